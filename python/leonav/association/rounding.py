"""Recognise times that a table has rounded."""

from __future__ import annotations

import math

from ..core.records import Observation

# The steps to which a table's times may be rounded, and how near a multiple a time must then lie.
_TIME_STEPS_S, _EXACT_S = (1.0, 0.1), 2e-6


def time_step_s(observation: Observation) -> float:
    """Return the step to which a row's time seems to be rounded, or zero if that is negligible."""
    times_s = observation.time_s, observation.time_s + (observation.start_unix or 0.0)
    for step_s in _TIME_STEPS_S:
        if any(abs(math.remainder(time_s, step_s)) < _EXACT_S for time_s in times_s):
            return step_s
    return 0.0
