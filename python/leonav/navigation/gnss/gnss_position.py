"""A GNSS position: its errors, and the measurements that a filter takes from it."""

from __future__ import annotations

import math

import numpy as np

from ...core.records import Array, GnssPosition
from ...earth.geodesy import ecef_from_geodetic, enu_axes
from ...estimation.model.measurement import Measurement, Quantities, Variances
from ...estimation.model.states import Term

# This is a sound receiver's error on each axis, at an HDOP of one or less. It lasts for minutes,
# so the value is generous.
SIGMA_M = 4.0
# A position is stamped when it arrives, which is some tenths of a second after it held.
_LATENCY_S = 0.2
# No boat or car goes faster or keeps up a harder acceleration, and no sound receiver's position
# leaps further.
_FASTEST_M_S, _HARDEST_M_S2, _LONGEST_LEAP_M = 70.0, 4.0, 100.0
_RESTING_M_S = 1e-3


def sigma_m(reading: GnssPosition, speed_m_s: float) -> float:
    """Return the error of a sound position on each axis."""
    return math.hypot(SIGMA_M * max(reading.hdop or 1.0, 1.0), _LATENCY_S * speed_m_s)


def reach_m(seconds: float) -> float:
    """Return the furthest that an honest position can get in some time."""
    return _LONGEST_LEAP_M + _FASTEST_M_S * abs(seconds)


def swerve_m(seconds: float) -> float:
    """Return the furthest that an honest position can get from where its velocity was leading."""
    return min(reach_m(seconds), _LONGEST_LEAP_M + _HARDEST_M_S2 * seconds**2 / 2)


def place_and_axes(reading: GnssPosition) -> tuple[Array, Array]:
    """Return a position on the ellipsoid, and the axes east and north there, as rows."""
    place_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg)
    return place_m, enu_axes(place_m)[:2]


class HorizontalPosition(Measurement):
    """The receiver is on the vertical through a GNSS position. Its two rows are east and north."""

    def __init__(
        self, reading: GnssPosition, receiver: list[Term], epoch_s: Array, speed_m_s: float
    ) -> None:
        self._place_m, self._axes = place_and_axes(reading)
        self.observed, self.epoch_s, self.terms = np.zeros(2), epoch_s, receiver
        self._sigma_m = sigma_m(reading, speed_m_s)

    def expected(self, quantities: Quantities) -> Array:
        return np.sum((quantities["receiver"][..., :3] - self._place_m) * self._axes, axis=-1)

    def partials(self, quantities: Quantities) -> Quantities:
        return {"receiver": np.hstack([self._axes, np.zeros((2, 3))])}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(2, self._sigma_m**2)}


class ZeroVelocity(Measurement):
    """The receiver stands still. Its two rows are the velocity that a motion's states hold."""

    def __init__(self, velocity: Term, epoch_s: Array) -> None:
        self.observed, self.epoch_s, self.terms = np.zeros(2), epoch_s, [velocity]

    def expected(self, quantities: Quantities) -> Array:
        return quantities["velocity"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        return {"velocity": np.ones((2, 1))}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(2, _RESTING_M_S**2)}
