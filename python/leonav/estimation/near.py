"""A rough place that the user has given, as a prior on where the receiver is.

The prior only chooses between places that the data leave open. It is never a measurement, so it
moves no fix and narrows no error ellipse.
"""

from __future__ import annotations

import math

import numpy as np

from ..core.constants import EARTH_RADIUS_M
from ..core.records import Array, Near
from ..earth.geodesy import ecef_from_geodetic, enu_axes, error_ellipse, geodetic_from_ecef

_EARTH_AREA_M2 = 4 * math.pi * EARTH_RADIUS_M**2
# The circle is taken as a Gaussian whose sigma is this share of its radius.
_SIGMA_PER_RADIUS = 0.6
# The chance that the place is simply wrong.
_WRONG_PROBABILITY = 0.01
# The data overrule the place once they prefer another by those odds, in -2 log likelihood. A user's
# mistake is not spread evenly over the Earth, so the circle's small area earns it nothing here.
OVERRULED = -2 * math.log(_WRONG_PROBABILITY)


def _radius_m(near: Near, input_s: float) -> float:
    """Return the radius at a moment. It grows by the distance that the receiver may have gone."""
    return near.radius_m + near.speed_m_s * max(input_s, 0.0)


def distance_m(near: Near, position_m: Array) -> float:
    """Return the chord from the rough place to the point on the ellipsoid under a position."""
    ground_m = ecef_from_geodetic(*geodetic_from_ecef(position_m)[:2])
    return float(np.linalg.norm(ground_m - ecef_from_geodetic(near.lat_deg, near.lon_deg)))


def agrees(near: Near, position_m: Array, covariance_m2: Array, input_s: float) -> bool:
    """Tell whether a position's error ellipse, doubled, reaches the circle."""
    distance, offset_m2 = _offset(near, position_m, covariance_m2)
    beyond_m = max(distance - _radius_m(near, input_s), 0.0)
    along_line_m2 = np.diag([offset_m2[0, 0], 0.0])
    return beyond_m <= 2 * error_ellipse(along_line_m2)[0]


def prior_cost(near: Near, position_m: Array, covariance_m2: Array, input_s: float) -> float:
    """Return -2 log of the prior's density at an uncertain position, over a uniform density.

    The prior is a mixture of a Gaussian about the rough place and a uniform density over the Earth.
    """
    distance, total_m2 = _offset(near, position_m, covariance_m2)
    total_m2 = total_m2 + (_SIGMA_PER_RADIUS * _radius_m(near, input_s)) ** 2 * np.eye(2)
    squared_sigmas = distance**2 * np.linalg.inv(total_m2)[0, 0]
    density = math.exp(-squared_sigmas / 2) / (2 * math.pi * math.sqrt(np.linalg.det(total_m2)))
    return -2 * math.log((1 - _WRONG_PROBABILITY) * _EARTH_AREA_M2 * density + _WRONG_PROBABILITY)


def _offset(near: Near, position_m: Array, covariance_m2: Array) -> tuple[float, Array]:
    """Return the distance, and the horizontal covariance along and across the line to the place."""
    east_north = enu_axes(position_m)[:2]
    east_m, north_m = east_north @ (ecef_from_geodetic(near.lat_deg, near.lon_deg) - position_m)
    angle = math.atan2(north_m, east_m)
    cosine, sine = math.cos(angle), math.sin(angle)
    axes = np.array([[cosine, sine], [-sine, cosine]]) @ east_north
    return distance_m(near, position_m), axes @ covariance_m2 @ axes.T
