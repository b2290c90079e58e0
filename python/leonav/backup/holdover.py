"""The position after GNSS, from the filters that it has calibrated."""

from __future__ import annotations

import numpy as np

from ..estimation.solvers.solution import Solution
from .aided_filter import AidedFilter, State
from .epochs import Epoch
from .gnss_position import SIGMA_M

# A filter assumes its noise model, whose values are uncertain. This factor on its sigmas allows for
# that, as covariance inflation does for a batch solution.
_NOISE_FACTOR = 1.3
# The cautious filter's position is this many added sigmas away, so it is well within twice h95.
_CAUTIOUS_SIGMAS = 3.0


class Holdover:
    """`best` gives the position. A `cautious` filter, which lost GNSS minutes earlier, widens it.

    A spoofer may drag GNSS a little and then jam it, before any test can tell. The best filter has
    then learned a false velocity, and the two filters part.
    """

    def __init__(self, best: AidedFilter, cautious: AidedFilter | None = None) -> None:
        self.best, self._cautious = best, cautious

    def retune(self, solution: Solution) -> None:
        """Give the filters the noise that the positioner has learned."""
        for one in filter(None, (self.best, self._cautious)):
            one.retune(solution)

    def advance(self, epoch: Epoch) -> None:
        """Give the filters an epoch's bursts."""
        for one in filter(None, (self.best, self._cautious)):
            one.advance(epoch)

    def state_at(self, time_s: float) -> State:
        """Return the state, with the covariance to report. That keeps GNSS's own lasting error."""
        state = self.best.state_at(time_s)
        covariance_m2 = _NOISE_FACTOR**2 * state.covariance_m2 + SIGMA_M**2 * np.eye(3)
        if self._cautious:
            apart_m = self._cautious.state_at(time_s).position_m - state.position_m
            covariance_m2 += np.outer(apart_m, apart_m) / _CAUTIOUS_SIGMAS**2
        return State(state.position_m, state.velocity_m_s, covariance_m2)
