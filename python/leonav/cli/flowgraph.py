"""Build and run the commands' flowgraphs."""

from __future__ import annotations

import threading
from collections.abc import Callable
from typing import Any

from gnuradio import gr

from ..blocks.back_end import BackEnd
from ..blocks.burst_detector import FrontEnd
from ..blocks.callback_sink import callback_sink
from ..blocks.message_block import MessageBlock
from ..blocks.receiver import Chain
from ..core.records import Fix
from . import console, main

_POLL_S = 0.1
_STOP_WAIT_S = 1.2


class Flowgraph:
    """A source of samples and the blocks behind it, whose errors become the command's."""

    def __init__(self, source: Any) -> None:
        self.top = gr.top_block("leonav")
        self.source = source
        self.interrupted = self.started = self.stuck = False
        self.error: Exception | None = None
        self._blocks: list[Any] = []
        self.watch(source)

    def watch(self, *blocks: Any) -> None:
        """Keep blocks alive, and stop the run if one of them records an error."""
        self._blocks += blocks
        for block in blocks:
            if hasattr(block, "logs_input_errors"):
                block.logs_input_errors = False

    def tap(self, block: Any, port: str, callback: Callable[[Any], object]) -> None:
        """Call a function with each record that a port sends."""
        sink = callback_sink(callback)
        self.top.msg_connect(block, port, sink, "in")
        self.watch(sink)

    def add_chain(
        self, front_end: FrontEnd, back_end: BackEnd[Any], callback: Callable[[Fix], object]
    ) -> Chain:
        """Add a whole chain, and call a function with each of its results."""
        chain = Chain(front_end, back_end)
        self.top.connect(self.source, chain)
        self.watch(chain, front_end.emitter, back_end)
        self.tap(chain, "fixes", callback)
        return chain

    def _error(self) -> Exception | None:
        return next(
            filter(None, (getattr(block, "error", None) for block in (self, *self._blocks))), None
        )

    def run(self, poll: Callable[[], object]) -> None:
        """Run until the input ends, a block fails or the user interrupts. Call `poll` meanwhile."""
        waiter = threading.Thread(target=self._start_and_wait, daemon=True)
        with console.stop_requests() as stop:
            waiter.start()
            try:
                while waiter.is_alive() and not stop.is_set() and not self._error():
                    poll()
                    waiter.join(_POLL_S)
            finally:
                self.interrupted = stop.is_set()
                if waiter.is_alive():
                    self._stop(waiter)
        if error := self._error():
            raise error

    def _start_and_wait(self) -> None:
        try:
            self.top.start()  # it never returns if a block's own start throws
            self.started = True
            self.top.wait()
        except Exception as error:
            self.error = error

    def _stop(self, waiter: threading.Thread) -> None:
        for block in self._blocks:
            if isinstance(block, MessageBlock) and not isinstance(block, callback_sink):
                block.abandoned = True
        if not self.started:
            waiter.join(_STOP_WAIT_S / 4)
        if self.started:
            self.top.stop()
            waiter.join(_STOP_WAIT_S)
        self.stuck = waiter.is_alive()
        if self.stuck:
            # A block is stuck in a download or a read, and would hold up the interpreter's exit.
            main.hurry_exit()
