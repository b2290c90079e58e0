"""One epoch's measurements, for any filter that follows the input as it comes."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array, AssociatedMeasurement, Ephemeris
from .model.assembly import Model
from .model.measurement import Measurement
from .model.rows import EPOCH_S, Rows, build_rows
from .window import Window


class FilterOrbits:
    """The ephemerides that a filter uses.

    A filter's orbit states are errors of the ephemeris with which it began a pass. So that one is
    kept, unless a later one only carries it further or is of another orbit altogether.
    """

    def __init__(self, ephemerides: Iterable[Ephemeris] = ()) -> None:
        self._ephemerides = {one.pass_id: one for one in ephemerides}

    def keep_only(self, pass_ids: Collection[int]) -> None:
        """Forget the other passes."""
        self._ephemerides = {key: one for key, one in self._ephemerides.items() if key in pass_ids}

    def rows(self, fresh: Sequence[AssociatedMeasurement], window: Window) -> Rows | None:
        """Return the rows of those measurements whose passes have an ephemeris by now."""
        for pass_id in {one.pass_id for one in fresh} & window.ephemerides.keys():
            new, old = window.ephemerides[pass_id], self._ephemerides.get(pass_id)
            is_another = old is None or (old.source, old.flight) != (new.source, new.flight)
            if is_another or new.is_growing:
                self._ephemerides[pass_id] = new
        return build_rows(fresh, self._ephemerides, window.time_offsets)


@dataclass(frozen=True)
class Epoch:
    """All that was measured in an epoch. `model` has the motion for the step that leads to it.

    The first `rates` rows are range rates.
    """

    time_s: float
    model: Model
    measurements: list[Measurement]
    rates: int

    @classmethod
    def of(
        cls, model: Model, rows: Rows | None, mean: Array, before_s: float, time_s: float
    ) -> Epoch:
        """Return the epoch to which a filter steps. `mean` has the filter's motion states."""
        first_s = min(before_s, rows.time_s[0]) if rows else before_s
        model = replace(model, motion=model.motion.near(mean, first_s, time_s))
        measurements = model.measured_by(rows.at_epoch(time_s)) if rows else []
        measurements += model.sensed(before_s + EPOCH_S / 2, np.array([time_s]))
        return cls(time_s, model, measurements, len(rows) if rows else 0)
