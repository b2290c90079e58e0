"""Hands records to a Python function."""

from collections.abc import Callable, Iterable
from typing import Any

from leonav.blocks.message_block import MessageBlock
from leonav.core.records import Record


class callback_sink(MessageBlock):
    """Calls a function with each record on `in`, in the block's own thread."""

    def __init__(self, callback: Callable[[Any], object]) -> None:
        MessageBlock.__init__(self, "callback_sink", (object,), out_ports=())
        self._callback = callback

    def process(self, record: Record) -> Iterable[Record]:
        self._callback(record)
        return ()
