"""A GNSS receiver's positions on the matcher's timeline, without any echo of our own.

Servers and plotters repeat their inputs, often in other sentences. Our own position then comes back
beside the receiver's, and would agree with us for ever. It is known by its value.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ..estimation.feeds import Clock, Feed
from ..records import NMEA_STEP_DEG, SENDER_LOST_S, Fix, GnssPosition

# We move GNSS and holdover this far north, about 1.3 m, so that an echo differs from the original.
PASSED_ON_NORTH_DEG = 1.2e-5
# An echo with fewer than three decimals of a minute cannot be recognised.
_COARSEST_STEP_DEG = 1e-3 / 60
# An echo may come this late.
_ECHO_S, _MOST_OWN = 90.0, 400
# A receiver at rest may come to stand on a position that we passed on. An echo would move on with
# our output, so a value that stays for this long is the receiver's.
_STANDING_S = 4.0
# Readings are kept for a long time, since the input's clock may yet be set back by hours.
_MOST_KEPT = 20_000
# A reading may be stamped a little after the moment that is asked for.
_AHEAD_S = 0.5
# The stated time is false if so many readings in a row are this far from where it was at first.
_READINGS_OF_TIME, _FALSE_TIME_S = 5, 5.0


class _Own(NamedTuple):
    """A position that we have given."""

    time_s: float
    lat_deg: float
    lon_deg: float
    is_from_gnss: bool


class GnssReceiver:
    """Reads a feed, and keeps to one receiver in it."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self._feed, self._clock = feed, clock
        self._readings: deque[GnssPosition] = deque(maxlen=_MOST_KEPT)
        self._own: deque[_Own] = deque(maxlen=_MOST_OWN)
        self._first_matched: dict[tuple[float, float], float] = {}
        self._first_leads_s: list[float] = []

    def offset_s(self) -> float:
        """Return the readings' time less the timeline's."""
        return self._clock.unix(0.0, self._feed)

    def trouble(self, time_s: float) -> str:
        """Say why there is no position at a moment."""
        return self._feed.trouble(time_s + self.offset_s()) or "it may be jammed"

    def note_own(self, fix: Fix, time_s: float) -> None:
        """Remember a result of ours, which may come back."""
        if fix.lat_deg is not None and fix.lon_deg is not None:
            self._own.append(_Own(time_s, fix.lat_deg, fix.lon_deg, fix.position_source == "gnss"))

    def _is_echo(self, reading: GnssPosition, time_s: float) -> bool:
        while self._own and self._own[0].time_s < time_s - _ECHO_S:
            self._own.popleft()
        within_deg = 0.6 * NMEA_STEP_DEG + min(reading.step_deg, _COARSEST_STEP_DEG) / 2
        matches = [
            one
            for one in self._own
            if abs(reading.lat_deg - one.lat_deg) < within_deg
            and abs(reading.lon_deg - one.lon_deg) < within_deg
        ]
        if not matches or not all(one.is_from_gnss for one in matches):
            return bool(matches)
        first_unix = self._first_matched.setdefault(reading[1:3], reading.unix)
        self._first_matched = dict(list(self._first_matched.items())[-_MOST_OWN:])
        has_moved_on = self._own[-1].time_s - matches[-1].time_s > _STANDING_S - 1
        return not (has_moved_on and reading.unix - first_unix >= _STANDING_S)

    def _read(self, time_s: float) -> None:
        for reading in self._feed.until(time_s + self.offset_s() + _AHEAD_S):
            if not isinstance(reading, GnssPosition) or self._is_echo(reading, time_s):
                continue
            last = self._readings[-1] if self._readings else reading
            if reading.sender == last.sender or abs(reading.unix - last.unix) > SENDER_LOST_S:
                self._readings.append(reading)
                if reading.stated_unix and len(self._first_leads_s) < _READINGS_OF_TIME:
                    self._first_leads_s.append(reading.stated_unix - reading.unix)

    def _latest_first(self, time_s: float) -> Iterator[GnssPosition]:
        until_unix = time_s + self.offset_s() + _AHEAD_S
        return (one for one in reversed(self._readings) if one.unix <= until_unix)

    def latest(self, time_s: float) -> tuple[GnssPosition | None, float]:
        """Return the latest position at a moment, and its age."""
        self._read(time_s)
        reading = next(self._latest_first(time_s), None)
        return reading, time_s + self.offset_s() - reading.unix if reading else math.inf

    def false_time_s(self, time_s: float) -> float:
        """Return how far the receiver's time has jumped since the start, or zero if it has not."""
        if len(self._first_leads_s) < _READINGS_OF_TIME:
            return 0.0
        usual_s = statistics.median(self._first_leads_s)
        latest = zip(range(_READINGS_OF_TIME), self._latest_first(time_s), strict=False)
        jumps_s = (
            one.stated_unix - one.unix - usual_s if one.stated_unix else 0 for _, one in latest
        )
        least_s = min(jumps_s, key=abs, default=0.0)
        return least_s if abs(least_s) > _FALSE_TIME_S else 0.0
