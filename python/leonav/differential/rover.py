"""Give a base station's measurements the rover's own orbits, so that both share their errors."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field, replace

from ..core.findings import Finding
from ..core.records import AssociatedMeasurement, Ephemeris, Matched, Segment, TimeOffset
from ..core.wording import notice
from ..earth.geodesy import ecef_from_geodetic
from .correction_sources import CorrectionSource
from .corrections import Correction, RateLimit

_EVERY_S = 1.0
# The base may hear a satellite this long before the rover does.
_WAIT_S, _MOST_WAITING = 600.0, 5000
_LATE_S, _SAY_EVERY_S = 30.0, 10.0
# Each run, clock and continuous arc costs states, so a stream may bring only so many.
_NEW_RUN_S, _NEW_CLOCK_S, _NEW_ARC_S, _NEXT_BURST_S = 60.0, 10.0, 20.0, 0.05
# The rover's timeline may move this much against UTC before the base's is begun anew.
_SLIP_S = 10.0
# A clock that claims less than this is the satellites' own. Any other can be far worse.
_GOOD_TIME_S = 0.0009


@dataclass
class _Latest:
    """A value that may change, but not too often. `number` counts its changes."""

    every_s: float
    value: object = None
    since_unix: float = -math.inf
    number: int = 0

    def allows(self, value: object, unix: float) -> bool:
        if value != self.value and unix - self.since_unix >= self.every_s:
            self.value, self.since_unix, self.number = value, unix, self.number + 1
        return value == self.value


@dataclass(frozen=True)
class _Waiting:
    correction: Correction
    site_m: tuple[float, ...]
    time_offset: TimeOffset


@dataclass
class _Counts:
    stale: int = 0
    taken: int = 0
    used_unix: float = -math.inf
    heard_unix: dict[int, float] = field(default_factory=dict)


class RoverCorrections:
    """Follows the rover's records, and adds the base's."""

    def __init__(self, source: CorrectionSource, pass_ids: Iterator[int]) -> None:
        self._source, self._pass_ids = source, pass_ids
        self._ephemerides: dict[int, Ephemeris] = {}
        self._time_offsets: dict[Segment, TimeOffset] = {}
        self._passes: dict[tuple[int, float, TimeOffset], int] = {}
        self._waiting: deque[_Waiting] = deque(maxlen=_MOST_WAITING)
        self._run, self._clock = _Latest(_NEW_RUN_S), _Latest(_NEW_CLOCK_S)
        self._arc, self._counts = _Latest(_NEW_ARC_S), _Counts()
        self._offset_s = self._latest_s = self._first_unix = math.nan
        self._matched_s = self._said_s = -math.inf
        self._rate_limit = RateLimit()
        self._segment: Segment | None = None

    def after(self, records: list[Matched], last: bool = False) -> list[Matched]:
        """Return what the base adds to some of the rover's records."""
        for record in records:
            if isinstance(record, AssociatedMeasurement):
                self._latest_s = max(record.time_s, self._latest_s)
            elif isinstance(record, TimeOffset):
                self._time_offsets = {
                    **dict(list(self._time_offsets.items())[-8:]),
                    record.segment: record,
                }
            elif isinstance(record, Ephemeris) and record.dated and record.norad is not None:
                self._ephemerides[record.norad], self._segment = record, record.segment
        if self._latest_s - self._matched_s < _EVERY_S and not last:
            return []
        self._matched_s = self._latest_s
        time_offset = self._time_offsets.get(self._segment) if self._segment else None
        if time_offset is None or math.isnan(self._latest_s):
            return [notice("base", Finding("corrections_unusable"))] if last else []
        now_unix = self._latest_s + time_offset.offset_s
        self._first_unix = min(now_unix, self._first_unix)
        if not abs(time_offset.offset_s - self._offset_s) < _SLIP_S:
            self._offset_s = time_offset.offset_s
        for correction in self._source.until(now_unix):
            self._take(correction, now_unix)
        out = self._released(now_unix)
        if last or self._latest_s - self._said_s >= _SAY_EVERY_S:
            self._said_s = self._latest_s
            patient = not last and now_unix - self._first_unix < _LATE_S
            out.append(notice("base", None if patient else self._trouble(now_unix)))
        return out

    def _take(self, one: Correction, now_unix: float) -> None:
        counts, site = self._counts, (one.lat_deg, one.lon_deg, one.height_m)
        if now_unix - one.unix > _WAIT_S:
            counts.stale += 1
            return
        # A server sends its backlog again after a break.
        if one.unix < counts.heard_unix.get(one.norad, -math.inf) + _NEXT_BURST_S and not (
            one.pseudorange and one.unix > counts.heard_unix[one.norad]
        ):
            return
        if not self._rate_limit.allows(one):
            return
        if not self._run.allows((one.run, site, self._offset_s), one.unix):
            return
        if not self._clock.allows((self._run.number, one.clock, one.time_sigma_s), one.unix):
            return
        if one.pseudorange:
            kept = self._arc.allows((self._clock.number, one.pseudorange.arc), one.unix)
            pseudorange = one.pseudorange._replace(arc=self._arc.number) if kept else None
            one = replace(one, pseudorange=pseudorange)
        recent = {n: t for n, t in counts.heard_unix.items() if one.unix - t < _WAIT_S}
        counts.heard_unix = {**dict(list(recent.items())[-200:]), one.norad: one.unix}
        counts.taken += 1
        segment = Segment("base", self._clock.number)
        time_offset = TimeOffset(
            segment,
            self._offset_s,
            one.time_sigma_s,
            "base",
            stated=one.time_sigma_s > _GOOD_TIME_S,
            station=self._run.number,
        )
        site_m = tuple(ecef_from_geodetic(*site).tolist())
        self._waiting.append(_Waiting(one, site_m, time_offset))

    def _released(self, now_unix: float) -> list[Matched]:
        """Return the rows whose satellites the rover has heard too."""
        out: list[Matched] = []
        for _ in range(len(self._waiting)):
            one = self._waiting.popleft()
            ephemeris, unix = self._ephemerides.get(one.correction.norad), one.correction.unix
            if (
                ephemeris
                and 2 < (unix - ephemeris.first_s) / ephemeris.step_s < len(ephemeris.states) - 3
            ):
                out += self._associated(one, ephemeris)
            elif now_unix - unix < _WAIT_S:
                self._waiting.append(one)
        return out

    def _associated(self, one: _Waiting, ephemeris: Ephemeris) -> list[Matched]:
        out: list[Matched] = []
        if (key := (ephemeris.flight, ephemeris.epoch_s, one.time_offset)) not in self._passes:
            self._passes = {**dict(list(self._passes.items())[-100:]), key: next(self._pass_ids)}
            ephemeris = replace(
                ephemeris, pass_id=self._passes[key], segment=one.time_offset.segment
            )
            out += [
                one.time_offset,
                replace(
                    ephemeris, station=one.time_offset.station, site_m=one.site_m, light_time=False
                ),
            ]
        heard, time_s = one.correction, one.correction.unix - one.time_offset.offset_s
        self._counts.used_unix = max(self._counts.used_unix, heard.unix)
        measurement = AssociatedMeasurement(
            self._passes[key], time_s, time_s, heard.rate_m_s, heard.sigma_m_s
        )
        return [
            *out,
            replace(measurement, pseudorange=heard.pseudorange, station=one.time_offset.station),
        ]

    def _trouble(self, now_unix: float) -> Finding | None:
        counts, source = self._counts, self._source
        if not counts.taken:
            if counts.stale or source.next_unix:
                return Finding("corrections_stale" if counts.stale else "corrections_early")
            if source.damaged:
                return Finding("corrections_damaged", count=source.damaged)
            return Finding("corrections_absent", cause=source.problem)
        silent_s = now_unix - max(counts.heard_unix.values())
        if silent_s > _LATE_S:
            age_s = 10 * round(silent_s / 10)
            return Finding("corrections_late", age_s=age_s, cause=source.problem)
        return Finding("base_under_other_sky") if now_unix - counts.used_unix > _WAIT_S else None
