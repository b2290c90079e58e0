"""Where a rover gets corrections: a file or a server. Neither is trusted."""

from __future__ import annotations

import heapq
import itertools
import os
import weakref
from collections.abc import Iterator

from ..core.errors import InputError
from ..transport.connections import connect
from ..transport.text import InputFile
from .corrections import MAX_LINE_BYTES, Correction, LaterVersion, read_line

# So many are sorted at a time, so that one with a wrong date cannot hold up the rest.
_LOOK_AHEAD = 200
_MOST_AT_A_TIME = 20_000


class CorrectionSource:
    """Gives out corrections as the rover's time reaches them. `damaged` counts other lines."""

    def __init__(self, source: str | os.PathLike[str]) -> None:
        self.name, self.damaged, self._problem = os.fspath(source), 0, ""
        self._heap: list[tuple[float, int, Correction]] = []
        self._order = itertools.count()
        self._connection = connect(self.name, MAX_LINE_BYTES, "tcp") if "://" in self.name else None
        self._lines: Iterator[str] = iter(())
        if self._connection:
            weakref.finalize(self, self._connection.closed.set)
            self._connection.wait_for_backlog()
            return
        self._lines = InputFile(self.name).lines()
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
            return self._connection.lines.popleft()[1] if self._connection.lines else None
        try:
            return next(self._lines, None)
        except InputError as error:
            self._problem = str(error)
            return None

    def _fill(self) -> None:
        for _ in range(_MOST_AT_A_TIME):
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
