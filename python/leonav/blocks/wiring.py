"""How our blocks in this process are wired to each other. GNU Radio tells only the senders."""

from __future__ import annotations

import weakref
from collections.abc import Iterator
from typing import TYPE_CHECKING, NamedTuple

import pmt

if TYPE_CHECKING:
    from .message_block import MessageBlock

BLOCKS: weakref.WeakSet[MessageBlock] = weakref.WeakSet()


class Wire(NamedTuple):
    """A connection from any port of one block to the named `port` of another."""

    sender: MessageBlock
    receiver: MessageBlock
    port: str


def _subscribers(sender: MessageBlock) -> Iterator[tuple[str, str]]:
    """Yield the name and the port of each block that a block sends to."""
    for port in sender.out_ports:
        rest = sender.message_subscribers(pmt.intern(port))
        while pmt.is_pair(rest):
            name, their_port = pmt.car(pmt.car(rest)), pmt.cdr(pmt.car(rest))
            yield pmt.symbol_to_string(name), pmt.symbol_to_string(their_port)
            rest = pmt.cdr(rest)


def wires() -> list[Wire]:
    """Return all the wires, in the order in which their senders were made.

    One that feeds back to an earlier block is left out: waiting on it could stop both for ever.
    """
    blocks = sorted(BLOCKS, key=lambda block: block.unique_id())
    by_name = {name: one for one in blocks for name in (one.alias(), one.symbol_name())}
    return [
        Wire(sender, by_name[name], port)
        for sender in blocks
        for name, port in _subscribers(sender)
        if name in by_name and port in by_name[name].in_ports
    ]
