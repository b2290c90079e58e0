"""Notice a radio that has fallen silent. GNU Radio would wait for it for ever."""

from __future__ import annotations

import time
from collections.abc import Sequence
from typing import Any

from ..core.errors import InputError
from .driver_log import DriverLog
from .radio import Radio

SILENT_S = 5.0


class Watchdog:
    """Compares what a radio has written with what the blocks behind it have read."""

    def __init__(self, radio: Radio, readers: Sequence[Any], log: DriverLog) -> None:
        self._radio, self._readers, self._log = radio, readers, log
        self.samples, self._alive_s = 0, time.monotonic()

    def check(self, started: bool) -> list[str]:
        """Raise InputError if no samples come. Otherwise return what the driver has said."""
        written = self._radio.block.nitems_written(0) if started else 0
        flowing, self.samples = written > self.samples, written
        # A radio also stands still when our own blocks are behind, which is no fault of its.
        is_away = bool(self._radio.problem())
        if (
            flowing
            or is_away
            or (written and any(one.nitems_read(0) < written for one in self._readers))
        ):
            self._alive_s = time.monotonic()
        if time.monotonic() - self._alive_s < SILENT_S:
            self._log.collect()
            return self._log.unread() if flowing else []
        if written:
            seconds = written / self._radio.samp_rate
            what = f"stopped sending samples after {seconds:.0f} s; was it unplugged?"
        elif started:
            what = "sends no samples; check its cable, its power and its firmware"
        else:
            what = "could not start its stream; is another program using it?"
        raise InputError(f"{self._radio.name} {what}{self._log.cause()}")
