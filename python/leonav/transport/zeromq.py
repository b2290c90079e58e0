"""Lines from a ZeroMQ publisher, as iridium-sniffer's --zmq and iridium-toolkit's parser are."""

from __future__ import annotations

import threading
from contextlib import suppress
from typing import Any

from ..core.errors import InputError
from .addresses import parse_address
from .connections import TIMEOUT_S, Inbox

_POLL_MS = 200
_LONGEST_MESSAGE = 1 << 24


class Subscriber(Inbox):
    """Subscribes to all that is sent, and connects again when a publisher comes back."""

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
        self._endpoint = f"tcp://{f'[{host}]' if ':' in host else host}:{port}"
        self._socket.connect(self._endpoint)
        threading.Thread(target=self._run, daemon=True).start()

    def _receive(self) -> None:
        text = b"\n".join(self._socket.recv_multipart()).decode("latin-1")
        self.keep(line[: self._longest] for line in text.splitlines())

    def _connect_anew(self) -> None:
        """ZeroMQ itself gives a publisher up for good after a message that was too long."""
        from zmq import ZMQError

        while self._socket.poll(0):
            self._receive()
        with suppress(ZMQError):
            self._socket.disconnect(self._endpoint)
        self._socket.connect(self._endpoint)

    def _run(self) -> None:
        from zmq import EVENT_CONNECTED, EVENT_DISCONNECTED
        from zmq.utils.monitor import recv_monitor_message

        while not self.closed.is_set():
            if self._socket.poll(_POLL_MS):
                self._receive()
            while self._events.poll(0) and not self.closed.is_set():
                event = recv_monitor_message(self._events)["event"]
                self.problem = "" if event == EVENT_CONNECTED else f"{self._target} does not answer"
                if event == EVENT_DISCONNECTED:
                    self.closed.wait(_POLL_MS / 1e3)
                    self._connect_anew()
        self._socket.disable_monitor()
        self._events.close()
        self._socket.close()
