"""Instruments' readings as the positioner wants them, and the clocks that stamp them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from ..core.records import AssociatedMeasurement, Matched, Reading, Tick, TimeOffset


class Feed(Protocol):
    """A supply of readings, in order of time. `name` is its source, as the user gave it."""

    name: str

    def is_on_inputs_clock(self, input_unix: float) -> bool:
        """Tell whether readings are stamped as they come, by the clock that stamps the input."""

    def until(self, unix: float) -> Iterator[Reading]:
        """Yield those that are due, without waiting for one."""

    def trouble(self, unix: float) -> str:
        """Say why there are no readings of about a time, if that is known."""


class Clock:
    """Ties the matcher's timeline to UTC, by the sky and by the input's own clock."""

    def __init__(self) -> None:
        self._time_offset: TimeOffset | None = None
        self.latest: AssociatedMeasurement | None = None
        self._tick = Tick(0.0)

    @property
    def has_date(self) -> bool:
        """Whether the sky or the input has given a date."""
        return bool(self._time_offset or self._start_unix)

    @property
    def _start_unix(self) -> float:
        return (self.latest or self._tick).start_unix or 0.0

    def take(self, record: Matched) -> None:
        """Note a time offset, a measurement or a tick."""
        if isinstance(record, Tick):
            self._tick = record
        elif (
            isinstance(record, TimeOffset)
            and record.segment >= (self._time_offset or record).segment
        ):
            self._time_offset = record
        elif (
            isinstance(record, AssociatedMeasurement)
            and record.time_s >= (self.latest or record).time_s
        ):
            self.latest = record

    def time_s(self, input_s: float) -> float:
        """Return a moment of the input on the timeline."""
        return input_s + (self.latest.time_s - self.latest.input_s if self.latest else 0.0)

    def unix(self, time_s: float, feed: Feed | None = None) -> float:
        """Return a moment's Unix time, as a feed has it. With no date at all, it is in 1970."""
        input_unix = self._start_unix + time_s - self.time_s(0.0)
        latest_unix = self._start_unix + (self.latest or self._tick).input_s
        if (feed and feed.is_on_inputs_clock(latest_unix)) or not self._time_offset:
            return input_unix
        return time_s + self._time_offset.offset_s
