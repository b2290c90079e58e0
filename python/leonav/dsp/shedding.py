"""What a receiver gives up when its computer cannot keep pace with a radio.

The search for broadcasts goes first, then the rate of results, and samples last. Samples that are
left out on purpose are still counted, so the frames' timing holds, as it would not in an overflow.
"""

from __future__ import annotations

import time
from collections.abc import Callable
from dataclasses import dataclass

# This is the code of the notice and of the finding, which has the `level`.
SHEDDING = "shedding"
_SEARCH, _RESULTS, _MOST = 1, 2, 5
# A front end that works for this share of the time has samples waiting for it. A step back may
# double its work, so it is taken only after a longer time below the second share.
_BEHIND_SHARE, _IDLE_SHARE = 0.9, 0.4
_JUDGED_S, _IDLE_S = 2.0, 30.0
# So many records waiting behind the front end are some seconds of sky.
_MOST_WAITING = 150


@dataclass
class Shedding:
    """How much is given up. At `level` 0 nothing is, and that of a file never changes."""

    level: int = 0

    @property
    def spares_search(self) -> bool:
        """Whether broadcasts are sought only seldom."""
        return self.level >= _SEARCH

    @property
    def spares_results(self) -> bool:
        """Whether results and batch solutions come less often."""
        return self.level >= _RESULTS

    @property
    def one_in(self) -> int:
        """One second in so many is listened to."""
        return int(2 ** max(self.level - _RESULTS, 0))


class Pacer:
    """Sets a `Shedding` by how long a front end's thread waits for its samples."""

    def __init__(self, shedding: Shedding, now_s: Callable[[], float] = time.monotonic) -> None:
        self._shedding, self._now_s = shedding, now_s
        self._judged_s = self._left_s = self._changed_s = 0.0
        self._waited_s: float | None = None

    def begin_work(self) -> None:
        """Note that samples have come."""
        now_s = self._now_s()
        if self._waited_s is None:
            self._judged_s = self._left_s = self._changed_s = now_s
        self._waited_s = (self._waited_s or 0.0) + now_s - self._left_s

    def end_work(self, waiting: int) -> None:
        """Note that they have been dealt with, and that so many records wait for the next stage."""
        self._left_s = now_s = self._now_s()
        if now_s - self._judged_s < _JUDGED_S:
            return
        busy_share = 1 - (self._waited_s or 0.0) / (now_s - self._judged_s)
        self._judged_s, self._waited_s, shedding = now_s, 0.0, self._shedding
        if busy_share > _BEHIND_SHARE or waiting > _MOST_WAITING:
            shedding.level, self._changed_s = min(shedding.level + 1, _MOST), now_s
        elif busy_share > _IDLE_SHARE:
            self._changed_s = now_s
        elif shedding.level and now_s - self._changed_s > _IDLE_S:
            shedding.level, self._changed_s = shedding.level - 1, now_s
