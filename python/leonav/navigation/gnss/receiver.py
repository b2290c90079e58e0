"""One GNSS receiver's positions on the matcher's timeline, without any echo of our own."""

from __future__ import annotations

import math
from collections import deque

from ...core.records import SENDER_LOST_S, Fix, GnssPosition
from ..clock import Clock
from ..feeds import Feed
from .echoes import Echoes
from .stated_time import StatedTime

# Readings are kept for a long time, since the input's clock may yet be set back by hours.
_MOST_KEPT = 20_000
# A reading may be stamped a little after the moment that is asked for.
_AHEAD_S = 0.5


class GnssReceiver:
    """Reads a feed, and keeps to one sender in it."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self._feed, self._clock = feed, clock
        self._readings: deque[GnssPosition] = deque(maxlen=_MOST_KEPT)
        self._echoes, self._stated_time = Echoes(), StatedTime()

    @property
    def name(self) -> str:
        """The source, as the user gave it."""
        return self._feed.name

    @property
    def stamp_steps(self) -> int:
        """The number of times that the clock which stamps the readings has been set."""
        return self._stated_time.stamp_steps

    def offset_s(self) -> float:
        """Return the readings' time less the timeline's."""
        return self._clock.unix(0.0, self._feed)

    def trouble(self, time_s: float) -> str:
        """Say why there is no position at a moment."""
        return self._feed.trouble(time_s + self.offset_s()) or "it may be jammed"

    def note_own(self, fix: Fix, time_s: float) -> None:
        """Remember a result of ours, which may come back."""
        self._echoes.note(fix, time_s)

    def _counts(self, reading: GnssPosition, time_s: float) -> bool:
        last = self._readings[-1] if self._readings else None
        if self._echoes.may_be_echo(reading, last, time_s):
            return False
        if last is None:
            return True
        if reading.sender != last.sender:
            return abs(reading.unix - last.unix) > SENDER_LOST_S
        # A repeater may go on sending the last sentence of a receiver that has stopped.
        is_same_place = (reading.lat_deg, reading.lon_deg) == (last.lat_deg, last.lon_deg)
        return not (
            is_same_place and reading.stated_unix and reading.stated_unix == last.stated_unix
        )

    def latest(self, time_s: float) -> tuple[GnssPosition | None, float]:
        """Return the latest position at a moment, and its age."""
        unix = time_s + self.offset_s()
        for one in self._feed.until(unix + _AHEAD_S):
            if isinstance(one, GnssPosition) and self._counts(one, time_s):
                self._readings.append(one)
                self._stated_time.take(one)
        for reading in reversed(self._readings):
            if reading.unix <= unix + _AHEAD_S:
                return reading, unix - reading.unix
        return None, math.inf

    def _stamps_ahead_s(self) -> float:
        return self.offset_s() - self._clock.unix(0.0)

    def false_time_s(self) -> float:
        """Return how far the receiver's time has jumped, or zero if it has not."""
        return self._stated_time.false_s(self._stamps_ahead_s())

    def time_doubt_s(self) -> float:
        """Return how far from their stamps its positions may hold."""
        return self._stated_time.doubt_s(self._stamps_ahead_s())
