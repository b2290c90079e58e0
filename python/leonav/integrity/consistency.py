"""The filter's consistency check against the batch solution, and its innovation monitor."""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from ..earth.geodesy import horizontal_distance_m
from ..estimation.candidates import Candidate
from .alternatives import covariance_root

# The filter and the batch solution have the same rows, and differ only in when they learned the
# noise. So their positions must agree within this many of the batch solution's sigmas.
_LARGEST_DIFFERENCE_SIGMAS = 0.7
# The ratio of their variances must lie within these limits. The lower limit is the tighter, since
# a filter that is too narrow misleads, whereas one that is too wide only wastes information.
_LOWEST_VARIANCE_RATIO, _HIGHEST_VARIANCE_RATIO = 0.6, 1.8

# The monitor's alarm rises at these log odds that some state's prior is far too narrow.
_ALARM_LOG_ODDS = 2.0
# It also rises when the gate has rejected so many rows beyond this share of all.
_REJECTED_ROWS, _REJECTED_SHARE = 20, 0.4
# Under way, it rises when a state's corrections add up to so many sigmas in about so many seconds.
# The filter takes a turn that no sensor reported for an error of position, or of the oscillator.
_CUMULATIVE_SIGMAS, _CUMULATIVE_MEMORY_S = 4.5, 30.0

# A shift of the fix is as expected within so many sigmas.
_EXPECTED_SIGMAS = 2.0


def is_consistent(position_m: Array, covariance_m2: Array, candidate: Candidate) -> bool:
    """Tell whether a filter's position and covariance agree with the batch solution."""
    whiten = np.linalg.inv(np.linalg.cholesky(candidate.covariance_m2))
    difference = np.linalg.norm(whiten @ (position_m - candidate.position_m))
    lowest, *_, highest = np.linalg.eigvalsh(whiten @ covariance_m2 @ whiten.T)
    is_as_wide = lowest > _LOWEST_VARIANCE_RATIO and highest < _HIGHEST_VARIANCE_RATIO
    return bool(difference < _LARGEST_DIFFERENCE_SIGMAS and is_as_wide)


def has_diverged(position_m: Array, candidate: Candidate) -> bool:
    """Tell whether a filter that has just run over a candidate's rows has ended somewhere else."""
    return not horizontal_distance_m(position_m, candidate.position_m) < candidate.h95_m


class InnovationMonitor:
    """Watches the filter between two batch solutions. An alarm brings the next one forward.

    `used` and `rejected` count the range rates that have passed the gate, and those that have not.
    """

    def __init__(self) -> None:
        self.used = self.rejected = 0
        self._sum = self._variance = np.zeros(1)

    def count(self, is_used: Array) -> None:
        """Take one epoch's outcomes of the gate."""
        self.used += np.count_nonzero(is_used)
        self.rejected += np.count_nonzero(~is_used)

    def accumulate(self, correction: Array, variance: Array, step_s: float) -> None:
        """Add an update's corrections to a fading sum. If the model holds, they are white."""
        kept = np.exp(-step_s / _CUMULATIVE_MEMORY_S)
        self._sum = kept * self._sum + correction
        self._variance = kept**2 * self._variance + variance

    def has_alarm(self, tail_log_odds: float) -> bool:
        """Tell whether the model seems wrong. The argument is the filter's `tail_odds`."""
        allowed = _REJECTED_ROWS + _REJECTED_SHARE * (self.used + self.rejected)
        is_drifting = bool(np.any(self._sum**2 > _CUMULATIVE_SIGMAS**2 * self._variance))
        return self.rejected > allowed or is_drifting or tail_log_odds > _ALARM_LOG_ODDS


class Separation:
    """How far the filter's updates have moved the fix since the last batch solution.

    Only a batch solution can learn of a fault, such as a turn that the sensors misreport. Until the
    next one, the filter may take the fault for an error of position. The fix then moves further
    than its variance has fallen, and the excess is added to its covariance (solution separation).
    """

    def __init__(self) -> None:
        self.shift_m, self._expected_m2 = np.zeros(3), np.zeros((3, 3))

    def add(self, correction_m: Array, covariance_m2: Array) -> None:
        """Take one update's change in the position, and the covariance that the model gives it."""
        self.shift_m = self.shift_m + correction_m
        self._expected_m2 = self._expected_m2 + covariance_m2

    @property
    def excess_m2(self) -> Array:
        """The covariance of the part of the shift that the model does not explain."""
        squared_m2 = np.outer(self.shift_m, self.shift_m)
        root = covariance_root(squared_m2 - _EXPECTED_SIGMAS**2 * self._expected_m2)
        return root @ root.T
