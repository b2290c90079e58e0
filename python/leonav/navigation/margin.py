"""What the model's covariance needs before it can be called honest.

A solution takes one value for each learned prior, though the data often leave others open: larger
transmitter offsets, or a satellite that has manoeuvred. Each such alternative would move the fix.
The margin widens the ellipse until it holds them too, as far as their odds demand.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geodesy import enu_axes, error_ellipse
from ..orbits.hill import ALONG
from ..records import Array
from .candidates import Candidate
from .model.motion import POSITION
from .solvers import learning

# Errors that all passes over a site share, so that no number of passes removes them: one sigma on
# each axis. SGP4's omitted gravity is tied to longitude.
_SHARED_M = {"refined": 15.0, "given": 15.0, "broadcast": 15.0, "sgp4": 200.0}
# A change in the upper air moves all satellites alike, by this part of their along-track sigma.
_SHARED_ALONG_TRACK = 0.1
# The error must be within so many times h95 so often.
_PROMISES = ((1.0, 0.95), (2.0, 0.998))
_DRAWS = 8192


@dataclass(frozen=True)
class Margin:
    """A covariance to add to the model's, and a factor on their sum."""

    shared_m2: Array
    factor: float

    def around(self, covariance_m2: Array) -> Array:
        """Return the covariance to report."""
        return self.factor * (covariance_m2 + self.shared_m2)


def _shared_m2(candidate: Candidate) -> Array:
    covariance, shares = np.zeros((3, 3)), candidate.rows_used / candidate.used.sum()
    for index, (arc, share) in enumerate(zip(candidate.rows.arcs, shares, strict=True)):
        velocity = candidate.states[candidate.rows.pass_index == index, 3:].mean(axis=0)
        along_m = _SHARED_ALONG_TRACK * arc.sigmas_m[ALONG] * (arc.source == "refined")
        along = velocity / np.linalg.norm(velocity) * along_m
        covariance += share * (_SHARED_M[arc.source] ** 2 * np.eye(3) + np.outer(along, along))
    return covariance


@cache
def _draws() -> tuple[Array, Array]:
    """Return pairs of unit normal values, and evenly spread shares in a random order."""
    rng = np.random.default_rng(0)
    return rng.standard_normal((4 * _DRAWS, 2)), rng.permutation(4 * _DRAWS) / (4 * _DRAWS)


def _drawn(number: int, odds: Array, shifts: Array, roots: Array) -> Array:
    """Draw from a mixture of Gaussians. Each `number` gives draws independent of the others."""
    normal, share = (np.roll(part, -number * 997, axis=0)[:_DRAWS] for part in _draws())
    chosen = np.cumsum(odds / odds.sum())[:-1].searchsorted(share)
    return shifts[chosen] + np.einsum("nij,nj->ni", roots[chosen], normal[:, : roots.shape[2]])


def _root(covariance: Array) -> Array:
    variances, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(variances.clip(0))[..., None, :]


def margin(candidate: Candidate) -> Margin:
    """Return the margin of a candidate."""
    solution, shared_m2 = candidate.solution, _shared_m2(candidate)
    model, east_north = solution.model, enu_axes(candidate.position_m)[:2]
    read = np.zeros((2, solution.layout.constants_width))
    read[:, solution.layout.columns(POSITION)] = east_north
    covariance = solution.step.covariance
    own_m2 = read @ covariance @ read.T
    usual_m2 = own_m2 + east_north @ shared_m2 @ east_north.T
    mixtures = [(np.ones(1), np.zeros((1, 2)), _root(usual_m2)[None])]

    for size in learning.prior_sizes(model):
        _, costs, steps = learning.scan(model, solution.reduced, solution.noise, size)
        shifts = np.array([read @ (step.constants - solution.step.constants) for step in steps])
        more_m2 = np.array([read @ step.covariance_with(read.T) - own_m2 for step in steps])
        mixtures.append((np.exp((costs.min() - costs) / 2), shifts, _root(more_m2)))

    tails = learning.Tails(model, solution.noise)
    mean = solution.vector[tails.columns]
    variance, prior = (
        covariance.diagonal()[tails.columns],
        model.prior_sigmas(solution.noise)[tails.columns] ** 2,
    )
    evidence = learning.tail_evidence(mean, variance, prior, tails.usual)
    change = 1 / np.outer(tails.usual, learning.TAIL_FACTORS**2) - 1 / prior[:, None]
    gains = change / np.maximum(1 + change * variance[:, None], 1e-9)
    levers = (read @ covariance[:, tails.columns]).T
    for logs, gain, lever, value in zip(evidence, gains, levers, mean, strict=True):
        roots = np.outer(np.sqrt((-gain).clip(0)), lever)[..., None]
        mixtures.append((np.exp(logs - logs.max()), -np.outer(gain * value, lever), roots))

    errors_m = np.hypot(*np.sum([_drawn(n, *one) for n, one in enumerate(mixtures)], axis=0).T)
    needed_m = max(np.quantile(errors_m, share) / times for times, share in _PROMISES)
    return Margin(shared_m2, max(1.0, float(needed_m) / error_ellipse(usual_m2)[0]) ** 2)
