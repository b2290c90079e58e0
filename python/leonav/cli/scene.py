"""The simulated sky that `demo` and `simulate` share."""

from __future__ import annotations

from argparse import Namespace
from typing import NamedTuple

from ..config.option import Option
from ..config.source import SAMPLES, SourceConfig
from ..config.values import WHOLE, Choice, Number, each
from ..core.constants import DAY_S
from ..core.errors import InputError
from ..core.times import parse_utc, plausible_unix
from ..orbits.downlink import Downlink
from ..orbits.element_files import read_elements
from ..signals.downlink import downlink_of, nominal_downlink
from ..signals.reception import Reception
from ..signals.registry import reception_at, reception_of
from ..simulation import defaults
from ..simulation.doppler_sky import DopplerSky
from ..simulation.faults import FAULTS
from ..simulation.oscillator import OSCILLATORS
from ..simulation.scene import Scene
from ..simulation.voyage import VOYAGE_FAULTS
from . import console
from .shared import DOWNLINK_OPTIONS, site_option, tle_option

_LONGEST_S, _MAX_PPM = 7 * DAY_S, 100.0
_SCENE, _FAULTS = "scene", [*FAULTS, *VOYAGE_FAULTS]
SAMPLES_OF_KNOWN_SIGNALS = "this signal has no samples, and is simulated only as a table, NAME.csv"
SCENE_OPTIONS = [
    *SourceConfig.some(SAMPLES),
    *DOWNLINK_OPTIONS,
    site_option("the receiver's place, at the start", group=_SCENE),
    Option("oscillator", Choice(OSCILLATORS), "the receiver's kind", default="tcxo", group=_SCENE),
    Option("ppm", Number(-_MAX_PPM, _MAX_PPM), "its error (default: random)", "X", group=_SCENE),
    Option(
        "fault",
        each(Choice(_FAULTS)),
        f"add a fault, as often as wanted: {', '.join(_FAULTS)}",
        "NAME",
        default=(),
        group=_SCENE,
        repeats=True,
    ),
    Option("station", WHOLE, "another receiver under the same sky", "N", 0, group=_SCENE),
    Option("seed", WHOLE, "the seed of all that is random", "N", 0, group=_SCENE),
    tle_option("a nominal constellation"),
]


class SimulatedSky(NamedTuple):
    """A scene and its band. A signal that has no samples has no `reception`, and a rate of zero."""

    scene: Scene
    reception: Reception | None
    samp_rate: float
    center_freq: float


def uses_nominal(options: Namespace) -> bool:
    """Tell whether the options name no file of elements."""
    return options.tle is None or options.tle.lower() == "none"


def _downlink(options: Namespace) -> tuple[Downlink, float]:
    """Return the satellites that the options ask for, and the start."""
    name = options.signal or (reception_at(options.center).signal.name if options.center else None)
    if uses_nominal(options):
        start_unix = options.start or parse_utc(defaults.START)
        return nominal_downlink(start_unix, name, options.carrier), start_unix
    catalog = read_elements(options.tle)
    for warning in catalog.warnings:
        console.warn(warning)
    start_unix = options.start or round(catalog.epochs_unix[-1])
    return downlink_of(catalog, name, options.carrier), start_unix


def build_sky(options: Namespace, usual_duration_s: float = defaults.DURATION_S) -> SimulatedSky:
    """Return the sky that the options ask for."""
    if (options.duration or 0) > _LONGEST_S:
        raise InputError(f"a scene lasts at most {_LONGEST_S:.0f} s")
    if options.start is not None and not plausible_unix(options.start):
        raise InputError("--start is before there were Iridium satellites")
    downlink, start_unix = _downlink(options)
    names = "oscillator", "ppm", "seed", "station", "motion"
    choices = {name: getattr(options, name) for name in names} | {"faults": options.fault}
    site = options.site or (
        defaults.AFLOAT if options.motion in ("boat", "ship") else defaults.SITE
    )
    reception = reception_of(downlink.signal.name)
    if not (reception and reception.can_simulate(options.carrier)):
        table = DopplerSky(
            downlink, site, start_unix, options.duration or usual_duration_s, **choices
        )
        return SimulatedSky(table, None, 0.0, downlink.carrier_hz)
    samp_rate = options.rate or reception.scene_rate
    band = samp_rate, options.center or reception.default_center_hz(samp_rate)
    reception.check_band(*band)
    if options.start is None:
        start_unix = reception.scene_start_unix(downlink, site, start_unix)
    duration_s = options.duration or reception.scene_duration_s or usual_duration_s
    scene = reception.scene(downlink, band, site, start_unix, duration_s, **choices)
    return SimulatedSky(scene, reception, *band)
