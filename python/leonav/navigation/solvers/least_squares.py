"""Least squares over any measurements.

The processes form a chain, so their normal equations are banded and are eliminated at little cost.
What remains are the constants, which are few.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpotrf, dpotrs, dtbtrs
from scipy.sparse import csr_matrix

from ...records import Array
from ..model.measurement import Bound, Measurement, total_variance
from ..model.noise import Noise, Size
from ..model.rows import EPOCH_S
from ..model.states import Block, Layout, Process

# A jump's prior, over the size at which it was found.
ROOM = 3.0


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

    `chain` is the banded Cholesky factor, and `coupling` the eliminated part, whitened by it.
    `log_volume` holds the determinants that the marginal likelihood needs.
    """

    normal: Array
    log_volume: float
    chain: Array
    coupling: Array


@dataclass(frozen=True)
class Step:
    """The best change in the constants. `cost` is -2 log of the marginal likelihood."""

    constants: Array
    factor: Array
    cost: float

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


class Linearised:
    """A problem at a linearisation point. It can be solved for many choices of noise and rows."""

    def __init__(self, problem: Problem, point: Array) -> None:
        self.problem, self.layout, self.point = problem, problem.layout, point
        self._first = first = self.layout.constants_width
        self._chain_width = self.layout.width - first
        self._dense = np.zeros((problem.count, first + 1))
        self.variances: dict[Size | None, Array] = {}
        self._links: list[tuple[slice, _Band, Array]] = []
        entries = []
        for bound in problem.bound:
            measurement, quantities = bound.measurement, bound.quantities(point)
            rows = problem.rows[measurement]
            numbers = np.arange(rows.start, rows.stop)[:, None]
            self._dense[rows, -1] = measurement.observed - measurement.expected(quantities)
            for size, part in measurement.variances(quantities).items():
                self.variances.setdefault(size, np.zeros(problem.count))[rows] = part
            wandering = []
            for term, columns, partials in zip(
                measurement.terms, bound.columns, bound.partials(quantities), strict=True
            ):
                if isinstance(term.blocks[0], Process):
                    wandering.append((columns - first, partials))
                else:
                    self._dense[numbers, columns] += partials
            if wandering:
                columns, partials = (np.hstack(part) for part in zip(*wandering, strict=True))
                band = _Band(columns, self._chain_width)
                self._links.append((rows, band, np.multiply(*(partials[:, i] for i in band.lower))))
                entries.append((partials, columns, np.broadcast_to(numbers, columns.shape)))
        values, *where = (np.concatenate([e[k].ravel() for e in entries]) for k in range(3))
        self._sparse = csr_matrix((values, where), shape=(self._chain_width, problem.count))
        self._steps = {process: self._step_band(process) for process in self.layout.processes}
        bands = [*self._steps.values(), *(band for _, band, _ in self._links)]
        self._depth = max(band.depth for band in bands)
        self._showing: dict[object, list[tuple[Measurement, slice]]] = {}
        for measurement, rows in problem.rows.items():
            for block in set(measurement.blocks) if measurement.shows_jumps else ():
                self._showing.setdefault(block, []).append((measurement, rows))
        self._last_priors: dict[Process, tuple[object, _ChainPrior]] = {}

    def _step_band(self, process: Process) -> _Band:
        columns = self.layout.history(process) - self._first
        return _Band(np.hstack([columns[:-1], columns[1:]]), self._chain_width)

    @property
    def residual(self) -> Array:
        """Observed less expected, at the point."""
        return self._dense[:, -1]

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
        jumps = {
            knot_s: sigma for (owner, knot_s), sigma in noise.jumps.items() if owner == process
        }
        key = [noise[size] for size in process.sizes], jumps, noise.manoeuvres
        if process in self._last_priors and self._last_priors[process][0] == key:
            return self._last_priors[process][1]
        columns, sigmas = self.layout.history(process), process.sigmas(noise)
        values, first, pairs = self.point[columns], columns[0] - self._first, self._steps[process]
        knots_s = self.layout.knots_s[process]
        transition, covariance = process.steps(knots_s, noise)
        for knot_s, sigma in jumps.items():
            if knots_s[0] < knot_s <= knots_s[-1]:
                covariance[knots_s.searchsorted(knot_s) - 1, process.jumping, process.jumping] += (
                    sigma**2
                )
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
        self._last_priors[process] = key, prior
        return prior

    def reduce(self, noise: Noise, used: Array) -> Reduced:
        """Form the normal equations of the rows used, and eliminate the chain."""
        variance, width = self.variance(noise), self._chain_width
        priors, weight = [self._process_prior(one, noise) for one in self._steps], used / variance
        parts = [(prior.places, prior.information) for prior in priors]
        parts += [
            (b.places, (products * weight[rows, None]).ravel()) for rows, b, products in self._links
        ]
        places, entries = map(np.concatenate, zip(*parts, strict=True))
        band = np.bincount(places, entries, self._depth * width)
        chain = cholesky_banded(band.reshape(-1, width), lower=True, check_finite=False)
        root = np.sqrt(weight)
        whitened, sparse = self._dense * root[:, None], self._sparse.copy()
        sparse.data *= root[sparse.indices]
        coupling = sparse @ whitened
        for prior in priors:
            coupling[:, -1] += np.bincount(prior.columns, prior.vector, width)
        coupling = dtbtrs(chain, coupling, uplo="L")[0]
        normal = whitened.T @ whitened - coupling.T @ coupling
        normal[-1, -1] += sum(prior.misfit for prior in priors)
        log_volume = sum(prior.log_volume for prior in priors)
        log_volume += 2 * np.log(chain[0]).sum() + np.log(variance[used]).sum()
        return Reduced(normal, log_volume, chain, coupling)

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
        return Step(step, factor, float(misfit + log_volume))

    def after(self, reduced: Reduced, step: Step) -> tuple[Array, Array]:
        """Return the step in the whole vector, and the residuals that it leaves."""
        weights = np.append(-step.constants, 1.0)
        chain = dtbtrs(reduced.chain, reduced.coupling @ weights[:, None], "L", "T")[0][:, 0]
        residual = self._dense @ weights - self._sparse.T @ chain
        return np.concatenate([step.constants, chain]), residual

    def reading(self, columns: Array) -> csr_matrix:
        """Return how all rows depend on some columns of the chain, one matrix row to a column."""
        return self._sparse[columns - self._first]

    def information_on(self, design: Array, reduced: Reduced, step: Step, weight: Array) -> Array:
        """Return the information that the rows would have on further unknowns, given the rest."""
        weighted = design * weight[:, None]
        coupling = dtbtrs(reduced.chain, self._sparse @ weighted, uplo="L")[0]
        cross = (self._dense.T @ weighted - reduced.coupling.T @ coupling)[:-1]
        return design.T @ weighted - coupling.T @ coupling - cross.T @ step.covariance_with(cross)

    def covariance(self, reduced: Reduced, step: Step, columns: Array) -> Array:
        """Return the joint covariance of some columns, of constants and of processes alike."""
        chained = columns >= self._first
        picks = np.zeros((self.layout.width, len(columns)))
        picks[columns, np.arange(len(columns))] = 1
        own = np.zeros((self._chain_width, len(columns)))
        if chained.any():
            own[:, chained] = dtbtrs(reduced.chain, picks[self._first :, chained], uplo="L")[0]
        through = picks[: self._first] - reduced.coupling[:, :-1].T @ own
        return own.T @ own + through.T @ step.covariance_with(through)
