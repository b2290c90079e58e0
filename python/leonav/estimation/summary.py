"""A position, its error and its velocity, as the fields of a result."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.constants import C_M_S, RESULT_CARRIER_HZ
from ..core.records import Array
from ..earth.geodesy import enu_axes, error_ellipse, geodetic_from_ecef

# Nobody has published how far Iridium's carriers are from nominal, all alike. Real satellites
# differ from each other by about this much.
_STANDARD_PPM = 0.002


def hertz(rate_m_s: float, carrier_hz: float = RESULT_CARRIER_HZ) -> float:
    """Return an error of range rate as what it adds to a frequency on a carrier."""
    return -float(rate_m_s) * carrier_hz / C_M_S


def place(position_m: Array, covariance_m2: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe a position and its error."""
    if not (np.isfinite(position_m).all() and np.isfinite(covariance_m2).all()):
        raise FloatingPointError("the position or its covariance is not finite")
    lat_deg, lon_deg, height_m = geodetic_from_ecef(position_m)
    axes = enu_axes(position_m)
    return {
        "lat_deg": round(lat_deg, 7),
        "lon_deg": round(lon_deg, 7),
        "height_m": round(height_m, 2),
        "ecef_m": position_m.round(2).tolist(),
        **error(axes @ covariance_m2 @ axes.T),
    }


def error(covariance_enu_m2: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe its error."""
    h95_m, ellipse = error_ellipse(covariance_enu_m2[:2, :2])
    return {
        "h95_m": round(h95_m, 1),
        "nominal_h95_m": round(h95_m, 1),
        "ellipse": {key: round(value, 1) for key, value in ellipse.items()},
        "sigma_enu_m": np.sqrt(np.abs(np.diag(covariance_enu_m2))).round(1).tolist(),
        "covariance_enu_m2": ((covariance_enu_m2 + covariance_enu_m2.T) / 2).round(3).tolist(),
    }


def speed_and_course(state: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe its motion over the ground."""
    east, north, _ = (enu_axes(state[:3]) @ state[3:]).tolist()
    course_deg = round(math.degrees(math.atan2(east, north)), 1) % 360
    return {"speed_m_s": round(math.hypot(east, north), 2), "course_deg": round(course_deg, 1)}


def rough_place(position_m: Array, covariance_m2: Array) -> dict[str, float]:
    """Return an entry for a result's `candidates`."""
    fields = place(position_m, covariance_m2)
    return {key: fields[key] for key in ("lat_deg", "lon_deg", "h95_m")}


def in_ppm(name: str, offset_m_s: float, variance: float) -> dict[str, float]:
    """Return a result's fields for an oscillator's error and its sigma."""
    sigma_ppm = math.hypot(1e6 * math.sqrt(variance) / C_M_S, _STANDARD_PPM)
    return {name: round(1e6 * float(offset_m_s) / C_M_S, 4), f"{name}_sigma": round(sigma_ppm, 4)}
