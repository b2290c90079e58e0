"""Put observations in order of time as they stream past, and drop repeats."""

from __future__ import annotations

import heapq
import math
from collections import deque
from collections.abc import Iterator

from ...core.records import Observation

# A live receiver's lines come out of order by less than this.
PIPE_DELAY_S = 1.5
_SAME_BURST_S = 1e-3
_SAME_BURST_HZ = 10e3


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
