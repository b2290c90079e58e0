"""The ICKF Positioner: sightings in, fixes out.

It is searching, ambiguous or tracking. From time to time a *review* solves the window by least
squares: from cold until there is a fix, and then from the last answer, to teach and audit the
filter.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ..errors import InputError
from ..geoid import undulation_m
from ..records import Arc, Delay, Doubt, Fix, Matched, Notice, Sighting, Tick
from .bulletin import Bulletin
from .candidates import Candidate, cold_starts, is_elsewhere, resumed, solve_from
from .exclusion import Exclusion, LeftOut, exclusion
from .failure import NUMERICAL_FAILURES
from .feeds import Feed
from .first_guess import DEFAULT_GRID_LEVEL
from .geosot import MAX_LEVEL
from .gnss_check import GnssCheck
from .integrity import lost_way
from .model.assembly import Model
from .model.crafts import craft_named
from .model.height import ANY_HEIGHT, KnownHeight, at_sea
from .model.noise import Noise
from .model.oscillator import PhasedOscillator
from .model.rows import Rows, knot_of
from .model.timing import ReportDelay
from .relocation import SILENCE_S
from .solvers.filters import SOLVERS
from .solvers.solution import CONCLUSIVE, FROM_EARLIER_NOISE, THOROUGH
from .tracking import Tracking
from .verdict import judge
from .voyage import Voyage
from .window import MAX_PASSES, WINDOW_S, Window

# Reviews come when the window has grown by a share, so their cost keeps in step with its length.
_MIN_REVIEW_S = 20.0
_GROWTH_SEARCHING, _GROWTH_TRACKING, _GROWTH_STRAINED = 0.1, 0.2, 0.02
# Between reviews that nobody sees. It is a little over the window, so half an hour needs none.
_UNSEEN_S = 1.1 * WINDOW_S
# After a silence the antenna may be elsewhere, so for this long reviews come as often as they can.
_WATCHFUL_S = 30.0
_KNOWN_HEIGHT_SIGMA_M, _ROADS_HEIGHT_SIGMA_M = 10.0, 50.0
_FEWEST_ROWS = 4
_SAID_AGAIN_S = 5.0
# Enough passes to learn their noise from, however far apart they come.
_SPARED_TRACKING = 8
_BASE_SHUNNED_S = 600.0


class Positioner:
    """A causal positioner with bounded memory. `candidate` is the last review's best.

    With `final_only` it spares the work of the fixes on the way, if it is at rest, checks no
    GNSS and hears steady transmitters. Reviews then come only to keep the window short.
    """

    def __init__(
        self,
        solver: str = "ickf",
        grid_level: int = DEFAULT_GRID_LEVEL,
        height_m: float | None = None,
        altitude_m: float | None = None,
        motion: str = "static",
        sensors: Feed | None = None,
        gnss: Feed | None = None,
        final_only: bool = False,
    ) -> None:
        if solver not in SOLVERS:
            raise InputError(f"the solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
        if not 1 <= grid_level <= MAX_LEVEL:
            raise InputError(f"the grid level must be from 1 to {MAX_LEVEL}, not {grid_level}")
        self.solver, self.grid_level = solver, grid_level
        self.candidate: Candidate | None = None
        # A result of no fix while searching, an ambiguous one, or the filter that keeps a fix.
        self.state: Fix | Tracking | None = None
        self._window, self._bulletin = Window(), Bulletin()
        self._left_out = LeftOut()
        self._craft, clock = craft_named(motion, bool(sensors)), self._bulletin.clock
        self._voyage = self._craft and Voyage(self._craft, sensors, clock)
        self._gnss_check = gnss and GnssCheck(gnss, clock)
        self._model = Model(motion=self._voyage.motion) if self._voyage else Model()
        self._final_only = final_only and not (self._voyage or gnss)
        self._reviewed_s = self._ticked_s = self._said_s = -math.inf
        self._base_shunned_until_s = self._moved_s = self._watchful_until_s = -math.inf
        self._has_failed = False
        # The candidates of a review that gave no fix. The next one goes on from them.
        self._undecided: list[Candidate] = []
        self.set_height(height_m, altitude_m)

    def rows(self) -> Rows | None:
        """Return the recent sightings whose satellites are known."""
        return self._window.rows()

    def set_height(self, height_m: float | None, altitude_m: float | None = None) -> None:
        """Give a known height above the ellipsoid, or above sea level, or neither."""
        if height_m is not None and altitude_m is not None:
            raise InputError(
                "give a height above the ellipsoid or an altitude above sea level, not both"
            )
        known_m, craft = altitude_m if height_m is None else height_m, self._craft
        height = at_sea() if craft and not craft.slope and known_m is None else ANY_HEIGHT
        sigma_m = _ROADS_HEIGHT_SIGMA_M if craft and craft.slope else _KNOWN_HEIGHT_SIGMA_M
        if known_m is not None:
            if not -1000 <= known_m <= 50_000:
                raise InputError(f"a height of {known_m} m is not between -1000 and 50000 m")
            if altitude_m is not None:
                undulation_m(0, 0)  # fail now if the geoid is missing
            height = KnownHeight(known_m, sigma_m, above_sea=height_m is None)
        self._model = replace(self._model, height=height)

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher. Return a result if there is news."""
        if getattr(record, "station", 0):  # a base's rows end no epoch, and tell no time
            if not isinstance(record, Sighting) or record.time_s > self._base_shunned_until_s:
                self._window.take(record)
            return []
        if isinstance(record, Tick):
            return self._guarded(lambda: self._tick(self._bulletin.clock.time_s(record.input_s)))
        fixes = []
        if isinstance(record, Sighting):
            fixes = self._guarded(lambda: self._advance_to(record))
            if record.arrival:
                self._model = replace(self._model, oscillator=PhasedOscillator())
        elif isinstance(record, Arc) and not record.steady:
            self._final_only = False  # its steps and wander are best learned as they come
        elif isinstance(record, Delay):
            self._model = replace(self._model, delay=ReportDelay(record))
        elif isinstance(record, Doubt) and record.withdrawn:
            self._window.drop(record.withdrawn, math.inf)
            self._forget(None)
        if (self._window.take(record) or isinstance(record, Delay)) and not self._final_only:
            self._reviewed_s = -math.inf  # the filter has been working with something else
        is_news = self._bulletin.take(record) or (isinstance(record, Doubt) and self.state is None)
        return self._guarded(lambda: [self._result()]) if is_news else fixes

    def finish(self) -> Fix:
        """Return the final result, after a second look at the last window."""

        def last_result() -> list[Fix]:
            if self._bulletin.latest:
                self._review(self._bulletin.latest.time_s, final=True)
            return [self._result()]

        (result,) = self._guarded(last_result)
        track = self._voyage and self._voyage.logbook.track(self._bulletin.offset_s)
        return replace(result, final=True, track=track or None)

    def _guarded(self, work: Callable[[], list[Fix]]) -> list[Fix]:
        """Do some work. This is where every numerical failure of the estimator is handled.

        The result is then no fix, and the next review starts from cold. If that fails too, the
        cause is in the window's rows, so they are dropped and listening begins again.
        """
        try:
            return work()
        except NUMERICAL_FAILURES as error:
            reason = f"the arithmetic failed ({error}), so the search starts again"
            if self.solver in ("ckf", "ekf"):
                reason += "; the ICKF withstands rounding better"
            if self._has_failed:
                self._window.drop_before(math.inf)
            self._has_failed, self.candidate = True, None
            self._forget(Fix("no_fix", reason))
            return [self._result()]

    def _advance_to(self, sighting: Sighting) -> list[Fix]:
        """Return the results that are due before a sighting."""
        fixes, latest = [], self._bulletin.latest
        if latest and knot_of(sighting.time_s) > knot_of(latest.time_s):
            if not self._bulletin.is_overdue(sighting):
                fixes = self._end_epoch(latest.time_s)
            if sighting.time_s - latest.time_s >= SILENCE_S and not self._voyage:
                self._watchful_until_s = sighting.time_s + _WATCHFUL_S
        return fixes + self._each_second(sighting.time_s)

    def _tick(self, time_s: float) -> list[Fix]:
        """Let time pass. A fix at rest is given again from time to time, for its age."""
        self._ticked_s = time_s
        if self._voyage:
            return self._each_second(time_s)
        is_due = isinstance(self.state, Tracking) and time_s - self._said_s >= _SAID_AGAIN_S
        return [self._result()] if is_due else []

    def _each_second(self, time_s: float) -> list[Fix]:
        """Return the fixes that are due by a time, if the receiver moves."""
        fixes = []
        if self._voyage and isinstance(self.state, Tracking):
            for second_s in self._voyage.seconds_until(time_s, self._bulletin.offset_s or 0.0):
                fixes.append(self._result(second_s))
                if not isinstance(self.state, Tracking):
                    break
        return fixes

    def _end_epoch(self, now_s: float) -> list[Fix]:
        window, growth = self._window, _GROWTH_SEARCHING
        if self._final_only:
            if window.overfull or min(window.age_s(now_s), now_s - self._reviewed_s) > _UNSEEN_S:
                self._review(now_s, final=False)
            return []
        fresh = window.take_fresh()
        if isinstance(tracking := self.state, Tracking):
            tracking.advance(fresh, window)
            growth = _GROWTH_STRAINED if tracking.strained else _GROWTH_TRACKING
            if now_s < self._watchful_until_s:
                growth = 0.0
        wait_s = max(_MIN_REVIEW_S, growth * min(window.age_s(now_s), WINDOW_S))
        if now_s - self._reviewed_s >= wait_s or window.overfull:
            self._review(now_s, final=False)
        elif not isinstance(self.state, Tracking) or self.solver == "lsm":
            return []
        return [] if self._voyage and isinstance(self.state, Tracking) else [self._result()]

    def _forget(self, state: Fix | None) -> None:
        self.state, self._model, self._window.retired = state, replace(self._model, memory=None), 0
        self._undecided = []

    def _candidates(self, rows: Rows, final: bool) -> list[Candidate]:
        if len(rows) < _FEWEST_ROWS:
            return []
        # Where reviews may have been spared, the result must not depend on them.
        from_nothing = final and rows.steady and not (self._voyage or self._model.memory)
        if from_nothing or not isinstance(self.state, Tracking):
            starts = cold_starts(rows, self.grid_level)
            sweeps = CONCLUSIVE if from_nothing else THOROUGH
            model, noise = replace(self._model, unmoved_until_s=-math.inf), Noise()
            if not final and self._undecided:
                starts = [resumed(start, self._undecided) for start in starts]
                noise, sweeps = Noise(self._undecided[0].solution.noise.sizes), FROM_EARLIER_NOISE
            return solve_from(model, rows, starts, noise, sweeps)
        last = self.state.candidate.solution
        # A voyage's second look asks again whether another place fits.
        afresh = cold_starts(rows, self.grid_level) if final and not self._model.memory else []
        starts = [last.estimate, *(s for s in afresh if is_elsewhere(s, self.state.candidate))]
        return solve_from(self._model, rows, starts, last.noise, THOROUGH if final else 1)

    def _review(self, now_s: float, final: bool) -> None:
        self._reviewed_s, rows = now_s, self._window.rows()
        candidates = self._candidates(rows, final) if rows else []
        retimed = self._voyage and candidates and self._voyage.retimed(candidates)
        candidates = retimed or candidates
        self.candidate = candidates[0] if candidates else None
        if self.candidate and self._restart_if_moved(self.candidate):
            return self._review(now_s, final)
        verdict = rows and judge(rows, candidates, self._window.retired)
        if rows and verdict and not verdict.sound and self._exclude_a_fault(rows, now_s):
            return self._review(now_s, final)
        if not verdict or verdict.contradicted:
            self._forget(verdict.result if verdict else None)
        elif verdict.result.status != "fix":
            self.state = verdict.result
            self._undecided = [one for one in candidates if one.solution.converged]
        else:
            self._undecided = []
            self._track(candidates[0], verdict.result, restart=final or bool(retimed))
        self._retire(now_s, distrust=bool(verdict and verdict.contradicted))
        self._has_failed = False

    def _restart_if_moved(self, candidate: Candidate) -> bool:
        """Forget all that was heard before the antenna was last moved. Tell whether it was."""
        moves, last_s = candidate.relocations, float(candidate.rows.time_s[-1])
        if any(one.is_suspected for one in moves):
            self._watchful_until_s = last_s + _WATCHFUL_S
        unmoved_until_s = moves[0].resumed_s - SILENCE_S / 2 if moves else last_s
        self._model = replace(self._model, unmoved_until_s=unmoved_until_s)
        if last_s > self._moved_s + WINDOW_S:
            self._bulletin.take(Notice("moved", ""))
        if not (shown := [one for one in moves if one.is_shown]):
            return False
        move = max(reversed(shown), key=lambda one: one.odds)
        self._moved_s = move.resumed_s
        self._window.drop_before(move.resumed_s)
        self._forget(None)
        self._model = replace(self._model, memory=move.old_place)
        text = "the antenna was moved while nothing was heard, so the earlier bursts were left out"
        self._bulletin.take(Notice("moved", text))
        return True

    def _exclude_a_fault(self, rows: Rows, now_s: float) -> bool:
        """Go on without the passes that contradict the rest, if some do. Tell whether they do."""
        last_fix = self.state.candidate if isinstance(self.state, Tracking) else None
        found = exclusion(
            self._model, self._window, rows, last_fix, self.candidate, self.grid_level
        )
        if not found:
            return False
        if found.reason == "base":  # it is tried again later
            self._window.drop({one.pass_id for one in self._window.sightings if one.station}, now_s)
            self._base_shunned_until_s = now_s + _BASE_SHUNNED_S
            self._forget(None)
        else:
            self._window.exclude(found.pass_ids, now_s)
        self._bulletin.take(self._left_out.notice(found))
        return True

    def _track(self, candidate: Candidate, result: Fix, restart: bool) -> None:
        self._bulletin.learn(candidate)
        if self._voyage:
            self._voyage.enter(candidate, is_new=not isinstance(self.state, Tracking))
        if isinstance(self.state, Tracking):
            self.state.review(candidate, result, restart)
        else:
            solver = None if self.solver == "lsm" else SOLVERS[self.solver]
            self.state = Tracking(solver, candidate, result)

    def _retire(self, now_s: float, distrust: bool) -> None:
        """Drop the oldest passes, remembering what they say if there is a fix."""
        window = self._window
        # Old passes are kept while they may yet settle the place, unless they may be what is wrong
        # or the receiver has long left it.
        spared = _SPARED_TRACKING if isinstance(self.state, Tracking) else MAX_PASSES
        if not (gone := window.expired(now_s, 0 if distrust or self._voyage else spared)):
            return
        if distrust and (arcs := [arc for key, arc in window.arcs.items() if key in gone]):
            self._bulletin.take(self._left_out.notice(Exclusion("contradicted", arcs)))
        window.drop(gone, now_s)
        if isinstance(self.state, Tracking):
            candidate = self.state.candidate
            memory = candidate.without(gone, window.timings).memory
            self._model = replace(self._model, motion=candidate.model.motion, memory=memory)
            counts = zip(candidate.rows.arcs, candidate.rows_used, strict=True)
            window.retired += sum(int(count) for arc, count in counts if arc.pass_id in gone)

    def _result(self, time_s: float | None = None) -> Fix:
        """Return the result for a moment, by default the latest that there has been news of."""
        latest, voyage, oscillator_m_s = self._bulletin.latest, self._voyage, 0.0
        if time_s is None:
            time_s = max(latest.time_s if latest else 0.0, voyage.fixed_s if voyage else -math.inf)
        now_s = self._said_s = time_s if voyage else max(time_s, self._ticked_s)
        if isinstance(self.state, Tracking):
            fix, oscillator_m_s = self.state.fix(time_s), float(self.state.oscillator[0])
            fix = replace(fix, age_s=round(max(float(now_s - self.state.updated_s), 0.0), 1))
            if voyage and (reason := lost_way(fix)):
                self.state = fix = Fix("no_fix", reason)
        else:
            fix = self.state or self._bulletin.without_rows()
        if voyage and latest:
            fix = replace(fix, warnings=voyage.warnings(time_s) + fix.warnings)
        fix = replace(self._bulletin.complete(fix, oscillator_m_s, time_s), solver=self.solver)
        return self._gnss_check.judged(fix, now_s) if self._gnss_check else fix
