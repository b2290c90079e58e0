"""The noise model: all that is learned from the data about the size of errors."""

from __future__ import annotations

import math
from collections.abc import Collection, Hashable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array

# A manoeuvre is spread over this time.
MANOEUVRE_S = 60.0

# A median and a log sigma, by a noise parameter's name.
Priors = Mapping[str, tuple[float, float]]


@dataclass(frozen=True)
class Noise:
    """The learned noise parameters, the widened priors of single blocks, and the change points.

    `frequency_steps` has the sigma of each step, by its process and the epoch that follows it.
    `manoeuvres` has the sigma of each change of velocity, by its process and the middle of its
    time. `priors` are the user's, which replace the parameters' own.
    """

    parameters: Mapping[NoiseParameter, float] = field(default_factory=dict)
    widened: Mapping[Any, float] = field(default_factory=dict)
    frequency_steps: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)
    manoeuvres: Mapping[tuple[Hashable, float], float] = field(default_factory=dict)
    priors: Priors = field(default_factory=dict)

    def __getitem__(self, parameter: NoiseParameter) -> float:
        return self.parameters.get(parameter) or self.prior(parameter).median

    def prior(self, parameter: NoiseParameter) -> NoiseParameter:
        """Return a parameter with the prior that holds for it."""
        given = self.priors.get(parameter.name) or self.priors.get(parameter.name.partition(":")[0])
        return parameter.with_prior(*given) if given else parameter

    def scale(self, block: Hashable) -> float:
        """Return the factor by which a block's heavy-tailed prior has been widened."""
        return self.widened.get(block, 1.0)

    def steps_of(self, process: Hashable) -> dict[float, float]:
        """Return the sigmas of one process's frequency steps, by the epoch that follows each."""
        steps = self.frequency_steps.items()
        return {epoch_s: sigma for (owner, epoch_s), sigma in steps if owner == process}

    def manoeuvred(self, process: Hashable, epochs_s: Array) -> Array:
        """Return the variance that manoeuvres add to a velocity from each epoch to the next."""
        variance = np.zeros(len(epochs_s))
        for (owner, time_s), sigma in self.manoeuvres.items():
            if owner == process:
                variance += sigma**2 * ((epochs_s - time_s) / MANOEUVRE_S).clip(-0.5, 0.5)
        return np.diff(variance)

    def near_nominal(self, parameters: Collection[NoiseParameter]) -> Noise:
        """Return the noise model with some parameters no larger than e times their medians."""
        values = {
            one: min(value, math.e * self.prior(one).median) if one in parameters else value
            for one, value in self.parameters.items()
        }
        return replace(self, parameters=values)

    def with_value(self, parameter: NoiseParameter, value: float) -> Noise:
        """Return the noise model with one parameter changed, within its limits."""
        prior = self.prior(parameter)
        value = min(max(value, prior.lowest), prior.highest)
        return replace(self, parameters={**self.parameters, parameter: value})
