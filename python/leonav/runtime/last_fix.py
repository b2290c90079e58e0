"""The last fix of a live run, which `--near last` starts from."""

from __future__ import annotations

import time
from typing import Any

from ..config.values import MAX_NEAR_KM
from ..core.records import Fix, Near
from ..estimation.model.platforms import PLATFORMS
from ..transport.cache import CacheFile

# The circle is never smaller than this, since a smaller one would name no satellite sooner.
_LEAST_RADIUS_M = 10e3
# An antenna at rest may have been carried, so its circle grows too: by 43 km a day.
_CARRIED_M_S = 0.5


def _file() -> CacheFile:
    return CacheFile("last-fix.json", version=1)


def near(motion: str) -> Near | None:
    """Return a circle about the last fix, widened for the time since, unless that is too wide."""
    speed_m_s = PLATFORMS[motion].speed_m_s if motion in PLATFORMS else _CARRIED_M_S

    def circle(saved: dict[str, Any]) -> Near | None:
        keys = "lat_deg", "lon_deg", "h95_m", "saved_unix"
        lat_deg, lon_deg, h95_m, unix = (float(saved[key]) for key in keys)
        radius_m = _LEAST_RADIUS_M + 2 * abs(h95_m) + speed_m_s * abs(time.time() - unix)
        is_usable = abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and radius_m <= 1e3 * MAX_NEAR_KM
        return Near(lat_deg, lon_deg, radius_m) if is_usable else None

    return _file().read(circle)


def save(fix: Fix) -> None:
    """Keep a fix."""
    # The host's clock will measure the time since, so it gives this time too.
    unix = round(time.time() - (fix.age_s or 0.0))
    place = {"lat_deg": fix.lat_deg, "lon_deg": fix.lon_deg, "h95_m": fix.h95_m}
    _file().write({**place, "saved_unix": unix})
