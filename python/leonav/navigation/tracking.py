"""Keeping a fix: the filter's state is the fix, and least squares teaches and audits the filter."""

from __future__ import annotations

from dataclasses import replace

from ..records import Arc, Array, Fix, Sighting
from . import integrity, summary
from .candidates import Candidate
from .model.motion import POSITION
from .model.rows import build_rows
from .solvers.filters import Estimator
from .solvers.running_filter import RunningFilter
from .solvers.solution import Solution
from .window import Window


class Tracking:
    """The state of a positioner that has a fix. With no `solver`, least squares alone keeps it.

    Its methods raise LinAlgError if the filter's covariance stops being positive.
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
        return self._rejected > allowed or (
            self._filter is not None and self._filter.tail_odds() > integrity.STRAINED_LOG_ODDS
        )

    def review(self, candidate: Candidate, result: Fix, restart: bool = False) -> None:
        """Give the filter the noise that was learned, and restart it only if it fails the audit."""
        restart = restart or candidate.model.oscillator != self.candidate.model.oscillator
        self.candidate, self._result = candidate, result
        self._used = self._rejected = 0
        arcs = {arc.pass_id: arc for arc in candidate.rows.every_arc}
        self._arcs = {key: arc for key, arc in self._arcs.items() if key in arcs}
        if self._filter and not restart:
            self._filter.retune(candidate.solution)
            position_m, covariance_m2 = (
                self._filter.mean(POSITION),
                self._filter.covariance(POSITION),
            )
            if integrity.passes_audit(position_m, covariance_m2, candidate):
                return
            self.restarts += 1
        if self._solver:
            self._filter, self._arcs = RunningFilter(self._solver, candidate.solution), arcs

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
            measurements = self.candidate.model.measured_by(rows.at_knot(knot_s))
            used = int(self._filter.advance(knot_s, measurements)[: len(rows)].sum())
            self._used, self._rejected = self._used + used, self._rejected + len(rows) - used

    def fix(self) -> Fix:
        """Return the fix as it stands."""
        estimate, (offset, drift, *_) = self._estimate, self.oscillator
        return replace(
            self._result,
            **summary.place(
                estimate.mean(POSITION), self.candidate.margin.around(estimate.covariance(POSITION))
            ),
            clock_offset_hz=round(summary.hertz(offset), 2),
            clock_drift_hz_s=round(summary.hertz(drift), 4),
            observations=self._result.observations + self._used,
        )
