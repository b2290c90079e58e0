"""UTC as Unix seconds and as text."""

from __future__ import annotations

import re
from datetime import datetime, timedelta, timezone

from .errors import InputError

_EPOCH = datetime(1970, 1, 1, tzinfo=timezone.utc)
_LAST_UNIX = 4_102_444_800.0  # 2100
_IRIDIUM_LAUNCH_UNIX = 862_790_400.0

_YEAR_FIRST = re.compile(
    r"(\d{4})[-/.]?(\d\d|(?<=[-/.])\d)[-/.]?(\d\d|(?<=[-/.])\d)"
    r"(?:[T_ ]\s*(\d\d?):?(\d\d|(?<=:)\d)(?::?((?:\d\d|(?<=:)\d)(?:[.,]\d+)?))?)?"
    r"\s*(?:Z|UTC|GMT)?\s*(?:([+-])(\d\d):?(\d\d)?)?",
    re.IGNORECASE | re.ASCII,
)
_DAY_OF_YEAR = re.compile(r"(\d{4})-(\d{3})(T.*)", re.ASCII)
_UNIX = re.compile(r"\d{9,10}([.,]\d*)?|\d(\.\d+)?[eE]\+?0?9", re.ASCII)


def format_utc(unix: float, decimals: int = 3) -> str:
    """Return ISO 8601 text with a Z."""
    moment = _EPOCH + timedelta(seconds=round(unix, decimals))
    text = moment.strftime("%Y-%m-%dT%H:%M:%S.%f")
    return text[: 20 + decimals].rstrip(".") + "Z"


def unix_from_fields(*fields: float) -> float:
    """Return the Unix time of year, month, day, hour, minute and second. Second 60 is allowed."""
    year, month, day, hour, minute = (int(value) for value in fields[:5])
    if not 0 <= fields[5] < 61:
        raise ValueError("second out of range")
    return datetime(year, month, day, hour, minute, tzinfo=timezone.utc).timestamp() + fields[5]


def parse_utc(text: str) -> float:
    """Read ISO 8601, or a near spelling with the year first, or Unix seconds. No zone means UTC."""
    text = text.strip()
    try:
        if _UNIX.fullmatch(text):
            unix = float(text.replace(",", "."))
        elif match := _DAY_OF_YEAR.fullmatch(text):
            unix = parse_utc(f"{match[1]}-01-01{match[3]}") + (int(match[2]) - 1) * 86_400
        elif match := _YEAR_FIRST.fullmatch(text):
            unix = unix_from_fields(*(float(g.replace(",", ".")) for g in match.groups("0")[:6]))
            if match[7]:
                unix -= int(f"{match[7]}1") * (int(match[8]) * 3600 + int(match[9] or 0) * 60)
        else:
            raise ValueError("unknown form")
        if not -4e8 < unix < _LAST_UNIX:
            raise ValueError("out of range")
    except ValueError:
        raise InputError(
            f"{text[:60]!r} is not a time; write it as 2026-07-17T03:26:54Z or as Unix seconds"
        ) from None
    return unix


def plausible_unix(unix: float | None) -> float | None:
    """Return the time, or None if it is an uptime or an unset clock rather than a date."""
    return unix if unix is not None and _IRIDIUM_LAUNCH_UNIX < unix < _LAST_UNIX else None
