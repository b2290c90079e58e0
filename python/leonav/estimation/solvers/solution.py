"""Solve measurements from a starting estimate, learning their noise on the way."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import betaln

from ...records import Array
from ..model.marginal_prior import MarginalPrior
from ..model.measurement import Measurement
from ..model.noise import Noise
from ..model.states import Estimate, Layout, StateBlock
from . import learning
from .frequency_steps import find_frequency_steps
from .least_squares import Linearised, Problem, SchurComplement, Step
from .manoeuvres import find_manoeuvres

# Sweeps enough to learn the noise from nothing.
THOROUGH = 4
# Sweeps enough to follow it from a solution of slightly fewer rows.
FROM_EARLIER_NOISE = 2
# Sweeps for a solution that no later one will refine. These learn the priors first as well, which
# on the first pass or two would take multipath for a transmitter's drift.
CONCLUSIVE = 5
# Steps are measured in each block's `linear_within`, which is 300 m for a position.
_LONGEST_STEP = 700.0
_ROUGHLY_SETTLED = 30.0
_NEEDS_NEW_POINT = 5.0
# Even where the model is linear, costs lose their digits at a point that is further off than this.
_PRECISE_WITHIN = 1e5
_MAX_STEPS = 12
_SAME_ROWS = 0.05
# Outliers are spread evenly over this range. Their share of the rows has a beta prior whose mean
# is 1 %, and which allows anything from a clean log to one with many collisions.
_OUTLIER_RANGE_M_S, _OUTLIER_SHARE_PRIOR = 200.0, (0.3, 30.0)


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
        """Return the values of blocks, a process's at its last knot."""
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
        used = learning.near_neighbours(model, noise)
        reduced = model.reduce(noise, used)
        step = model.after(reduced, model.solve(reduced, model.prior_sigmas(noise)))[0]
        length = _length(problem.layout, step)
        if length < 1 and np.abs(step).max() < _PRECISE_WITHIN:
            return model, reduced, used, True
        point = point + step * _LONGEST_STEP / max(length, _LONGEST_STEP)
    return model, reduced, used, length < _ROUGHLY_SETTLED


def _gated(
    model: Linearised, reduced: SchurComplement, noise: Noise, used: Array
) -> tuple[SchurComplement, Array]:
    """Return the normal equations of the rows that the solution of those used explains."""
    residual = model.after(reduced, model.solve(reduced, model.prior_sigmas(noise)))[1]
    kept = learning.within_gate(model, residual, noise)
    return reduced if (kept == used).all() else model.reduce(noise, kept), kept


def _outlier_cost(used: Array) -> float:
    """Return -2 log of the likelihood of the rejected rows, with their share integrated out."""
    (alpha, beta), inliers = _OUTLIER_SHARE_PRIOR, np.count_nonzero(used)
    outliers = len(used) - inliers
    of_share = betaln(alpha + outliers, beta + inliers) - betaln(alpha, beta)
    # The other rows' costs leave out the Gaussian's 2 pi.
    of_values = outliers * math.log(_OUTLIER_RANGE_M_S**2 / (2 * math.pi))
    return float(of_values - 2 * of_share)


def solve(
    measurements: Sequence[Measurement], start: Estimate, noise: Noise, sweeps: int
) -> Solution:
    """Solve near an estimate. `sweeps` bounds the work of learning the noise's sizes.

    LinAlgError means that the measurements determine no solution there.
    """
    problem = Problem(measurements)
    point = problem.layout.vector(start)
    for _ in range(3):
        model, reduced, near, converged = _descend(problem, point, noise)
        # Jumps come first, since a manoeuvre could pass for one, though far less sharply.
        noise, reduced = find_frequency_steps(model, noise, reduced, near)
        noise, reduced = find_manoeuvres(model, noise, reduced, near)
        reduced, used = _gated(model, reduced, noise, near)
        noise = learning.learn_tails(model, reduced, noise)
        frequency_steps = len(noise.frequency_steps)
        if sweeps >= CONCLUSIVE:
            # Or the processes would grow to cover what a prior that is too narrow leaves over.
            noise = learning.learn_priors(model, reduced, noise)
        if sweeps:
            noise, reduced = learning.learn_noise_parameters(model, noise, reduced, used, sweeps)
            noise, reduced = find_frequency_steps(model, noise, reduced, used)
        reduced, used = _gated(model, reduced, noise, used)
        noise = learning.learn_tails(model, reduced, learning.learn_priors(model, reduced, noise))
        step = model.solve(reduced, model.prior_sigmas(noise))
        change, residual = model.after(reduced, step)
        point = model.point + change
        settled = (
            np.mean(used != near) < _SAME_ROWS and len(noise.frequency_steps) <= frequency_steps
        )
        if settled and _length(problem.layout, change) < _NEEDS_NEW_POINT:
            break
    cost = step.cost + learning.negative_log_prior(noise) + _outlier_cost(used)
    return Solution(model, reduced, step, noise, used, point, residual, cost, converged)


def marginalise(solution: Solution, leaving: Array, blocks: Sequence[StateBlock]) -> MarginalPrior:
    """Return what the rows that are leaving say of some constants.

    That is the information of all rows less that of the rest, so nothing counts twice.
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
