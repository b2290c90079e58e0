"""The last fix that a radio gave, which `live --near last` starts from."""

from __future__ import annotations

import json
import math
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from ..config import MAX_NEAR_KM
from ..core.errors import InputError
from ..core.records import Fix, Near
from ..estimation.model.platforms import PLATFORMS
from ..transport.files import write_atomically

_VERSION = 1
_SAVE_EVERY_S = 60.0
# The circle is never smaller than this, since a smaller one would name no satellite sooner.
_LEAST_RADIUS_M = 10e3
# An antenna at rest may have been carried, so its circle grows too: by 43 km a day.
_CARRIED_M_S = 0.5
_UNREADABLE = (OSError, ValueError, KeyError, TypeError, OverflowError, RecursionError)


def _path() -> Path:
    return platformdirs.user_cache_path("leonav") / "last-fix.json"


def near(motion: str) -> Near | None:
    """Return a circle about the last fix, widened for the time since, unless that is too wide."""
    speed_m_s = PLATFORMS[motion].speed_m_s if motion in PLATFORMS else _CARRIED_M_S
    with suppress(*_UNREADABLE):
        saved = json.loads(_path().read_text())
        lat_deg, lon_deg, h95_m, unix = (
            float(saved[key]) for key in ("lat_deg", "lon_deg", "h95_m", "saved_unix")
        )
        radius_m = _LEAST_RADIUS_M + 2 * abs(h95_m) + speed_m_s * abs(time.time() - unix)
        is_place = abs(lat_deg) <= 90 and abs(lon_deg) <= 180
        if saved["version"] == _VERSION and is_place and radius_m <= 1e3 * MAX_NEAR_KM:
            return Near(lat_deg, lon_deg, radius_m)
    return None


def _is_of_later_release() -> bool:
    with suppress(*_UNREADABLE):
        return bool(json.loads(_path().read_text())["version"] > _VERSION)
    return False


class LastFixSaver:
    """Saves a run's fixes from time to time. A failure loses only that."""

    def __init__(self) -> None:
        self._saved_s = -math.inf

    def take(self, fix: Fix) -> None:
        """Take the latest result."""
        if fix.status != "fix" or not (
            fix.final or time.monotonic() > self._saved_s + _SAVE_EVERY_S
        ):
            return
        self._saved_s = time.monotonic()
        saved = {
            "version": _VERSION,
            "lat_deg": fix.lat_deg,
            "lon_deg": fix.lon_deg,
            "h95_m": fix.h95_m,
            # The host's clock will measure the time since, so it gives this time too.
            "saved_unix": round(time.time() - (fix.age_s or 0.0)),
        }
        if not _is_of_later_release():
            with suppress(OSError, InputError):
                _path().parent.mkdir(parents=True, exist_ok=True)
                write_atomically(str(_path()), json.dumps(saved) + "\n")
