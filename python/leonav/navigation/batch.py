"""The windowed batch solution: least squares over the recent passes.

It finds the place, learns the noise, rejects outliers and excludes faults. Passes that leave the
window are marginalised into a prior, so that memory stays bounded.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..core.findings import Finding
from ..core.records import Array, AssociatedMeasurement, Delay, Matched, Near, Notice
from ..core.wording import notice
from ..estimation.candidates import (
    Candidate,
    cold_starts,
    distinct,
    is_elsewhere,
    resumed,
    solve_from,
    with_best_noise,
    with_mirror,
)
from ..estimation.model.assembly import Model
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows
from ..estimation.model.stations import band_scales
from ..estimation.model.time_bias import ReportDelay
from ..estimation.solvers.solution import CONCLUSIVE, FROM_EARLIER_NOISE, THOROUGH
from ..estimation.window import MAX_PASSES, WINDOW_S, Window
from ..integrity.assessment import relocations_of
from ..integrity.exclusion import Exclusion, exclusion
from ..integrity.relocation import SILENCE_S
from ..integrity.verdict import Verdict, judge
from .under_way.moving_receiver import MovingReceiver

_FEWEST_ROWS = 4
# This many passes are enough to learn their noise from, however far apart they come.
_PASSES_KEPT_WITH_FIX = 8
_BASE_EXCLUDED_S = 600.0
_MOST_NAMED = 4


@dataclass(frozen=True)
class BatchResult:
    """`verdict` is None if no measurement has an ephemeris yet.

    `is_restarted` means that the solution owes nothing to an earlier fix, `is_retimed` that the
    sensors' lag has changed, and `suspects_move` that the antenna may have been moved in a silence.
    """

    verdict: Verdict | None
    is_restarted: bool
    is_retimed: bool
    suspects_move: bool


class BatchEstimator:
    """Holds the window and the model, and solves them on demand.

    `best` is the last solution's best candidate. `fixed` is that candidate if it was a fix, and if
    nothing has discredited it since. Warnings go to `notify`.
    """

    def __init__(
        self,
        model: Model,
        grid_level: int,
        moving: MovingReceiver | None,
        notify: Callable[[Notice], object],
    ) -> None:
        self.model, self.window = model, Window()
        self.best: Candidate | None = None
        self.fixed: Candidate | None = None
        self._grid_level, self._moving, self._notify = grid_level, moving, notify
        self._near: Near | None = None
        self._left_out: dict[str, list[str]] = {}
        # These are the places that the data have left open. The next solution goes on from them.
        self._undecided: list[Candidate] = []
        # The solutions at these places have failed numerically, which is no evidence against them.
        self._unsolved_m: list[Array] = []
        self._base_excluded_until_s = self._moved_s = -math.inf

    def take(self, record: Matched) -> bool:
        """Take one of the matcher's records. Tell whether it changes what a filter has used."""
        if isinstance(record, Near):
            self._near = record
        elif isinstance(record, Delay) and record.signal:
            self.model = replace(self.model, ephemeris_delay=ReportDelay(record))
            return True
        elif isinstance(record, Delay):
            self.model = replace(self.model, delay=ReportDelay(record))
            return True
        elif isinstance(record, AssociatedMeasurement):
            if record.station and record.time_s <= self._base_excluded_until_s:
                return False
            is_new = record.receiver not in self.model.ranging
            if record.pseudorange and not record.station and is_new:
                self.model = replace(self.model, ranging=self.model.ranging | {record.receiver})
        return self.window.take(record)

    def reset(self) -> None:
        """Forget all that was learned, so that the next solution starts from cold."""
        self.fixed, self._undecided = None, []
        self.model, self.window.marginalised = replace(self.model, marginal_prior=None), 0

    def solve(self, now_s: float, final: bool) -> BatchResult:
        """Solve the window. Solve it again for as long as there is a fault to leave out."""
        suspects_move = False
        while rows := self.window.rows():
            self._unsolved_m = []
            self.model = replace(self.model, band_scales=band_scales(rows))
            candidates = self._candidates(rows, final)
            retimed = self._moving.retimed(candidates) if self._moving and candidates else None
            candidates = retimed or candidates
            self.best = candidates[0] if candidates else None
            if self.best:
                suspects_move |= any(move.is_suspected for move in relocations_of(self.best))
                if self._restart_if_moved(self.best):
                    continue
            verdict = judge(rows, candidates, self._near, self._unsolved_m)
            if verdict.sound or not self._exclude_a_fault(rows, now_s):
                result = BatchResult(verdict, self.fixed is None, bool(retimed), suspects_move)
                self._adopt(verdict, candidates)
                return result
        self.best = None
        self.reset()
        return BatchResult(None, is_restarted=True, is_retimed=False, suspects_move=suspects_move)

    def _adopt(self, verdict: Verdict, candidates: list[Candidate]) -> None:
        if verdict.contradicted:
            self.reset()
            return
        unsolved = [one for one in self._undecided if any(map(one.is_at, self._unsolved_m))]
        self.fixed, self._undecided = verdict.fixed, []
        self.best = verdict.fixed or self.best
        if verdict.fixed is None:
            self._undecided = [one for one in candidates if one.solution.converged]
        elif verdict.rests_on_near or verdict.rests_on_beams:
            self._undecided = candidates + unsolved

    def _candidates(self, rows: Rows, final: bool) -> list[Candidate]:
        if len(rows) < _FEWEST_ROWS:
            return []
        has_history = bool(self._moving or self.model.marginal_prior)
        if final and rows.disciplined and not has_history:
            # The solutions before this one may have been spared, so it must not depend on them.
            return with_best_noise(
                self._from_cold(rows, CONCLUSIVE, earlier=[]), FROM_EARLIER_NOISE
            )
        if self.fixed is None and final:
            return with_best_noise(self._from_cold(rows, THOROUGH, earlier=[]), FROM_EARLIER_NOISE)
        if self.fixed is None and not self._undecided:
            return self._from_cold(rows, THOROUGH, earlier=[])
        if self.fixed is None:
            return self._from_cold(rows, FROM_EARLIER_NOISE, earlier=self._undecided)
        starts = [self.fixed.solution.estimate]
        starts += [one.solution.estimate for one in self._undecided if one is not self.fixed]
        if final and not self.model.marginal_prior:  # ask once more whether another place fits
            cold = cold_starts(rows, self._grid_level)
            starts += [start for start in cold if is_elsewhere(start, self.fixed)]
        noise, sweeps = self.fixed.solution.noise, THOROUGH if final else 1
        candidates = solve_from(self.model, rows, starts, noise, sweeps, self._unsolved_m)
        if final and not rows.disciplined:
            # Early rows may have blamed one kind of wander for another, and learning stays there.
            candidates += solve_from(self.model, rows, starts[:1], Noise(), CONCLUSIVE)
        return distinct(candidates)

    def _from_cold(self, rows: Rows, sweeps: int, earlier: list[Candidate]) -> list[Candidate]:
        """Solve from the grid search's places. Earlier candidates at those places save steps."""
        starts = [resumed(start, earlier) for start in cold_starts(rows, self._grid_level)]
        # A few early rows with outliers among them can teach a noise so large that it would hide
        # later outliers too. So a large value must be learned again.
        learned = earlier[0].solution.noise.parameters if earlier else {}
        noise = Noise(learned, priors=self.model.priors).near_nominal(learned)
        model = replace(self.model, unmoved_until_s=-math.inf)
        candidates = solve_from(model, rows, starts, noise, sweeps, self._unsolved_m)
        return with_mirror(candidates, sweeps, self._unsolved_m)

    def _restart_if_moved(self, candidate: Candidate) -> bool:
        """Forget all that was heard before the antenna was last moved. Tell whether it was."""
        moves, last_s = relocations_of(candidate), float(candidate.rows.time_s[-1])
        unmoved_until_s = moves[0].resumed_s - SILENCE_S / 2 if moves else last_s
        self.model = replace(self.model, unmoved_until_s=unmoved_until_s)
        if last_s > self._moved_s + WINDOW_S:
            self._notify(notice("moved", None))
        shown = [move for move in moves if move.is_shown]
        if not shown:
            return False
        move = max(reversed(shown), key=lambda one: one.odds)
        self._moved_s = move.resumed_s
        self.window.drop_before(move.resumed_s)
        self.reset()
        self.model = replace(self.model, marginal_prior=move.old_place)
        self._notify(notice("moved", Finding("was_moved")))
        return True

    def _exclude_a_fault(self, rows: Rows, now_s: float) -> bool:
        """Leave out the passes that contradict the rest, if some do. Tell whether they do."""
        found = exclusion(self.model, self.window, rows, self.fixed, self.best, self._grid_level)
        if not found:
            return False
        if found.reason == "base":  # the base is tried again later
            self.window.drop({one.pass_id for one in self.window.associated if one.station}, now_s)
            self._base_excluded_until_s = now_s + _BASE_EXCLUDED_S
            self.reset()
        else:
            self.window.exclude(found.pass_ids, now_s)
        self._tell_of(found)
        return True

    def _tell_of(self, latest: Exclusion) -> None:
        """Name all the satellites that the run has left out for the same reason."""
        names = [*self._left_out.get(latest.reason, []), *(one.name for one in latest.ephemerides)]
        names = self._left_out[latest.reason] = list(dict.fromkeys(names))[: _MOST_NAMED + 1]
        listed = ", ".join(names[:_MOST_NAMED]) + (" and others" if names[_MOST_NAMED:] else "")
        code = f"left_out_{latest.reason}"
        self._notify(notice(code, Finding(code, satellites=listed)))

    def marginalise(self, now_s: float, is_contradicted: bool) -> None:
        """Drop the oldest passes. If there is a fix, what they say of it becomes a prior."""
        window, fixed = self.window, self.fixed
        # Old passes are kept while they may yet settle the place, unless they may be what is wrong
        # or the receiver has long left it.
        kept = _PASSES_KEPT_WITH_FIX if fixed else MAX_PASSES
        gone = window.expired(now_s, 0 if is_contradicted or self._moving else kept)
        if not gone:
            return
        leaving = [one for pass_id, one in window.ephemerides.items() if pass_id in gone]
        if is_contradicted and leaving:
            self._tell_of(Exclusion("contradicted", leaving))
        window.drop(gone, now_s)
        if fixed:
            prior = fixed.marginal_prior(gone, window.time_offsets)
            self.model = replace(self.model, motion=fixed.model.motion, marginal_prior=prior)
            is_gone = [one.pass_id in gone for one in fixed.rows.ephemerides]
            window.marginalised += int(fixed.rows_used[is_gone].sum())
