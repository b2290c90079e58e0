"""Live sources that are no radio: a pipe, a server, a growing file, or a replay."""

from __future__ import annotations

import itertools
import math
import os
import time
from collections.abc import Iterable, Iterator, Sequence
from contextlib import ExitStack, closing
from pathlib import Path

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..core.records import Input, Tick, Untimed
from ..io.observations.inputs import open_first
from ..io.observations.joining import time_of
from ..io.observations.streams import GrowingFile, LineStream, NamedPipe, NetworkLines
from ..outputs.run import Log
from .files import RecordingSource, TextSource, is_text, open_files
from .silence import QUIET_S
from .source import Source

# A replay marks a silence at this interval.
_TICK_S = 0.5


def replayed(records: Iterable[Input], speed: float) -> Iterator[Input]:
    """Yield a file's records when they are due, with ticks through its silences."""
    zero_s, last = 0.0, None

    def wait_for(input_s: float) -> None:
        time.sleep(max(zero_s + input_s / speed - time.monotonic(), 0))

    for record in records:
        if not isinstance(record, Untimed):
            input_s = time_of(record)
            if last is None:
                zero_s, last = time.monotonic() - input_s / speed, input_s
            for step in range(math.floor((input_s - last - QUIET_S) / _TICK_S)):
                wait_for(tick_s := last + QUIET_S + step * _TICK_S)
                yield Tick(tick_s, record.start_unix)
            wait_for(last := max(last, input_s))
        yield record


def _is_file(name: str) -> bool:
    return os.path.isfile(name) or not (name == "-" or "://" in name or os.path.exists(name))


def _is_finished_file(options: SourceConfig) -> bool:
    """Tell whether the input is to be played back, as opposed to one that may go on."""
    if not _is_file(options.inputs[0]):
        return False
    if options.speed or options.inputs[1:] or not os.path.exists(options.inputs[0]):
        return True
    if not (first := open_first(options.inputs)):
        return True
    with closing(first):
        return first.compressed or not is_text(options, first)


class _Followed(Source):
    is_gathered = is_live = True
    is_quick = False

    def __init__(self, options: SourceConfig, log: Log) -> None:
        super().__init__()
        self._options, self._log, self.reception = options, log, options.reception

    @property
    def files(self) -> tuple[Sequence[str], Sequence[str]]:
        return self._options.inputs, ()


class Replay(_Followed):
    """Finished files, at their own speed or at `speed` times that."""

    def open(self, stack: ExitStack) -> None:
        files, speed = open_files(self._options, self._log), self._options.speed or 1.0
        self.title = f"replaying {files.title} at {speed:g} times its speed"
        self._is_stopped = False
        records = replayed(files.records(), speed)
        self._records = itertools.takewhile(lambda _: not self._is_stopped, records)

    def stop(self) -> None:
        self._is_stopped = True


class Stream(_Followed):
    """Lines or samples that go on coming, and that may outlast their sender."""

    is_present, last_records_s = True, 0.5

    def __init__(self, options: SourceConfig, log: Log) -> None:
        super().__init__(options, log)
        self._lines: LineStream | None = None
        self._name = name = options.inputs[0]
        if options.speed:
            raise InputError(f"--speed replays a file, and {name} comes at its own speed")
        if options.inputs[1:]:
            raise InputError(f"{name} is a stream, which cannot be joined with other inputs")
        self.title = f"listening to {'standard input' if name == '-' else name}"
        self.duration_s = options.duration_s and options.skip_s + options.duration_s

    @property
    def problem(self) -> str:
        return self._lines.problem if self._lines else ""

    @property
    def silent_s(self) -> float:
        return self._lines.silent_s if self._lines else 0.0

    def open(self, stack: ExitStack) -> None:
        if _is_file(self._name):
            self._lines, self.title = GrowingFile(self._name), f"following {self._name} as it grows"
        elif "://" in self._name:
            self._lines = NetworkLines(self._name)
        stack.callback(self.stop)

    def records(self) -> Iterable[Input]:
        if self._lines is None:  # opening a pipe waits for its writer, so `open` cannot do it
            first = open_first([self._name])
            if not (first and is_text(self._options, first)):
                return RecordingSource(self._options, first, self._log).records("now")
            if self._name == "-" or not Path(self._name).is_fifo():
                return TextSource(self._options, first).records()
            self._lines = NamedPipe(first)
        return TextSource(self._options, self._lines).records()

    def stop(self) -> None:
        if self._lines:
            self._lines.close()


def live_source(options: SourceConfig, log: Log) -> Source:
    """Return the source that gives some input's records, or a radio's, as they come."""
    options.check_origin()
    if options.device:
        from .radio import RadioSource  # only a radio needs GNU Radio

        return RadioSource(options, log)
    return (Replay if _is_finished_file(options) else Stream)(options, log)
