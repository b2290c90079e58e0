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

from ...priors import NoiseParameter
from ...records import Array
from ..model.measurement import Factor, Measurement, total_variance
from ..model.noise import Noise
from ..model.rows import EPOCH_S
from ..model.states import Layout, Process, StateBlock
from .elimination import Elimination, Products

# A jump's prior, over the size at which it was found.
ROOM = 3.0
# Each of a process's sizes is changed in turn, and the unchanged prior is needed in between.
_PRIORS_KEPT = 6


def _process_epochs_s(measurements: Sequence[Measurement]) -> dict[StateBlock, Array]:
    """Give each process every knot from the first row that reads it to the last."""
    read: dict[StateBlock, list[Array]] = {}
    for measurement in measurements:
        for term in measurement.terms:
            for number, block in enumerate(term.blocks):
                if isinstance(block, Process) and (reads := term.index == number).any():
                    read.setdefault(block, []).append(measurement.epoch_s[reads])
    own = {block: np.concatenate(parts) for block, parts in read.items()}
    every = np.unique(np.concatenate(list(own.values())))
    return {block: every[(every >= s.min()) & (every <= s.max())] for block, s in own.items()}


class Problem:
    """Measurements with their rows end to end, and a layout of all that they depend on."""

    def __init__(self, measurements: Sequence[Measurement]) -> None:
        blocks = (block for measurement in measurements for block in measurement.blocks)
        self.layout = Layout(blocks, _process_epochs_s(measurements))
        self.factors = [Factor(measurement, self.layout) for measurement in measurements]
        ends = np.cumsum([len(measurement.observed) for measurement in measurements])
        self.count = int(ends[-1])
        self.rows = {
            measurement: slice(end - len(measurement.observed), end)
            for measurement, end in zip(measurements, ends, strict=True)
        }


@dataclass(frozen=True)
class SchurComplement:
    """Normal equations with the chain eliminated. The last row and column are the residual's.

    `of_processes` is the banded Cholesky factor, `weight` the rows', and `information_vector` the information vector of
    the chain's prior. `log_volume` holds the determinants that the marginal likelihood needs.
    """

    normal: Array
    log_volume: float
    of_processes: Array
    weight: Array
    information_vector: Array

    def process_covariance_with(self, weights: Array) -> Array:
        """Return the covariance that the chain has if the constants are known, times weights."""
        return dpbtrs(self.of_processes, weights, lower=True)[0]


@dataclass(frozen=True)
class Step:
    """The best change in the constants, with the two parts of its `cost`."""

    constants: Array
    cholesky: Array
    misfit: float
    log_volume: float

    @property
    def cost(self) -> float:
        """-2 log of the marginal likelihood."""
        return self.misfit + self.log_volume

    @property
    def covariance(self) -> Array:
        """The constants' covariance."""
        return self.covariance_with(np.eye(len(self.cholesky)))

    def covariance_with(self, weights: Array) -> Array:
        """Return the constants' covariance times some columns of weights."""
        return dpotrs(self.cholesky, weights)[0]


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
class _ProcessPrior:
    """A process's information, by places in the band, and its information vector, by columns."""

    places: Array
    information: Array
    columns: Array
    vector: Array
    misfit: float
    log_volume: float

    def scaled(self, scale: float, count: int) -> _ProcessPrior:
        """Return the prior of a process of `count` unknowns whose sigmas are all so much larger."""
        return _ProcessPrior(
            self.places,
            self.information / scale**2,
            self.columns,
            self.vector / scale**2,
            self.misfit / scale**2,
            self.log_volume + 2 * count * math.log(scale),
        )


@dataclass(frozen=True)
class _Weighted:
    """The rows' share of the normal equations for one set of weights. `band` is the chain's."""

    weight: Array
    band: Array
    products: Products


def _matrix(entries: list[tuple[Array, Array, Array]], shape: tuple[int, int]) -> csr_matrix:
    """Return the sum of some values at their rows and columns."""
    log_sigma = [np.broadcast_arrays(*entry) for entry in entries]
    values, *where = (np.concatenate([one[k].ravel() for one in log_sigma]) for k in range(3))
    return csr_matrix((values, where), shape=shape)


class Linearised:
    """A problem at a linearisation point. It can be solved for many choices of noise and rows.

    `residual` is observed less expected, at the point.
    """

    def __init__(self, problem: Problem, point: Array) -> None:
        self.problem, self.layout, self.point = problem, problem.layout, point
        self._first = first = self.layout.constants_width
        self._process_width = self.layout.width - first
        self.residual = np.zeros(problem.count)
        self.variances: dict[NoiseParameter | None, Array] = {}
        self._row_bands: list[tuple[slice, _Band, Array]] = []
        process_entries, of_constants = [], []
        for factor in problem.factors:
            measurement, quantities = factor.measurement, factor.quantities(point)
            rows = problem.rows[measurement]
            numbers = np.arange(rows.start, rows.stop)[:, None]
            self.residual[rows] = measurement.observed - measurement.expected(quantities)
            of_constants.append((self.residual[rows, None], numbers, np.array(first)))
            for parameter, part in measurement.variances(quantities).items():
                self.variances.setdefault(parameter, np.zeros(problem.count))[rows] = part
            columns, partials = factor.partials(quantities)
            is_of_process = (columns >= first).any(axis=0)
            of_constants.append((partials[:, ~is_of_process], numbers, columns[:, ~is_of_process]))
            if is_of_process.any():
                columns, partials = columns[:, is_of_process] - first, partials[:, is_of_process]
                band = _Band(columns, self._process_width)
                self._row_bands.append(
                    (rows, band, np.multiply(*(partials[:, i] for i in band.lower)))
                )
                process_entries.append((partials, columns, numbers))
        self._process_design = _matrix(process_entries, (self._process_width, problem.count))
        self._constant_design = _matrix(of_constants, (problem.count, first + 1))
        epoch_s = np.concatenate([measurement.epoch_s for measurement in problem.rows])
        self._elimination = Elimination(
            self._process_design, self._constant_design, epoch_s, self.layout
        )
        self._steps = {process: self._step_band(process) for process in self.layout.processes}
        bands = [*self._steps.values(), *(band for _, band, _ in self._row_bands)]
        self._depth = max(band.depth for band in bands)
        self._showing: dict[object, list[tuple[Measurement, slice]]] = {}
        for measurement, rows in problem.rows.items():
            for block in set(measurement.blocks) if measurement.shows_frequency_steps else ():
                self._showing.setdefault(block, []).append((measurement, rows))
        # Learning changes one size at a time, so most parts of the last equations still hold.
        self._priors: dict[Process, list[tuple[object, _ProcessPrior]]] = defaultdict(list)
        self._weighted: _Weighted | None = None

    def _step_band(self, process: Process) -> _Band:
        columns = self.layout.history(process) - self._first
        return _Band(np.hstack([columns[:-1], columns[1:]]), self._process_width)

    def variance(self, noise: Noise) -> Array:
        """Return each row's variance."""
        variance = total_variance(self.variances, noise)
        # A jump falls within its knot's epoch or the one before, whose rows may show either side.
        for (process, epoch_s), sigma in noise.frequency_steps.items():
            for measurement, rows in self._showing.get(process, ()):
                before_s = epoch_s - measurement.epoch_s
                variance[rows][(before_s >= 0) & (before_s <= EPOCH_S)] += (sigma / ROOM) ** 2
        return variance

    def _process_prior(self, process: Process, noise: Noise) -> _ProcessPrior:
        if parameter := process.proportional_to:
            median = self._computed_prior(process, Noise())
            return median.scaled(
                noise[parameter] / parameter.median, self.layout.history(process).size
            )
        return self._computed_prior(process, noise)

    def _computed_prior(self, process: Process, noise: Noise) -> _ProcessPrior:
        frequency_steps = {
            epoch_s: sigma
            for (owner, epoch_s), sigma in noise.frequency_steps.items()
            if owner == process
        }
        key = (
            [noise[parameter] for parameter in process.parameters],
            frequency_steps,
            noise.manoeuvres,
        )
        for known, prior in self._priors[process]:
            if known == key:
                return prior
        columns, sigmas = self.layout.history(process), process.sigmas(noise)
        values, first, pairs = self.point[columns], columns[0] - self._first, self._steps[process]
        epochs_s = self.layout.epochs_s[process]
        transition, covariance = process.transitions_with_steps(epochs_s, noise)
        unit = np.broadcast_to(np.eye(process.width), transition.shape)
        design, log_root = _whitened(np.concatenate([-transition, unit], axis=2), covariance)
        miss = np.einsum(
            "nij,nj->ni", design, np.hstack([values[:-1], values[1:] - process.drive(epochs_s)])
        )
        information = (design.swapaxes(1, 2) @ design)[:, pairs.lower[0], pairs.lower[1]]
        information_vector = -np.einsum("ni,nij->nj", miss, design)
        prior = _ProcessPrior(
            places=np.concatenate([pairs.places, first]),
            information=np.concatenate([information.ravel(), sigmas**-2.0]),
            columns=np.concatenate([pairs.columns.ravel(), first]),
            vector=np.concatenate([information_vector.ravel(), -values[0] / sigmas**2]),
            misfit=np.sum(miss**2) + np.sum((values[0] / sigmas) ** 2),
            log_volume=2 * (log_root + np.log(sigmas).sum()),
        )
        self._priors[process] = [(key, prior), *self._priors[process][: _PRIORS_KEPT - 1]]
        return prior

    def _with_weights(self, weight: Array) -> _Weighted:
        if self._weighted is None or not np.array_equal(weight, self._weighted.weight):
            band = np.zeros(self._depth * self._process_width)
            for rows, row_band, products in self._row_bands:
                band += np.bincount(
                    row_band.places, (products * weight[rows, None]).ravel(), len(band)
                )
            self._weighted = _Weighted(weight, band, self._elimination.weighted(weight))
        return self._weighted

    def reduce(self, noise: Noise, used: Array) -> SchurComplement:
        """Form the normal equations of the rows used, and eliminate the chain."""
        variance, width = self.variance(noise), self._process_width
        priors, weight = [self._process_prior(one, noise) for one in self._steps], used / variance
        weighted = self._with_weights(weight)
        places = np.concatenate([prior.places for prior in priors])
        entries = np.concatenate([prior.information for prior in priors])
        band = weighted.band + np.bincount(places, entries, self._depth * width)
        of_processes = cholesky_banded(band.reshape(-1, width), lower=True, check_finite=False)
        information_vector = np.sum(
            [np.bincount(prior.columns, prior.vector, width) for prior in priors], axis=0
        )
        normal = self._elimination.normal(of_processes, weighted.products, information_vector)
        normal[-1, -1] += sum(prior.misfit for prior in priors)
        log_volume = sum(prior.log_volume for prior in priors)
        log_volume += 2 * np.log(of_processes[0]).sum() + np.log(variance[used]).sum()
        return SchurComplement(normal, log_volume, of_processes, weight, information_vector)

    def prior_sigmas(self, noise: Noise) -> Array:
        """Return the constants' prior standard deviations."""
        return np.concatenate([block.sigmas(noise) for block in self.layout.constants])

    def solve(self, reduced: SchurComplement, sigmas: Array) -> Step:
        """Add the constants' priors and solve. LinAlgError means that nothing is determined."""
        values = self.point[: self._first]
        vector = reduced.normal[:-1, -1] - values / sigmas**2
        cholesky, failed = dpotrf(reduced.normal[:-1, :-1] + np.diag(sigmas**-2.0))
        if failed or not np.isfinite(vector).all():
            raise np.linalg.LinAlgError("the normal equations are not positive definite")
        step = dpotrs(cholesky, vector)[0]
        misfit = reduced.normal[-1, -1] + np.sum((values / sigmas) ** 2) - step @ vector
        log_volume = reduced.log_volume + 2 * np.log(cholesky.diagonal() * sigmas).sum()
        return Step(step, cholesky, float(misfit), float(log_volume))

    def after(self, reduced: SchurComplement, step: Step) -> tuple[Array, Array]:
        """Return the step in the whole vector, and the residuals that it leaves."""
        left = self._constant_design @ np.append(-step.constants, 1.0)
        information_vector = (
            self._process_design @ (reduced.weight * left) + reduced.information_vector
        )
        of_processes = reduced.process_covariance_with(information_vector)
        return np.concatenate(
            [step.constants, of_processes]
        ), left - self._process_design.T @ of_processes

    def reading(self, columns: Array) -> csr_matrix:
        """Return how all rows depend on some columns of the chain, one matrix row to a column."""
        return self._process_design[columns - self._first]

    def _unexplained(self, design: Array, reduced: SchurComplement) -> Array:
        """Return the weighted part of some columns of a design that the chain cannot fit."""
        weight = reduced.weight[:, None]
        of_processes = reduced.process_covariance_with(self._process_design @ (weight * design))
        return weight * (design - self._process_design.T @ of_processes)

    def influence_on(self, read: Array, reduced: SchurComplement, step: Step) -> Array:
        """Return the change in `read @ constants` for a unit change in each row's value."""
        design = self._constant_design[:, :-1] @ step.covariance_with(read.T)
        return self._unexplained(design, reduced)

    def information_on(
        self, design: Array, reduced: SchurComplement, step: Step
    ) -> tuple[Array, Array]:
        """Return the information that the rows would have on further unknowns, given the rest.

        The second result is the change in the constants for a unit of each of those unknowns.
        """
        unexplained = self._unexplained(design, reduced)
        cross = (self._constant_design.T @ unexplained)[:-1]
        sensitivity = -step.covariance_with(cross)
        return design.T @ unexplained + cross.T @ sensitivity, sensitivity

    def covariance(self, reduced: SchurComplement, step: Step, columns: Array) -> Array:
        """Return the joint covariance of some columns, of constants and of processes alike."""
        is_of_process = columns >= self._first
        picks = np.zeros((self.layout.width, len(columns)))
        picks[columns, np.arange(len(columns))] = 1
        through, own = picks[: self._first], np.zeros((len(columns), len(columns)))
        if is_of_process.any():
            of_processes = reduced.process_covariance_with(picks[self._first :, is_of_process])
            own[np.ix_(is_of_process, is_of_process)] = of_processes[
                columns[is_of_process] - self._first
            ]
            weighted = reduced.weight[:, None] * (self._process_design.T @ of_processes)
            through[:, is_of_process] = -(self._constant_design.T @ weighted)[:-1]
        return own + through.T @ step.covariance_with(through)
