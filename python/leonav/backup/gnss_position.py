"""A GNSS position as a measurement."""

from __future__ import annotations

import math

import numpy as np

from ..estimation.model.measurement import Measurement, Quantities, Variances
from ..estimation.model.states import Term
from ..geodesy import ecef_from_geodetic, enu_axes
from ..records import Array, GnssPosition

# This is a sound receiver's error on each axis. It lasts for minutes, so the value is generous.
SIGMA_M = 4.0
# A position is stamped when it arrives, which is some tenths of a second after it held.
_LATENCY_S = 0.2


def sigma_m(speed_m_s: float) -> float:
    """Return the error of a sound position on each axis."""
    return math.hypot(SIGMA_M, _LATENCY_S * speed_m_s)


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
        self._sigma_m = sigma_m(speed_m_s)

    def expected(self, quantities: Quantities) -> Array:
        return np.sum((quantities["receiver"][..., :3] - self._place_m) * self._axes, axis=-1)

    def partials(self, quantities: Quantities) -> Quantities:
        return {"receiver": np.hstack([self._axes, np.zeros((2, 3))])}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(2, self._sigma_m**2)}
