"""What the model's covariance needs before it can be called honest.

A solution takes one value for each learned prior, though the data often leave others open: larger
transmitter offsets, or a satellite that has manoeuvred. Each such alternative would move the fix.
The margin widens the ellipse until it holds them too, as far as their odds demand.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..geodesy import enu_axes, error_ellipse
from ..orbits.hill import ALONG
from ..records import Array
from .model.motion import POSITION
from .model.noise import Noise, Size
from .model.rows import Rows
from .solvers import learning
from .solvers.least_squares import Step
from .solvers.solution import Solution

# Errors that all passes over a site share, so that no number of passes removes them: one sigma on
# each axis. SGP4's omitted gravity is tied to longitude.
_SHARED_M = {"refined": 15.0, "operator": 8.0, "given": 15.0, "broadcast": 15.0, "sgp4": 200.0}
# A change in the upper air moves all satellites alike, by this part of their along-track sigma.
_SHARED_ALONG_TRACK = 0.1
# A base cancels them, less and less as far as this.
_ALIKE_WITHIN_M = 1000e3
# The error must be within so many times h95 so often.
_PROMISES = ((1.0, 0.95), (2.0, 0.998))
_DRAWS = 8192
_STANDS_OUT = 2.5
# Factors on a process's size, tried until -2 log of their odds is this much worse.
_MORE_WANDER, _RULED_OUT = (3.0, 9.0, 27.0), 10.0

# The odds, means and covariance roots of some Gaussians.
_Mixture = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Margin:
    """A covariance to add to the model's, and a factor on their sum."""

    shared_m2: Array
    factor: float

    def around(self, covariance_m2: Array) -> Array:
        """Return the covariance to report."""
        return self.factor * (covariance_m2 + self.shared_m2)


def shared_m2(rows: Rows, used: Array, states: Array, position_m: Array) -> Array:
    """Return the covariance of the errors that are outside the model."""
    covariance = np.zeros((3, 3))
    left = {
        arc.flight: min(1.0, float(np.linalg.norm(arc.site_m - position_m)) / _ALIKE_WITHIN_M)
        for base in rows.bases
        for arc in base.arcs
    }
    for index, arc in enumerate(rows.arcs):
        own = rows.pass_index == index
        velocity = states[own, 3:].mean(axis=0)
        along_m = _SHARED_ALONG_TRACK * arc.sigmas_m[ALONG] * (arc.source == "refined")
        along = velocity / np.linalg.norm(velocity) * along_m
        share = used[own].sum() / used.sum() * left.get(arc.flight, 1.0) ** 2
        covariance += share * (_SHARED_M[arc.source] ** 2 * np.eye(3) + np.outer(along, along))
    return covariance


@cache
def _draws() -> tuple[Array, Array]:
    """Return pairs of unit normal values, and evenly spread shares in a random order."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((4 * _DRAWS, 2)), rng.permutation(4 * _DRAWS) / (4 * _DRAWS)


def _drawn(number: int, odds: Array, shifts: Array, roots: Array) -> Array:
    """Draw from a mixture of Gaussians. Each `number` gives draws independent of the others."""
    first = number * 997 % (3 * _DRAWS)
    normal, share = (part[first : first + _DRAWS] for part in _draws())
    chosen = np.cumsum(odds / odds.sum())[:-1].searchsorted(share)
    roots = roots.take(chosen, axis=0)
    return (
        shifts.take(chosen, axis=0) + roots[..., 0] * normal[:, :1] + roots[..., 1] * normal[:, 1:]
    )


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))[..., None, :]


class _Alternatives:
    """Makes mixtures of what other priors would add to a solution's horizontal error."""

    def __init__(self, solution: Solution) -> None:
        self._solution, self._model = solution, solution.model
        self.east_north = enu_axes(solution.mean(POSITION))[:2]
        self._read = np.zeros((2, solution.layout.constants_width))
        self._read[:, solution.layout.columns(POSITION)] = self.east_north
        self.own_m2 = self._read @ solution.step.covariance_with(self._read.T)

    def _against(self, step: Step) -> tuple[Array, Array]:
        shift = self._read @ (step.constants - self._solution.step.constants)
        return shift, self._read @ step.covariance_with(self._read.T) - self.own_m2

    def of_size(self, size: Size) -> _Mixture:
        """Return the mixture over the values of a size."""
        _, costs, steps = learning.scan(
            self._model, self._solution.reduced, self._solution.noise, size
        )
        shifts, more_m2 = map(np.array, zip(*map(self._against, steps), strict=True))
        return np.exp((costs.min() - costs) / 2), shifts, _root(more_m2)

    def of_wander(self, size: Size) -> _Mixture:
        """Return the mixture over larger values of a process's size. Early on, they fit as well."""
        solution, model = self._solution, self._model
        costs, steps = [solution.step.cost + learning.surprise(solution.noise)], [solution.step]
        for factor in _MORE_WANDER:
            noise = solution.noise.resized(size, factor * solution.noise[size])
            steps.append(model.solve(model.reduce(noise, solution.used), model.prior_sigmas(noise)))
            costs.append(steps[-1].cost + learning.surprise(noise))
            if costs[-1] > costs[0] + _RULED_OUT:
                break
        shifts, more_m2 = map(np.array, zip(*map(self._against, steps), strict=True))
        odds = np.exp((min(costs) - np.array(costs)) / 2)
        odds[0] *= 2  # it stands for the smaller values too
        return odds, shifts, _root(more_m2)

    def _tails(self, noise: Noise, step: Step) -> tuple[Array, Array, Array]:
        """Return log odds, shifts and added covariances, by long-tailed block and by factor."""
        tails, covariance = learning.Tails(self._model, noise), step.covariance
        columns = tails.columns
        mean, variance = (
            self._model.point[columns] + step.constants[columns],
            covariance.diagonal()[columns],
        )
        prior = self._model.prior_sigmas(noise)[columns] ** 2
        change = 1 / np.outer(tails.usual, learning.TAIL_FACTORS**2) - 1 / prior[:, None]
        gain = change / np.maximum(1 + change * variance[:, None], 1e-9)
        lever = (self._read @ covariance[:, columns]).T
        shift, more_m2 = self._against(step)
        return (
            learning.tail_evidence(mean, variance, prior, tails.usual),
            shift - (gain * mean[:, None])[..., None] * lever[:, None],
            more_m2 - gain[..., None, None] * (lever[:, :, None] * lever[:, None])[:, None],
        )

    def of_tails(self) -> Iterator[_Mixture]:
        """Yield a mixture over each block's factors."""
        for logs, shifts, more_m2 in zip(
            *self._tails(self._solution.noise, self._solution.step), strict=True
        ):
            yield np.exp(logs - logs.max()), shifts, _root(more_m2)

    def of_blame(self) -> Iterator[_Mixture]:
        """For each block that stands out, yield the mixture over which one is really to blame."""
        noise = self._solution.noise
        blocks = learning.Tails(self._model, noise).blocks
        for number, block in enumerate(blocks):
            if noise.factor(block) > _STANDS_OUT:
                other = replace(noise, widened={**noise.widened, block: 1.0})
                step = self._model.solve(self._solution.reduced, self._model.prior_sigmas(other))
                logs, shifts, more_m2 = self._tails(other, step)
                shifts[number], more_m2[number] = 0, 0  # `of_tails` has counted these
                logs -= np.array(
                    [
                        np.interp(np.log(other.factor(b)), np.log(learning.TAIL_FACTORS), row)
                        for b, row in zip(blocks, logs, strict=True)
                    ]
                )[:, None]
                odds = np.exp(logs[:, 1:] - logs[:, 1:].max())
                yield (
                    odds.ravel(),
                    shifts[:, 1:].reshape(-1, 2),
                    _root(more_m2[:, 1:]).reshape(-1, 2, 2),
                )


def margin(solution: Solution, shared_m2: Array) -> Margin:
    """Return the margin of a solution."""
    others = _Alternatives(solution)
    usual_m2 = others.own_m2 + others.east_north @ shared_m2 @ others.east_north.T
    wandering = dict.fromkeys(size for one in solution.layout.processes for size in one.sizes)
    mixtures = [
        (np.ones(1), np.zeros((1, 2)), _root(usual_m2)[None]),
        *map(others.of_size, learning.prior_sizes(solution.model)),
        *map(others.of_wander, wandering),
        *others.of_tails(),
        *others.of_blame(),
    ]
    errors_m = np.hypot(*np.sum([_drawn(n, *one) for n, one in enumerate(mixtures)], axis=0).T)
    needed_m = max(np.quantile(errors_m, share) / times for times, share in _PROMISES)
    return Margin(shared_m2, max(1.0, float(needed_m) / error_ellipse(usual_m2)[0]) ** 2)
