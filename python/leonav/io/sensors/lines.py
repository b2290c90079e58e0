"""One line from a boat's instruments: NMEA 0183, a report of gpsd's, or a Signal K message."""

from __future__ import annotations

import json
import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from ...core.records import NMEA_STEP_DEG
from ...core.times import parse_utc, plausible_unix
from ...transport.signalk import OWN_SOURCE
from .readings import LARGEST_HDOP, Line, headings, number, positions, speeds
from .sentences import read_sentences

SIGNALK_SENSOR_PATHS = [
    "navigation.speedThroughWater",
    "navigation.headingTrue",
    "navigation.headingMagnetic",
]
SIGNALK_GNSS_PATHS = [
    "navigation.position",
    "navigation.gnss.methodQuality",
    "navigation.gnss.horizontalDilution",
]
# These are Signal K's words for a position that is none, reckoned, typed in or simulated.
_NO_FIX_QUALITIES = ("no gps", "no gnss", "estimated", "manual", "simulat", "error")
# gpsd's statuses for dead reckoning and for a simulator.
_NO_FIX_STATUSES = (5, 8)
# These reports of gpsd's are of no use here, and may be longer than a connection's lines.
_LONG_REPORTS = tuple(f'{{"class":"{name}"' for name in ("SKY", "DEVICES", "RAW", "SUBFRAME"))


def _unix(text: object) -> float | None:
    with suppress(ValueError):
        return plausible_unix(parse_utc(text)) if isinstance(text, str) else None
    return None


def _gpsds_report(report: dict[str, Any]) -> Iterator[Line]:
    sender = f"{report['class']} {report.get('device', '')}"
    if report["class"] == "ATT":
        line = Line(headings(report.get("heading"), report.get("mheading")), sender)
    elif report["class"] == "TPV" and report.get("mode") in (2, 3):
        if report.get("status") in _NO_FIX_STATUSES:
            return
        line = Line(positions(report.get("lat"), report.get("lon"), NMEA_STEP_DEG), sender)
    else:  # with no fix, a report's time may be anything
        return
    if unix := _unix(report.get("time")):
        line.set_time(unix)
    yield line


def _degrees(value: object) -> float | None:
    angle_rad = number(value, 2 * math.pi + 1e-3)
    return None if angle_rad is None else math.degrees(angle_rad) % 360


def _signalks_updates(delta: dict[str, Any]) -> Iterator[Line]:
    for update in delta["updates"]:
        sender = str(update.get("$source") or update.get("source"))
        values = {one["path"]: one["value"] for one in update.get("values", ())}
        speed, true_rad, magnetic_rad = map(values.get, SIGNALK_SENSOR_PATHS)
        readings = speeds(1.0, speed) + headings(_degrees(true_rad), _degrees(magnetic_rad))
        place, quality, hdop = map(values.get, SIGNALK_GNSS_PATHS)
        if place:
            readings += positions(place.get("latitude"), place.get("longitude"), NMEA_STEP_DEG)
        line = Line(readings, sender, stamp_unix=_unix(update.get("timestamp")))
        line.hdop = number(hdop, LARGEST_HDOP)
        if isinstance(quality, str):
            line.is_void = quality.lower().startswith(_NO_FIX_QUALITIES)
        if (readings or line.hdop or line.is_void is not None) and sender != OWN_SOURCE:
            yield line


def _json(message: dict[str, Any], on_damage: Callable[[object], object]) -> Iterator[Line]:
    if "class" in message:
        yield from _gpsds_report(message)
    elif "updates" in message:
        yield from _signalks_updates(message)
    elif message.get("event") == "nmea0183":
        yield from read_sentences(message["data"], on_damage)


def read_line(text: str, on_damage: Callable[[object], object] = str) -> list[Line]:
    """Return what the messages in a line say. `on_damage` gets the cause for a garbled one."""
    if not text.startswith("{"):
        return list(read_sentences(text, on_damage))
    try:
        return list(_json(json.loads(text), on_damage))
    except (ValueError, KeyError, TypeError, AttributeError, RecursionError):
        if not text.startswith(_LONG_REPORTS):
            on_damage("its JSON is garbled")
        return []
