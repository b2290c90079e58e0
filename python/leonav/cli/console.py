"""Progress, notes and tables on the terminal."""

from __future__ import annotations

import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager


def printable(text: str) -> str:
    """Return text with no control characters, which a file's name could carry."""
    return "".join(c if c.isprintable() else " " for c in text)


def note(text: str) -> None:
    """Say something that is not a result."""
    print(printable(text), file=sys.stderr, flush=True)


def warn(text: str) -> None:
    """Give a warning."""
    note(f"warning: {text}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        print("  ".join([first.ljust(widths[0]), *cells]))


@contextmanager
def progress(
    label: str, total: float | None, shown: bool = True
) -> Iterator[Callable[[float], object]]:
    """Show a bar on a terminal. Yield the call that moves it."""
    if not (shown and sys.stderr.isatty()):
        yield lambda done: None
        return
    from rich.console import Console
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(label, total=total)
        yield lambda done: bar.update(task, completed=done)
