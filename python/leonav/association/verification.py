"""Verify the fits that the search leaves, by solving each with the positioner's own model.

Iridium's planes and slots repeat, so other satellites over some other place draw nearly the same
curves. Only the few kilometres by which each satellite misses its slot tell the two apart. A fit
must beat its rivals, and also the chance that the time is wrong and the fit a coincidence.
"""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Ephemeris, TimeOffset
from ..core.signal import Signal
from ..earth.geodesy import enu_axes, geodetic_from_ecef
from ..estimation.candidates import Candidate, solve_near, start_at
from ..estimation.model.assembly import Model
from ..estimation.model.height import ANY_HEIGHT, KnownHeight
from ..estimation.model.noise import Noise
from ..estimation.model.passes import OrbitError
from ..estimation.model.rows import Rows, build_rows
from ..estimation.model.states import StateBlock, constant
from ..estimation.model.time_bias import TimeBias
from ..estimation.solvers.learning import negative_log_prior
from ..estimation.solvers.solution import THOROUGH, Solution
from ..integrity.plausibility import too_little
from ..orbits.elements import ElementSet
from ..orbits.ephemeris import ephemeris_from_elements
from .search import Fit
from .tracklets import Detection

_ROWS_PER_CURVE = 160
# Refining orbits takes time, so many fits are first sifted with plain SGP4. The margin is in
# -2 log likelihood.
_FINALISTS, _SIFTING_MARGIN = 6, 14.0
# How far satellites are from their slots, as weights of Hill's free motions. Along and across the
# track, an element file of 2020 has 3.7 and 2.5 km, and one of 2026 has 0.9 and 5.3.
_OFF_SLOT_M = np.array([100.0, 1800.0, 3500.0, 100.0, 0.0, 3500.0])
# As the time is varied, 66 satellites, in either hemisphere and direction, offer a fit this often.
_FITS_PER_SECOND = 4 * 66 / 6028
# A time bias with this sigma is as good as unknown.
_ANY_TIME_S = 100.0
# One curve may match nothing, for want of its elements or after an unseen loss of samples. Each
# further one points to a wrong time.
_UNEXPLAINED_COST = 4.0
# Where antennas stand: the share, mean height and sigma of lowlands, uplands and plateaus. Wrong
# places tend to come out underground or in the air, which the positioner's broad prior allows.
_GROUND = np.array([[0.65, 100.0, 120.0], [0.28, 700.0, 400.0], [0.07, 2500.0, 1300.0]])

Curves = Sequence[tuple[list[Detection], TimeOffset]]


def _ground_cost(candidate: Candidate) -> float:
    """Return the change in a candidate's cost if `_GROUND` is the prior of an unknown height."""
    if candidate.model.height != ANY_HEIGHT:
        return 0.0
    up, height_m = enu_axes(candidate.position_m)[2], geodetic_from_ecef(candidate.position_m)[2]
    variance, prior = up @ candidate.covariance_m2 @ up, ANY_HEIGHT.sigma_m**2
    # These are the height and its variance by the data alone, without the broad prior.
    alone_m2 = 1 / max(1 / variance - 1 / prior, 1e-3 / prior)
    alone_m = alone_m2 * (height_m / variance - ANY_HEIGHT.height_m / prior)
    shares, means_m, sigmas_m = np.vstack([_GROUND, [1, ANY_HEIGHT.height_m, ANY_HEIGHT.sigma_m]]).T
    total = alone_m2 + sigmas_m**2
    logs = np.log(shares) - ((alone_m - means_m) ** 2 / total + np.log(total)) / 2
    return float(2 * (logs[-1] - np.logaddexp.reduce(logs[:-1])))


def _cost(solution: Solution, noise: Noise, unknown: Sequence[StateBlock], off_slot: bool) -> float:
    """Return a solution's cost if some time biases are unknown, and perhaps the satellites too.

    With `off_slot`, each satellite may be as far from its elements as satellites are from their
    slots, since the curve may really be another's.
    """
    widened = {block: scale for block, scale in noise.widened.items() if block not in unknown}
    noise = replace(noise, widened=widened)
    sigmas = solution.model.prior_sigmas(noise)
    for block in solution.layout.constants:
        columns = solution.layout.columns(block)
        if block in unknown:
            sigmas[columns[0]] = _ANY_TIME_S
        elif off_slot and isinstance(block, OrbitError):
            sigmas[columns] = np.hypot(sigmas[columns], _OFF_SLOT_M)
    return solution.model.solve(solution.reduced, sigmas).cost + negative_log_prior(noise)


@dataclass(frozen=True)
class Verified:
    """A fit that has been solved in full. `cost` is -2 log of its odds against other fits."""

    fit: Fit
    candidate: Candidate
    cost: float

    @property
    def evidence(self) -> float:
        """Twice the log of its Bayes factor against a coincidence."""
        solution = self.candidate.solution
        biases = [block for block in solution.layout.constants if isinstance(block, TimeBias)]
        stated = [bias for bias in biases if bias.time_offset.stated]
        stated.sort(key=lambda bias: bias.time_offset.sigma_s)

        noises = replace(solution.noise, widened={}), solution.noise
        of_coincidence = min(_cost(solution, noise, stated, off_slot=True) for noise in noises)
        if stated:
            of_coincidence -= 2 * math.log(_FITS_PER_SECOND * _ANY_TIME_S * math.sqrt(2 * math.pi))
        # After a loss of samples the time is unknown either way, so only the best offset counts.
        of_truth = _cost(solution, solution.noise, stated[1:], off_slot=False)
        of_truth += _ground_cost(self.candidate)
        of_truth += _UNEXPLAINED_COST * max(0, self.fit.satellites.count(None) - 1)
        return of_coincidence - of_truth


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
                    cost = candidate.solution.cost + _ground_cost(candidate) + prior_costs[fit]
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
        try:
            candidate = solve_near(self._model, rows, start, noise, sweeps)
        except np.linalg.LinAlgError:
            self.unsolved.append(fit)
            return None
        return candidate if candidate.solution.converged and not too_little(candidate) else None
