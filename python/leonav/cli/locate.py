"""leonav locate: a fix from a recording, a log or a table."""

from __future__ import annotations

import math
from argparse import Namespace
from collections.abc import Callable, Iterable
from contextlib import nullcontext

from ..config.receiver import Config
from ..core.records import Fix
from ..pipeline import Positioning
from ..report.words import gnss_lines, headline
from ..runtime.files import open_files
from ..runtime.session import Session
from . import console
from .conclusion import conclude, printer
from .parser import inputs
from .reading import LOG, progress_of
from .shared import FIX_OPTIONS, INPUT_OPTIONS, SECOND, sources_of

_SHOW_EVERY_S = 10.0

OPTIONS = [inputs("+"), SECOND, *INPUT_OPTIONS, *FIX_OPTIONS]


def _show_now_and_then(results: Iterable[Fix], show: Callable[[str], None]) -> None:
    shown_s = -math.inf
    for fix in results:
        if not fix.final and (fix.elapsed_s or 0) >= shown_s + _SHOW_EVERY_S:
            shown_s = fix.elapsed_s or 0
            show(f"{shown_s:6.0f} s  {' | '.join([headline(fix), *gnss_lines(fix)])}")


def run(options: Namespace) -> int:
    """Run the command."""
    config = Config.from_names(vars(options), final_only=True)
    sources = [open_files(one, LOG) for one in sources_of(options)]
    with Session[Positioning](config, sources, vars(options), LOG) as session:
        is_live, was_stopped = session.run.is_live, False
        show = printer(options, session) if options.inputs[0] == "-" else lambda line: None
        with console.never_waiting() if is_live else nullcontext():
            try:  # Ctrl-C or SIGTERM is how a pipe ends
                with console.interrupted_by_sigterm(), progress_of(sources[0]) as advance:
                    _show_now_and_then(session.results(advance), show)
            except KeyboardInterrupt:
                if all(one.is_quick for one in sources):
                    raise
                if not is_live:
                    heard_s = session.run.keeper.heard.span_s
                    console.warn(f"stopped after {heard_s:.0f} s of the recording")
                was_stopped = True
                session.cut_short()
        with console.never_waiting() if was_stopped else nullcontext():
            return conclude(options, session, patient=not was_stopped)
