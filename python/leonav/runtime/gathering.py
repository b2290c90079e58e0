"""Gather the records of live sources as they come, on one clock."""

from __future__ import annotations

import math
import queue
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import cast

from ..core.errors import InputError
from ..core.records import Input, Observation, Tick, Untimed
from ..io.observations.joining import shifted, time_of
from .silence import QUIET_S, Silence
from .source import Source

_POLL_S = 0.1
_RECORDS_AHEAD = 1000


@dataclass
class _Feed:
    """A source's state. `shift_s` puts its times on the run's clock, and `reached_s` is on that."""

    source: Source
    number: int
    ending: str = ""
    failure: Exception | None = None
    shift_s: float | None = None
    reached_s: float = -math.inf
    is_stopped: bool = False


class Gathering:
    """Each source is read by a thread of its own, so that a silent one holds up nothing.

    One that fails leaves the run to the others. `ticks_at_once` is that of their `Silence`.
    """

    def __init__(self, sources: Sequence[Source], ticks_at_once: bool) -> None:
        self._feeds = [_Feed(source, number) for number, source in enumerate(sources)]
        # An item is a record, an error, or None for a source's end.
        self._queue: queue.Queue[tuple[_Feed, Input | Exception | None]] = queue.Queue(
            _RECORDS_AHEAD
        )
        self._unyielded = 0
        for source in sources:
            source.waiting = lambda: self._queue.qsize() + self._unyielded
        self._threads = [
            threading.Thread(target=self._read, args=[feed], daemon=True) for feed in self._feeds
        ]
        self._is_over = threading.Event()
        self._zero_unix: float | None = None
        self._began_s, self._silence = time.monotonic(), Silence(ticks_at_once)
        self._has_records = self.was_stopped = False

    @property
    def problem(self) -> str:
        """Which sources are down and may come back, and why."""
        running = (feed.source for feed in self._feeds if not feed.ending)
        return "; ".join(filter(None, (source.problem for source in running)))

    @property
    def losses(self) -> list[Exception]:
        """What has ended each source that has failed, unless all have."""
        return [] if self.failure else [feed.failure for feed in self._feeds if feed.failure]

    @property
    def ending(self) -> str:
        """Why the sources have ended."""
        return "; ".join(dict.fromkeys(feed.ending for feed in self._feeds if feed.ending))

    @property
    def failure(self) -> InputError | None:
        """The error of a run whose sources have all failed."""
        return InputError(self.ending) if all(feed.failure for feed in self._feeds) else None

    def _put(self, feed: _Feed, item: Input | Exception | None) -> None:
        while not self._is_over.is_set():
            with suppress(queue.Full):
                return self._queue.put((feed, item), timeout=_POLL_S)

    def _read(self, feed: _Feed) -> None:
        try:
            feed.source.feed(partial(self._put, feed))
            self._put(feed, None)
        except Exception as error:
            self._put(feed, error)

    def _end(self, feed: _Feed, error: Exception | None) -> None:
        if error and not isinstance(error, InputError):
            raise error
        # A stream that is stopped before its first line is found to be neither a log nor a table.
        feed.failure = None if feed.is_stopped else error
        feed.ending = feed.ending or str(feed.failure or feed.source.ending)

    def _on_one_clock(self, feed: _Feed, record: Input) -> Input | None:
        """Return a record for the run, unless it is a tick that another source has overtaken."""
        if isinstance(record, Untimed):
            return shifted(record, 0.0, feed.number)
        if len(self._feeds) > 1:
            if feed.shift_s is None:
                start_unix = record.start_unix or time.time() - time_of(record)
                self._zero_unix = self._zero_unix or start_unix
                feed.shift_s = start_unix - self._zero_unix
            record = cast(Observation | Tick, shifted(record, feed.shift_s, feed.number))
            record = replace(record, row=None) if isinstance(record, Observation) else record
        feed.reached_s, self._has_records = time_of(record), True
        is_overtaken = feed.reached_s < max(one.reached_s for one in self._feeds)
        self._silence.end(None if is_overtaken else Tick(feed.reached_s, record.start_unix))
        return None if is_overtaken and isinstance(record, Tick) else record

    def _arrived(self) -> list[Input] | None:
        """Return the records that have come, or None if nothing does within a moment."""
        try:
            items = [self._queue.get(timeout=_POLL_S)]
        except queue.Empty:
            return None
        items += [self._queue.get() for _ in range(self._queue.qsize())]
        records = []
        for feed, item in items:
            if item is None or isinstance(item, Exception):
                self._end(feed, item)
            elif record := self._on_one_clock(feed, item):
                records.append(record)
        return sorted(records, key=time_of) if len(self._feeds) > 1 else records

    def _in_silence(self) -> list[Tick]:
        present = [one.source for one in self._feeds if one.source.is_present and not one.ending]
        if not present:
            return []
        known_s = min(source.silent_s for source in present) if self._has_records else 0.0
        return self._silence.ticks(known_s)

    def _stop_those_overdue(self) -> None:
        running_s = time.monotonic() - self._began_s
        for feed in self._feeds:
            if running_s > (feed.source.duration_s or math.inf) + QUIET_S and not feed.ending:
                feed.is_stopped, feed.ending = True, "its --duration is over"
                feed.source.stop()

    def _last_records(self) -> Iterator[Input]:
        """Stop the sources, and yield what they have held back."""
        stopping = [feed for feed in self._feeds if feed.is_stopped or not feed.ending]
        for feed in stopping:
            feed.is_stopped = True
            feed.source.stop()
        wait_s = max((feed.source.last_records_s for feed in stopping), default=0.0)
        deadline_s = time.monotonic() + wait_s
        while time.monotonic() < deadline_s and (self._is_reading or not self._queue.empty()):
            yield from self._arrived() or ()

    @property
    def _is_reading(self) -> bool:
        return any(thread.is_alive() for thread in self._threads)

    def records(self, is_stopped: Callable[[], bool]) -> Iterator[Input]:
        """Yield the records until all sources end, or until `is_stopped`, which is called often."""
        for thread in self._threads:
            thread.start()
        while not all(feed.ending for feed in self._feeds) and not self.was_stopped:
            if (records := self._arrived()) is None:
                self._stop_those_overdue()
            self._unyielded = len(records or ())
            for record in self._in_silence() if records is None else records:
                yield record
                self._unyielded = max(self._unyielded - 1, 0)
                self.was_stopped = is_stopped()
            self.was_stopped = is_stopped()
        yield from self._last_records()
        if self.failure and not self._has_records:
            raise self.failure

    def close(self) -> None:
        """End the threads, as far as their sources allow."""
        self._is_over.set()
        for feed, thread in zip(self._feeds, self._threads, strict=True):
            feed.source.stop()
            if thread.is_alive():
                thread.join(feed.source.last_records_s)
