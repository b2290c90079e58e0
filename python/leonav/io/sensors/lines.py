"""One line from a boat's instruments: an NMEA 0183 sentence, or one of gpsd's reports.

A GNSS receiver's speed and course are never read, since they are what is being checked.
"""

from __future__ import annotations

import datetime
import json
import re
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

from ...constants import KNOT_M_S
from ...records import GnssPosition, Heading, Reading, Speed
from ...times import parse_utc, plausible_unix, unix_from_fields
from ..outputs.nmea import checksum

_FASTEST_M_S = 400.0
_SENTENCE = re.compile(
    r"\$([A-OQ-Z][A-Z0-9](VHW|VBW|HD[TGM]|THS|RMC|GGA|GLL|GNS|ZDA),[ -#%-)+-~]*)(?:\*(\w*))?\s*$",
    re.ASCII,
)
_TAG_BLOCK = re.compile(r"\\([^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\\s*$")
_TAGGED_TIME = re.compile(r"(?:^|,)c:(\d{9,13}(?:\.\d+)?)(?:,|$)", re.ASCII)
# Loggers write Unix seconds or milliseconds, as Signal K does, or ISO 8601 before the sentence.
_LOGGED_TIME = re.compile(
    r"[\s\[]*(\d{4}-[\d\-T :.]+[\dZ](?:[+-]\d\d:?\d\d)?|\d{9,13}(?:\.\d+)?)", re.ASCII
)
_NO_POSITION = frozenset("NEMS")  # none, estimated, typed in, or simulated


@dataclass
class Line:
    """What a line says. Its readings have no time yet.

    `stamp_unix` is a logger's time for it. `day_s` is a GNSS receiver's time of day, and
    `midnight_unix` its date.
    """

    readings: list[Reading] = field(default_factory=list)
    sender: str = ""
    has_checksum: bool = True
    stamp_unix: float | None = None
    day_s: float | None = None
    midnight_unix: float | None = None


def _stamp_unix(before: str) -> float | None:
    if block := _TAG_BLOCK.search(before):
        if block[2] and block[2].upper() != checksum(block[1]):
            raise ValueError("a garbled tag block")
        found = _TAGGED_TIME.search(block[1])
    else:
        found = _LOGGED_TIME.match(before)
    if not found:
        return None
    if "-" in found[1]:
        return plausible_unix(parse_utc(found[1]))
    return plausible_unix(float(found[1])) or plausible_unix(float(found[1]) / 1e3)


def _number(value: object, largest: float) -> float | None:
    """Return a field's value, or None if it is empty or absurd."""
    is_number = isinstance(value, (int, float)) and not isinstance(value, bool)
    return float(value) if is_number and abs(value) <= largest else None  # type: ignore[arg-type]


def _headings(true: object, magnetic: object = None) -> list[Reading]:
    for value, is_magnetic in ((true, False), (magnetic, True)):
        if (heading_deg := _number(value, 360)) is not None:
            return [Heading(0.0, heading_deg, is_magnetic)]
    return []


def _speeds(unit_m_s: float, ahead: object, starboard: object = None) -> list[Reading]:
    along, across = (_number(value, _FASTEST_M_S / unit_m_s) for value in (ahead, starboard))
    return [] if along is None else [Speed(0.0, along * unit_m_s, (across or 0.0) * unit_m_s)]


def _positions(lat: object, lon: object) -> list[Reading]:
    lat_deg, lon_deg = _number(lat, 90), _number(lon, 180)
    return [] if lat_deg is None or lon_deg is None else [GnssPosition(0.0, lat_deg, lon_deg)]


def _compass(fields: dict[str, Any]) -> list[Reading]:
    """Add an HDG's deviation and variation, which count eastward."""
    deviation, variation = (
        None if size is None else size * (-1 if fields.get(f"{name}EW") == "W" else 1)
        for name in ("deviation", "variation")
        for size in [_number(fields.get(name), 180)]
    )
    if (heading_deg := _number(fields.get("headingM"), 360)) is None:
        return []
    # A compass that has not been told the variation often sends zero for it.
    return [Heading(0.0, (heading_deg + (deviation or 0) + (variation or 0)) % 360, not variation)]


def _readings(kind: str, fields: dict[str, Any]) -> list[Reading]:
    get = fields.get
    if kind == "VHW":
        speeds = _speeds(KNOT_M_S, get("spdN")) or _speeds(1 / 3.6, get("spdK"))
        return speeds + _headings(get("hdgT"), get("hdgM"))
    if kind == "VBW":
        speeds = _speeds(KNOT_M_S, get("longwaterspd"), get("transwaterspd"))
        return speeds * (get("waterspdstatus") != "V")
    if kind == "HDG":
        return _compass(fields)
    if kind in ("HDT", "HDM"):
        return _headings(get("headingT"), get("headingM"))
    if kind == "THS":
        return _headings(get("headt")) * (get("mi") not in ("V", "S"))
    modes = set(get("posMode") or "A")
    void = get("status") == "V" or get("quality") in (0, 6, 7, 8) or modes <= _NO_POSITION
    return _positions(get("lat"), get("lon")) * (not void)


def _midnight_unix(fields: dict[str, Any]) -> float | None:
    date = fields.get("date")
    if isinstance(date, datetime.date):
        fields = {"year": date.year, "month": date.month, "day": date.day}
    year, month, day = (fields.get(name) for name in ("year", "month", "day"))
    with suppress(ValueError, OverflowError):
        if year and month and day:
            return unix_from_fields(year + 2000 * (year < 100), month, day, 0, 0, 0)
    return None


def _sentence(text: str) -> Line | None:
    if not (match := _SENTENCE.search(text)):
        return None
    body, kind, stated = match.groups()
    if stated is not None and stated.upper() != checksum(body):
        raise ValueError("a wrong checksum")
    try:
        fields = vars(NMEAReader.parse(f"${body}*{checksum(body)}", validate=0))
    except (NMEAMessageError, NMEAParseError, NMEATypeError, TypeError, IndexError) as error:
        raise ValueError(str(error)) from None
    line = Line(
        _readings(kind, fields), body[:5], stated is not None, _stamp_unix(text[: match.start()])
    )
    if isinstance(time := fields.get("time"), datetime.time):
        line.day_s = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        line.midnight_unix = _midnight_unix(fields)
    return line


def _report(text: str) -> Line | None:
    try:
        report = json.loads(text)
    except RecursionError:
        raise ValueError("nested too deeply") from None
    if report.get("class") == "ATT":
        line = Line(_headings(report.get("heading"), report.get("mheading")), "ATT")
    elif report.get("class") == "TPV":
        has_fix = report.get("mode") in (2, 3) and report.get("status") not in (5, 8)
        line = Line(_positions(report.get("lat"), report.get("lon")) * has_fix, "TPV")
    else:
        return None
    if isinstance(report.get("time"), str) and (unix := plausible_unix(parse_utc(report["time"]))):
        line.day_s, line.midnight_unix = unix % 86_400, unix // 86_400 * 86_400
    return line


def read_line(text: str) -> Line | None:
    """Return what a line says, or None if it is of no use here. ValueError means garbled."""
    return _report(text) if text.startswith("{") else _sentence(text)
