"""Lines that go on coming: from a server, a named pipe, or a file that grows.

Each stream outlasts its sender. While the sender is away, `problem` says so.
"""

from __future__ import annotations

import os
import threading
import time
from collections.abc import Iterator
from typing import IO

from ...core.errors import InputError
from ...transport.compression import reading
from ...transport.connections import Inbox, connect
from ...transport.text import MAX_LINE_CHARS, InputFile
from ...transport.zeromq import Subscriber

SCHEMES = ("tcp", "zmq")
_POLL_S = 0.1


class LineStream:
    """Stands in for a file, and has no end of its own. `close` ends `lines` from any thread."""

    position = 0

    def __init__(self, name: str) -> None:
        self.name, self.problem = name, ""
        self.warnings: list[str] = []
        self._closed = threading.Event()

    @property
    def silent_s(self) -> float:
        """How long ago the last line was written, if that is known to be before it was read."""
        return 0.0

    def lines(self) -> Iterator[str]:
        """Yield lines as they come, without their endings."""
        raise NotImplementedError

    def close(self) -> None:
        """End the stream."""
        self._closed.set()


class NetworkLines(LineStream):
    """The lines of tcp://HOST:PORT or of zmq://HOST:PORT."""

    def __init__(self, target: str) -> None:
        super().__init__(target)
        self._inbox: Inbox
        if target.startswith("zmq://"):
            self._inbox = Subscriber(target, MAX_LINE_CHARS)
        else:
            self._inbox = connect(target, MAX_LINE_CHARS, *SCHEMES)

    def lines(self) -> Iterator[str]:
        while self._inbox.lines or not self._closed.wait(_POLL_S):
            self.problem = self._inbox.problem
            if self._inbox.lines:
                yield self._inbox.lines.popleft()[1]

    def close(self) -> None:
        self._inbox.closed.set()
        super().close()


class NamedPipe(LineStream):
    """A pipe that is opened again for each writer. `first` has the first writer's lines."""

    def __init__(self, first: InputFile) -> None:
        super().__init__(first.name)
        self._first = first

    def lines(self) -> Iterator[str]:
        yield from self._first.lines()
        while not self._closed.is_set():
            self.problem = f"{self.name} has lost its writer"
            source, self.problem = InputFile(self._first.path), ""
            yield from source.lines()


class GrowingFile(LineStream):
    """A file from its beginning, and then as it grows. It may be rotated, emptied or deleted."""

    def __init__(self, path: str) -> None:
        super().__init__(path)
        with reading(path):
            self._file: IO[bytes] = open(path, "rb")  # noqa: SIM115 (`lines` closes it)
        self._written_unix = time.time()

    @property
    def silent_s(self) -> float:
        return max(time.time() - self._written_unix, 0.0)

    def _is_replaced(self) -> bool:
        """Begin again if the name now has another file, or a shorter one. Tell whether it has."""
        own = os.fstat(self._file.fileno())
        self._written_unix, self.problem = own.st_mtime, ""
        try:
            named = os.stat(self.name)
            is_emptied = own.st_size < self._file.tell()
            # After a rotation the writer keeps to the old file until it opens the new one.
            has_moved_on = named.st_size and not os.path.samestat(own, named)
            is_read = os.fstat(self._file.fileno()).st_size <= self._file.tell()
            if not (is_emptied or (has_moved_on and is_read)):
                return False
            before, self._file = self._file, open(self.name, "rb")  # noqa: SIM115
        except OSError as error:
            self.problem = f"{self.name}: {error.strerror}"
            return False
        before.close()
        return True

    def lines(self) -> Iterator[str]:
        line = b""
        try:
            while True:
                with reading(self.name):
                    piece = self._file.readline(MAX_LINE_CHARS)
                # A rotation that copies and empties the file leaves NULs before the next line.
                line += piece.replace(b"\0", b"")
                if len(line) > MAX_LINE_CHARS:
                    raise InputError(f"{self.name}: a line is over {MAX_LINE_CHARS} characters")
                if line.endswith(b"\n"):
                    yield line.decode("utf-8-sig", "replace").rstrip("\r\n")
                    line = b""
                elif not piece and self._is_replaced():
                    if line:
                        self.warnings = [f"{self.name}: a rotation cut a line, which was left out"]
                    line = b""
                elif not piece and self._closed.wait(_POLL_S):
                    return
        finally:
            self._file.close()
