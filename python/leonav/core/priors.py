"""The prior of a noise parameter. Signals and platforms describe their errors with it."""

from __future__ import annotations

import math
from typing import NamedTuple

_FIXED_LOG_SIGMA = 1.0  # its limits hold it, so any finite value will do


class NoiseParameter(NamedTuple):
    """A standard deviation, or a factor on one, that is learned from the data.

    Its prior is log-normal, with the given `median`. `log_sigma` is the sigma of its logarithm.
    Results and users' priors know it by its `name`.
    """

    name: str
    median: float
    log_sigma: float
    lowest: float
    highest: float

    def of(self, owner: str | None) -> NoiseParameter:
        """Return the same prior for a base or a second radio, whose value is learned apart."""
        return self._replace(name=f"{self.name}:{owner}") if owner else self

    def with_prior(self, median: float, log_sigma: float) -> NoiseParameter:
        """Return the parameter with a user's prior. A `log_sigma` of zero fixes its value."""
        if not log_sigma:
            return NoiseParameter(self.name, median, _FIXED_LOG_SIGMA, median, median)
        limits = min(self.lowest, median), max(self.highest, median)
        return NoiseParameter(self.name, median, log_sigma, *limits)

    def prior_cost(self, value: float) -> float:
        """Return -2 log of the prior density of a value's logarithm, up to a constant."""
        return (math.log(value / self.median) / self.log_sigma) ** 2
