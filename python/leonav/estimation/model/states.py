"""Named blocks of states, and the layout that gives them their places in the state vector."""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from .heavy_tails import HeavyTail
from .noise import Noise

# With 60 states, the cubature points of this sigma are 23 km out. There a range rate is still
# within 2 m/s of its tangent, and the filters end within a few per cent of h95 of each other.
LARGEST_INITIAL_SIGMA_M = 3000.0


class StateBlock(ABC):
    """A few states that belong together, and are constant in time.

    A subclass is a frozen dataclass, and equal instances stand for the same states.
    """

    width: ClassVar[int]
    # A persistent block outlives the passes that measure it.
    persistent: ClassVar[bool] = False
    # The model is linear over a step of this length in any one element.
    linear_within: ClassVar[float] = math.inf
    # This is the largest sigma with which a filter can start the block. With a larger one, the
    # cubature points would lie where the model is far from linear, or the covariance would lose its
    # digits.
    largest_initial_sigma: ClassVar[float] = math.inf

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        """The noise parameters that its prior depends on."""
        return ()

    @property
    def tail(self) -> HeavyTail | None:
        """The heavy tail of one element's prior, if any. `Noise.scale` widens that prior."""
        return None

    @abstractmethod
    def sigmas(self, noise: Noise) -> Array:
        """Return the prior's standard deviations. Its mean is zero."""


class Process(StateBlock):
    """Time-varying states. They have values at each epoch, and `sigmas` are those of the first."""

    # This is the element that can step, if one can. Measurements read it with a weight of one.
    stepping: ClassVar[int | None] = None
    # This is the element that integrates the stepping one, if one does.
    integrating: ClassVar[int | None] = None
    # These are the two elements that `Noise.manoeuvres` change, if the block has a velocity.
    manoeuvring: ClassVar[tuple[int, ...]] = ()
    # Its transitions depend on the lengths of the steps alone, and not on their times.
    is_time_invariant: ClassVar[bool] = False

    @property
    def proportional_to(self) -> NoiseParameter | None:
        """The noise parameter that scales all its sigmas, if they depend on nothing else."""
        return None

    def drive(self, epochs_s: Array) -> Array:
        """Return the known input that is added from each epoch to the next."""
        return np.zeros((len(epochs_s) - 1, self.width))

    @abstractmethod
    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        """Return the transition matrix and the process noise from each epoch to the next."""

    def transitions_with_steps(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        """Return `transitions`, with the variance of each of the noise model's steps added."""
        transition, covariance = self.transitions(epochs_s, noise)
        for epoch_s, sigma in noise.steps_of(self).items():
            if epochs_s[0] < epoch_s <= epochs_s[-1]:
                before = epochs_s.searchsorted(epoch_s) - 1
                covariance[before, self.stepping, self.stepping] += sigma**2
        return transition, covariance


@dataclass(frozen=True)
class Term:
    """What one kind of block adds to a quantity that measurements depend on.

    Row i gains `basis[i] @ blocks[index[i]]`, and any `known[i]`. Terms of one quantity are summed.
    """

    quantity: str
    blocks: Sequence[StateBlock]
    index: Array
    basis: Array
    known: Array | None = None

    @classmethod
    def shared(cls, quantity: str, block: StateBlock, basis: Array) -> Term:
        """Return a term in which all rows read one block."""
        return cls(quantity, [block], np.zeros(len(basis), np.intp), basis)

    def take(self, rows: Array) -> Term:
        """Return the term for some of its rows."""
        known = None if self.known is None else self.known[rows]
        return Term(self.quantity, self.blocks, self.index[rows], self.basis[rows], known)


def ramp(since_s: Array) -> Array:
    """Return the basis that reads a value and its rate, some time after they hold."""
    basis = np.ones((len(since_s), 1, 2))
    basis[:, 0, 1] = since_s
    return basis


# An estimate has each block's epochs, and a row of values for each. A constant has one epoch.
Estimate = Mapping[StateBlock, tuple[Array, Array]]


def constant(*values: float) -> tuple[Array, Array]:
    """Return an entry for an `Estimate` that holds at all times."""
    return np.zeros(1), np.array([values], float)


class Layout:
    """Gives each block its columns: the constants first, then the processes epoch by epoch.

    That order keeps the processes' part of the normal equations banded.
    """

    def __init__(
        self, blocks: Iterable[StateBlock], epochs_s: Mapping[StateBlock, Array] | None = None
    ):
        """A process with no entry in `epochs_s` has a single epoch, as in a filter."""
        self.blocks = list(dict.fromkeys(blocks))
        self.processes = [block for block in self.blocks if isinstance(block, Process)]
        self.constants = [block for block in self.blocks if not isinstance(block, Process)]
        self.epochs_s = {block: np.zeros(1) for block in self.blocks} | dict(epochs_s or {})
        ordered = [*self.constants, *self.processes]
        counts = [len(self.epochs_s[block]) for block in ordered]
        times_s = [np.full(len(self.constants), -np.inf)]
        order = np.concatenate(times_s + [self.epochs_s[p] for p in self.processes]).argsort(
            kind="stable"
        )
        widths = np.repeat([block.width for block in ordered], counts)[order]
        first = np.empty(len(order), np.intp)
        first[order] = np.cumsum(widths) - widths
        self._columns = {
            block: starts[:, None] + np.arange(block.width)
            for block, starts in zip(ordered, np.split(first, np.cumsum(counts)), strict=False)
        }
        self.width = int(widths.sum())
        self.constants_width = sum(block.width for block in self.constants)

    def __contains__(self, block: StateBlock) -> bool:
        return block in self._columns

    def history(self, block: StateBlock) -> Array:
        """Return a block's columns, one row for each epoch."""
        return self._columns[block]

    def columns(self, *blocks: StateBlock) -> Array:
        """Return the columns of blocks at their last epochs."""
        if len(blocks) == 1:
            return self._columns[blocks[0]][-1]
        return np.concatenate([self._columns[block][-1] for block in blocks])

    def span(self, block: StateBlock) -> slice:
        """Return a block's columns at its last epoch, as a slice."""
        first = self._columns[block].item(-1, 0)
        return slice(first, first + block.width)

    def read_by(self, term: Term, epoch_s: Array) -> Array:
        """Return the columns that each row of a term reads."""
        histories = [self._columns[block] for block in term.blocks]
        every = histories[0] if len(histories) == 1 else np.concatenate(histories)
        if len(every) == len(histories):  # each block has one epoch
            return every.take(term.index, axis=0)
        columns = np.array([history[0] for history in histories])[term.index]
        for number, (block, history) in enumerate(zip(term.blocks, histories, strict=True)):
            if len(history) > 1:
                rows = term.index == number
                columns[rows] = history[self.epochs_s[block].searchsorted(epoch_s[rows])]
        return columns

    def vector(self, estimate: Estimate) -> Array:
        """Return an estimate as a state vector. Blocks that the estimate lacks are zero."""
        vector = np.zeros(self.width)
        for block in self.blocks:
            if block in estimate:
                epochs_s, values = estimate[block]
                nearest = epochs_s.searchsorted(self.epochs_s[block]).clip(0, len(epochs_s) - 1)
                vector[self._columns[block]] = values[nearest]
        return vector

    def estimate(self, vector: Array) -> Estimate:
        """Return a state vector block by block, so that another layout can take it."""
        return {
            block: (self.epochs_s[block], vector[self._columns[block]]) for block in self.blocks
        }
