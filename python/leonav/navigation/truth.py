"""Where the antenna really was, and each result's distance from there."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

from ..core.findings import Finding
from ..core.records import Array, Fix
from ..core.times import format_utc, parse_utc
from ..core.wording import with_warnings
from ..earth.geodesy import ecef_from_geodetic, horizontal_distance_m

# A track is a straight line between two points that are no further apart than this.
_LONGEST_GAP_S = 60.0
# A track reaches this far beyond its ends, so that the last fix of a run has an error.
_BEYOND_ENDS_S = 2.0


@dataclass(frozen=True)
class Truth:
    """Earth-fixed positions, one row to each of some Unix times. A site has one row and no time.

    `path` is the file that they came from, and `damage` says what could not be read in it.
    """

    positions_m: Array
    unix: Array | None = None
    path: str | None = None
    damage: Finding | None = None

    def at(self, time_utc: str | None) -> Array | None:
        """Return the position at a result's time, if that is known."""
        if self.unix is None:
            return self.positions_m[0]
        unix = parse_utc(time_utc) if time_utc else -math.inf
        if not self.unix[0] - _BEYOND_ENDS_S <= unix <= self.unix[-1] + _BEYOND_ENDS_S:
            return None
        after = int(self.unix.searchsorted(unix).clip(1, len(self.unix) - 1))
        (first, last), (from_m, to_m) = (
            v[after - 1 : after + 1] for v in (self.unix, self.positions_m)
        )
        if last - first > _LONGEST_GAP_S and min(unix - first, last - unix) > _BEYOND_ENDS_S:
            return None
        return from_m + (to_m - from_m) * (unix - first) / (last - first)

    def _error_m(self, place: Mapping[str, Any], time_utc: str | None) -> float | None:
        if place["lat_deg"] is None or (true_m := self.at(time_utc)) is None:
            return None
        place_m = ecef_from_geodetic(place["lat_deg"], place["lon_deg"])
        return round(horizontal_distance_m(true_m, place_m), 1)

    def scored(self, fix: Fix) -> Fix:
        """Return a result with `error_m`, in its candidates and its track too."""
        error_m = self._error_m(vars(fix), fix.time_utc)
        if fix.lat_deg is not None and error_m is None and self.unix is not None:
            first, last = (format_utc(unix, 0) for unix in self.unix[[0, -1]])
            fix = with_warnings(fix, [Finding("no_truth", first_utc=first, last_utc=last)])
        fix = with_warnings(fix, [self.damage])
        candidates = [
            {**one, "error_m": self._error_m(one, fix.time_utc)} for one in fix.candidates
        ]
        track = [{**one, "error_m": self._error_m(one, one["time_utc"])} for one in fix.track or ()]
        scores: dict[str, Any] = {"error_m": error_m, "candidates": candidates}
        return replace(fix, **scores, track=track or None)
