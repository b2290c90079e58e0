"""Judge a GNSS receiver's positions by the satellites' fix. Nothing here moves that fix."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from ...core.findings import Finding
from ...core.records import GnssPosition
from ...earth.geodesy import ecef_from_geodetic
from ..feeds import Feed
from ..positioner import Positioner
from .movement import Movement
from .protection import Region, radius_m
from .receiver import GnssReceiver

# Our fixes promise twice h95 only 998 times in 1000, and a run has thousands of them.
_TIMES_H95 = 3.0
# This is a sound GNSS receiver's own error, with the distance from its antenna to ours.
_GNSS_ERROR_M = 50.0
# The two clocks may differ by this much, and the receiver moves meanwhile.
_CLOCKS_S = 5.0
# A turn or a bad burst can put a fix further out for some seconds, though never by so many times.
_LASTING_S, _AT_ONCE = 20.0, 5.0


def position_of(reading: GnssPosition) -> dict[str, float]:
    """Return a result's `gnss_position`."""
    position = {"lat_deg": round(reading.lat_deg, 7), "lon_deg": round(reading.lon_deg, 7)}
    return position | ({"hdop": reading.hdop} if reading.hdop else {})


@dataclass(frozen=True)
class Comparison:
    """A GNSS position's distance from one of ours, and the most that errors could explain.

    The `verdict` is "agrees", "disagrees", or None while that is not decided.
    """

    reading: GnssPosition
    distance_m: float
    limit_m: float
    verdict: str | None = None

    @classmethod
    def of(cls, reading: GnssPosition, regions: Sequence[Region], run_m: float) -> Comparison:
        """Compare with the first of some regions. The receiver may have moved by `run_m`."""
        ours = regions[0]
        distance_m = ours.distance_m(ecef_from_geodetic(reading.lat_deg, reading.lon_deg))
        limit_m = radius_m(regions, _TIMES_H95)
        return cls(reading, distance_m, limit_m + _GNSS_ERROR_M + run_m)

    def finding(self, name: str = "GNSS") -> Finding:
        """Return the alarm for a receiver that is this far away."""
        return Finding("gnss_far", name=name, distance_m=self.distance_m, limit_m=self.limit_m)

    def fields(self) -> dict[str, Any]:
        """Return a result's `gnss_` fields."""
        return {
            "gnss_check": self.verdict,
            "gnss_distance_m": round(self.distance_m, 1),
            "gnss_detectable_m": round(self.limit_m, 1),
            "gnss_position": position_of(self.reading),
        }


class GnssCheck:
    """One receiver before the judge. `movement` is kept if the judge assumes rest."""

    def __init__(self, feed: Feed, judge: Positioner) -> None:
        self.receiver, self._judge = GnssReceiver(feed, judge.clock), judge
        self.movement = None if judge.moving else Movement()
        self._beyond_since_s = math.inf

    def latest(self, now_s: float) -> tuple[GnssPosition | None, float]:
        """Return the latest position at a moment, and its age. Call this as time passes."""
        reading, age_s = self.receiver.latest(now_s)
        if reading and self.movement:
            self.movement.take(reading, now_s - age_s)
        return reading, age_s

    def regions(self, judged: Region | None, now_s: float) -> list[Region]:
        """Return the judge's region, and any other that this receiver's movement leaves open."""
        tracking = self._judge.tracking
        if judged is None:
            return []
        moved = (
            self.movement.region(tracking.candidate, now_s) if self.movement and tracking else None
        )
        return [judged, moved] if moved else [judged]

    def run_m(self, speed_m_s: float | None, age_s: float) -> float:
        """Return how far the receiver may have gone between a position's time and ours."""
        return (speed_m_s or 0.0) * (_CLOCKS_S + abs(age_s) + self.receiver.time_doubt_s())

    def decided(self, comparison: Comparison, now_s: float) -> Comparison:
        """Add the verdict to a comparison with the judge."""
        if comparison.distance_m <= comparison.limit_m:
            self._beyond_since_s = math.inf
            return replace(comparison, verdict="agrees")
        if self._judge.tracking and self._judge.tracking.has_open_rival:
            return comparison  # it may be our side of the ground track that is wrong
        self._beyond_since_s = min(self._beyond_since_s, now_s)
        has_lasted = now_s - self._beyond_since_s >= _LASTING_S
        is_gross = comparison.distance_m > _AT_ONCE * comparison.limit_m
        return replace(comparison, verdict="disagrees" if has_lasted or is_gross else None)
