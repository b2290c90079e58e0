"""What is learned from the data about the size of errors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np

from ...records import Array

# How long a manoeuvre takes.
MANOEUVRE_S = 60.0


class Size(NamedTuple):
    """A standard deviation, or a factor on one, that is learned.

    Its prior is log-normal: `usual` at the middle, and `spread` the sigma of its logarithm.
    """

    name: str
    usual: float
    spread: float
    lowest: float
    highest: float


@dataclass(frozen=True)
class Noise:
    """The learned sizes, factors on the priors of single blocks that stand out, and jumps.

    `jumps` has the sigma of each, by its process and the knot that follows it. `manoeuvres` has
    the sigma of each change of velocity, by its process and the middle of its time.
    """

    sizes: Mapping[Size, float] = field(default_factory=dict)
    widened: Mapping[Any, float] = field(default_factory=dict)
    jumps: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)
    manoeuvres: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)

    def __getitem__(self, size: Size) -> float:
        return self.sizes.get(size, size.usual)

    def factor(self, block: Hashable) -> float:
        """Return how many times wider than usual a block's prior is."""
        return self.widened.get(block, 1.0)

    def manoeuvred(self, process: Hashable, knots_s: Array) -> Array:
        """Return the variance that manoeuvres add to a velocity from each knot to the next."""
        variance = np.zeros(len(knots_s))
        for (owner, time_s), sigma in self.manoeuvres.items():
            if owner == process:
                variance += sigma**2 * ((knots_s - time_s) / MANOEUVRE_S).clip(-0.5, 0.5)
        return np.diff(variance)

    def resized(self, size: Size, value: float) -> Noise:
        """Return the noise with one size changed, within its limits."""
        return replace(self, sizes={**self.sizes, size: min(max(value, size.lowest), size.highest)})
