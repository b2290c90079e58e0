"""The hypothesis that a receiver which is said to be at rest has moved as its GNSS says.

A boat weighs anchor, or sheers on it, and nobody says so. The judge's fix is then wrong, and would
accuse honest GNSS. So GNSS's movement becomes a second hypothesis, which each batch solution's
Doppler shifts test. Until they refute it, the judge's error covers both. The judge's position never
depends on it.
"""

from __future__ import annotations

import itertools
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ...core.records import Array, GnssPosition
from ...earth.geodesy import ecef_from_geodetic
from ...estimation.candidates import Candidate
from ...integrity.assessment import reported_covariance_m2
from ...integrity.stationarity import along_track
from .gnss_position import reach_m
from .protection import Region

# A sound receiver at rest seldom strays this far. It rests if it has not done so for this long.
_MOVED_M, _RESTS_AFTER_S = 20.0, 180.0
_STEP_S, _MOST_POINTS = 2.0, 20_000
# The Doppler shifts would refute a receiver's noise, so its track is smoothed with this sigma.
_SMOOTHING_S = 12.0
# Beyond either end, the track holds the course of so many points. It does so for this long
# before its start.
_POINTS_OF_A_COURSE, _CARRIED_BACK_S = 10, 60.0
_SILENT_S = 8.0
# The Doppler shifts refute the movement at twice this log Bayes factor, if they also show less than
# this share of it.
_REFUTED, _REFUTED_SHARE = 20.0, 0.25
# The test is linear about the solution at rest, so it may miss by this share of its shift.
_UNSURE_SHARE = 0.2


@dataclass(frozen=True)
class _Tested:
    """Where a batch solution puts the receiver at a time, if it has moved. None if it has not."""

    candidate: Candidate
    time_s: float
    region: Region | None


def _velocity_m_s(points: Array) -> Array:
    """Return the mean velocity from the first of some points of a track to the last."""
    change = points[-1] - points[0]
    return change[1:] / change[0] if change[0] else np.zeros(3)


class Movement:
    """Follows one GNSS receiver's displacement. A jump that no vehicle could make adds none."""

    def __init__(self) -> None:
        # Rows of time and Earth-fixed displacement.
        self._track: deque[Array] = deque(maxlen=_MOST_POINTS)
        self._last_place_m = self._rested_at_m = np.zeros(3)
        self._moved_s = -math.inf
        # The sum and the count of the displacements that belong to marginalised passes.
        self._earlier_sum_m, self._earlier_count = np.zeros(3), 0
        self._tested: _Tested | None = None

    def take(self, reading: GnssPosition, time_s: float) -> None:
        """Take a position that holds at a time."""
        place_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg)
        displacement_m = np.zeros(3)
        if self._track:
            last_s, displacement_m = self._track[-1][0], self._track[-1][1:]
            if time_s < last_s + _STEP_S - 0.1:
                return
            step_m = place_m - self._last_place_m
            if np.linalg.norm(step_m) < reach_m(time_s - last_s):
                displacement_m = displacement_m + step_m
        self._track.append(np.append(time_s, displacement_m))
        self._last_place_m = place_m
        if np.linalg.norm(displacement_m - self._rested_at_m) > _MOVED_M:
            self._rested_at_m, self._moved_s = displacement_m, time_s

    @property
    def is_at_rest(self) -> bool:
        """Whether GNSS had not moved for some minutes when it last spoke."""
        return not self._track or self._track[-1][0] - self._moved_s > _RESTS_AFTER_S

    def _last_velocity_m_s(self) -> Array:
        latest = itertools.islice(reversed(self._track), _POINTS_OF_A_COURSE)
        return np.zeros(3) if self.is_at_rest else _velocity_m_s(np.array(list(latest)))

    def _displacements_m(self, table: Array, time_s: Array) -> Array:
        """Interpolate some of the track, and carry it on beyond its ends."""
        known_m = np.column_stack([np.interp(time_s, table[:, 0], one) for one in table.T[1:]])
        before_s, after_s = (time_s - table[0, 0]).clip(max=0), (time_s - table[-1, 0]).clip(0)
        before_m = np.outer(
            before_s.clip(-_CARRIED_BACK_S), _velocity_m_s(table[:_POINTS_OF_A_COURSE])
        )
        return known_m + before_m + np.outer(after_s, self._last_velocity_m_s())

    def _smoothed(self, first_s: float, last_s: float) -> tuple[Array, Array]:
        """Return times that cover a span, and the smoothed displacement and velocity at them."""
        reach = round(3 * _SMOOTHING_S / _STEP_S)
        kernel = np.exp(-((np.arange(-reach, reach + 1) * _STEP_S / _SMOOTHING_S) ** 2) / 2)
        time_s = np.arange(first_s - (reach + 1) * _STEP_S, last_s + (reach + 2) * _STEP_S, _STEP_S)
        rough_m = self._displacements_m(np.array(self._track), time_s)
        smooth_m = np.column_stack(
            [np.convolve(one, kernel / kernel.sum(), "valid") for one in rough_m.T]
        )
        return time_s[reach:-reach], np.hstack([smooth_m, np.gradient(smooth_m, _STEP_S, axis=0)])

    def _origin_m(self, candidate: Candidate) -> Array:
        """Return the displacement of the place that the candidate's marginalised passes give."""
        has_prior, first_s = bool(candidate.model.marginal_prior), candidate.rows.time_s[0]
        while len(self._track) > 1 and self._track[1][0] < first_s:
            self._earlier_sum_m = self._earlier_sum_m + self._track.popleft()[1:]
            self._earlier_count += 1
        if not has_prior:
            self._earlier_sum_m, self._earlier_count = np.zeros(3), 0
        if self._earlier_count:
            return self._earlier_sum_m / self._earlier_count
        return self._track[0][1:]

    def _test(self, candidate: Candidate) -> _Tested:
        origin_m, last_s = self._origin_m(candidate), float(candidate.rows.time_s[-1])
        known_s, known = self._smoothed(float(candidate.rows.time_s[0]), last_s)
        known[:, :3] -= origin_m
        at_rest = Region(candidate.position_m, reported_covariance_m2(candidate))

        def states(time_s: Array) -> Array:
            return np.column_stack([np.interp(time_s, known_s, one) for one in known.T])

        gain, share, shift_m = along_track(candidate.solution, states)
        if gain < -_REFUTED and share < _REFUTED_SHARE:
            return _Tested(candidate, last_s, None)
        shift_m = shift_m + states(np.array([last_s]))[0, :3]
        moved = Region(at_rest.centre_m + shift_m, at_rest.covariance_m2)
        unsure_m = _UNSURE_SHARE * float(np.linalg.norm(shift_m))
        return _Tested(candidate, last_s, moved.widened(unsure_m))

    def _is_open(self, candidate: Candidate) -> bool:
        """Tell whether GNSS has moved since the first of the passes on which a candidate rests."""
        if self._moved_s == -math.inf:
            return False
        if not self.is_at_rest or self._moved_s > candidate.rows.time_s[0]:
            return True
        apart_m = np.linalg.norm(self._track[-1][1:] - self._origin_m(candidate))
        return bool(apart_m > _MOVED_M)

    def region(self, candidate: Candidate, now_s: float) -> Region | None:
        """Return where the receiver is if it has moved so, unless there is no such hypothesis."""
        if not self._is_open(candidate):
            return None
        if self._tested is None or self._tested.candidate is not candidate:
            self._tested = self._test(candidate)
        tested = self._tested
        if tested.region is None:
            return None
        first_s = tested.time_s - _SILENT_S
        since = list(itertools.takewhile(lambda one: one[0] > first_s, reversed(self._track)))
        table = np.array(since[::-1] or [self._track[-1]])
        then_m, now_m = self._displacements_m(table, np.array([tested.time_s, now_s]))
        region = Region(tested.region.centre_m + now_m - then_m, tested.region.covariance_m2)
        # With GNSS silent, the course may have changed to any other.
        silent_s = max(now_s - self._track[-1][0] - _SILENT_S, 0.0)
        return region.widened(2 * silent_s * float(np.linalg.norm(self._last_velocity_m_s())))
