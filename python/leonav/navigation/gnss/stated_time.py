"""Watch the time that a GNSS receiver states, beside the stamps that its readings are given.

When the two part, either the receiver's time has jumped or the logger's clock has been set. The one
that has run on evenly is not to blame.
"""

from __future__ import annotations

import math
from collections import deque

from ...core.records import SENDER_LOST_S, GnssPosition

# The two clocks part by less than this from one reading to the next, however uneven a repeater is.
_STEP_S = 2.5
# The stated time is false if so many readings in a row have jumped this far.
_READINGS, _FALSE_S = 5, 5.0
# A stated time that is further than this from its stamp is no guide to when the position held.
_LARGEST_DOUBT_S = 120.0


class StatedTime:
    """`stamp_steps` counts the times that the logger's clock has been set."""

    def __init__(self) -> None:
        self.stamp_steps = 0
        self._last: tuple[float, float] | None = None
        self._cycle_s, self._jumped_s = 1.0, 0.0
        self._jumps_s: deque[float] = deque(maxlen=_READINGS)

    def take(self, reading: GnssPosition) -> None:
        """Take the next reading."""
        if reading.stated_unix is None:
            return
        last, self._last = self._last, (reading.unix, reading.stated_unix)
        if last is None:
            return
        by_stamp_s, by_receiver_s = reading.unix - last[0], reading.stated_unix - last[1]
        if abs(by_receiver_s - by_stamp_s) <= _STEP_S:
            self._cycle_s = min(by_stamp_s, SENDER_LOST_S)
        elif self._is_even(by_receiver_s, by_stamp_s):
            self.stamp_steps += 1
        else:
            self._jumped_s += by_receiver_s - by_stamp_s
        self._jumps_s.append(self._jumped_s)

    def _is_even(self, step_s: float, other_step_s: float) -> bool:
        """Tell whether one clock's step is the usual one, and more so than the other clock's."""
        is_nearer = abs(step_s - self._cycle_s) < abs(other_step_s - self._cycle_s)
        return is_nearer and 0 <= step_s <= SENDER_LOST_S

    def _lead_s(self, stamps_ahead_s: float) -> float:
        """Return how far the stated time is ahead of UTC, given how far the stamps are."""
        return self._last[1] - self._last[0] + stamps_ahead_s if self._last else 0.0

    def false_s(self, stamps_ahead_s: float) -> float:
        """Return how far the stated time has jumped, or zero if it has not or has jumped to UTC."""
        least_s = min(self._jumps_s, key=abs, default=0.0)
        is_false = min(abs(least_s), abs(self._lead_s(stamps_ahead_s))) > _FALSE_S
        return least_s if is_false and len(self._jumps_s) == _READINGS else 0.0

    def doubt_s(self, stamps_ahead_s: float) -> float:
        """Return how far from its stamp a position may have held, if the stamps are wrong."""
        lead_s = math.fabs(self._lead_s(stamps_ahead_s))
        return lead_s if _STEP_S < lead_s < _LARGEST_DOUBT_S else 0.0
