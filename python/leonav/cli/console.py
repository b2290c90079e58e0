"""Progress, notes and tables on the terminal."""

from __future__ import annotations

import signal
import sys
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import TextIO

from ..report import words
from ..transport.files import TextOutput
from ..transport.outlet import Outlet

_outlets: dict[TextIO, Outlet[str]] = {}


def _print(text: str, stream: TextIO) -> None:
    if outlet := _outlets.get(stream):
        outlet.put(text + "\n")
    else:
        print(text, file=stream, flush=True)


@contextmanager
def never_waiting() -> Iterator[None]:
    """Print from other threads, so that a reader that has stalled cannot stop a receiver."""
    for stream in (sys.stdout, sys.stderr):
        if not (stream.isatty() or stream in _outlets):  # a terminal's display must see them
            output = TextOutput("-", stream=stream)
            _outlets[stream] = Outlet("", output.write, output.close, live=True)
    try:
        yield
    finally:
        catch_up(patient=False)


def catch_up(patient: bool) -> None:
    """Wait for the lines that other threads are printing, and print directly from then on.

    Unless `patient`, a reader that has stalled is not waited for, now or later.
    """
    for stream, outlet in list(_outlets.items()):
        if outlet.finish(patient):
            del _outlets[stream]


@contextmanager
def interrupted_by_sigterm() -> Iterator[None]:
    """Let SIGTERM raise KeyboardInterrupt, as Ctrl-C does, so that files are closed."""
    if threading.current_thread() is not threading.main_thread():
        yield
        return
    before = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        yield
    finally:
        signal.signal(signal.SIGTERM, before)


@contextmanager
def stop_requests() -> Iterator[threading.Event]:
    """Yield an event that Ctrl-C and SIGTERM set, in place of what they would otherwise do."""
    stop, before = threading.Event(), {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM):
            before[number] = signal.signal(number, lambda *_: stop.set())
    try:
        yield stop
    finally:
        for number, handler in before.items():
            signal.signal(number, handler)


def note(text: str) -> None:
    """Say something that is not a result."""
    _print(words.printable(text), sys.stderr)


def say(*lines: str) -> None:
    """Print lines of a result."""
    _print("\n".join(map(words.printable, lines)), sys.stdout)


def warn(text: str) -> None:
    """Give a warning."""
    note(f"warning: {text}")


def print_table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    """Print aligned columns, the first to the left and the others to the right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    for first, *rest in (header, *rows):
        cells = (cell.rjust(width) for cell, width in zip(rest, widths[1:], strict=True))
        say("  ".join([first.ljust(widths[0]), *cells]))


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
