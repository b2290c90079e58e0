"""`live` on two sources, each a radio or a stream. Either may be absent, or drop out."""

from __future__ import annotations

import math
import queue
import threading
import time
from argparse import Namespace
from collections.abc import Callable, Sequence
from contextlib import ExitStack, suppress
from dataclasses import dataclass, replace
from functools import partial
from typing import TYPE_CHECKING

from ..config import Config
from ..core.errors import InputError
from ..core.records import Notice, Tick
from ..io.observations.joining import Input, shifted, time_of
from ..pipeline import build_pipeline
from . import console
from .following import Follower
from .live_run import STOPPED, LiveRun, check_saved_files
from .outputs import Outputs

if TYPE_CHECKING:
    from ..radios.driver_log import DriverLog
    from .flowgraph import Flowgraph

_POLL_S = 0.1
_RECORDS_AHEAD = 2000


@dataclass
class _Source:
    """`check` returns why it is down, if it is. `shift_s` puts its times on the run's clock."""

    title: str
    check: Callable[[], str]
    failure: str = ""
    has_ended: bool = False
    shift_s: float | None = None


class _Pair:
    """Gathers the sources' records in one queue, from which the main thread takes them."""

    def __init__(self, stop: threading.Event) -> None:
        self.sources: list[_Source] = []
        self.graph: Flowgraph | None = None
        self._queue: queue.Queue[tuple[int, Input]] = queue.Queue()
        self._stop, self._zero_unix, self._ticked_s = stop, math.nan, -math.inf

    def _put(self, number: int, record: Input) -> None:
        while self._queue.qsize() > _RECORDS_AHEAD and not self._stop.is_set():
            time.sleep(_POLL_S)
        self._queue.put((number, record))

    def add_input(self, options: Namespace) -> None:
        """Begin to follow a stream or a file."""
        follower, number = Follower(options, ticks_at_once=False), len(self.sources)
        self.sources.append(source := _Source(follower.title, follower.problem))

        def read() -> None:
            try:
                for record in follower.records(self._stop.is_set):
                    self._put(number, record)
            except Exception as error:
                source.failure = str(error)
            source.has_ended = True

        threading.Thread(target=read, daemon=True).start()

    def add_radio(self, options: Namespace, log: DriverLog) -> None:
        """Open a radio, and add it and its front end to the flowgraph."""
        from ..blocks.burst_detector import FrontEnd
        from ..radios.opening import open_radio
        from ..radios.watchdog import RadioSilent, Watchdog
        from .flowgraph import Flowgraph
        from .listening import limited, radio_options, radio_title

        radio = open_radio(radio_options(options), log)
        graph = self.graph = self.graph or Flowgraph(radio.block)
        front_end = FrontEnd(radio.samp_rate, radio.center_freq, "now", ppm=options.ppm, ticks=True)
        graph.top.connect(limited(graph, radio, options.duration), front_end)
        graph.watch(radio.block, front_end, front_end.emitter)
        graph.tap(front_end, "out", partial(self._put, len(self.sources)))
        watchdog = Watchdog(radio, [front_end.feeder], log)

        def check() -> str:
            source.has_ended = front_end.emitter.input_ended
            try:
                for line in () if source.has_ended else watchdog.check(graph.started):
                    console.note(line)
            except RadioSilent as error:
                source.failure, source.has_ended = source.failure or str(error), True
            return radio.problem() if radio.problem else ""

        self.sources.append(source := _Source(radio_title(radio), check))

    def problem(self) -> str:
        """Say which sources are down, and why."""
        return "; ".join(filter(None, (one.check() or one.failure for one in self.sources)))

    def _on_one_clock(self, number: int, record: Input) -> Input:
        source = self.sources[number]
        if source.shift_s is None and not isinstance(record, Notice):
            start_unix = record.start_unix or time.time() - time_of(record)
            self._zero_unix = start_unix if math.isnan(self._zero_unix) else self._zero_unix
            source.shift_s = start_unix - self._zero_unix
        return shifted(record, source.shift_s or 0.0, number)

    def ready(self) -> list[Input]:
        """Return the records that have come. Time does not go back for the source that lags."""
        records: list[Input] = []
        while not self._queue.empty() and len(records) < _RECORDS_AHEAD:
            record = self._on_one_clock(*self._queue.get())
            if not isinstance(record, Tick):
                records.append(record if isinstance(record, Notice) else replace(record, row=None))
            elif record.input_s > self._ticked_s:
                self._ticked_s = record.input_s
                records.append(record)
        return sorted(records, key=time_of)


class _BothEnded(Exception):
    """Ends the flowgraph, which a radio that has failed would otherwise hold open."""


def _open(pair: _Pair, parts: Sequence[Namespace], stack: ExitStack) -> None:
    """Open both sources. One that is absent costs a warning, and two the run."""
    errors = []
    if any(part.device for part in parts):
        from ..radios.driver_log import captured_driver_log

        log = stack.enter_context(captured_driver_log())
    for part in parts:
        part.ppm = part.ppm or 0.0
        try:
            if part.device:
                pair.add_radio(part, log)
            else:
                pair.add_input(part)
        except InputError as error:
            errors.append(error)
    if not pair.sources:
        raise errors[0]
    for one in errors:
        console.warn(f"{one}; the run goes on with its other source")


def run_pair(parts: Sequence[Namespace], config: Config, outputs: Outputs) -> int:
    """Run the command. The first part has the run's own options too."""
    options = parts[0]
    if options.record:
        raise InputError("--record keeps one radio's samples, so it cannot go with two sources")
    check_saved_files(options)
    pipeline = build_pipeline(config)
    with ExitStack() as stack:
        stack.enter_context(console.never_waiting())
        pair = _Pair(stop := stack.enter_context(console.stop_requests()))
        _open(pair, parts, stack)
        title = "; ".join(one.title for one in pair.sources)
        with outputs, LiveRun(options, outputs, title, pipeline.matcher.orbits.elements) as run:

            def solve() -> bool:
                """Solve what has come, and tell whether that was anything."""
                for record in (records := pair.ready()):
                    for fix in pipeline.push(run.take(record)):
                        outputs.take(fix)
                return bool(records)

            def poll() -> None:
                solve()
                refresh()
                if all(one.has_ended for one in pair.sources):
                    raise _BothEnded

            with run.displayed(pair.problem) as refresh, suppress(_BothEnded):
                if pair.graph:
                    pair.graph.run(poll)
                while not (stop.is_set() or (pair.graph and pair.graph.interrupted)):
                    poll()
                    stop.wait(_POLL_S)
            was_stopped = not all(one.has_ended for one in pair.sources)
            stop.set()
            while solve():
                pass
            for fix in pipeline.finish():
                outputs.take(fix)
            failures = [one.failure for one in pair.sources if one.failure]
            run.end(STOPPED if was_stopped else "; ".join(failures) or "its inputs are over")
        status = outputs.conclude(pipeline.last.candidate, [title], patient=False)
    if len(failures) == len(pair.sources):
        raise InputError("; ".join(failures))
    return status
