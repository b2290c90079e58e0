"""What a live run saves for the next: its distrust of GNSS, its alarms and its recent track."""

from __future__ import annotations

import json
import math
import time
from collections import deque
from pathlib import Path
from typing import Any, NamedTuple

import platformdirs

from ..core.alarms import raising
from ..core.errors import InputError
from ..core.records import Fix, plain
from ..core.times import parse_utc
from ..navigation.gnss.memory import Memory
from ..transport.files import write_atomically
from ..transport.text import Source

FORMAT, VERSION = "leonav live state", 1
_SAVE_EVERY_S, _POINT_EVERY_S, _TRACK_S = 60.0, 10.0, 3600.0
_LARGEST_BYTES = 1 << 20
_UNREADABLE = (InputError, ValueError, KeyError, TypeError, OverflowError, RecursionError)
_NOTHING = type(None)
_ALARM_TYPES = {
    "code": str,
    "text": str,
    "active": bool,
    "since_utc": str | _NOTHING,
    "cleared_utc": str | _NOTHING,
}


class TrackPoint(NamedTuple):
    """A position that was given under way."""

    unix: float
    lat_deg: float
    lon_deg: float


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


class SavedState:
    """Reads the last run's state, and then replaces it with this run's.

    `problem` says why it could not be read or written.
    """

    def __init__(self) -> None:
        self._path: Path = platformdirs.user_cache_path("leonav") / "live-state.json"
        self.memory, self.problem = Memory(), ""
        self.track: deque[TrackPoint] = deque(maxlen=round(_TRACK_S / _POINT_EVERY_S))
        self._may_write, self._saved_s = True, -math.inf
        self._saved_standing: object = None
        if self._path.exists():
            self._read()

    def _read(self) -> None:
        try:
            saved = json.loads(Source(str(self._path)).text(_LARGEST_BYTES))
            if saved["format"] == FORMAT and saved["version"] > VERSION:
                self._may_write = False
                self.problem = (
                    f"{self._path} is of a later release, so it is neither read nor replaced"
                )
                return
            memory = Memory(
                [*map(_alarm, saved["alarms"])], [*map(_receiver, saved["gnss_receivers"])]
            )
            track = [TrackPoint(*map(_finite, point)) for point in saved["track"]]
        except _UNREADABLE:
            self.problem = f"{self._path} cannot be read, so earlier alarms and distrust are lost"
        else:
            self.memory = memory
            self.track.extend(track)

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
        # A run that uses no GNSS has learned nothing in favour of a receiver that was false.
        receivers = [*map(_receiver, fix.gnss_receivers or self.memory.gnss_receivers)]
        alarms = fix.alarms or self.memory.alarms
        standing = [one["state"] == "disagrees" for one in receivers], [*map(raising, alarms)]
        is_due = fix.final or time.monotonic() > self._saved_s + _SAVE_EVERY_S
        if self._may_write and (is_due or standing != self._saved_standing):
            self._saved_standing, self._saved_s = standing, time.monotonic()
            self._write({"alarms": alarms, "gnss_receivers": receivers, "track": list(self.track)})

    def _write(self, content: dict[str, Any]) -> None:
        text = json.dumps({"format": FORMAT, "version": VERSION, **plain(content)})
        try:
            self._path.parent.mkdir(parents=True, exist_ok=True)
            write_atomically(str(self._path), text + "\n")
        except (OSError, InputError) as error:
            self.problem = f"the state cannot be saved, so a restart will forget any spoof: {error}"
