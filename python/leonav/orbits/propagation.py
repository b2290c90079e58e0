"""Earth-fixed states from an element set, plain or refined, and how far to trust them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..constants import DAY_S
from ..interpolation import cubic
from ..records import Array
from . import hill
from .earth import ecef_from_teme, sidereal_angle_rad, turn_axes
from .elements import ElementSet
from .gravity import omitted_field_m_s2, sun_and_moon_m_s2

ORBIT_MODELS = ("refined", "sgp4")

_STEP_S = 60.0
_FIT_DAYS = 3
# The air's density changes by about this share from one day to the next.
_DRAG_ERROR = 0.2


def can_refine(elements: ElementSet) -> bool:
    """Tell whether the orbit is low and round enough for Hill's equations."""
    return elements.eccentricity < 0.02 and elements.mean_motion_rev_day > 11


@lru_cache(maxsize=32)
def _correction(elements: ElementSet, days_before: int, days_after: int) -> Array | None:
    """Tabulate the TEME displacement and its rate that the omitted forces add to SGP4."""
    since_epoch_s = np.arange(-days_before * DAY_S, days_after * DAY_S + 1, _STEP_S)
    unix = elements.epoch_unix + since_epoch_s
    states = elements.teme_states(unix)
    if not np.isfinite(states).all():
        return None
    position = states[:, :3]
    angle = sidereal_angle_rad(unix)
    force = turn_axes(omitted_field_m_s2(turn_axes(position, angle)), -angle)
    force += sun_and_moon_m_s2(unix, position)
    axes = hill.orbit_axes(position, states[:, 3:])
    anomalistic = elements.model.mdot / 60
    nodal = anomalistic + elements.model.argpdot / 60
    shift = hill.forced_motion(np.einsum("nij,ni->nj", axes, force), _STEP_S, anomalistic, nodal)

    # The mean elements already hold whatever free motion fits best around their epoch.
    free, _ = hill.free_motion(anomalistic * since_epoch_s, nodal * since_epoch_s)
    fitted = np.abs(since_epoch_s) <= _FIT_DAYS * DAY_S
    weights = np.linalg.lstsq(free[fitted].reshape(-1, 6), shift[fitted].ravel(), rcond=None)[0]
    shift = np.einsum("nij,nj->ni", axes, shift - free @ weights)
    return np.hstack([shift, np.gradient(shift, _STEP_S, axis=0)]).astype(np.float32)


def ecef_states(elements: ElementSet, unix: Array, model: str = "refined") -> Array:
    """Return rows of Earth-fixed position (m) and velocity (m/s) at Unix times.

    The refined model restores the gravity that SGP4 omits, as docs/method.md describes. Orbits
    that it does not suit get plain SGP4.
    """
    states = elements.teme_states(unix)
    if model == "refined" and can_refine(elements):
        days = (unix - elements.epoch_unix) / DAY_S
        before = max(_FIT_DAYS, math.ceil(0.01 - days.min()))
        after = max(_FIT_DAYS, math.ceil(0.01 + days.max()))
        table = _correction(elements, before, after)
        if table is not None:
            states += cubic(table, (days + before) * DAY_S / _STEP_S)
    return ecef_from_teme(unix, states)


def error_sigmas_m(age_days: float, model: str) -> Array:
    """Return the usual size of each of `hill.free_motion`'s six weights in a pass's orbit error.

    The floors are what remains against a precise orbit. The growth is that between successive
    Iridium element sets, leaving out the tail that manoeuvres cause.
    """
    if model == "refined":
        floor, radial = np.array([15.0, 45.0, 55.0, 15.0, 5.0, 55.0]), 13.0
    else:
        floor, radial = np.array([110.0, 560.0, 150.0, 110.0, 100.0, 150.0]), 75.0
    along = 180 + 60 * age_days
    return np.hypot(floor, age_days * np.array([radial, along, 19.0, radial, 1.0, 19.0]))


def drag_sigma_m(elements: ElementSet, age_days: float) -> float:
    """Return what the upper air adds to the error along the track. It is little for Iridium."""
    # The elements were fitted to earlier days, so even at their epoch the drag is a prediction.
    unix = np.array([elements.epoch_unix + (age_days + 1) * DAY_S])
    moved = elements.teme_states(unix) - replace(elements, bstar=0.0).teme_states(unix)
    return _DRAG_ERROR * float(np.nan_to_num(np.linalg.norm(moved[0, :3])))
