"""Let time pass while live sources are silent, so that a fix grows old and holdover goes on."""

from __future__ import annotations

import time

from ..core.records import Tick

# A silence begins after so long with no record.
QUIET_S = 3.0
# Its ticks lag, so as not to overtake a record that is on its way.
_LAG_S = 1.0


class Silence:
    """With `ticks_at_once`, the host's clock gives the time until the first record comes."""

    def __init__(self, ticks_at_once: bool) -> None:
        self._heard_s = time.monotonic()
        self._latest = Tick(0.0, time.time()) if ticks_at_once else None

    def end(self, reached: Tick | None) -> None:
        """Note that a record has come, and how far it takes the input, if it is the latest."""
        self._heard_s, self._latest = time.monotonic(), reached or self._latest

    def ticks(self, at_least_s: float = 0.0) -> list[Tick]:
        """Return the present time by the host's clock, if this is a silence."""
        silent_s = max(time.monotonic() - self._heard_s, at_least_s)
        if self._latest is None or silent_s <= QUIET_S:
            return []
        return [Tick(self._latest.input_s + silent_s - _LAG_S, self._latest.start_unix)]
