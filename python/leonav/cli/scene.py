"""The simulated sky that `demo` and `simulate` share."""

from __future__ import annotations

from argparse import Namespace

from ..errors import InputError
from ..orbits.element_files import read_elements
from ..signals.downlink import Downlink, downlink_of
from ..signals.iridium.channels import check_band, default_center_hz
from ..signals.iridium.signal import IRIDIUM
from ..simulation import defaults
from ..simulation.constellation import nominal_downlink
from ..simulation.doppler_sky import DopplerSky
from ..simulation.scene import Scene
from ..simulation.sky import Sky
from ..times import parse_utc, plausible_unix
from . import console

_LONGEST_S = 7 * 86_400.0
_MAX_PPM = 100.0
SAMPLES_OF_KNOWN_SIGNALS = "this signal has no samples, and is simulated only as a table, NAME.csv"


def uses_nominal(options: Namespace) -> bool:
    """Tell whether the options name no file of elements."""
    return options.tle is None or options.tle.lower() == "none"


def _downlink(options: Namespace) -> tuple[Downlink, float]:
    """Return the satellites that the options ask for, and the start."""
    if uses_nominal(options):
        start_unix = options.start or parse_utc(defaults.START)
        return nominal_downlink(start_unix, options.signal, options.carrier), start_unix
    catalog = read_elements(options.tle)
    for warning in catalog.warnings:
        console.warn(warning)
    start_unix = options.start or round(catalog.epochs_unix[-1])
    return downlink_of(catalog, options.signal, options.carrier), start_unix


def build_sky(options: Namespace) -> tuple[Scene, float, float]:
    """Return the sky, the sample rate and the centre frequency that the options ask for.

    The rate is zero for a signal that has no samples.
    """
    duration_s = options.duration or defaults.DURATION_S
    if duration_s > _LONGEST_S or abs(options.ppm or 0) > _MAX_PPM:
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
    scene, choices["faults"] = (site, start_unix, duration_s), options.fault
    if downlink.signal is not IRIDIUM or not IRIDIUM.is_in_band(downlink.carrier_hz):
        return DopplerSky(downlink, *scene, **choices), 0.0, downlink.carrier_hz
    samp_rate = options.rate or defaults.SAMP_RATE
    center_freq = options.center or default_center_hz(samp_rate)
    check_band(samp_rate, center_freq)
    return Sky(downlink.catalog, *scene, **choices), samp_rate, center_freq
