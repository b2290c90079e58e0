"""Whose position it was, and how far it could be trusted, over the hours."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import NamedTuple

from ..core.alarms import active_alarms
from ..core.records import Fix
from ..core.times import parse_utc

LIVE_SPAN_S = 6 * 3600.0
_MOST, _FIRST_STEP_S = 720, 2.0
# Results that are further apart than this have a time between them when nothing was running.
_GAP_S = 120.0


class Period(NamedTuple):
    """A time with one `source` of the position, which is "none" if there was none.

    Each figure is the largest in that time, or zero if it was not known.
    """

    first_unix: float
    last_unix: float
    source: str
    has_alarm: bool
    h95_m: float
    nominal_h95_m: float
    gnss_distance_m: float


def _period_of(fix: Fix, unix: float) -> Period:
    source = "none" if fix.lat_deg is None else fix.position_source or "satellites"
    if source == "satellites" and fix.speed_m_s is None:
        unix += fix.age_s or 0.0  # at rest, a result has the time of its last burst
    return Period(
        round(unix, 1),
        round(unix, 1),
        "unchecked" if fix.status == "unchecked" else source,
        bool(active_alarms(fix.alarms)),
        round(fix.h95_m or 0),
        round(fix.nominal_h95_m or 0),
        round(fix.gnss_distance_m or 0),
    )


class TrustLog:
    """Keeps the last `span_s` in periods that grow longer as they come, so its size is bounded.

    One thread adds to it, and any other may read its `periods`.
    """

    def __init__(self, span_s: float = math.inf, earlier: Iterable[Period] = ()) -> None:
        self.periods, self._span_s, self._step_s = list(earlier), span_s, _FIRST_STEP_S

    def _append(self, periods: list[Period], new: Period) -> None:
        last = periods[-1] if periods else None
        if not last or new.first_unix - last.last_unix > _GAP_S:
            periods.append(new)
        elif last[2:4] != new[2:4] or new.last_unix - last.first_unix > self._step_s:
            periods[-1:] = last._replace(last_unix=new.first_unix), new
        else:
            largest = map(max, last[4:], new[4:])
            periods[-1] = Period._make([last.first_unix, new.last_unix, *last[2:4], *largest])

    def add(self, fix: Fix) -> None:
        """Take a result. Until there has been a position, the time may be far wrong."""
        if not fix.time_utc or (fix.lat_deg is None and not self.periods):
            return
        new = _period_of(fix, parse_utc(fix.time_utc))
        periods = self.periods
        latest_unix = periods[-1].last_unix if periods else 0.0
        if new.first_unix < latest_unix - _GAP_S:  # the clock has been set back
            periods = [one for one in periods if one.last_unix <= new.first_unix]
        elif new.first_unix < latest_unix:
            new = new._replace(first_unix=latest_unix, last_unix=latest_unix)
        if periods and periods[0].last_unix < new.first_unix - self._span_s:
            periods = [one for one in periods if one.last_unix >= new.first_unix - self._span_s]
        self._append(periods, new)
        self.periods = self._thinned(periods) if len(periods) > _MOST else periods

    def _thinned(self, periods: list[Period]) -> list[Period]:
        self._step_s = 3 * sum(one.last_unix - one.first_unix for one in periods) / _MOST
        fewer: list[Period] = []
        for one in periods:
            self._append(fewer, one)
        return fewer[-_MOST * 9 // 10 :]
