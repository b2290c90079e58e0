"""Tables of speeds and headings, or of a GNSS receiver's positions."""

from __future__ import annotations

import itertools
from collections.abc import Iterable, Iterator

from ...core.errors import InputError
from ...core.records import GnssPosition, Heading, Reading, Speed
from ...transport import cells
from ...transport.skipped import Skipped
from ..observations.tables import EMPTY, column_names, is_remark, split_row
from .readings import is_no_fix

_TIMES = ("time_utc", "unix")
_LARGEST = {"speed_m_s": 400.0, "heading_deg": 360.0, "lat_deg": 90.0, "lon_deg": 360.0}
_SAMPLE_ROWS = 200
# A phone's logger has these. Its `speed` and `bearing` come from GNSS, so they are not read.
_OTHER_HEADINGS = {
    **dict.fromkeys(("time", "timestamp", "date_time", "datetime", "utc"), "time_utc"),
    **dict.fromkeys(("lat", "latitude"), "lat_deg"),
    **dict.fromkeys(("lon", "lng", "long", "longitude"), "lon_deg"),
}


def parse_header(line: str) -> tuple[str, list[str]] | None:
    """Return the delimiter and the column names, if a line is such a table's header."""
    for delimiter, given in column_names(line):
        names = [_OTHER_HEADINGS.get(one, one) for one in given]
        names = [old if new in given else new for old, new in zip(given, names, strict=True)]
        if len(_LARGEST.keys() & names) >= 2 or (_LARGEST.keys() & names and {*_TIMES} & {*names}):
            return delimiter, names
    return None


def _readings(
    row: dict[str, str], time: str, mark: str | None, day_first: bool | None
) -> list[Reading]:
    values = {}
    for name, cell in row.items():
        try:
            if name == time:
                values[name] = cells.date(cell, day_first)
            elif name in _LARGEST:
                text, factor = cells.without_unit(cell.rstrip("°"), cells.unit_of(name))
                values[name] = cells.number(text, mark) * (factor or 1.0)
                if abs(values[name]) > _LARGEST[name]:
                    raise ValueError(f"is beyond {_LARGEST[name]:.0f}")
        except ValueError as error:
            raise ValueError(f"{name} {cell[:40]!r} {error}") from None
    readings: list[Reading] = []
    if "speed_m_s" in values:
        readings.append(Speed(values[time], values["speed_m_s"]))
    if "heading_deg" in values:
        readings.append(Heading(values[time], values["heading_deg"]))
    if values.keys() >= {"lat_deg", "lon_deg"} and not is_no_fix(
        values["lat_deg"], values["lon_deg"]
    ):
        readings.append(GnssPosition(values[time], values["lat_deg"], values["lon_deg"]))
    return readings


def _rows(
    lines: Iterable[tuple[int, str]], delimiter: str, names: list[str]
) -> Iterator[tuple[int, list[str]]]:
    """Yield the rows of data, without comments, totals, units and repeated headers."""
    for number, line in lines:
        row = split_row(line, delimiter) if any(map(str.isdigit, line)) else []
        if any(row) and not is_remark(row):
            yield number, row if any(row[len(names) :]) else row[: len(names)]


def read_table(
    lines: Iterable[tuple[int, str]], name: str, delimiter: str, names: list[str], skipped: Skipped
) -> Iterator[Reading]:
    """Yield the readings of the numbered lines below a header. An empty cell is no reading."""
    if not (time := next((one for one in _TIMES if one in names), None)):
        raise InputError(f"{name}: has no times; it needs a column time_utc")
    rows = _rows(lines, delimiter, names)
    sample = list(itertools.islice(rows, _SAMPLE_ROWS))
    pairs = [pair for _, row in sample for pair in zip(names, row, strict=False)]
    mark = cells.decimal_mark((cell for column, cell in pairs if column in _LARGEST), delimiter)
    day_first = cells.day_comes_first(cell for column, cell in pairs if column == time)
    for number, row in itertools.chain(sample, rows):
        named = {n: cell for n, cell in zip(names, row, strict=False) if cell.lower() not in EMPTY}
        try:
            if len(row) != len(names):
                raise ValueError(f"has {len(row)} cells, but the header has {len(names)}")
            if time not in named:
                raise ValueError("lacks its time")
            yield from _readings(named, time, mark, day_first)
            if ("lat_deg" in named) != ("lon_deg" in named):
                raise ValueError("has only half of a position")
        except ValueError as error:
            skipped.add(name, f"line {number}", error)
