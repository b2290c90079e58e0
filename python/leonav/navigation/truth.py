"""Where the antenna really was, and each result's distance from there."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Array, Fix, GnssPosition
from ..core.times import format_utc, parse_utc
from ..earth.geodesy import ecef_from_geodetic, horizontal_distance_m
from ..transport.text import Source, parse_json

# A track is a straight line between two points that are no further apart than this.
_LONGEST_GAP_S = 60.0
# A track reaches this far beyond its ends, so that the last fix of a run has an error.
_BEYOND_ENDS_S = 2.0
_LARGEST_JSON_BYTES = 1 << 20


@dataclass(frozen=True)
class Truth:
    """Earth-fixed positions, one row to each of some Unix times. A site has one row and no time."""

    positions_m: Array
    unix: Array | None = None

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
        error_m, warnings = self._error_m(vars(fix), fix.time_utc), fix.warnings
        if fix.lat_deg is not None and error_m is None and self.unix is not None:
            first, last = (format_utc(unix, 0) for unix in self.unix[[0, -1]])
            warnings = [*warnings, f"the true track, {first} to {last}, has no point at this time"]
        candidates = [
            {**one, "error_m": self._error_m(one, fix.time_utc)} for one in fix.candidates
        ]
        track = [{**one, "error_m": self._error_m(one, one["time_utc"])} for one in fix.track or ()]
        scores: dict[str, Any] = {"error_m": error_m, "candidates": candidates}
        return replace(fix, **scores, track=track or None, warnings=warnings)


GivenTruth = Truth | str | os.PathLike[str] | Sequence[float] | None


def _site(values: Sequence[Any], name: str) -> Truth:
    wrong = InputError(f"{name} is not LAT,LON,H in degrees and metres")
    try:
        numbers = [float(value) for value in values]
    except (TypeError, ValueError):
        raise wrong from None
    if len(numbers) not in (2, 3) or not np.isfinite(numbers).all():
        raise wrong
    if abs(numbers[0]) > 90 or abs(numbers[1]) > 360:
        raise wrong
    return Truth(ecef_from_geodetic(*numbers)[None])


def _track(path: str) -> Truth:
    from ..io.sensors.instruments import Instruments  # its NMEA library is slow to load

    feed = Instruments(path, GnssPosition)
    readings = [one for one in feed.until(math.inf) if isinstance(one, GnssPosition)]
    if feed.problem:
        raise InputError(feed.problem)
    unix, firsts = np.unique([one.unix for one in readings], return_index=True)
    positions_m = ecef_from_geodetic(*np.transpose([one[1:3] for one in readings]))[firsts]
    return Truth(positions_m, unix if len(unix) > 1 else None)


def _of_simulation(path: str) -> Truth:
    """Read the file that `simulate` writes. Any track stands beside it."""
    fields = parse_json(Source(path).text(_LARGEST_JSON_BYTES), path)
    if not isinstance(fields, dict):
        raise InputError(f"{path}: has no lat_deg and lon_deg")
    if isinstance(track := fields.get("track"), str):
        return _track(os.path.join(os.path.dirname(path), os.path.basename(track)))
    site = fields.get("lat_deg"), fields.get("lon_deg"), fields.get("height_m", 0.0)
    return _site(site, f"{path}: its lat_deg, lon_deg and height_m")


def truth_from(given: GivenTruth) -> Truth | None:
    """Read LAT,LON,H as text or as numbers, a file with a track, or a simulation's truth."""
    if given is None or isinstance(given, Truth):
        return given
    if not isinstance(given, (str, os.PathLike)):
        return _site(given, repr(given))
    if not (text := os.fspath(given)):
        return None
    if re.fullmatch(r"[-+\d.,eE ]+", text) and not os.path.exists(text):
        return _site(text.split(","), repr(text))
    if not os.path.isfile(text):
        raise InputError(f"{text}: is neither LAT,LON,H nor a file with a track")
    return _of_simulation(text) if text.lower().endswith(".json") else _track(text)
