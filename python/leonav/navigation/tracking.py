"""Keeping a fix: the filter's state is the fix, and least squares teaches and audits the filter."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..records import Arc, Array, Fix, Sighting
from . import integrity, summary
from .candidates import Candidate
from .model.rows import build_rows
from .solvers.filters import Estimator
from .solvers.running_filter import RunningFilter
from .solvers.solution import Solution
from .window import Window


class Tracking:
    """The state of a positioner that has a fix. With no `solver`, least squares alone keeps it.

    `updated_s` is the time of the last burst that counted.
    Its methods may raise one of `NUMERICAL_FAILURES`.
    """

    def __init__(self, solver: type[Estimator] | None, candidate: Candidate, result: Fix) -> None:
        self.restarts = 0
        self._solver = solver
        self._filter: RunningFilter | None = None
        self._arcs: dict[int, Arc] = {}
        self.candidate = candidate
        self.review(candidate, result)

    @property
    def _estimate(self) -> RunningFilter | Solution:
        return self._filter or self.candidate.solution

    @property
    def oscillator(self) -> Array:
        """The oscillator's offset and drift, first."""
        return self._estimate.mean(self.candidate.model.oscillator)

    @property
    def strained(self) -> bool:
        """Whether the filter has met what its noise model does not allow for."""
        allowed = integrity.REJECTED_ROWS + integrity.REJECTED_SHARE * (self._used + self._rejected)
        return (
            self._rejected > allowed
            or bool(np.any(self._pulled**2 > integrity.PULLED_SIGMAS**2 * self._pulled_variance))
            or (self._filter is not None and self._filter.tail_odds() > integrity.STRAINED_LOG_ODDS)
        )

    def review(self, candidate: Candidate, result: Fix, restart: bool = False) -> None:
        """Give the filter the noise that was learned. If it fails the audit, run it afresh."""
        restart = restart or candidate.model.oscillator != self.candidate.model.oscillator
        self.candidate, self._result = candidate, result
        self._used = self._rejected = 0
        self._pulled = self._pulled_variance = np.zeros(1)
        self.updated_s = float(candidate.rows.time_s[candidate.used].max())
        arcs = {arc.pass_id: arc for arc in candidate.rows.every_arc}
        self._arcs = {key: arc for key, arc in self._arcs.items() if key in arcs}
        if self._filter and not restart:
            self._filter.retune(candidate.solution)
            state, covariance_m2 = self._state_at(float(candidate.rows.knot_s[-1]))
            if integrity.passes_audit(state[:3], covariance_m2, candidate):
                return
            self.restarts += 1
        if self._solver:
            self._filter, self._arcs = RunningFilter(self._solver, candidate.solution), arcs
            state, _ = self._state_at(float(candidate.rows.knot_s[-1]))
            if integrity.has_diverged(state[:3], candidate):
                raise FloatingPointError("the filter has diverged from least squares")

    def advance(self, fresh: list[Sighting], window: Window) -> None:
        """Use those sightings that have an arc by now."""
        if self._filter is None:
            return
        for pass_id in {one.pass_id for one in fresh} & window.arcs.keys():
            # The filter's states are errors of the arc that it began a pass with.
            new, old = window.arcs[pass_id], self._arcs.get(pass_id)
            if old is None or old.source != new.source or old.flight != new.flight:
                self._arcs[pass_id] = new
        if rows := build_rows(fresh, self._arcs, window.timings):
            knot_s = max(self._filter.knot_s, float(rows.knot_s[-1]))
            model, first_s = self.candidate.model, min(self._filter.knot_s, rows.time_s[0])
            motion = model.motion.near(self._filter.mean(*model.motion.blocks), first_s, knot_s)
            measurements = replace(model, motion=motion).measured_by(rows.at_knot(knot_s))
            step_s = knot_s - self._filter.knot_s
            passed = self._filter.advance(knot_s, measurements)[: len(rows)]
            if self.candidate.moves:
                self._add_up(*self._filter.correction(*motion.blocks, model.oscillator), step_s)
            used, self.updated_s = (
                int(passed.sum()),
                rows.time_s[passed].max(initial=self.updated_s),
            )
            self._used, self._rejected = self._used + used, self._rejected + len(rows) - used

    def _add_up(self, correction: Array, variance: Array, step_s: float) -> None:
        """Sum the recent corrections. While the model holds they are independent."""
        kept = np.exp(-step_s / integrity.PULLED_WITHIN_S)
        self._pulled = kept * self._pulled + correction
        self._pulled_variance = kept**2 * self._pulled_variance + variance

    def _state_at(self, time_s: float) -> tuple[Array, Array]:
        """Return the receiver's position and velocity, and the position's covariance."""
        estimate, candidate, motion = self._estimate, self.candidate, self.candidate.model.motion
        knot_s = self._filter.knot_s if self._filter else float(candidate.rows.knot_s[-1])
        mean, covariance = estimate.mean(*motion.blocks), estimate.covariance(*motion.blocks)
        return motion.state_at(time_s, knot_s, mean, covariance, candidate.solution.noise)

    def fix(self, time_s: float) -> Fix:
        """Return the fix for a moment, which may be later than the last burst."""
        (state, covariance_m2), (offset, drift, *_) = self._state_at(time_s), self.oscillator
        return replace(
            self._result,
            **summary.place(state[:3], self.candidate.margin.around(covariance_m2)),
            **summary.way(state) if self.candidate.moves else {},
            clock_offset_hz=round(summary.hertz(offset), 2),
            clock_drift_hz_s=round(summary.hertz(drift), 4),
            observations=self._result.observations + self._used,
        )
