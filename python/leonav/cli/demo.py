"""leonav demo: a simulated sky through the flowgraph, and the fix beside the truth."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from tempfile import NamedTemporaryFile

from ..blocks.back_end import PositioningBackEnd
from ..blocks.burst_detector import FrontEnd
from ..blocks.sky_simulator import SkySource
from . import console
from .flowgraph import Flowgraph
from .options import add_fix_options, add_scene_options, fix_config
from .outputs import Outputs
from .scene import build_sky, uses_nominal

_DURATION_S = 360.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_scene_options(parser)
    parser.set_defaults(duration=_DURATION_S)
    add_fix_options(parser, "a nominal constellation")


def run(options: Namespace) -> int:
    """Run the command."""
    sky, samp_rate, center_freq = build_sky(options)
    source = SkySource(sky, samp_rate, center_freq)
    flown = "a nominal constellation" if uses_nominal(options) else options.tle
    scene = (
        f"{sky.duration_s:.0f} simulated seconds at {samp_rate / 1e3:.0f} kS/s, with a "
        f"{options.oscillator.upper()}, from {flown}"
    )
    if sky.motion != "static":
        scene += f", on a {sky.motion}"
    with Outputs(options) as outputs, NamedTemporaryFile(suffix=".nmea") as on_board:
        config = replace(fix_config(options), tle=options.tle or sky.catalog)
        if sky.motion != "static" or "gnss-drag" in options.fault:
            sky.voyage.write_instruments(on_board.name, sky.start_unix)
            config = replace(config, check_gnss=options.check_gnss or on_board.name)
        if sky.motion in ("boat", "car"):
            config = replace(config, sensors=options.sensors or on_board.name)
        graph, back_end = Flowgraph(source), PositioningBackEnd(config)
        graph.add_chain(FrontEnd(ticks=True), back_end, outputs.take)
        console.note(f"receiving {scene}")
        with console.progress("receiving", sky.duration_s) as advance:
            graph.run(lambda: advance(source.elapsed_s))
    return outputs.conclude(back_end.pipeline.last.candidate, [scene], sky.position_m)
