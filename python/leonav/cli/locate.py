"""leonav locate: a fix from a recording, a log or a table."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from ..core.records import Fix
from ..io.observations.joining import side_by_side
from ..io.recordings.samples import Recording
from ..pipeline import build_pipeline
from ..report.words import gnss_lines, headline
from . import console, sources
from .options import add_fix_options, add_input_options, add_second_option
from .outputs import Outputs
from .second_source import parts_of

_SHOW_EVERY_S = 10.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)
    add_second_option(parser)
    add_fix_options(parser)


def _run_until_stopped(results: Iterable[Fix], take: Callable[[Fix], None]) -> bool:
    """Take all results. Tell whether Ctrl-C or SIGTERM came first, which is how a pipe ends."""
    try:
        with console.interrupted_by_sigterm():
            for fix in results:
                take(fix)
    except KeyboardInterrupt:
        return True
    return False


def run(options: Namespace) -> int:
    """Run the command."""
    first = options.inputs[0]
    is_live = first == "-" or Path(first).is_fifo()
    parts = parts_of(options)
    outputs = Outputs(options, [path for part in parts for path in part.inputs], is_live)
    opened = [(part, sources.open_input(part)) for part in parts]
    piped, shown_s = first == "-", -math.inf

    def take(fix: Fix) -> None:
        nonlocal shown_s
        outputs.take(fix)
        if piped and not fix.final and (fix.elapsed_s or 0) >= shown_s + _SHOW_EVERY_S:
            shown_s = fix.elapsed_s or 0
            outputs.show(f"{shown_s:6.0f} s  {' | '.join([headline(fix), *gnss_lines(fix)])}")

    # A recording can take long, so the fixes on the way are kept in case it is stopped.
    is_file_of_text = not any(isinstance(one, Recording) or one.live for _, one in opened)
    final_only = is_file_of_text and not outputs.wants_every_fix
    with outputs, console.never_waiting() if is_live else nullcontext():
        pipeline = build_pipeline(replace(outputs.config, final_only=final_only))
        # A terminal has room for one progress bar.
        each = [sources.records(*one, shown=not piped and one is opened[0]) for one in opened]
        records = outputs.noting(side_by_side(each))
        if was_stopped := _run_until_stopped(pipeline.run(records), take):
            if is_file_of_text:
                raise KeyboardInterrupt
            if not is_live:
                console.warn(f"stopped after {outputs.heard.span_s:.0f} s of the recording")
            take(replace(outputs.latest, final=True))
    with console.never_waiting() if was_stopped else nullcontext():
        described = [line for one in opened for line in sources.described(*one)]
        return outputs.conclude(pipeline.last.candidate, described, patient=not was_stopped)
