"""What all our message blocks share: checked input, bounded queues and an orderly end."""

from __future__ import annotations

import time
import weakref
from collections.abc import Iterable
from typing import Any

import pmt
from gnuradio import gr

from ..core.errors import InputError
from ..core.records import Record
from ..flowgraph.kept import Kept
from .messages import from_message, to_message, type_name

IN, OUT, SYSTEM = map(pmt.intern, ("in", "out", "system"))
DONE = pmt.cons(pmt.intern("done"), pmt.from_long(1))

_by_alias: weakref.WeakValueDictionary[str, MessageBlock] = weakref.WeakValueDictionary()


class MessageBlock(Kept, gr.basic_block):
    """A block with the ports `in` and `out`, either of which it may lack.

    `error` keeps the first exception that handling a message raised, since one that escaped
    would kill the block's thread and hang the flowgraph.
    """

    queue_limit = 1000

    def __init__(self, name: str, accepts: tuple[type, ...] = (), has_output: bool = True) -> None:
        gr.basic_block.__init__(self, name=name, in_sig=None, out_sig=None)
        self.log = gr.logger(self.alias())
        self.error: Exception | None = None
        self.dropped = 0
        self.stopped = False
        self._accepts, self._ended = accepts, False
        self._followers: list[MessageBlock] = []
        if accepts:
            self.message_port_register_in(IN)
            self.set_msg_handler(IN, self.handle_msg)
        if has_output:
            self.message_port_register_out(OUT)
        self.set_msg_handler(SYSTEM, self.handle_system)
        self._has_output = has_output
        _by_alias[self.symbol_name()] = self

    def process(self, record: Any) -> Iterable[Record]:
        """Return the output for one record."""
        raise NotImplementedError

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
        return to_message(record)

    def ports_for(self, record: Record) -> list[Any]:
        """Return the ports on which a record leaves."""
        return [OUT]

    def start(self) -> bool:
        if self._ended:
            self._ended = False
            try:
                self.renew()
            except InputError as error:
                self.fail(error)
        self.stopped = False
        self._followers = []
        subscribers = self.message_subscribers(OUT) if self._has_output else pmt.PMT_NIL
        while pmt.is_pair(subscribers):
            alias, port = pmt.car(pmt.car(subscribers)), pmt.cdr(pmt.car(subscribers))
            # Waiting for a port that feeds back to an earlier block could stop both for ever.
            if pmt.eq(port, IN):
                name = pmt.symbol_to_string(alias)
                blocks = _by_alias.values()
                self._followers += [b for b in blocks if name in (b.alias(), b.symbol_name())]
            subscribers = pmt.cdr(subscribers)
        return True

    def stop(self) -> bool:
        self.stopped = True
        # Each connection sends its own "done", and a spare one would end the next run at once.
        while self._ended and not self.empty_p(SYSTEM):
            self.delete_head_nowait(SYSTEM)
        return True

    def publish(self, records: Iterable[Record]) -> None:
        """Send records, waiting while any of our own blocks downstream has a long queue.

        GNU Radio's message queues have no limit, so a fast file would otherwise fill the memory.
        """
        for record in records:
            for follower in self._followers:
                limit = follower.queue_limit
                while follower.nmsgs(IN) > limit and not (follower.stopped or self.stopped):
                    time.sleep(0.005)
            if self._has_output:
                message = self.encode(record)
                for port in self.ports_for(record):
                    self.message_port_pub(port, message)

    def fail(self, error: Exception) -> None:
        """Keep and log an error."""
        self.error = self.error or error
        self.log.error(str(error) if isinstance(error, InputError) else repr(error))

    def handle_msg(self, message: Any) -> None:
        try:
            record = self.read(message)
            if not isinstance(record, self._accepts):
                raise ValueError(f"this block takes no {type_name(record)}")
        except ValueError as error:
            self.dropped += 1
            if self.dropped & self.dropped - 1 == 0:  # the 1st, 2nd, 4th and so on
                self.log.warn(f"dropped a malformed message ({self.dropped} so far): {error}")
            return
        try:
            self.publish(self.process(record))
        except Exception as error:
            self.fail(error)

    def handle_system(self, message: Any) -> None:
        if pmt.is_pair(message) and pmt.eq(pmt.car(message), pmt.car(DONE)) and not self.finished():
            # The scheduler can deliver "done" ahead of messages that were sent before it.
            while self._accepts and not self.empty_p(IN):
                self.handle_msg(self.delete_head_nowait(IN))
            self._ended = True
            try:
                self.publish(self.flush())
            except Exception as error:
                self.fail(error)
        self.system_handler(message)
