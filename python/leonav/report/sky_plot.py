"""The sky plot's projection: north up, east right, and the zenith in the middle."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike


def projected(azimuth_deg: ArrayLike, elevation_deg: ArrayLike) -> tuple[Any, Any]:
    """Return east and north, in degrees from the zenith."""
    radius, azimuth = 90 - np.asarray(elevation_deg), np.radians(azimuth_deg)
    return radius * np.sin(azimuth), radius * np.cos(azimuth)


RINGS = [projected(np.linspace(0, 360, 73), elevation_deg) for elevation_deg in (60, 30, 0)]
