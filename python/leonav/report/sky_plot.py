"""The sky plot's projection: north up, east right, and the zenith in the middle."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .charts import GREY, Chart


def projected(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Any, Any]:
    """Return east and north, in degrees from the zenith."""
    radius, azimuth = 90 - np.asarray(elevation_deg), np.radians(azimuth_deg)
    return radius * np.sin(azimuth), radius * np.cos(azimuth)


RINGS = [projected(np.linspace(0, 360, 73), elevation_deg) for elevation_deg in (60, 30, 0)]


def chart() -> Chart:
    """Return an empty sky."""
    sky = Chart(square=True)
    for east, north in RINGS:
        sky.line(east, north, GREY, width=0.6)
    for text, azimuth_deg in zip("NESW", range(0, 360, 90), strict=True):
        sky.text(*projected(azimuth_deg, -3.5), text)
    for elevation_deg in (30, 60):
        sky.text(*projected(0, elevation_deg - 3), f"{elevation_deg}°")
    return sky
