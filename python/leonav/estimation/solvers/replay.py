"""A least-squares problem laid out epoch by epoch, so that a filter can run over the same data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ...core.records import Array
from ..model.measurement import Factor, Measurement
from ..model.noise import Noise
from ..model.states import Layout, Process, StateBlock
from .solution import Solution

# A pass that has been silent for so long is over, and its states leave the filter.
SET_AFTER_S = 300.0
# F, the drive and G of one step.
Transition = tuple[Array, Array, Array]


@dataclass(frozen=True)
class Transitions:
    """x' = F x + drive + G w for one process, from each of some epochs to the next."""

    matrices: Array
    drives: Array
    noise_roots: Array

    @classmethod
    def of(cls, process: Process, epochs_s: Array, noise: Noise) -> Transitions:
        """Return a process's transitions, with the steps that the noise model has found in it."""
        matrices, covariances = process.transitions_with_steps(epochs_s, noise)
        return cls(matrices, process.drive(epochs_s), np.linalg.cholesky(covariances))

    def at(self, index: int) -> Transition:
        """Return one of the steps."""
        return self.matrices[index], self.drives[index], self.noise_roots[index]


def read_between_s(measurements: Sequence[Measurement]) -> dict[StateBlock, tuple[float, float]]:
    """Return the first and the last epoch at which each block is measured."""
    spans_s: dict[StateBlock, tuple[float, float]] = {}
    for measurement in measurements:
        for term in measurement.terms:
            for number in np.unique(term.index).tolist():
                block, read_s = term.blocks[number], measurement.epoch_s[term.index == number]
                first_s, last_s = spans_s.get(block, (np.inf, -np.inf))
                spans_s[block] = min(first_s, read_s.min()), max(last_s, read_s.max())
    return spans_s


class Replay:
    """The rows that a solution accepted, with the sigmas that it learned for them.

    `epochs_s` are the epochs, and `last_read_s` has the last of them for each block.
    """

    def __init__(self, solution: Solution) -> None:
        self._solution, problem = solution, solution.model.problem
        self._sigmas = np.sqrt(solution.model.variance(solution.noise))
        layout = solution.layout
        self.epochs_s = np.unique(np.concatenate([layout.epochs_s[p] for p in layout.processes]))
        spans_s = read_between_s(list(problem.rows))
        self.last_read_s = {block: float(last_s) for block, (_, last_s) in spans_s.items()}

        self._lives: dict[StateBlock, range] = {}
        for block, (first_s, last_s) in spans_s.items():
            stays = block.persistent or self.epochs_s[-1] - last_s < SET_AFTER_S
            end = len(self.epochs_s) if stays else self._epoch_of(last_s) + 1
            self._lives[block] = range(self._epoch_of(first_s), end)
        self._transitions = {
            block: Transitions.of(block, self.epochs_s[life.start : life.stop], solution.noise)
            for block, life in self._lives.items()
            if isinstance(block, Process) and len(life) > 1
        }

        self._rows: list[list[tuple[Factor, Array]]] = [[] for _ in self.epochs_s]
        for factor in (one for one in problem.factors if not one.measurement.is_datum):
            used = np.flatnonzero(solution.used[problem.rows[factor.measurement]])
            epochs = self._epoch_of(factor.measurement.epoch_s[used])
            for epoch in np.unique(epochs).tolist():
                self._rows[epoch].append((factor, used[epochs == epoch]))

    def _epoch_of(self, epoch_s: Array | float) -> Array:
        """Return the numbers of epochs. A measurement that has no time comes in the first."""
        return self.epochs_s.searchsorted(epoch_s).clip(0, len(self.epochs_s) - 1)

    def blocks(self, epoch: int) -> list[StateBlock]:
        """Return the blocks that the filter holds at an epoch."""
        return [block for block, life in self._lives.items() if epoch in life]

    def transitions(self, epoch: int) -> dict[Process, Transition]:
        """Return the steps that lead to an epoch."""
        return {
            process: transitions.at(epoch - life.start - 1)
            for process, transitions in self._transitions.items()
            if (life := self._lives[process]).start < epoch < life.stop
        }

    def columns_in(self, layout: Layout) -> Array:
        """Return a filter's column for each column of the solution."""
        columns = np.zeros(self._solution.layout.width, np.intp)
        for block in layout.blocks:
            columns[self._solution.layout.history(block)] = layout.columns(block)
        return columns

    def rows(self, epoch: int, columns: Array) -> Iterator[tuple[Factor, Array]]:
        """Yield an epoch's factors, with a filter's columns, and their rows' sigmas."""
        spans = self._solution.model.problem.rows
        for factor, rows in self._rows[epoch]:
            yield factor.take(rows, columns), self._sigmas[spans[factor.measurement]][rows]
