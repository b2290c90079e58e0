"""A run's fixes, for whatever draws them."""

from __future__ import annotations

from typing import Any, NamedTuple

from ..core.records import Fix

_MOST = 2000
_TRACK_FIELDS = ("time_utc", "lat_deg", "lon_deg", "height_m", "h95_m")


class History:
    """Thins the fixes as they come, so that a long run takes no more room."""

    def __init__(self) -> None:
        self._kept: list[Fix] = []
        self._latest: list[Fix] = []
        self._count, self._every = 0, 1

    def add(self, fix: Fix) -> None:
        """Take a result. Only one with a position counts."""
        if fix.ecef_m:
            if self._count % self._every == 0:
                self._kept.append(fix)
                self._latest = []
            else:
                self._latest = [fix]
            self._count += 1
            if len(self._kept) > _MOST:
                self._kept, self._every = self._kept[::2], 2 * self._every

    @property
    def fixes(self) -> list[Fix]:
        """The fixes in order, ending with the latest."""
        return self._kept + self._latest

    def track(self) -> list[dict[str, Any]]:
        """Return the fixes that were under way, in the form of a result's `track`."""
        moving = (fix for fix in self.fixes if fix.speed_m_s is not None)
        return [{name: getattr(fix, name) for name in _TRACK_FIELDS} for fix in moving]


class TrackPoint(NamedTuple):
    """A position that was given under way."""

    unix: float
    lat_deg: float
    lon_deg: float
