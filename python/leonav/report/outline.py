"""The outline of a result's error ellipse."""

from __future__ import annotations

import numpy as np

from ..core.constants import H95_SIGMAS
from ..core.records import Fix
from ..earth.geodesy import enu_axes, geodetic_from_ecef


def ellipse_east_north_m(ellipse: dict[str, float], points: int = 48) -> np.ndarray:
    """Return the closed outline, anticlockwise, that holds the truth 95 times in 100."""
    angle = 2 * np.pi * (np.arange(points + 1) % points) / points
    outline = ellipse["major_m"] * np.cos(angle) + 1j * ellipse["minor_m"] * np.sin(angle)
    outline *= H95_SIGMAS * np.exp(1j * np.radians(90 - ellipse["azimuth_deg"]))
    return np.column_stack([outline.real, outline.imag])


def outline_lon_lat(fix: Fix) -> list[list[float]]:
    """Return that outline about a fix, as longitudes and latitudes."""
    if fix.ellipse is None or fix.lon_deg is None:
        return []
    centre = np.array(fix.ecef_m)
    places = map(
        geodetic_from_ecef, centre + ellipse_east_north_m(fix.ellipse) @ enu_axes(centre)[:2]
    )
    # Longitudes stay beside the centre's, or a ring on the date line would circle the Earth.
    return [
        [round(fix.lon_deg + (lon - fix.lon_deg + 180) % 360 - 180, 7), round(lat, 7)]
        for lat, lon, _ in places
    ]
