"""The prior of a noise parameter. Signals and platforms describe their errors with it."""

from __future__ import annotations

import math
from typing import NamedTuple


class NoiseParameter(NamedTuple):
    """A standard deviation, or a factor on one, that is learned from the data.

    Its prior is log-normal, with the given `median`. `log_sigma` is the sigma of its logarithm.
    """

    name: str
    median: float
    log_sigma: float
    lowest: float
    highest: float

    def of(self, owner: str | None) -> NoiseParameter:
        """Return the same prior for a base or a second radio, whose value is learned apart."""
        return self._replace(name=f"{self.name}, of {owner}") if owner else self

    def prior_cost(self, value: float) -> float:
        """Return -2 log of the prior density of a value's logarithm, up to a constant."""
        return (math.log(value / self.median) / self.log_sigma) ** 2
