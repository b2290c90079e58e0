"""Decide between the three sources of time.

They are the broadcasts' frame counter, the input's own clock, and the instant at which the
positions in ring alerts agree with the elements. One second is 7 km along the satellites' tracks,
and each source can be that wrong: the counter by a leap second that the IERS table lacks, the clock
by a mistake, and the positions by their delay. Two sources that agree outvote the third. Where no
two agree, the positioner is given both readings, and the satellites' geometry decides in the end.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

_AGREEING_SIGMAS = 3.0
# The frame counter fails by whole seconds, and a small delay of the positions is to be expected.
_COUNTER_TOLERANCE_S = 0.5
# The input's clock can be wrong by any amount.
_CLOCK_TOLERANCE_S = 0.1
# A clock that is known less well than this cannot tell which of two seconds is right.
_VOTING_SIGMA_S = 0.25
# No delay of the positions is as long as the first of these, and a clock is far likelier to be
# wrong than a delay is to exceed the second.
LONGEST_DELAY_S, _LONGEST_LIKELY_DELAY_S = 10.0, 3.0
# A disagreement stands until it has shrunk to this share of the limit, so that it cannot flicker.
_HYSTERESIS = 0.7


@dataclass(frozen=True)
class Reading:
    """One source's value of Unix time less the timeline's, and its sigma."""

    offset_s: float
    sigma_s: float


@dataclass(frozen=True)
class Vote:
    """The `winner` is "counter", "clock" or "positions".

    `time_dispute_s` and `delay_dispute_s` are the errors that the winner and the positions' delay
    may have, or zero if nothing speaks against them.
    """

    winner: str
    time_dispute_s: float = 0.0
    delay_dispute_s: float = 0.0

    def is_much_like(self, other: Vote) -> bool:
        """Tell whether two votes differ by too little to be worth a new solution."""
        disputes_s = (
            (self.time_dispute_s, other.time_dispute_s),
            (self.delay_dispute_s, other.delay_dispute_s),
        )
        return self.winner == other.winner and all(max(two) <= 2 * min(two) for two in disputes_s)


def _disagreement_s(one: Reading, other: Reading, tolerance_s: float, share: float) -> float:
    """Return how far apart two readings are, or zero if they agree."""
    apart_s = abs(one.offset_s - other.offset_s)
    limit_s = max(tolerance_s, _AGREEING_SIGMAS * math.hypot(one.sigma_s, other.sigma_s))
    return apart_s if apart_s > share * limit_s else 0.0


def vote(
    counter: Reading | None, clock: Reading | None, positions: Reading | None, before: Vote | None
) -> Vote:
    """Return the outcome for the sources that there are. One of them at least must be given."""
    was_unanimous = before is None or not (before.time_dispute_s or before.delay_dispute_s)
    share = 1.0 if was_unanimous else _HYSTERESIS
    if clock and clock.sigma_s > _VOTING_SIGMA_S:
        clock = None

    if counter is None:
        if clock is None or positions is None:
            return Vote("positions" if positions else "clock")
        apart_s = _disagreement_s(clock, positions, _CLOCK_TOLERANCE_S, share)
        if apart_s > _LONGEST_LIKELY_DELAY_S:
            return Vote("positions")
        return Vote("clock", apart_s, apart_s)

    if positions is None:
        apart_s = _disagreement_s(counter, clock, _COUNTER_TOLERANCE_S, share) if clock else 0.0
        return Vote("counter", apart_s if apart_s < LONGEST_DELAY_S else 0.0)

    apart_s = _disagreement_s(counter, positions, _COUNTER_TOLERANCE_S, share)
    if apart_s and clock:
        against_counter = _disagreement_s(clock, counter, _CLOCK_TOLERANCE_S, 1.0)
        against_positions = _disagreement_s(clock, positions, _COUNTER_TOLERANCE_S, 1.0)
        if against_counter and not against_positions:
            return Vote("clock")
        if not against_counter and abs(clock.offset_s - positions.offset_s) > 4 * clock.sigma_s:
            return Vote("counter", delay_dispute_s=apart_s)
    return Vote("counter", apart_s, apart_s)
