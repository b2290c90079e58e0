"""The way in for a measurement whose data do not come from the satellites' bursts."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ...core.records import Array
from .measurement import Measurement
from .motion import Motion
from .rows import EPOCH_S
from .states import Term


@dataclass(frozen=True)
class Span:
    """The time for which a solver wants measurements, and the epochs that it has in that time.

    It begins after `after_s` on the timeline, and ends with the last epoch. Unix time is the
    timeline's plus `offset_s`. A reading belongs to the first epoch that has not ended before it.
    """

    after_s: float
    epochs_s: Array
    offset_s: float
    motion: Motion

    def holds(self, unix: Array) -> Array:
        """Mark the readings that are in the span."""
        time_s = unix - self.offset_s
        return (time_s > self.after_s) & (time_s <= self.epochs_s[-1] + EPOCH_S / 2)

    def epoch_s(self, unix: Array) -> Array:
        """Return the epochs of readings in the span, for a measurement's `epoch_s`."""
        return self.epochs_s[np.searchsorted(self.epochs_s + EPOCH_S / 2, unix - self.offset_s)]

    def receiver(self, unix: Array) -> list[Term]:
        """Return the terms of the quantity `receiver`: the Earth-fixed position and velocity."""
        return self.motion.terms(unix - self.offset_s, self.epoch_s(unix))


class Sensor(Protocol):
    """A supply of measurements, such as an altimeter's."""

    def measurements(self, span: Span) -> Iterable[Measurement]:
        """Return the measurements in a span, each with at least one row.

        A filter asks for one span after another. Each batch solution asks for its whole window.
        """
