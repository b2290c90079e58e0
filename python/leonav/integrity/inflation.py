"""Covariance inflation: widen the model's error ellipse until it is consistent with the true error.

A solution takes one value for each learned prior, though the data often leave others open, such as
larger transmitter offsets or a satellite that has manoeuvred. Each alternative would move the fix.
The errors of all alternatives are drawn by their posterior odds, and the ellipse is widened to hold
them.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.records import Array
from ..earth.geodesy import error_ellipse
from ..estimation.model.motion import POSITION
from ..estimation.model.rows import Rows
from ..estimation.solvers import learning
from ..estimation.solvers.solution import Solution
from .alternatives import (
    Alternatives,
    Mixture,
    covariance_root,
)

# All passes over a site share these errors, so no number of passes removes them. Each is one sigma
# on each axis. The gravity that plain SGP4 omits is tied to longitude.
_SHARED_M = {
    **dict.fromkeys(("refined", "given", "broadcast"), 15.0),
    "operator": 8.0,
    "precise": 3.0,
    "sgp4": 200.0,
}
# A base cancels the shared errors, and does so less and less out to this distance.
_ALIKE_WITHIN_M = 1000e3
# How often the error must be within twice h95: with uncertain noise alone, and with faults too.
# The faults' priors end in rare components so wide that a higher share would make h95 useless.
_WITHIN_TWICE_FOR_NOISE, _WITHIN_TWICE = 0.9995, 0.998
# Those shares must lie within this many times h95. At exactly two, the errors of a fault that has
# been foreseen would fall on either side of twice h95.
_TWICE_WITH_MARGIN = 1.75
_DRAWS, _ORDERS, _BISECTIONS = 8192, 32, 12


@dataclass(frozen=True)
class Inflation:
    """What a batch solution's alternatives add to the model's covariance.

    The model's covariance and `shared_m2` are multiplied by `scale`, and `faults_m2` is added.
    `batch_m2` is the model's covariance in that batch solution.
    """

    shared_m2: Array
    scale: float
    faults_m2: Array
    batch_m2: Array

    def around(self, covariance_m2: Array) -> Array:
        """Return the covariance to report."""
        return self.without_faults(covariance_m2) + self.faults_m2

    def without_faults(self, covariance_m2: Array) -> Array:
        """Return the covariance that holds if nothing is grossly wrong.

        What the scale adds grows with a filter's covariance, but does not shrink with it. The
        filter assumes the learned noise, so its updates rule out no alternative.
        """
        has_shrunk = np.trace(covariance_m2) < np.trace(self.batch_m2)
        larger_m2 = self.batch_m2 if has_shrunk else covariance_m2
        return covariance_m2 + self.shared_m2 + (self.scale - 1) * (larger_m2 + self.shared_m2)


def shared_m2(rows: Rows, solution: Solution) -> Array:
    """Return the covariance of the errors that are outside the model."""
    covariance, used = np.zeros((3, 3)), solution.used[: len(rows)]
    position_m = solution.mean(POSITION)
    uncancelled = {}
    for ephemeris in (one for base in rows.bases for one in base.ephemerides):
        distance_m = float(np.linalg.norm(ephemeris.site_m - position_m))
        uncancelled[ephemeris.flight] = min(1.0, distance_m / _ALIKE_WITHIN_M)
    for index, ephemeris in enumerate(rows.ephemerides):
        own = rows.pass_index == index
        of_pass = _SHARED_M[ephemeris.source] ** 2 * np.eye(3)
        share = used[own].sum() / used.sum()
        covariance += share * uncancelled.get(ephemeris.flight, 1.0) ** 2 * of_pass
    return covariance


@cache
def _draws() -> tuple[Array, Array]:
    """Return two rows of unit normal values, and some random orders of `_DRAWS` items."""
    rng = np.random.default_rng(0)
    orders = np.array([rng.permutation(_DRAWS) for _ in range(_ORDERS)])
    return rng.standard_normal((2, 4 * _DRAWS)), orders


def _drawn(number: int, mixture: Mixture) -> Array:
    """Draw errors from a mixture, as east + i north. Each `number` gives independent draws."""
    normal, orders = _draws()
    first = number * 997 % (3 * _DRAWS)
    # Each component gets its share of the draws, which are then shuffled.
    ends = np.rint(np.cumsum(mixture.odds) * (_DRAWS / mixture.odds.sum())).astype(np.intp)
    roots = covariance_root(mixture.covariances_m2)
    columns = np.stack([mixture.shifts_m, roots[..., 0], roots[..., 1]]) @ [1, 1j]
    shift, *axes = np.repeat(columns, np.diff(ends, prepend=0), axis=1)
    along_first, along_second = normal[:, first : first + _DRAWS]
    errors_m = shift + axes[0] * along_first + axes[1] * along_second
    return np.roll(errors_m, first).take(orders[number % _ORDERS])


def _total_m(mixtures: Sequence[Mixture], first_number: int) -> Array:
    """Return draws of the sum of some mixtures' errors, as rows of east and north."""
    total = np.zeros(_DRAWS, complex)
    for number, mixture in enumerate(mixtures, first_number):
        total += _drawn(number, mixture)
    return total.view(float).reshape(-1, 2)


def _radius_m(errors_m: Array, within_twice: float) -> float:
    """Return the least radius that holds 95 % of some errors, and a larger share when doubled."""
    once_m, twice_m = np.quantile(np.hypot(*errors_m.T), [0.95, within_twice])
    return float(max(once_m, twice_m / _TWICE_WITH_MARGIN))


def _stretched(covariance_m2: Array, errors_m: Array, h95_m: float) -> Array:
    """Return what widens an ellipse to a radius, in the directions of the errors beyond it."""
    before_m, lengths_m = error_ellipse(covariance_m2)[0], np.hypot(*errors_m.T)
    if h95_m <= before_m:
        return np.zeros((2, 2))
    beyond = lengths_m > before_m
    clipped_m = errors_m[beyond] * np.minimum(1, 2 * h95_m / lengths_m[beyond, None])
    shape = clipped_m.T @ clipped_m / np.sum(clipped_m**2)
    low_m2, high_m2 = 0.0, h95_m**2
    for _ in range(_BISECTIONS):
        middle_m2 = (low_m2 + high_m2) / 2
        if error_ellipse(covariance_m2 + middle_m2 * shape)[0] < h95_m:
            low_m2 = middle_m2
        else:
            high_m2 = middle_m2
    return high_m2 * shape


def inflation(
    solution: Solution, shared_m2: Array, other_faults: Sequence[Mixture] = ()
) -> Inflation:
    """Return the inflation of a solution's covariance.

    Uncertainty in the noise scales the covariance. A fault would shift the fix in a direction of
    its own, and lengthens the ellipse that way.
    """
    alternatives = Alternatives(solution)
    east_north = alternatives.east_north
    nominal_m2 = alternatives.own_m2 + east_north @ shared_m2 @ east_north.T
    processes = solution.layout.processes
    wandering = dict.fromkeys(one for process in processes for one in process.parameters)
    of_noise = [
        Mixture(np.ones(1), np.zeros((1, 2)), nominal_m2[None]),
        *map(alternatives.of_parameter, learning.prior_parameters(solution.model)),
        *map(alternatives.of_wander, wandering),
        alternatives.of_slow_multipath(),
    ]
    faults = [*alternatives.of_tails(), *alternatives.of_blame(), *other_faults]
    errors_m = _total_m(of_noise, 0)
    for_noise_m = _radius_m(errors_m, _WITHIN_TWICE_FOR_NOISE)
    scale = max(1.0, for_noise_m / error_ellipse(nominal_m2)[0]) ** 2
    errors_m = errors_m + _total_m(faults, len(of_noise))
    faults_m2 = _stretched(scale * nominal_m2, errors_m, _radius_m(errors_m, _WITHIN_TWICE))
    faults_m2 = east_north.T @ faults_m2 @ east_north
    return Inflation(shared_m2, scale, faults_m2, solution.covariance(POSITION))
