"""Time biases. Each moves a satellite along its orbit, through the quantity `time bias`."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from ...core.records import Array, Delay, TimeOffset
from .heavy_tails import DEFAULT_TAIL, HeavyTail
from .noise import Noise
from .rows import Rows
from .states import LARGEST_INITIAL_SIGMA_M, StateBlock, Term, ramp

# A satellite flies 300 m in this time.
_LINEAR_WITHIN_S = 0.04
_LARGEST_INITIAL_SIGMA_S = LARGEST_INITIAL_SIGMA_M / 7500
_STEADY_RATE = 1e-10
# One real ring alert, heard beside a broadcast, puts the delay between -0.17 and +0.54 s, and that
# recording's authors find under 0.2 s for four satellites. So little evidence calls for a heavy
# tail.
UNKNOWN_DELAY = Delay(0.0, 0.2, "unknown")
# The delay may well be exactly zero. A run that measures it to some milliseconds can test that, and
# then the reported positions also correct the elements' common error along the track.
TESTABLE_DELAY = Delay(0.0, 0.02, "testable")
_DELAY_TAILS = {
    "one case": HeavyTail((1.0, 3.0), (0.99, 0.01)),
    UNKNOWN_DELAY.source: HeavyTail((1.0, 2.5, 7.5), (0.93, 0.04, 0.03)),
    TESTABLE_DELAY.source: HeavyTail((1.0, 10.0, 25.0, 75.0), (0.6, 0.33, 0.04, 0.03)),
}


def _either_way(sigma_s: float, disputed_s: float) -> HeavyTail:
    """Return the prior of a source of time that another source contradicts by so many seconds."""
    return HeavyTail((1.0, math.hypot(1.0, disputed_s / sigma_s)), (0.9, 0.1))


@dataclass(frozen=True)
class TimeBias(StateBlock):
    """The error of a `TimeOffset`: its value at the timeline's zero, and its rate."""

    time_offset: TimeOffset
    width = 2
    persistent = True
    linear_within = _LINEAR_WITHIN_S
    largest_initial_sigma = _LARGEST_INITIAL_SIGMA_S

    @classmethod
    def terms(cls, rows: Rows) -> list[Term]:
        """Return the bias in each row whose ephemeris is in UTC."""
        blocks = [
            cls(time_offset) for time_offset in dict.fromkeys(rows.time_offsets) if time_offset
        ]
        if not blocks:
            return []
        index = rows.per_row([blocks.index(cls(t)) if t else 0 for t in rows.time_offsets])
        dated = rows.per_row([ephemeris.dated for ephemeris in rows.ephemerides])
        return [Term("time bias", blocks, index, ramp(rows.time_s) * dated[:, None, None])]

    @property
    def tail(self) -> HeavyTail | None:
        if self.time_offset.disputed_s:
            return _either_way(self.time_offset.sigma_s, self.time_offset.disputed_s)
        return DEFAULT_TAIL if self.time_offset.stated else None

    def sigmas(self, noise: Noise) -> Array:
        rate_sigma = max(self.time_offset.rate_sigma, _STEADY_RATE)
        return np.array([self.time_offset.sigma_s * noise.scale(self), rate_sigma])


@dataclass(frozen=True)
class ReportDelay(StateBlock):
    """The time by which a reported position precedes its burst, less the prior's mean."""

    known: Delay = UNKNOWN_DELAY
    width = 1
    persistent = True
    linear_within = _LINEAR_WITHIN_S
    largest_initial_sigma = _LARGEST_INITIAL_SIGMA_S

    def applied(self, rows: Rows, sign: Array) -> tuple[Rows, Term]:
        """Add the delay to each row's time, or take it off. Return the rows and its term."""
        term = Term.shared("time bias", self, sign[:, None, None].astype(float))
        return rows.later(sign * self.known.delay_s), term

    @property
    def tail(self) -> HeavyTail | None:
        if self.known.disputed_s:
            return _either_way(self.known.sigma_s, self.known.disputed_s)
        return _DELAY_TAILS.get(self.known.source, DEFAULT_TAIL)

    def sigmas(self, noise: Noise) -> Array:
        return np.array([self.known.sigma_s * noise.scale(self)])
