"""Numbers and dates as spreadsheets write them. What is ambiguous is refused, never guessed."""

from __future__ import annotations

import math
import re
from collections.abc import Iterable
from datetime import datetime, timezone

from dateutil import parser

from ..core.constants import DAY_S
from ..core.times import parse_utc

_MARKED = re.compile(r"[+-]?(\d*)([.,])(\d*)(.*)", re.ASCII)
_DAY_OR_MONTH_FIRST = re.compile(r"(\d\d?)([./-])(\d\d?)\2\d\d(?:\d\d)?(?:\D|$)", re.ASCII)
# By the end of a column's name. A row of units that was made from the names has "s" for "m_s".
_UNITS = {
    "m_s": {"m/s": 1.0, "s": 1.0, "km/s": 1e3},
    "hz": {"hz": 1.0, "khz": 1e3, "mhz": 1e6, "ghz": 1e9},
    "s": {"s": 1.0, "sec": 1.0, "seconds": 1.0, "ms": 1e-3, "us": 1e-6, "µs": 1e-6},
    "m": {"m": 1.0, "km": 1e3},
    "db": {"db": 1.0},
}
_SPREADSHEET_EPOCH_UNIX = -2_209_161_600.0  # 1899-12-30


def decimal_mark(cells: Iterable[str], delimiter: str) -> str | None:
    """Return the decimal mark that a sample of cells shows, or None if it shows none for sure."""
    votes = {".": 0, ",": 0}
    doubtful = set()
    for match in filter(None, map(_MARKED.fullmatch, cells)):
        before, mark, after, rest = match.groups()
        other = "," if mark == "." else "."
        if rest[:1] in (".", ","):
            votes[other] += 1
        elif len(after) != 3 or not 1 <= len(before) <= 3 or before[0] == "0" or rest:
            votes[mark] += 1
        else:
            doubtful.add(mark)
    if any(votes.values()):
        return max(votes, key=lambda mark: votes[mark])
    return None if "," in doubtful or (doubtful and delimiter == ";") else "."


def number(text: str, mark: str | None) -> float:
    """Read a finite number, with or without separators between thousands."""
    if mark is None and re.search("[.,]", text):
        raise ValueError(
            "could have a decimal mark or a thousands separator; remove the separators"
        )
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    plain = text
    if mark == "," or "," in text or " " in text or "'" in text or not text.isascii():
        whole, _, fraction = text.partition(mark or ".")
        if re.fullmatch(r"[+-]?[1-9]\d{0,2}([., '\u2019]\d{3})+", whole, re.ASCII):
            whole = re.sub(r"[^\d+-]", "", whole)
        plain = f"{whole}.{fraction}" if fraction or "." in whole else whole
    try:
        value = float(plain)
    except ValueError:
        value = math.nan
    if not abs(value) < 1e13 or "_" in text:
        raise ValueError(f"is not a number with {mark or '.'!r} as its decimal mark")
    return value


def unit_of(column: str) -> str:
    """Return the unit that ends a column's name, or "" if none does."""
    return next((unit for unit in _UNITS if column.endswith(f"_{unit}")), "")


def factor_of(unit_text: str, unit: str) -> float | None:
    """Return how many of a column's unit are in one such as "[kHz]". None if it is no such unit."""
    return _UNITS.get(unit, {}).get(unit_text.strip("()[] ").lower())


def without_unit(text: str, unit: str) -> tuple[str, float | None]:
    """Split a cell such as "1.5 kHz" into its number and the factor to the column's unit."""
    match = text[-1:].isalpha() and re.fullmatch(r"(.*[\d)]) ?(\D+)", text)
    if match and (factor := factor_of(match[2], unit)):
        return match[1], factor
    return text, None


def day_comes_first(cells: Iterable[str]) -> bool | None:
    """Tell the order of day and month in dates such as 01/02/2026, if a sample shows it."""
    for match in filter(None, map(_DAY_OR_MONTH_FIRST.match, cells)):
        if match[2] == "." or int(match[1]) > 12 or match[1] == match[3]:
            return True
        if int(match[3]) > 12:
            return False
    return None


def date(text: str, day_first: bool | None) -> float:
    """Read a date and time as Unix seconds. No zone means UTC."""
    if match := re.fullmatch(r"[3-7]\d{4}(?:[.,](\d*))?", text, re.ASCII):
        if len(match[1] or "") < 8:
            raise ValueError(
                "is a spreadsheet day number with too few decimals; write it as ISO 8601"
            )
        return _SPREADSHEET_EPOCH_UNIX + float(text.replace(",", ".")) * DAY_S
    if re.fullmatch(r"\d{13}([.,]\d*)?", text, re.ASCII):  # Unix time in milliseconds
        return parse_utc(f"{text[:10]}.{text[10:13]}{text[14:]}")
    if not re.search(r"\d:\d\d?:\d|\d{6}|\de", text, re.IGNORECASE):
        raise ValueError("has no seconds; save it as 2026-07-17T03:26:54.123Z")
    try:
        return parse_utc(text)
    except ValueError:
        pass
    if _DAY_OR_MONTH_FIRST.match(text) and day_first is None:
        raise ValueError("could have the day or the month first; write it as 2026-07-17T03:26:54Z")
    day_first = bool(day_first and _DAY_OR_MONTH_FIRST.match(text))
    try:
        # Two defaults show whether the text left any part of the date out.
        one, other = (
            parser.parse(
                text[:80], default=datetime(year, day, day), dayfirst=day_first, tzinfos=_zone
            )
            for year, day in ((2001, 1), (2002, 2))
        )
        if one == other:
            return parse_utc(one.replace(tzinfo=one.tzinfo or timezone.utc).isoformat())
    except (ValueError, OverflowError, ArithmeticError):
        pass
    raise ValueError("is not a whole date and time; write it as 2026-07-17T03:26:54Z")


def _zone(name: str | None, offset_s: int | None) -> int | None:
    if name and offset_s is None:
        raise ValueError("a zone's name is ambiguous")
    return offset_s
