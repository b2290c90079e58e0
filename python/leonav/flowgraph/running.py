"""Run a source block's samples into a Python function."""

from __future__ import annotations

import threading
from collections.abc import Callable, Mapping
from typing import Any

from gnuradio import blocks, gr

from ..core.records import Array
from . import THREAD_NAME
from .sample_tap import sample_tap

# Python blocks cost time for each call, so they want few calls with many samples.
BUFFER_SAMPLES = 1 << 20
_POLL_S = 0.1
STOP_WAIT_S = 1.2


class Flowgraph:
    """A source and the blocks that read it. `stuck` means that it could not be stopped."""

    def __init__(self, source: Any) -> None:
        self._top, self._last = gr.top_block("leonav"), source
        self.readers: list[Any] = []
        self.started = self.stuck = False
        self._error: Exception | None = None

    def _append(self, block: Any) -> None:
        block.set_min_output_buffer(0, BUFFER_SAMPLES)
        self._top.connect(self._last, block)
        self._last = block

    def limit(self, samples: int) -> None:
        """End the run after so many samples."""
        self._append(blocks.head(gr.sizeof_gr_complex, samples))

    def throttle(self, samp_rate: float) -> None:
        """Let no more samples pass than so many a second."""
        self._append(blocks.throttle(gr.sizeof_gr_complex, samp_rate))

    def add_reader(self, block: Any) -> None:
        """Give the samples to a block too."""
        self._top.connect(self._last, block)
        self.readers.append(block)

    def run(
        self,
        take: Callable[[Array, Mapping[str, float]], bool],
        stop: threading.Event,
        poll: Callable[[], object],
    ) -> None:
        """Give `take` the samples and tags, until they end, it returns False or `stop` is set.

        `poll` is called for as long as samples should be coming. Its errors end the run too.
        """
        self.add_reader(tap := sample_tap(take))
        waiter = threading.Thread(target=self._start_and_wait, name=THREAD_NAME, daemon=True)
        waiter.start()
        try:
            while waiter.is_alive() and not (stop.is_set() or tap.has_ended):
                poll()
                waiter.join(_POLL_S)
            if tap.has_ended:  # the other readers get their last samples too
                waiter.join(STOP_WAIT_S)
        finally:
            self._stop(waiter)
        if error := self._error or tap.error:
            raise error

    def _start_and_wait(self) -> None:
        try:
            self._top.start()  # it never returns if a block's own start throws
            self.started = True
            self._top.wait()
        except Exception as error:
            self._error = error

    def _stop(self, waiter: threading.Thread) -> None:
        if not self.started:
            waiter.join(STOP_WAIT_S / 4)
        if self.started and waiter.is_alive():
            self._top.stop()
            waiter.join(STOP_WAIT_S)
        self.stuck = waiter.is_alive()
