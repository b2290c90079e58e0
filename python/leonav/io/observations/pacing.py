"""Tell a pipe that is fed as things happen from one that delivers a finished file."""

from __future__ import annotations

import queue
import threading
import time
from collections.abc import Iterator
from contextlib import suppress

# A pipe that has kept its reader waiting this long, in all, is not delivering a finished file.
_PAUSE_S = 0.5
_LINES_AHEAD = 4096


def with_pauses(lines: Iterator[str]) -> Iterator[str | None]:
    """Yield the lines, and None whenever they have kept us waiting.

    Another thread reads them, and closes their source.
    """
    ahead: queue.Queue[str | Exception | None] = queue.Queue(_LINES_AHEAD)
    is_abandoned = threading.Event()

    def hand_over(item: str | Exception | None) -> None:
        while not is_abandoned.is_set():
            with suppress(queue.Full):
                return ahead.put(item, timeout=_PAUSE_S)

    def read() -> None:
        try:
            for line in lines:
                hand_over(line)
                if is_abandoned.is_set():
                    return
            hand_over(None)
        except Exception as error:
            hand_over(error)

    threading.Thread(target=read, daemon=True).start()
    waited_s = 0.0
    try:
        while True:
            began_s, was_dry = time.monotonic(), ahead.empty()
            try:
                item = ahead.get(timeout=max(_PAUSE_S - waited_s, 0.0))
            except queue.Empty:
                waited_s = 0.0
                yield None
                continue
            if isinstance(item, Exception):
                raise item
            if item is None:
                return
            waited_s += time.monotonic() - began_s if was_dry else 0.0
            yield item
    finally:
        is_abandoned.set()
