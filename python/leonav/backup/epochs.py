"""The measurements of each epoch, for filters that run whether or not a burst has come."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..estimation.model.assembly import Model
from ..estimation.model.measurement import Measurement
from ..estimation.model.rows import EPOCH_S, build_rows, is_placed
from ..records import Array, AssociatedMeasurement, Ephemeris, Matched, TimeOffset

# A measurement whose satellite is not known by then is of no more use to a filter.
_OLDEST_S = 30.0
_MOST_PASSES = 64


@dataclass(frozen=True)
class Epoch:
    """One epoch's measurements. `model` has the motion for the step that leads to it.

    The first `rates` rows are range rates.
    """

    time_s: float
    model: Model
    measurements: list[Measurement]
    rates: int


class Epochs:
    """Holds the matcher's measurements until their epoch is due."""

    def __init__(self) -> None:
        self._waiting: list[AssociatedMeasurement] = []
        self._ephemerides: dict[int, Ephemeris] = {}
        self._time_offsets: dict[int, TimeOffset] = {}

    def take(self, record: Matched) -> None:
        """Take one of the matcher's records. A base's are left to the positioner."""
        if getattr(record, "station", 0):
            return
        if isinstance(record, AssociatedMeasurement):
            self._waiting.append(record)
        elif isinstance(record, TimeOffset):
            self._time_offsets[record.segment] = record
        elif isinstance(record, Ephemeris):
            # A filter's orbit states are errors of the ephemeris with which it began a pass.
            old = self._ephemerides.get(record.pass_id)
            if old is None or (old.source, old.flight) != (record.source, record.flight):
                self._ephemerides[record.pass_id] = record
                self._ephemerides = dict(list(self._ephemerides.items())[-_MOST_PASSES:])

    def expire(self, now_s: float) -> None:
        """Drop the measurements that have waited too long."""
        self._waiting = [one for one in self._waiting if one.time_s > now_s - _OLDEST_S]

    def at(self, epoch_s: float, model: Model, mean: Array) -> Epoch:
        """Return an epoch. `mean` has the motion's blocks, about which it is linearised."""
        due: list[AssociatedMeasurement] = []
        later: list[AssociatedMeasurement] = []
        for one in self._waiting:
            has_orbit = is_placed(self._ephemerides.get(one.pass_id), self._time_offsets)
            (due if has_orbit and one.time_s < epoch_s + EPOCH_S / 2 else later).append(one)
        self._waiting = later
        first_s = np.min([epoch_s - EPOCH_S, *(one.time_s for one in due)])
        model = replace(model, motion=model.motion.near(mean, first_s, epoch_s))
        rows = build_rows(due, self._ephemerides, self._time_offsets)
        if rows is None:
            return Epoch(epoch_s, model, [], 0)
        return Epoch(epoch_s, model, model.measured_by(rows.at_epoch(epoch_s)), len(rows))
