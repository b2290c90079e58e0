"""Several inputs as one run: each is put on the first one's clock, in segments of its own."""

from __future__ import annotations

from dataclasses import replace

from ...records import Observation


class Joiner:
    """Takes the inputs' observations, one input after another."""

    def __init__(self) -> None:
        self._zero_unix: float | None = None
        self._last: Observation | None = None
        self._shift_s: float | None = 0.0
        self._end_s, self._first_segment, self._segments = 0.0, 0, 0

    def begin_input(self) -> None:
        """Say that the next observation is another input's."""
        if self._last:
            self._shift_s, self._first_segment = None, self._segments

    def push(self, one: Observation) -> Observation:
        """Return an observation on the run's clock.

        Within one input the start changes only with a later segment. Any other change of it shows
        that another input has begun.
        """
        last = self._last
        if last and one.start_unix != last.start_unix and one.segment <= last.segment:
            self.begin_input()
        self._last = one
        if self._shift_s is None:
            start_unix, zero_unix = one.start_unix, self._zero_unix
            self._shift_s = start_unix - zero_unix if start_unix and zero_unix else self._end_s
        if self._shift_s or self._first_segment:
            one = replace(
                one,
                time_s=one.time_s + self._shift_s,
                arrival_s=None if one.arrival_s is None else one.arrival_s + self._shift_s,
                start_unix=one.start_unix and one.start_unix - self._shift_s,
                segment=one.segment + self._first_segment,
            )
        self._zero_unix = self._zero_unix or one.start_unix
        self._end_s = max(self._end_s, one.time_s)
        self._segments = max(self._segments, one.segment + 1)
        return one
