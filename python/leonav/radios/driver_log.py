"""What drivers print. It usually names the cause of a failure, and it can come in floods."""

from __future__ import annotations

import os
import re
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_BYTES = 1 << 16
_MOST_LINES = 200
_LINES_IN_A_CAUSE = 3
_DECORATION = re.compile(r"\x1b\[[\d;]*m|^(?:s?O)+\b")
_ROUTINE = re.compile(r"\[(INFO|DEBUG)\]| :(info|debug): ")


class DriverLog:
    """The lines that have been written to file descriptor 2, each of them once.

    Set `muted` to keep a driver that cannot be stopped from the terminal until the process ends.
    """

    def __init__(self, descriptor: int) -> None:
        self._descriptor, self.muted = descriptor, False
        self._seen: set[str] = set()
        self._unread: list[str] = []

    def collect(self) -> None:
        """Empty the file, so that a flood cannot fill the disk."""
        size = os.fstat(self._descriptor).st_size
        text = os.pread(self._descriptor, min(size, _MOST_BYTES), 0).decode(errors="replace")
        os.ftruncate(self._descriptor, 0)
        for line in text.splitlines()[: None if size <= _MOST_BYTES else -1]:
            line = _DECORATION.sub("", line).strip()
            if line and line not in self._seen:
                self._seen = self._seen | {line} if len(self._seen) < _MOST_LINES else {line}
                self._unread = [*self._unread[-_MOST_LINES:], line]

    def unread(self) -> list[str]:
        """Return the lines that are new."""
        self.collect()
        lines, self._unread = self._unread, []
        return lines

    def cause(self, *more: str) -> str:
        """Return the new lines that may explain a failure, to end its message with."""
        lines = [line for line in self.unread() if not _ROUTINE.search(line)]
        said = [" ".join(text.split())[:200] for text in (*lines[-_LINES_IN_A_CAUSE:], *more)]
        return f" (the driver said: {'; '.join(said)})" if said else ""


_capturing: list[DriverLog] = []


@contextmanager
def captured_driver_log() -> Iterator[DriverLog]:
    """Send file descriptor 2 to a log. Python's own `sys.stderr` goes where it went before.

    A process has only one such descriptor, so a second radio shares the first one's log.
    """
    if _capturing:
        yield _capturing[0]
        return
    sys.stderr.flush()
    before, saved = sys.stderr, os.dup(2)
    if before is sys.__stderr__:
        sys.stderr = open(saved, "w", 1, errors="replace", closefd=False)  # noqa: SIM115
    with tempfile.TemporaryFile("a+b") as file:
        os.dup2(file.fileno(), 2)
        _capturing.append(log := DriverLog(file.fileno()))
        try:
            yield log
        finally:
            _capturing.clear()
            if not log.muted:
                os.dup2(saved, 2)
                sys.stderr = before
                os.close(saved)
