"""The simulated sky that `demo` and `simulate` share."""

from __future__ import annotations

from argparse import Namespace
from itertools import pairwise

from ..core.constants import DAY_S
from ..core.errors import InputError
from ..core.times import parse_utc, plausible_unix
from ..earth.geodesy import ecef_from_geodetic
from ..orbits.element_files import read_elements
from ..signals.bands import check_band, default_center_hz, signal_at
from ..signals.downlink import Downlink, downlink_of
from ..signals.iridium.signal import IRIDIUM
from ..signals.iridium.simulation.sky import Sky
from ..signals.orbcomm.signal import ORBCOMM
from ..signals.orbcomm.simulation.sky import OrbcommSky
from ..simulation import defaults
from ..simulation.constellation import nominal_downlink
from ..simulation.doppler_sky import DopplerSky
from ..simulation.scene import Scene
from ..studies.planning import coming_passes
from . import console

_LONGEST_S = 7 * 86_400.0
_MAX_PPM = 100.0
_GOOD_DEG = 25.0
SAMPLES_OF_KNOWN_SIGNALS = "this signal has no samples, and is simulated only as a table, NAME.csv"


def uses_nominal(options: Namespace) -> bool:
    """Tell whether the options name no file of elements."""
    return options.tle is None or options.tle.lower() == "none"


def _downlink(options: Namespace) -> tuple[Downlink, float]:
    """Return the satellites that the options ask for, and the start."""
    name = options.signal or (signal_at(options.center).name if options.center else None)
    if uses_nominal(options):
        start_unix = options.start or parse_utc(defaults.START)
        return nominal_downlink(start_unix, name, options.carrier), start_unix
    catalog = read_elements(options.tle)
    for warning in catalog.warnings:
        console.warn(warning)
    start_unix = options.start or round(catalog.epochs_unix[-1])
    return downlink_of(catalog, name, options.carrier), start_unix


def _before_two_passes(downlink: Downlink, site: tuple[float, float, float], unix: float) -> float:
    """Return the first start from a time at which two good passes follow each other."""
    passes = coming_passes(downlink, ecef_from_geodetic(*site), unix, DAY_S)
    good = [one for one in passes if one.max_elevation_deg > _GOOD_DEG and one.rise_unix > unix]
    for first, second in pairwise(good):
        if (
            first.set_unix
            < second.rise_unix
            < second.set_unix
            < first.rise_unix + defaults.ORBCOMM_DURATION_S
        ):
            return first.rise_unix
    return unix


def build_sky(
    options: Namespace, usual_duration_s: float = defaults.DURATION_S
) -> tuple[Scene, float, float]:
    """Return the sky, the sample rate and the centre frequency that the options ask for.

    The rate is zero for a signal that has no samples.
    """
    if (options.duration or 0) > _LONGEST_S or abs(options.ppm or 0) > _MAX_PPM:
        raise InputError(
            f"a scene lasts at most {_LONGEST_S:.0f} s, with at most {_MAX_PPM:.0f} ppm"
        )
    if options.start is not None and not plausible_unix(options.start):
        raise InputError("--start is before there were Iridium satellites")
    downlink, start_unix = _downlink(options)
    choices = {
        name: getattr(options, name) for name in ("oscillator", "ppm", "seed", "station", "motion")
    }
    site = options.site or (
        defaults.AFLOAT if options.motion in ("boat", "ship") else defaults.SITE
    )
    signal, choices["faults"] = downlink.signal, options.fault
    # With a carrier of the user's, only Iridium's own band keeps its waveform.
    is_iridium = signal is IRIDIUM and signal.is_in_band(downlink.carrier_hz)
    if not (is_iridium or (signal is ORBCOMM and not options.carrier)):
        scene = site, start_unix, options.duration or usual_duration_s
        return DopplerSky(downlink, *scene, **choices), 0.0, downlink.carrier_hz
    samp_rate = options.rate or (defaults.SAMP_RATE if is_iridium else defaults.ORBCOMM_RATE)
    band = samp_rate, options.center or default_center_hz(samp_rate, signal)
    check_band(*band, signal)
    if is_iridium:
        scene = site, start_unix, options.duration or usual_duration_s
        return Sky(downlink.catalog, *scene, **choices), *band
    if options.start is None:
        start_unix = _before_two_passes(downlink, site, start_unix)
    scene = site, start_unix, options.duration or defaults.ORBCOMM_DURATION_S
    return OrbcommSky(downlink, *scene, band=band, **choices), *band
