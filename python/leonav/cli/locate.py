"""leonav locate: a fix from a recording, a log or a table."""

from __future__ import annotations

import math
from argparse import ArgumentParser, Namespace
from contextlib import suppress

from ..formats.samples import Recording
from ..locator import build_positioner, fixes
from ..matching.matcher import Matcher
from ..records import Fix
from ..report.words import gnss_lines, headline
from . import sources
from .options import add_fix_options, add_input_options, receiver_arguments
from .outputs import Outputs

_SHOW_EVERY_S = 10.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)
    add_fix_options(parser)


def run(options: Namespace) -> int:
    """Run the command."""
    outputs = Outputs(options, options.inputs)
    source = sources.open_input(options)
    piped, shown_s = options.inputs[0] == "-", -math.inf

    def take(fix: Fix) -> None:
        nonlocal shown_s
        outputs.take(fix)
        if piped and not fix.final and (fix.elapsed_s or 0) >= shown_s + _SHOW_EVERY_S:
            shown_s = fix.elapsed_s or 0
            outputs.show(f"{shown_s:6.0f} s  {' | '.join([headline(fix), *gnss_lines(fix)])}")

    with outputs:
        if isinstance(source, Recording):
            arguments = receiver_arguments(options)
            chain = sources.play(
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
            # Ctrl-C is how a pipe from a live receiver ends.
            with suppress(*[KeyboardInterrupt] * piped):
                for fix in fixes(sources.with_progress(source), matcher, positioner):
                    take(fix)
    return outputs.conclude(positioner.candidate, sources.described(options, source))
