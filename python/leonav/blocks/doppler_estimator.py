"""The Doppler Estimator block."""

from __future__ import annotations

from collections.abc import Iterable

from ..iridium.estimator import measure
from ..records import Burst, Notice, Record
from .message_block import MessageBlock
from .turns import TURN


class doppler_estimator(MessageBlock):
    """Measures each burst's frequency and arrival time, and reads its header.

    Input `in`: the Burst Detector's PDUs. Output `out`: observations, and notices.
    """

    queue_limit = 150  # a stop waits for the queue, and a burst takes milliseconds

    def __init__(self) -> None:
        MessageBlock.__init__(self, "doppler_estimator", (Burst, Notice))

    def process(self, record: Burst | Notice) -> Iterable[Record]:
        with TURN:
            return measure(record) if isinstance(record, Burst) else [record]
