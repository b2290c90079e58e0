"""Observation tables: ours, and other people's. docs/formats.md lists the columns."""

from __future__ import annotations

import csv
import itertools
import math
import re
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.findings import Finding
from ...core.records import Notice, Observation
from ...core.signal import Signal
from ...core.times import plausible_unix
from ...core.wording import notice
from ...signals.iridium.channels import RING_HZ
from ...signals.registry import DEFAULT, reception_at, signal_named
from ...transport import cells
from . import headings
from .ordering import PIPE_DELAY_S, Sorter

STATE_COLUMNS = ("sat_x_m", "sat_y_m", "sat_z_m", "sat_vx_m_s", "sat_vy_m_s", "sat_vz_m_s")
_XYZ_COLUMNS = ("x", "y", "z")
COLUMNS = (
    *("time_s", "time_utc", "frequency_hz", "sigma_hz", "snr_db", "arrival_s", "arrival_sigma_s"),
    *("kind", "sat_id", "beam", *_XYZ_COLUMNS, "frame", "frame_utc", "slot", "segment"),
)
NAMED_COLUMNS = ("carrier_hz", "norad", "satellite", *STATE_COLUMNS, "signal", "receiver")
_EPHEMERIS_COLUMNS = tuple(name.replace("sat_", "ephemeris_") for name in STATE_COLUMNS)
FURTHER_COLUMNS = (*NAMED_COLUMNS, *_EPHEMERIS_COLUMNS, "ephemeris_utc")
TUPLE_COLUMNS = {"state": STATE_COLUMNS, "xyz": _XYZ_COLUMNS, "ephemeris": _EPHEMERIS_COLUMNS}

_TEXT = ("time_utc", "ephemeris_utc", "frame_utc", "kind", "satellite", "signal", "receiver")
_WHOLE = {
    "sat_id": (0, 127),
    "beam": (1, 48),
    "frame": (0, 2**32 - 1),
    "slot": (0, 1),
    "segment": (0, 2**31),
    "norad": (0, 10**9),
    **dict.fromkeys(_XYZ_COLUMNS, (-2048, 2047)),
}
_NUMBERS = {*COLUMNS, *FURTHER_COLUMNS, "doppler_hz"} - {*_TEXT}
_OURS = {*_NUMBERS, *_TEXT}
_MAY_BE_HEADER = re.compile(r"freq|doppler|shift|\bf(?:\b|_)", re.IGNORECASE)
_KINDS = ("ring", "broadcast", "time", "other")
EMPTY = {"", "-", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null", "none"}
_SPREADSHEET_ERROR = re.compile(r"#[A-Z/0_]+[!?]|#N/?[AV]|#{3,}|Err:\d+")
_SUMMARY = re.compile(
    r"(grand |sub)?(totals?|sum|summe|gesamt|average|mean|count)\b[ \w]*:?", re.IGNORECASE
)
_DELIMITERS = ",;\t| "
_SAMPLE_ROWS, _SAMPLE_ROWS_OF_A_PIPE = 200, 3
# A frequency in this range, under a heading with no unit, can only be in megahertz.
_MEGAHERTZ = 100, 30_000
_SORTED_ROWS = 200_000


class TableDefaults(NamedTuple):
    """What the user says of a table. The start wins over the table's own, and the others do not."""

    carrier_hz: float | None = None
    start_unix: float | None = None
    norad: int | None = None


def split_row(line: str, delimiter: str) -> list[str]:
    """Return a line's cells, with a spreadsheet's errors as empty ones."""
    try:
        row = next(
            csv.reader([line.replace("\0", "")], delimiter=delimiter, skipinitialspace=True), []
        )
    except csv.Error:
        return []
    if "#" not in line and "Err:" not in line:
        return [cell.strip() for cell in row]
    return ["" if _SPREADSHEET_ERROR.fullmatch(cell) else cell for cell in map(str.strip, row)]


def _is_remark(line: str, row: list[str]) -> bool:
    """Tell a comment, a repeated header or a row of totals from a row of data."""
    first = next(filter(None, row))
    return row[0].startswith(("#", "```")) or bool(_SUMMARY.fullmatch(first) or parse_header(line))


def column_names(line: str) -> Iterator[tuple[str, list[str]]]:
    """Yield each delimiter, with the names that a header would then have."""
    for delimiter in _DELIMITERS:
        row = split_row(line, delimiter)
        yield delimiter, [re.sub(r"[^a-z0-9]+", "_", cell.lower()).strip("_") for cell in row]


def parse_header(line: str) -> tuple[str, list[str]] | None:
    """Return the delimiter and the headings, if a line is a table's header."""
    for delimiter, given in column_names(line) if _MAY_BE_HEADER.search(line) else ():
        names = headings.columns_of(given, _OURS)[0]
        # Words that only look like headings, with blanks between them, are a title.
        is_title = delimiter == " " and names != given and not {*names} <= _OURS | headings.TIMES
        if headings.TIMES & {*names} and headings.FREQUENCIES & {*names} and not is_title:
            return delimiter, given
    return None


def _check_columns(names: list[str]) -> None:
    known = [name for name in names if name in _OURS and name not in ("signal", "receiver")]
    if repeated := [name for name in known if known.count(name) > 1]:
        raise ValueError(f"the column {repeated[0]} stands twice")
    if 0 < len(missing := [name for name in STATE_COLUMNS if name not in names]) < 6:
        raise ValueError(f"the column {missing[0]} is missing")
    if "arrival_s" in names and "time_s" not in names and missing and "norad" not in names:
        raise ValueError("arrival_s needs time_s beside it, on the same clock")


class _RowReader:
    """Reads rows in the dialect that the first of them show."""

    def __init__(self, given: list[str], delimiter: str, sample: list[list[str]]) -> None:
        names, self._factors = headings.columns_of(given, _OURS)
        if headings.ANY_TIME in self._factors:
            at = names.index(headings.ANY_TIME)
            times = [row[at] for row in sample if len(row) > at and row[at].lower() not in EMPTY]
            names[at] = headings.time_column(times, delimiter)
        _check_columns(names)
        self.names, self._units = names, {name: cells.unit_of(name) for name in names}
        self._unitless = {n for n, g in zip(names, given, strict=True) if not g.endswith("hz")}
        columns = [pair for row in sample for pair in zip(names, row, strict=False)]
        numbers = (cells.without_unit(c, self._units[n])[0] for n, c in columns if n in _NUMBERS)
        self._mark = cells.decimal_mark(numbers, delimiter)
        self._day_first = cells.day_comes_first(cell for n, cell in columns if n == "time_utc")
        self._counts_seconds = any(n == "time_s" and c.lower() not in EMPTY for n, c in columns)
        # A row may lack its sender, or its arrival, only if all rows do.
        telling = ("norad", "arrival_s", *STATE_COLUMNS)
        self._bare = not any(n in telling and c.lower() not in EMPTY for n, c in columns)
        self._zero_unix: dict[int, float] = {}

    def _cell(self, name: str, text: str) -> Any:
        if name in ("time_utc", "ephemeris_utc"):
            return cells.date(text, self._day_first)
        if name == "kind" and text.lower() not in _KINDS:
            raise ValueError(f"is none of {', '.join(_KINDS)}")
        if name in _TEXT:
            return text.lower() if name == "kind" else "".join(filter(str.isprintable, text[:80]))
        text, factor = cells.without_unit(text, self._units[name])
        value = cells.number(text, self._mark) * (factor or self._factors.get(name, 1.0))
        if name in ("frequency_hz", "frame") and re.fullmatch(r"\d[.,]?\d{0,6}[eE]\+?0?[89]", text):
            raise ValueError("has lost digits to scientific notation; save it as a plain number")
        if name in _WHOLE:
            if value % 1 or not _WHOLE[name][0] <= value <= _WHOLE[name][1]:
                raise ValueError("is not a whole number from {} to {}".format(*_WHOLE[name]))
            return int(value)
        if name in ("sigma_hz", "arrival_sigma_s") and not 1e-12 < value < 1e6:
            raise ValueError("is not a positive sigma")
        if name in ("frequency_hz", "carrier_hz") and value < 1e7:
            if name in self._unitless and _MEGAHERTZ[0] <= value <= _MEGAHERTZ[1]:
                return 1e6 * value
            raise ValueError("is not a radio frequency in Hz")
        return value

    def take_units(self, row: list[str]) -> bool:
        """Tell whether a row holds units, and if so, read later rows in them."""
        pairs = [(n, c) for n, c in zip(self.names, row, strict=False) if n in _NUMBERS and c]
        factors = {name: cells.factor_of(cell, self._units[name]) for name, cell in pairs}
        if not any(factors.values()) or any(re.search(r"\d", cell) for _, cell in pairs):
            return False
        for name, cell in pairs:
            if self._units[name] and not factors[name] and cell.lower() not in EMPTY:
                raise ValueError(f"{name} cannot be in the unit {cell[:20]!r}")
        self._factors |= {name: factor for name, factor in factors.items() if factor}
        return True

    def values(self, row: list[str]) -> dict[str, Any]:
        """Return the row's known, non-empty cells."""
        if any(row[len(self.names) :]):
            raise ValueError(f"has {len(row)} cells, but the header has {len(self.names)}")
        values = {}
        for name, text in zip(self.names, row, strict=False):
            if (name in _NUMBERS or name in _TEXT) and text.lower() not in EMPTY:
                try:
                    values[name] = self._cell(name, text.removeprefix("'"))
                except ValueError as error:
                    raise ValueError(f"{name} {text[:40]!r} {error}") from None
        return values

    def observation(
        self, values: dict[str, Any], carrier_hz: float, start: float | None
    ) -> Observation | None:
        """Return the row's observation, or None if it lacks a time, a frequency or a sender."""
        unix, time_s = values.pop("time_utc", None), values.pop("time_s", None)
        segment = values.get("segment", 0) if time_s is not None else 0
        if time_s is None and self._counts_seconds:
            return None  # its date alone would set another zero than the other rows have
        if unix is not None:
            zero = self._zero_unix.setdefault(segment, round(unix - (time_s or 0.0), 6))
            time_s = round(unix - zero, 6) if time_s is None else time_s
        own_carrier_hz = values.pop("carrier_hz", None)
        carrier_hz = own_carrier_hz or carrier_hz
        doppler_hz = values.pop("doppler_hz", None)
        if doppler_hz is not None:
            values.setdefault("frequency_hz", carrier_hz + doppler_hz)
        values["ephemeris_unix"] = values.pop("ephemeris_utc", None)
        for key, names in TUPLE_COLUMNS.items():
            parts = tuple(values.pop(name, None) for name in names)
            values[key] = None if None in parts else parts
        values.pop("frame_utc", None)
        # Other people's tables give this heading to a signal's strength.
        signal = signal_named(values.pop("signal", None))
        named = values["state"] or "norad" in values
        if (
            time_s is None
            or "frequency_hz" not in values
            or not (named or "arrival_s" in values or self._bare)
        ):
            return None
        if named:
            _check_named(values, carrier_hz)
            values["carrier_hz"] = carrier_hz
        else:
            values.pop("satellite", None)
            signal = self._signal_of_unnamed(values, signal)
            if signal and signal is not DEFAULT.signal:
                values["carrier_hz"] = own_carrier_hz
        values["signal"] = signal.name if signal else None
        start = plausible_unix(self._zero_unix.get(segment)) if start is None else start
        return Observation(time_s=time_s, start_unix=start, **values)

    def _signal_of_unnamed(self, values: dict[str, Any], stated: Signal | None) -> Signal | None:
        """Return the signal of a row that names no satellite, which a processor must then do."""
        heard = reception_at(values["frequency_hz"]).signal
        if heard.is_in_band(values["frequency_hz"]):
            if heard is DEFAULT.signal:
                return stated or heard
            if "sat_id" in values:
                return heard
        if self._bare:
            raise ValueError(
                "a row that is not in Iridium's band needs norad, or sat_x_m to sat_vz_m_s"
            )
        return stated


def _check_named(values: dict[str, Any], carrier_hz: float) -> None:
    if abs(values["frequency_hz"] / carrier_hz - 1) > 1e-4:
        raise ValueError(
            f"{values['frequency_hz']:.0f} Hz is too far from the carrier, {carrier_hz:.0f} Hz; "
            "give --carrier or a carrier_hz column"
        )
    if state := values["state"]:
        if not 6.4e6 < math.hypot(*state[:3]) < 1e8 or not 10 < math.hypot(*state[3:]) < 2e4:
            raise ValueError(
                "the satellite's state is not an orbit's in metres and metres a second"
            )
        if "satellite" not in values and "norad" not in values:
            raise ValueError("a row with a state needs a satellite label")


def _rows(
    numbered: Iterator[tuple[int, str | None]], delimiter: str, width: int
) -> Iterator[tuple[int, list[str]] | None]:
    """Yield the rows of data with their line numbers, and None for each pause.

    A row that was cut short comes as an empty one.
    """
    short: tuple[int, list[str]] | None = None
    for number, line in numbered:
        if line is None:
            yield None
        elif any(row := split_row(line, delimiter)) and not _is_remark(line, row):
            if short:  # its last cells are merely empty, since another row follows it
                yield short
            short = (number, row) if 1 < len(row) < width else None
            if not short:
                yield number, row if len(row) >= width else []
    if short:
        yield short[0], []


def _numbered(lines: Iterable[str | None]) -> Iterator[tuple[int, str | None]]:
    number = 0
    for line in lines:
        number += line is not None
        yield number, line


def _sample(rows: Iterator[tuple[int, list[str]] | None]) -> list[tuple[int, list[str]]]:
    """Take the first rows, which show the table's dialect."""
    sample = []
    for row in rows:
        if row:
            sample.append(row)
        if len(sample) >= (_SAMPLE_ROWS if row else _SAMPLE_ROWS_OF_A_PIPE):
            break
    return sample


def read_table(
    lines: Iterable[str | None],
    name: str,
    carrier_hz: float | None = None,
    start_unix: float | None = None,
    norad: int | None = None,
    row_numbers: Iterator[int] | None = None,
) -> Iterator[Observation | Notice]:
    """Yield a table's observations in order of time. Lines above the header are passed over.

    None in place of a line means that a pipe has paused, and releases the rows held for sorting.
    `row_numbers` go on from one table of a run to the next.
    """
    numbered, row_numbers = _numbered(lines), row_numbers or itertools.count()
    found = ((n, header) for n, line in numbered if (header := parse_header(line or "")))
    number, header = next(found, (0, None))
    if header is None:
        raise InputError(f"{name}: no header that names a time and a frequency")
    delimiter, given = header
    rows = _rows(numbered, delimiter, len(given))
    sample = _sample(rows)
    skipped, first_skipped = 0, 0
    try:
        reader = _RowReader(given, delimiter, [row for _, row in sample])
        # Other people's tables are often grouped by satellite; one of bursts is in order already.
        sorter = Sorter(_SAMPLE_ROWS * 50 if "arrival_s" in reader.names else _SORTED_ROWS)
        for entry in itertools.chain(sample, rows):
            if entry is None:
                yield from sorter.catch_up(PIPE_DELAY_S)
                continue
            number, row = entry
            if number == sample[0][0] and reader.take_units(row):
                continue
            values = reader.values(row) | {"row": next(row_numbers)}
            if norad is not None:
                values.setdefault("norad", norad)
            if observation := reader.observation(values, carrier_hz or RING_HZ, start_unix):
                yield from sorter.push(observation)
            else:
                skipped, first_skipped = skipped + 1, first_skipped or number
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name}: line {number}: {error}") from None
    yield from sorter.flush()
    if skipped:
        incomplete = Finding("incomplete_rows", file=name, count=skipped, line=first_skipped)
        yield notice("rows", incomplete)
        if sorter.released_s == -math.inf:
            yield notice("no rows", incomplete, "hint")
    if sorter.late:
        yield notice("late", Finding("late_rows", file=name, count=sorter.late))
