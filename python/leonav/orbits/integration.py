"""Fly an Earth-fixed state for some minutes, under central gravity and J2."""

from __future__ import annotations

import numpy as np

from ..core.constants import EARTH_RADIUS_M, EARTH_RATE_RAD_S, GM_M3_S2, J2
from ..core.records import Array


def _rate(state: Array) -> Array:
    x, y, z, vx, vy, vz = state.tolist()
    r2 = x * x + y * y + z * z
    central = -GM_M3_S2 / r2**1.5
    oblate = 1.5 * J2 * EARTH_RADIUS_M**2 / r2
    spin = EARTH_RATE_RAD_S
    equatorial = central * (1 + oblate * (1 - 5 * z * z / r2)) + spin * spin
    polar = central * (1 + oblate * (3 - 5 * z * z / r2))
    ax, ay = equatorial * x + 2 * spin * vy, equatorial * y - 2 * spin * vx
    return np.array([vx, vy, vz, ax, ay, polar * z])


def _integrate(state: Array, step_s: float, count: int) -> list[Array]:
    """Take Runge-Kutta steps in the rotating frame, with J2."""
    states = []
    for _ in range(count):
        a = _rate(state)
        b = _rate(state + step_s / 2 * a)
        c = _rate(state + step_s / 2 * b)
        state = state + step_s / 6 * (a + 2 * (b + c) + _rate(state + step_s * c))
        states.append(state)
    return states


def flown(state: Array, step_s: float, before: int, after: int) -> Array:
    """Return a table of states, with so many steps before a state and after it."""
    earlier, later = _integrate(state, -step_s, before), _integrate(state, step_s, after)
    return np.array([*earlier[::-1], state, *later])
