"""Earth-fixed states from an element set, plain or refined, and how far to trust them."""

from __future__ import annotations

import math
from dataclasses import replace
from functools import lru_cache

import numpy as np

from ..core.constants import DAY_S
from ..core.interpolation import cubic
from ..core.records import Array
from . import hill
from .earth import ecef_from_teme, sidereal_angle_rad, turn_axes
from .elements import ElementSet
from .gravity import omitted_field_m_s2, sun_and_moon_m_s2
from .precise import PreciseOrbit

ORBIT_MODELS = ("refined", "sgp4")

_STEP_S = 60.0
_FIT_DAYS = 3
# The air's density changes by about this share from one day to the next.
_DRAG_ERROR = 0.2
# The first sets after a launch have no drag term at all. This is a small satellite's.
_UNFITTED_BSTAR = 1e-4
# By an orbit's source: the floor of its six errors, and their growth a day, radially and across.
_ERRORS_M = {
    "sgp4": ([110.0, 560.0, 150.0, 110.0, 100.0, 150.0], 75.0, 19.0),
    "refined": ([15.0, 45.0, 55.0, 15.0, 5.0, 55.0], 13.0, 19.0),
    "operator": ([3.0, 8.0, 5.0, 3.0, 1.0, 5.0], 2.0, 3.0),
    "precise": ([0.5, 1.0, 0.5, 0.5, 0.1, 0.5], 0.0, 0.0),
}
# The error of the orbit's size grows by a metre a day, until a manoeuvre undoes the decay.
_LONGEST_DECAY_DAYS = 14.0
# Starlink's satellites thrust nearly every day, and their day-old sets miss by a median of 15 km.
# That is the sigma along the track; the other five are assumed. All grow as the age to this power.
_STARLINK_ERRORS_M, _STARLINK_POWER = np.array([300.0, 22e3, 200.0, 300.0, 200.0, 200.0]), 1.5
_STARLINK_LEAST_DAYS = 0.15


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

    # The mean elements already hold whatever free motion fits best over the time of their own fit.
    free, _ = hill.free_motion(anomalistic * since_epoch_s, nodal * since_epoch_s)
    fitted = np.abs(since_epoch_s) <= _FIT_DAYS * DAY_S
    if elements.operator:  # its drag term, too, was fitted, and has mostly soaked up gravity
        fitted = (since_epoch_s >= 0) & (since_epoch_s <= DAY_S)
        free = np.concatenate([free, hill.steady_push(anomalistic * since_epoch_s)], axis=2)
    design = free[fitted].reshape(-1, free.shape[2])
    weights = np.linalg.solve(design.T @ design, shift[fitted].ravel() @ design)
    shift = np.einsum("nij,nj->ni", axes, shift - np.einsum("nij,j->ni", free, weights))
    return np.hstack([shift, np.gradient(shift, _STEP_S, axis=0)]).astype(np.float32)


def forget_refinements() -> None:
    """Empty the cache of refined orbits, for a fair measure of time."""
    _correction.cache_clear()


def ecef_states(elements: ElementSet, unix: Array, model: str = "refined") -> Array:
    """Return rows of Earth-fixed position (m) and velocity (m/s) at Unix times.

    The refined model restores the gravity that SGP4 omits, as docs/method/time-and-orbits.md
    describes. Orbits that it does not suit get plain SGP4.
    """
    if isinstance(elements, PreciseOrbit):
        return elements.ecef_states(unix)
    states = elements.teme_states(unix)
    if model == "refined" and can_refine(elements):
        days = (unix - elements.epoch_unix) / DAY_S
        least = 1 if elements.operator else _FIT_DAYS
        before = max(least, math.ceil(0.01 - days.min()))
        after = max(least, math.ceil(0.01 + days.max()))
        table = _correction(elements, before, after)
        if table is not None:
            states += cubic(table, (days + before) * DAY_S / _STEP_S)
    return ecef_from_teme(unix, states)


def error_sigmas_m(
    age_days: float, source: str, along_m: float, aside_m: tuple[float, float] | None = None
) -> Array:
    """Return the usual size of each of `hill.free_motion`'s six weights in a pass's orbit error.

    The floors are what remains against a precise orbit. The growth is that between successive
    Iridium element sets, leaving out the tail that manoeuvres cause. `along_m` is that along the
    track, and `aside_m` replaces that radially and across.
    """
    floor, radial_a_day, cross_a_day = _ERRORS_M[source]
    radial, cross = aside_m or (age_days * radial_a_day, age_days * cross_a_day)
    return np.hypot(
        floor, [radial, along_m, cross, radial, min(age_days, _LONGEST_DECAY_DAYS), cross]
    )


def thrust_sigmas_m(elements: ElementSet, age_days: float) -> Array:
    """Return what routine thrusting adds to `error_sigmas_m`. Its operator's sets foresee it."""
    if elements.operator or not elements.is_starlink:
        return np.zeros(6)
    return _STARLINK_ERRORS_M * max(age_days, _STARLINK_LEAST_DAYS) ** _STARLINK_POWER


def drag_sigma_m(elements: ElementSet, age_days: float) -> float:
    """Return what the upper air adds to the error along the track. It is little for Iridium."""
    if elements.operator or isinstance(elements, PreciseOrbit):
        return 0.0  # its drag term is no measure of drag
    # The elements were fitted to earlier days, so even at their epoch the drag is a prediction.
    unix = np.array([elements.epoch_unix + (age_days + 1) * DAY_S])
    if elements.bstar == 0 and not elements.may_be_iridium:
        elements = replace(elements, bstar=_UNFITTED_BSTAR)
    moved = elements.teme_states(unix) - replace(elements, bstar=0.0).teme_states(unix)
    return _DRAG_ERROR * float(np.nan_to_num(np.linalg.norm(moved[0, :3])))


def ahead_m(elements: ElementSet, other: ElementSet, unix: float, model: str) -> float:
    """Return how far ahead of a satellite's set another of its sets puts it."""
    one, two = (ecef_states(each, np.array([unix]), model)[0] for each in (elements, other))
    return float((two[:3] - one[:3]) @ hill.ecef_orbit_axes(one)[:, hill.ALONG])
