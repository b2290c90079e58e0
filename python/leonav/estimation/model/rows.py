"""Associated measurements as arrays, with the states of their satellites."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TypeVar

import numpy as np

from ...core.interpolation import cubic, cubic_around
from ...core.records import Array, AssociatedMeasurement, Ephemeris, Segment, TimeOffset

# A process has one state for each epoch of this length. It holds at the epoch's middle.
EPOCH_S = 2.0
Time = TypeVar("Time", float, Array)


@dataclass(frozen=True)
class Rows:
    """One row for each measurement of one station, in order of time.

    `pass_index` points into `ephemerides` and `time_offsets`. `table` is all the ephemerides'
    states end to end. A row is at `table_index` in it, and moves along it by `table_rate` a second.
    `sharing` counts the rows that have a process's unmodelled error in common. `bases` has the rows
    of base stations over the same time.
    """

    ephemerides: list[Ephemeris]
    time_offsets: list[TimeOffset | None]
    table: Array
    associated: Array
    pass_index: Array
    time_s: Array
    epoch_s: Array
    sharing: Array
    since_epoch_s: Array
    table_index: Array
    table_rate: Array
    bases: Sequence[Rows] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def station(self) -> int:
        """The station that measured the rows, which is 0 for the receiver itself."""
        return self.ephemerides[0].station

    @cached_property
    def receivers(self) -> list[str | None]:
        """The radios that measured the rows. One that has no name comes first."""
        return sorted({one.receiver for one in self.associated}, key=lambda name: name or "")

    def is_from(self, receiver: str | None) -> Array:
        """Mark the rows that one radio measured."""
        if len(self.receivers) == 1:
            return np.full(len(self), receiver == self.receivers[0])
        return np.array([one.receiver == receiver for one in self.associated])

    @property
    def disciplined(self) -> bool:
        """Whether all that the first radio hears is disciplined, as Iridium is."""
        is_disciplined = self.per_row([one.signal.is_disciplined for one in self.ephemerides])
        return bool(is_disciplined[self.is_from(self.receivers[0])].all())

    @property
    def all_ephemerides(self) -> list[Ephemeris]:
        """These rows' ephemerides and those of the bases' rows."""
        return [ephemeris for rows in (self, *self.bases) for ephemeris in rows.ephemerides]

    @property
    def latest_base(self) -> Rows | None:
        """The rows of the base that was heard from last."""
        return max(self.bases, key=lambda rows: rows.time_s[-1], default=None)

    @cached_property
    def nominal_states(self) -> Array:
        """The satellites' Earth-fixed states at the rows' times. They must not be changed."""
        return cubic(self.table, self.table_index)

    def states(self, time_bias_s: Array | float) -> Array:
        """Return the satellites' Earth-fixed states, some seconds after each row's time."""
        index = self.table_index + time_bias_s * self.table_rate
        return cubic(self.table, index) if index.ndim == 1 else cubic_around(self.table, index)

    def per_row(self, values: Sequence[object]) -> Array:
        """Spread a list that has an entry for each pass over the rows."""
        return np.array(values)[self.pass_index]

    def take(self, rows: Array) -> Rows:
        """Return some of the rows."""
        return Rows(
            self.ephemerides,
            self.time_offsets,
            self.table,
            self.associated[rows],
            self.pass_index[rows],
            self.time_s[rows],
            self.epoch_s[rows],
            self.sharing[rows],
            self.since_epoch_s[rows],
            self.table_index[rows],
            self.table_rate[rows],
            self.bases,
        )

    __getitem__ = take

    def later(self, time_bias_s: Array) -> Rows:
        """Return the rows with their satellites some seconds further along their orbits."""
        if not time_bias_s.any():
            return self
        return replace(self, table_index=self.table_index + time_bias_s * self.table_rate)

    def at_epoch(self, epoch_s: float) -> Rows:
        """Return the rows for a filter that is at one epoch, however late they are for it."""
        late = self.epoch_s != epoch_s
        if not (late.any() or self.bases):
            return self
        return replace(
            self,
            epoch_s=np.full(len(self), epoch_s),
            sharing=np.where(late, late.sum(), self.sharing),
            bases=[base.at_epoch(epoch_s) for base in self.bases],
        )


def epoch_of(time_s: Time) -> Time:
    """Return the middle of the epoch that holds a time."""
    return (time_s // EPOCH_S + 0.5) * EPOCH_S


def is_placed(ephemeris: Ephemeris | None, time_offsets: Mapping[Segment, TimeOffset]) -> bool:
    """Tell whether a pass's satellite has a known place at the times of its measurements."""
    return ephemeris is not None and (not ephemeris.dated or ephemeris.segment in time_offsets)


def build_rows(
    associated: Sequence[AssociatedMeasurement],
    ephemerides: Mapping[int, Ephemeris],
    time_offsets: Mapping[Segment, TimeOffset],
) -> Rows | None:
    """Lay out the measurements whose satellite's state is known. Return None if there are none."""
    by_pass: dict[int, list[AssociatedMeasurement]] = {}
    for measurement in associated:
        by_pass.setdefault(measurement.pass_id, []).append(measurement)
    by_station: dict[int, dict[int, list[AssociatedMeasurement]]] = {}
    for pass_id, group in by_pass.items():
        if is_placed(ephemerides.get(pass_id), time_offsets):
            by_station.setdefault(ephemerides[pass_id].station, {})[pass_id] = group
    rows = _rows_of(by_station.pop(0, {}), ephemerides, time_offsets)
    if not by_station:
        return rows
    bases = (_rows_of(groups, ephemerides, time_offsets) for groups in by_station.values())
    return rows and replace(rows, bases=list(filter(None, bases)))


def _rows_of(
    by_pass: Mapping[int, list[AssociatedMeasurement]],
    ephemerides: Mapping[int, Ephemeris],
    time_offsets: Mapping[Segment, TimeOffset],
) -> Rows | None:
    used_ephemerides: list[Ephemeris] = []
    used_offsets: list[TimeOffset | None] = []
    kept: list[AssociatedMeasurement] = []
    tables, pieces, filled = [], [], 0
    for pass_id, group in by_pass.items():
        ephemeris = ephemerides[pass_id]
        time_offset = time_offsets[ephemeris.segment] if ephemeris.dated else None
        if ephemeris.source == "given":
            group = [one for one in group if one.state]
        time_s = np.array([one.time_s for one in group])
        offset_s = time_offset.offset_s if time_offset else 0.0
        if ephemeris.source == "given":
            # Four copies of a state interpolate to that state.
            table = np.repeat(np.reshape([one.state for one in group], (-1, 6)), 4, axis=0)
            index, rate = 4.0 * np.arange(len(group)) + 1, 0.0
        else:
            table, rate = ephemeris.states, 1 / ephemeris.step_s
            index = (time_s + (offset_s - ephemeris.first_s)) * rate
        (covered,) = ((index >= 1) & (index < len(table) - 2)).nonzero()
        if len(covered):
            piece = np.empty((5, len(covered)))
            piece[0], piece[1], piece[2] = len(used_ephemerides), time_s[covered], rate
            piece[3], piece[4] = filled + index[covered], piece[1] + (offset_s - ephemeris.epoch_s)
            pieces.append(piece)
            tables.append(table)
            filled += len(table)
            used_ephemerides.append(ephemeris)
            used_offsets.append(time_offset)
            kept += [group[row] for row in covered.tolist()]
    if not kept:
        return None
    numbers = np.concatenate(pieces, axis=1)
    order = numbers[1].argsort(kind="stable")
    pass_index, time_s, table_rate, table_index, since_epoch_s = numbers[:, order]
    objects = np.empty(len(kept), object)
    objects[:] = kept
    return Rows(
        ephemerides=used_ephemerides,
        time_offsets=used_offsets,
        table=np.concatenate(tables),
        associated=objects[order],
        pass_index=pass_index.astype(np.intp),
        time_s=time_s,
        epoch_s=epoch_of(time_s),
        sharing=np.ones(len(kept)),
        since_epoch_s=since_epoch_s,
        table_index=table_index,
        table_rate=table_rate,
    )
