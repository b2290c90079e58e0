"""The Gauss-Newton step of a rough fit: a place on the ground, from Doppler shifts alone.

The first guess and the association by curve both refine many hypotheses at once with it. A
hypothesis is a row of unknowns, of which the first three are the Earth-fixed position.
"""

from __future__ import annotations

import numpy as np

from ..core.constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..core.records import Array
from .model.geometry import dot
from .model.height import ANY_HEIGHT

_LONGEST_STEP_M = 400e3


def height_and_up(position_m: Array) -> tuple[Array, Array]:
    """Return the rough heights of some places, and the unit vectors that point up there."""
    radius_m = np.sqrt(dot(position_m, position_m))
    up = position_m / radius_m[:, None]
    return radius_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * up[:, 2] ** 2), up


def gauss_newton_step(
    unknowns: Array, design: Array, residual: Array, weight: Array, sigmas: Array
) -> tuple[Array, Array]:
    """Return the hypotheses after one damped step, and their positions' covariances.

    `design`, `residual` and `weight` are indexed by hypothesis and measurement. `sigmas` are the
    priors of the unknowns after the position, whose own prior is that it is on the ground.
    """
    weighted = (design * weight[..., None]).swapaxes(1, 2)
    normal = weighted @ design + np.diag([_LONGEST_STEP_M**-2] * 3 + [*sigmas**-2.0])
    vector = (weighted @ residual[..., None])[..., 0]
    vector[:, 3:] -= unknowns[:, 3:] / sigmas**2
    height_m, up = height_and_up(unknowns[:, :3])
    normal[:, :3, :3] += up[:, :, None] * up[:, None] / ANY_HEIGHT.sigma_m**2
    vector[:, :3] += up * (ANY_HEIGHT.height_m - height_m[:, None]) / ANY_HEIGHT.sigma_m**2

    covariance = np.linalg.inv(normal)
    step = (covariance @ vector[..., None])[..., 0]
    step /= np.maximum(1, np.linalg.norm(step[:, :3], axis=1) / _LONGEST_STEP_M)[:, None]
    moved = unknowns + step
    # A long level step leaves the curved ground, so the height that it meant is restored.
    new_height_m, new_up = height_and_up(moved[:, :3])
    risen_m = new_height_m - height_m - dot(up, step[:, :3])
    moved[:, :3] -= new_up * risen_m[:, None]
    return moved, covariance[:, :3, :3]
