"""The fields of a result whose position comes from GNSS or from holdover."""

from __future__ import annotations

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from ...core.constants import H95_SIGMAS
from ...core.records import GnssPosition
from ...earth.geodesy import ecef_from_geodetic, geodetic_from_ecef
from ...estimation import summary
from .aided_filter import AidedFilter, State
from .echoes import HOLDOVER_APART_DEG
from .gnss_position import sigma_m
from .protection import Region, protected

_NO_ERROR = dict.fromkeys(("h95_m", "ellipse", "sigma_enu_m", "covariance_enu_m2"))


def _fields(
    angles_deg: tuple[float, float], state: State, nominal_h95_m: float, regions: Sequence[Region]
) -> dict[str, Any]:
    """Return a position with both its radii. The height and the velocity are a filter's."""
    height_m = geodetic_from_ecef(state.position_m)[2]
    position_m = ecef_from_geodetic(*angles_deg, height_m)
    if not math.isfinite(height_m + nominal_h95_m):
        raise FloatingPointError("the position or its covariance is not finite")
    standing: dict[str, Any]
    if regions:
        standing = {"status": "fix", **protected(position_m, regions)}
        # What holds whatever GNSS does also holds if it is honest.
        nominal_h95_m = min(nominal_h95_m, standing["h95_m"])
    else:
        standing = {"status": "unchecked", **_NO_ERROR}
    return {
        **standing,
        "nominal_h95_m": round(nominal_h95_m, 1),
        "lat_deg": angles_deg[0],
        "lon_deg": angles_deg[1],
        "height_m": round(height_m, 2),
        "ecef_m": position_m.round(2).tolist(),
        "candidates": [],
        **summary.speed_and_course(np.concatenate([position_m, state.velocity_m_s])),
    }


def of_gnss(
    reading: GnssPosition, state: State, age_s: float, doubt_s: float, regions: Sequence[Region]
) -> dict[str, Any]:
    """Return a GNSS position as it came. Its time stamp may be wrong by `doubt_s`."""
    run_m = state.speed_m_s * (abs(age_s) + doubt_s)
    nominal_h95_m = H95_SIGMAS * sigma_m(reading, state.speed_m_s) + run_m
    lon_deg = reading.lon_deg - 360 * (reading.lon_deg > 180) + 360 * (reading.lon_deg < -180)
    angles_deg = round(reading.lat_deg, 9), round(lon_deg, 9)
    fields = _fields(angles_deg, state, nominal_h95_m, regions)
    return fields | {"age_s": round(max(age_s, 0.0), 1), "position_source": "gnss"}


def of_holdover(
    holdover: AidedFilter, now_s: float, last: GnssPosition | None, regions: Sequence[Region]
) -> dict[str, Any]:
    """Return holdover's position at a moment. `last` is the receiver's latest position."""
    state = holdover.state_at(now_s)
    lat_deg, lon_deg, _ = geodetic_from_ecef(state.position_m)
    lat_deg += math.copysign(HOLDOVER_APART_DEG, lat_deg - last.lat_deg if last else 1.0)
    angles_deg = round(min(max(lat_deg, -90.0), 90.0), 7), round(lon_deg, 7)
    fields = _fields(angles_deg, state, state.region.h95_m, regions)
    age_s = round(max(now_s - holdover.updated_s, 0.0), 1)
    return fields | {"age_s": age_s, "position_source": "holdover"}
