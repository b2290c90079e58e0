"""Name an instrument whose readings the motion over the ground contradicts.

A stream changes the motion over the ground and not the readings. A fouled log changes the readings
and not that motion. This only names the fault: the filters allow for it by themselves.
"""

from __future__ import annotations

import cmath
import math
from collections import deque
from typing import NamedTuple

import numpy as np

from ...core.findings import Finding
from ...core.records import Fix
from .odometry import Odometry

_STEP_S, _COMPARED_S, _LASTING_S = 5.0, 120.0, 30.0
# The log is suspect if it has fallen below this share, and by this speed, while the speed over the
# ground has changed by less than the second share of that fall.
_FALLEN_SHARE, _LEAST_FALL_M_S, _GROUND_SHARE = 0.6, 0.7, 0.4
# At this speed through the water and over the ground, no usual stream sets a boat so far aside.
_STEERAGE_M_S, _FAR_ASIDE_RAD = 1.5, math.radians(70)


class _Moment(NamedTuple):
    """The velocity by the instruments, and that over the ground, each as east + i north."""

    time_s: float
    sensed_m_s: complex
    ground_m_s: complex


def _has_log_fallen(before: _Moment, now: _Moment) -> bool:
    fall_m_s = abs(before.sensed_m_s) - abs(now.sensed_m_s)
    ground_change_m_s = abs(abs(before.ground_m_s) - abs(now.ground_m_s))
    has_fallen = fall_m_s > max(_LEAST_FALL_M_S, (1 - _FALLEN_SHARE) * abs(before.sensed_m_s))
    return has_fallen and ground_change_m_s < _GROUND_SHARE * fall_m_s


class InstrumentWatch:
    """Sets the log and the compass beside the results' speed and course.

    `fault` is what has been wrong with one of them for some time, if anything has.
    """

    def __init__(self, odometry: Odometry) -> None:
        self._odometry = odometry
        self._moments: deque[_Moment] = deque(maxlen=round(_COMPARED_S / _STEP_S))
        self._before_fall: _Moment | None = None
        self._due_s = -math.inf
        self._suspected: Finding | None = None
        self._suspected_s = math.inf
        self.fault: Finding | None = None

    def take(self, time_s: float, fix: Fix) -> None:
        """Take a moment's result."""
        if self._moments and time_s > self._due_s + _LASTING_S:
            # What changed in a silence did not change suddenly, and its old reading may linger.
            self._moments.clear()
            self._due_s = time_s + _STEP_S
        if fix.ecef_m and fix.speed_m_s is not None and time_s >= self._due_s:
            self._due_s = time_s + _STEP_S
            reckoning = self._odometry.between(time_s, time_s, np.array(fix.ecef_m))
            sensed_m_s = complex(reckoning.at(reckoning.velocity_m_s, np.array([time_s]))[0])
            ground_m_s = cmath.rect(fix.speed_m_s, math.radians(90 - (fix.course_deg or 0.0)))
            self._moments.append(now := _Moment(time_s, sensed_m_s, ground_m_s))
            suspected = self._of_log(now) or self._of_compass(now)
            if suspected != self._suspected:
                self._suspected, self._suspected_s = suspected, time_s
        self.fault = self._suspected if time_s - self._suspected_s >= _LASTING_S else None

    def _of_log(self, now: _Moment) -> Finding | None:
        if self._before_fall is None and _has_log_fallen(self._moments[0], now):
            self._before_fall = self._moments[0]
        if self._before_fall is None:
            return None
        before = self._before_fall
        expected_m_s = abs(before.sensed_m_s) + abs(now.ground_m_s) - abs(before.ground_m_s)
        least_m_s = min(expected_m_s, abs(now.ground_m_s))
        if abs(now.sensed_m_s) > (1 + _FALLEN_SHARE) / 2 * least_m_s:
            self._before_fall = None
            return None
        return Finding("log_fouled")

    def _of_compass(self, now: _Moment) -> Finding | None:
        if min(abs(now.sensed_m_s), abs(now.ground_m_s)) < _STEERAGE_M_S:
            return None
        if abs(cmath.phase(now.ground_m_s / now.sensed_m_s)) < _FAR_ASIDE_RAD:
            return None
        return Finding("compass_wrong")
