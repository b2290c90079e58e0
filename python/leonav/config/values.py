"""The readers of options' values. Each takes what a user may type, or a Python value."""

from __future__ import annotations

import datetime
import math
import os
import re
import reprlib
from collections.abc import Iterable, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import DEFAULT_NEAR_KM, Near, Site
from ..core.times import parse_utc
from ..orbits.catalog import Catalog
from ..signals.reception import Reception
from ..signals.registry import DEFAULT, RECEPTIONS, reception_of
from .option import Reader

_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
# A wider circle holds several satellites' ground tracks, so it would name none of them.
MAX_NEAR_KM = 2000.0
# A live run puts the circle about its last fix in the place of this one.
LAST_FIX = Near(math.nan, math.nan, math.nan)
HEIGHTS_M = -1000.0, 50e3


# It shows only the first few levels and characters of whatever was given.
_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 60


def _shown(given: Any) -> str:
    return _SHORT.repr(given)


@dataclass(frozen=True)
class Number:
    """A finite number within limits. If it `is_above` the lower one, it may not equal that."""

    lowest: float = -math.inf
    highest: float = math.inf
    is_above: bool = False
    is_whole: bool = False

    def _wanted(self) -> str:
        limits = []
        if self.lowest > -math.inf:
            limits.append(f"{'above' if self.is_above else 'from'} {self.lowest:g}")
        if self.highest < math.inf:
            limits.append(f"{'and at most' if self.is_above else 'to'} {self.highest:g}")
        return " ".join(["a whole number" if self.is_whole else "a number", *limits])

    def __call__(self, given: Any) -> Any:
        try:
            value = math.nan if isinstance(given, bool) else float(given)
        except (TypeError, ValueError, OverflowError):
            value = math.nan
        is_inside = math.isfinite(value) and self.lowest <= value <= self.highest
        if (
            not is_inside
            or (self.is_above and value == self.lowest)
            or (self.is_whole and value % 1)
        ):
            raise InputError(f"{_shown(given)} is not {self._wanted()}")
        return int(value) if self.is_whole else value


NUMBER, POSITIVE, WHOLE = Number(), Number(0, is_above=True), Number(0, is_whole=True)


class Choice:
    """One of some `names`."""

    def __init__(self, names: Iterable[str]) -> None:
        self.names = list(names)

    def __call__(self, given: Any) -> str:
        if not (isinstance(given, str) and given.strip().lower() in self.names):
            raise InputError(f"must be one of {', '.join(self.names)}, not {_shown(given)}")
        return given.strip().lower()


def each(read: Reader, most: float = math.inf) -> Reader:
    """Return the reader of one value or a list of them. Empty ones and repeats are left out."""

    def read_all(given: Any) -> list[Any]:
        listed = given if isinstance(given, (list, tuple)) else [given]
        trimmed = (one.strip() if isinstance(one, str) else one for one in listed)
        values = list(dict.fromkeys(read(one) for one in trimmed if one not in (None, "")))
        if len(values) > most:
            raise InputError(f"at most {most} can be given")
        return values

    return read_all


def switch(given: Any) -> bool:
    """Read true or false."""
    if given not in (True, False):
        raise InputError("must be true or false")
    return bool(given)


def text(given: Any) -> str:
    """Read a name, a path or an address. A port may come as a number."""
    if isinstance(given, bool):
        raise InputError("cannot be true or false")
    if not isinstance(given, (str, os.PathLike, int)):
        raise InputError(f"{_shown(given)} is not a name, a path or an address")
    name = str(given) if isinstance(given, int) else os.fspath(given)
    if "\0" in name:
        raise InputError(f"{_shown(given)} holds a NUL, which no name can")
    return name


def elements(given: Any) -> str | Catalog:
    """Read the name of a file of element sets, or take a catalogue."""
    return given if isinstance(given, Catalog) else text(given)


def hertz(given: Any) -> float:
    """Read a frequency or a rate, such as 2e6, 2M or 1626.27MHz."""
    typed = str(given).strip().lower()
    if not (match := re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?) ?([kmg]?)(?:hz|sps|s/s)?", typed)):
        raise InputError(f"{_shown(given)} is not a frequency such as 2e6 or 2M")
    return float(round(POSITIVE(match[1]) * _PREFIXES[match[2]], 6))


def carrier(given: Any) -> float:
    """Read a satellite's carrier frequency."""
    if not 30e6 <= hertz(given) <= 100e9:
        raise InputError(f"{_shown(given)} is not a carrier from 30 MHz to 100 GHz")
    return hertz(given)


def utc(given: Any) -> float:
    """Read a time, as Unix seconds."""
    if isinstance(given, (float, np.floating)):
        return float(NUMBER(given))
    return parse_utc(given.isoformat() if isinstance(given, datetime.date) else str(given))


def _place(given: Any, form: str) -> tuple[float, float, float | None]:
    """Read a latitude, a longitude, and any third number."""
    wrong = InputError(f"{_shown(given)} is not {form}")
    try:
        lat_deg, lon_deg, *rest = map(NUMBER, given.split(",") if isinstance(given, str) else given)
    except (TypeError, ValueError):
        raise wrong from None
    if len(rest) > 1 or abs(lat_deg) > 90 or abs(lon_deg) > 360:
        raise wrong
    if abs(lon_deg) > 180:
        lon_deg -= math.copysign(360, lon_deg)
    return lat_deg, lon_deg, rest[0] if rest else None


def site(given: Any, needs_height: bool = False) -> Site:
    """Read LAT,LON or LAT,LON,H."""
    lat_deg, lon_deg, height_m = _place(given, "LAT,LON,H in degrees and metres")
    if height_m is None and needs_height:
        raise InputError(
            f"{_shown(given)} lacks the height above the ellipsoid, which a base needs"
        )
    return Site(lat_deg, lon_deg, Number(*HEIGHTS_M)(height_m or 0.0))


def near(given: Any) -> Near:
    """Read LAT,LON or LAT,LON,KM, or the word for the last fix."""
    if isinstance(given, Near):
        return given
    if isinstance(given, str) and given == "last":
        return LAST_FIX
    lat_deg, lon_deg, radius_km = _place(given, "LAT,LON or LAT,LON,KM, in degrees and kilometres")
    radius_km = DEFAULT_NEAR_KM if radius_km is None else radius_km
    if not 0 < radius_km <= MAX_NEAR_KM:
        raise InputError(
            f"a place's radius must be above 0 and at most {MAX_NEAR_KM:.0f} km, not {radius_km:g}"
        )
    return Near(lat_deg, lon_deg, 1e3 * radius_km)


def _named_numbers(given: Any) -> dict[str, float]:
    """Read 30, or A=32,B=20, or a list or a dictionary of such. A bare number has no name."""
    if isinstance(given, Mapping):
        return {str(name): NUMBER(value) for name, value in given.items()}
    if isinstance(given, (list, tuple)):
        return {name: value for one in given for name, value in _named_numbers(one).items()}
    parts = (part.rpartition("=") for part in str(given).split(","))
    return {name.strip(): NUMBER(value) for name, _, value in parts}


def gains(given: Any) -> dict[str, float]:
    """Read an overall gain, which has no name, or gains by stage."""
    return _named_numbers(given)


def gain_text(by_stage: Mapping[str, float]) -> str:
    """Write gains as `--gain` takes them."""
    return ",".join(f"{stage}={value:g}".lstrip("=") for stage, value in by_stage.items())


def delay_of(reception: Reception) -> Number:
    """Return the reader of one signal's delay."""
    return Number(-reception.longest_delay_s, reception.longest_delay_s)


def delays(given: Any) -> dict[str, float]:
    """Read each signal's delay. One with no name is the default signal's."""
    delays_s = {}
    for name, value in _named_numbers(given).items():
        if not (reception := reception_of(name.lower()) if name else DEFAULT):
            names = " nor ".join(f"{one.signal.name}=S" for one in RECEPTIONS[1:])
            raise InputError(f"{_shown(given)} is neither S nor {names}")
        delays_s[reception.signal.name] = delay_of(reception)(value)
    return delays_s
