"""Judge a GNSS receiver's positions by our fixes. Nothing here goes back into a fix."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np

from ..geodesy import ecef_from_geodetic, horizontal_distance_m
from ..records import Fix, GnssPosition
from .gnss_receiver import GnssReceiver

# Our fixes promise twice h95 only 998 times in 1000, and a run has thousands of them.
_TIMES_H95 = 3.0
# This is a sound GNSS receiver's own error, with the distance from its antenna to ours.
_GNSS_ERROR_M = 50.0
# The two clocks may differ by this much, and the receiver moves meanwhile.
_CLOCKS_S = 5.0
_STALE_S = 20.0
# A turn or a bad burst can put a fix further out for some seconds, though never by so many times.
_LASTING_S, _AT_ONCE = 20.0, 5.0


def false_time_text(jump_s: float) -> str:
    """Return the warning for a receiver whose time has jumped."""
    return f"the GNSS receiver's time has jumped by {jump_s:+.0f} s"


def disagreement_text(distance_m: float, limit_m: float) -> str:
    """Return the alarm for a receiver that is too far away."""
    return (
        f"GNSS DISAGREES: it is {distance_m:.0f} m away, and our error could explain only "
        f"{limit_m:.0f} m"
    )


def distance_and_limit(fix: Fix, reading: GnssPosition, apart_s: float) -> tuple[float, float]:
    """Return how far a GNSS position is from a result, and the most that errors could explain.

    The two may hold for moments that are `apart_s` apart.
    """
    if not (fix.ecef_m and fix.h95_m):
        return 0.0, math.inf
    theirs_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg)
    distance_m = horizontal_distance_m(np.array(fix.ecef_m), theirs_m)
    return distance_m, _TIMES_H95 * fix.h95_m + _GNSS_ERROR_M + (fix.speed_m_s or 0) * apart_s


def with_verdict(
    fix: Fix, verdict: str | None, reading: GnssPosition, distance_m: float, limit_m: float
) -> Fix:
    """Return a result with its `gnss_` fields."""
    return replace(
        fix,
        gnss_check=verdict,
        gnss_distance_m=round(distance_m, 1),
        gnss_detectable_m=round(limit_m, 1),
        gnss_position={"lat_deg": round(reading.lat_deg, 7), "lon_deg": round(reading.lon_deg, 7)},
    )


def without_verdict(fix: Fix) -> Fix:
    """Return a result with none of those fields."""
    return replace(
        fix, gnss_check=None, gnss_distance_m=None, gnss_detectable_m=None, gnss_position=None
    )


class GnssCheck:
    """Adds the verdict on a receiver's positions to results.

    `silence` says why there was no position to check for the last fix, and is otherwise empty.
    """

    def __init__(self, receiver: GnssReceiver) -> None:
        self._receiver, self.silence = receiver, ""
        self._beyond_since_s = math.inf

    def judged(self, fix: Fix, time_s: float) -> Fix:
        """Return a result for a moment with its `gnss_` fields, and a warning if one is due."""
        self.silence = ""
        if not (fix.ecef_m and fix.h95_m):
            return fix
        self._receiver.note_own(fix, time_s)
        nearest, age_s = self._receiver.latest(time_s)
        if nearest is None or (apart_s := abs(age_s)) > _STALE_S:
            cause = self._receiver.trouble(time_s)
            self.silence = f"the GNSS receiver gives no position to check; {cause}"
            return replace(fix, warnings=[*fix.warnings, self.silence])
        if jump_s := self._receiver.false_time_s(time_s):
            fix = replace(fix, warnings=[*fix.warnings, false_time_text(jump_s)])
        distance_m, limit_m = distance_and_limit(fix, nearest, _CLOCKS_S + apart_s)
        self._beyond_since_s = (
            min(self._beyond_since_s, time_s) if distance_m > limit_m else math.inf
        )
        is_sure = time_s - self._beyond_since_s >= _LASTING_S or distance_m > _AT_ONCE * limit_m
        verdict = "agrees" if distance_m <= limit_m else "disagrees" if is_sure else None
        return with_verdict(fix, verdict, nearest, distance_m, limit_m)
