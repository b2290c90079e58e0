"""Starlink and OneWeb as `Signal`s. They have no front end, so their rows come in labelled tables.

All these priors are assumed. The offsets are wide because a tracker seldom knows its tone's nominal
frequency.
"""

from __future__ import annotations

from collections.abc import Callable

from ...core.priors import NoiseParameter
from ...core.signal import Shell, Signal
from ...orbits.elements import ElementSet


def _signal(
    name: str, carrier_hz: float, has_satellite: Callable[[ElementSet], bool], *shells: Shell
) -> Signal:
    return Signal(
        name=name,
        is_disciplined=False,
        offset=NoiseParameter(f"{name}_offset_m_s", 30.0, 2.2, 0.25, 3e4),
        drift=NoiseParameter(f"{name}_drift_m_s2", 0.003, 2.2, 5e-5, 30.0),
        multipath=NoiseParameter(f"{name}_multipath_m_s", 0.1, 2.0, 0.01, 300.0),
        is_in_band=lambda frequency_hz: 10.7e9 <= frequency_hz <= 12.7e9,
        has_satellite=has_satellite,
        has_orbit=lambda inclination_deg, rev_day: False,
        carrier_hz=carrier_hz,
        lowest_deg=25.0,
        usual_sigma_m_s=0.15,
        shells=shells,
    )


def _is_oneweb(elements: ElementSet) -> bool:
    if elements.name:
        return "ONEWEB" in elements.name.upper()
    return abs(elements.inclination_deg - 87.9) < 0.2 and 13 < elements.mean_motion_rev_day < 13.4


STARLINK = _signal(
    "starlink",
    11.325e9,
    lambda elements: elements.is_starlink,
    Shell(72, 22, 53.05, 15.06, 5.0, 0.54),
    Shell(72, 22, 53.22, 15.09, 5.0, 0.24),
)
ONEWEB = _signal("oneweb", 11.075e9, _is_oneweb, Shell(12, 49, 87.9, 13.15, 15.2, 0.5))
SIGNALS = [STARLINK, ONEWEB]
