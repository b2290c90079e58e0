"""The coming passes over a site."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import find_objects, label

from ..core.records import Array
from ..earth.geodesy import azimuth_elevation_deg
from ..orbits.elements import ElementSet
from ..orbits.ephemeris import ephemeris_from_elements
from ..orbits.propagation import ecef_states
from ..signals.downlink import Downlink
from ..signals.iridium.signal import IRIDIUM
from ..signals.orbcomm.processor import ASSUMED_DELAY, ORBIT_SIGMAS_M
from ..signals.orbcomm.signal import ORBCOMM
from .forecast import Hearing, expected_h95_m

_STEP_S = 10.0
_LONGEST_PASS_S = 900.0
_OF_IRIDIUM = Hearing(has_ranges_and_reports=True, time_sigma_s=5e-4)
_OF_ORBCOMM = Hearing(has_code_minus_carrier=True, time_sigma_s=5e-4, ephemeris_delay=ASSUMED_DELAY)


@dataclass(frozen=True)
class ComingPass:
    """The time for which a satellite is high enough to hear. It may have risen already."""

    elements: ElementSet
    rise_unix: float
    set_unix: float
    max_elevation_deg: float
    azimuth_deg: float


def coming_passes(
    downlink: Downlink, site_m: Array, start_unix: float, duration_s: float
) -> list[ComingPass]:
    """Return the passes of the working satellites that touch a span, in order of rising."""
    unix = start_unix + np.arange(-_LONGEST_PASS_S, duration_s + _LONGEST_PASS_S, _STEP_S)
    passes = []
    for elements in downlink.working(start_unix):
        places_m = ecef_states(elements, unix, "sgp4")[:, :3]
        azimuth_deg, elevation_deg = azimuth_elevation_deg(site_m, places_m)
        for (up,) in find_objects(label(elevation_deg > downlink.signal.lowest_deg)[0]):
            top = up.start + elevation_deg[up].argmax()
            figures = unix[up.start], unix[up.stop - 1], elevation_deg[top], azimuth_deg[top]
            passes.append(ComingPass(elements, *map(float, figures)))
    wanted = (
        p for p in passes if p.set_unix > start_unix and p.rise_unix < start_unix + duration_s
    )
    return sorted(wanted, key=lambda one: one.rise_unix)


def outlook(
    downlink: Downlink, site_m: Array, start_unix: float, durations_s: Sequence[float]
) -> list[tuple[float | None, int]]:
    """Return the h95 to expect, and the number of passes heard, after each of some times."""
    ephemerides, hearing = [], Hearing()
    if downlink.signal.is_in_band(downlink.carrier_hz):
        hearing = {IRIDIUM: _OF_IRIDIUM, ORBCOMM: _OF_ORBCOMM}.get(downlink.signal, hearing)
    for number, one in enumerate(coming_passes(downlink, site_m, start_unix, max(durations_s))):
        first_unix = max(one.rise_unix, start_unix)
        ephemeris = ephemeris_from_elements(
            number, 0, downlink.signal, one.elements, first_unix, "refined"
        )
        if hearing is _OF_ORBCOMM:  # its satellites send their own orbits
            ephemeris = replace(ephemeris, source="broadcast", sigmas_m=ORBIT_SIGMAS_M)
        ephemerides.append(replace(ephemeris, carrier_hz=downlink.carrier_hz))
    return [
        expected_h95_m(ephemerides, site_m, start_unix, duration_s, hearing)
        for duration_s in durations_s
    ]
