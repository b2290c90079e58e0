"""Find where a log's reading falls faster than a boat usually loses way.

The boat may have slowed, or weed may have caught the paddle wheel. So such a fall frees the log's
scale factor, and the Doppler shifts then tell which it was. The rise that ends it does so too.
"""

from __future__ import annotations

import cmath
import math
import statistics
from collections import deque
from typing import NamedTuple

import numpy as np

from ...core.records import Array, Speed
from ...estimation.model.reckoning import STEP_S

# A reading is compared with the median of those that are between these ages.
_YOUNGEST_S, _OLDEST_S = 6.0, 40.0
# A fall is sudden beyond this ratio and this speed. A boat that tacks loses more way.
_RATIO, _RATIO_IN_A_TURN, _LEAST_FALL_M_S = 1.5, 2.2, 0.6
_TURN_RAD = math.radians(30)
# The scale factor's sigma is this share of the change that fouling would need, up to this ratio.
_SHARE, _LARGEST_RATIO = 0.7, 4.0
_READING_S, _KEPT_S = 0.9, 7200.0


class _Reading(NamedTuple):
    unix: float
    speed_m_s: float
    bow: complex


class LogSlips:
    """Takes a log's readings in order, and keeps what each adds to the scale's variance."""

    def __init__(self) -> None:
        self._recent: deque[_Reading] = deque()
        self._added: deque[tuple[float, float]] = deque()
        # These are the variances that the present fall, and a rise after it, have added so far.
        self._of_fall = self._of_rise = 0.0
        self._fell_by = 1.0

    def take(self, speed: Speed, bow: complex) -> None:
        """Take a reading, with the direction of the bow at that time."""
        recent, unix = self._recent, speed.unix
        if recent and 0 <= unix - recent[-1].unix < _READING_S:
            return
        while recent and not unix - _OLDEST_S <= recent[0].unix <= unix:
            recent.popleft()
        recent.append(_Reading(unix, abs(speed.ahead_m_s), bow))
        earlier_m_s = [one.speed_m_s for one in recent if one.unix < unix - _YOUNGEST_S]
        if earlier_m_s:
            has_turned = any(
                abs(cmath.phase(one.bow * bow.conjugate())) > _TURN_RAD for one in recent
            )
            self._compare(statistics.median(earlier_m_s), recent[-1], has_turned)

    def _compare(self, before_m_s: float, now: _Reading, has_turned: bool) -> None:
        slower_m_s, faster_m_s = sorted([before_m_s, now.speed_m_s])
        ratio = faster_m_s / max(slower_m_s, faster_m_s / _LARGEST_RATIO, 1e-3)
        is_sudden = ratio > (_RATIO_IN_A_TURN if has_turned else _RATIO)
        if not is_sudden or faster_m_s - slower_m_s < _LEAST_FALL_M_S:
            if ratio < math.sqrt(_RATIO):  # the change is over
                self._fell_by = 1.0 if self._of_rise else self._fell_by
                self._of_fall = self._of_rise = 0.0
        elif now.speed_m_s < before_m_s:
            self._fell_by = max(self._fell_by, ratio)
            self._of_fall = self._add(now.unix, ratio, self._of_fall)
        elif self._fell_by > 1:
            self._of_rise = self._add(now.unix, min(ratio, self._fell_by), self._of_rise)

    def _add(self, unix: float, ratio: float, so_far: float) -> float:
        """Add what a change by some ratio needs beyond the variance so far. Return the total."""
        variance = (_SHARE * (ratio - 1)) ** 2
        if variance > so_far:
            self._added.append((unix, variance - so_far))
        while self._added and self._added[0][0] < unix - _KEPT_S:
            self._added.popleft()
        return max(variance, so_far)

    def on(self, grid: Array) -> Array:
        """Return the variance per second at each step of a reckoning."""
        slip = np.zeros(len(grid))
        for unix, variance in self._added:
            if 0 <= (step := round((unix - grid[0]) / STEP_S)) < len(grid):
                slip[step] += variance / STEP_S
        return slip
