"""A base station's stream, line by line. docs/base.md gives the format."""

from __future__ import annotations

import zlib
from dataclasses import astuple, dataclass
from typing import Any

from ..core.records import Pseudorange
from ..core.times import plausible_unix

VERSION = 1
MAX_LINE_BYTES = 400
_LINES_A_SECOND, _SAVED_S, _SATELLITES_KEPT = 2.0, 10.0, 100
_MARK = "LEONAV"
# The limits of each field after the mark, and its decimals. Zero decimals mean a whole number.
_FIELDS = (
    *((0, 2**32, 0), (-90, 90, 7), (-180, 180, 7), (-1000, 50_000, 1)),
    *((0, 2**32, 0), (1e-4, 30, 4), (0, 1e11, 6), (0, 1e9, 0), (-2e5, 2e5, 3), (1e-3, 1e3, 3)),
    *((-1e10, 1e10, 1), (1, 1e5, 1), (-60, 1e9, 2), (0, 2, 0), (0, 2**32, 0)),
)
_WITHOUT_PSEUDORANGE = len(_FIELDS) - len(Pseudorange._fields)


@dataclass(frozen=True)
class Correction:
    """One burst as a base measured it. `unix` is its emission, by the base's `clock`.

    A `run` has one oscillator, and a `clock` one error of time, whose sigma is `time_sigma_s`.
    """

    run: int
    lat_deg: float
    lon_deg: float
    height_m: float
    clock: int
    time_sigma_s: float
    unix: float
    norad: int
    rate_m_s: float
    sigma_m_s: float
    pseudorange: Pseudorange | None = None


class RateLimit:
    """Limits the lines of each satellite. More would only cost a rover time."""

    def __init__(self) -> None:
        self._spent_until: dict[tuple[int, bool], float] = {}

    def allows(self, one: Correction) -> bool:
        """Count a line if there is room, and tell whether there is. Pseudoranges count apart."""
        key = one.norad, one.pseudorange is not None
        spent_until = max(self._spent_until.pop(key, 0.0), one.unix - _SAVED_S)
        allowed = spent_until <= one.unix
        kept = dict(list(self._spent_until.items())[-_SATELLITES_KEPT:])
        self._spent_until = {**kept, key: spent_until + allowed / _LINES_A_SECOND}
        return allowed


class LaterVersion(ValueError):
    """A sound line that this release cannot read."""


def _checked(body: str) -> str:
    return f"{body}*{zlib.crc32(body.encode()):08X}"


def write_line(correction: Correction) -> str:
    """Return a correction's line, with its ending."""
    values = (*astuple(correction)[:_WITHOUT_PSEUDORANGE], *(correction.pseudorange or ()))
    cells = (
        f"{min(max(value, low), high):.{decimals}f}"
        for value, (low, high, decimals) in zip(values, _FIELDS, strict=False)
    )
    return _checked(",".join([f"{_MARK}{VERSION}", *cells])) + "\n"


def read_line(line: str) -> Correction:
    """Return a line's correction, or raise ValueError."""
    body = line.strip().rpartition("*")[0]
    if len(line) > MAX_LINE_BYTES or not line.isascii() or _checked(body) != line.strip():
        raise ValueError("its check fails")
    mark, *cells = body.split(",")
    if mark != f"{_MARK}{VERSION}":
        raise (LaterVersion if mark.startswith(_MARK) else ValueError)(f"it is marked {mark[:12]}")
    if len(cells) not in (_WITHOUT_PSEUDORANGE, len(_FIELDS)):
        raise ValueError("it has the wrong number of fields")
    values = []
    for cell, (low, high, decimals) in zip(cells, _FIELDS, strict=False):
        values.append(float(cell) if decimals else int(cell))
        if not low <= values[-1] <= high:
            raise ValueError("a field is out of range")
    extra = values[_WITHOUT_PSEUDORANGE:]
    names = list(Correction.__dataclass_fields__)[:_WITHOUT_PSEUDORANGE]
    fields: dict[str, Any] = dict(zip(names, values, strict=False))
    if not plausible_unix(fields["unix"]):
        raise ValueError("its time is no date")
    return Correction(**fields, pseudorange=Pseudorange._make(extra) if extra else None)
