"""Read where the antenna really was: a site, a track, or a simulation's own file."""

from __future__ import annotations

import math
import os
import re
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import GnssPosition
from ..earth.geodesy import ecef_from_geodetic
from ..navigation.truth import Truth
from ..transport.text import InputFile, parse_json

_LARGEST_JSON_BYTES = 1 << 20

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
    from .sensors.instruments import Instruments  # its NMEA library is slow to load

    feed = Instruments(path, GnssPosition)
    readings = [one for one in feed.until(math.inf) if isinstance(one, GnssPosition)]
    if feed.problem:
        raise InputError(feed.problem)
    unix, firsts = np.unique([one.unix for one in readings], return_index=True)
    positions_m = ecef_from_geodetic(*np.transpose([one[1:3] for one in readings]))[firsts]
    return Truth(positions_m, unix if len(unix) > 1 else None, damage=feed.damage(has_ended=True))


def _of_simulation(path: str) -> Truth:
    """Read the file that `simulate` writes. Any track stands beside it."""
    fields = parse_json(InputFile(path).text(_LARGEST_JSON_BYTES), path)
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
    truth = _of_simulation(text) if text.lower().endswith(".json") else _track(text)
    return replace(truth, path=text)
