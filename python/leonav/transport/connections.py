"""Lines from the network or a serial port, gathered in a thread so that no reader ever waits."""

from __future__ import annotations

import json
import re
import select
import socket
import threading
import time
from collections import deque
from collections.abc import Iterable
from urllib.parse import urlsplit

from ..core.errors import InputError
from .addresses import parse_address
from .compression import reading
from .serial_port import open_serial_port

_MOST_WAITING = 200_000
# A server has this long to answer, and is called again after the second time.
TIMEOUT_S, RETRY_S = 3.0, 2.0
_SILENT_S = 60.0
# A server's backlog has come when it has been quiet for this long. A sender that nobody has called
# gets longer to begin.
_QUIET_S, _FIRST_DATAGRAM_S = 0.3, 1.0
_LINE_END = re.compile(rb"[\r\n]+")
# A datagram may end with a whole sentence or report, and no line end.
_WHOLE = re.compile(rb"([$!][^\\]*\*[0-9A-Fa-f]{2}|\})$")
_MOST_SENDERS = 64


class Inbox:
    """`lines` has each line with the host's time of its arrival. `problem` says why none come."""

    def __init__(self, first_line_s: float = TIMEOUT_S) -> None:
        self.lines: deque[tuple[float, str]] = deque(maxlen=_MOST_WAITING)
        self.problem = ""
        self.closed = threading.Event()
        self._heard_s = time.monotonic() + first_line_s
        # A radio's samples are counted from its start, so the stamps must not step when the
        # host's clock is set.
        self._host_less_monotonic_s = time.time() - time.monotonic()

    def wait_for_backlog(self) -> None:
        """Wait a moment for what a server has ready."""
        deadline = time.monotonic() + TIMEOUT_S
        while time.monotonic() < min(deadline, self._heard_s + _QUIET_S) and not self.problem:
            time.sleep(0.02)

    def keep(self, lines: Iterable[str]) -> None:
        """Add lines that have just come."""
        now = self._host_less_monotonic_s + time.monotonic()
        self.lines.extend((now, line) for line in lines if line)
        self._heard_s = time.monotonic()


def _split(data: bytes, longest: int) -> tuple[list[str], bytes]:
    """Return the whole lines in some data, and the rest. Each is cut to one more than `longest`."""
    *whole, rest = _LINE_END.split(data)
    return [line[: longest + 1].decode("latin-1") for line in whole], rest[: longest + 1]


def _gpsds_greeting(target: str) -> bytes:
    # gpsd has no report of speed through the water, so it is asked to pass the sentences on too.
    watch: dict[str, object] = {"enable": True, "json": True, "nmea": True}
    if device := urlsplit(target).path.rstrip("/"):
        watch["device"] = device
    return f"?WATCH={json.dumps(watch, separators=(',', ':'))}\n".encode()


class _Client(Inbox):
    """Connects to a TCP server, and again whenever its lines stop."""

    def __init__(self, target: str, longest: int, scheme: str, address: tuple[str, int]) -> None:
        super().__init__()
        self._target, self._longest, self._address = target, longest, address
        self._greeting = _gpsds_greeting(target) if scheme == "gpsd" else b""
        threading.Thread(target=self._run, daemon=True).start()

    def _run(self) -> None:
        while not self.closed.is_set():
            try:
                with socket.create_connection(self._address, TIMEOUT_S) as server:
                    server.settimeout(_SILENT_S)
                    server.sendall(self._greeting)
                    self.problem = ""
                    self._read(server)
                self.problem = f"{self._target} closed the connection"
            except (OSError, UnicodeError) as error:
                self.problem = f"{self._target}: {getattr(error, 'strerror', None) or error}"
            self.closed.wait(RETRY_S)

    def _read(self, server: socket.socket) -> None:
        rest = b""
        while not self.closed.is_set() and (data := server.recv(1 << 16)):
            lines, rest = _split(rest + data, self._longest)
            self.keep(lines)
            self.closed.wait(0.005)  # a flood must not take the processor from the receiver


class _SharedPort:
    """A port that gives each byte to one reader only. This reads it once for all its inboxes."""

    def __init__(self, target: str, longest: int) -> None:
        self._target, self._longest = target, longest
        self.inboxes: list[Inbox] = []

    def _is_wanted(self) -> bool:
        with _sharing:
            self.inboxes = [one for one in self.inboxes if not one.closed.is_set()]
            if not self.inboxes:
                self.close()
                del _shared_ports[self._target]
            return bool(self.inboxes)

    def run(self) -> None:
        while self._is_wanted():
            try:
                lines, problem = self.read(), ""
            except (OSError, InputError) as error:
                lines, problem = [], f"{self._target}: {getattr(error, 'strerror', None) or error}"
                time.sleep(_QUIET_S)
            with _sharing:
                for inbox in self.inboxes:
                    inbox.problem = problem
                    if lines:
                        inbox.keep(lines)

    def read(self) -> list[str]:
        """Return the lines that come within a moment."""
        raise NotImplementedError

    def close(self) -> None:
        raise NotImplementedError


class _Datagrams(_SharedPort):
    """Listens on a UDP port. A bridge may cut its stream anywhere, so the pieces are joined."""

    def __init__(self, target: str, longest: int, family: int, address: tuple[str, int]) -> None:
        super().__init__(target, longest)
        self._rests: dict[object, bytes] = {}
        with reading(target):  # a chart plotter may be listening to the same broadcasts
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 20)
            self._socket.bind(address)

    def read(self) -> list[str]:
        if not select.select([self._socket], [], [], _QUIET_S)[0]:
            return []
        data, sender = self._socket.recvfrom(1 << 16)
        rest = self._rests.pop(sender, b"")
        if b"$" in rest and data.startswith((b"$", b"!", b"\\")):
            rest += b"\n"
        data = rest + data
        lines, rest = _split(data + b"\n" if _WHOLE.search(data[-200:]) else data, self._longest)
        if rest:
            self._rests = dict([*self._rests.items(), (sender, rest)][-_MOST_SENDERS:])
        return lines

    def close(self) -> None:
        self._socket.close()


class _SerialLines(_SharedPort):
    """Reads a serial port, and opens it again if it was unplugged."""

    def __init__(self, target: str, longest: int) -> None:
        super().__init__(target, longest)
        self._port, self._rest = open_serial_port(target, _QUIET_S), b""

    def read(self) -> list[str]:
        try:
            if not self._port.is_open:
                self._port.open()
            data = self._port.read(self._port.in_waiting or 1)
        except OSError:
            self._port.close()
            raise
        lines, self._rest = _split(self._rest + data, self._longest)
        return lines

    def close(self) -> None:
        self._port.close()


_shared_ports: dict[str, _SharedPort] = {}
_sharing = threading.Lock()


def connect(target: str, longest: int, *schemes: str) -> Inbox:
    """Return the lines of an address with one of some schemes, or of a serial port.

    Set the inbox's `closed` to end the connection.
    """
    if is_address := "://" in target:
        scheme, family, address = parse_address(target, *schemes)
        if scheme != "udp":
            return _Client(target, longest, scheme, address)
    inbox = Inbox(_FIRST_DATAGRAM_S)
    with _sharing:
        if port := _shared_ports.get(target):
            inbox.lines.extend(port.inboxes[-1].lines.copy())
        else:
            port = _shared_ports[target] = (
                _Datagrams(target, longest, family, address)
                if is_address
                else _SerialLines(target, longest)
            )
            threading.Thread(target=port.run, daemon=True).start()
        port.inboxes.append(inbox)
    return inbox
