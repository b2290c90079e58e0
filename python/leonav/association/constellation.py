"""A table of many satellites' states, as a receiver sees them."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.interpolation import cubic
from ..core.records import Array
from ..orbits.earth import ecef_from_teme
from ..orbits.elements import ElementSet
from .aiding import Aiding

_STEP_S = 30.0
# The table reaches this far beyond the times that it is made for.
_MARGIN_S = 300.0


class Constellation:
    """Earth-fixed states over a span of time, by plain SGP4.

    If the receiver is known to move, its motion since the span's end is subtracted from the states.
    A receiver at rest at that last place then hears what the moving one does.
    """

    def __init__(
        self, sets: Sequence[ElementSet], first_unix: float, last_unix: float, aiding: Aiding
    ) -> None:
        unix = np.arange(first_unix - _MARGIN_S, last_unix + _MARGIN_S + _STEP_S, _STEP_S)
        states = ecef_from_teme(unix, np.array([one.teme_states(unix) for one in sets]))
        is_finite = np.isfinite(states).all(axis=(1, 2))
        self.sets = [sets[index] for index in np.flatnonzero(is_finite)]
        self._table, self._count = states[is_finite].reshape(-1, 6), len(unix)
        self._first_unix, self._last_unix, self._aiding = unix[0], last_unix, aiding

    def covers(self, unix: Array) -> Array:
        """Mark the times for which there are states."""
        step = (unix - self._first_unix) / _STEP_S
        return (step >= 1) & (step <= self._count - 2)

    def states(self, satellite: Array, unix: Array) -> Array:
        """Return states for indices into `sets` and for times. The two arrays broadcast."""
        step = np.clip((unix - self._first_unix) / _STEP_S, 1, self._count - 2.001)
        index = satellite * self._count + step
        states = cubic(self._table, index.ravel()).reshape(*index.shape, 6)
        motion = self._aiding.motion(unix, since_unix=self._last_unix)
        return states if motion is None else states - motion
