"""The velocity by dead reckoning. Horizontal vectors are complex numbers: east + i north."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.records import Array

STEP_S = 0.5


@dataclass(frozen=True)
class Reckoning:
    """The sensors' velocity on a grid of the matcher's timeline, `STEP_S` apart.

    `blind_s` is the time to the nearest reading. `silent_s` is the time since the last one, where
    the sensors have stopped and it is merely held, and zero elsewhere.

    Where the readings' times are uncertain by `time_sigma_s`, the velocity is the mean of those
    that may hold, and `spread_m2_s2` is their variance on each axis. `slip` is the variance, per
    second, that sudden changes of the log add to its scale factor. `unlogged` is one where a
    boat has a heading and no log, so that her speed is only a guess, and zero elsewhere.
    """

    time_s: Array
    velocity_m_s: Array
    blind_s: Array
    silent_s: Array
    time_sigma_s: Array
    spread_m2_s2: Array
    slip: Array
    unlogged: Array

    def at(self, values: Array, time_s: Array) -> Array:
        """Interpolate something that is given on the grid."""
        return np.interp(time_s, self.time_s, values)

    def summed(self, rates: Array, from_s: Array, to_s: Array) -> Array:
        """Integrate something that is given on the grid."""
        total = (np.cumsum(rates) - rates / 2) * STEP_S
        return self.at(total, to_s) - self.at(total, from_s)


class Sensors(Protocol):
    """A source of velocities by dead reckoning."""

    def between(self, first_s: float, last_s: float, near_m: Array) -> Reckoning:
        """Return a reckoning that covers a span. The place gives the magnetic variation."""


class NoSensors:
    """Stands in for absent sensors, so that the whole velocity is estimated."""

    def between(self, first_s: float, last_s: float, near_m: Array) -> Reckoning:
        return Reckoning(np.array([first_s, last_s]), np.zeros(2, complex), *np.zeros((6, 2)))
