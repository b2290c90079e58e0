"""One GNSS receiver that is to be used: whether it is trusted now, and the filters it has taught.

Each receiver is judged alone, by the satellites and the instruments. No other receiver has a say,
since a spoofer reaches them all alike.
"""

from __future__ import annotations

import math
from dataclasses import replace

from ...core.findings import Finding
from ...core.records import GnssPosition
from ...earth.geodesy import ecef_from_geodetic
from ...estimation.candidates import Candidate
from ...estimation.model.assembly import Model
from ...estimation.model.rows import EPOCH_S, Rows
from ...integrity.plausibility import MAX_FIX_H95_M
from ..feeds import Feed
from ..positioner import Positioner
from .aided_filter import AidedFilter
from .check import Comparison, GnssCheck
from .holdover import LONGEST_S, Holdover
from .monitor import GnssMonitor
from .protection import Region, radius_m

# A position is passed on until it is as old as the first of these. At the second, GNSS is lost.
_FRESH_S, LOST_S = 6.0, 12.0
# At speed it is passed on for no longer than the first time, or than the distance takes to run.
_FRESH_AT_SPEED_S, _FRESH_RUN_M = 2.5, 25.0
# GNSS is used again when it has agreed for this long: after a loss, and after a disagreement.
_AGREE_AFTER_LOSS_S, _AGREE_AFTER_ALARM_S = 20.0, 60.0
# After a disagreement it must be within so many times h95, and this distance.
_BACK_WITHIN_H95S, _BACK_WITHIN_M = 1.5, 25.0
# Our own circle grows in holdover, and may catch up with a drag that goes on. So GNSS that was
# false must also have come back to this part of its greatest distance, or of h95.
_COME_BACK = 0.5
# After a loss, GNSS waits while the satellites prefer holdover by this much in -2 log likelihood.
_LIKELIER = 4.0
# Holdover has had all the judge's bursts, so the judge is better only with a radius this much less.
_SURELY_BETTER = 1.3
# Holdover is given up if it is further from the judge's fix than so many times their h95 together.
_APART_H95S = 1.5
# The filters start again if the readings' clock is found to be this much different.
_CLOCK_STEP_S = 0.3


class Channel:
    """`disagreement` and `loss` say why the receiver is not in use, and are otherwise None.

    It has a `_monitor` while it is in use. Otherwise it may have a `_holdover`.
    `comparison` sets its latest position beside ours.
    """

    def __init__(self, feed: Feed, judge: Positioner, name: str, is_distrusted: bool) -> None:
        """`name` is what the alarms call it."""
        self.check, self._judge, self.name = GnssCheck(feed, judge), judge, name
        self.disagreement = Finding("gnss_distrusted", name=name) if is_distrusted else None
        self.loss: Finding | None = None
        self.comparison: Comparison | None = None
        self.regions: list[Region] = []
        self._monitor: GnssMonitor | None = None
        self._holdover: Holdover | None = None
        self._tuned_by: Candidate | None = None
        self._used: GnssPosition | None = None
        self._offset_s, self._stamp_steps = math.nan, 0
        self._agrees_since_s, self._farthest_m = math.inf, 0.0

    @property
    def is_at_rest(self) -> bool:
        """Whether the receiver is said to rest, and this GNSS receiver has not moved lately."""
        return bool(self.check.movement and self.check.movement.is_at_rest)

    @property
    def aided(self) -> AidedFilter | None:
        """The filter that follows the receiver, while that is in use."""
        return self._monitor.aided if self._monitor else None

    @property
    def has_filters(self) -> bool:
        """Whether it can give a position, its own or holdover's."""
        return bool(self._monitor or self._holdover)

    def drop_filters(self) -> None:
        """Forget all that GNSS has taught."""
        self._monitor = self._holdover = None
        self._agrees_since_s = math.inf

    def passed_on(self, now_s: float) -> tuple[GnssPosition, float] | None:
        """Return the position to pass on at a moment, and its age, if there is one."""
        (reading, age_s), aided = self.check.receiver.latest(now_s), self.aided
        if not (reading and aided) or age_s > _FRESH_S:
            return None
        if age_s > _FRESH_AT_SPEED_S and age_s * aided.state_at(now_s).speed_m_s > _FRESH_RUN_M:
            return None
        return None if aided.is_out_of_reach(reading, now_s - age_s) else (reading, age_s)

    def holdover(self) -> AidedFilter | None:
        """Return the filter that gives the position when the receiver does not."""
        if self._monitor is None:
            return self._holdover.filter if self._holdover else None
        return self._monitor.for_holdover(self.is_at_rest)

    def advance(self, model: Model, rows: Rows | None, epoch_s: float) -> None:
        """Give the filters an epoch's measurements, and test the receiver's position at it."""
        filters, tracking = self._monitor or self._holdover, self._judge.tracking
        if filters is None:
            return
        if tracking and tracking.candidate is not self._tuned_by:
            self._tuned_by = tracking.candidate
            filters.retune(tracking.candidate.solution)
        filters.advance(model, rows)
        reading, age_s = self.check.receiver.latest(epoch_s + EPOCH_S / 4)
        if self._monitor and reading and reading is not self._used and age_s <= _FRESH_S:
            self._used = reading
            if not self._has_clock_stepped():
                self._test(self._monitor, reading, epoch_s + EPOCH_S / 4 - age_s)

    def _has_clock_stepped(self) -> bool:
        """Tell whether the readings' clock has been set. Filters that follow it start again."""
        receiver = self.check.receiver
        offset_s, steps = receiver.offset_s(), receiver.stamp_steps
        has_stepped = abs(offset_s - self._offset_s) > _CLOCK_STEP_S or steps != self._stamp_steps
        self._offset_s, self._stamp_steps = offset_s, steps
        if has_stepped and self._monitor:
            self.drop_filters()
        return has_stepped

    def _test(self, monitor: GnssMonitor, reading: GnssPosition, time_s: float) -> None:
        receiver = self.check.receiver
        if jump_s := receiver.false_time_s():
            self._accuse(Finding("gnss_time_false", name=self.name, jump_s=jump_s), monitor.oldest)
        elif found := monitor.objection(reading, time_s, receiver.time_doubt_s(), self.is_at_rest):
            self._accuse(found.finding(self.name), monitor.oldest)

    def _accuse(self, finding: Finding, holdover: AidedFilter | None) -> None:
        self.disagreement, self.loss = finding, None
        self._hold_over(holdover)
        self._agrees_since_s, self._farthest_m = math.inf, 0.0

    def _hold_over(self, start: AidedFilter | None) -> None:
        """End the monitor, and go on from one of its filters. A holdover that runs is kept."""
        if self._monitor:
            self._monitor, self._holdover = None, Holdover(start) if start else None

    def step(
        self,
        now_s: float,
        running_s: float,
        judged: Region | None,
        speed_m_s: float | None,
        start: tuple[Model, float],
    ) -> None:
        """Bring the receiver's standing up to a moment, given the judge's region and speed then.

        `start` has the model and the epoch at which new filters begin.
        """
        reading, age_s = self.check.latest(now_s)
        self._has_clock_stepped()
        self.regions = self.check.regions(judged, now_s)
        if self._holdover and not self._is_worth_holding(self._holdover.filter, now_s):
            self._holdover = None
        self.comparison = None
        if reading and age_s <= LOST_S:
            self._compare(reading, age_s, now_s, speed_m_s)
        if min(age_s, running_s) > LOST_S:
            self._lose(now_s)
        elif reading is None or age_s > _FRESH_S:
            self._agrees_since_s = math.inf
        elif self.disagreement:
            self.loss = None
            self._consider_trusting_again(reading, now_s - age_s, now_s, start)
        elif not self._monitor:
            self._consider_return(reading, now_s - age_s, now_s, start)

    def _compare(
        self, reading: GnssPosition, age_s: float, now_s: float, speed_m_s: float | None
    ) -> None:
        """Set a position beside the judge's fix, or beside holdover once it is found false."""
        run_m = self.check.run_m(speed_m_s, age_s)
        if self.regions and not self.disagreement:
            found = self.check.decided(Comparison.of(reading, self.regions, run_m), now_s)
            self.comparison = found
            if found.verdict == "disagrees":
                self._accuse_by_judge(found, now_s - age_s)
        if self.disagreement and (ours := self._ours(now_s)):
            self.comparison = replace(Comparison.of(reading, ours, run_m), verdict="disagrees")

    def _accuse_by_judge(self, found: Comparison, time_s: float) -> None:
        # After a jump, what GNSS had taught still holds. Of any other fault nobody knows when it
        # began, unless the monitor has seen it too.
        monitor, holdover = self._monitor, None
        if monitor and (
            monitor.is_in_doubt or monitor.aided.is_out_of_reach(found.reading, time_s)
        ):
            holdover = monitor.oldest
        self._accuse(found.finding(self.name), holdover)

    def _ours(self, now_s: float) -> list[Region]:
        """Return where we are without this receiver's present positions."""
        return [self._holdover.filter.state_at(now_s).region] if self._holdover else self.regions

    def _lose(self, now_s: float) -> None:
        self._hold_over(self.holdover())
        self._agrees_since_s = math.inf
        if not self.loss:
            cause = self.check.receiver.trouble(now_s)
            self.loss = Finding("gnss_lost", name=self.name, cause=cause)

    def _is_worth_holding(self, holdover: AidedFilter, now_s: float) -> bool:
        own = holdover.state_at(now_s).region
        if not self.regions:
            return own.h95_m < MAX_FIX_H95_M
        judged = self.regions[0]
        judged_h95_m = radius_m(self.regions)
        return (
            own.h95_m < _SURELY_BETTER * judged_h95_m
            and now_s - holdover.aided_s < LONGEST_S
            and judged.distance_m(own.centre_m) < _APART_H95S * math.hypot(own.h95_m, judged_h95_m)
        )

    def _has_agreed(self, agrees: bool, now_s: float, for_s: float) -> bool:
        self._agrees_since_s = min(self._agrees_since_s, now_s) if agrees else math.inf
        return now_s - self._agrees_since_s >= for_s

    def _consider_return(
        self, reading: GnssPosition, time_s: float, now_s: float, start: tuple[Model, float]
    ) -> None:
        """Use a receiver that is not accused: at once, or after a loss when it has agreed."""
        holdover = self._holdover.filter if self._holdover else None
        if holdover and holdover.is_out_of_reach(reading, time_s):
            found = Comparison.of(reading, self._ours(now_s), 0.0)
            self._accuse(found.finding(self.name), None)
            return
        agrees = self.comparison is None or self.comparison.verdict == "agrees"
        if holdover and self._is_holdover_likelier(holdover.state_at(now_s).region, reading):
            agrees = False
        wait_s = _AGREE_AFTER_LOSS_S if self.loss and self._ours(now_s) else 0.0
        if self._has_agreed(agrees, now_s, wait_s):
            self._use(reading, time_s, *start)

    def _is_holdover_likelier(self, held: Region, reading: GnssPosition) -> bool:
        """Tell whether GNSS has come back far from holdover, which the satellites prefer."""
        place_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg)
        if (
            not self.regions
            or held.distance_m(place_m) < _BACK_WITHIN_H95S * held.h95_m + _BACK_WITHIN_M
        ):
            return False
        of_gnss, of_holdover = (
            min(one.cost(position_m) for one in self.regions)
            for position_m in (place_m, held.centre_m)
        )
        return of_gnss - of_holdover > _LIKELIER

    def _consider_trusting_again(
        self, reading: GnssPosition, time_s: float, now_s: float, start: tuple[Model, float]
    ) -> None:
        """Use a receiver that was false, once it has come back to us and stayed."""
        agrees = False  # with nothing to compare it with, it stays in doubt
        if self.comparison and not self.check.receiver.false_time_s():
            h95_m, distance_m = radius_m(self._ours(now_s)), self.comparison.distance_m
            self._farthest_m = max(self._farthest_m, distance_m)
            come_back_m = max(_COME_BACK * self._farthest_m, _COME_BACK * h95_m, _BACK_WITHIN_M)
            agrees = distance_m < min(come_back_m, _BACK_WITHIN_H95S * h95_m + _BACK_WITHIN_M)
        if self._has_agreed(agrees, now_s, _AGREE_AFTER_ALARM_S):
            self._use(reading, time_s, *start)

    def _use(self, reading: GnssPosition, time_s: float, model: Model, epoch_s: float) -> None:
        """Begin to follow the receiver, with what holdover knows if there is any."""
        if self._holdover:
            aided = self._holdover.filter.moved_to(reading, time_s)
        else:
            aided, self._tuned_by = AidedFilter(model, reading, epoch_s), None
            aided.aid(reading, time_s)
        if self.disagreement:  # the last comparison was made with that verdict
            self.comparison = None
        self._monitor, self._holdover, self._used = GnssMonitor(aided), None, reading
        self.disagreement = self.loss = None
        self._agrees_since_s = math.inf
