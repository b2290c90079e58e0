"""Run the pipeline on a live input that is no radio: a pipe, a stream, a growing file, a replay."""

from __future__ import annotations

import math
import os
import queue
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Iterable, Iterator
from contextlib import closing
from pathlib import Path

from ..core.errors import InputError
from ..core.records import Notice, Observation, Tick
from ..io.observations.inputs import open_first
from ..io.observations.joining import Input
from ..io.observations.streams import GrowingFile, LineStream, NamedPipe, NetworkLines
from ..transport.text import Source
from . import sources

_POLL_S, _TICK_S = 0.1, 0.5
# After so long with no observation, time passes by ticks. They lag, so as not to overtake a line.
_QUIET_S, _LAG_S = 3.0, 1.0
_RECORDS_AHEAD = 1000
# A stream that has been closed gets this long to give up the lines that it has held back.
_LAST_LINES_S = 0.5


def _replayed(records: Iterable[Input], speed: float) -> Iterator[Input]:
    """Yield a file's records when they are due, with ticks through its silences."""
    zero_s, last = 0.0, None

    def wait_for(input_s: float) -> None:
        time.sleep(max(zero_s + input_s / speed - time.monotonic(), 0))

    for record in records:
        if not isinstance(record, Notice):
            input_s = record.input_s if isinstance(record, Tick) else record.time_s
            if last is None:
                zero_s, last = time.monotonic() - input_s / speed, input_s
            for step in range(math.floor((input_s - last - _QUIET_S) / _TICK_S)):
                wait_for(tick_s := last + _QUIET_S + step * _TICK_S)
                yield Tick(tick_s, record.start_unix)
            wait_for(last := max(last, input_s))
        yield record


def _is_file(name: str) -> bool:
    return os.path.isfile(name) or not (name == "-" or "://" in name or os.path.exists(name))


def _is_followed(options: Namespace, first: Source) -> bool:
    """Tell whether a file is a log that may grow, as opposed to one that is played back."""
    is_played = options.speed or options.format or first.compressed or options.inputs[1:]
    return first.is_text and not is_played


def is_replay(options: Namespace) -> bool:
    """Tell whether the input is a finished file, which is played back."""
    if not (options.inputs and _is_file(options.inputs[0])):
        return False
    if not (first := open_first(options.inputs)):
        return True
    with closing(first):
        return not _is_followed(options, first)


class Follower:
    """Reads the input in a thread of its own, so that a silent source holds up nothing.

    `title` describes the input, and `ending` says why it has ended.
    """

    def __init__(self, options: Namespace, ticks_at_once: bool) -> None:
        """With `ticks_at_once`, the host's clock gives the time until the first observation."""
        self._options, name = options, options.inputs[0]
        is_file = _is_file(name)
        if options.speed and not is_file:
            raise InputError(f"--speed replays a file, and {name} comes at its own speed")
        self.ending = "its input is over"
        self._stream: LineStream | None = None
        self._is_replay = False
        self._records = self._from_file(name) if is_file else self._from_stream(name)
        self._queue: queue.Queue[Input | Exception | None] = queue.Queue(_RECORDS_AHEAD)
        self._began_s = self._heard_s = time.monotonic()
        self._latest = Tick(0.0, time.time()) if ticks_at_once else None

    def _from_file(self, path: str) -> Iterable[Input]:
        options, first = self._options, open_first(self._options.inputs)
        is_text = bool(first and first.is_text and not options.format)
        if first and _is_followed(options, first):
            first.close()
            self._stream, self.title = GrowingFile(path), f"following {path} as it grows"
            return self._from_lines(self._stream)
        speed, self._is_replay = options.speed or 1.0, True
        self.title = f"replaying {', '.join(options.inputs)} at {speed:g} times its speed"
        if first and is_text:
            return _replayed(sources.text_input(options, first), speed)
        return _replayed(
            sources.measured(options, sources.recording_of(options, first), False), speed
        )

    def _from_stream(self, name: str) -> Iterable[Input]:
        if self._options.inputs[1:]:
            raise InputError(f"{name} is a stream, which cannot be joined with other inputs")
        self.title = f"listening to {'standard input' if name == '-' else name}"
        if "://" not in name:
            return self._from_pipe(name)
        self._stream = NetworkLines(name)
        return self._from_lines(self._stream)

    def _from_lines(self, stream: LineStream) -> Iterator[Input]:
        yield from sources.text_input(self._options, stream)

    def _from_pipe(self, name: str) -> Iterator[Input]:
        """Opening a pipe waits for its writer, so that too is left to the reading thread."""
        options, first = self._options, open_first([name])
        if not (first and first.is_text and not options.format):
            yield from sources.measured(options, sources.recording_of(options, first), False, "now")
        elif name != "-" and Path(name).is_fifo():
            self._stream = NamedPipe(first)
            yield from self._from_lines(self._stream)
        else:
            yield from sources.text_input(options, first)

    def problem(self) -> str:
        """Say why the source is down, if it is."""
        return self._stream.problem if self._stream else ""

    def _read(self) -> None:
        try:
            for record in self._records:
                self._queue.put(record)
            self._queue.put(None)
        except Exception as error:
            self._queue.put(error)

    def _next(self, wait_s: float) -> Input | None:
        """Return the next record, or None at the end. This raises queue.Empty if none comes."""
        item = self._queue.get(timeout=wait_s)
        if isinstance(item, Exception):
            raise item
        if isinstance(item, (Observation, Tick)):
            input_s = item.input_s if isinstance(item, Tick) else item.time_s
            self._latest, self._heard_s = Tick(input_s, item.start_unix), time.monotonic()
        return item

    def _in_silence(self) -> Iterator[Tick]:
        """Let time pass by the host's clock, so that a fix grows old and holdover goes on."""
        silent_s = max(
            time.monotonic() - self._heard_s, self._stream.silent_s if self._stream else 0
        )
        if self._latest and silent_s > _QUIET_S and not self._is_replay:
            yield Tick(self._latest.input_s + silent_s - _LAG_S, self._latest.start_unix)

    def _held_back(self) -> Iterator[Input]:
        if self._stream:
            self._stream.close()
        deadline_s = time.monotonic() + _LAST_LINES_S
        try:
            while time.monotonic() < deadline_s and (record := self._next(_LAST_LINES_S)):
                yield record
        except (queue.Empty, InputError):  # no line has come, so it is neither a log nor a table
            return

    def records(self, is_stopped: Callable[[], bool]) -> Iterator[Input]:
        """Yield the records until the input ends, or until `is_stopped`, which is called often."""
        threading.Thread(target=self._read, daemon=True).start()
        duration_s = math.inf if self._is_replay else self._options.duration or math.inf
        while not is_stopped():
            try:
                if (record := self._next(_POLL_S)) is None:
                    return
                yield record
            except queue.Empty:
                yield from self._in_silence()
                if time.monotonic() - self._began_s > duration_s + _QUIET_S:
                    self.ending = "its --duration is over"
                    break
        if not self._is_replay:
            yield from self._held_back()
