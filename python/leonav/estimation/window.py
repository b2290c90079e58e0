"""The recent measurements, with their ephemerides and time offsets, in bounded memory."""

from __future__ import annotations

from collections import Counter
from collections.abc import Collection

from ..core.records import AssociatedMeasurement, Ephemeris, Matched, Segment, TimeOffset
from .model.rows import Rows, build_rows, is_placed

WINDOW_S = 1800.0
MAX_PASSES = 24
_MAX_ROWS = 40_000


class Window:
    """The batch solution's input. `marginalised` counts the rows that have gone into its prior."""

    def __init__(self) -> None:
        self.associated: list[AssociatedMeasurement] = []
        self.ephemerides: dict[int, Ephemeris] = {}
        self.time_offsets: dict[Segment, TimeOffset] = {}
        self.marginalised = 0
        self._fresh: list[AssociatedMeasurement] = []
        self._excluded: set[int] = set()

    def take(self, record: Matched) -> bool:
        """Keep a measurement, an ephemeris or a time offset. Tell whether it overturns another."""
        overturns = False
        if isinstance(record, AssociatedMeasurement) and record.pass_id not in self._excluded:
            self.associated.append(record)
            self._fresh.append(record)
        elif isinstance(record, Ephemeris):
            overturns = self.ephemerides.get(record.pass_id, record).source != record.source
            self.ephemerides[record.pass_id] = record
        elif isinstance(record, TimeOffset):
            overturns = record.segment in self.time_offsets
            self.time_offsets[record.segment] = record
        return overturns

    def take_fresh(self) -> list[AssociatedMeasurement]:
        """Return the measurements that no filter has had. Those with no orbit yet come again."""
        fresh = self._fresh
        self._fresh = [
            s for s in fresh if not is_placed(self.ephemerides.get(s.pass_id), self.time_offsets)
        ]
        return fresh

    @property
    def overfull(self) -> bool:
        """Whether passes must be dropped at once."""
        return len(self.associated) > 2 * _MAX_ROWS

    def age_s(self, now_s: float) -> float:
        """Return how far back the measurements reach."""
        return now_s - self.associated[0].time_s if self.associated else 0.0

    def rows(self, without: Collection[int] = ()) -> Rows | None:
        """Return the measurements whose satellite's state is known, less those of some passes."""
        ephemerides = {
            key: ephemeris for key, ephemeris in self.ephemerides.items() if key not in without
        }
        return build_rows(self.associated, ephemerides, self.time_offsets)

    def drop_before(self, time_s: float) -> None:
        """Forget the earlier measurements. Their passes may go on."""
        self.associated = [one for one in self.associated if one.time_s >= time_s]
        self._fresh = [one for one in self._fresh if one.time_s >= time_s]

    def exclude(self, pass_ids: Collection[int], now_s: float) -> None:
        """Forget some passes, and take no more measurements of them."""
        self.drop(pass_ids, now_s)
        self._excluded = (self._excluded & self.ephemerides.keys()) | set(pass_ids)

    def expired(self, now_s: float, spared: int) -> set[int]:
        """Return the passes that are too many, or too old and not among the `spared` latest.

        The passes of one flight go together.
        """
        last_s = {one.pass_id: one.time_s for one in self.associated}
        rows = Counter(one.pass_id for one in self.associated)
        flights: dict[int, list[int]] = {}
        for pass_id in sorted(last_s, key=lambda key: -last_s[key]):
            ephemeris = self.ephemerides.get(pass_id)
            flights.setdefault(ephemeris.flight if ephemeris else pass_id, []).append(pass_id)
        gone, passes, total = set(), 0, 0
        for pieces in flights.values():
            passes += pieces[0] in self.ephemerides
            total += sum(rows[pass_id] for pass_id in pieces)
            old = now_s - last_s[pieces[0]] > WINDOW_S and (
                passes > spared or pieces[0] not in self.ephemerides
            )
            if old or passes > MAX_PASSES or total > _MAX_ROWS:
                gone.update(pieces)
        return gone

    def drop(self, pass_ids: Collection[int], now_s: float) -> None:
        """Forget some passes, and the ephemerides and time offsets that no pass can need again."""
        last_s = {one.pass_id: one.time_s for one in self.associated}
        self.associated = [one for one in self.associated if one.pass_id not in pass_ids]
        self._fresh = [one for one in self._fresh if one.pass_id not in pass_ids]
        newest = max(last_s, default=-1)
        self.ephemerides = {
            key: ephemeris
            for key, ephemeris in self.ephemerides.items()
            if key > newest
            or (key in last_s and (key not in pass_ids or now_s - last_s[key] < WINDOW_S))
        }
        # A pass that begins may yet need the latest segment of any timeline.
        latest = {segment.timeline: segment for segment in sorted(self.time_offsets)}
        segments = {*latest.values(), *(one.segment for one in self.ephemerides.values())}
        self.time_offsets = {key: one for key, one in self.time_offsets.items() if key in segments}
