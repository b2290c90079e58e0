"""A station's states apart from its oscillator: its pseudoranges' biases, and a base's site."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from ...core.records import Array
from ...earth.geodesy import enu_axes
from .heavy_tails import DEFAULT_TAIL, HeavyTail
from .noise import Noise
from .states import LARGEST_INITIAL_SIGMA_M, StateBlock, Term


@dataclass(frozen=True)
class _OfStamps(StateBlock):
    """A scalar bias of a station's pseudoranges."""

    station: int
    which: int
    width = 1
    sigma: ClassVar[float]

    @classmethod
    def term(cls, station: int, which: Array, weight: Array | float = 1.0) -> Term:
        """Return what the block that each row names adds to it."""
        numbers = sorted(set(which.tolist()))
        blocks, index = [cls(station, int(one)) for one in numbers], np.searchsorted(numbers, which)
        return Term("clock", blocks, index, (np.ones(len(which)) * weight)[:, None, None])

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.sigma])


class ArcBias(_OfStamps):
    """The unknown zero of the pseudoranges in one continuous arc of samples."""

    sigma = 3e7
    largest_initial_sigma = 1e5


class SlotOffset(_OfStamps):
    """A slot's offset from its nominal place in the frame, which is known to some microseconds."""

    sigma = 6e3


class RateMismatch(_OfStamps):
    """How much faster the sample clock runs than the tuner, whose steps are up to 440 Hz."""

    sigma = 100.0


@dataclass(frozen=True)
class SiteError(StateBlock):
    """How far a base is from its stated site: to the east, to the north, or up."""

    site_m: tuple[float, ...]
    axis: int
    width = 1
    persistent = True
    linear_within = 300.0
    largest_initial_sigma = LARGEST_INITIAL_SIGMA_M
    sigma_m: ClassVar[float] = 3.0

    @classmethod
    def all_of(cls, site_m: tuple[float, ...]) -> list[SiteError]:
        """Return a site's three blocks."""
        return [cls(site_m, axis) for axis in range(3)]

    @classmethod
    def terms(cls, site_m: tuple[float, ...], count: int) -> list[Term]:
        """Return what they add to the receiver's state in so many rows."""
        axes = np.hstack([enu_axes(np.array(site_m)), np.zeros((3, 3))])
        return [
            Term.shared("receiver", block, np.tile(axis[:, None], (count, 1, 1)))
            for block, axis in zip(cls.all_of(site_m), axes, strict=True)
        ]

    @property
    def tail(self) -> HeavyTail | None:
        return DEFAULT_TAIL

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.sigma_m * noise.scale(self)])
