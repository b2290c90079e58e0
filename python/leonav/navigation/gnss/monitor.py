"""Test GNSS against the sensors, by solution separation.

One filter follows GNSS. Every few minutes a copy of it begins to *coast*: it goes on with the
sensors and the bursts, and gets no more GNSS. A spoofer who begins after that cannot teach it. If
GNSS leaves a coasting filter, then GNSS is false, or an instrument is, or the vessel has done what
no instrument can report. GNSS is accused only if the Doppler shifts are against it, or if it has
leapt as no vehicle could. Otherwise the coasting filters start again from the one that has followed
GNSS.
"""

from __future__ import annotations

import math
from collections import deque
from typing import cast

import numpy as np

from ...core.records import Array, GnssPosition
from ...earth.geodesy import ecef_from_geodetic
from ...estimation.model.assembly import Model
from ...estimation.model.rows import Rows
from ...estimation.model.under_way import UnderWay
from ...estimation.solvers.solution import Solution
from .aided_filter import AidedFilter
from .arbitration import SMOOTHING_S, Arbitration, Step
from .check import Comparison

# Two filters coast, and the younger is at most this old. At first they are renewed sooner, since
# each knows more than the one before.
_RENEW_S, _FIRST_RENEW_S = 150.0, 10.0
# GNSS has left a filter at so many sigmas, beyond what multipath in a harbour can give.
_LEFT_SIGMAS, _MULTIPATH_M = 3.5, 25.0
# These are twice the log Bayes factors with which the Doppler shifts decide.
_FOR_GNSS, _AGAINST_GNSS = 20.0, 30.0
# Under way with no sensors, GNSS's smoothed velocity misses more of the true one.
_AGAINST_GNSS_WITHOUT_SENSORS = 60.0
# The Doppler shifts need only lean against a current that is beyond the platform's strongest. With
# one satellite up, they may take a minute to do more.
_LEANING = 2.0
# GNSS must be away for the first time before anything is decided. If the Doppler shifts have not
# decided by the second, GNSS is believed.
_CONFIRM_S, _UNDECIDED_S = 3.0, 120.0


class _Coasting:
    """A coasting filter, with the epochs that it has had."""

    def __init__(self, start: AidedFilter) -> None:
        self.filter, self.arbitration = start, Arbitration(start)
        self.steps: list[Step] = []

    @property
    def accuses_gnss(self) -> bool:
        """Whether the Doppler shifts' evidence against GNSS is enough."""
        evidence = self.arbitration.against_gnss
        if not self.filter.knows_motion:
            return evidence > _AGAINST_GNSS_WITHOUT_SENSORS
        platform = cast(UnderWay, self.steps[-1].model.motion).platform
        if self.arbitration.lasting_departure_m_s > platform.strongest_current_m_s:
            return evidence > self.arbitration.for_gnss + _LEANING
        return evidence > _AGAINST_GNSS


class GnssMonitor:
    """Holds the filter that follows GNSS, and those that coast."""

    def __init__(self, aided: AidedFilter) -> None:
        self.aided, self._began_s = aided, aided.epoch_s
        self._coasting = [_Coasting(aided.copy())]
        # Rows of time and Earth-fixed position, from a little before the oldest filter's start.
        self._track: deque[Array] = deque()
        self._left_s = math.inf

    @property
    def is_in_doubt(self) -> bool:
        """Whether GNSS has left a coasting filter, and nothing has been decided yet."""
        return self._left_s < math.inf

    @property
    def oldest(self) -> AidedFilter:
        """The filter that has had no GNSS for longest."""
        return self._coasting[0].filter

    def for_holdover(self, is_at_rest: bool) -> AidedFilter:
        """Return the filter to go on with now that GNSS has stopped.

        A spoofer may drag GNSS and then jam it, so any evidence against GNSS counts here.
        """
        arbitration = self._coasting[0].arbitration
        if self.is_in_doubt and arbitration.against_gnss > max(arbitration.for_gnss, _FOR_GNSS / 4):
            return self.oldest
        return self.aided.at_rest() if is_at_rest else self.aided

    def retune(self, solution: Solution) -> None:
        """Give every filter the noise that the positioner has learned."""
        for one in (self.aided, *(coasting.filter for coasting in self._coasting)):
            one.retune(solution)

    def advance(self, model: Model, rows: Rows | None) -> None:
        """Give every filter the next epoch's measurements."""
        epoch = self.aided.next_epoch(model, rows)
        self.aided.advance(epoch)
        for one in self._coasting:
            before = one.filter.cost
            one.filter.advance(epoch)
            one.steps.append(Step(epoch.time_s, model, rows, one.filter.cost - before))

    def _compared(
        self, coasting: _Coasting, reading: GnssPosition, time_s: float, doubt_s: float
    ) -> Comparison:
        state = coasting.filter.state_at(self.aided.epoch_s)
        distance_m, sigma_m = state.separation(reading, self.aided.epoch_s - time_s)
        # A turn that GNSS reports at the wrong time can put it twice the distance run away.
        mistimed_m = 2 * doubt_s * state.speed_m_s
        return Comparison(reading, distance_m, _LEFT_SIGMAS * sigma_m + _MULTIPATH_M + mistimed_m)

    def objection(
        self, reading: GnssPosition, time_s: float, doubt_s: float, is_at_rest: bool
    ) -> Comparison | None:
        """Test a GNSS position of this epoch. Return what shows it to be false, or else use it.

        Its time may be wrong by `doubt_s`. `is_at_rest` means that the receiver is said to rest,
        and that GNSS has not moved lately.
        """
        now_s, is_leap = self.aided.epoch_s, self.aided.is_out_of_reach(reading, time_s)
        if not is_leap:
            self._follow(reading, time_s)
        found = {one: self._compared(one, reading, time_s, doubt_s) for one in self._coasting}
        left = [one for one in found if is_leap or found[one].distance_m > found[one].limit_m]
        self._left_s = min(self._left_s, now_s) if left else math.inf
        if now_s - self._left_s >= _CONFIRM_S:
            if is_leap:
                return found[left[0]]
            if accuser := self._arbitrate(left, is_at_rest):
                return found[accuser]
        self._renew(now_s, is_at_rest)
        return None

    def _follow(self, reading: GnssPosition, time_s: float) -> None:
        self.aided.aid(reading, time_s)
        self._track.append(np.append(time_s, ecef_from_geodetic(reading.lat_deg, reading.lon_deg)))
        while self._track[0][0] < min(self.oldest.aided_s, time_s) - SMOOTHING_S:
            self._track.popleft()

    def _arbitrate(self, left: list[_Coasting], is_at_rest: bool) -> _Coasting | None:
        """Return a filter that the Doppler shifts prefer to GNSS. Start again if none will be."""
        for one in left:
            one.arbitration.catch_up(one.steps, np.array(self._track), one.filter)
        is_borne_out = any(one.arbitration.for_gnss > _FOR_GNSS for one in left)
        for one in () if is_borne_out else left:
            if one.steps and one.accuses_gnss:
                return one
        if is_borne_out or self.aided.epoch_s - self._left_s > _UNDECIDED_S:
            self._coasting, self._left_s = [self._new_coasting(is_at_rest)], math.inf
        return None

    def _new_coasting(self, is_at_rest: bool) -> _Coasting:
        return _Coasting(self.aided.at_rest() if is_at_rest else self.aided.copy())

    def _renew(self, now_s: float, is_at_rest: bool) -> None:
        renew_s = min(_RENEW_S, _FIRST_RENEW_S + (now_s - self._began_s) / 3)
        if now_s - self._coasting[-1].filter.aided_s >= renew_s and not self.is_in_doubt:
            self._coasting = [self._coasting[-1], self._new_coasting(is_at_rest)]
