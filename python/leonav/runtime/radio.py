"""Sources whose samples come from a GNU Radio block: a radio, or a simulated sky."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping, Sequence
from contextlib import ExitStack
from typing import cast

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..core.records import Array, Input, Observation
from ..dsp.shedding import Pacer, Shedding
from ..flowgraph.running import STOP_WAIT_S, Flowgraph
from ..flowgraph.sample_recorder import sample_recorder
from ..flowgraph.turns import TURN
from ..outputs.run import Log
from ..radios.driver_log import captured_driver_log
from ..radios.opening import open_radio
from ..radios.recording import recorder_of, samples_path
from ..radios.watchdog import Watchdog
from ..signals.stream import StreamDetector
from ..transport.files import check_new
from .crystals import Crystal
from .source import Source


class BlockSource(Source):
    """Puts a flowgraph's samples through their front end. A subclass makes both in `open`."""

    is_gathered, is_quick = True, False
    last_records_s = 2 * STOP_WAIT_S
    graph: Flowgraph
    detector: StreamDetector

    def __init__(self) -> None:
        super().__init__()
        self._stop = threading.Event()

    def watch(self) -> None:
        """Raise InputError if the samples have failed."""

    def feed(self, put: Callable[[Input], None]) -> None:
        pacer = Pacer(self.detector.shedding if self.is_present else Shedding())

        def take(samples: Array, tags: Mapping[str, float]) -> bool:
            pacer.begin_work()
            with TURN:
                records = self.detector.push(samples, tags)
            for record in cast(list[Input], records):
                put(record)
            pacer.end_work(self.waiting())
            return True

        try:
            self.graph.run(take, self._stop, self.watch)
        finally:
            with TURN:
                records = self.detector.finish()
            for record in cast(list[Input], records):
                put(record)

    def stop(self) -> None:
        self._stop.set()


class RadioSource(BlockSource):
    """A radio, with what earlier runs have learned of its oscillator."""

    is_live = is_present = True
    ending = "its --duration is over"

    def __init__(self, options: SourceConfig, log: Log) -> None:
        super().__init__()
        if options.speed:
            raise InputError("--speed replays a file, and a radio comes at its own speed")
        self._options, self._log, self.reception = options, log, options.reception
        self.crystal: Crystal = Crystal(
            f"{options.device} on its {options.clock} clock", options.ppm
        )
        self._recorders: list[sample_recorder] = []
        for path in self.files[1]:
            check_new(path)

    @property
    def files(self) -> tuple[Sequence[str], Sequence[str]]:
        record = self._options.record
        return (), [samples_path(record)] if record else []

    @property
    def problem(self) -> str:
        return self._radio.problem()

    @property
    def errors(self) -> list[Exception]:
        return [one.failure for one in self._recorders if one.failure]

    def open(self, stack: ExitStack) -> None:
        options = self._options
        self._driver_log = stack.enter_context(captured_driver_log())
        self._radio = radio = open_radio(options, self._driver_log)
        self.title, self.graph = radio.title, Flowgraph(radio.block)
        band = radio.samp_rate, radio.center_freq
        self.detector = StreamDetector(*band, "now", self.crystal.ppm, ticks=True)
        if options.duration_s:
            self.graph.limit(round((options.skip_s + options.duration_s) * radio.samp_rate))
        if options.record:
            recorder = recorder_of(radio, options.record)
            self.graph.add_reader(recorder)
            self._recorders.append(recorder)
        if self.crystal.is_remembered:
            self._log.note(f"starting from --ppm {self.crystal.ppm:g}, as an earlier run measured")
        self._note(self._driver_log.unread())

    def _note(self, lines: list[str]) -> None:
        for line in lines:
            self._log.note(line)

    def watch(self) -> None:
        self._note(self._watchdog.check(self.graph.started))

    def feed(self, put: Callable[[Input], None]) -> None:
        self._watchdog = Watchdog(self._radio, self.graph.readers, self._driver_log)

        def put_unless_skipped(record: Input) -> None:
            if not (isinstance(record, Observation) and record.time_s < self._options.skip_s):
                put(record)

        try:
            super().feed(put_unless_skipped)
        finally:
            self._driver_log.muted |= self.graph.stuck
        self._note(self._driver_log.unread())
