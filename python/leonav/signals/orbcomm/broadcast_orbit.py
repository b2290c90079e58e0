"""One pass's orbit, from the states that its satellite sends."""

from __future__ import annotations

import numpy as np
from numpy.polynomial import polynomial

from ...core.interpolation import cubic
from ...core.records import Array
from ...orbits.ephemeris import STEP_S
from ...orbits.integration import flown

# The table reaches so many steps before the first state and after it. No pass lasts longer.
_BEFORE, _AFTER = 20, 80
LENGTH_S = (_AFTER - 4) * STEP_S
# A real satellite's states scattered by this much about one orbit, in m and m/s.
_SIGMA_M, _SIGMA_M_S = 6.0, 0.03
# A state that is further from the orbit than this has a wrong bit that its check has missed.
_GATE_M, _GATE_M_S = 1500.0, 3.0
_TIME_UNIT_S, _HIGHEST_DEGREE, _STATES_TO_A_DEGREE = 300.0, 5, 10


class BroadcastOrbit:
    """The first state, flown with J2, plus a polynomial that fits what the later ones add.

    Times are the ephemerides' own labels. `first_unix` is that of the table's first row.
    """

    def __init__(self, unix: float, state: Array) -> None:
        self.epoch_unix, self.first_unix = unix, unix - _BEFORE * STEP_S
        self._reference = flown(state, STEP_S, _BEFORE, _AFTER)
        self._misses = {unix: np.zeros(6)}

    @property
    def is_confirmed(self) -> bool:
        """Whether a second state has agreed with the first."""
        return len(self._misses) > 1

    def take(self, unix: float, state: Array) -> bool:
        """Add a state, if it lies on the orbit. Tell whether it does."""
        if not self.first_unix + STEP_S < unix < self.epoch_unix + LENGTH_S:
            return False
        miss = state - cubic(self._reference, np.array([(unix - self.first_unix) / STEP_S]))[0]
        if np.linalg.norm(miss[:3]) > _GATE_M or np.linalg.norm(miss[3:]) > _GATE_M_S:
            return False
        self._misses[unix] = miss
        return True

    def states(self) -> Array:
        """Return the table. Beyond the states that have come, the correction is a straight line."""
        known = (np.array(list(self._misses)) - self.epoch_unix) / _TIME_UNIT_S
        misses = np.array(list(self._misses.values()))
        degree = min(1 + len(known) // _STATES_TO_A_DEGREE, _HIGHEST_DEGREE)
        slopes = polynomial.polyder(np.eye(degree + 1)) / _TIME_UNIT_S

        def bases(times: Array) -> tuple[Array, Array]:
            powers = polynomial.polyvander(times, degree)
            return powers, powers[:, :-1] @ slopes

        of_position, of_velocity = bases(known)
        design = np.vstack([of_position / _SIGMA_M, of_velocity / _SIGMA_M_S])
        values = np.vstack([misses[:, :3] / _SIGMA_M, misses[:, 3:] / _SIGMA_M_S])
        weights = np.linalg.lstsq(design, values, rcond=None)[0]
        # A wrong bit of low order passes the gate, so the worst states are left out once.
        left = np.abs(values - design @ weights).max(axis=1)
        kept = left <= 5 * np.median(left)
        weights = np.linalg.lstsq(design[kept], values[kept], rcond=None)[0]
        times = np.arange(-_BEFORE, _AFTER + 1) * STEP_S / _TIME_UNIT_S
        inside = times.clip(known.min(), known.max())
        position_m, velocity_m_s = (basis @ weights for basis in bases(inside))
        position_m += velocity_m_s * _TIME_UNIT_S * (times - inside)[:, None]
        return self._reference + np.hstack([position_m, velocity_m_s])
