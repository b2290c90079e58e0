"""leonav live: fixes from a radio."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ..blocks.back_end import PositioningBackEnd
from ..radios import last_fix
from ..records import Near
from . import console
from .listening import listen
from .options import (
    LAST_FIX,
    add_fix_options,
    add_ppm_option,
    add_radio_options,
    fix_config,
    hertz,
    positive,
)
from .outputs import Outputs


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_radio_options(parser, required=True)
    group = parser.add_argument_group("samples")
    group.add_argument(
        "--rate", type=hertz, metavar="HZ", help="(default: one that suits the radio)"
    )
    group.add_argument(
        "--center", type=hertz, metavar="HZ", help="(default: one that suits the rate)"
    )
    group.add_argument(
        "--duration", type=positive, metavar="S", help="stop after this many seconds"
    )
    add_ppm_option(parser, default=None)
    add_fix_options(parser, on_radio=True)
    parser.add_argument(
        "--web",
        metavar="[HOST:]PORT",
        help="serve a page that updates itself (default host: loopback)",
    )


def _near_last_fix(motion: str) -> Near | None:
    near = last_fix.near(motion)
    if near:
        place = f"{near.lat_deg:.3f}, {near.lon_deg:.3f}"
        console.note(f"starting within {near.radius_m / 1e3:.0f} km of the last fix, at {place}")
    else:
        console.note("no recent fix is remembered, so the search covers the whole Earth")
    return near


def run(options: Namespace) -> int:
    """Run the command."""
    outputs = Outputs(options, [options.save], live=True)
    config = replace(fix_config(options), on_radio=True)
    if options.near == LAST_FIX:
        config = replace(config, near=_near_last_fix(options.motion))
    back_end = PositioningBackEnd(config)

    def conclude(title: str) -> int:
        return outputs.conclude(back_end.pipeline.last.candidate, [title], patient=False)

    return listen(options, outputs, back_end, conclude)
