"""Instruments' readings as the positioner wants them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Protocol

from ..core.findings import Finding
from ..core.records import Reading


class Feed(Protocol):
    """A supply of readings, in order of time. `name` is its source, as the user gave it."""

    name: str

    def is_on_inputs_clock(self, input_unix: float) -> bool:
        """Tell whether readings are stamped as they come, by the clock that stamps the input."""

    def until(self, unix: float) -> Iterator[Reading]:
        """Yield those that are due, without waiting for one."""

    def trouble(self, unix: float) -> str:
        """Say why there are no readings of about a time, if that is known."""

    def damage(self, has_ended: bool) -> Finding | None:
        """Return the warning of the records that could not be read so far."""
