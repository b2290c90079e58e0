"""Places on the WGS-84 ellipsoid, and the size of a horizontal error."""

from __future__ import annotations

import math
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from ..core.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..core.records import Array

_E2 = EARTH_FLATTENING * (2 - EARTH_FLATTENING)


def ecef_from_geodetic(lat_deg: ArrayLike, lon_deg: ArrayLike, height_m: ArrayLike = 0.0) -> Array:
    """Return Earth-fixed positions in metres, with x, y, z on the last axis."""
    lat, lon, height = np.broadcast_arrays(np.radians(lat_deg), np.radians(lon_deg), height_m)
    normal = EARTH_RADIUS_M / np.sqrt(1 - _E2 * np.sin(lat) ** 2)
    ring = (normal + height) * np.cos(lat)
    z = (normal * (1 - _E2) + height) * np.sin(lat)
    return np.stack([ring * np.cos(lon), ring * np.sin(lon), z], axis=-1)


def geodetic_from_ecef(ecef_m: Array) -> tuple[float, float, float]:
    """Return latitude and longitude in degrees and height in metres. Valid at the poles too."""
    x, y, z = (float(value) for value in ecef_m)
    ring = math.hypot(x, y)
    lat = math.atan2(z, ring * (1 - _E2))
    for _ in range(5):
        normal = EARTH_RADIUS_M / math.sqrt(1 - _E2 * math.sin(lat) ** 2)
        lat = math.atan2(z + _E2 * normal * math.sin(lat), ring)
    height = ring * math.cos(lat) + z * math.sin(lat) - EARTH_RADIUS_M**2 / normal
    return math.degrees(lat), math.degrees(math.atan2(y, x)), height


def enu_axes(ecef_m: Array) -> Array:
    """Return the unit vectors east, north and up at a place, as rows."""
    lat_deg, lon_deg, _ = geodetic_from_ecef(ecef_m)
    sin_lat, cos_lat = math.sin(math.radians(lat_deg)), math.cos(math.radians(lat_deg))
    sin_lon, cos_lon = math.sin(math.radians(lon_deg)), math.cos(math.radians(lon_deg))
    return np.array(
        [
            [-sin_lon, cos_lon, 0.0],
            [-sin_lat * cos_lon, -sin_lat * sin_lon, cos_lat],
            [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat],
        ]
    )


def enu_axes_along(ecef_m: Array) -> Array:
    """Return `enu_axes` for rows of places that are near the ground."""
    up = ecef_m * [1, 1, 1 / (1 - _E2)]
    up /= np.sqrt((up * up).sum(axis=1, keepdims=True))
    lon = np.arctan2(up[:, 1], up[:, 0])
    axes, sin_lon, cos_lon = np.zeros((len(up), 3, 3)), np.sin(lon), np.cos(lon)
    axes[:, 0, 0], axes[:, 0, 1], axes[:, 2] = -sin_lon, cos_lon, up
    axes[:, 1, 0], axes[:, 1, 1] = -up[:, 2] * cos_lon, -up[:, 2] * sin_lon
    axes[:, 1, 2] = np.hypot(up[:, 0], up[:, 1])
    return axes


def azimuth_elevation_deg(site_m: Array, target_m: Array) -> tuple[Array, Array]:
    """Return the directions of targets from a site, without refraction."""
    east, north, up = enu_axes(site_m) @ np.transpose(target_m - site_m)
    azimuth = np.degrees(np.arctan2(east, north)) % 360
    return azimuth, np.degrees(np.arctan2(up, np.hypot(east, north)))


def horizontal_distance_m(site_m: Array, other_m: ArrayLike) -> float:
    """Return the straight distance between two places, both brought down to the ellipsoid."""
    a, b = (ecef_from_geodetic(*geodetic_from_ecef(np.asarray(p))[:2]) for p in (site_m, other_m))
    return float(np.linalg.norm(a - b))


@cache
def _radius_95_table() -> tuple[Array, Array]:
    """Tabulate the 95 % radius of a Gaussian, in major sigmas, against minor over major."""
    ratio = np.linspace(0, 1, 41)
    angle = (np.arange(64) + 0.5) * np.pi / 128
    variance = np.cos(angle) ** 2 + np.outer(ratio**2, np.sin(angle) ** 2)
    radius = np.linspace(1.9, 2.5, 61)
    inside = 1 - np.exp(-(radius[:, None, None] ** 2) / (2 * variance)).mean(axis=-1)
    return ratio, np.array([np.interp(0.95, column, radius) for column in inside.T])


def error_ellipse(covariance_en_m2: Array) -> tuple[float, dict[str, float]]:
    """Return the radius that holds 95 % of a horizontal Gaussian error, and its 1-sigma ellipse."""
    (east_m2, _), (shared_m2, north_m2) = covariance_en_m2.tolist()
    mean_m2, half_difference_m2 = (north_m2 + east_m2) / 2, (north_m2 - east_m2) / 2
    spread_m2 = math.hypot(half_difference_m2, shared_m2)
    major = math.sqrt(max(mean_m2 + spread_m2, 1e-12))
    minor = math.sqrt(max(mean_m2 - spread_m2, 1e-12))
    ellipse = {
        "major_m": major,
        "minor_m": minor,
        "azimuth_deg": math.degrees(math.atan2(shared_m2, half_difference_m2) / 2) % 180,
    }
    return float(major * np.interp(minor / major, *_radius_95_table())), ellipse
