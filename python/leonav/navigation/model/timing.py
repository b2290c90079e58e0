"""Errors of time. They give the quantity `late`: how much further along its arc a satellite is."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...records import Array, Timing
from .noise import Noise
from .rows import Rows
from .states import Block, Term, ramp

# A satellite flies 300 m in this time.
_LINEAR_WITHIN_S = 0.04
_STEADY_RATE = 1e-10
REPORT_DELAY_SIGMA_S = 0.03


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
    """How long before a burst its satellite was at the position that the burst reports."""

    width = 1
    lasting = True
    linear_within = _LINEAR_WITHIN_S

    def term(self, sign: Array) -> Term:
        """Return the delay, added to or taken from each row's time."""
        return Term.shared("late", self, sign[:, None, None].astype(float))

    def sigmas(self, noise: Noise) -> Array:
        return np.array([REPORT_DELAY_SIGMA_S])


REPORT_DELAY = ReportDelay()
