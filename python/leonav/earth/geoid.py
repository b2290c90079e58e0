"""The height of sea level above the ellipsoid, from the EGM96 grid in PROJ's data package."""

from __future__ import annotations

import os
import struct
import sys
from functools import cache
from pathlib import Path

import numpy as np

from ..core.errors import InputError
from ..core.records import Array

_GRID_NAME = "egm96_15.gtx"


@cache
def _grid() -> tuple[tuple[float, ...], Array]:
    folders = [*os.environ.get("PROJ_DATA", "").split(os.pathsep), f"{sys.prefix}/share/proj"]
    for folder in [*filter(None, folders), "/usr/share/proj", "/usr/local/share/proj"]:
        path = Path(folder, _GRID_NAME)
        if path.is_file():
            with path.open("rb") as file:
                *frame, rows, columns = struct.unpack(">4d2i", file.read(40))
            return tuple(frame), np.memmap(path, ">f4", "r", 40, (rows, columns))
    raise InputError(
        f"heights above sea level need the geoid grid {_GRID_NAME}: install the proj-data "
        "package, or give --height above the ellipsoid"
    )


def undulation_m(lat_deg: float, lon_deg: float) -> float:
    """Return the geoid's height above WGS-84, interpolated in a 15-minute grid."""
    (south, west, lat_step, lon_step), heights = _grid()
    row = min((lat_deg - south) / lat_step, len(heights) - 1 - 1e-9)
    column = (lon_deg - west) % 360 / lon_step
    i, j = int(row), int(column)
    corners = heights[i : i + 2].take([j, j + 1], axis=1, mode="wrap")
    return float([1 - row + i, row - i] @ corners @ [1 - column + j, column - j])


def undulation_or_zero_m(lat_deg: float, lon_deg: float) -> float:
    """Return the geoid's height, or 0 without the grid, which leaves heights ellipsoidal."""
    try:
        return undulation_m(lat_deg, lon_deg)
    except InputError:
        return 0.0
