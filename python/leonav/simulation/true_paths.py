"""Where satellites really are beside their elements, and the ionosphere that their signals cross.

Neither shares its form with the receiver's model of these errors.
"""

from __future__ import annotations

import numpy as np

from ..core.constants import DAY_S, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from ..core.records import Array
from ..earth.geodesy import enu_axes, geodetic_from_ecef
from ..orbits.earth import turn_axes
from ..orbits.elements import ElementSet
from ..orbits.hill import ecef_orbit_axes
from ..orbits.propagation import ecef_states

# The median errors of a day-old set: radial, along the track and across it. Starlink's error along
# the track has been measured. The rest are assumed.
_STARLINK_MEDIANS_M, _OTHER_MEDIANS_M = (200.0, 15e3, 150.0), (20.0, 300.0, 50.0)
# Errors follow Student's distribution with three degrees of freedom, whose size has this median.
_STUDENT_MEDIAN = 0.765
_SHELL_RADIUS_M = EARTH_RADIUS_M + 400e3


def true_positions_m(
    elements: ElementSet, unix: Array, rng: np.random.Generator, model: str = "refined"
) -> Array:
    """Return Earth-fixed positions with a random error, which grows with the set's age."""
    medians_m = _STARLINK_MEDIANS_M if elements.is_starlink else _OTHER_MEDIANS_M
    growth = max(elements.age_days(float(unix.mean())), 0.15) ** 1.4
    radial_m, along_m, across_m = growth * rng.standard_t(3, 3) / _STUDENT_MEDIAN * medians_m
    # The satellite is early or late on its own curved orbit, while the Earth keeps its time.
    early_s = np.full(len(unix), along_m / 7500)
    states = ecef_states(elements, unix + early_s, model)
    phase = 2 * np.pi * (elements.mean_motion_rev_day * (unix - unix[0]) / DAY_S + rng.random())
    error_m = np.stack([radial_m * np.cos(phase), 0 * phase, across_m * np.sin(phase + 1)], axis=1)
    position_m = states[:, :3] + np.einsum("nij,nj->ni", ecef_orbit_axes(states), error_m)
    return turn_axes(position_m, -EARTH_RATE_RAD_S * early_s)


class Ionosphere:
    """A shell whose content follows the local time, with a gradient and two travelling waves."""

    def __init__(self, site_m: Array, rng: np.random.Generator) -> None:
        self._site_m, self._lon_deg = site_m, geodetic_from_ecef(site_m)[1]
        self._night_tecu, self._day_tecu = rng.uniform(3, 10), rng.uniform(8, 50)
        self._gradient_per_m = rng.normal(0, 0.15e-6, 2)
        # Each wave has a share of the content, a wave vector, an angular frequency and a phase.
        self._shares, self._phases = rng.uniform(0, 0.02, 2), rng.uniform(0, 2 * np.pi, 2)
        heading, length_m = rng.uniform(0, 2 * np.pi, 2), rng.uniform(150e3, 900e3, 2)
        self._wave_vectors = 2 * np.pi * np.array([np.sin(heading), np.cos(heading)]) / length_m
        self._rates = 2 * np.pi * rng.uniform(100, 300, 2) / length_m

    def delay_m(self, satellite_m: Array, unix: Array, carrier_hz: float) -> Array:
        """Return the group delay, which is also the phase's advance."""
        sight = satellite_m - self._site_m
        sight /= np.linalg.norm(sight, axis=1, keepdims=True)
        along_m = sight @ self._site_m
        beyond_m = np.sqrt(along_m**2 + _SHELL_RADIUS_M**2 - self._site_m @ self._site_m)
        crossing_m = ((beyond_m - along_m)[:, None] * sight) @ enu_axes(self._site_m)[:2].T
        from_peak = 2 * np.pi * (unix / DAY_S + self._lon_deg / 360 - 14 / 24)
        vertical_tecu = self._night_tecu + self._day_tecu * np.cos(from_peak / 2) ** 4
        phases = crossing_m @ self._wave_vectors - np.outer(unix, self._rates) + self._phases
        vertical_tecu *= 1 + crossing_m @ self._gradient_per_m + np.sin(phases) @ self._shares
        return 40.3e16 / carrier_hz**2 * vertical_tecu * _SHELL_RADIUS_M / beyond_m
