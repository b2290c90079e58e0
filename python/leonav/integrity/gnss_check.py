"""Judge a GNSS receiver's positions by our fixes. Nothing here goes back into a fix."""

from __future__ import annotations

import math
from collections import deque
from dataclasses import replace

import numpy as np

from ..estimation.feeds import Clock, Feed
from ..geodesy import ecef_from_geodetic, horizontal_distance_m
from ..records import Fix, GnssPosition

# Our fixes promise twice h95 only 998 times in 1000, and a run has thousands of them.
_TIMES_H95 = 3.0
# This is a sound GNSS receiver's own error, with the distance from its antenna to ours.
_GNSS_ERROR_M = 50.0
# The two clocks may differ by this much, and the receiver moves meanwhile.
_CLOCKS_S = 5.0
_STALE_S = 20.0
# A turn or a bad burst can put a fix further out for some seconds, though never by so many times.
_LASTING_S, _AT_ONCE = 20.0, 5.0


class GnssCheck:
    """Adds the verdict on a feed's positions to results."""

    def __init__(self, feed: Feed, clock: Clock) -> None:
        self._feed, self._clock = feed, clock
        self._recent: deque[GnssPosition] = deque(maxlen=100)
        self._beyond_since_s = math.inf

    def judged(self, fix: Fix, time_s: float) -> Fix:
        """Return a result for a moment with its `gnss_` fields, and a warning if one is due."""
        if not (fix.ecef_m and fix.h95_m):
            return fix
        unix = self._clock.unix(time_s, self._feed)
        self._recent.extend(
            one for one in self._feed.until(unix + 1) if isinstance(one, GnssPosition)
        )
        nearest = min(self._recent, key=lambda one: abs(one.unix - unix), default=None)
        if nearest is None or (apart_s := abs(nearest.unix - unix)) > _STALE_S:
            cause = self._feed.trouble(unix) or "it may be jammed"
            text = f"the GNSS receiver gives no position to check; {cause}"
            return replace(fix, warnings=[*fix.warnings, text])
        theirs_m = ecef_from_geodetic(nearest.lat_deg, nearest.lon_deg)
        distance_m = horizontal_distance_m(np.array(fix.ecef_m), theirs_m)
        limit_m = (
            _TIMES_H95 * fix.h95_m + _GNSS_ERROR_M + (fix.speed_m_s or 0) * (_CLOCKS_S + apart_s)
        )
        self._beyond_since_s = (
            min(self._beyond_since_s, time_s) if distance_m > limit_m else math.inf
        )
        is_sure = time_s - self._beyond_since_s >= _LASTING_S or distance_m > _AT_ONCE * limit_m
        return replace(
            fix,
            gnss_check="agrees" if distance_m <= limit_m else "disagrees" if is_sure else None,
            gnss_distance_m=round(distance_m, 1),
            gnss_detectable_m=round(limit_m, 1),
        )
