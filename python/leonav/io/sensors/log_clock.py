"""The time of each line in a log that has no stamps.

The only times in such a log are a GNSS receiver's, and they may be void, stuck, 1024 weeks early or
false. The instruments speak at a steady rate, so the count of their lines is a second clock.
A stated time is believed if it agrees with that count, and otherwise the count carries the time on.
"""

from __future__ import annotations

import math
from collections import deque

from ...core.constants import DAY_S
from ...core.records import GnssPosition, Reading
from ...earth.geodesy import ecef_from_geodetic, horizontal_distance_m
from .readings import Line

_ROLLOVER_S = 1024 * 7 * DAY_S
# A receiver states its time at least this often.
_LONGEST_CYCLE_S = 8.0
# The count takes over when a stated time is this much later than that, and so many lines have come.
# A repeater's sentences are uneven, so a few lines say little of the time.
_OVERDUE_S, _FEWEST_COUNTED = 2.0, 20
# The count is right to within this share.
_RATE_ERROR = 0.1
_RATE_MEMORY_S = 600.0
# The count's unevenness is measured over spans of this length. Longer ones show more of it.
_UNEVEN_SPAN_S, _UNEVEN_FACTOR = 40.0, 1.5
_MOST_WAITING, _KEPT_BEFORE_THE_FIRST_TIME = 2000, 20
# A longer jump is never taken for a pause of the logger. Nor is a jump beyond the second limit, if
# the positions cannot vouch for it.
_LONGEST_PAUSE_S, _LONGEST_UNPROVEN_PAUSE_S = 3600.0, 60.0
# A distance that GNSS's own errors do not explain.
_CLEAR_M = 50.0


def stated_unix(line: Line, near_unix: float) -> float | None:
    """Return a line's stated time. The day, or the 1024-week epoch, is that nearest to a time."""
    if line.day_s is None:
        return None
    if line.midnight_unix is None:
        return line.day_s + DAY_S * round((near_unix - line.day_s) / DAY_S)
    unix = line.midnight_unix + line.day_s
    rolled_unix = unix + _ROLLOVER_S * round((near_unix - unix) / _ROLLOVER_S)
    return rolled_unix if abs(rolled_unix - near_unix) < 30 * DAY_S else unix


def _distance_m(one: GnssPosition, other: GnssPosition) -> float:
    a_m, b_m = (ecef_from_geodetic(place.lat_deg, place.lon_deg) for place in (one, other))
    return horizontal_distance_m(a_m, b_m)


class _Count:
    """The rate of the instruments' lines, and how far a time counted from them may stray."""

    def __init__(self) -> None:
        # These are fading sums of the time and the lines between believed ticks.
        self.span_s = self._lines = 0.0
        self._part_s = self._part_lines = 0.0
        # These are sums of whole parts' lengths, and of the squares of the count's errors in them.
        self._parts_s = self._errors_s2 = 0.0

    def seconds(self, lines: float) -> float:
        """Return the time that some lines usually take."""
        return lines * self.span_s / self._lines if self._lines else 0.0

    def learn(self, step_s: float, lines: int) -> None:
        """Take the lines between two believed ticks."""
        kept = math.exp(-step_s / _RATE_MEMORY_S)
        self.span_s, self._lines = kept * self.span_s + step_s, kept * self._lines + lines
        self._part_s, self._part_lines = self._part_s + step_s, self._part_lines + lines
        if self._part_s >= _UNEVEN_SPAN_S:
            self._errors_s2 += (self.seconds(self._part_lines) - self._part_s) ** 2
            self._parts_s += self._part_s
            self._part_s = self._part_lines = 0.0

    def sigma_s(self, counted_s: float) -> float:
        """Return the error after counting for a time: a random walk, and the rate's own error."""
        if not self._parts_s:
            return 0.0
        walk_s2 = self._errors_s2 / self._parts_s * counted_s
        return _UNEVEN_FACTOR * math.sqrt(walk_s2 * (1 + counted_s / self.span_s))


class LogClock:
    """`unix` is the time of the last tick. `wanted_unix` is the time that the input has reached."""

    def __init__(self) -> None:
        self.unix: float | None = None
        self.wanted_unix = 0.0
        self._waiting: deque[Line] = deque(maxlen=_MOST_WAITING)
        self._last_stated_unix = self._believed_unix = -math.inf
        self._cycle_s, self._has_date = 1.0, False
        # Only the other instruments' lines are counted, since GNSS's may stop.
        self._count = 0
        self._rate, self._by_count_s = _Count(), 0.0
        self._places: deque[GnssPosition] = deque(maxlen=10)

    @property
    def _counted_s(self) -> float:
        """The time since the last tick, by the count of lines."""
        return self._rate.seconds(self._count)

    def take(self, line: Line) -> list[tuple[str, Reading]]:
        """Return the readings whose times are now known, with their senders."""
        self._waiting.append(line)
        self._count += any(not isinstance(one, GnssPosition) for one in line.readings)
        stated = stated_unix(line, self.unix or self.wanted_unix)
        unix = None if stated is None else self._believed(line, stated)
        is_overdue = self._counted_s > _LONGEST_CYCLE_S + _OVERDUE_S
        if unix is None and self.unix and is_overdue and self._count >= _FEWEST_COUNTED:
            unix = self.unix + self._counted_s
            self._by_count_s += self._counted_s
        return [] if unix is None else self._tick(unix)

    def _believed(self, line: Line, stated: float) -> float | None:
        """Return the time that a stated one stands for, if it moves the clock on."""
        since_stated_s = stated - self._last_stated_unix
        # Of two sentences, a repeater may send one a cycle behind the other.
        if not -_LONGEST_CYCLE_S <= since_stated_s <= 0:
            self._last_stated_unix = stated
        # The first sentences may have no date, so the first date that soon follows is believed.
        is_first_date = line.midnight_unix is not None and not self._has_date
        self._has_date |= is_first_date or self._rate.span_s > _LONGEST_CYCLE_S
        if self.unix is None or (is_first_date and abs(stated - self.unix) > DAY_S / 2):
            self.unix = None
            return stated
        step_s = stated - self.unix
        slack_s = _RATE_ERROR * max(self.unix + self._counted_s - self._believed_unix, 0.0)
        is_in_time = step_s <= self._counted_s + _LONGEST_CYCLE_S + slack_s
        if step_s > 0 and (is_in_time or self._is_pause(line, stated)):
            if self._believed_unix == self.unix and step_s <= _LONGEST_CYCLE_S:
                self._rate.learn(step_s, self._count)
                self._cycle_s = step_s
            self._believed_unix, self._by_count_s = stated, 0.0
            return stated
        if -slack_s - _OVERDUE_S < step_s <= 0:
            if since_stated_s > 0 and step_s < 0:  # the count has run ahead, and must wait
                self._count = 0
            return None
        if not 0 < since_stated_s <= _LONGEST_CYCLE_S:
            return None
        # A false clock still ticks at the right rate. The count covers the tick at which it jumped.
        is_first_tick = self._counted_s > since_stated_s + self._cycle_s / 2
        has_jumped = is_first_tick and self._believed_unix == self.unix
        return self.unix + (self._counted_s if has_jumped else since_stated_s)

    def _is_pause(self, line: Line, stated: float) -> bool:
        """Tell whether the logger has paused, as opposed to the receiver's time having jumped."""
        assert self.unix is not None
        # The log may have yet to reach the input, or have begun with a receiver's factory date.
        if stated <= self.wanted_unix or self.unix < self.wanted_unix - DAY_S:
            return True
        pause_s = stated - self.unix
        place = next((one for one in line.readings if isinstance(one, GnssPosition)), None)
        if pause_s > _LONGEST_PAUSE_S or self._believed_unix < self.unix - _LONGEST_CYCLE_S:
            return False
        if place is None or len(self._places) < 2 or self._places[0].unix == self._places[-1].unix:
            return pause_s < _LONGEST_UNPROVEN_PAUSE_S
        first, last = self._places[0], self._places[-1]
        run_m = pause_s * _distance_m(first, last) / (last.unix - first.unix)
        return run_m / 5 - _CLEAR_M / 2 < _distance_m(last, place) < 2 * run_m + _CLEAR_M

    def _tick(self, unix: float) -> list[tuple[str, Reading]]:
        """Spread the waiting lines evenly up to a time. A stated time holds at its tick."""
        lines = list(self._waiting)
        if self.unix is None:
            lines, self._believed_unix = lines[-_KEPT_BEFORE_THE_FIRST_TIME:], unix
        span_s = unix - self.unix if self.unix else self._cycle_s
        if span_s > _LONGEST_CYCLE_S:
            span_s = self._counted_s or self._cycle_s
        timed: list[tuple[str, Reading]] = []
        sigma_s = self._rate.sigma_s(self._by_count_s)
        for number, line in enumerate(lines, 1):
            own_unix = unix - span_s * (1 - number / len(lines))
            stated = stated_unix(line, own_unix)
            if stated is not None and abs(stated - own_unix) <= span_s:
                own_unix = stated
            timed += [(line.sender, one) for one in line.at(own_unix, stated, sigma_s)]
        if self._believed_unix == unix:
            self._places.extend(one for _, one in timed if isinstance(one, GnssPosition))
        self.unix, self._count = unix, 0
        self._waiting.clear()
        return timed
