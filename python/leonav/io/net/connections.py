"""Lines from the network, gathered in a thread of their own so that no reader ever waits."""

from __future__ import annotations

import socket
import threading
import time
from collections import deque

from ..compression import reading
from .addresses import parse_address

_MOST_WAITING = 50_000
_CONNECT_S, _SILENT_S, _RETRY_S = 3.0, 60.0, 2.0
# A server's backlog has come when it has been quiet for this long.
_QUIET_S = 0.3
# gpsd has no report of speed through the water, so it is asked to pass the sentences on too.
_GREETINGS = {"gpsd": b'?WATCH={"enable":true,"json":true,"nmea":true}\n'}


class Connection:
    """Connects to a server, and again whenever its lines stop; or listens on a UDP port.

    `lines` has each one with the host's time of its arrival, cut to one more than `longest`.
    """

    def __init__(self, target: str, longest: int, *schemes: str) -> None:
        scheme, family, self._address = parse_address(target, *schemes)
        self._target, self._longest, self._greeting = target, longest, _GREETINGS.get(scheme, b"")
        self.lines: deque[tuple[float, str]] = deque(maxlen=_MOST_WAITING)
        self.problem = ""
        self.closed = threading.Event()
        self._heard_s = time.monotonic() + _CONNECT_S * (scheme != "udp")
        self._port = socket.socket(family, socket.SOCK_DGRAM) if scheme == "udp" else None
        if self._port:
            with reading(target):  # a chart plotter may be listening to the same broadcasts
                self._port.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
                self._port.bind(self._address)
        threading.Thread(target=self._listen if self._port else self._run, daemon=True).start()

    def wait_for_backlog(self) -> None:
        """Wait a moment for what a server has ready."""
        deadline = time.monotonic() + _CONNECT_S
        while time.monotonic() < min(deadline, self._heard_s + _QUIET_S) and not self.problem:
            time.sleep(0.02)

    def _keep(self, lines: list[bytes]) -> None:
        now = time.time()
        self.lines.extend((now, line[: self._longest + 1].decode("latin-1")) for line in lines)
        self._heard_s = time.monotonic()

    def _listen(self) -> None:
        assert self._port
        with self._port as port:
            port.settimeout(_QUIET_S)
            while not self.closed.is_set():
                try:
                    self._keep(port.recv(1 << 16).splitlines())
                except OSError:
                    continue

    def _run(self) -> None:
        while not self.closed.is_set():
            try:
                with socket.create_connection(self._address, _CONNECT_S) as server:
                    server.settimeout(_SILENT_S)
                    server.sendall(self._greeting)
                    self.problem = ""
                    self._read(server)
                self.problem = f"{self._target} closed the connection"
            except (OSError, UnicodeError) as error:
                self.problem = f"{self._target}: {getattr(error, 'strerror', None) or error}"
            self.closed.wait(_RETRY_S)

    def _read(self, server: socket.socket) -> None:
        rest = b""
        while not self.closed.is_set() and (data := server.recv(1 << 16)):
            *whole, rest = (rest[: self._longest + 1] + data).split(b"\n")
            self._keep(whole)
            self.closed.wait(0.005)  # a flood must not take the processor from the receiver
