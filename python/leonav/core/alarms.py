"""The alarms that a person must hear of, and how to read them in a result."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

from .findings import Finding
from .records import Fix

GNSS_DISAGREES, GNSS_LOST = "gnss_disagrees", "gnss_lost"
SENSOR_FAILED, FIX_LOST, POSITION_IGNORED = "sensor_failed", "fix_lost", "position_ignored"
CODES = GNSS_DISAGREES, GNSS_LOST, SENSOR_FAILED, FIX_LOST, POSITION_IGNORED


def active_alarms(alarms: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Return the texts of the active ones among a result's alarms, by their codes."""
    return {one["code"]: one["text"] for one in alarms if one["active"]}


def raising(alarm: Mapping[str, Any]) -> object:
    """Return what tells one raising of an alarm from another, or None if it is cleared."""
    return (alarm["since_utc"], tuple(alarm.get("receivers", ()))) if alarm["active"] else None


def disagreement_in(fix: Fix) -> Finding:
    """Return the alarm for the GNSS receiver that a result's `gnss_` fields describe."""
    distance_m, limit_m = fix.gnss_distance_m, fix.gnss_detectable_m
    return Finding("gnss_far", name="GNSS", distance_m=distance_m, limit_m=limit_m)
