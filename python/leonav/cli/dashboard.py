"""A live receiver's state on the terminal: in place, or as lines where that is no terminal."""

from __future__ import annotations

import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..report import words
from ..report.state import ReceiverState
from ..runtime.session import Session
from . import console

_PANEL_EVERY_S, _LINES_EVERY_S = 0.5, 5.0
_STYLES = {"good": "bold green", "caution": "bold yellow", "alarm": "bold red"}


def _troubles(state: ReceiverState) -> list[str]:
    warnings = (f"warning: {text}" for text in (state.trouble, *state.fix.warnings) if text)
    return [*warnings, *state.advice]


def _every(interval_s: float, work: Callable[[], None]) -> Callable[[], None]:
    """Return a call that does some work whenever an interval has passed."""
    due_s = time.monotonic() + interval_s

    def when_due() -> None:
        nonlocal due_s
        if time.monotonic() >= due_s:
            due_s = time.monotonic() + interval_s
            work()

    return when_due


def _as_lines(
    state: Callable[[], ReceiverState], show: Callable[[str], None]
) -> Callable[[], None]:
    said: list[str] = []

    def print_lines() -> None:
        now = state()
        show(" | ".join([*now.details, *now.alarms, words.headline(now.fix)]))
        for line in _troubles(now):
            if line not in said:
                console.note(line)
        said[:] = _troubles(now)

    return _every(_LINES_EVERY_S, print_lines)


@contextmanager
def _dashboard(
    title: str, state: Callable[[], ReceiverState], show: Callable[[str], None]
) -> Iterator[Callable[[], None]]:
    """Yield the call that refreshes the display. With no terminal, `show` prints its lines."""
    if not sys.stderr.isatty():
        console.note(title)
        yield _as_lines(state, show)
        return
    from rich.console import Console
    from rich.live import Live
    from rich.panel import Panel
    from rich.text import Text

    def draw() -> None:
        now, (minutes, seconds) = state(), divmod(int(time.monotonic() - began_s), 60)
        lines = [(line, "") for line in (f"{minutes}:{seconds:02d}  {title}", *now.details)]
        lines += [(line, "bold white on red") for line in now.alarms]
        lines.append((words.headline(now.fix), _STYLES.get(now.level, "bold")))
        lines += [(line, "yellow") for line in _troubles(now)]
        text = Text("\n").join(Text(words.printable(line), style) for line, style in lines)
        live.update(Panel(text, title="leonav live", subtitle="Ctrl-C stops"))

    began_s, terminal = time.monotonic(), Console(stderr=True)
    with Live(
        console=terminal, transient=True, refresh_per_second=2, redirect_stdout=False
    ) as live:
        yield _every(_PANEL_EVERY_S, draw)


def follow(session: Session[Any], stop: threading.Event, show: Callable[[str], None]) -> None:
    """Run a live session under the display, until its sources end or `stop` is set."""
    with _dashboard(session.run.title, session.run.state, show) as refresh:

        def poll() -> bool:
            refresh()
            return stop.is_set()

        for _ in session.results(poll):
            pass
