"""leonav locate: a fix from a recording, a log or a table."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from collections.abc import Callable, Iterable
from contextlib import nullcontext
from dataclasses import replace
from pathlib import Path

from ..formats.samples import Recording
from ..locator import build_positioner, fixes
from ..matching.matcher import Matcher
from ..records import Fix
from ..report.words import gnss_lines, headline
from . import console, sources
from .options import add_fix_options, add_input_options, receiver_arguments
from .outputs import Outputs

_SHOW_EVERY_S = 10.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)
    add_fix_options(parser)


def _run_until_stopped(results: Iterable[Fix], take: Callable[[Fix], None], is_live: bool) -> bool:
    """Take all results. Tell whether Ctrl-C or SIGTERM came first, which is how a pipe ends."""
    try:
        with console.interrupted_by_sigterm():
            for fix in results:
                take(fix)
    except KeyboardInterrupt:
        if not is_live:
            raise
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

    was_stopped = False
    with outputs, console.never_waiting() if is_live else nullcontext():
        if isinstance(source, Recording):
            arguments = receiver_arguments(options)
            chain, was_stopped = sources.play(
                options,
                source,
                lambda graph: graph.add_receiver(take, ppm=options.ppm, **arguments),
                not piped,
            )
            positioner = chain.positioner.positioner
        else:
            matcher = Matcher(
                options.tle,
                options.orbit_model,
                options.offline,
                options.time_sigma,
                options.position_delay,
                options.corrections,
            )
            positioner = build_positioner(
                options.solver,
                options.grid_level,
                options.height,
                options.altitude,
                options.motion,
                options.sensors,
                options.check_gnss,
                final_only=not (source.live or outputs.wants_every_fix),
            )
            was_stopped = _run_until_stopped(
                fixes(sources.with_progress(source), matcher, positioner), take, is_live
            )
            if was_stopped:
                take(replace(outputs.latest, final=True))
    with console.never_waiting() if was_stopped else nullcontext():
        described = sources.described(options, source)
        return outputs.conclude(positioner.candidate, described, patient=not was_stopped)
