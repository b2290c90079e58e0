"""The recent sightings, with their arcs and timings, in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from ..records import Arc, Matched, Sighting, Timing
from .model.rows import Rows, build_rows, is_placed

WINDOW_S = 1800.0
MAX_PASSES = 24
_MAX_ROWS = 40_000


class Window:
    """What least squares works on. `retired` counts the rows that have gone into a memory."""

    def __init__(self) -> None:
        self.sightings: list[Sighting] = []
        self.arcs: dict[int, Arc] = {}
        self.timings: dict[int, Timing] = {}
        self.retired = 0
        self._fresh: list[Sighting] = []
        self._excluded: set[int] = set()

    def take(self, record: Matched) -> bool:
        """Keep a sighting, an arc or a timing. Tell whether it overturns an earlier one."""
        overturns = False
        if isinstance(record, Sighting) and record.pass_id not in self._excluded:
            self.sightings.append(record)
            self._fresh.append(record)
        elif isinstance(record, Arc):
            overturns = self.arcs.get(record.pass_id, record).source != record.source
            self.arcs[record.pass_id] = record
        elif isinstance(record, Timing):
            overturns = record.segment in self.timings
            self.timings[record.segment] = record
        return overturns

    def take_fresh(self) -> list[Sighting]:
        """Return the sightings that no filter has had. Those with no orbit yet will come again."""
        fresh = self._fresh
        self._fresh = [s for s in fresh if not is_placed(self.arcs.get(s.pass_id), self.timings)]
        return fresh

    @property
    def overfull(self) -> bool:
        """Whether passes must be dropped at once."""
        return len(self.sightings) > 2 * _MAX_ROWS

    def age_s(self, now_s: float) -> float:
        """Return how far back the sightings reach."""
        return now_s - self.sightings[0].time_s if self.sightings else 0.0

    def rows(self, without: Collection[int] = ()) -> Rows | None:
        """Return the sightings whose satellite's state is known, less some passes', if any are."""
        arcs = {key: arc for key, arc in self.arcs.items() if key not in without}
        return build_rows(self.sightings, arcs, self.timings)

    def drop_before(self, time_s: float) -> None:
        """Forget the earlier sightings. Their passes may go on."""
        self.sightings = [one for one in self.sightings if one.time_s >= time_s]
        self._fresh = [one for one in self._fresh if one.time_s >= time_s]

    def exclude(self, pass_ids: Collection[int], now_s: float) -> None:
        """Forget some passes, and take no more sightings of them."""
        self.drop(pass_ids, now_s)
        self._excluded = (self._excluded & self.arcs.keys()) | set(pass_ids)

    def expired(self, now_s: float, spared: int) -> set[int]:
        """Return the passes that are too many, or too old and not among the `spared` latest.

        The pieces of a flight go together.
        """
        last_s = {one.pass_id: one.time_s for one in self.sightings}
        rows = Counter(one.pass_id for one in self.sightings)
        flights: dict[int, list[int]] = {}
        for pass_id in sorted(last_s, key=lambda key: -last_s[key]):
            arc = self.arcs.get(pass_id)
            flights.setdefault(arc.flight if arc else pass_id, []).append(pass_id)
        gone, passes, total = set(), 0, 0
        for pieces in flights.values():
            passes += pieces[0] in self.arcs
            total += sum(rows[pass_id] for pass_id in pieces)
            old = now_s - last_s[pieces[0]] > WINDOW_S and (
                passes > spared or pieces[0] not in self.arcs
            )
            if old or passes > MAX_PASSES or total > _MAX_ROWS:
                gone.update(pieces)
        return gone

    def drop(self, pass_ids: Collection[int], now_s: float) -> None:
        """Forget some passes' sightings, and the arcs and timings that no pass can need again."""
        last_s = {one.pass_id: one.time_s for one in self.sightings}
        self.sightings = [one for one in self.sightings if one.pass_id not in pass_ids]
        self._fresh = [one for one in self._fresh if one.pass_id not in pass_ids]
        newest = max(last_s, default=-1)
        self.arcs = {
            key: arc
            for key, arc in self.arcs.items()
            if key > newest
            or (key in last_s and (key not in pass_ids or now_s - last_s[key] < WINDOW_S))
        }
        segments = {arc.segment for arc in self.arcs.values()} | {max(self.timings, default=0)}
        self.timings = {key: timing for key, timing in self.timings.items() if key in segments}
