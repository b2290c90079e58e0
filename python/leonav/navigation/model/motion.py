"""How the receiver moves. A motion gives the quantity `receiver`: position, then velocity."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...records import Array
from .noise import Noise
from .states import Block, Term

_ANYWHERE_M = 3e7


class Motion(Protocol):
    """A way of moving."""

    def terms(self, time_s: Array) -> list[Term]:
        """Return the receiver's Earth-fixed state at some times."""


@dataclass(frozen=True)
class Position(Block):
    """The receiver's Earth-fixed position."""

    width = 3
    lasting = True
    linear_within = 300.0

    def sigmas(self, noise: Noise) -> Array:
        return np.full(3, _ANYWHERE_M)


POSITION = Position()


@dataclass(frozen=True)
class Velocity(Block):
    """A steady velocity, east and north."""

    sigma_m_s: float
    width = 2
    lasting = True

    def sigmas(self, noise: Noise) -> Array:
        return np.full(2, self.sigma_m_s)


class AtRest:
    """A receiver that stands on the Earth."""

    def terms(self, time_s: Array) -> list[Term]:
        return [Term.shared("receiver", POSITION, np.tile(np.eye(6, 3), (len(time_s), 1, 1)))]


@dataclass(frozen=True)
class Steady:
    """A straight, level run that passes `POSITION` at `epoch_s`. `east_north` has rows of axes."""

    velocity: Velocity
    east_north: Array
    epoch_s: float

    def terms(self, time_s: Array) -> list[Term]:
        rate = np.broadcast_to(self.east_north.T, (len(time_s), 3, 2))
        basis = np.concatenate([rate * (time_s - self.epoch_s)[:, None, None], rate], axis=1)
        return [*AtRest().terms(time_s), Term.shared("receiver", self.velocity, basis)]
