"""Several inputs as one run, on one clock: one after another, or side by side."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import count
from typing import cast

from ...core.records import Health, Input, Notice, Observation, Tick, Untimed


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
    """Return a record's time on its input's clock."""
    if isinstance(record, Untimed):
        return -math.inf
    return record.input_s if isinstance(record, Tick) else record.time_s


def shifted(record: Input, shift_s: float, source: int) -> Input:
    """Return a record on a clock that started earlier. Each source's notices stay apart."""
    if isinstance(record, Health):
        return record
    if isinstance(record, Notice):
        return replace(record, code=f"{record.code} {source}") if source else record
    start_unix = record.start_unix and record.start_unix - shift_s
    if isinstance(record, Tick):
        return Tick(record.input_s + shift_s, start_unix)
    arrival_s = None if record.arrival_s is None else record.arrival_s + shift_s
    return replace(
        record, time_s=record.time_s + shift_s, arrival_s=arrival_s, start_unix=start_unix
    )


@dataclass
class Lane:
    """One input of a `Merger`. Nothing waits for it once it is no longer `awaited`."""

    number: int
    held: deque[Input] = field(default_factory=deque)
    awaited: bool = True
    shift_s: float | None = None

    def put(self, record: Input) -> None:
        """Take the input's next record. One that has a time makes it awaited again."""
        self.held.append(record)
        self.awaited |= not isinstance(record, Untimed)


class Merger:
    """Puts several inputs' records in order of time, on the earliest one's clock.

    An input that states no start is taken to begin with that one.
    """

    def __init__(self) -> None:
        self.lanes: list[Lane] = []
        self._zero_unix: float | None = None
        self._reached_s, self._rows = -math.inf, count()

    def new_lane(self) -> Lane:
        """Add an input."""
        self.lanes.append(Lane(len(self.lanes)))
        return self.lanes[-1]

    @property
    def lacking(self) -> list[Lane]:
        """The inputs whose next record must come before any other can go."""
        return [lane for lane in self.lanes if lane.awaited and not lane.held]

    def _earliest(self) -> Lane:
        """Return the input whose first record is the earliest. All such records have a time."""
        firsts = {
            one.number: cast(Observation | Tick, one.held[0]) for one in self.lanes if one.held
        }
        starts_unix = filter(None, (first.start_unix for first in firsts.values()))
        self._zero_unix = zero_unix = self._zero_unix or min(starts_unix, default=None)
        times_s = {}
        for number, first in firsts.items():
            lane = self.lanes[number]
            if lane.shift_s is None:
                lane.shift_s = (
                    first.start_unix - zero_unix if first.start_unix and zero_unix else 0.0
                )
            times_s[number] = time_of(first) + lane.shift_s
        return self.lanes[min(times_s, key=times_s.__getitem__)]

    def due(self) -> Iterator[Input]:
        """Yield the records that no awaited input can precede any more."""
        while True:
            for lane in self.lanes:
                while lane.held and isinstance(lane.held[0], Untimed):
                    yield shifted(lane.held.popleft(), 0.0, lane.number)
            if self.lacking or not any(lane.held for lane in self.lanes):
                return
            lane = self._earliest()
            if len(self.lanes) == 1:
                yield lane.held.popleft()
                continue
            record = shifted(lane.held.popleft(), lane.shift_s or 0.0, lane.number)
            if isinstance(record, Observation):
                yield replace(record, row=next(self._rows))
            elif time_of(record) >= self._reached_s:  # or else it is a tick that has been overtaken
                yield record
            self._reached_s = max(self._reached_s, time_of(record))


def side_by_side(inputs: Sequence[Iterable[Input]]) -> Iterator[Input]:
    """Yield the records of several radios' files in order of time."""
    if len(inputs) == 1:
        yield from inputs[0]
        return
    merger = Merger()
    readers = {merger.new_lane().number: iter(records) for records in inputs}
    while merger.lacking:
        lane = merger.lacking[0]
        if (record := next(readers[lane.number], None)) is None:
            lane.awaited = False
        else:
            lane.put(record)
        yield from merger.due()
