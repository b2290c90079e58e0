"""The two-dimensional GeoSOT grid (GB/T 40087-2021).

Each axis is a 32-bit word: a sign, 8 bits of degrees, 6 of minutes, 6 of seconds and 11 of
fraction. A cell at level n is the first n bits of both words. Degrees past 90 or 180, and minutes
and seconds past 59, are padding that covers no ground.
"""

from __future__ import annotations

import re
from dataclasses import dataclass

import numpy as np

from ..core.errors import InputError
from ..core.records import Array

MAX_LEVEL = 32
_UNITS_PER_DEGREE = 3600 * 2048
_LIMITS_UNITS = np.array([90, 180]) * _UNITS_PER_DEGREE
_SIGN = 1 << 31


def _units(words: Array) -> Array:
    """Return magnitudes in 1/2048 arc second. Padding counts as the end of the real range."""
    minutes, seconds = words >> 17 & 63, np.minimum(words & (1 << 17) - 1, 60 << 11)
    within_degree = np.minimum(minutes * (60 << 11) + seconds, _UNITS_PER_DEGREE)
    return (words >> 23) * _UNITS_PER_DEGREE + within_degree


def _edges_units(cells: Array, level: int) -> tuple[Array, Array]:
    near = cells & _SIGN - 1
    far = near + (1 << MAX_LEVEL - level)
    return np.minimum(_units(near), _LIMITS_UNITS), np.minimum(_units(far), _LIMITS_UNITS)


def centres_deg(cells: Array, level: int) -> Array:
    """Return latitude and longitude of the middle of the ground that cells cover.

    `cells` has one row of two axis words to a cell.
    """
    near, far = _edges_units(cells, level)
    return np.where(cells & _SIGN, -0.5, 0.5) * (near + far) / _UNITS_PER_DEGREE


def children(cells: Array, level: int) -> Array:
    """Return the cells of `level + 1` that lie in those given and cover some ground."""
    quarters = np.array([[0, 0], [0, 1], [1, 0], [1, 1]], np.int64) << MAX_LEVEL - 1 - level
    cells = (cells[:, None] | quarters).reshape(-1, 2)
    near, far = _edges_units(cells, level + 1)
    return cells[(far > near).all(axis=1)]


def all_cells(level: int) -> Array:
    """Return every cell of a level that covers some ground."""
    cells = np.zeros((1, 2), np.int64)
    for coarser in range(level):
        cells = children(cells, coarser)
    return cells


def side_deg(level: int) -> float:
    """Return the side of a whole cell."""
    if level <= 9:
        return 2.0 ** (9 - level)
    return 2.0 ** (15 - level) / 60 if level <= 15 else 2.0 ** (21 - level) / 3600


def _word(angle_deg: float, limit_units: int) -> int:
    # Convert once and then split, or 39.9 degrees would land in minute 53.
    units = min(int(abs(angle_deg) * _UNITS_PER_DEGREE + 1e-6), limit_units - 1)
    minutes, rest = divmod(units, 60 << 11)
    return (_SIGN if angle_deg < 0 else 0) | minutes // 60 << 23 | minutes % 60 << 17 | rest


@dataclass(frozen=True)
class Cell:
    """One cell: its unsigned 64-bit code and its level."""

    code: int
    level: int

    @classmethod
    def from_degrees(cls, lat_deg: float, lon_deg: float, level: int = MAX_LEVEL) -> Cell:
        """Return the cell that holds a place."""
        if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and 0 <= level <= MAX_LEVEL):
            raise InputError(f"no GeoSOT cell at {lat_deg}, {lon_deg}, level {level}")
        lat, lon = map(_word, (lat_deg, lon_deg), _LIMITS_UNITS.tolist())
        bits = range(MAX_LEVEL - level, MAX_LEVEL)
        return cls(sum((2 * (lat >> bit & 1) + (lon >> bit & 1)) << 2 * bit for bit in bits), level)

    @classmethod
    def from_text(cls, text: str) -> Cell:
        """Read a code such as G001310322-230230, with or without its separators."""
        match = re.fullmatch("G([0-3]{0,32})", re.sub("[-.]", "", text))
        if not match:
            raise InputError(f"{text!r} is not a GeoSOT code")
        return cls(int(match[1].ljust(MAX_LEVEL, "0"), 4), len(match[1]))

    def __str__(self) -> str:
        d = "".join(str(self.code >> 62 - 2 * n & 3) for n in range(self.level))
        return f"G{d[:9]}-{d[9:15]}-{d[15:21]}.{d[21:]}".rstrip("-.")

    @property
    def centre_deg(self) -> tuple[float, float]:
        """Latitude and longitude of the middle of the ground that the cell covers."""
        words = [sum((self.code >> 2 * b + axis & 1) << b for b in range(32)) for axis in (1, 0)]
        lat, lon = centres_deg(np.array([words]), self.level)[0] * (self.level > 0)
        return float(lat), float(lon)
