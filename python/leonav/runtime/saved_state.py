"""What a live run saves for the next: its distrust of GNSS, its alarms and its last hours."""

from __future__ import annotations

import math
import time
from collections import deque
from typing import Any

from ..core.alarms import raising
from ..core.records import Fix
from ..core.times import parse_utc, plausible_unix
from ..navigation.gnss.memory import Memory
from ..report.history import TrackPoint
from ..report.trust_log import LIVE_SPAN_S, Period, TrustLog
from ..transport.cache import CacheFile

FORMAT, VERSION = "leonav live state", 1
_SAVE_EVERY_S, _POINT_EVERY_S, _TRACK_S = 60.0, 10.0, 3600.0
_NOTHING = type(None)
_ALARM_TYPES = {
    "code": str,
    "text": str,
    "active": bool,
    "since_utc": str | _NOTHING,
    "cleared_utc": str | _NOTHING,
}


def _alarm(saved: dict[str, Any]) -> dict[str, Any]:
    alarm = {key: saved[key] for key in _ALARM_TYPES}
    if not all(isinstance(alarm[key], kind) for key, kind in _ALARM_TYPES.items()):
        raise TypeError("an alarm is not as it was written")
    if "distance_m" in saved:
        alarm |= {
            "distance_m": _finite(saved["distance_m"]),
            "bearing_deg": int(saved["bearing_deg"]),
        }
    if "receivers" in saved:
        alarm["receivers"] = [int(number) for number in saved["receivers"]]
    return alarm


def _finite(value: Any) -> float:
    if not math.isfinite(number := float(value)):
        raise ValueError("a number is not finite")
    return number


def _receiver(entry: dict[str, Any]) -> dict[str, Any]:
    return {"source": str(entry["source"]), "state": str(entry["state"])}


def _period(saved: list[Any]) -> Period:
    first_unix, last_unix, source, has_alarm, *figures_m = saved
    times = (_finite(plausible_unix(unix)) for unix in (first_unix, last_unix))
    figures_m = [abs(_finite(one)) for one in figures_m]
    return Period._make([*times, str(source), bool(has_alarm), *figures_m])


def _interpreted(saved: dict[str, Any]) -> tuple[Memory, list[TrackPoint], list[Period]]:
    memory = Memory([*map(_alarm, saved["alarms"])], [*map(_receiver, saved["gnss_receivers"])])
    track = [TrackPoint(*map(_finite, point)) for point in saved["track"]]
    return memory, track, [*map(_period, saved.get("periods", ()))]


class SavedState:
    """Reads the last run's state, and then replaces it with this run's."""

    def __init__(self) -> None:
        self._file = CacheFile("live-state.json", VERSION)
        self.memory, track, periods = self._file.read(_interpreted) or (Memory(), [], [])
        self.trust = TrustLog(LIVE_SPAN_S, periods)
        self.track = deque(track, maxlen=round(_TRACK_S / _POINT_EVERY_S))
        self._saved_s = -math.inf
        self._saved_standing: object = None

    @property
    def problem(self) -> str:
        """Why the state could not be read or written, if it could not."""
        cause = self._file.problem
        return cause and f"{cause}, so a restart forgets the alarms and any spoof"

    def _add_point(self, fix: Fix) -> None:
        if fix.lat_deg is None or fix.lon_deg is None or not fix.time_utc:
            return
        unix = round(parse_utc(fix.time_utc), 1)
        while self.track and not unix - _TRACK_S <= self.track[0].unix <= unix:
            self.track.popleft()
        is_due = not self.track or abs(unix - self.track[-1].unix) >= _POINT_EVERY_S
        if is_due and fix.speed_m_s is not None:
            self.track.append(TrackPoint(unix, round(fix.lat_deg, 6), round(fix.lon_deg, 6)))

    def take(self, fix: Fix) -> None:
        """Take the latest result. A change of an alarm is saved at once."""
        self._add_point(fix)
        self.trust.add(fix)
        # A run that uses no GNSS has learned nothing in favour of a receiver that was false.
        receivers = [*map(_receiver, fix.gnss_receivers or self.memory.gnss_receivers)]
        alarms = fix.alarms or self.memory.alarms
        standing = [one["state"] == "disagrees" for one in receivers], [*map(raising, alarms)]
        is_due = fix.final or time.monotonic() > self._saved_s + _SAVE_EVERY_S
        if is_due or standing != self._saved_standing:
            self._saved_standing, self._saved_s = standing, time.monotonic()
            state = {"alarms": alarms, "gnss_receivers": receivers, "track": list(self.track)}
            self._file.write({"format": FORMAT, **state, "periods": self.trust.periods})
