"""The fields of a result whose position comes from GNSS or from holdover."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..estimation import summary
from ..geodesy import ecef_from_geodetic, enu_axes, geodetic_from_ecef
from ..integrity.gnss_receiver import PASSED_ON_NORTH_DEG
from ..records import GnssPosition
from .gnss_position import sigma_m
from .holdover import Holdover
from .monitor import GnssMonitor

# A position that is carried forward gains an error of this much each second.
_CARRIED_M_S = 1.0
# The error circle holds the aided filter too, once that is so many sigmas from GNSS.
_APART_SIGMAS = 3.0


def of_gnss(
    monitor: GnssMonitor, reading: GnssPosition, age_s: float, now_s: float
) -> dict[str, Any]:
    """Return a GNSS position, carried on to a moment. The height and velocity are the filter's."""
    state = monitor.aided.state_at(now_s)
    height_m = geodetic_from_ecef(state.position_m)[2]
    place_m = ecef_from_geodetic(reading.lat_deg + PASSED_ON_NORTH_DEG, reading.lon_deg, height_m)
    place_m += age_s * state.velocity_m_s
    level_m = math.hypot(sigma_m(state.speed_m_s), _CARRIED_M_S * age_s)
    # Until the monitor has decided, the error circle holds the other solution too.
    distance_m, apart_sigma_m = state.separation(reading, age_s)
    if monitor.is_in_doubt:
        level_m = max(level_m, monitor.separation.distance_m / 2)
    if distance_m > _APART_SIGMAS * apart_sigma_m:
        level_m = max(level_m, distance_m / 2)
    axes = enu_axes(place_m)
    variances_m2 = [level_m**2, level_m**2, axes[2] @ state.covariance_m2 @ axes[2]]
    return {
        **summary.place(place_m, (axes.T * variances_m2) @ axes),
        **summary.speed_and_course(np.concatenate([place_m, state.velocity_m_s])),
        "age_s": round(max(age_s, 0.0), 1),
        "position_source": "gnss",
    }


def of_holdover(holdover: Holdover, now_s: float) -> dict[str, Any]:
    """Return holdover's position at a moment."""
    state = holdover.state_at(now_s)
    lat_deg, lon_deg, height_m = geodetic_from_ecef(state.position_m)
    place_m = ecef_from_geodetic(lat_deg + PASSED_ON_NORTH_DEG, lon_deg, height_m)
    return {
        **summary.place(place_m, state.covariance_m2),
        **summary.speed_and_course(np.concatenate([state.position_m, state.velocity_m_s])),
        "age_s": round(max(now_s - holdover.best.updated_s, 0.0), 1),
        "position_source": "holdover",
    }
