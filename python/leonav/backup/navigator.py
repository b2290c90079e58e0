"""Choose the source of the position, second by second.

The positioner never gets a GNSS position, and so stays the judge. GNSS is passed on while both the
judge and the monitor accept it. When it is lost or false, a filter that it has calibrated holds
over, for as long as that is better than the judge's own fix.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..estimation.candidates import Candidate
from ..estimation.failure import NUMERICAL_FAILURES
from ..estimation.model.rows import EPOCH_S, Rows, epoch_of
from ..estimation.positioner import Positioner
from ..geodesy import horizontal_distance_m
from ..integrity.alarms import (
    FIX_LOST,
    GNSS_DISAGREES,
    GNSS_LOST,
    SENSOR_FAILED,
    AlarmLog,
    active_alarms,
)
from ..integrity.gnss_check import (
    disagreement_text,
    distance_and_limit,
    false_time_text,
    with_verdict,
    without_verdict,
)
from ..integrity.plausibility import MAX_FIX_H95_M
from ..records import AssociatedMeasurement, Fix, GnssPosition, Hypotheses, Matched, Tick
from ..times import format_utc
from . import results
from .aided_filter import AidedFilter
from .epochs import Epochs
from .holdover import Holdover
from .monitor import GnssMonitor

# A position is passed on until it is as old as the first of these. At the second, GNSS is lost.
_FRESH_S, _LOST_S = 6.0, 12.0
# GNSS is used again when it has agreed for this long: after a loss, and after a disagreement.
_AGREE_AFTER_LOSS_S, _AGREE_AFTER_ALARM_S = 20.0, 60.0
# To come back it must be within so many times h95, and this distance.
_BACK_WITHIN_H95S, _BACK_WITHIN_M = 1.5, 25.0
# Our own circle grows in holdover, and may catch up with a drag that goes on. So GNSS that was
# false must also have come back to this part of its greatest distance, or of h95.
_COME_BACK = 0.5
# By then holdover has forgotten GNSS, and the judge has the better defences against faults.
_LONGEST_HOLDOVER_S = 1800.0
# Holdover is given up if it is further from the judge's fix than so many times their h95 together.
_APART_H95S = 1.5
# The filters start again if the readings' clock is found to be this much different.
_CLOCK_STEP_S = 0.3
# An epoch's last bursts come this long after its end.
_LATE_S = 0.3


class Navigator:
    """Stands in the positioner's place when GNSS is to be used.

    It has a `_monitor` while GNSS is in use. Otherwise it may have a `_holdover`.
    """

    def __init__(self, judge: Positioner) -> None:
        assert judge.gnss
        self.judge, self._gnss, self._clock = judge, judge.gnss, judge.clock
        self.set_height = judge.set_height
        self._epochs, self._alarms = Epochs(), AlarmLog()
        self._monitor: GnssMonitor | None = None
        self._holdover: Holdover | None = None
        self._judged = Fix("no_fix", "no burst has been heard yet", solver=judge.solver)
        self._tuned_by: Candidate | None = None
        self._used: GnssPosition | None = None
        # These say why GNSS is not in use, and are empty while it is or before it has been.
        self._disagreement = self._loss = ""
        self._first_s = self._second_s = self._offset_s = self._utc_s = math.nan
        self._agrees_since_s, self._farthest_m = math.inf, 0.0

    @property
    def candidate(self) -> Candidate | None:
        """The judge's best candidate."""
        return self.judge.candidate

    def rows(self) -> Rows | None:
        """Return the judge's recent measurements."""
        return self.judge.rows()

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher, and return any results that are due."""
        judges = self.judge.push(record)
        self._judged = judges[-1] if judges else self._judged
        self._epochs.take(record)
        if isinstance(record, Hypotheses) and record.withdrawn:
            self._monitor = self._holdover = None  # they have used the wrong satellites
        if isinstance(record, Tick):
            now_s = self._clock.time_s(record.input_s)
        elif isinstance(record, AssociatedMeasurement) and not record.station:
            now_s = record.time_s
        else:
            now_s = -math.inf
        own = self._each_second(now_s) if self._clock.has_date else []
        if own or self._monitor or self._holdover:
            return own
        return [self._completed(fix) for fix in judges]

    def finish(self) -> Fix:
        """Return the final result. Its `track` is the judge's, which owes GNSS nothing."""
        self._judged = self.judge.finish()
        own = None if math.isnan(self._second_s) else self._result(self._second_s)
        return replace(self._completed(own or self._judged), final=True)

    def _each_second(self, now_s: float) -> list[Fix]:
        """Return the results for the whole seconds of UTC up to a time."""
        if now_s == -math.inf:
            return []
        fixes, utc_s = [], self._clock.unix(0.0)
        # Until its first line comes, a stream is on the host's clock, and not on its own.
        if not abs(utc_s - self._utc_s) < _LOST_S:
            self._first_s = self._second_s = now_s - 1
            self._agrees_since_s = math.inf
        self._utc_s = utc_s
        while (second_s := math.floor(self._second_s + utc_s + 1.5) - utc_s) <= now_s:
            self._second_s, alarms_before = second_s, self._alarms.active
            try:
                self._step(second_s)
                fix = self._result(second_s)
            except NUMERICAL_FAILURES:
                self._monitor = self._holdover = fix = None
            judged = (
                self._judged
                if self._judged.h95_m
                else replace(self._judged, **self._times(second_s))
            )
            completed = self._completed(fix or judged)
            if fix or self._alarms.active != alarms_before:
                fixes.append(completed)
        return fixes

    def _step(self, now_s: float) -> None:
        """Bring the filters and the choice of source up to a moment."""
        self._epochs.expire(now_s)
        offset_s = self._gnss.offset_s()
        if abs(offset_s - self._offset_s) > _CLOCK_STEP_S:
            self._monitor = self._holdover = None
        self._offset_s = offset_s
        self._retune()
        self._advance(now_s)
        reading, age_s = self._gnss.latest(now_s)
        fresh = reading if age_s <= _FRESH_S else None
        if fresh and not self._disagreement and (text := self._objection(fresh, age_s, now_s)):
            # Nobody knows when such a fault began, so all that GNSS has taught is dropped.
            self._monitor, self._holdover, self._disagreement = None, None, text
        if min(age_s, now_s - self._first_s) > _LOST_S and not self._loss:
            self._loss = f"GNSS is lost; {self._gnss.trouble(now_s)}"
            if self._monitor:
                self._holdover, self._monitor = self._monitor.for_holdover(), None
        if self._holdover and not self._is_worth_holding(self._holdover, now_s):
            self._holdover = None
        if not self._monitor:
            self._consider_gnss(fresh, age_s, now_s)

    def _retune(self) -> None:
        tracking = self.judge.tracking
        if tracking and tracking.candidate is not self._tuned_by:
            self._tuned_by = tracking.candidate
            if filters := self._monitor or self._holdover:
                filters.retune(tracking.candidate.solution)

    def _advance(self, now_s: float) -> None:
        """Give the filters the epochs that have ended, and test GNSS at each."""
        while filters := self._monitor or self._holdover:
            leader = filters.oldest if isinstance(filters, GnssMonitor) else filters.best
            epoch_s = leader.epoch_s + EPOCH_S
            if now_s < epoch_s + EPOCH_S / 2 + _LATE_S:
                return
            filters.advance(self._epochs.at(epoch_s, self.judge.model, leader.mean))
            if self._monitor:
                self._test(self._monitor, epoch_s)

    def _test(self, monitor: GnssMonitor, epoch_s: float) -> None:
        reading, age_s = self._gnss.latest(epoch_s + EPOCH_S / 4)
        if reading is None or reading is self._used or age_s > _FRESH_S:
            return
        self._used, time_s = reading, epoch_s + EPOCH_S / 4 - age_s
        moving = self.judge.moving
        has_sensors = not moving or (
            moving.motion.platform.has_sensors and not moving.failure(epoch_s)
        )
        if jump_s := self._gnss.false_time_s(epoch_s):
            self._disagreement = f"GNSS DISAGREES: {false_time_text(jump_s)}"
        elif not monitor.accepts(reading, time_s, has_sensors):
            separation = monitor.separation
            self._disagreement = disagreement_text(separation.distance_m, separation.limit_m)
        if self._disagreement:
            self._holdover, self._monitor = Holdover(monitor.oldest), None

    def _objection(self, reading: GnssPosition, age_s: float, now_s: float) -> str:
        """Return the judge's objection to a position, unless the monitor is about to decide."""
        judged, monitor = self._judged, self._monitor
        # The judge may be a second ahead, and object to a position that the monitor has yet to get.
        distance_m, limit_m = distance_and_limit(judged, reading, abs(age_s))
        if judged.gnss_check != "disagrees" or distance_m <= limit_m or self._holdover:
            return ""
        if monitor and (monitor.is_in_doubt or monitor.is_jump(reading, age_s, now_s)):
            return ""
        return disagreement_text(judged.gnss_distance_m or 0, judged.gnss_detectable_m or 0)

    def _is_worth_holding(self, holdover: Holdover, now_s: float) -> bool:
        judged, own = self._judged, results.of_holdover(holdover, now_s)
        if not (judged.ecef_m and judged.h95_m):
            return bool(own["h95_m"] < MAX_FIX_H95_M)
        apart_m = horizontal_distance_m(np.array(judged.ecef_m), own["ecef_m"])
        # Only the judge's batch solution can find a turn that no sensor has reported.
        manoeuvres = self._tuned_by.solution.noise.manoeuvres if self._tuned_by else {}
        return (
            own["h95_m"] < judged.h95_m
            and now_s - holdover.best.aided_s < _LONGEST_HOLDOVER_S
            and apart_m < _APART_H95S * math.hypot(own["h95_m"], judged.h95_m)
            and not any(time_s > holdover.best.aided_s for _, time_s in manoeuvres)
        )

    def _consider_gnss(self, reading: GnssPosition | None, age_s: float, now_s: float) -> None:
        """Begin to use GNSS, at once if nothing has been against it, or else once it has agreed."""
        if reading is None:
            self._agrees_since_s = math.inf
            return
        ours = self._result(now_s) or self._judged
        distance_m, limit_m = distance_and_limit(ours, reading, abs(age_s))
        is_near = distance_m < _BACK_WITHIN_H95S * (ours.h95_m or 0) + _BACK_WITHIN_M
        agrees = (is_near or not ours.h95_m) and not self._gnss.false_time_s(now_s)
        if ours.h95_m and distance_m > limit_m and not self._disagreement:
            self._disagreement = disagreement_text(distance_m, limit_m)
        if self._disagreement:
            self._loss, wait_s = "", _AGREE_AFTER_ALARM_S
            agrees = self._has_come_back(distance_m, ours.h95_m) and agrees
        else:
            wait_s = _AGREE_AFTER_LOSS_S if self._loss and ours.h95_m else 0.0
        self._agrees_since_s = min(self._agrees_since_s, now_s) if agrees else math.inf
        if now_s - self._agrees_since_s >= wait_s:
            held = self._holdover
            aided = held.best if held else self._started_at(reading, now_s - age_s, now_s)
            self._monitor, self._holdover = GnssMonitor(aided), None
            self._disagreement = self._loss = ""
            self._agrees_since_s, self._farthest_m = math.inf, 0.0

    def _has_come_back(self, distance_m: float, h95_m: float | None) -> bool:
        """Note how far off a false receiver is, and tell whether it has returned towards us."""
        if not h95_m:
            return False  # with nothing to compare it with, it stays in doubt
        self._farthest_m = max(self._farthest_m, distance_m)
        return distance_m < max(_COME_BACK * self._farthest_m, _COME_BACK * h95_m, _BACK_WITHIN_M)

    def _started_at(self, reading: GnssPosition, time_s: float, now_s: float) -> AidedFilter:
        aided = AidedFilter(self.judge.model, reading, epoch_of(now_s) - EPOCH_S)
        aided.aid(reading, time_s)
        self._used, self._tuned_by = reading, None
        return aided

    def _result(self, now_s: float) -> Fix | None:
        """Return the result from GNSS or from holdover, if the source is one of them."""
        reading, age_s = self._gnss.latest(now_s)
        monitor, fresh = self._monitor, reading if age_s <= _FRESH_S else None
        if monitor and fresh and not monitor.is_jump(fresh, age_s, now_s):
            fields = results.of_gnss(monitor, fresh, age_s, now_s)
        elif holdover := (monitor.for_holdover() if monitor else self._holdover):
            fields = results.of_holdover(holdover, now_s)
        else:
            return None
        if not self.judge.moving:
            fields |= {"speed_m_s": None, "course_deg": None}
        fields |= self._times(now_s)
        fix = replace(self._judged, status="fix", reason=None, candidates=[], **fields)
        self._gnss.note_own(fix, now_s)
        return fix

    def _times(self, now_s: float) -> dict[str, Any]:
        elapsed_s = round(now_s - self._clock.time_s(0.0), 3)
        return {"time_utc": format_utc(self._clock.unix(now_s)), "elapsed_s": elapsed_s}

    def _completed(self, fix: Fix) -> Fix:
        """Add the verdict on GNSS and the alarms to a result."""
        now_s = self._second_s
        if self._disagreement and fix.h95_m:
            reading, age_s = self._gnss.latest(now_s)
            fix = without_verdict(fix)
            if reading and age_s <= _LOST_S:
                distance_m, limit_m = distance_and_limit(fix, reading, abs(age_s))
                fix = with_verdict(fix, "disagrees", reading, distance_m, limit_m)
        elif self._loss and self._agrees_since_s == math.inf:
            fix = without_verdict(fix)
        moving = self.judge.moving
        is_running = moving and not math.isnan(now_s) and now_s - self._first_s > _LOST_S
        causes = {
            GNSS_DISAGREES: self._disagreement,
            GNSS_LOST: self._loss,
            SENSOR_FAILED: moving.failure(now_s) if moving and is_running else "",
            FIX_LOST: active_alarms(self._judged.alarms).get(FIX_LOST, ""),
        }
        return self._alarms.entered(replace(fix, alarms=[]), causes)
