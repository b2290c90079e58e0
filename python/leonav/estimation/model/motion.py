"""How the receiver moves. A motion gives the quantity `receiver`: position, then velocity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar, Protocol

import numpy as np

from ...core.records import Array
from .measurement import Measurement, Variances
from .noise import Noise
from .rows import Rows
from .states import LARGEST_INITIAL_SIGMA_M, Estimate, StateBlock, Term

_ANYWHERE_M = 3e7
# This basis makes a state of a position, with no velocity.
_AS_STATE = np.eye(6, 3)[None]


class Motion(Protocol):
    """A dynamic model of the receiver."""

    @property
    def blocks(self) -> tuple[StateBlock, ...]:
        """All that the receiver's state depends on, `POSITION` first."""

    @property
    def place(self) -> Array:
        """The matrix that gives the receiver's position at an epoch from `blocks`."""

    def along(self, start: Estimate, epochs_s: Array) -> tuple[Motion, Estimate]:
        """Return the model linearised about an estimate, and that estimate at all the epochs."""

    def near(self, mean: Array, first_s: float, last_s: float) -> Motion:
        """Return the model for a short span, linearised about one value of `blocks`."""

    def terms(self, time_s: Array, epoch_s: Array) -> list[Term]:
        """Return the receiver's Earth-fixed state at some times, each read from an epoch."""

    def anchors(self, epoch_s: float) -> list[Measurement]:
        """Return the datum that makes `POSITION` the receiver's place at the last epoch."""

    def unresolved(self, rows: Rows) -> Variances:
        """Return the variance of the motion that the states do not hold, as a range rate."""

    def state_at(
        self, time_s: float, epoch_s: float, mean: Array, covariance: Array, noise: Noise
    ) -> tuple[Array, Array]:
        """Return the state at a time and its position's covariance, from `blocks` at an epoch."""


@dataclass(frozen=True)
class Position(StateBlock):
    """The receiver's Earth-fixed position."""

    width = 3
    persistent = True
    linear_within = 300.0
    largest_initial_sigma = LARGEST_INITIAL_SIGMA_M

    def sigmas(self, noise: Noise) -> Array:
        return np.full(3, _ANYWHERE_M)


POSITION = Position()


class AtRest:
    """A receiver that stands on the Earth."""

    blocks = (POSITION,)
    place = np.eye(3)

    def along(self, start: Estimate, epochs_s: Array) -> tuple[Motion, Estimate]:
        return self, start

    def near(self, mean: Array, first_s: float, last_s: float) -> Motion:
        return self

    def terms(self, time_s: Array, epoch_s: Array) -> list[Term]:
        return [Term.shared("receiver", POSITION, np.broadcast_to(_AS_STATE, (len(time_s), 6, 3)))]

    def anchors(self, epoch_s: float) -> list[Measurement]:
        return []

    def unresolved(self, rows: Rows) -> Variances:
        return {}

    def state_at(
        self, time_s: float, epoch_s: float, mean: Array, covariance: Array, noise: Noise
    ) -> tuple[Array, Array]:
        return np.append(mean, np.zeros(3)), covariance


@dataclass(frozen=True)
class Displacement(StateBlock):
    """The Earth-fixed vector by which a receiver at rest was carried."""

    width = 3
    linear_within = 300.0
    sigma_m: ClassVar[float] = 1e5

    def sigmas(self, noise: Noise) -> Array:
        return np.full(3, self.sigma_m)


DISPLACEMENT = Displacement()


@dataclass(frozen=True)
class Displaced(AtRest):
    """A receiver that rests at `POSITION` until a time, and a `DISPLACEMENT` away after it."""

    moved_s: float

    def terms(self, time_s: Array, epoch_s: Array) -> list[Term]:
        basis = _AS_STATE * (time_s > self.moved_s)[:, None, None]
        return [*super().terms(time_s, epoch_s), Term.shared("receiver", DISPLACEMENT, basis)]
