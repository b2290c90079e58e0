"""What the satellites can vouch for, by solution separation.

The judge's fix owes GNSS nothing. So the error of any other position is at most its distance from
that fix plus the fix's own error, whatever GNSS has done:

    h95 = distance + the judge's h95.

Where the judge has more than one hypothesis of the motion, the largest such sum holds.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ...core.constants import H95_SIGMAS
from ...core.records import Array, Fix
from ...earth.geodesy import enu_axes, error_ellipse, horizontal_distance_m
from ...estimation import summary


@dataclass(frozen=True)
class Region:
    """Where one hypothesis puts the receiver: an Earth-fixed centre, and its covariance."""

    centre_m: Array
    covariance_m2: Array

    @classmethod
    def of(cls, fix: Fix, later_s: float = 0.0) -> Region | None:
        """Return a result's own region, carried on by its velocity, if it has one."""
        if not (fix.ecef_m and fix.covariance_enu_m2):
            return None
        centre_m = np.array(fix.ecef_m)
        axes, course_rad = enu_axes(centre_m), np.radians(fix.course_deg or 0.0)
        run_m = later_s * (fix.speed_m_s or 0.0)
        centre_m += run_m * (np.sin(course_rad) * axes[0] + np.cos(course_rad) * axes[1])
        return cls(centre_m, axes.T @ np.array(fix.covariance_enu_m2) @ axes)

    @property
    def h95_m(self) -> float:
        """The horizontal radius that holds the receiver 95 times in 100."""
        east_north = enu_axes(self.centre_m)[:2]
        return error_ellipse(east_north @ self.covariance_m2 @ east_north.T)[0]

    def distance_m(self, position_m: Array) -> float:
        """Return the horizontal distance from the centre to a position."""
        return horizontal_distance_m(self.centre_m, position_m)

    def bound_m(self, position_m: Array, times_h95: float = 1.0) -> float:
        """Return how far a position can be from the receiver, if that is in the region."""
        return self.distance_m(position_m) + times_h95 * self.h95_m

    def cost(self, position_m: Array) -> float:
        """Return a position's squared horizontal distance from the centre, in sigmas."""
        east_north = enu_axes(self.centre_m)[:2]
        offset_m = east_north @ (position_m - self.centre_m)
        return float(
            offset_m @ np.linalg.solve(east_north @ self.covariance_m2 @ east_north.T, offset_m)
        )

    def widened(self, by_m: float) -> Region:
        """Return the region with a further error of some radius, in any direction."""
        east_north = enu_axes(self.centre_m)[:2]
        added_m2 = (by_m / H95_SIGMAS) ** 2 * east_north.T @ east_north
        return Region(self.centre_m, self.covariance_m2 + added_m2)


def radius_m(regions: Sequence[Region], times_h95: float = 1.0) -> float:
    """Return the radius about the first of some regions that holds them all."""
    return max(one.bound_m(regions[0].centre_m, times_h95) for one in regions)


def _level_shape_m2(region: Region, position_m: Array, axes: Array) -> Array:
    """Return the shape of the least ellipse that holds a region's, moved either way by its offset.

    With the offset d and the radius r, that is (1 + d/r) times the region's covariance, plus
    (1 + r/d) d² along the offset, in units of the 95 % ellipse.
    """
    offset_m = axes[:2] @ (region.centre_m - position_m)
    offset_length_m, h95_m = max(float(np.hypot(*offset_m)), 1e-6), region.h95_m
    own_m2 = axes[:2] @ region.covariance_m2 @ axes[:2].T
    along_m2 = np.outer(offset_m, offset_m) / H95_SIGMAS**2
    return (1 + offset_length_m / h95_m) * own_m2 + (1 + h95_m / offset_length_m) * along_m2


def protected(position_m: Array, regions: Sequence[Region]) -> dict[str, Any]:
    """Return the fields of a fix that describe the error of a position, given the judge's regions.

    The first region is the judge's fix.
    """
    axes = enu_axes(position_m)
    radii_m = [one.bound_m(position_m) for one in regions]
    shape_m2 = _level_shape_m2(regions[int(np.argmax(radii_m))], position_m, axes)
    h95_m = max(radii_m)
    local_m2 = np.zeros((3, 3))
    local_m2[:2, :2] = shape_m2 * (h95_m / error_ellipse(shape_m2)[0]) ** 2
    up = enu_axes(regions[0].centre_m)[2]
    local_m2[2, 2] = up @ regions[0].covariance_m2 @ up
    return summary.error(local_m2)
