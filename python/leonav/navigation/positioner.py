"""The ICKF Positioner: associated measurements in, results out.

It is searching, ambiguous or tracking. The batch estimator solves the window from time to time.
Once that gives a fix, a Kalman filter gives the fixes, and each batch solution tunes and checks it.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import Any

from ..core.alarms import FIX_LOST, SENSOR_FAILED
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import (
    AssociatedMeasurement,
    Ephemeris,
    Fix,
    Hypotheses,
    Matched,
    Notice,
    Tick,
    TimeOffset,
)
from ..core.wording import finding_in, no_fix, text_of, with_warnings
from ..dsp.shedding import SHEDDING, Shedding
from ..estimation.candidates import Candidate
from ..estimation.failure import NUMERICAL_FAILURES, DivergenceError
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..estimation.model.assembly import Model
from ..estimation.model.height import ANY_HEIGHT, KnownHeight, known_height
from ..estimation.model.motion import AtRest
from ..estimation.model.noise import Priors
from ..estimation.model.platforms import Platform
from ..estimation.model.rows import Rows, epoch_of
from ..estimation.model.sensors import Sensor
from ..estimation.solvers.filters import SOLVERS
from ..estimation.window import WINDOW_S, Window
from ..integrity.assessment import reported_h95_m
from ..integrity.plausibility import has_grown_too_vague
from ..integrity.relocation import SILENCE_S
from .alarm_log import AlarmLog
from .batch import BatchEstimator
from .clock import Clock
from .description import result_of
from .feeds import Feed
from .residuals import ResidualLog
from .status import Status
from .tracking import Tracking
from .under_way.moving_receiver import MovingReceiver

FILTER_STARTS = ("solution", "grid")

# A batch solution comes when the window has grown by a share, so that the cost of all of them stays
# in proportion to the window's length.
_MIN_BATCH_INTERVAL_S = 20.0
_GROWTH_SEARCHING, _GROWTH_TRACKING, _GROWTH_AFTER_ALARM = 0.1, 0.2, 0.02
# While the window is young a solution is cheap, and one comes this long after each new satellite.
_YOUNG_S, _AFTER_A_RISE_S = 200.0, 4.0
# When only the final result is wanted, the first batch solution comes a little after the window is
# full, so that half an hour of input needs none. Later ones keep the window, and so memory, small.
_FIRST_SPARED_S, _SPARED_INTERVAL_S = 1.1 * WINDOW_S, WINDOW_S / 3
# After a silence the antenna may be elsewhere. For this long, batch solutions come at the shortest
# interval.
_WATCHFUL_S = 30.0
# While no burst comes, a fix at rest is repeated at this interval, with its age.
_REPEAT_EVERY_S = 5.0
# While load is shed, results come at that interval too, and batch solutions this much less often.
_SPARING_TIMES = 2.5


class Positioner:
    """A causal positioner with bounded memory.

    `tracking` holds the filter while there is a fix. With `final_only` the positioner spares the
    work of the fixes on the way, provided that it is at rest and hears only disciplined
    transmitters. `earlier_alarms` begin the history of its alarms. Unless it `watches_instruments`,
    a stage with better fixes sets those beside the log and the compass. Its results warn of the
    damage in all `feeds`.
    """

    def __init__(
        self,
        *,
        solver: str = "ickf",
        grid_level: int = DEFAULT_GRID_LEVEL,
        height: KnownHeight = ANY_HEIGHT,
        platform: Platform | None = None,
        sensors: Feed | None = None,
        further_sensors: Sequence[Sensor] = (),
        priors: Priors | None = None,
        filter_start: str = "solution",
        residuals: ResidualLog | None = None,
        final_only: bool = False,
        earlier_alarms: Sequence[dict[str, Any]] = (),
        watches_instruments: bool = True,
    ) -> None:
        if filter_start == "grid" and platform:
            raise InputError("the filter can start at the grid's cell only if the receiver rests")
        self.solver, self._platform, self._residuals = solver, platform, residuals
        self._start_level = grid_level if filter_start == "grid" else None
        self.tracking: Tracking | None = None
        # This is the result while there is no fix, once a batch solution has given one.
        self._without_fix: Fix | None = None
        self.clock = Clock()
        self._status = Status(self.clock)
        self.moving = MovingReceiver(platform, sensors, self.clock) if platform else None
        self._alarms, self._has_had_fix = AlarmLog(earlier_alarms), False
        self._watches_instruments = watches_instruments
        motion = self.moving.motion if self.moving else AtRest()
        model = Model(height, motion, sensors=tuple(further_sensors), priors=priors or {})
        self._batch = BatchEstimator(model, grid_level, self.moving, self._status.take)
        self._final_only = final_only and not platform
        self._batch_s = self._ticked_s = self._result_s = self._watchful_until_s = -math.inf
        self._is_sparing = self._has_ended = False
        self.feeds = [sensors] if sensors else []
        self._has_failed, self._longest_silence_s = False, math.inf

    @property
    def candidate(self) -> Candidate | None:
        """The best candidate of the last batch solution."""
        return self._batch.best

    @property
    def model(self) -> Model:
        """The model of the next batch solution."""
        return self._batch.model

    @property
    def window(self) -> Window:
        """The recent measurements, with their ephemerides and time offsets."""
        return self._batch.window

    def rows(self) -> Rows | None:
        """Return the recent measurements whose satellites are known."""
        return self._batch.window.rows()

    def set_height(self, height_m: float | None, altitude_m: float | None = None) -> None:
        """Give a known height above the ellipsoid, or above sea level, or neither."""
        height = known_height(height_m, altitude_m, self._platform)
        self._batch.model = replace(self._batch.model, height=height)

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher, and return any results that are due."""
        if getattr(record, "station", 0):  # a base's records end no epoch, and tell no time
            self._batch.take(record)
            return []
        if isinstance(record, Tick):
            self.clock.take(record)
            return self._guarded(lambda: self._tick(self.clock.time_s(record.input_s)))
        results = []
        if isinstance(record, AssociatedMeasurement):
            results = self._guarded(lambda: self._advance_to(record))
        elif isinstance(record, Ephemeris):
            # A free-running transmitter's wander is best learned as it comes.
            self._final_only &= record.signal.is_disciplined
            if self._without_fix and record.pass_id not in self.window.ephemerides:
                self._hasten_batch()
            self._longest_silence_s = min(self._longest_silence_s, record.signal.longest_silence_s)
        elif isinstance(record, TimeOffset) and self.moving:
            self._status.compare_inputs(record)
        elif isinstance(record, Notice) and record.code == SHEDDING:
            level = finding_in(record).values.get("level", 0) if record.text else 0
            self._is_sparing = Shedding(level).spares_results
        elif isinstance(record, Hypotheses) and record.withdrawn:
            self._batch.window.drop(record.withdrawn, math.inf)
            self._batch.reset()
            self._lose_fix(None)
        if self._batch.take(record) and not self._final_only:
            self._batch_s = -math.inf
        self.clock.take(record)
        has_no_result = self.tracking is None and self._without_fix is None
        if self._status.take(record) or (isinstance(record, Hypotheses) and has_no_result):
            return self._guarded(lambda: [self._result()])
        return results

    def _hasten_batch(self) -> None:
        """Solve soon, since a satellite that has just risen may settle the place."""
        if self.clock.latest and self.window.age_s(self.clock.latest.time_s) < _YOUNG_S:
            soon_s = self.clock.latest.time_s + _AFTER_A_RISE_S
            self._batch_s = min(self._batch_s, soon_s - _MIN_BATCH_INTERVAL_S)

    def finish(self) -> Fix:
        """Return the final result, for which the window is solved and filtered once more."""

        def final_result() -> list[Fix]:
            if self.clock.latest:
                self._solve_batch(self.clock.latest.time_s, final=True)
            return [self._result()]

        self._has_ended = True
        (result,) = self._guarded(final_result)
        track = self.moving.trajectory.track(self.clock.offset_s) if self.moving else None
        return replace(result, final=True, track=track or None)

    def _guarded(self, work: Callable[[], list[Fix]]) -> list[Fix]:
        """Do some work. This is where every numerical failure of the estimator is handled.

        The result is then no fix, and the next batch solution starts from cold. If that fails too,
        the cause is in the window's rows, so they are dropped.
        """
        try:
            return work()
        except NUMERICAL_FAILURES as error:
            if self._has_failed:
                self._batch.window.drop_before(math.inf)
            self._has_failed, self._batch.best = True, None
            self._batch.reset()
            reason = Finding("numerical_failure", cause=str(error), solver=self.solver)
            if isinstance(error, DivergenceError) and math.isfinite(error.apart_m):
                reason = Finding("diverged", apart_m=error.apart_m, solver=self.solver)
            self._lose_fix(no_fix(reason))
            return [self._result()]

    def _lose_fix(self, result: Fix | None) -> None:
        self.tracking, self._batch.fixed, self._without_fix = None, None, result

    def _advance_to(self, measurement: AssociatedMeasurement) -> list[Fix]:
        """Return the results that are due before a measurement."""
        results, latest = [], self.clock.latest
        if latest and epoch_of(measurement.time_s) > epoch_of(latest.time_s):
            if not self._status.is_overdue(measurement):
                results = self._end_epoch(latest.time_s)
            if measurement.time_s - latest.time_s >= SILENCE_S and not self.moving:
                self._watchful_until_s = measurement.time_s + _WATCHFUL_S
        return results + self._each_second(measurement.time_s)

    def _tick(self, time_s: float) -> list[Fix]:
        """Let time pass, and return the results that are due although no burst has come."""
        self._ticked_s = time_s
        if self.moving:
            return self._each_second(time_s)
        if self.tracking and time_s - self._result_s >= _REPEAT_EVERY_S:
            return [self._result()]
        return []

    def _each_second(self, time_s: float) -> list[Fix]:
        """Return the fixes that are due by a time, if the receiver moves."""
        fixes = []
        if self.moving and self.tracking:
            for second_s in self.moving.seconds_until(time_s, self.clock.offset_s or 0.0):
                if self._is_result_due(second_s):
                    fixes.append(self._result(second_s))
                if not self.tracking:
                    break
        return fixes

    def _is_result_due(self, time_s: float) -> bool:
        return not self._is_sparing or time_s - self._result_s > _REPEAT_EVERY_S - 0.5

    def _is_batch_due(self, now_s: float) -> bool:
        window = self._batch.window
        if window.overfull:
            return True
        if self._final_only:
            is_full = window.age_s(now_s) > _FIRST_SPARED_S
            return is_full and now_s - self._batch_s > _SPARED_INTERVAL_S
        if not self.tracking:
            growth = _GROWTH_SEARCHING
        elif now_s < self._watchful_until_s:
            growth = 0.0
        else:
            growth = _GROWTH_TRACKING
        since_s, age_s = now_s - self._batch_s, min(window.age_s(now_s), WINDOW_S)
        slower = _SPARING_TIMES if self._is_sparing else 1.0
        if since_s < slower * _MIN_BATCH_INTERVAL_S:
            return False
        if since_s >= slower * growth * age_s:
            return True
        is_early_due = since_s >= _GROWTH_AFTER_ALARM * age_s
        return bool(is_early_due and self.tracking and self.tracking.has_innovation_alarm)

    def _end_epoch(self, now_s: float) -> list[Fix]:
        """Update the filter, solve the window if that is due, and return any new result."""
        if not self._final_only:
            fresh = self._batch.window.take_fresh()
            if self.tracking:
                self.tracking.advance(fresh, self._batch.window)
        if is_solved := self._is_batch_due(now_s):
            self._solve_batch(now_s, final=False)
        if self._final_only or (self.moving and self.tracking):
            return []  # a receiver that moves gets its fixes on whole seconds
        is_filtered = self.tracking is not None and self.solver != "lsm"
        return [self._result()] if is_solved or (is_filtered and self._is_result_due(now_s)) else []

    def _solve_batch(self, now_s: float, final: bool) -> None:
        self._batch_s = now_s
        self._batch.model = replace(self._batch.model, offset_s=self.clock.unix(0.0))
        solved = self._batch.solve(now_s, final)
        verdict = solved.verdict
        if self._residuals:
            self._residuals.take_batch(self.candidate if verdict and verdict.best else None)
        if solved.suspects_move:
            self._watchful_until_s = now_s + _WATCHFUL_S
        if solved.is_restarted:
            self.tracking = None
        result = result_of(verdict, self.window.marginalised) if verdict else None
        if verdict and verdict.fixed and result:
            self._track(verdict.fixed, result, restart=final or solved.is_retimed)
        else:
            self._lose_fix(result)
        self._batch.marginalise(now_s, is_contradicted=bool(verdict and not verdict.sound))
        self._has_failed = False
        if self._residuals:
            self._residuals.keep_open(self._batch.window.associated)
        if self.candidate:
            self.candidate.solution.model.release()

    def _track(self, candidate: Candidate, result: Fix, restart: bool) -> None:
        self.clock.learn(candidate)
        if self.moving:
            self.moving.enter(candidate, is_new=self.tracking is None)
        if self.tracking:
            self.tracking.take_batch(candidate, result, restart)
        else:
            solver = None if self.solver == "lsm" else SOLVERS[self.solver]
            self.tracking = Tracking(solver, candidate, result, self._start_level, self._residuals)
            self._without_fix = None

    def _result(self, time_s: float | None = None) -> Fix:
        """Return the result for a moment, by default the latest that there has been news of."""
        latest, moving, oscillator_m_s = self.clock.latest, self.moving, 0.0
        if time_s is None:
            time_s = max(latest.time_s if latest else 0.0, moving.fixed_s if moving else -math.inf)
        now_s = self._result_s = time_s if moving else max(time_s, self._ticked_s)
        if tracking := self.tracking:
            age_s = round(max(float(now_s - tracking.updated_s), 0.0), 1)
            fix = replace(tracking.fix(time_s), age_s=age_s, position_source="satellites")
            oscillator_m_s = float(tracking.oscillator[0])
            if reason := has_grown_too_vague(fix, reported_h95_m(tracking.candidate)):
                self._lose_fix(fix := no_fix(reason))
        else:
            fix = self._without_fix or self._status.without_rows()
        failure = None
        if moving and latest:
            moving.watch_log(time_s, fix)
            if self._watches_instruments:
                moving.watch_instruments(time_s, fix)
            failure = moving.failure(time_s)
            fix = with_warnings(fix, [failure] if failure else moving.warnings, first=True)
        fix = replace(self._status.complete(fix, oscillator_m_s, time_s), solver=self.solver)
        fix = with_warnings(fix, (feed.damage(self._has_ended) for feed in self.feeds), first=True)
        causes = {SENSOR_FAILED: text_of(failure), FIX_LOST: text_of(self._loss_of_fix(fix))}
        self._has_had_fix |= fix.status == "fix"
        return self._alarms.entered(fix, causes)

    def _loss_of_fix(self, fix: Fix) -> Finding | None:
        """Find whether a fix has ended or grown stale."""
        if self._has_had_fix and fix.status != "fix":
            return Finding("fix_lost", cause=fix.reason)
        if (fix.age_s or 0) > self._longest_silence_s:
            return Finding("fix_stale", minutes=self._longest_silence_s / 60)
        return None
