"""Keep a fix with the Kalman filter, which each batch solution tunes and checks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, cast

import numpy as np

from ..core.records import Array, AssociatedMeasurement, Fix
from ..earth.geodesy import horizontal_distance_m
from ..estimation import summary
from ..estimation.candidates import Candidate, grid_start
from ..estimation.epochs import Epoch, FilterOrbits
from ..estimation.failure import DivergenceError
from ..estimation.model.measurement import total_variance
from ..estimation.model.measurements import RangeRate
from ..estimation.model.stations import RateMismatch
from ..estimation.solvers.filters import Estimator
from ..estimation.solvers.running_filter import RunningFilter
from ..estimation.solvers.solution import Solution
from ..estimation.window import Window
from ..integrity.assessment import inflation_of
from ..integrity.consistency import InnovationMonitor, Separation, has_diverged, is_consistent
from .residuals import ResidualLog

# The tuner's error holds at the band's centre, which is about this share from the carrier.
_CENTRE_SHARE = 6e-4


class Tracking:
    """The state of a positioner that has a fix. With no `solver`, the batch solution is the fix.

    `updated_s` is the time of the last measurement that was used. `restarts` counts the failed
    consistency checks. Any method may raise one of `NUMERICAL_FAILURES`.

    With a `start_level`, the filter starts at the grid search's cell of that level, and not at the
    batch solution.
    """

    def __init__(
        self,
        solver: type[Estimator] | None,
        candidate: Candidate,
        result: Fix,
        start_level: int | None = None,
        residuals: ResidualLog | None = None,
    ) -> None:
        self.restarts = 0
        self._solver, self._start_level, self._residuals = solver, start_level, residuals
        self._filter: RunningFilter | None = None
        self._orbits = FilterOrbits()
        self.candidate = candidate
        self.take_batch(candidate, result)

    @property
    def _estimate(self) -> RunningFilter | Solution:
        return self._filter or self.candidate.solution

    @property
    def oscillator(self) -> Array:
        """The oscillator's states, of which the first two are its offset and its drift."""
        return self._estimate.mean(self.candidate.oscillator)

    @property
    def has_open_rival(self) -> bool:
        """Whether the Doppler shifts alone leave another place open."""
        return self._result.rests_on_near or self._result.rests_on_beams

    @property
    def has_innovation_alarm(self) -> bool:
        """Whether the filter has met what its noise model does not allow for."""
        return self._filter is not None and self._monitor.has_alarm(self._filter.tail_odds())

    def take_batch(self, candidate: Candidate, result: Fix, restart: bool = False) -> None:
        """Give the filter the noise that was learned. If the two disagree, run the filter again."""
        restart = restart or candidate.model.ranging != self.candidate.model.ranging
        restart = restart or candidate.model.band_scales != self.candidate.model.band_scales
        restart = restart or candidate.oscillator != self.candidate.oscillator
        self.candidate, self._result, self._monitor = candidate, result, InnovationMonitor()
        self._separation = Separation()
        self.updated_s = float(candidate.rows.time_s[candidate.used].max())
        in_window = candidate.rows.all_ephemerides
        last_s = float(candidate.rows.epoch_s[-1])
        if self._filter and not restart:
            self._orbits.keep_only({one.pass_id for one in in_window})
            self._filter.retune(candidate.solution)
            state, covariance_m2 = self._state_at(last_s)
            if is_consistent(state[:3], covariance_m2, candidate):
                return
            self.restarts += 1
        if self._solver:
            start = grid_start(candidate, self._start_level) if self._start_level else None
            self._filter = RunningFilter.over(self._solver, candidate.solution, start)
            self._orbits = FilterOrbits(in_window)
            if has_diverged(position_m := self._state_at(last_s)[0][:3], candidate):
                raise DivergenceError(horizontal_distance_m(position_m, candidate.position_m))

    def advance(self, fresh: list[AssociatedMeasurement], window: Window) -> None:
        """Update the filter with those measurements whose passes have an ephemeris by now."""
        rows = self._orbits.rows(fresh, window) if self._filter else None
        if self._filter is None or rows is None:
            return
        model, before_s = self.candidate.model, self._filter.epoch_s
        epoch_s = max(before_s, float(rows.epoch_s[-1]))
        epoch = Epoch.of(model, rows, self._filter.mean(*model.motion.blocks), before_s, epoch_s)
        motion, measurements = epoch.model.motion, epoch.measurements
        is_used = self._filter.advance(epoch_s, measurements)[: epoch.rates]
        self.updated_s = rows.time_s[is_used].max(initial=self.updated_s)
        self._monitor.count(is_used)
        self._log_update(cast(RangeRate, measurements[0]), is_used)
        correction, covariance = self._filter.correction(*motion.blocks, self.candidate.oscillator)
        place = motion.place
        own = slice(place.shape[1])
        self._separation.add(place @ correction[own], place @ covariance[own, own] @ place.T)
        if self.candidate.moves:
            self._monitor.accumulate(correction, covariance.diagonal(), epoch_s - before_s)

    def _log_update(self, rates: RangeRate, is_used: Array) -> None:
        if not (self._residuals and self._filter):
            return
        quantities = self._filter.quantities(rates)
        innovation, variance = (values[: len(is_used)] for values in self._filter.innovations)
        self._residuals.take_solution(
            rates,
            quantities,
            is_used,
            residual_hz=rates.observed - rates.expected(quantities),
            sigma_hz=np.sqrt(total_variance(rates.variances(quantities), self._filter.noise)),
            innovation_hz=innovation,
            innovation_sigma_hz=np.sqrt(variance),
        )

    def _state_at(self, time_s: float) -> tuple[Array, Array]:
        """Return the receiver's position and velocity, and the position's covariance."""
        estimate, candidate, motion = self._estimate, self.candidate, self.candidate.model.motion
        epoch_s = self._filter.epoch_s if self._filter else float(candidate.rows.epoch_s[-1])
        mean, covariance = estimate.mean(*motion.blocks), estimate.covariance(*motion.blocks)
        return motion.state_at(time_s, epoch_s, mean, covariance, candidate.solution.noise)

    def fix(self, time_s: float) -> Fix:
        """Return the fix for a moment, which may be later than the last burst."""
        state, covariance_m2 = self._state_at(time_s)
        covariance_m2 = inflation_of(self.candidate).around(covariance_m2)
        covariance_m2 = covariance_m2 + self._separation.excess_m2
        fields = summary.place(state[:3], covariance_m2)
        if self.candidate.moves:
            fields |= summary.speed_and_course(state)
        offset_m_s, drift_m_s2, *_ = self.oscillator
        return replace(
            self._result,
            **fields,
            clock_offset_hz=round(summary.hertz(offset_m_s), 2),
            clock_drift_hz_s=round(summary.hertz(drift_m_s2), 4),
            observations=self._result.observations + self._monitor.used,
            **self._clock_errors(),
        )

    def _clock_errors(self) -> dict[str, Any]:
        """Return the fields for the tuner and, if arrival times have shown it, the sample clock."""
        oscillator, solution = self.candidate.oscillator, self.candidate.solution
        offset_m_s, variance = self.oscillator[0], self._estimate.covariance(oscillator)[0, 0]
        if (mismatch := RateMismatch(0, 0)) not in solution.layout:
            return summary.in_ppm("tuner_ppm", offset_m_s, variance)
        apart_m_s, of_apart = solution.mean(mismatch)[0], solution.covariance(mismatch)[0, 0]
        of_centre = (_CENTRE_SHARE * apart_m_s) ** 2
        return {
            **summary.in_ppm("tuner_ppm", offset_m_s, variance + of_centre),
            **summary.in_ppm("sample_clock_ppm", offset_m_s + apart_m_s, variance + of_apart),
        }
