"""The header and the rows of an observation table. docs/formats.md lists the columns."""

from __future__ import annotations

import csv
import math
import re
from collections.abc import Iterator
from typing import Any

from ...core.records import Observation
from ...core.signal import Signal
from ...signals.registry import DEFAULT, reception_at, signal_named
from ...transport import cells
from . import headings
from .table_clock import TableClock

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
# A frequency in this range, under a heading with no unit, can only be in megahertz.
_MEGAHERTZ = 100, 30_000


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


def is_remark(row: list[str]) -> bool:
    """Tell a comment or a row of totals from a row of data."""
    return row[0].startswith(("#", "```")) or bool(_SUMMARY.fullmatch(next(filter(None, row))))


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


class IncompleteError(ValueError):
    """A row lacks a cell. That is usual in a sound table, so it never refuses one."""


class RowReader:
    """Reads rows in the dialect that the first of them show."""

    def __init__(
        self, given: list[str], delimiter: str, sample: list[list[str]], clock: TableClock
    ) -> None:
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
        self._clock = clock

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

    def observation(self, values: dict[str, Any], carrier_hz: float) -> Observation:
        """Return the row's observation."""
        unix, time_s = values.pop("time_utc", None), values.pop("time_s", None)
        counts_seconds = time_s is not None
        # Among rows that count seconds, a date alone would set another zero than they have.
        if not counts_seconds and unix is not None and not self._counts_seconds:
            time_s = self._clock.seconds_at(unix)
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
        if time_s is None or "frequency_hz" not in values:
            raise IncompleteError(f"lacks its {'time' if time_s is None else 'frequency'}")
        named = values["state"] or "norad" in values or _is_known_by_name_alone(values)
        if not (named or "arrival_s" in values or self._bare):
            raise IncompleteError("lacks its satellite or its arrival")
        if named:
            _check_named(values, carrier_hz)
            values["carrier_hz"] = carrier_hz
        else:
            values.pop("satellite", None)
            signal = self._signal_of_unnamed(values, signal)
            if signal and signal is not DEFAULT.signal:
                values["carrier_hz"] = own_carrier_hz
        values["signal"] = signal.name if signal else None
        return self._clock.placed(Observation(time_s=time_s, **values), unix, counts_seconds)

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
                "a row that is not in Iridium's band needs norad, satellite, or sat_x_m to "
                "sat_vz_m_s"
            )
        return stated


def _is_known_by_name_alone(values: dict[str, Any]) -> bool:
    """Tell whether a row has a label, and neither a header nor a curve that could do better."""
    is_iridium = DEFAULT.signal.is_in_band(values["frequency_hz"])
    return "satellite" in values and "sat_id" not in values and not is_iridium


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
