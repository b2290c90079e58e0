"""What is learned from the data about the size of errors."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...priors import NoiseParameter
from ...records import Array

# How long a manoeuvre takes.
MANOEUVRE_S = 60.0


@dataclass(frozen=True)
class Noise:
    """The learned sizes, factors on the priors of single blocks that stand out, and jumps.

    `frequency_steps` has the sigma of each, by its process and the knot that follows it. `manoeuvres` has
    the sigma of each change of velocity, by its process and the middle of its time.
    """

    parameters: Mapping[NoiseParameter, float] = field(default_factory=dict)
    widened: Mapping[Any, float] = field(default_factory=dict)
    frequency_steps: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)
    manoeuvres: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)

    def __getitem__(self, parameter: NoiseParameter) -> float:
        return self.parameters.get(parameter, parameter.median)

    def scale(self, block: Hashable) -> float:
        """Return how many times wider than usual a block's prior is."""
        return self.widened.get(block, 1.0)

    def manoeuvred(self, process: Hashable, epochs_s: Array) -> Array:
        """Return the variance that manoeuvres add to a velocity from each knot to the next."""
        variance = np.zeros(len(epochs_s))
        for (owner, time_s), sigma in self.manoeuvres.items():
            if owner == process:
                variance += sigma**2 * ((epochs_s - time_s) / MANOEUVRE_S).clip(-0.5, 0.5)
        return np.diff(variance)

    def with_value(self, parameter: NoiseParameter, value: float) -> Noise:
        """Return the noise with one size changed, within its limits."""
        return replace(
            self,
            parameters={
                **self.parameters,
                parameter: min(max(value, parameter.lowest), parameter.highest),
            },
        )
