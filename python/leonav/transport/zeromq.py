"""Lines from a ZeroMQ publisher, as iridium-sniffer's --zmq and iridium-toolkit's parser are."""

from __future__ import annotations

import threading
from typing import Any

from ..core.errors import InputError
from .addresses import parse_address
from .connections import TIMEOUT_S, Inbox

_POLL_MS = 200
_LONGEST_MESSAGE = 1 << 20


class Subscriber(Inbox):
    """Subscribes to all that is sent. ZeroMQ itself connects again when a publisher comes back."""

    def __init__(self, target: str, longest: int) -> None:
        super().__init__()
        _, _, (host, port) = parse_address(target, "zmq")
        try:
            import zmq
        except ImportError:
            raise InputError(f"{target} needs the Python package pyzmq") from None
        self._target, self._longest = target, longest
        self._socket: Any = zmq.Context.instance().socket(zmq.SUB)
        self._socket.subscribe(b"")
        self._socket.linger, self._socket.maxmsgsize = 0, _LONGEST_MESSAGE
        self._socket.ipv6 = ":" in host
        # Without heartbeats, a publisher that has lost its power would never be missed.
        self._socket.heartbeat_ivl = round(1e3 * TIMEOUT_S)
        self._socket.heartbeat_timeout = round(5e3 * TIMEOUT_S)
        changes = zmq.EVENT_CONNECTED | zmq.EVENT_DISCONNECTED | zmq.EVENT_CONNECT_RETRIED
        self._events = self._socket.get_monitor_socket(changes)
        self._socket.connect(f"tcp://{f'[{host}]' if ':' in host else host}:{port}")
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        from zmq import EVENT_CONNECTED
        from zmq.utils.monitor import recv_monitor_message

        while not self.closed.is_set():
            if self._socket.poll(_POLL_MS):
                text = b"\n".join(self._socket.recv_multipart()).decode("latin-1")
                self.keep(line[: self._longest] for line in text.splitlines())
            while self._events.poll(0):
                is_connected = recv_monitor_message(self._events)["event"] == EVENT_CONNECTED
                self.problem = "" if is_connected else f"{self._target} does not answer"
        self._socket.disable_monitor()
        self._events.close()
        self._socket.close()
