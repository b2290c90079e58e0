"""Writing files so that a failure is one clear error and leaves no half of one."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import IO, Any, Protocol, TextIO

from ..core.errors import InputError
from .compression import reading


class _NamedFile(io.FileIO):
    """A file whose write errors name it. After one, a text file ends at its last whole line."""

    label, has_lines = "", True
    _has_failed, _since_line_end = False, 0

    def write(self, data: Any) -> int:
        if self._has_failed:
            return len(data)  # the buffers above try again when they are closed
        try:
            count = super().write(data)
        except OSError as error:
            self._has_failed = True
            with suppress(OSError):
                self.truncate(self.tell() - self._since_line_end)
            if isinstance(error, BrokenPipeError):
                raise
            raise InputError(f"{self.label}: cannot be written: {error.strerror}") from None
        if self.has_lines:
            _, line_end, rest = bytes(data[:count]).rpartition(b"\n")
            self._since_line_end = len(rest) + (0 if line_end else self._since_line_end)
        return count


def _buffered(file: _NamedFile, label: str, is_text: bool) -> IO[Any]:
    file.label, file.has_lines = label, is_text
    binary = io.BufferedWriter(file)
    return io.TextIOWrapper(binary, "utf-8", "replace", newline="") if is_text else binary


def open_output(path: str, mode: str = "w") -> IO[Any]:
    """Open a file for writing. Text is UTF-8, with its line endings as they are given."""
    with reading(path):
        return _buffered(_NamedFile(path, mode), path, "b" not in mode)


class Lines(Protocol):
    """Any place to which whole lines go."""

    def write(self, text: str) -> None:
        """Send some."""

    def close(self) -> None:
        """Let go of it."""


class TextOutput:
    """A file that gets each text at once, or for "-" a standard stream.

    It has buffers of its own, so a thread that is stuck in it cannot hold up the process's exit.
    A named pipe cannot be opened until it has a reader, so that waits for the first text.
    """

    def __init__(self, path: str, append: bool = False, stream: TextIO | None = None) -> None:
        self._path, self._stream = path, stream or sys.stdout
        self._file: IO[str] | None = None
        if path != "-":
            self._file = None if Path(path).is_fifo() else open_output(path, "a" if append else "w")
            return
        try:
            raw = _NamedFile(self._stream.fileno(), "w", closefd=False)
            self._file = _buffered(raw, "standard output", is_text=True)
        except (AttributeError, OSError):  # a notebook's stream, say
            self._file = self._stream

    def write(self, text: str) -> None:
        """Write and flush."""
        self._file = self._file or open_output(self._path)
        self._file.write(text)
        self._file.flush()

    def close(self) -> None:
        """Close the file. A standard stream stays open."""
        if self._file and self._file is not self._stream:
            self._file.close()


def check_writable(path: str) -> None:
    """Fail now, not after a long run, if a file cannot be written."""
    folder = os.path.dirname(os.path.abspath(path))
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else folder, os.W_OK):
        cause = "" if os.path.isdir(folder) else ": no such folder"
        raise InputError(f"{path}: cannot be written{cause}")


def write_atomically(path: str, text: str) -> None:
    """Replace a file at once, so that a reader or a crash never sees a part of it."""
    with reading(path):
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_text(text, "utf-8")  # a pipe or a device
            return
        target = Path(path).resolve()
        part = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            with part.open("w", encoding="utf-8", errors="replace") as file:
                file.write(text)
                file.flush()
                os.fsync(file.fileno())  # or a power cut could leave the new name on an empty file
            part.replace(target)
        finally:
            part.unlink(missing_ok=True)


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in outputs:
        if path and path != "-" and "://" not in path and not path.startswith("/dev/"):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{path}: is already an input or another output; choose another name"
                )
            taken.add(os.path.realpath(path))


def check_new(path: str) -> None:
    """Refuse to overwrite what an earlier run has kept, since a sky cannot be heard twice."""
    if os.path.isfile(path) and os.path.getsize(path):
        raise InputError(f"{path}: exists already; choose another name")
