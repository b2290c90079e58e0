"""Raise and clear alarms, and keep their history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.alarms import GNSS_DISAGREES, GNSS_LOST, active_alarms
from ..core.records import Fix
from ..earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic

# The state in a result's `gnss_receivers` that goes with each alarm.
_STATES = {GNSS_DISAGREES: "disagrees", GNSS_LOST: "lost"}
_MOST_CLEARED = 20


def _receivers(code: str, fix: Fix) -> list[int]:
    """Return the numbers of the receivers that an alarm is about, if there are several."""
    entries = fix.gnss_receivers if len(fix.gnss_receivers) > 1 else []
    return [number for number, one in enumerate(entries, 1) if one["state"] == _STATES.get(code)]


def _with_furthest(alarm: dict[str, Any], fix: Fix) -> dict[str, Any]:
    """Return an alarm with the distance and the bearing of GNSS when it was furthest away."""
    if not (alarm["active"] and alarm["code"] == GNSS_DISAGREES and fix.ecef_m):
        return alarm
    false = [one for one in fix.gnss_receivers if one["state"] == "disagrees"]
    if not fix.gnss_receivers:
        false = [{"distance_m": fix.gnss_distance_m, "position": fix.gnss_position}]
    for one in false:
        if (one.get("distance_m") or 0) > alarm.get("distance_m", 0):
            theirs_m = ecef_from_geodetic(one["position"]["lat_deg"], one["position"]["lon_deg"])
            bearing_deg = round(float(azimuth_elevation_deg(np.array(fix.ecef_m), theirs_m)[0]))
            alarm = alarm | {"distance_m": one["distance_m"], "bearing_deg": bearing_deg % 360}
    return alarm


class AlarmLog:
    """Gives each result its `alarms`: those that are active and the latest others, oldest first.

    An alarm about some of several GNSS receivers is raised anew when it comes to be about others.
    """

    def __init__(self, earlier: Sequence[dict[str, Any]] = ()) -> None:
        self._alarms = list(earlier)

    @property
    def active(self) -> dict[str, str]:
        """The texts of the active alarms, by their codes."""
        return active_alarms(self._alarms)

    def entered(self, fix: Fix, causes: Mapping[str, str]) -> Fix:
        """Raise and clear alarms, so that those are active which have a cause. Add them all."""
        # Results share the entries, so an entry is replaced and never changed.
        alarms = []
        for one in self._alarms:
            code = one["code"]
            is_over = not causes.get(code) or one.get("receivers", []) != _receivers(code, fix)
            cleared = {"active": False, "cleared_utc": fix.time_utc}
            alarms.append(one | cleared if one["active"] and is_over else one)
        for code, text in causes.items():
            if text and code not in active_alarms(alarms):
                times = {"since_utc": fix.time_utc, "cleared_utc": None}
                about = {"receivers": numbers} if (numbers := _receivers(code, fix)) else {}
                alarms.append({"code": code, "text": text, "active": True, **times, **about})
        forgotten = [one for one in alarms if not one["active"]][:-_MOST_CLEARED]
        kept = (one for one in alarms if all(one is not old for old in forgotten))
        self._alarms = [_with_furthest(one, fix) for one in kept]
        return replace(fix, alarms=self._alarms) if self._alarms or fix.alarms else fix
