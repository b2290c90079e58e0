"""NMEA 0183 sentences, wherever they stand in a line.

A GNSS receiver's speed and course are never read, since they are what is being checked.
"""

from __future__ import annotations

import datetime
import re
from collections.abc import Callable, Iterator
from contextlib import suppress
from typing import Any

from pynmeagps import NMEAMessageError, NMEAParseError, NMEAReader, NMEATypeError

from ...core.constants import KNOT_M_S
from ...core.records import Heading, Reading
from ...core.times import parse_utc, plausible_unix, unix_from_fields
from ...transport.nmea import checksum
from .readings import LARGEST_HDOP, Line, headings, number, positions, speeds

# A talker that begins with P marks a maker's own sentence. Loggers put sentences in quotes, and
# spell their line ends as <0D><0A>.
_SENTENCE = re.compile(
    r"\$([A-OQ-Z0-9][A-Z0-9](VHW|VBW|HD[TGM]|THS|RMC|GGA|GLL|GNS|ZDA),[\w ,.+-]*)"
    r"""(?:\*([0-9A-Fa-f]{0,2})|((?=[$!\\"'<]|\s*$)))?""",
    re.ASCII,
)
_LATITUDE = re.compile(r",\d{3,4}\.?(\d*),[NS],", re.ASCII)
_PLACE = re.compile(r",(\d+)\.?(\d*),([NS]),(\d+)\.?(\d*),([EW])(?=,|$)", re.ASCII)
# These are the places of each sentence's fields of six digits, and of its whole numbers.
_SIX_DIGITS = {"RMC": (1, 9), "GGA": (1,), "GNS": (1,), "ZDA": (1,), "GLL": (5,)}
_WHOLE = {"RMC": (9,), "GGA": (6, 7), "GNS": (7,), "ZDA": (2, 3, 4, 5, 6)}
_TAG_BLOCK = re.compile(r"\\([^\\*]*)(?:\*([0-9A-Fa-f]{2}))?\\\s*$")
_TAGGED_TIME = re.compile(r"(?:^|,)c:(\d{9,13}(?:\.\d+)?)(?:,|$)", re.ASCII)
# Loggers write Unix seconds or milliseconds, as Signal K does, or ISO 8601 before the sentence.
_LOGGED_TIME = re.compile(
    r"[\s\[]*(\d{4}-[\d\-T :.]+(?:,\d{3}(?=[ \]])|[\dZ])(?:[+-]\d\d:?\d\d)?|\d{9,13}(?:\.\d+)?)",
    re.ASCII,
)
_NO_POSITION = frozenset("NEMS")  # none, estimated, typed in, or simulated


def _stamp_unix(before: str) -> float | None:
    if block := _TAG_BLOCK.search(before):
        if block[2] and block[2].upper() != checksum(block[1]):
            raise ValueError("its tag block is garbled")
        found = _TAGGED_TIME.search(block[1])
    else:
        found = _LOGGED_TIME.match(before)
    if not found:
        return None
    if "-" in found[1]:
        return plausible_unix(parse_utc(found[1]))
    return plausible_unix(float(found[1])) or plausible_unix(float(found[1]) / 1e3)


def _compass(fields: dict[str, Any]) -> list[Reading]:
    """Add an HDG's deviation and variation, which count eastward."""
    deviation, variation = (
        None if size is None else size * (-1 if fields.get(f"{name}EW") == "W" else 1)
        for name in ("deviation", "variation")
        for size in [number(fields.get(name), 180)]
    )
    if (heading_deg := number(fields.get("headingM"), 360)) is None:
        return []
    # A compass that has not been told the variation often sends zero for it.
    return [Heading(0.0, (heading_deg + (deviation or 0) + (variation or 0)) % 360, not variation)]


def _readings(kind: str, fields: dict[str, Any], step_deg: float) -> list[Reading]:
    get = fields.get
    if kind == "VHW":
        speed = speeds(KNOT_M_S, get("spdN")) or speeds(1 / 3.6, get("spdK"))
        return speed + headings(get("hdgT"), get("hdgM"))
    if kind == "VBW":
        is_void = get("waterspdstatus") == "V"
        return [] if is_void else speeds(KNOT_M_S, get("longwaterspd"), get("transwaterspd"))
    if kind == "HDG":
        return _compass(fields)
    if kind in ("HDT", "HDM"):
        return headings(get("headingT"), get("headingM"))
    if kind == "THS":
        return [] if get("mi") in ("V", "S") else headings(get("headt"))
    modes = set(get("posMode") or "A")
    is_void = get("status") == "V" or get("quality") in (0, 6, 7, 8) or modes <= _NO_POSITION
    return [] if is_void else positions(get("lat"), get("lon"), step_deg)


def _midnight_unix(fields: dict[str, Any]) -> float | None:
    date = fields.get("date")
    if isinstance(date, datetime.date):
        fields = {"year": date.year, "month": date.month, "day": date.day}
    year, month, day = (fields.get(name) for name in ("year", "month", "day"))
    with suppress(ValueError, OverflowError):
        if year and month and day:
            return unix_from_fields(year + 2000 * (year < 100), month, day, 0, 0, 0)
    return None


def _padded_place(place: re.Match[str]) -> str:
    lat, lat_decimals, north, lon, lon_decimals, east = place.groups()
    if len(lat) < 3:
        raise ValueError("its latitude may be in decimal degrees, and not in degrees and minutes")
    if len(lat) > 4 or len(lon) > 5 or max(int(lat[-2:]), int(lon[-2:])) >= 60:
        raise ValueError("its position is not in degrees and minutes")
    return f",{lat:0>4}.{lat_decimals or 0},{north},{lon:0>5}.{lon_decimals or 0},{east}"


def _in_standard_form(body: str, kind: str) -> str:
    """Restore the leading zeros that gateways drop, and take the decimals off whole numbers."""
    if kind not in _SIX_DIGITS:
        return body
    fields = _PLACE.sub(_padded_place, body).split(",")
    for at in (at for at in _WHOLE.get(kind, ()) if at < len(fields)):
        fields[at] = re.sub(r"\.0*$", "", fields[at])
    for at in (at for at in _SIX_DIGITS[kind] if at < len(fields) and fields[at]):
        whole, point, decimals = fields[at].partition(".")
        fields[at] = f"{whole:0>6}{point}{decimals}"
    return ",".join(fields)


def _line(match: re.Match[str], before: str) -> Line:
    body, kind, stated, bare_end = match.groups()
    if stated is None and bare_end is None:
        raise ValueError("the sentence is garbled")
    if stated is not None and stated.upper() != checksum(body):
        raise ValueError("its checksum is wrong")
    latitude = _LATITUDE.search(body)
    body = _in_standard_form(body.rstrip(), kind)
    try:  # the library knows fewer talkers than there are
        fields = vars(NMEAReader.parse(f"$II{body[2:]}*00", validate=0))
    except (NMEAMessageError, NMEAParseError, NMEATypeError, TypeError, IndexError) as error:
        raise ValueError("one of its fields cannot be read") from error
    step_deg = 10.0 ** -len(latitude[1]) / 60 if latitude else 0.0
    line = Line(
        _readings(kind, fields, step_deg), body[:5], stated is not None, _stamp_unix(before)
    )
    if line.readings:
        line.hdop = number(fields.get("HDOP"), LARGEST_HDOP)
    if isinstance(time := fields.get("time"), datetime.time):
        line.day_s = 3600 * time.hour + 60 * time.minute + time.second + time.microsecond / 1e6
        line.midnight_unix = _midnight_unix(fields)
    return line


def read_sentences(text: str, on_damage: Callable[[object], object]) -> Iterator[Line]:
    """Yield what each sound sentence in a line says, and report the cause for each other one."""
    end = 0
    for match in _SENTENCE.finditer(text):
        before, end = text[end : match.start()], match.end()
        try:
            yield _line(match, before)
        except ValueError as error:
            on_damage(error)
