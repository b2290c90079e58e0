"""Linearised least squares over any measurements.

The time-varying states form a Markov chain, so their normal equations are banded and are eliminated
at little cost. The Schur complement that remains is over the constant states, which are few.
"""

from __future__ import annotations

from collections.abc import Hashable, Sequence
from dataclasses import dataclass

import numpy as np
from scipy.linalg.lapack import dpotrf, dpotrs
from scipy.sparse import csc_matrix, csr_matrix

from ...core.priors import NoiseParameter
from ...core.records import Array
from ..model.measurement import Factor, Measurement, total_variance
from ..model.noise import Noise
from ..model.rows import EPOCH_S
from ..model.states import Layout, Process, StateBlock
from .normal_equations import NormalEquations, SchurComplement

# A frequency step's prior sigma is this many times the size at which it was found.
STEP_SIGMA_FACTOR = 3.0
# Further unknowns are weighed this many at a time, which bounds the memory.
_COLUMNS_AT_ONCE = 16


def _process_epochs_s(measurements: Sequence[Measurement]) -> dict[StateBlock, Array]:
    """Give each process every epoch from the first row that reads it to the last."""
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
        self.epoch_s = np.concatenate([measurement.epoch_s for measurement in measurements])
        # These are the rows in which each process's frequency steps show.
        self.showing_steps: dict[Hashable, Array] = {
            process: np.concatenate([one.showing_steps(process) for one in measurements])
            for process in self.layout.processes
            if process.stepping is not None
        }


@dataclass(frozen=True)
class Step:
    """A Gauss-Newton step in the constants, with the two parts of its `cost`."""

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


def _matrix(blocks: list[tuple[Array, Array]], width: int) -> csr_matrix:
    """Return the sparse matrix of blocks of rows, each given as its values and their columns."""
    values, columns = (np.concatenate([one[k].ravel() for one in blocks]) for k in range(2))
    lengths = np.repeat([one.shape[1] for one, _ in blocks], [len(one) for one, _ in blocks])
    matrix = csr_matrix((values, columns, np.append(0, lengths.cumsum())), (len(lengths), width))
    matrix.eliminate_zeros()
    return matrix


class Linearised:
    """A problem at a linearisation point. It can be solved for many choices of noise and rows.

    `residual` is observed less expected, at the point. `variances` has the parts of each row's
    variance. As in `elimination`, S is the design of the time-varying states and D that of the
    constants, with the residual as its last column.
    """

    def __init__(self, problem: Problem, point: Array) -> None:
        self.problem, self.layout, self.point = problem, problem.layout, point
        self._constants = constants = self.layout.constants_width
        self._width = self.layout.width - constants
        self.residual = np.zeros(problem.count)
        self.variances: dict[NoiseParameter | None, Array] = {}
        s_blocks, d_blocks = [], []
        for factor in problem.factors:
            measurement, quantities = factor.measurement, factor.quantities(point)
            rows = problem.rows[measurement]
            self.residual[rows] = residual = measurement.observed - measurement.expected(quantities)
            for parameter, part in measurement.variances(quantities).items():
                self.variances.setdefault(parameter, np.zeros(problem.count))[rows] = part
            columns, partials = factor.partials(quantities)
            varies = (columns >= constants).any(axis=0)
            d_columns = np.column_stack([columns[:, ~varies], np.full(len(residual), constants)])
            d_blocks.append((np.column_stack([partials[:, ~varies], residual]), d_columns))
            columns, partials = columns[:, varies] - constants, partials[:, varies]
            s_blocks.append((partials, columns))
        self._s, self._d = _matrix(s_blocks, self._width), _matrix(d_blocks, constants + 1)
        self._s_transposed = self._s.T.tocsr()
        self._s_blocks = s_blocks
        self._equations: NormalEquations | None = None

    def variance(self, noise: Noise) -> Array:
        """Return each row's variance."""
        variance = total_variance(self.variances, noise)
        # A step falls within its epoch or the one before, whose rows may show either side of it.
        for (process, epoch_s), sigma in noise.frequency_steps.items():
            before_s = epoch_s - self.problem.epoch_s
            is_beside = (before_s >= 0) & (before_s <= EPOCH_S)
            is_beside &= self.problem.showing_steps.get(process, False)
            variance[is_beside] += (sigma / STEP_SIGMA_FACTOR) ** 2
        return variance

    def reduce(self, noise: Noise, used: Array) -> SchurComplement:
        """Form the normal equations of the rows used, and eliminate the time-varying states."""
        if self._equations is None:
            self._equations = NormalEquations(
                self.layout, self.point, self._s, self._d, self._s_blocks, self.problem.epoch_s
            )
        return self._equations.reduce(noise, self.variance(noise), used)

    def release(self) -> None:
        """Free the products that speed up `reduce`, which take half of the memory."""
        self._equations = None

    def prior_sigmas(self, noise: Noise) -> Array:
        """Return the constants' prior standard deviations."""
        return np.concatenate([block.sigmas(noise) for block in self.layout.constants])

    def solve(self, reduced: SchurComplement, sigmas: Array) -> Step:
        """Add the constants' priors and solve. LinAlgError means that nothing is determined."""
        values = self.point[: self._constants]
        vector = reduced.normal[:-1, -1] - values / sigmas**2
        cholesky, failed = dpotrf(reduced.normal[:-1, :-1] + np.diag(sigmas**-2.0))
        if failed or not np.isfinite(vector).all():
            raise np.linalg.LinAlgError("the normal equations are not positive definite")
        step = dpotrs(cholesky, vector)[0]
        misfit = reduced.normal[-1, -1] + np.sum((values / sigmas) ** 2) - step @ vector
        log_volume = reduced.log_volume + 2 * np.log(cholesky.diagonal() * sigmas).sum()
        return Step(step, cholesky, float(misfit), float(log_volume))

    def after(self, reduced: SchurComplement, step: Step) -> tuple[Array, Array]:
        """Substitute back. Return the step in the whole vector, and the post-fit residuals."""
        residual = self._d @ np.append(-step.constants, 1.0)
        vector = self._s_transposed @ (reduced.weight * residual) + reduced.information_vector
        varying = reduced.process_covariance_with(vector)
        return np.concatenate([step.constants, varying]), residual - self._s @ varying

    def reading(self, columns: Array) -> csr_matrix:
        """Return all rows' derivatives by some time-varying states, one matrix row to a state."""
        return self._s_transposed[columns - self._constants]

    def _unexplained(self, design: Array, reduced: SchurComplement) -> Array:
        """Return the weighted part of some columns that the time-varying states cannot fit."""
        weight = reduced.weight[:, None]
        fitted = reduced.process_covariance_with(self._s_transposed @ (weight * design))
        return weight * (design - self._s @ fitted)

    def information_on(
        self, design: Array | csc_matrix, reduced: SchurComplement, step: Step
    ) -> tuple[Array, Array]:
        """Return the information that the rows would have on further unknowns, given the rest.

        The second result is the change in the constants for a unit of each of those unknowns.
        """
        count = design.shape[1]
        own, cross = np.empty((count, count)), np.empty((self._constants, count))
        for first in range(0, count, _COLUMNS_AT_ONCE):
            some = slice(first, first + _COLUMNS_AT_ONCE)
            columns = (
                design[:, some].toarray("C") if isinstance(design, csc_matrix) else design[:, some]
            )
            unexplained = self._unexplained(columns, reduced)
            own[:, some], cross[:, some] = design.T @ unexplained, (self._d.T @ unexplained)[:-1]
        sensitivity = -step.covariance_with(cross)
        return own + cross.T @ sensitivity, sensitivity

    def covariance(self, reduced: SchurComplement, step: Step, columns: Array) -> Array:
        """Return the joint covariance of some states, constant and time-varying alike.

        It is their covariance given the constants, plus what the constants' errors pass on to them.
        """
        varies = columns >= self._constants
        picks = np.zeros((self.layout.width, len(columns)))
        picks[columns, np.arange(len(columns))] = 1
        by_constants, conditional = picks[: self._constants], np.zeros((len(columns), len(columns)))
        if varies.any():
            cross = reduced.process_covariance_with(picks[self._constants :, varies])
            conditional[np.ix_(varies, varies)] = cross[columns[varies] - self._constants]
            weighted = reduced.weight[:, None] * (self._s @ cross)
            by_constants[:, varies] = -(self._d.T @ weighted)[:-1]
        return conditional + by_constants.T @ step.covariance_with(by_constants)
