"""leonav locate: a fix from a recording, a log or a table."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from ..io.recordings.samples import Recording
from ..pipeline import build_pipeline
from ..records import Fix
from ..report.words import gnss_lines, headline
from . import console, sources
from .options import add_fix_options, add_input_options
from .outputs import Outputs

_SHOW_EVERY_S = 10.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)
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
    outputs = Outputs(options, options.inputs, is_live)
    source = sources.open_input(options)
    piped, shown_s = first == "-", -math.inf

    def take(fix: Fix) -> None:
        nonlocal shown_s
        outputs.take(fix)
        if piped and not fix.final and (fix.elapsed_s or 0) >= shown_s + _SHOW_EVERY_S:
            shown_s = fix.elapsed_s or 0
            outputs.show(f"{shown_s:6.0f} s  {' | '.join([headline(fix), *gnss_lines(fix)])}")

    # A recording can take long, so the fixes on the way are kept in case it is stopped.
    is_file_of_text = not (isinstance(source, Recording) or source.live)
    final_only = is_file_of_text and not outputs.wants_every_fix
    with outputs, console.never_waiting() if is_live else nullcontext():
        pipeline = build_pipeline(replace(outputs.config, final_only=final_only))
        records = outputs.noting(sources.records(options, source, shown=not piped))
        if was_stopped := _run_until_stopped(pipeline.run(records), take):
            if is_file_of_text:
                raise KeyboardInterrupt
            if not is_live:
                console.warn(f"stopped after {outputs.heard.span_s:.0f} s of the recording")
            take(replace(outputs.latest, final=True))
    with console.never_waiting() if was_stopped else nullcontext():
        described = sources.described(options, source)
        return outputs.conclude(pipeline.last.candidate, described, patient=not was_stopped)
