"""The clock of a table's rows, which begins anew whenever the table's writer does."""

from __future__ import annotations

from dataclasses import replace

from ...core.records import Observation
from ...core.times import plausible_unix

# Dates may be rounded to seconds, so a smaller change of a clock's zero means nothing.
_SAME_ZERO_S = 2.0
# Where a run cannot be placed after the last, this much is put between them.
BETWEEN_RUNS_S = 600.0


class TableClock:
    """Puts the rows of a writer that was restarted after the earlier ones, in new segments.

    A given `start_unix` wins over the table's own. `may_restart` says that an undated row whose
    time goes back is a new run's.
    """

    def __init__(self, start_unix: float | None) -> None:
        self._start_unix, self.may_restart = start_unix, False
        # For each segment of the present run: the date of its zero, first and as last seen.
        self._zero_unix: dict[int, float] = {}
        self._latest_zero_unix: dict[int, float] = {}
        self._last_s = self._end_s = self._shift_s = 0.0
        self._first_segment = self._segments = 0

    def seconds_at(self, unix: float) -> float:
        """Return the time of a row that has a date alone."""
        return round(unix - self._zero_unix.setdefault(0, round(unix, 6)), 6)

    def _follow_restart(self, one: Observation, zero_unix: float | None) -> None:
        if zero_unix is None:
            if not (self.may_restart and one.time_s < self._last_s - _SAME_ZERO_S):
                return
            self._shift_s = self._end_s + BETWEEN_RUNS_S
        else:
            moved_s = zero_unix - self._latest_zero_unix.get(one.segment, zero_unix)
            if one.time_s >= self._last_s or abs(moved_s) < _SAME_ZERO_S:
                return
            self._shift_s += moved_s
        self._zero_unix, self._latest_zero_unix = {}, {}
        self._first_segment = self._segments

    def placed(self, one: Observation, unix: float | None, counts_seconds: bool) -> Observation:
        """Return a row with its start, on the table's first clock. `unix` is its date."""
        segment = one.segment if counts_seconds else 0
        if counts_seconds:
            zero_unix = None if unix is None else round(unix - one.time_s, 6)
            self._follow_restart(one, zero_unix)
            if zero_unix is not None:
                self._zero_unix.setdefault(segment, zero_unix)
                self._latest_zero_unix[segment] = zero_unix
        self._last_s, self.may_restart = one.time_s, False
        start_unix = plausible_unix(self._zero_unix.get(segment))
        start_unix = start_unix and round(start_unix - self._shift_s, 6)
        one = replace(
            one,
            time_s=one.time_s + self._shift_s,
            arrival_s=None if one.arrival_s is None else one.arrival_s + self._shift_s,
            segment=one.segment + self._first_segment,
            start_unix=start_unix if self._start_unix is None else self._start_unix,
        )
        self._end_s = max(self._end_s, one.time_s)
        self._segments = max(self._segments, one.segment + 1)
        return one
