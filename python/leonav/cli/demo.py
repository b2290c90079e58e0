"""leonav demo: a simulated sky through the flowgraph, and the fix beside the truth."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from tempfile import NamedTemporaryFile

from ..blocks.sky_simulator import SkySource
from ..config.option import Option
from ..config.receiver import Config
from ..config.values import POSITIVE
from ..core.errors import InputError
from ..flowgraph.running import Flowgraph
from ..outputs.output import PAGE
from ..outputs.registry import output_options
from ..pipeline import Positioning
from ..runtime.radio import BlockSource
from ..runtime.session import Session
from ..signals.registry import DEFAULT
from ..signals.stream import StreamDetector
from ..simulation.scene import Scene
from . import console
from .conclusion import conclude
from .reading import LOG
from .scene import SAMPLES_OF_KNOWN_SIGNALS, SCENE_OPTIONS, SimulatedSky, build_sky, uses_nominal
from .shared import FIX_OPTIONS

_DURATION_S = 360.0
# The page plays a usual scene in this time, however long its signal makes that.
_PAGE_S = 72.0
_SPEED = Option(
    "speed", POSITIVE, "play the sky X times as fast (default with --web: about 5)", "X", group=PAGE
)
OPTIONS = [
    *SCENE_OPTIONS,
    *(one for one in FIX_OPTIONS if one.name != "tle"),
    *output_options(PAGE),
    _SPEED,
]


class _SimulatedRadio(BlockSource):
    """The Sky Simulator block, in a radio's place."""

    ending = "the simulated sky is over"

    def __init__(self, sky: SimulatedSky, title: str, speed: float | None) -> None:
        super().__init__()
        self.block = SkySource(sky.scene, sky.samp_rate, sky.center_freq)
        self.title, self.reception = title, sky.reception or DEFAULT
        self.graph, self.detector = Flowgraph(self.block), StreamDetector(0, 0, ticks=True)
        if speed:
            self.graph.throttle(speed * sky.samp_rate)


def _config(options: Namespace, sky: Scene, instruments: str) -> Config:
    """Return the configuration, with the simulated instruments written to a file."""
    config = Config.from_names(vars(options))
    config = replace(config, tle=options.tle or sky.catalog, truth=config.truth or sky.truth)
    if sky.voyage.has_instruments:
        sky.voyage.write_instruments(instruments, sky.start_unix)
    if sky.voyage.has_instruments and not options.signalk:
        if "gnss-spoof" in options.fault and not config.check_gnss:
            config = replace(config, gnss=config.gnss or [instruments])
        elif not config.gnss:
            config = replace(config, check_gnss=config.check_gnss or instruments)
    if sky.motion in ("boat", "car") and not options.signalk:
        config = replace(config, sensors=config.sensors or instruments)
    return config


def _title(options: Namespace, sky: SimulatedSky) -> str:
    flown = "a nominal constellation" if uses_nominal(options) else options.tle
    title = (
        f"{sky.scene.duration_s:.0f} simulated seconds at {sky.samp_rate / 1e3:.0f} kS/s, with a "
        f"{options.oscillator.upper()}, from {flown}"
    )
    return title if options.motion == "static" else f"{title}, on a {options.motion}"


def run(options: Namespace) -> int:
    """Run the command."""
    sky = build_sky(options, _DURATION_S)
    if not sky.reception:
        raise InputError(SAMPLES_OF_KNOWN_SIGNALS)
    page_speed = (sky.reception.scene_duration_s or _DURATION_S) / _PAGE_S if options.web else None
    source = _SimulatedRadio(sky, _title(options, sky), options.speed or page_speed)
    with NamedTemporaryFile(suffix=".nmea") as instruments:
        config = _config(options, sky.scene, instruments.name)
        session = Session[Positioning](config, [source], vars(options), LOG)
        with session, console.stop_requests() as stop:
            console.note(f"receiving {source.title}")
            with console.progress("receiving", sky.scene.duration_s) as advance:

                def poll() -> bool:
                    advance(source.block.elapsed_s)
                    return stop.is_set()

                for _ in session.results(poll):
                    pass
            status = conclude(options, session, patient=not stop.is_set(), with_truth=True)
            if options.web and not stop.is_set():
                console.note("the page stays until Ctrl-C")
                stop.wait()
    return status
