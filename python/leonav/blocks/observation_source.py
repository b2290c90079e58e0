"""The Observation Source block."""

from __future__ import annotations

import threading
from collections.abc import Iterable

from ..core.records import Record
from ..core.times import parse_utc
from ..io.observations.inputs import read_observations
from .message_block import DONE, SYSTEM, MessageBlock


class observation_source(MessageBlock):
    """Plays a log or a table, and ends the flowgraph at its end.

    Output `out`: observations, for the Satellite Matcher.

    Args:
        path: A gr-iridium, iridium-sniffer or iridium-toolkit log, or a CSV table.
        start_time: UTC of the input's zero, or "" for its own.
        carrier: The carrier in Hz, for a table that names none; 0 for the ring-alert channel.
        ppm: The known error of the oscillator that measured them, positive if it ran fast.
    """

    def __init__(
        self, path: str | Iterable[Record], start_time: str = "", carrier: float = 0, ppm: float = 0
    ) -> None:
        MessageBlock.__init__(self, "observation_source")
        if isinstance(path, str):
            start_unix = parse_utc(start_time) if start_time else None
            path = read_observations(
                path, start_unix=start_unix, carrier_hz=carrier or None, ppm=ppm
            )
        self._records = iter(path)
        self._thread: threading.Thread | None = None

    def start(self) -> bool:
        MessageBlock.start(self)
        if self._thread is None or not self._thread.is_alive():
            self._thread = threading.Thread(target=self._play, daemon=True)
            self._thread.start()
        return True

    def _play(self) -> None:
        try:
            for record in self._records:
                self.publish([record])
                if self.stopped:
                    return
        except Exception as error:
            self.fail(error)
        self._post(SYSTEM, DONE)
