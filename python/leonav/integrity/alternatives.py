"""The priors that a solution did not choose, each with its odds and its effect on the fix."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.sparse import block_diag, csc_matrix, csr_matrix

from ..core.priors import NoiseParameter
from ..core.records import Array
from ..earth.geodesy import enu_axes
from ..estimation.model.measurements import RangeRate
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.passes import FrameClock, FrameDrift, Transmitter, slow_multipath
from ..estimation.solvers import learning
from ..estimation.solvers.least_squares import Step
from ..estimation.solvers.normal_equations import SchurComplement
from ..estimation.solvers.nuisance import NuisanceGroup
from ..estimation.solvers.solution import Solution
from ..estimation.solvers.widening import HeavyTails

# A block whose prior has been widened by more than this may be taking the blame for another.
_STANDS_OUT = 2.5
# These factors on a process's noise are tried until -2 log of their odds is this much worse.
_MORE_WANDER, _RULED_OUT = (4.0, 16.0), 10.0
# The sigma of slow multipath in m/s, with its prior odds. A few hertz are 0.45 m/s.
_SLOW_MULTIPATH = ((0.0, 0.75), (0.15, 0.08), (0.45, 0.15), (1.3, 0.02))
# The prior odds that a satellite's frame clock and its carrier come from one oscillator.
_SHARED_CLOCK_ODDS = 0.2


@dataclass(frozen=True)
class Mixture:
    """Rival hypotheses: their odds, and what each adds to the horizontal error.

    That is a shift to the east and the north, and a covariance.
    """

    odds: Array
    shifts_m: Array
    covariances_m2: Array


def covariance_root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))[..., None, :]


class Alternatives:
    """Makes mixtures of what other priors would add to a solution's horizontal error."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._model = solution, solution.model
        self.east_north = enu_axes(solution.mean(POSITION))[:2]
        self._read = np.zeros((2, solution.layout.constants_width))
        self._read[:, solution.layout.columns(POSITION)] = self.east_north
        self.own_m2 = self._read @ solution.step.covariance_with(self._read.T)
        nominal_sigmas = self._model.prior_sigmas(replace(solution.noise, widened={}))
        self._heavy_tails = HeavyTails(solution.layout, nominal_sigmas)

    def _against(self, step: Step) -> tuple[Array, Array]:
        shift = self._read @ (step.constants - self._solution.step.constants)
        return shift, self._read @ step.covariance_with(self._read.T) - self.own_m2

    def _of_scan(
        self, reduced: SchurComplement, parameter: NoiseParameter
    ) -> tuple[Array, Array, Array]:
        """Return the costs, the shifts and the added covariances over a parameter's values."""
        noise = self._solution.noise
        values, costs, step, group = learning.scan(self._model, reduced, noise, parameter)
        shift, more_m2 = self._against(step)
        shifts, further_m2 = group.effects(values / noise[parameter], self._read)
        return costs, shift + shifts, more_m2 + further_m2

    def _with_shared_clocks(self, parameter: NoiseParameter) -> SchurComplement | None:
        """Return the normal equations if each frame clock drifts by its transmitter's offset.

        The prior of a frame clock's drift is then centred on that offset, and not on zero.
        """
        solution, layout = self._solution, self._solution.layout
        by_flight = {
            block.flight: block
            for block in layout.constants
            if isinstance(block, Transmitter) and block.parameter == parameter
            if not isinstance(block, FrameClock)
        }
        drifts = [
            b for b in layout.constants if isinstance(b, FrameDrift) and b.flight in by_flight
        ]
        if not drifts:
            return None
        offsets = [by_flight[drift.flight] for drift in drifts]
        # Each state is a row of the design, beside its residual at the linearisation point.
        point = self._model.point[: layout.constants_width]
        states = np.column_stack([np.eye(len(point)), -point])
        sigmas = self._model.prior_sigmas(solution.noise)[layout.columns(*drifts), None]
        about_zero = states[layout.columns(*drifts)] / sigmas
        about_offset = about_zero - states[layout.columns(*offsets)] / sigmas
        change = about_offset.T @ about_offset - about_zero.T @ about_zero
        return replace(solution.reduced, normal=solution.reduced.normal + change)

    def of_parameter(self, parameter: NoiseParameter) -> Mixture:
        """Return the mixture over the values of a parameter of the constants' priors."""
        scans = [self._of_scan(self._solution.reduced, parameter)]
        if shared := self._with_shared_clocks(parameter):
            costs, shifts, more_m2 = self._of_scan(shared, parameter)
            scans.append((costs - 2 * np.log(_SHARED_CLOCK_ODDS), shifts, more_m2))
        costs, shifts, more_m2 = map(np.concatenate, zip(*scans, strict=True))
        return Mixture(np.exp((costs.min() - costs) / 2), shifts, more_m2)

    def of_slow_multipath(self) -> Mixture:
        """Return the mixture over the sigmas of a multipath too slow for the `Multipath` state."""
        solution = self._solution
        designs = [
            slow_multipath(one.rows)
            if isinstance(one, RangeRate)
            else csr_matrix((len(one.observed), 0))
            for one in self._model.problem.rows
        ]
        design = csc_matrix(block_diag(designs))
        group = NuisanceGroup.left_out(
            self._model, solution.reduced, solution.step, solution.residual, design
        )
        sigmas_m_s, odds = np.transpose(_SLOW_MULTIPATH)
        costs = group.extra_costs(sigmas_m_s)
        shifts, more_m2 = group.effects(sigmas_m_s, self._read)
        return Mixture(odds * np.exp((costs.min() - costs) / 2), shifts, more_m2)

    def of_wander(self, parameter: NoiseParameter) -> Mixture:
        """Return the mixture over larger values of a process's noise, which fit a short run too."""
        solution, model = self._solution, self._model
        steps = [solution.step]
        costs = [solution.step.cost + learning.negative_log_prior(solution.noise)]
        for factor in _MORE_WANDER:
            value = factor * max(solution.noise[parameter], solution.noise.prior(parameter).median)
            noise = solution.noise.with_value(parameter, value)
            steps.append(model.solve(model.reduce(noise, solution.used), model.prior_sigmas(noise)))
            costs.append(steps[-1].cost + learning.negative_log_prior(noise))
            if costs[-1] > costs[0] + _RULED_OUT:
                break
        shifts, more_m2 = map(np.array, zip(*map(self._against, steps), strict=True))
        odds = np.exp((min(costs) - np.array(costs)) / 2)
        odds[0] *= 2  # it stands for the smaller values too
        return Mixture(odds, shifts, more_m2)

    def _tails(self, noise: Noise, step: Step) -> tuple[Array, Array, Array]:
        """Return log odds, shifts and added covariances, by heavy-tailed block and by factor."""
        tails, covariance = self._heavy_tails, step.covariance
        columns = tails.columns
        mean, variance = (
            self._model.point[columns] + step.constants[columns],
            covariance.diagonal()[columns],
        )
        prior = self._model.prior_sigmas(noise)[columns] ** 2
        change = 1 / (tails.nominal[:, None] * tails.factors**2) - 1 / prior[:, None]
        gain = change / np.maximum(1 + change * variance[:, None], 1e-9)
        lever = (self._read @ covariance[:, columns]).T
        shift, more_m2 = self._against(step)
        return (
            tails.evidence(mean, variance, prior),
            shift - (gain * mean[:, None])[..., None] * lever[:, None],
            more_m2 - gain[..., None, None] * (lever[:, :, None] * lever[:, None])[:, None],
        )

    def of_tails(self) -> Iterator[Mixture]:
        """Yield a mixture over each block's factors."""
        for logs, shifts, more_m2 in zip(
            *self._tails(self._solution.noise, self._solution.step), strict=True
        ):
            yield Mixture(np.exp(logs - logs.max()), shifts, more_m2)

    def of_blame(self) -> Iterator[Mixture]:
        """For each block that stands out, yield the mixture over which one is really to blame."""
        noise, tails = self._solution.noise, self._heavy_tails
        blocks = tails.blocks
        for number, block in enumerate(blocks):
            if noise.scale(block) > _STANDS_OUT:
                other = replace(noise, widened={**noise.widened, block: 1.0})
                step = self._model.solve(self._solution.reduced, self._model.prior_sigmas(other))
                logs, shifts, more_m2 = self._tails(other, step)
                shifts[number], more_m2[number] = 0, 0  # `of_tails` has counted these
                for block_logs, factors, one in zip(logs, tails.factors, blocks, strict=True):
                    real = np.isfinite(block_logs)
                    block_logs -= np.interp(
                        np.log(other.scale(one)), np.log(factors[real]), block_logs[real]
                    )
                odds = np.exp(logs[:, 1:] - logs[:, 1:].max())
                yield Mixture(
                    odds.ravel(), shifts[:, 1:].reshape(-1, 2), more_m2[:, 1:].reshape(-1, 2, 2)
                )
