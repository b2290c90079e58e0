"""A Kalman filter over the model. Its states come and go as satellites rise and set."""

from __future__ import annotations

import copy
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from ...core.records import Array
from ..model.measurement import Factor, Measurement, Quantities, total_variance
from ..model.noise import Noise
from ..model.rows import EPOCH_S
from ..model.states import Estimate, Layout, Process, StateBlock
from .filters import ICKF, Estimator
from .outliers import GATE_SIGMAS
from .replay import SET_AFTER_S, Replay, Transition, Transitions
from .solution import Solution
from .widening import HeavyTails

_ROUNDING = 1e-9


class Start(NamedTuple):
    """Where a filter begins, and any sigmas that replace blocks' `largest_initial_sigma`."""

    estimate: Estimate
    sigmas: Mapping[StateBlock, float]


class _Update:
    """One epoch's measurements and their sigmas, as the estimators want them."""

    def __init__(self, parts: Iterable[tuple[Factor, Array]]) -> None:
        self._factors, sigmas = zip(*parts, strict=True)
        self.values = np.concatenate([one.measurement.observed for one in self._factors])
        self.sigmas = np.concatenate(sigmas)

    def expected(self, states: Array) -> Array:
        parts = [one.measurement.expected(one.quantities(states)) for one in self._factors]
        return np.concatenate(parts, axis=1)

    def jacobian(self, state: Array) -> Array:
        return np.vstack([one.jacobian(state) for one in self._factors])


class RunningFilter:
    """Takes measurements epoch by epoch. It begins with no states, and adds those that they need.

    A state whose prior is too wide for a filter, as the position's is, must be given a start. It
    begins there with its block's `largest_initial_sigma`.
    """

    def __init__(self, solver: type[Estimator], noise: Noise, epoch_s: float) -> None:
        self.noise, self.epoch_s = noise, epoch_s
        self._read_s: dict[StateBlock, float] = {}
        self._layout = Layout([])
        self._estimator = self._predicted = solver(np.zeros(0), np.zeros((0, 0)))
        # The sigmas of the constants' true priors, and the centres of the starting priors in force.
        self._priors: dict[StateBlock, Array] = {}
        self._starts: dict[StateBlock, Array] = {}
        self._start_sigmas: Mapping[StateBlock, float] = {}
        # These hold until the noise or the layout changes.
        self._usual_transitions: dict[Process, Transition] = {}
        self._tails: HeavyTails | None = None

    @classmethod
    def over(
        cls, solver: type[Estimator], solution: Solution, start: Start | None = None
    ) -> RunningFilter:
        """Return a filter that has run over the rows of a least-squares solution.

        The solution gives it the noise model, the rows to leave out and, unless there is a
        `start`, the starting values. Its covariance is never read. The starting priors are
        exchanged for the true ones when the rows are through, so that the result owes them nothing.
        """
        replay = Replay(solution)
        running = cls(solver, solution.noise, float(replay.epochs_s[-1]))
        estimate, running._start_sigmas = start or Start(solution.estimate, {})
        running._run_over(replay, estimate)
        return running

    def _run_over(self, replay: Replay, estimate: Estimate) -> None:
        starts = {block: values[0] for block, (_, values) in estimate.items()}
        for epoch in range(len(replay.epochs_s)):
            before = self._layout
            self._predict(replay.blocks(epoch), replay.transitions(epoch), starts)
            if self._layout is not before:
                columns = replay.columns_in(self._layout)
            if rows := list(replay.rows(epoch, columns)):
                self._estimator.update(_Update(rows))
        self._restore_priors(self._layout.constants)
        self._read_s = {block: replay.last_read_s[block] for block in self._layout.blocks}

    def copy(self) -> RunningFilter:
        """Return a filter that goes on from here by itself."""
        other = copy.copy(self)
        other._estimator, other._read_s = copy.copy(self._estimator), dict(self._read_s)
        other._priors, other._starts = dict(self._priors), dict(self._starts)
        other._usual_transitions = {}
        return other

    def mean(self, *blocks: StateBlock) -> Array:
        """Return the values of blocks."""
        return self._estimator.mean[self._layout.columns(*blocks)]

    def covariance(self, *blocks: StateBlock) -> Array:
        """Return the joint covariance of `mean`."""
        return self._estimator.covariance_of(self._layout.columns(*blocks))

    def correction(self, *blocks: StateBlock) -> tuple[Array, Array]:
        """Return what the last measurement update added to `mean`, and that change's covariance."""
        after, before, columns = self._estimator, self._predicted, self._layout.columns(*blocks)
        prior = before.covariance_of(columns)
        drop = prior - after.covariance_of(columns)
        # Rounding can leave a state that was not updated with no variance, or a negative one.
        floor = _ROUNDING * prior.diagonal()
        np.fill_diagonal(drop, np.maximum(drop.diagonal(), floor))
        return (after.mean - before.mean)[columns], drop

    def advance(self, epoch_s: float, measurements: Sequence[Measurement]) -> Array:
        """Move on to an epoch and use its measurements. Mark the rows that passed the gate."""
        self.predict(epoch_s, [block for one in measurements for block in one.blocks], starts={})
        return self.update(measurements)

    def predict(
        self, epoch_s: float, needed: Sequence[StateBlock], starts: Mapping[StateBlock, Array]
    ) -> None:
        """Move on to an epoch, at which some blocks are needed."""
        before_s, self.epoch_s = self.epoch_s, epoch_s
        # These copies of the blocks know this step, as a motion's sensors do.
        latest = {block: block for block in needed}
        self._read_s |= dict.fromkeys(latest, epoch_s)
        blocks, transitions = self._present(), {}
        for block in (latest.get(one, one) for one in blocks):
            if isinstance(block, Process) and block in self._layout and epoch_s > before_s:
                transitions[block] = self._transition(block, before_s, epoch_s)
        self._predict([latest.get(one, one) for one in blocks], transitions, starts)
        self._predicted = copy.copy(self._estimator)

    def update(self, measurements: Sequence[Measurement], gate: float = GATE_SIGMAS) -> Array:
        """Use measurements of this epoch. Mark the rows that were within so many sigmas."""
        return self._estimator.update(_Update(map(self._with_sigmas, measurements)), gate)

    @property
    def innovations(self) -> tuple[Array, Array]:
        """The last update's innovations and their variances, before its gate."""
        return self._estimator.innovation, self._estimator.innovation_variance

    def quantities(self, measurement: Measurement) -> Quantities:
        """Return what a measurement of this epoch depends on, as now estimated."""
        return Factor(measurement, self._layout).quantities(self._estimator.mean)

    @property
    def cost_of_update(self) -> float:
        """-2 log of the likelihood of the measurements that the ICKF last used."""
        innovation, root = cast(ICKF, self._estimator).used_innovation
        whitened = np.linalg.solve(root, innovation)
        return float(whitened @ whitened + 2 * np.log(np.abs(root.diagonal())).sum())

    def disturb(self, block: StateBlock, elements: Sequence[int], sigma: Array | float) -> None:
        """Allow for a sudden change in some elements of a block.

        `sigma` is that of each element, or else a square root of the change's covariance.
        """
        identity = np.eye(self._layout.width)
        columns = self._layout.columns(block)[list(elements)]
        self._estimator.predict(identity, np.dot(identity[:, columns], sigma))

    def renoise(self, noise: Noise) -> None:
        """Take another noise for the epochs to come."""
        self.noise, self._usual_transitions = noise, {}

    def _transition(self, process: Process, from_s: float, to_s: float) -> Transition:
        is_usual = process.is_time_invariant and to_s - from_s == EPOCH_S
        if is_usual and process in self._usual_transitions:
            return self._usual_transitions[process]
        noise = replace(self.noise, frequency_steps={})  # those are in epochs that are past
        transition = Transitions.of(process, np.array([from_s, to_s]), noise).at(0)
        if is_usual:
            self._usual_transitions[process] = transition
        return transition

    def retune(self, solution: Solution) -> None:
        """Take a solution's noise. The constants become what they would be had it always held."""
        current = {block: block for block in solution.layout.blocks}
        # A persistent block that the batch solution no longer has will not be measured again.
        self._read_s = {b: s for b, s in self._read_s.items() if b in current or not b.persistent}
        information, self.noise = np.zeros(self._layout.width), solution.noise
        for block, before in self._priors.items():
            if block in current:
                self._priors[block] = sigmas = current[block].sigmas(self.noise)
                information[self._layout.columns(block)] = sigmas**-2.0 - before**-2.0
        self._estimator.reweigh(information)
        self._usual_transitions, self._tails = {}, None

    def tail_odds(self) -> float:
        """Return the highest log odds that a block's prior is far too narrow."""
        if self._tails is None:  # a prior that has been widened already is no news
            sigmas = np.concatenate([self._priors[block] for block in self._layout.constants])
            self._tails = HeavyTails(self._layout, sigmas)
        tails, estimator = self._tails, self._estimator
        variance = estimator.covariance_of(tails.columns).diagonal()
        evidence = tails.evidence(estimator.mean[tails.columns], variance, tails.nominal)
        return float((evidence[:, 1:].max(axis=1) - evidence[:, 0]).max())

    def _present(self) -> list[StateBlock]:
        self._read_s = {
            block: read_s
            for block, read_s in self._read_s.items()
            if block.persistent or self.epoch_s - read_s < SET_AFTER_S
        }
        return list(self._read_s)

    def _with_sigmas(self, measurement: Measurement) -> tuple[Factor, Array]:
        factor = Factor(measurement, self._layout)
        parts = measurement.variances(factor.quantities(self._estimator.mean))
        return factor, np.sqrt(total_variance(parts, self.noise))

    def _largest_sigma(self, block: StateBlock) -> float:
        return self._start_sigmas.get(block, block.largest_initial_sigma)

    def _entering(self, block: StateBlock, start: Array | None) -> tuple[Array, Array]:
        """Return the mean and the sigmas with which a block joins the filter."""
        sigmas = block.sigmas(self.noise)
        is_too_wide = sigmas > self._largest_sigma(block)
        if start is None or not is_too_wide.any():
            return np.zeros(block.width), sigmas
        self._starts[block] = start
        return start * is_too_wide, sigmas.clip(max=self._largest_sigma(block))

    def _restore_priors(self, blocks: Iterable[StateBlock]) -> None:
        """Exchange the starting priors of some constants for their true ones."""
        starting, centre, true = np.zeros((3, self._layout.width))
        for block in blocks:
            if block in self._starts:
                columns, sigmas = self._layout.columns(block), self._priors[block]
                is_too_wide = sigmas > self._largest_sigma(block)
                centre[columns] = self._starts.pop(block)
                starting[columns] = is_too_wide / self._largest_sigma(block) ** 2
                true[columns] = is_too_wide / sigmas**2
        if starting.any():
            self._estimator.reweigh(true)
            self._estimator.reweigh(-starting, centre)

    def _predict(
        self,
        blocks: list[StateBlock],
        transitions: Mapping[Process, Transition],
        starts: Mapping[StateBlock, Array],
    ) -> None:
        """Make the time update, which also adds and drops blocks so that these are left."""
        old = new = self._layout
        if blocks != old.blocks:
            new, self._usual_transitions, self._tails = Layout(blocks), {}, None
            self._restore_priors(block for block in old.constants if block not in new)
            self._priors = {b: self._priors.get(b, b.sigmas(self.noise)) for b in new.constants}
        transition, noise_root = np.eye(new.width, old.width), np.zeros((new.width, new.width))
        drive = np.zeros(new.width)
        if new is not old:
            transition[:] = 0
            for block in blocks:
                columns = new.columns(block)
                if block in old:
                    transition[columns, old.columns(block)] = 1
                else:
                    mean, sigmas = self._entering(block, starts.get(block))
                    drive[columns], noise_root[columns, columns] = mean, sigmas
        for process, (matrix, known, root) in transitions.items():
            own = new.span(process)
            transition[own, old.span(process)], noise_root[own, own] = matrix, root
            drive[own] = known
        self._estimator.predict(transition, noise_root[:, noise_root.any(axis=0)])
        self._estimator.mean += drive
        self._layout = new
