"""An output with a thread and a queue of its own, so that its reader can hold up nothing else."""

from __future__ import annotations

import math
import threading
import time
from collections import deque
from collections.abc import Callable
from typing import Generic, TypeVar

T = TypeVar("T")

# A reader that has taken nothing for this long has stalled.
STALLED_S = 3.0
_MOST_WAITING = 20_000


class Outlet(Generic[T]):
    """Passes items to `write` in order, and calls `close` after the last.

    When the queue is full, a `live` outlet drops its oldest item and counts it in `dropped`. Any
    other makes the sender wait, since nothing of a file may be lost. `error` is what ended the
    writing early, if anything did. Later items are then thrown away.
    """

    def __init__(
        self, name: str, write: Callable[[T], object], close: Callable[[], object], live: bool
    ) -> None:
        self.name, self.dropped = name, 0
        self.error: Exception | None = None
        self._write, self._close, self._is_live = write, close, live
        self._queue: deque[tuple[float, T]] = deque()
        self._changed = threading.Condition()
        self._is_ending, self._busy_since_s = False, math.inf
        self._thread = threading.Thread(target=self._run, daemon=True)
        self._thread.start()

    @property
    def is_stalled(self) -> bool:
        """Whether the reader has stopped taking what is written."""
        return time.monotonic() - self._busy_since_s > STALLED_S

    def put(self, item: T) -> None:
        """Queue an item."""
        with self._changed:
            while len(self._queue) >= _MOST_WAITING and not self.error:
                if self._is_live:
                    self._queue.popleft()
                    self.dropped += 1
                else:
                    self._changed.wait(0.1)
            if not self.error:
                self._queue.append((time.monotonic(), item))
                self._changed.notify()

    def flush(self) -> None:
        """Wait until what was queued is written, or the reader has stalled."""
        while self._thread.is_alive() and not self.is_stalled:
            with self._changed:
                if not self._queue and self._busy_since_s == math.inf:
                    return
            self._thread.join(0.01)

    def end(self) -> None:
        """Say that nothing more will come."""
        with self._changed:
            self._is_ending = True
            self._changed.notify()

    def finish(self, patient: bool = False) -> bool:
        """End, and wait until all is written, or else until it stalls unless `patient`.

        Tell whether the output has been closed.
        """
        self.end()
        while self._thread.is_alive() and (patient or not self.is_stalled):
            self._thread.join(0.05)
        return not self._thread.is_alive()

    def when_idle(self) -> T | None:
        """Return an item to write, if there should be one after a second with none."""
        return None

    def after_stall(self, item: T, waited_s: float) -> T:
        """Return what to write for an item that a stalled reader has kept waiting."""
        return item

    def _next(self) -> tuple[float, T] | None:
        """Wait for an item and the time at which it came. None means the end."""
        with self._changed:
            while not (self._queue or self._is_ending):
                if not self._changed.wait(1.0) and (item := self.when_idle()) is not None:
                    self._queue.append((time.monotonic(), item))
            self._busy_since_s = time.monotonic()
            return self._queue.popleft() if self._queue else None

    def _run(self) -> None:
        resumed_s = -math.inf
        try:
            try:
                while entry := self._next():
                    came_s, item = entry
                    if came_s < resumed_s:
                        item = self.after_stall(item, self._busy_since_s - came_s)
                    self._write(item)
                    if self.is_stalled:
                        resumed_s = time.monotonic()
                    self._busy_since_s = math.inf
            finally:
                self._close()
        except Exception as error:
            self.error = error
        self._busy_since_s = math.inf
