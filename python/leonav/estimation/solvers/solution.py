"""Solve measurements from a starting estimate, learning their noise on the way."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ...core.records import Array
from ..model.marginal_prior import MarginalPrior
from ..model.measurement import Measurement
from ..model.noise import Noise
from ..model.states import Estimate, Layout, StateBlock
from . import learning
from .frequency_steps import find_frequency_steps
from .least_squares import Linearised, Problem, Step
from .manoeuvres import find_manoeuvres
from .normal_equations import SchurComplement
from .outliers import (
    gross_without_neighbours,
    near_neighbours,
    outlier_cost,
    within_gate,
)
from .widening import learn_tails

# This many sweeps over the noise parameters learn them from their priors.
THOROUGH = 4
# This many follow them from a solution of slightly fewer rows.
FROM_EARLIER_NOISE = 2
# This many are for a solution that no later one will refine. It also learns the constants' priors
# first, which on the first pass or two would take multipath for a transmitter's drift.
CONCLUSIVE = 5
# Steps are measured in each block's `linear_within`, which is 300 m for a position.
_LONGEST_STEP = 700.0
_ROUGHLY_SETTLED = 30.0
_NEEDS_NEW_POINT = 5.0
# Even where the model is linear, costs lose their digits at a point that is further off than this.
_PRECISE_WITHIN = 1e5
_MAX_STEPS = 12
_SAME_ROWS = 0.05


@dataclass(frozen=True)
class Solution:
    """The best estimate near one place. `cost` is -2 log of its odds, for comparing places."""

    model: Linearised
    reduced: SchurComplement
    step: Step
    noise: Noise
    used: Array
    vector: Array
    residual: Array
    cost: float
    converged: bool

    @property
    def layout(self) -> Layout:
        """The places of the blocks in `vector`."""
        return self.model.layout

    @property
    def estimate(self) -> Estimate:
        """The values of all blocks."""
        return self.layout.estimate(self.vector)

    def mean(self, *blocks: StateBlock) -> Array:
        """Return the values of blocks. A process's value is that at its last epoch."""
        return self.vector[self.layout.columns(*blocks)]

    def covariance(self, *blocks: StateBlock) -> Array:
        """Return the joint covariance of `mean`."""
        return self.model.covariance(self.reduced, self.step, self.layout.columns(*blocks))


def _length(layout: Layout, step: Array) -> float:
    return max(
        float(np.abs(step[layout.history(block)]).max()) / block.linear_within
        for block in layout.blocks
    )


def _descend(
    problem: Problem, point: Array, noise: Noise
) -> tuple[Linearised, SchurComplement, Array, bool]:
    """Take Gauss-Newton steps until the model is linear over the next one."""
    for _ in range(_MAX_STEPS):
        model = Linearised(problem, point)
        used = near_neighbours(model, noise)
        reduced = model.reduce(noise, used)
        step, residual = model.after(reduced, model.solve(reduced, model.prior_sigmas(noise)))
        if (gross := used & gross_without_neighbours(model, residual, noise)).any():
            used = used & ~gross
            reduced = model.reduce(noise, used)
            step = model.after(reduced, model.solve(reduced, model.prior_sigmas(noise)))[0]
        length = _length(problem.layout, step)
        if length < 1 and np.abs(step).max() < _PRECISE_WITHIN:
            return model, reduced, used, True
        point = point + step * _LONGEST_STEP / max(length, _LONGEST_STEP)
        model.release()
    return model, reduced, used, length < _ROUGHLY_SETTLED


def _gated(
    model: Linearised, reduced: SchurComplement, noise: Noise, used: Array
) -> tuple[SchurComplement, Array]:
    """Gate the rows on the present solution. Return the normal equations of those that pass."""
    residual = model.after(reduced, model.solve(reduced, model.prior_sigmas(noise)))[1]
    kept = within_gate(model, residual, noise)
    return reduced if (kept == used).all() else model.reduce(noise, kept), kept


def solve(
    measurements: Sequence[Measurement], start: Estimate, noise: Noise, sweeps: int
) -> Solution:
    """Solve near an estimate. `sweeps` bounds the work of learning the noise parameters.

    LinAlgError means that the measurements determine no solution there.
    """
    problem = Problem(measurements)
    point = problem.layout.vector(start)
    for _ in range(3):
        model, reduced, near, converged = _descend(problem, point, noise)
        # Frequency steps come first, since a manoeuvre could pass for one, though less sharply.
        noise, reduced = find_frequency_steps(model, noise, reduced, near)
        noise, reduced = find_manoeuvres(model, noise, reduced, near)
        reduced, used = _gated(model, reduced, noise, near)
        noise = learn_tails(model, reduced, noise)
        known_steps = len(noise.frequency_steps)
        if sweeps >= CONCLUSIVE:
            # Otherwise the process noise would grow to cover what a narrow prior leaves over.
            noise = learning.learn_priors(model, reduced, noise)
        if sweeps:
            noise, reduced = learning.learn_noise_parameters(model, noise, reduced, used, sweeps)
            noise, reduced = find_frequency_steps(model, noise, reduced, used)
        reduced, used = _gated(model, reduced, noise, used)
        noise = learn_tails(model, reduced, learning.learn_priors(model, reduced, noise))
        step = model.solve(reduced, model.prior_sigmas(noise))
        change, residual = model.after(reduced, step)
        point = model.point + change
        has_new_steps = len(noise.frequency_steps) > known_steps
        settled = np.mean(used != near) < _SAME_ROWS and not has_new_steps
        if settled and _length(problem.layout, change) < _NEEDS_NEW_POINT:
            break
        model.release()
    cost = step.cost + learning.negative_log_prior(noise) + outlier_cost(used)
    return Solution(model, reduced, step, noise, used, point, residual, cost, converged)


def marginalise(solution: Solution, leaving: Array, blocks: Sequence[StateBlock]) -> MarginalPrior:
    """Return the marginal prior that the rows that are leaving give some constants.

    It is the information of all rows less that of the rest, so nothing counts twice.
    """
    model, columns = solution.model, solution.layout.columns(*blocks)
    rest = model.reduce(solution.noise, solution.used & ~leaving)
    step = model.solve(rest, model.prior_sigmas(solution.noise))
    whole, others = (
        replace(solution, reduced=reduced, step=one).covariance(*blocks)
        for reduced, one in ((solution.reduced, solution.step), (rest, step))
    )
    scale = np.sqrt(whole.diagonal())
    with_them, without = (
        np.linalg.inv(covariance / np.outer(scale, scale)) / np.outer(scale, scale)
        for covariance in (whole, others)
    )
    vector = with_them @ solution.step.constants[columns] - without @ step.constants[columns]
    return MarginalPrior(blocks, model.point[columns], with_them - without, vector, scale)
