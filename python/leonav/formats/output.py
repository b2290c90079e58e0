"""Writing files so that a failure is one clear error and leaves no half of one."""

from __future__ import annotations

import os
from pathlib import Path
from typing import IO, Any

from ..errors import InputError
from .packing import reading


def open_output(path: str, mode: str = "w") -> IO[Any]:
    """Open a file for writing. Text is UTF-8, with its line endings as they are given."""
    options: dict[str, Any] = {} if "b" in mode else {"encoding": "utf-8", "newline": ""}
    with reading(path):
        return open(path, mode, **options)


def check_writable(path: str) -> None:
    """Fail now, not after a long run, if a file cannot be written."""
    folder = os.path.dirname(os.path.abspath(path))
    if os.path.isdir(path) or not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(
            f"{path}: cannot be written" + ": no such folder" * (not os.path.isdir(folder))
        )


def write_atomically(path: str, text: str) -> None:
    """Replace a file at once, so that a reader or a crash never sees a part of it."""
    with reading(path):
        if os.path.exists(path) and not os.path.isfile(path):
            Path(path).write_text(text, "utf-8")  # a pipe or a device
            return
        target = Path(path).resolve()
        part = target.with_name(f".{target.name}.{os.getpid()}.part")
        try:
            part.write_text(text, "utf-8", "replace")
            part.replace(target)
        finally:
            part.unlink(missing_ok=True)
