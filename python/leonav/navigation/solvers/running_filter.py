"""A filter over the model. Its blocks come and go as satellites rise and set."""

from __future__ import annotations

import copy
from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import cast

import numpy as np

from ...records import Array
from ..model.measurement import Bound, Measurement, total_variance
from ..model.noise import Noise
from ..model.states import Block, Layout, Process
from .filters import Estimator
from .jumps import JumpWatch
from .learning import GATE_SIGMAS, tail_evidence
from .solution import Solution

# A pass that has been silent for so long is over.
_SET_AFTER_S = 300.0


class _Update:
    """One knot's measurements, as the estimators want them."""

    def __init__(self, bound: list[Bound], mean: Array, noise: Noise) -> None:
        self._bound = bound
        self.values = np.concatenate([one.measurement.observed for one in bound])
        parts = (one.measurement.variances(one.quantities(mean)) for one in bound)
        self.sigmas = np.sqrt(np.concatenate([total_variance(part, noise) for part in parts]))

    def expected(self, states: Array) -> Array:
        return np.hstack([one.measurement.expected(one.quantities(states)) for one in self._bound])

    def jacobian(self, state: Array) -> Array:
        return np.vstack([one.jacobian(state) for one in self._bound])


def _last_read_s(measurements: Sequence[Measurement]) -> dict[Block, float]:
    last_s: dict[Block, float] = {}
    for measurement in measurements:
        for term in measurement.terms:
            for number, block in enumerate(term.blocks):
                read_s = measurement.knot_s[term.index == number].max(initial=-np.inf)
                last_s[block] = max(last_s.get(block, -np.inf), float(read_s))
    return last_s


class RunningFilter:
    """Takes over a solution's mean and covariance, and goes on from its last knot."""

    def __init__(self, solver: type[Estimator], solution: Solution) -> None:
        self._noise = solution.noise
        self._watches: dict[Block, JumpWatch] = defaultdict(JumpWatch)
        self._read_s = _last_read_s(list(solution.model.problem.rows))
        self.knot_s = max(self._read_s.values())
        self._layout = Layout(self._present())
        blocks = [*self._layout.constants, *self._layout.processes]
        self._priors = {block: block.sigmas(self._noise) for block in self._layout.constants}
        root = np.linalg.cholesky(solution.covariance(*blocks))
        self._estimator = self._predicted = solver(solution.mean(*blocks), root)

    def mean(self, *blocks: Block) -> Array:
        """Return the values of blocks."""
        return self._estimator.mean[self._layout.columns(*blocks)]

    def covariance(self, *blocks: Block) -> Array:
        """Return the joint covariance of `mean`."""
        columns = self._layout.columns(*blocks)
        return self._estimator.covariance[columns[:, None], columns]

    def correction(self, *blocks: Block) -> tuple[Array, Array]:
        """Return what the last knot's measurements added to `mean`, and that change's variance."""
        after, before, columns = self._estimator, self._predicted, self._layout.columns(*blocks)
        variance = before.covariance.diagonal()
        drop = np.maximum(variance - after.covariance.diagonal(), 1e-9 * variance)
        return (after.mean - before.mean)[columns], drop[columns]

    def advance(self, knot_s: float, measurements: Sequence[Measurement]) -> Array:
        """Move on to a knot and use its measurements. Mark the rows that passed the gate."""
        before_s, self.knot_s = self.knot_s, knot_s
        self._read_s |= {block: knot_s for one in measurements for block in one.blocks}
        self._predict(np.array([before_s, knot_s]), {b: b for m in measurements for b in m.blocks})
        bound = [Bound(measurement, self._layout) for measurement in measurements]
        self._predicted = copy.copy(self._estimator)
        update = _Update(bound, self._estimator.mean, self._noise)
        used = self._estimator.update(update, GATE_SIGMAS)
        for process in (one for one in self._layout.processes if one.jumping is not None):
            rows = np.concatenate(
                [
                    np.full(len(m.observed), m.shows_jumps and process in m.blocks)
                    for m in measurements
                ]
            )
            innovation, sigma = self._estimator.innovation, self._estimator.innovation_sigma
            if jump := self._watches[process].jump(innovation[rows], sigma[rows], used[rows]):
                noise_root = np.zeros((self._layout.width, 1))
                noise_root[self._layout.columns(process)[process.jumping]] = jump
                self._estimator.predict(np.eye(self._layout.width), noise_root)
        return used

    def retune(self, solution: Solution) -> None:
        """Take a solution's noise. The constants become what they would be had it always held."""
        current = {block: block for block in solution.layout.blocks}
        # A lasting block that least squares no longer has, a timing say, will not be read again.
        self._read_s = {b: s for b, s in self._read_s.items() if b in current or not b.lasting}
        information, self._noise = np.zeros(self._layout.width), solution.noise
        for block, before in self._priors.items():
            if block in current:
                self._priors[block] = sigmas = current[block].sigmas(self._noise)
                information[self._layout.columns(block)] = sigmas**-2.0 - before**-2.0
        self._estimator.reweigh(information)

    def tail_odds(self) -> float:
        """Return the highest log odds that a block's prior is far too narrow."""
        blocks = [block for block in self._layout.constants if block.long_tailed is not None]
        columns = np.array([self._layout.columns(block)[block.long_tailed] for block in blocks])
        prior = np.array([self._priors[block][block.long_tailed] for block in blocks]) ** 2
        variance = self._estimator.covariance.diagonal()[columns]
        evidence = tail_evidence(self._estimator.mean[columns], variance, prior, prior)
        return float((evidence[:, 1:].max(axis=1) - evidence[:, 0]).max())

    def _present(self) -> list[Block]:
        self._read_s = {
            block: read_s
            for block, read_s in self._read_s.items()
            if block.lasting or self.knot_s - read_s < _SET_AFTER_S
        }
        return list(self._read_s)

    def _predict(self, knots_s: Array, latest: Mapping[Block, Block]) -> None:
        """`latest` has the copies of blocks that know this step, as a motion's sensors do."""
        old, blocks = self._layout, self._present()
        new = self._layout = old if blocks == old.blocks else Layout(blocks)
        transition, noise_root = np.eye(new.width, old.width), np.zeros((new.width, new.width))
        if new is not old:
            transition[:] = 0
            for block in blocks:
                columns = new.columns(block)
                if block in old:
                    transition[columns, old.columns(block)] = 1
                else:
                    noise_root[columns, columns] = block.sigmas(self._noise)
            self._priors = {b: self._priors.get(b, b.sigmas(self._noise)) for b in new.constants}
        drive = np.zeros(new.width)
        for process in (cast(Process, latest.get(one, one)) for one in new.processes):
            if process in old and knots_s[1] > knots_s[0]:
                (step,), (covariance,) = process.steps(knots_s, self._noise)
                drive[new.columns(process)] = process.drive(knots_s)
                rows = new.columns(process)[:, None]
                transition[rows, old.columns(process)] = step
                noise_root[rows, rows.T] = np.linalg.cholesky(covariance)
        self._estimator.predict(transition, noise_root[:, noise_root.any(axis=0)])
        self._estimator.mean += drive
