"""The Doppler Estimator block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

import pmt

from ..core.records import Burst, Health, Notice, Record, Tick
from ..flowgraph.turns import TURN
from ..signals.iridium.front_end.estimator import measure
from ..signals.iridium.front_end.foreign_snippets import WAY_IN, ForeignCuts
from ..signals.monitor import Judge
from .message_block import MessageBlock
from .messages import from_fields, to_python

_HANDLED = pmt.intern("burst_handled")


class doppler_estimator(MessageBlock):
    """Measures each burst's frequency and arrival time, and reads its header.

    Input `in`: the Burst Detector's PDUs, or those of gr-iridium's Tagged Burst to PDU.
    Outputs: `out`, observations, notices and health; `burst_handled`, the receipts that that block
    needs; `ticks`, the detector's, for the Satellite Matcher.
    """

    queue_limit = 150  # a stop waits for the queue, and a burst takes milliseconds

    def __init__(self) -> None:
        MessageBlock.__init__(
            self, "doppler_estimator", (Burst, Notice, Tick, Health), out_ports=("out", "ticks")
        )
        self.message_port_register_out(_HANDLED)
        self.renew()

    def renew(self) -> None:
        self._foreign, self._warned = ForeignCuts(), False
        self._judge = Judge()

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

    def ports_for(self, record: Record) -> list[str]:
        return ["ticks" if isinstance(record, Tick) else "out"]

    def process(self, record: Burst | Notice | Tick | Health) -> Iterable[Record]:
        if not isinstance(record, Burst):
            return [self._judge.judged(record) if isinstance(record, Health) else record]
        with TURN:
            observations = measure(record)
        for one in observations:
            self._judge.hear(one)
        return observations
