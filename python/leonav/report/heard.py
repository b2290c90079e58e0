"""What a run has heard, whether or not that gave a fix."""

from __future__ import annotations

import math
import time
from collections import deque
from collections.abc import Callable

from ..core.records import Notice, Observation
from ..core.times import format_utc
from .vitals import Vitals
from .words import counted, duration

_MOST_RECENT, _MOST_SAMPLED = 20_000, 3000


class Heard:
    """Keeps counts, the latest observations, and an even sample of them all.

    One thread adds to it, and any other may read it. `notices` has the front end's, by code.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.forget()

    def forget(self) -> None:
        """Begin again."""
        self.count = self.decoded = 0
        self.sample: list[Observation] = []
        self.signals: frozenset[str | None] = frozenset()
        self.notices: dict[str, Notice] = {}
        self.vitals = Vitals(self._clock)
        self._latest: deque[Observation] = deque(maxlen=_MOST_RECENT)
        self._every = 1
        self._began_s, self._heard_s = self._clock(), -math.inf

    def take(self, record: object) -> None:
        """Note an observation, a notice, or a record with a front end's health."""
        self.vitals.take(record)
        if isinstance(record, Notice):
            self.notices = {**self.notices, record.code: record}
        elif isinstance(record, Observation):
            if self.count % self._every == 0:
                self.sample.append(record)
            if len(self.sample) > _MOST_SAMPLED:
                self.sample, self._every = self.sample[::2], 2 * self._every
            self._latest.append(record)
            self._heard_s = self._clock()
            self.count += 1
            self.signals |= {record.signal}
            self.decoded += record.sat_id is not None

    @property
    def running_s(self) -> float:
        """The time since the run began, by the host's clock."""
        return self._clock() - self._began_s

    @property
    def silent_s(self) -> float:
        """The time since the last observation, or since the run began, by the host's clock."""
        return self._clock() - max(self._heard_s, self._began_s)

    @property
    def span_s(self) -> float:
        """The input's time from the first observation to the last."""
        return self._latest[-1].time_s - self.sample[0].time_s if self.count else 0.0

    def latest(self, span_s: float) -> list[Observation]:
        """Return the observations of so many seconds of input, up to the last one."""
        latest = self._latest.copy()
        return [one for one in latest if latest[-1].time_s - one.time_s < span_s]

    def lines(self) -> list[str]:
        """Return the start that the input states, and how much was heard."""
        if not self.count:
            return ["heard: nothing"]
        first = self.sample[0]
        start = "none is stated"
        if first.start_unix is not None:
            start = f"{format_utc(first.start_unix)}, by the input's own clock"
        ids = {one.sat_id or one.norad for one in self.sample} - {None}
        return [
            f"start: {start}",
            f"heard: {counted(self.count, 'observation')} over {duration(self.span_s)}, "
            f"{self.decoded} with a decoded header, from {counted(len(ids), 'known satellite')}",
        ]
