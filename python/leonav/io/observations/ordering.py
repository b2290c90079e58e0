"""Put observations in order of time as they stream past, and drop repeats and stray times."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Callable, Iterator
from typing import Generic, TypeVar

from ...core.records import Observation

# A live receiver's lines come out of order by less than this.
PIPE_DELAY_S = 1.5
_SAME_BURST_S = 1e-3
_SAME_BURST_HZ = 10e3
# Neighbours are within the first time of each other. One between them is a stray if it is the
# second time away, and one at an end of the input if it is the third.
_CLOSE_S, _STRAY_S, _STRAY_AT_AN_END_S = 10.0, 60.0, 3600.0

Item = TypeVar("Item")


class Strays(Generic[Item]):
    """Passes records on, but for one whose time is far from that of the records around it."""

    def __init__(self, on_stray: Callable[[Item, str], object]) -> None:
        self._on_stray = on_stray
        self._passed_s: deque[float] = deque(maxlen=2)
        self._held: list[tuple[float, Item]] = []
        self._earliest_s, self._latest_s = math.inf, -math.inf

    def _drop_first(self) -> None:
        self._on_stray(self._held.pop(0)[1], "its time is far from those of the lines around it")

    def _release(self) -> list[Item]:
        held, self._held = self._held, []
        for time_s, _ in held:
            self._passed_s.append(time_s)
            self._earliest_s = min(self._earliest_s, time_s)
            self._latest_s = max(self._latest_s, time_s)
        return [item for _, item in held]

    def _is_close(self, time_s: float) -> bool:
        return abs(time_s - self._passed_s[-1]) < _CLOSE_S

    def _beyond_s(self, time_s: float) -> float:
        """Return how far a time is outside all earlier ones, if the latest two are close."""
        if not (self._passed_s and self._is_close(self._passed_s[0])):
            return 0.0
        return max(time_s - self._latest_s, self._earliest_s - time_s)

    def push(self, time_s: float, item: Item) -> list[Item]:
        """Take a record, and return those that are now known to be no strays."""
        if not self._passed_s:
            self._held.append((time_s, item))
            if len(self._held) < 3:
                return []
            first_s, second_s, _ = (held_s for held_s, _ in self._held)
            if abs(time_s - second_s) < _CLOSE_S and first_s - second_s > _STRAY_AT_AN_END_S:
                self._drop_first()
            return self._release()
        if self._held and self._is_close(time_s):
            self._drop_first()
        passed = self._release()
        self._held.append((time_s, item))
        return passed if self._beyond_s(time_s) > _STRAY_S else passed + self._release()

    def finish(self) -> list[Item]:
        """Return what is left at the input's end."""
        if self._held and self._beyond_s(self._held[0][0]) > _STRAY_AT_AN_END_S:
            self._drop_first()
        return self._release()


def _instant(observation: Observation) -> float:
    return observation.time_s if observation.arrival_s is None else observation.arrival_s


def _same(a: Observation, b: Observation) -> bool:
    if a.arrival_s is None or b.arrival_s is None or a.receiver != b.receiver:
        return a == b
    # Two satellites can arrive as close as this, but then their ids differ.
    one_sender = a.sat_id == b.sat_id or b.sat_id is None
    return one_sender and abs(a.frequency_hz - b.frequency_hz) < _SAME_BURST_HZ


class Sorter:
    """Holds back at most `depth` observations, for at most `delay_s`."""

    def __init__(self, depth: int, delay_s: float = math.inf) -> None:
        self.late = 0
        self.released_s = -math.inf
        self._depth, self._delay_s = depth, delay_s
        self._heap: list[tuple[float, int, Observation]] = []
        self._recent: deque[Observation] = deque(maxlen=64)
        self._count = 0

    def push(self, observation: Observation) -> Iterator[Observation]:
        """Add one, and yield those that have waited long enough."""
        now_s = _instant(observation)
        if now_s < self.released_s:
            self.late += 1
            return
        self._count += 1
        heapq.heappush(self._heap, (now_s, self._count, observation))
        while len(self._heap) > self._depth or now_s - self._heap[0][0] > self._delay_s:
            yield from self._pop()

    def catch_up(self, delay_s: float) -> Iterator[Observation]:
        """Yield those that are further than this behind the latest."""
        latest_s = max((entry[0] for entry in self._heap), default=0.0)
        while self._heap and latest_s - self._heap[0][0] > delay_s:
            yield from self._pop()

    def flush(self) -> Iterator[Observation]:
        """Yield all that are left."""
        while self._heap:
            yield from self._pop()

    def _pop(self) -> Iterator[Observation]:
        self.released_s, _, observation = heapq.heappop(self._heap)
        while self._recent and self.released_s - _instant(self._recent[0]) > _SAME_BURST_S:
            self._recent.popleft()
        if not any(_same(earlier, observation) for earlier in self._recent):
            self._recent.append(observation)
            yield observation
