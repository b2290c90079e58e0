"""Several inputs as one run, on one clock: one after another, or side by side."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from heapq import merge
from itertools import chain, count

from ...core.records import Input, Notice, Observation, Tick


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
        is_like_last = last and last.signal == one.signal
        if (
            last
            and is_like_last
            and one.start_unix != last.start_unix
            and one.segment <= last.segment
        ):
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


def time_of(record: Input) -> float:
    """Return a record's time on its input's clock. A notice is due at once."""
    if isinstance(record, Notice):
        return -math.inf
    return record.input_s if isinstance(record, Tick) else record.time_s


def shifted(record: Input, shift_s: float, source: int) -> Input:
    """Return a record on a clock that started earlier. Each source's notices stay apart."""
    if isinstance(record, Notice):
        return replace(record, code=f"{record.code} {source}") if source else record
    start_unix = record.start_unix and record.start_unix - shift_s
    if isinstance(record, Tick):
        return Tick(record.input_s + shift_s, start_unix)
    arrival_s = None if record.arrival_s is None else record.arrival_s + shift_s
    return replace(
        record, time_s=record.time_s + shift_s, arrival_s=arrival_s, start_unix=start_unix
    )


def _with_start(records: Iterable[Input]) -> tuple[float | None, Iterator[Input]]:
    """Return the start that an input states, and all its records."""
    seen, rest = [], iter(records)
    for record in rest:
        seen.append(record)
        if not isinstance(record, Notice):
            return record.start_unix, chain(seen, rest)
    return None, iter(seen)


def side_by_side(inputs: Sequence[Iterable[Input]]) -> Iterator[Input]:
    """Yield the records of several radios' files in order of time, on the earliest one's clock.

    A file that states no start is taken to begin with that one.
    """
    if len(inputs) == 1:
        yield from inputs[0]
        return
    started = list(map(_with_start, inputs))
    zero_unix = min((start for start, _ in started if start), default=0.0)

    def on_one_clock(source: int) -> Iterator[Input]:
        start_unix, records = started[source]
        return (
            shifted(one, start_unix - zero_unix if start_unix else 0.0, source) for one in records
        )

    rows = count()
    for record in merge(*map(on_one_clock, range(len(inputs))), key=time_of):
        yield replace(record, row=next(rows)) if isinstance(record, Observation) else record
