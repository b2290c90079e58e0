"""Where a rover gets corrections: a file or a server. Neither is trusted."""

from __future__ import annotations

import heapq
import itertools
import os
import socket
import threading
import time
import weakref
from collections import deque
from collections.abc import Iterator

from ..errors import InputError
from .addresses import parse_address
from .corrections import MAX_LINE_BYTES, Correction, LaterVersion, read_line
from .text import Source

# So many are sorted at a time, so that one with a wrong date cannot hold up the rest.
_LOOK_AHEAD = 200
_MOST_WAITING = 20_000
_CONNECT_S, _SILENT_S, _RETRY_S = 3.0, 60.0, 2.0
# A server's backlog has come when it has been quiet for this long.
_QUIET_S = 0.3


class _Connection:
    """Keeps a server's lines coming, in a thread of its own, and reconnects when they stop."""

    def __init__(self, target: str) -> None:
        self._target, self._address = target, parse_address(target, "tcp")[2]
        self.lines: deque[str] = deque(maxlen=_MOST_WAITING)
        self.problem = ""
        self.closed = threading.Event()
        self._heard_s = time.monotonic() + _CONNECT_S
        threading.Thread(target=self._run, daemon=True).start()

    def wait_for_backlog(self) -> None:
        deadline = time.monotonic() + _CONNECT_S
        while time.monotonic() < min(deadline, self._heard_s + _QUIET_S) and not self.problem:
            time.sleep(0.02)

    def _run(self) -> None:
        while not self.closed.is_set():
            try:
                with socket.create_connection(self._address, _CONNECT_S) as server:
                    server.settimeout(_SILENT_S)
                    self.problem = ""
                    self._read(server)
                self.problem = f"{self._target} closed the connection"
            except (OSError, UnicodeError) as error:
                self.problem = f"{self._target}: {getattr(error, 'strerror', None) or error}"
            self.closed.wait(_RETRY_S)

    def _read(self, server: socket.socket) -> None:
        rest = b""
        while not self.closed.is_set() and (data := server.recv(1 << 16)):
            *whole, rest = (rest[: MAX_LINE_BYTES + 1] + data).split(b"\n")
            self.lines.extend(line[: MAX_LINE_BYTES + 1].decode("latin-1") for line in whole)
            self._heard_s = time.monotonic()
            self.closed.wait(0.005)  # a flood must not take the processor from the receiver


class CorrectionSource:
    """Gives out corrections as the rover's time reaches them. `damaged` counts other lines."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.name, self.damaged, self._problem = os.fspath(source), 0, ""
        self._heap: list[tuple[float, int, Correction]] = []
        self._order = itertools.count()
        self._connection = _Connection(self.name) if "://" in self.name else None
        self._lines: Iterator[str] = iter(())
        if self._connection:
            weakref.finalize(self, self._connection.closed.set)
            self._connection.wait_for_backlog()
            return
        self._lines = Source(self.name).lines()
        self._fill()
        if self._problem or (self.damaged and not self._heap):
            cause = self._problem or f"{self.name}: holds no line that `leonav base` writes"
            raise InputError(cause)

    @property
    def problem(self) -> str:
        """Why no more may come, if that is known."""
        return self._problem or (self._connection.problem if self._connection else "")

    @property
    def next_unix(self) -> float | None:
        """The time of the earliest correction that is waiting."""
        return self._heap[0][0] if self._heap else None

    def _next_line(self) -> str | None:
        if self._connection:
            return self._connection.lines.popleft() if self._connection.lines else None
        try:
            return next(self._lines, None)
        except InputError as error:
            self._problem = str(error)
            return None

    def _fill(self) -> None:
        for _ in range(_MOST_WAITING):
            if len(self._heap) >= _LOOK_AHEAD or (line := self._next_line()) is None:
                return
            try:
                correction = read_line(line)
                heapq.heappush(self._heap, (correction.unix, next(self._order), correction))
            except LaterVersion as error:
                self._problem = f"{self.name}: the corrections need a later release; {error}"
            except ValueError:
                self.damaged += bool(line.strip())

    def until(self, unix: float) -> Iterator[Correction]:
        """Yield those that are due, without ever waiting for one."""
        self._fill()
        while self._heap and self._heap[0][0] <= unix:
            yield heapq.heappop(self._heap)[2]
            self._fill()
