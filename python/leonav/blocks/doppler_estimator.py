"""The Doppler Estimator block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pmt

from ..core.records import Burst, Notice, Record, Tick
from ..flowgraph.turns import TURN
from ..signals.iridium.front_end.estimator import measure
from ..signals.iridium.front_end.foreign_snippets import WAY_IN, ForeignCuts
from .message_block import OUT, MessageBlock
from .messages import from_fields, to_python

_HANDLED, _TICKS = map(pmt.intern, ("burst_handled", "ticks"))


class doppler_estimator(MessageBlock):
    """Measures each burst's frequency and arrival time, and reads its header.

    Input `in`: the Burst Detector's PDUs, or those of gr-iridium's Tagged Burst to PDU.
    Outputs: `out`, observations and notices; `burst_handled`, the receipts that that block needs;
    `ticks`, the detector's, for the Satellite Matcher.
    """

    queue_limit = 150  # a stop waits for the queue, and a burst takes milliseconds

    def __init__(self) -> None:
        MessageBlock.__init__(self, "doppler_estimator", (Burst, Notice, Tick))
        self.message_port_register_out(_HANDLED)
        self.message_port_register_out(_TICKS)
        self.renew()

    def renew(self) -> None:
        self._foreign, self._warned = ForeignCuts(), False

    def read(self, message: Any) -> Record:
        fields = to_python(message)
        if "type" in fields or "samples" not in fields:
            return from_fields(fields)
        if isinstance(number := fields.get("id"), int) and number >= 0:
            self.message_port_pub(_HANDLED, pmt.from_uint64(number))
        burst = self._foreign.burst(fields)
        if "timestamp" not in fields and not self._warned:
            self._warned = True
            self.log.warn(f"PDUs with no timestamp are measured, but can give no fix; {WAY_IN}")
        return burst

    def ports_for(self, record: Record) -> list[Any]:
        return [_TICKS if isinstance(record, Tick) else OUT]

    def process(self, record: Burst | Notice | Tick) -> Iterable[Record]:
        with TURN:
            return measure(record) if isinstance(record, Burst) else [record]
