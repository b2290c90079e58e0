"""Heavy-tailed priors, as mixtures of zero-mean Gaussians."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ...core.records import Array


@dataclass(frozen=True)
class HeavyTail:
    """The prior of one `element` of a state block, as a mixture of Gaussians.

    Each component's sigma is the nominal one times one of the `factors`, of which the first is 1.
    The `odds` are the components' probabilities.
    """

    factors: tuple[float, ...]
    odds: tuple[float, ...]
    element: int = 0

    def log_odds(self, scale: float) -> float:
        """Return the log of a factor's odds against 1, interpolated between the components."""
        log_odds = np.log(self.odds) - np.log(self.odds[0])
        return float(np.interp(np.log(scale), np.log(self.factors), log_odds))


# The errors of orbits, transmitters and clocks have heavy tails. For example, one element set in
# fifty is off by eight times the median error.
DEFAULT_TAIL = HeavyTail(
    (1.0, 3.0, 10.0, 30.0, 100.0, 1000.0), (0.821, 0.145, 0.03, 0.003, 5e-4, 5e-4)
)


def stacked(tails: Sequence[HeavyTail]) -> tuple[Array, Array]:
    """Return the factors and the log odds, one row to a tail. Padding has odds of zero."""
    shape = len(tails), max((len(tail.factors) for tail in tails), default=1)
    factors, log_odds = np.ones(shape), np.full(shape, -np.inf)
    for row, tail in enumerate(tails):
        factors[row, : len(tail.factors)] = tail.factors
        log_odds[row, : len(tail.odds)] = np.log(tail.odds)
    return factors, log_odds
