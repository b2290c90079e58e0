"""Orbits from the positions that ring alerts report, in 4 km steps."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ....core.interpolation import cubic
from ....core.records import Array
from ....orbits.ephemeris import STEP_S
from ....orbits.hill import state_partials
from ....orbits.integration import flown
from ..headers import POSITION_UNIT_M

# Reports under half a second apart share their rounding errors, hence the 1.2.
REPORT_SIGMA_M = 1.2 * POSITION_UNIT_M / math.sqrt(12)
_MAX_RESIDUAL_M = 1.25 * POSITION_UNIT_M
_MIN_REPORTS = 8
_MIN_SPAN_S = 45.0
SPEED_M_S = 7470.0


@dataclass(frozen=True)
class FittedOrbit:
    """States every `STEP_S` from `first_s`, and the covariance of Hill's weights at `epoch_s`."""

    first_s: float
    epoch_s: float
    states: Array
    covariance: Array

    def at(self, time_s: Array) -> Array:
        """Interpolate the states."""
        return cubic(self.states, (time_s - self.first_s) / STEP_S)


def _consistent(time_s: Array, position_m: Array) -> Array:
    """Mark the reports whose distances from most others suit a satellite's speed."""
    others = np.linspace(0, len(time_s) - 1, 15).astype(int)
    distance = np.linalg.norm(position_m[:, None] - position_m[others], axis=2)
    expected = SPEED_M_S * np.abs(time_s[:, None] - time_s[others])
    return np.mean(np.abs(distance - expected) < 10e3 + 0.04 * expected, axis=1) > 0.5


def fit_orbit(time_s: Array, position_m: Array, margin_s: float = 720.0) -> FittedOrbit | None:
    """Fit one pass's reports, rejecting wrong ones. None means too few, or no orbit fits them.

    The result reaches `margin_s` beyond the reports on both sides.
    """
    if len(time_s) < _MIN_REPORTS:
        return None
    good = _consistent(time_s, position_m)
    time_s, position_m = time_s[good], position_m[good]
    if len(time_s) < _MIN_REPORTS or np.ptp(time_s) < _MIN_SPAN_S:
        return None
    epoch_s = float(time_s.min() + time_s.max()) / 2
    since_s = time_s - epoch_s
    state = np.polynomial.polynomial.polyfit(since_s, position_m, 1).ravel()
    state[:3] *= np.median(np.linalg.norm(position_m, axis=1)) / np.linalg.norm(state[:3])
    steps = math.ceil((since_s.max() + margin_s) / STEP_S)
    good = np.ones(len(time_s), bool)
    for _ in range(8):
        states = flown(state, STEP_S, steps, steps)
        at_reports = cubic(states, since_s / STEP_S + steps)
        residual = position_m - at_reports[:, :3]
        design = state_partials(at_reports, since_s)[:, :3]
        for _ in range(3):
            rows = design[good].reshape(-1, 6)
            covariance = np.linalg.inv(rows.T @ rows + 1e-9 * np.eye(6))
            weights = covariance @ rows.T @ residual[good].ravel()
            miss = np.linalg.norm(residual - design @ weights, axis=1)
            good = miss < max(_MAX_RESIDUAL_M, 3 * np.median(miss))
        if np.abs(design @ weights).max() < 10:
            break
        state = state + state_partials(state[None], np.zeros(1))[0] @ weights
    else:
        return None
    if good.sum() < _MIN_REPORTS or np.median(miss) > 0.75 * POSITION_UNIT_M:
        return None
    first_s = epoch_s - steps * STEP_S
    return FittedOrbit(first_s, epoch_s, states, covariance * REPORT_SIGMA_M**2)
