"""Sightings as arrays, with the states of their satellites."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import TypeVar

import numpy as np

from ...interpolation import cubic, cubic_around
from ...records import Arc, Array, Sighting, Timing

# A process has one knot to an epoch, in its middle.
EPOCH_S = 2.0
Time = TypeVar("Time", float, Array)


@dataclass(frozen=True)
class Rows:
    """One row to a sighting. `pass_index` points into `arcs`, and into their `timings`.

    `table` is all arcs' states end to end. A row is at `table_index` in it, and moves along it by
    `table_rate` a second. `sharing` counts the rows that have a process's error in common.
    All rows are one station's. `bases` has those of base stations over the same time.
    """

    arcs: list[Arc]
    timings: list[Timing | None]
    table: Array
    sightings: Array
    pass_index: Array
    time_s: Array
    knot_s: Array
    sharing: Array
    since_epoch_s: Array
    table_index: Array
    table_rate: Array
    bases: Sequence[Rows] = ()

    def __len__(self) -> int:
        return len(self.time_s)

    @property
    def station(self) -> int:
        """Whose rows they are: 0 for the receiver's own."""
        return self.arcs[0].station

    @property
    def steady(self) -> bool:
        """Whether all their transmitters are steady, as Iridium's are."""
        return all(arc.steady for arc in self.arcs)

    @property
    def every_arc(self) -> list[Arc]:
        """Its arcs and the bases'."""
        return [arc for rows in (self, *self.bases) for arc in rows.arcs]

    @property
    def latest_base(self) -> Rows | None:
        """The rows of the base that was heard from last."""
        return max(self.bases, key=lambda rows: rows.time_s[-1], default=None)

    def states(self, late_s: Array | float = 0.0) -> Array:
        """Return the satellites' Earth-fixed states, some seconds after each row's time."""
        index = self.table_index + late_s * self.table_rate
        return cubic(self.table, index) if index.ndim == 1 else cubic_around(self.table, index)

    def of_arcs(self, values: Sequence[object]) -> Array:
        """Return, for each row, its arc's entry in a list."""
        return np.array(values)[self.pass_index]

    def take(self, rows: Array) -> Rows:
        """Return some of the rows."""
        return Rows(
            self.arcs,
            self.timings,
            self.table,
            self.sightings[rows],
            self.pass_index[rows],
            self.time_s[rows],
            self.knot_s[rows],
            self.sharing[rows],
            self.since_epoch_s[rows],
            self.table_index[rows],
            self.table_rate[rows],
            self.bases,
        )

    __getitem__ = take

    def later(self, late_s: Array) -> Rows:
        """Return the rows with their satellites further along their arcs."""
        return replace(self, table_index=self.table_index + late_s * self.table_rate)

    def at_knot(self, knot_s: float) -> Rows:
        """Return the rows for a filter that is at one knot, however late they are for it."""
        late = self.knot_s != knot_s
        return replace(
            self,
            knot_s=np.full(len(self), knot_s),
            sharing=np.where(late, late.sum(), self.sharing),
            bases=[base.at_knot(knot_s) for base in self.bases],
        )


def knot_of(time_s: Time) -> Time:
    """Return the middle of the epoch that holds a time."""
    return (time_s // EPOCH_S + 0.5) * EPOCH_S


def is_placed(arc: Arc | None, timings: Mapping[int, Timing]) -> bool:
    """Tell whether a pass's satellite has a known place at the times of its sightings."""
    return arc is not None and (not arc.dated or arc.segment in timings)


def build_rows(
    sightings: Sequence[Sighting], arcs: Mapping[int, Arc], timings: Mapping[int, Timing]
) -> Rows | None:
    """Lay out, in order of time, the sightings whose satellite's state is known, if any is."""
    by_pass: dict[int, list[Sighting]] = {}
    for sighting in sightings:
        by_pass.setdefault(sighting.pass_id, []).append(sighting)
    by_station: dict[int, dict[int, list[Sighting]]] = {}
    for pass_id, group in by_pass.items():
        if is_placed(arcs.get(pass_id), timings):
            by_station.setdefault(arcs[pass_id].station, {})[pass_id] = group
    rows = _rows_of(by_station.pop(0, {}), arcs, timings)
    bases = (_rows_of(groups, arcs, timings) for groups in by_station.values())
    return rows and replace(rows, bases=list(filter(None, bases)))


def _rows_of(
    by_pass: Mapping[int, list[Sighting]], arcs: Mapping[int, Arc], timings: Mapping[int, Timing]
) -> Rows | None:
    used_arcs: list[Arc] = []
    used_timings: list[Timing | None] = []
    kept: list[Sighting] = []
    tables, pieces, filled = [], [], 0
    for pass_id, group in by_pass.items():
        arc = arcs[pass_id]
        timing = timings[arc.segment] if arc.dated else None
        if arc.source == "given":
            group = [one for one in group if one.state]
        time_s = np.array([one.time_s for one in group])
        offset_s = timing.offset_s if timing else 0.0
        if arc.source == "given":
            # Four copies of a state interpolate to that state.
            table = np.repeat(np.reshape([one.state for one in group], (-1, 6)), 4, axis=0)
            index, rate = 4.0 * np.arange(len(group)) + 1, 0.0
        else:
            table, rate = arc.states, 1 / arc.step_s
            index = (time_s + (offset_s - arc.first_s)) * rate
        covered = np.flatnonzero((index >= 1) & (index < len(table) - 2))
        if len(covered):
            piece = np.empty((5, len(covered)))
            piece[0], piece[1], piece[2] = len(used_arcs), time_s[covered], rate
            piece[3], piece[4] = filled + index[covered], piece[1] + (offset_s - arc.epoch_s)
            pieces.append(piece)
            tables.append(table)
            filled += len(table)
            used_arcs.append(arc)
            used_timings.append(timing)
            kept += [group[row] for row in covered]
    if not kept:
        return None
    numbers = np.concatenate(pieces, axis=1)
    order = numbers[1].argsort(kind="stable")
    pass_index, time_s, table_rate, table_index, since_epoch_s = numbers[:, order]
    objects = np.empty(len(kept), object)
    objects[:] = kept
    return Rows(
        arcs=used_arcs,
        timings=used_timings,
        table=np.concatenate(tables),
        sightings=objects[order],
        pass_index=pass_index.astype(np.intp),
        time_s=time_s,
        knot_s=knot_of(time_s),
        sharing=np.ones(len(kept)),
        since_epoch_s=since_epoch_s,
        table_index=table_index,
        table_rate=table_rate,
    )
