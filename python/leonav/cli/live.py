"""leonav live: fixes as they come, from a radio, a stream or a replayed file."""

from __future__ import annotations

import os
import time
from argparse import ArgumentParser, Namespace
from dataclasses import replace

from ..config import Config, gnss_sources
from ..core.errors import InputError
from ..core.records import Near
from ..core.times import parse_utc
from ..pipeline import build_pipeline
from ..runtime import last_fix
from ..runtime.saved_state import SavedState
from . import console
from .following import Follower, is_replay
from .live_pair import run_pair
from .live_run import STOPPED, LiveRun, check_saved_files
from .options import (
    add_fix_options,
    add_input_options,
    add_page_options,
    add_radio_options,
    add_second_option,
)
from .outputs import Outputs
from .second_source import parts_of
from .values import LAST_FIX

# A stream's fix is of the present, and so worth saving, if the host's clock is this near its time.
_PRESENT_S = 600.0
_INPUT_HELP = (
    "in place of a radio: - or a pipe, a file, or the tcp://HOST:PORT or zmq://HOST:PORT of "
    "another receiver's lines"
)


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser, required=False, help=_INPUT_HELP)
    parser.add_argument("--input", metavar="INPUT", help="the same, as an option")
    parser.set_defaults(ppm=None)
    add_radio_options(parser)
    add_second_option(parser)
    add_fix_options(parser, on_radio=True)
    add_page_options(parser, "replay a file at X times its speed; without this a log is followed")


def _near_last_fix(motion: str) -> Near | None:
    near = last_fix.near(motion)
    if near:
        place = f"{near.lat_deg:.3f}, {near.lon_deg:.3f}"
        console.note(f"starting within {near.radius_m / 1e3:.0f} km of the last fix, at {place}")
    else:
        console.note("no recent fix is remembered, so the search covers the whole Earth")
    return near


def _on_radio(options: Namespace, config: Config, outputs: Outputs) -> int:
    from ..blocks.back_end import PositioningBackEnd  # only a radio needs GNU Radio
    from .listening import listen

    back_end = PositioningBackEnd(replace(config, on_radio=True))

    def conclude(title: str) -> int:
        return outputs.conclude(back_end.pipeline.last.candidate, [title], patient=False)

    return listen(options, outputs, back_end, conclude)


def _on_input(options: Namespace, config: Config, outputs: Outputs) -> int:
    check_saved_files(options)
    options.ppm = options.ppm or 0.0
    has_live_gnss = not all(map(os.path.isfile, gnss_sources(config.gnss)))
    follower, saver = Follower(options, ticks_at_once=has_live_gnss), last_fix.LastFixSaver()
    pipeline = build_pipeline(config)
    elements = pipeline.matcher.orbits.elements
    with console.never_waiting(), console.stop_requests() as stop:
        with outputs, LiveRun(options, outputs, follower.title, elements) as run:
            with run.displayed(follower.problem) as poll:

                def is_stopped() -> bool:
                    poll()
                    return stop.is_set()

                for fix in pipeline.run(map(run.take, follower.records(is_stopped))):
                    outputs.take(fix)
                    if fix.time_utc and abs(parse_utc(fix.time_utc) - time.time()) < _PRESENT_S:
                        saver.take(fix)
            run.end(STOPPED if stop.is_set() else follower.ending)
        return outputs.conclude(pipeline.last.candidate, [follower.title], patient=False)


def run(options: Namespace) -> int:
    """Run the command."""
    options.inputs = options.inputs or list(filter(None, [options.input]))
    if bool(options.inputs) == bool(options.device):
        raise InputError("give either an INPUT or --device")
    if options.inputs and options.record:
        raise InputError("--record keeps a radio's samples, so it needs --device")
    if options.device and options.speed:
        raise InputError("--speed replays a file, and a radio comes at its own speed")
    parts = parts_of(options)
    inputs = [path for part in parts for path in part.inputs]
    # A file's result must not depend on an earlier run.
    saved = None if all(map(is_replay, parts)) else SavedState()
    outputs = Outputs(options, [options.save, *inputs], live=True, saved=saved)
    config = outputs.config
    if options.near == LAST_FIX:
        config = replace(config, near=_near_last_fix(options.motion))
    if len(parts) > 1:
        return run_pair(parts, config, outputs)
    return (_on_radio if options.device else _on_input)(parts[0], config, outputs)
