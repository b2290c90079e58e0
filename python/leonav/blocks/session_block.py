"""A session inside a flowgraph: the Receiver block's back end."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Mapping
from contextlib import ExitStack
from typing import Any

from ..config.receiver import Config
from ..core.records import Health, Input, Record, Tick, Untimed
from ..estimation.candidates import Candidate
from ..io.observations.joining import time_of
from ..pipeline import Positioning
from ..runtime.session import Session
from ..runtime.silence import Silence
from ..runtime.wired import wired_sources
from ..signals.reception import Reception
from .configured import Configured
from .merging import MergingBlock


class SessionBlock(Configured, MergingBlock):
    """Its matcher and its positioner share a thread.

    So each fix aids the very next observation, the result does not depend on the scheduler, and no
    record between them becomes a message. GNU Radio also stops a block for a `lock()`, so its
    outputs stay open until the input ends, and its page until the block itself goes.

    If it `repeats_input`, what it hears also leaves on `observations`.
    """

    repeats_input = False

    def __init__(self, options: Mapping[str, Any], expected: Reception, from_radio: bool) -> None:
        MergingBlock.__init__(self, "receiver", out_ports=("out", "observations"))
        self._options, self._expected, self._from_radio = options, expected, from_radio
        self._stack = ExitStack()
        weakref.finalize(self, self._stack.close)
        self.configure(Config.from_arguments(options))

    def renew(self) -> None:
        self._stack.close()
        self._is_open, self._wired = False, wired_sources(self._expected, self._from_radio)
        block = weakref.proxy(self)  # the finalizer holds the session, and must not hold the block
        session = Session[Positioning](
            self.config,
            self._wired,
            self._options,
            self.remarks,
            on_error=lambda error: block.fail(error),
        )
        session.is_wanted_anyway = True  # its results also leave as messages
        self.session, self._is_open = self._stack.enter_context(session), True
        self._silence = Silence(self.config.has_live_gnss)

    @property
    def candidate(self) -> Candidate | None:
        """The best candidate of the last batch solution, for a report."""
        return self.session.run.candidate()

    def apply(self, config: Config) -> None:
        pipeline = self.session.pipeline
        pipeline.matcher.orbits.model = config.orbit_model
        pipeline.last.set_height(config.height_m, config.altitude_m)

    def ports_for(self, record: Record) -> list[str]:
        return ["observations" if isinstance(record, Input) else "out"]

    def process(self, record: Input) -> Iterable[Record]:
        if not isinstance(record, Untimed):
            self._silence.end(Tick(time_of(record), record.start_unix))
        elif isinstance(record, Health):
            for source in self._wired:
                source.take(record)
        if self.repeats_input and not isinstance(record, Tick):
            yield record
        if self._is_open:
            yield from self.session.push(record)

    def when_awake(self) -> Iterable[Record]:
        yield from MergingBlock.when_awake(self)
        if self._from_radio and self._is_open and self.idle_s:
            self.session.run.keeper.watch_samples()
            for tick in self._silence.ticks():
                yield from self.session.push(tick)

    def flush(self) -> Iterable[Record]:
        yield from MergingBlock.flush(self)
        if self._is_open:
            self._is_open, self.session.run.keeper.ending = False, "its input is over"
            yield from self.session.finish()
            self.session.conclude(patient=not self._from_radio)
            self.session.raise_any_failure()

    def stop(self) -> bool:
        if self._is_open:
            self.session.outputs.pause()
        return MergingBlock.stop(self)
