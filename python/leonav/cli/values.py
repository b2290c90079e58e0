"""The readers of the options' values."""

from __future__ import annotations

import math
import re
from argparse import ArgumentTypeError

from ..config import near_from
from ..core.errors import InputError
from ..core.times import parse_utc
from ..signals.bands import RECEIVED

LAST_FIX = "last"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}


def number(text: str) -> float:
    """Read a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number")


def positive(text: str) -> float:
    """Read a number above zero."""
    if number(text) <= 0:
        raise ArgumentTypeError(f"{text!r} is not above zero")
    return number(text)


def whole(text: str) -> int:
    """Read a whole number from zero up."""
    if not re.fullmatch(r"\d{1,18}", text, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def hertz(text: str) -> float:
    """Read a frequency or a rate, such as 2e6, 2M or 1626.27MHz."""
    match = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?) ?([kmg]?)(?:hz|sps|s/s)?", text.strip().lower())
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a frequency such as 2e6 or 2M")
    return round(positive(match[1]) * _PREFIXES[match[2]], 6)


def carrier(text: str) -> float:
    """Read a satellite's carrier frequency."""
    if not 30e6 <= hertz(text) <= 100e9:
        raise ArgumentTypeError(f"{text!r} is not a carrier from 30 MHz to 100 GHz")
    return hertz(text)


def utc(text: str) -> float:
    """Read a time."""
    try:
        return parse_utc(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def site(text: str) -> tuple[float, float, float]:
    """Read LAT,LON or LAT,LON,H."""
    parts = [number(part) for part in text.split(",")]
    lat, lon, height = [*parts, 0.0, 0.0][:3]
    if len(parts) not in (2, 3) or abs(lat) > 90 or abs(lon) > 360 or not -1000 <= height <= 50e3:
        raise ArgumentTypeError(f"{text!r} is not LAT,LON,H in degrees and metres")
    return lat, (lon + 180) % 360 - 180, height


def near(text: str) -> str:
    """Check LAT,LON or LAT,LON,KM."""
    try:
        near_from(text)
    except InputError as error:
        hint = "; only live takes last" if text == LAST_FIX else ""
        raise ArgumentTypeError(f"{error}{hint}") from None
    return text


def near_or_last(text: str) -> str:
    """Check a rough place, which may also be the word for the last fix."""
    return text if text == LAST_FIX else near(text)


def gains(text: str) -> dict[str, float]:
    """Read 30, or LNA=32,VGA=20."""
    stages = (part.rpartition("=") for part in text.split(","))
    return {stage.strip(): number(value) for stage, _, value in stages}


def delays(text: str) -> dict[str, float]:
    """Read 0.1 or orbcomm=1, or both with a comma between them."""
    parts = (part.rpartition("=") for part in text.split(","))
    delays_s = {name.strip().lower() or "iridium": number(value) for name, _, value in parts}
    if not delays_s.keys() <= {one.name for one in RECEIVED}:
        raise ArgumentTypeError(f"{text!r} is neither S nor orbcomm=S")
    return delays_s


def gain_text(by_stage: dict[str, float]) -> str:
    """Write gains as `--gain` takes them."""
    return ",".join(f"{stage}={value:g}".lstrip("=") for stage, value in by_stage.items())
