"""Least squares over any measurements.

The processes form a chain, so their normal equations are banded and are eliminated at little cost.
What remains are the constants, which are few.
"""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs, dpotrf, dpotrs
from scipy.sparse import csr_matrix

from ...records import Array
from ..model.measurement import Bound, Measurement, total_variance
from ..model.noise import Noise, Size
from ..model.rows import EPOCH_S
from ..model.states import Block, Layout, Process
from .elimination import Elimination, Products

# A jump's prior, over the size at which it was found.
ROOM = 3.0
# Each of a process's sizes is changed in turn, and the unchanged prior is needed in between.
_PRIORS_KEPT = 6


def _knots_s(measurements: Sequence[Measurement]) -> dict[Block, Array]:
    """Give each process every knot from the first row that reads it to the last."""
    read: dict[Block, list[Array]] = {}
    for measurement in measurements:
        for term in measurement.terms:
            for number, block in enumerate(term.blocks):
                if isinstance(block, Process) and (reads := term.index == number).any():
                    read.setdefault(block, []).append(measurement.knot_s[reads])
    own = {block: np.concatenate(parts) for block, parts in read.items()}
    every = np.unique(np.concatenate(list(own.values())))
    return {block: every[(every >= s.min()) & (every <= s.max())] for block, s in own.items()}


class Problem:
    """Measurements with their rows end to end, and a layout of all that they depend on."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        blocks = (block for measurement in measurements for block in measurement.blocks)
        self.layout = Layout(blocks, _knots_s(measurements))
        self.bound = [Bound(measurement, self.layout) for measurement in measurements]
        ends = np.cumsum([len(measurement.observed) for measurement in measurements])
        self.count = int(ends[-1])
        self.rows = {
            measurement: slice(end - len(measurement.observed), end)
            for measurement, end in zip(measurements, ends, strict=True)
        }


@dataclass(frozen=True)
class Reduced:
    """Normal equations with the chain eliminated. The last row and column are the residual's.

    `chain` is the banded Cholesky factor, `weight` the rows', and `pull` the information vector of
    the chain's prior. `log_volume` holds the determinants that the marginal likelihood needs.
    """

    normal: Array
    log_volume: float
    chain: Array
    weight: Array
    pull: Array

    def chain_covariance_with(self, weights: Array) -> Array:
        """Return the covariance that the chain has if the constants are known, times weights."""
        return dpbtrs(self.chain, weights, lower=True)[0]


@dataclass(frozen=True)
class Step:
    """The best change in the constants, with the two parts of its `cost`."""

    constants: Array
    factor: Array
    misfit: float
    log_volume: float

    @property
    def cost(self) -> float:
        """-2 log of the marginal likelihood."""
        return self.misfit + self.log_volume

    @property
    def covariance(self) -> Array:
        """The constants' covariance."""
        return self.covariance_with(np.eye(len(self.factor)))

    def covariance_with(self, weights: Array) -> Array:
        """Return the constants' covariance times some columns of weights."""
        return dpotrs(self.factor, weights)[0]


def _whitened(design: Array, covariance: Array) -> tuple[Array, float]:
    """Divide a stack of designs by the Cholesky factors, and sum their log determinants."""
    # The matrices are tiny and many, so substitution across the stack beats LAPACK on each.
    root, design = np.linalg.cholesky(covariance), design.copy()
    for row in range(design.shape[1]):
        design[:, row] /= root[:, row, row, None]
        design[:, row + 1 :] -= root[:, row + 1 :, row, None] * design[:, row, None]
    return design, float(np.log(root.diagonal(axis1=1, axis2=2)).sum())


class _Band:
    """Where blocks of information, each over a group of columns, go in LAPACK's lower band form."""

    def __init__(self, columns: Array, width: int) -> None:
        self.columns, self.lower = columns, np.tril_indices(columns.shape[1])
        a, b = (columns[:, index] for index in self.lower)
        self.depth = int(np.abs(a - b).max(initial=0)) + 1
        self.places = (np.abs(a - b) * width + np.minimum(a, b)).ravel()


@dataclass(frozen=True)
class _ChainPrior:
    """A process's information, by places in the band, and its information vector, by columns."""

    places: Array
    information: Array
    columns: Array
    vector: Array
    misfit: float
    log_volume: float

    def scaled(self, factor: float, count: int) -> _ChainPrior:
        """Return the prior of a process of `count` unknowns whose sigmas are all so much larger."""
        return _ChainPrior(
            self.places,
            self.information / factor**2,
            self.columns,
            self.vector / factor**2,
            self.misfit / factor**2,
            self.log_volume + 2 * count * math.log(factor),
        )


@dataclass(frozen=True)
class _Weighted:
    """The rows' share of the normal equations for one set of weights. `band` is the chain's."""

    weight: Array
    band: Array
    products: Products


def _matrix(entries: list[tuple[Array, Array, Array]], shape: tuple[int, int]) -> csr_matrix:
    """Return the sum of some values at their rows and columns."""
    spread = [np.broadcast_arrays(*entry) for entry in entries]
    values, *where = (np.concatenate([one[k].ravel() for one in spread]) for k in range(3))
    return csr_matrix((values, where), shape=shape)


class Linearised:
    """A problem at a linearisation point. It can be solved for many choices of noise and rows.

    `residual` is observed less expected, at the point.
    """

    def __init__(self, problem: Problem, point: Array) -> None:
        self.problem, self.layout, self.point = problem, problem.layout, point
        self._first = first = self.layout.constants_width
        self._chain_width = self.layout.width - first
        self.residual = np.zeros(problem.count)
        self.variances: dict[Size | None, Array] = {}
        self._links: list[tuple[slice, _Band, Array]] = []
        of_chain, of_constants = [], []
        for bound in problem.bound:
            measurement, quantities = bound.measurement, bound.quantities(point)
            rows = problem.rows[measurement]
            numbers = np.arange(rows.start, rows.stop)[:, None]
            self.residual[rows] = measurement.observed - measurement.expected(quantities)
            of_constants.append((self.residual[rows, None], numbers, np.array(first)))
            for size, part in measurement.variances(quantities).items():
                self.variances.setdefault(size, np.zeros(problem.count))[rows] = part
            columns, partials = bound.partials(quantities)
            is_chained = (columns >= first).any(axis=0)
            of_constants.append((partials[:, ~is_chained], numbers, columns[:, ~is_chained]))
            if is_chained.any():
                columns, partials = columns[:, is_chained] - first, partials[:, is_chained]
                band = _Band(columns, self._chain_width)
                self._links.append((rows, band, np.multiply(*(partials[:, i] for i in band.lower))))
                of_chain.append((partials, columns, numbers))
        self._by_chain = _matrix(of_chain, (self._chain_width, problem.count))
        self._by_constants = _matrix(of_constants, (problem.count, first + 1))
        knot_s = np.concatenate([measurement.knot_s for measurement in problem.rows])
        self._elimination = Elimination(self._by_chain, self._by_constants, knot_s, self.layout)
        self._steps = {process: self._step_band(process) for process in self.layout.processes}
        bands = [*self._steps.values(), *(band for _, band, _ in self._links)]
        self._depth = max(band.depth for band in bands)
        self._showing: dict[object, list[tuple[Measurement, slice]]] = {}
        for measurement, rows in problem.rows.items():
            for block in set(measurement.blocks) if measurement.shows_jumps else ():
                self._showing.setdefault(block, []).append((measurement, rows))
        # Learning changes one size at a time, so most parts of the last equations still hold.
        self._priors: dict[Process, list[tuple[object, _ChainPrior]]] = defaultdict(list)
        self._weighted: _Weighted | None = None

    def _step_band(self, process: Process) -> _Band:
        columns = self.layout.history(process) - self._first
        return _Band(np.hstack([columns[:-1], columns[1:]]), self._chain_width)

    def variance(self, noise: Noise) -> Array:
        """Return each row's variance."""
        variance = total_variance(self.variances, noise)
        # A jump falls within its knot's epoch or the one before, whose rows may show either side.
        for (process, knot_s), sigma in noise.jumps.items():
            for measurement, rows in self._showing.get(process, ()):
                before_s = knot_s - measurement.knot_s
                variance[rows][(before_s >= 0) & (before_s <= EPOCH_S)] += (sigma / ROOM) ** 2
        return variance

    def _process_prior(self, process: Process, noise: Noise) -> _ChainPrior:
        if size := process.proportional_to:
            usual = self._computed_prior(process, Noise())
            return usual.scaled(noise[size] / size.usual, self.layout.history(process).size)
        return self._computed_prior(process, noise)

    def _computed_prior(self, process: Process, noise: Noise) -> _ChainPrior:
        jumps = {
            knot_s: sigma for (owner, knot_s), sigma in noise.jumps.items() if owner == process
        }
        key = [noise[size] for size in process.sizes], jumps, noise.manoeuvres
        for known, prior in self._priors[process]:
            if known == key:
                return prior
        columns, sigmas = self.layout.history(process), process.sigmas(noise)
        values, first, pairs = self.point[columns], columns[0] - self._first, self._steps[process]
        knots_s = self.layout.knots_s[process]
        transition, covariance = process.steps_with_jumps(knots_s, noise)
        unit = np.broadcast_to(np.eye(process.width), transition.shape)
        design, log_root = _whitened(np.concatenate([-transition, unit], axis=2), covariance)
        miss = np.einsum(
            "nij,nj->ni", design, np.hstack([values[:-1], values[1:] - process.drive(knots_s)])
        )
        information = (design.swapaxes(1, 2) @ design)[:, pairs.lower[0], pairs.lower[1]]
        pull = -np.einsum("ni,nij->nj", miss, design)
        prior = _ChainPrior(
            places=np.concatenate([pairs.places, first]),
            information=np.concatenate([information.ravel(), sigmas**-2.0]),
            columns=np.concatenate([pairs.columns.ravel(), first]),
            vector=np.concatenate([pull.ravel(), -values[0] / sigmas**2]),
            misfit=np.sum(miss**2) + np.sum((values[0] / sigmas) ** 2),
            log_volume=2 * (log_root + np.log(sigmas).sum()),
        )
        self._priors[process] = [(key, prior), *self._priors[process][: _PRIORS_KEPT - 1]]
        return prior

    def _with_weights(self, weight: Array) -> _Weighted:
        if self._weighted is None or not np.array_equal(weight, self._weighted.weight):
            band = np.zeros(self._depth * self._chain_width)
            for rows, link, products in self._links:
                band += np.bincount(link.places, (products * weight[rows, None]).ravel(), len(band))
            self._weighted = _Weighted(weight, band, self._elimination.weighted(weight))
        return self._weighted

    def reduce(self, noise: Noise, used: Array) -> Reduced:
        """Form the normal equations of the rows used, and eliminate the chain."""
        variance, width = self.variance(noise), self._chain_width
        priors, weight = [self._process_prior(one, noise) for one in self._steps], used / variance
        weighted = self._with_weights(weight)
        places = np.concatenate([prior.places for prior in priors])
        entries = np.concatenate([prior.information for prior in priors])
        band = weighted.band + np.bincount(places, entries, self._depth * width)
        chain = cholesky_banded(band.reshape(-1, width), lower=True, check_finite=False)
        pull = np.sum([np.bincount(prior.columns, prior.vector, width) for prior in priors], axis=0)
        normal = self._elimination.normal(chain, weighted.products, pull)
        normal[-1, -1] += sum(prior.misfit for prior in priors)
        log_volume = sum(prior.log_volume for prior in priors)
        log_volume += 2 * np.log(chain[0]).sum() + np.log(variance[used]).sum()
        return Reduced(normal, log_volume, chain, weight, pull)

    def prior_sigmas(self, noise: Noise) -> Array:
        """Return the constants' prior standard deviations."""
        return np.concatenate([block.sigmas(noise) for block in self.layout.constants])

    def solve(self, reduced: Reduced, sigmas: Array) -> Step:
        """Add the constants' priors and solve. LinAlgError means that nothing is determined."""
        values = self.point[: self._first]
        vector = reduced.normal[:-1, -1] - values / sigmas**2
        factor, failed = dpotrf(reduced.normal[:-1, :-1] + np.diag(sigmas**-2.0))
        if failed or not np.isfinite(vector).all():
            raise np.linalg.LinAlgError("the normal equations are not positive definite")
        step = dpotrs(factor, vector)[0]
        misfit = reduced.normal[-1, -1] + np.sum((values / sigmas) ** 2) - step @ vector
        log_volume = reduced.log_volume + 2 * np.log(factor.diagonal() * sigmas).sum()
        return Step(step, factor, float(misfit), float(log_volume))

    def after(self, reduced: Reduced, step: Step) -> tuple[Array, Array]:
        """Return the step in the whole vector, and the residuals that it leaves."""
        left = self._by_constants @ np.append(-step.constants, 1.0)
        pull = self._by_chain @ (reduced.weight * left) + reduced.pull
        chain = reduced.chain_covariance_with(pull)
        return np.concatenate([step.constants, chain]), left - self._by_chain.T @ chain

    def reading(self, columns: Array) -> csr_matrix:
        """Return how all rows depend on some columns of the chain, one matrix row to a column."""
        return self._by_chain[columns - self._first]

    def information_on(self, design: Array, reduced: Reduced, step: Step) -> tuple[Array, Array]:
        """Return the information that the rows would have on further unknowns, given the rest.

        The second result is the change in the constants for a unit of each of those unknowns.
        """
        weight = reduced.weight[:, None]
        chain = reduced.chain_covariance_with(self._by_chain @ (weight * design))
        unexplained = weight * (design - self._by_chain.T @ chain)
        cross = (self._by_constants.T @ unexplained)[:-1]
        sensitivity = -step.covariance_with(cross)
        return design.T @ unexplained + cross.T @ sensitivity, sensitivity

    def covariance(self, reduced: Reduced, step: Step, columns: Array) -> Array:
        """Return the joint covariance of some columns, of constants and of processes alike."""
        chained = columns >= self._first
        picks = np.zeros((self.layout.width, len(columns)))
        picks[columns, np.arange(len(columns))] = 1
        through, own = picks[: self._first], np.zeros((len(columns), len(columns)))
        if chained.any():
            chain = reduced.chain_covariance_with(picks[self._first :, chained])
            own[np.ix_(chained, chained)] = chain[columns[chained] - self._first]
            weighted = reduced.weight[:, None] * (self._by_chain.T @ chain)
            through[:, chained] = -(self._by_constants.T @ weighted)[:-1]
        return own + through.T @ step.covariance_with(through)
