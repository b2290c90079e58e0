"""The alarms that a person must hear of, with their history."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from ..records import Fix

GNSS_DISAGREES, GNSS_LOST = "gnss_disagrees", "gnss_lost"
SENSOR_FAILED, FIX_LOST = "sensor_failed", "fix_lost"
_MOST_CLEARED = 20


def active_alarms(alarms: Sequence[Mapping[str, Any]]) -> dict[str, str]:
    """Return the texts of the active ones among a result's alarms, by their codes."""
    return {one["code"]: one["text"] for one in alarms if one["active"]}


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
        self._alarms = [one for one in alarms if all(one is not old for old in forgotten)]
        return replace(fix, alarms=self._alarms) if self._alarms else fix
