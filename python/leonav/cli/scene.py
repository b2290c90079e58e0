"""The simulated sky that `demo` and `simulate` share."""

from __future__ import annotations

from argparse import Namespace

from ..errors import InputError
from ..orbits.element_files import read_elements
from ..signals.iridium.channels import check_band, default_center_hz
from ..simulation import defaults
from ..simulation.constellation import nominal_catalog
from ..simulation.sky import Sky
from ..times import parse_utc, plausible_unix
from . import console

_LONGEST_S = 7 * 86_400.0
_MAX_PPM = 100.0


def uses_nominal(options: Namespace) -> bool:
    """Tell whether the options name no file of elements."""
    return options.tle is None or options.tle.lower() == "none"


def build_sky(options: Namespace) -> tuple[Sky, float, float]:
    """Return the sky, the sample rate and the centre frequency that the options ask for."""
    samp_rate = options.rate or defaults.SAMP_RATE
    center_freq = options.center or default_center_hz(samp_rate)
    check_band(samp_rate, center_freq)
    duration_s = options.duration or defaults.DURATION_S
    if duration_s > _LONGEST_S or abs(options.ppm or 0) > _MAX_PPM:
        raise InputError(
            f"a scene lasts at most {_LONGEST_S:.0f} s, with at most {_MAX_PPM:.0f} ppm"
        )
    if options.start is not None and not plausible_unix(options.start):
        raise InputError("--start is before there were Iridium satellites")
    if uses_nominal(options):
        start_unix = options.start or parse_utc(defaults.START)
        catalog = nominal_catalog(start_unix)
    else:
        catalog = read_elements(options.tle)
        start_unix = options.start or round(catalog.epochs_unix[-1])
        for warning in catalog.warnings:
            console.warn(warning)
    choices = {
        name: getattr(options, name) for name in ("oscillator", "ppm", "seed", "station", "motion")
    }
    site = options.site or (
        defaults.AFLOAT if options.motion in ("boat", "ship") else defaults.SITE
    )
    sky = Sky(catalog, site, start_unix, duration_s, faults=options.fault, **choices)
    return sky, samp_rate, center_freq
