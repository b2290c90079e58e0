"""Errors of time. They give the quantity `late`: how much further along its arc a satellite is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...records import Array, Delay, Timing
from .noise import Noise
from .rows import Rows
from .states import Block, Term, ramp

# A satellite flies 300 m in this time.
_LINEAR_WITHIN_S = 0.04
_STEADY_RATE = 1e-10
# Anything within two seconds or so.
UNKNOWN_DELAY = Delay(0.0, 1.2, "unknown")


@dataclass(frozen=True)
class TimeError(Block):
    """True time less a timing's: at the timeline's zero, and its growth each second."""

    timing: Timing
    width = 2
    lasting = True
    linear_within = _LINEAR_WITHIN_S

    @classmethod
    def terms(cls, rows: Rows) -> list[Term]:
        """Return the error in each row whose arc is dated."""
        blocks = [cls(timing) for timing in dict.fromkeys(rows.timings) if timing]
        if not blocks:
            return []
        index = rows.of_arcs([blocks.index(cls(t)) if t else 0 for t in rows.timings])
        dated = rows.of_arcs([arc.dated for arc in rows.arcs])
        return [Term("late", blocks, index, ramp(rows.time_s) * dated[:, None, None])]

    @property
    def long_tailed(self) -> int | None:
        return 0 if self.timing.stated else None

    def sigmas(self, noise: Noise) -> Array:
        rate_sigma = max(self.timing.rate_sigma, _STEADY_RATE)
        return np.array([self.timing.sigma_s * noise.factor(self), rate_sigma])


@dataclass(frozen=True)
class ReportDelay(Block):
    """How long before its burst a reported position holds, less what was known of that."""

    known: Delay = UNKNOWN_DELAY
    width = 1
    lasting = True
    linear_within = _LINEAR_WITHIN_S

    def applied(self, rows: Rows, sign: Array) -> tuple[Rows, Term]:
        """Add the delay to each row's time or take it off: the known part, and the term."""
        term = Term.shared("late", self, sign[:, None, None].astype(float))
        return rows.later(sign * self.known.delay_s), term

    @property
    def long_tailed(self) -> int | None:
        return 0 if self.known.source in ("option", "borne out") else None

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.known.sigma_s * noise.factor(self)])
