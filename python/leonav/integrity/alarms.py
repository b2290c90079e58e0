"""The alarms that a person must hear of, with their history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..geodesy import azimuth_elevation_deg, ecef_from_geodetic
from ..records import Fix

GNSS_DISAGREES, GNSS_LOST = "gnss_disagrees", "gnss_lost"
SENSOR_FAILED, FIX_LOST = "sensor_failed", "fix_lost"
_MOST_CLEARED = 20


def active_alarms(alarms: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Return the texts of the active ones among a result's alarms, by their codes."""
    return {one["code"]: one["text"] for one in alarms if one["active"]}


def _with_furthest(alarm: dict[str, Any], fix: Fix) -> dict[str, Any]:
    """Return an alarm with the distance and the bearing of GNSS when it was furthest away."""
    is_of_gnss = alarm["active"] and alarm["code"] == GNSS_DISAGREES
    if not (is_of_gnss and fix.gnss_position and fix.ecef_m):
        return alarm
    if (fix.gnss_distance_m or 0) <= alarm.get("distance_m", 0):
        return alarm
    theirs_m = ecef_from_geodetic(fix.gnss_position["lat_deg"], fix.gnss_position["lon_deg"])
    bearing_deg = float(azimuth_elevation_deg(np.array(fix.ecef_m), theirs_m)[0])
    return alarm | {"distance_m": fix.gnss_distance_m, "bearing_deg": round(bearing_deg) % 360}


class AlarmLog:
    """Gives each result its `alarms`: those that are active and the latest others, oldest first."""

    def __init__(self) -> None:
        self._alarms: list[dict[str, Any]] = []

    @property
    def active(self) -> dict[str, str]:
        """The texts of the active alarms, by their codes."""
        return active_alarms(self._alarms)

    def entered(self, fix: Fix, causes: Mapping[str, str]) -> Fix:
        """Raise and clear alarms, so that those are active which have a cause. Add them all."""
        # Results share the entries, so an entry is replaced and never changed.
        alarms = [
            one | {"active": False, "cleared_utc": fix.time_utc}
            if one["active"] and not causes.get(one["code"])
            else one
            for one in self._alarms
        ]
        alarms += [
            {
                "code": code,
                "text": text,
                "active": True,
                "since_utc": fix.time_utc,
                "cleared_utc": None,
            }
            for code, text in causes.items()
            if text and code not in self.active
        ]
        forgotten = [one for one in alarms if not one["active"]][:-_MOST_CLEARED]
        kept = (one for one in alarms if all(one is not old for old in forgotten))
        self._alarms = [_with_furthest(one, fix) for one in kept]
        return replace(fix, alarms=self._alarms) if self._alarms else fix
