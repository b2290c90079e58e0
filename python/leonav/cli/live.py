"""leonav live: fixes from a radio."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from functools import partial

from ..blocks.receiver import receiver
from .listening import listen
from .options import (
    add_fix_options,
    add_ppm_option,
    add_radio_options,
    hertz,
    positive,
    receiver_arguments,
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
    add_fix_options(parser)
    parser.add_argument(
        "--web",
        metavar="[HOST:]PORT",
        help="serve a page that updates itself (default host: loopback)",
    )


def run(options: Namespace) -> int:
    """Run the command."""
    outputs = Outputs(options, [options.save], live=True)
    return listen(
        options,
        outputs,
        partial(receiver, **receiver_arguments(options)),
        lambda chain, title: outputs.conclude(
            chain.positioner.positioner.candidate, [title], patient=False
        ),
    )
