"""Rank the fits that the search leaves. Each is solved and tested by the positioner's own code."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Ephemeris, TimeOffset
from ..core.signal import Signal
from ..estimation.candidates import Candidate, solve_from, start_at
from ..estimation.model.assembly import Model
from ..estimation.model.height import KnownHeight
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows, build_rows
from ..estimation.model.states import constant
from ..estimation.model.time_bias import TimeBias
from ..estimation.solvers.solution import THOROUGH
from ..integrity.coincidence import evidence, ground_cost
from ..integrity.plausibility import too_little
from ..orbits.elements import ElementSet
from ..orbits.ephemeris import ephemeris_from_elements
from .search import Fit
from .tracklets import Detection

_ROWS_PER_CURVE = 160
# Refining orbits takes time, so many fits are first sifted with plain SGP4. The margin is in
# -2 log likelihood.
_FINALISTS, _SIFTING_MARGIN = 6, 14.0
# One curve may match nothing, for want of its elements or after an unseen loss of samples. Each
# further one points to a wrong time.
_UNEXPLAINED_COST = 4.0

Curves = Sequence[tuple[list[Detection], TimeOffset]]


@dataclass(frozen=True)
class Verified:
    """A fit that has been solved in full. `cost` is -2 log of its odds against other fits."""

    fit: Fit
    candidate: Candidate
    cost: float

    @property
    def evidence(self) -> float:
        """Twice the log of its Bayes factor against a coincidence."""
        unexplained = max(0, self.fit.satellites.count(None) - 1)
        return evidence(self.candidate) - _UNEXPLAINED_COST * unexplained


class Verifier:
    """Solves fits of some curves, for a receiver at rest. `unsolved` have failed numerically."""

    def __init__(self, curves: Curves, signal: Signal, height: KnownHeight) -> None:
        self._curves, self._signal, self._model = curves, signal, Model(height=height)
        self.unsolved: list[Fit] = []

    def rank(
        self, fits: Sequence[Fit], prior_costs: Mapping[Fit, float], orbit_model: str
    ) -> list[Verified]:
        """Solve the fits that explain the same curves as the first. Return them, best first."""
        common = [number for number, elements in enumerate(fits[0].satellites) if elements]
        fits = [fit for fit in fits if all(fit.satellites[number] for number in common)]

        def ranked(some: Sequence[Fit], model: str) -> list[Verified]:
            verified: list[Verified] = []
            for fit in some:
                # The noise is the receiver's, whichever place is right, so it is learned once.
                first = verified[0].candidate.solution.noise if verified else None
                if candidate := self._solved(fit, self._rows(fit, common, model), first):
                    cost = candidate.solution.cost + ground_cost(candidate) + prior_costs[fit]
                    verified.append(Verified(fit, candidate, cost))
            return sorted(verified, key=lambda one: one.cost)

        if len(fits) > _FINALISTS // 2:
            sifted = ranked(fits, "sgp4")
            fits = [one.fit for one in sifted if one.cost < sifted[0].cost + _SIFTING_MARGIN]
        return ranked(fits[:_FINALISTS], orbit_model)

    def _rows(self, fit: Fit, numbers: list[int], orbit_model: str) -> Rows | None:
        """Return rows for some of the curves, with the satellites that a fit gives them."""
        ephemerides: dict[int, Ephemeris] = {}
        of_satellite: dict[ElementSet, Ephemeris] = {}
        measurements = []
        for number in sorted(numbers, key=lambda n: self._curves[n][0][0].time_s):
            (detections, time_offset), elements = self._curves[number], fit.satellites[number]
            assert elements
            if elements not in of_satellite:
                unix = detections[0].time_s + time_offset.offset_s
                of_satellite[elements] = ephemeris_from_elements(
                    number, time_offset.segment, self._signal, elements, unix, orbit_model
                )
            ephemerides[number] = replace(
                of_satellite[elements],
                pass_id=number,
                segment=time_offset.segment,
                light_time=not detections[0].is_emission_time,
            )
            count = min(len(detections), _ROWS_PER_CURVE)
            for index in np.linspace(0, len(detections) - 1, count, dtype=int):
                measurement = detections[index].measurement
                measurements.append(replace(measurement, pass_id=number, pseudorange=None))
        time_offsets = {time_offset.segment: time_offset for _, time_offset in self._curves}
        return build_rows(measurements, ephemerides, time_offsets)

    def _solved(self, fit: Fit, rows: Rows | None, noise: Noise | None) -> Candidate | None:
        """Solve from a fit's place. With no `noise`, learn that."""
        if rows is None:
            return None
        start = dict(start_at(fit.position_m, rows))
        for time_offset, bias_s in fit.time_bias_s.items():
            start[TimeBias(time_offset)] = constant(bias_s, 0.0)
        noise, sweeps = (replace(noise, widened={}), 0) if noise else (Noise(), THOROUGH)
        if not (solved := solve_from(self._model, rows, [start], noise, sweeps)):
            self.unsolved.append(fit)
            return None
        return solved[0] if solved[0].solution.converged and not too_little(solved[0]) else None
