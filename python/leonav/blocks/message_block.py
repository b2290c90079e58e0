"""What all our message blocks share: checked input, bounded queues and an orderly end."""

from __future__ import annotations

import math
import secrets
import threading
import time
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any

import pmt
from gnuradio import gr

from ..core.errors import InputError
from ..core.records import Record
from ..flowgraph.kept import Kept
from ..outputs.run import Log
from . import wiring
from .messages import from_message, to_message, type_name

SYSTEM, _WAKE = map(pmt.intern, ("system", "wake"))
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))
_WAKE_EVERY_S = 0.5


class MessageBlock(Kept, gr.basic_block):
    """A block whose `in_ports` take some kinds of record.

    `error` keeps the first exception that handling a message raised, since one that escaped
    would kill the block's thread and hang the flowgraph. While it runs, `wires_in` and `wires_out`
    are those to our other blocks. If it `wakes`, `when_awake` is called twice a second.
    """

    queue_limit, wakes = 1000, False
    # It gives what a radio or a stream is hearing now.
    is_live = False

    def __init__(
        self,
        name: str,
        accepts: tuple[type, ...] = (),
        in_ports: Sequence[str] = ("in",),
        out_ports: Sequence[str] = ("out",),
    ) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=None, out_sig=None)
        self.log = gr.logger(self.alias())
        self.remarks = Log(self.log.info, self.log.warn)
        self.error: Exception | None = None
        self.dropped = self.dones = 0
        self.stopped = self.has_ended = self.is_held_up = False
        # The name is this block's alone, even beside those of other machines.
        self.sender = f"{name}_{secrets.token_hex(4)}"
        self._accepts, self.out_ports = accepts, list(out_ports)
        self.in_ports = {port: pmt.intern(port) for port in in_ports if accepts}
        self.wires_in: list[wiring.Wire] = []
        self.wires_out: list[wiring.Wire] = []
        self._active_s, self._asleep = time.monotonic(), threading.Event()
        for port in self.in_ports:
            self.add_port(port, partial(self.handle_msg, port))
        for port in out_ports:
            self.message_port_register_out(pmt.intern(port))
        self.add_port("wake", self._handle_wake)
        self.set_msg_handler(SYSTEM, self.handle_system)
        wiring.BLOCKS.add(self)

    def add_port(self, port: str, handle: Callable[[Any], None]) -> None:
        """Register an input port. GNU Radio finds a handler by its name among our attributes."""

        def handler(message: Any) -> None:
            handle(message)

        handler.__name__ = f"handle_port_{port}"
        setattr(self, handler.__name__, handler)
        self.message_port_register_in(pmt.intern(port))
        self.set_msg_handler(pmt.intern(port), handler)

    def process(self, record: Any) -> Iterable[Record]:
        """Return the output for one record."""
        raise NotImplementedError

    def arrived(self, record: Any, port: str, message: Any) -> Iterable[Record]:
        """Return the output for one record, given where it came from."""
        return self.process(record)

    def when_awake(self) -> Iterable[Record]:
        """Return any output that is due by the host's clock."""
        return ()

    def flush(self) -> Iterable[Record]:
        """Return the output for the end of the input."""
        return ()

    def renew(self) -> None:
        """Forget the last input, when a flowgraph that has ended is run again."""

    def read(self, message: Any) -> Record:
        """Return a message's record, or raise ValueError."""
        return from_message(message)

    def encode(self, record: Record) -> Any:
        """Return a record's message."""
        return to_message(record, sender=self.sender)

    def ports_for(self, record: Record) -> Sequence[str]:
        """Return the ports on which a record leaves."""
        return self.out_ports[:1]

    def is_behind(self, wire: wiring.Wire) -> bool:
        """Tell whether so much is waiting here that a wire's sender must wait."""
        return bool(self.nmsgs(self.in_ports[wire.port]) > self.queue_limit)

    @property
    def waiting(self) -> int:
        """The most messages that any of our blocks behind this one has yet to take."""
        queued = (wire.receiver.nmsgs(wire.receiver.in_ports[wire.port]) for wire in self.wires_out)
        return int(max(queued, default=0))

    def upstream(self) -> list[MessageBlock]:
        """Return this block, and all of ours that feed it."""
        return [self, *(one for wire in self.wires_in for one in wire.sender.upstream())]

    @property
    def idle_s(self) -> float:
        """How long this block has had nothing to do."""
        if not all(map(self.empty_p, self.in_ports.values())):
            return 0.0
        return max(time.monotonic() - self._active_s, 0.0)

    @contextmanager
    def busy(self) -> Iterator[None]:
        """Count the time within as work."""
        self._active_s = math.inf
        try:
            yield
        finally:
            self._active_s = time.monotonic()

    def start(self) -> bool:
        if self.has_ended:
            self.has_ended, self.dones = False, 0
            try:
                self.renew()
            except InputError as error:
                self.fail(error)
        self.stopped, self._active_s, wires = False, time.monotonic(), wiring.wires()
        self.wires_in = [wire for wire in wires if wire.receiver is self]
        self.wires_out = [wire for wire in wires if wire.sender is self]
        if self.wakes:
            self._asleep = threading.Event()
            threading.Thread(target=self._keep_waking, args=[self._asleep], daemon=True).start()
        return True

    def stop(self) -> bool:
        self.stopped = True
        self._asleep.set()
        # Each connection sends its own "done", and a spare one would end the next run at once.
        while self.has_ended and not self.empty_p(SYSTEM):
            self.delete_head_nowait(SYSTEM)
        return True

    def _keep_waking(self, asleep: threading.Event) -> None:
        while not asleep.wait(_WAKE_EVERY_S):
            if self.empty_p(_WAKE):
                self._post(_WAKE, pmt.PMT_T)

    def publish(self, records: Iterable[Record]) -> None:
        """Send records, waiting while any of our own blocks downstream is behind.

        GNU Radio's message queues have no limit, so a fast file would otherwise fill the memory.
        """
        for record in records:
            for wire in self.wires_out:
                while wire.receiver.is_behind(wire) and not (wire.receiver.stopped or self.stopped):
                    self.is_held_up = True
                    time.sleep(0.005)
            self.is_held_up = False
            if ports := self.ports_for(record):
                message = self.encode(record)
                for port in ports:
                    self.message_port_pub(pmt.intern(port), message)

    def fail(self, error: Exception) -> None:
        """Keep and log an error."""
        self.error = self.error or error
        self.log.error(str(error) if isinstance(error, InputError) else repr(error))

    def _publish_safely(self, make: Callable[[], Iterable[Record]]) -> None:
        try:
            self.publish(make())
        except Exception as error:
            self.fail(error)

    def handle_msg(self, port: str, message: Any) -> None:
        try:
            record = self.read(message)
            if not isinstance(record, self._accepts):
                raise ValueError(f"this block takes no {type_name(record)}")
        except ValueError as error:
            self.dropped += 1
            if self.dropped & self.dropped - 1 == 0:  # the 1st, 2nd, 4th and so on
                self.log.warn(f"dropped a malformed message ({self.dropped} so far): {error}")
            return
        with self.busy():
            self._publish_safely(partial(self.arrived, record, port, message))

    def drain(self) -> None:
        """Take the messages that wait. The scheduler can deliver "done" ahead of earlier ones."""
        for port, symbol in self.in_ports.items():
            while not self.empty_p(symbol):
                self.handle_msg(port, self.delete_head_nowait(symbol))

    def is_complete(self) -> bool:
        """Tell whether all the inputs have ended. Each wire brings a "done" of its own."""
        senders = (wire.sender for wire in self.wires_in)
        return self.dones >= max(len(self.wires_in), 1) and all(one.has_ended for one in senders)

    def _end_if_complete(self) -> None:
        if not self.has_ended and self.is_complete():
            self.drain()
            self._publish_safely(self.flush)
            self.has_ended = True
            self.system_handler(DONE)

    def _handle_wake(self, message: Any) -> None:
        if not self.has_ended:
            self._publish_safely(self.when_awake)
            self._end_if_complete()

    def handle_system(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.eq(pmt.car(message), pmt.car(DONE)):
            self.dones += 1
            self._end_if_complete()
        else:
            self.system_handler(message)
