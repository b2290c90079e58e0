"""Open a command's files, and show how far they have been read."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import TypeVar

from ..outputs.run import Log
from ..runtime.files import FileSource, RecordingSource
from . import console

T = TypeVar("T")
LOG = Log(console.note, console.warn)


@contextmanager
def progress_of(source: FileSource, shown: bool = True) -> Iterator[Callable[[], object]]:
    """Show a bar on a terminal. Yield the call that brings it up to date."""
    label = "receiving" if isinstance(source, RecordingSource) else "reading"
    with console.progress(label, source.total, shown and not source.is_live) as advance:
        yield lambda: advance(source.done)


def with_progress(source: FileSource, items: Iterable[T], shown: bool = True) -> Iterator[T]:
    """Yield what is read from a source, under a progress bar."""
    with progress_of(source, shown) as advance:
        for item in items:
            yield item
            advance()
