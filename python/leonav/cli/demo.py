"""leonav demo: a simulated sky through the flowgraph, and the fix beside the truth."""

from __future__ import annotations

from argparse import ArgumentParser, Namespace
from dataclasses import replace
from tempfile import NamedTemporaryFile

from gnuradio import blocks, gr

from ..blocks.back_end import PositioningBackEnd
from ..blocks.burst_detector import FrontEnd
from ..blocks.recording_source import BUFFER_SAMPLES
from ..blocks.sky_simulator import SkySource
from ..config import Config
from ..core.errors import InputError
from ..signals.iridium.simulation.sky import Sky
from ..simulation.scene import Scene
from . import console
from .flowgraph import Flowgraph
from .live_run import STOPPED, LiveRun
from .options import add_fix_options, add_page_options, add_scene_options
from .outputs import Outputs
from .scene import SAMPLES_OF_KNOWN_SIGNALS, build_sky, uses_nominal

_DURATION_S = 360.0
# The page plays Iridium at this speed, and Orbcomm's long scene faster still.
_PAGE_SPEED, _ORBCOMM_PAGE_SPEED = 5.0, 30.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_scene_options(parser)
    add_fix_options(parser, "a nominal constellation")
    add_page_options(parser, f"play the sky X times as fast (default with --web: {_PAGE_SPEED:g})")


def _config(options: Namespace, config: Config, sky: Scene, instruments: str) -> Config:
    """Return the configuration, with the simulated instruments written to a file."""
    config = replace(config, tle=options.tle or sky.catalog)
    if sky.voyage.has_instruments:
        sky.voyage.write_instruments(instruments, sky.start_unix)
        if "gnss-spoof" in options.fault and not config.check_gnss:
            config = replace(config, gnss=config.gnss or instruments)
        elif not config.gnss:
            config = replace(config, check_gnss=config.check_gnss or instruments)
    if sky.motion in ("boat", "car"):
        config = replace(config, sensors=config.sensors or instruments)
    return config


def _graph(source: SkySource, samp_rate: float, speed: float | None) -> Flowgraph:
    graph = Flowgraph(source)
    if speed:
        graph.source = blocks.throttle(gr.sizeof_gr_complex, speed * samp_rate)
        graph.source.set_min_output_buffer(0, BUFFER_SAMPLES)
        graph.top.connect(source, graph.source)
    return graph


def run(options: Namespace) -> int:
    """Run the command."""
    sky, samp_rate, center_freq = build_sky(options, _DURATION_S)
    if not samp_rate:
        raise InputError(SAMPLES_OF_KNOWN_SIGNALS)
    source = SkySource(sky, samp_rate, center_freq)
    flown = "a nominal constellation" if uses_nominal(options) else options.tle
    scene = (
        f"{sky.duration_s:.0f} simulated seconds at {samp_rate / 1e3:.0f} kS/s, with a "
        f"{options.oscillator.upper()}, from {flown}"
    )
    if sky.motion != "static":
        scene += f", on a {sky.motion}"
    outputs = Outputs(options)
    outputs.config = replace(outputs.config, truth=outputs.config.truth or sky.truth)
    with NamedTemporaryFile(suffix=".nmea") as instruments:
        back_end = PositioningBackEnd(_config(options, outputs.config, sky, instruments.name))
        page_speed = _PAGE_SPEED if isinstance(sky, Sky) else _ORBCOMM_PAGE_SPEED
        graph = _graph(source, samp_rate, options.speed or (page_speed if options.web else None))
        chain = graph.add_chain(FrontEnd(ticks=True), back_end, outputs.take)
        elements = back_end.pipeline.matcher.orbits.elements
        with LiveRun(options, outputs, scene, elements) as run:
            graph.tap(chain, "observations", run.take)
            console.note(f"receiving {scene}")
            with outputs, console.progress("receiving", sky.duration_s) as advance:
                graph.run(lambda: advance(source.elapsed_s))
                run.end(STOPPED if graph.interrupted else "the simulated sky is over")
            status = outputs.conclude(back_end.pipeline.last.candidate, [scene])
            if options.web and not graph.interrupted:
                with console.stop_requests() as stop:
                    console.note("the page stays until Ctrl-C")
                    stop.wait()
    return status
