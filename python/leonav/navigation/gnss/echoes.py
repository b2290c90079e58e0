"""Tell our own position, when it comes back, from a GNSS receiver's.

Servers and plotters repeat their inputs, often in other sentences. Our position then comes back
beside the receiver's, and would agree with us for ever.

A position that we made is known by its value. One that we passed on has the receiver's own value,
which a receiver at rest gives again and again. Such a value counts only from the receiver's own
sender, and only if it states a time for which we have not given it. A repeater could still pass
that test by stating a new time. So when nothing new has come for a while, old values stop counting,
and holdover begins. An echo follows holdover, so a value that outlasts some seconds of it is the
receiver's, which is then known to stand there.
"""

from __future__ import annotations

import math
from collections import deque
from typing import NamedTuple

from ...core.records import NMEA_STEP_DEG, Fix, GnssPosition
from ...core.times import parse_utc

# Holdover is given this much further from GNSS's last value, about 1.3 m, so that the two differ.
HOLDOVER_APART_DEG = 1.2e-5
# An echo with fewer than three decimals of a minute cannot be recognised.
_COARSEST_STEP_DEG = 1e-3 / 60
# An echo may come this late, but one that could stand in for the receiver follows much sooner.
_ECHO_S, _FOLLOWS_WITHIN_S = 90.0, 2.0
# A value that we last gave this long ago is as good as new, as when a boat swings back.
_RETURNED_AFTER_S = 8.0
# Old values stop counting after this long with no new one.
_NO_NEWS_S = 6.0
_MOST_OWN, _SAME_TIME_S = 400, 0.1
# A receiver that has been shown to stand is believed this near that place, about 15 m, and for
# this long even if its readings come too late to be told from an echo by their times.
_STANDS_WITHIN_DEG, _STANDS_FOR_S = 1.4e-4, 600.0


class _Given(NamedTuple):
    """A position that we have given."""

    time_s: float
    lat_deg: float
    lon_deg: float
    is_passed_on: bool
    unix: float


def _is_within(reading: GnssPosition, place: _Given | GnssPosition, angle_deg: float) -> bool:
    north_deg, east_deg = reading.lat_deg - place.lat_deg, reading.lon_deg - place.lon_deg
    return abs(north_deg) < angle_deg and abs((east_deg + 180) % 360 - 180) < angle_deg


class Echoes:
    """Remembers our latest results, and tests one source's readings against them."""

    def __init__(self) -> None:
        self._given: deque[_Given] = deque(maxlen=_MOST_OWN)
        # The place at which the receiver stands, and when that was shown. The first value that
        # comes cannot be ours, so the receiver stands there until it says anything else.
        self._standing: GnssPosition | None = None
        self._shown_s = self._news_s = -math.inf

    def note(self, fix: Fix, time_s: float) -> None:
        """Remember a result of ours, which may come back."""
        if fix.lat_deg is None or fix.lon_deg is None:
            return
        unix = parse_utc(fix.time_utc) if fix.time_utc else math.inf
        is_passed_on = fix.position_source == "gnss"
        self._given.append(_Given(time_s, fix.lat_deg, fix.lon_deg, is_passed_on, unix))

    def may_be_echo(self, reading: GnssPosition, last: GnssPosition | None, time_s: float) -> bool:
        """Test a reading. `last` is the latest one that has counted as the receiver's."""
        while self._given and self._given[0].time_s < time_s - _ECHO_S:
            self._given.popleft()
        within_deg = 0.6 * NMEA_STEP_DEG + min(reading.step_deg, _COARSEST_STEP_DEG) / 2
        matches = [one for one in self._given if _is_within(reading, one, within_deg)]
        if not matches:
            self._note_news(reading, time_s)
            return False
        if not all(one.is_passed_on for one in matches):
            return True
        if not reading.sender:  # a table or a track, through which nothing comes back
            return False
        if last is None or reading.sender != last.sender:
            return True
        return not self._is_repeated_by_receiver(reading, matches[-1], time_s)

    def _note_news(self, reading: GnssPosition, time_s: float) -> None:
        if self._news_s == -math.inf:
            self._standing = reading
        elif self._standing and self._shown_s == -math.inf:
            is_same = _is_within(reading, self._standing, NMEA_STEP_DEG / 2)
            self._standing = self._standing if is_same else None
        self._news_s = time_s

    def _is_repeated_by_receiver(self, reading: GnssPosition, match: _Given, time_s: float) -> bool:
        """Test a value that we have passed on. `match` is the last time that we did."""
        is_ahead = (reading.stated_unix or math.inf) > match.unix + _SAME_TIME_S
        if is_ahead and time_s - match.time_s > _RETURNED_AFTER_S:
            self._news_s = time_s
            return True
        latest = self._given[-1]
        if (
            is_ahead
            and not latest.is_passed_on
            and latest.time_s - match.time_s > _FOLLOWS_WITHIN_S
        ):
            self._standing, self._shown_s = reading, time_s
        if self._standing and _is_within(reading, self._standing, _STANDS_WITHIN_DEG):
            return is_ahead or time_s - self._shown_s < _STANDS_FOR_S
        # A receiver that is making way never comes back to a value.
        lately = (one for one in self._given if one.time_s > time_s - _NO_NEWS_S)
        is_slow = all(_is_within(reading, one, _STANDS_WITHIN_DEG) for one in lately)
        return is_ahead and is_slow and time_s - self._news_s < _NO_NEWS_S
