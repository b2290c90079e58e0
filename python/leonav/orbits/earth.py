"""The Earth's orientation: from SGP4's TEME frame to the Earth-fixed ITRF."""

from __future__ import annotations

from functools import cache
from pathlib import Path

import astropy_iers_data
import numpy as np

from ..core.constants import DAY_S, EARTH_RATE_RAD_S, GM_M3_S2, UNIX_EPOCH_MJD
from ..core.records import Array

J2000_UNIX = 946_728_000.0
_ARCSECOND_RAD = np.pi / 648_000
_SPIN = EARTH_RATE_RAD_S * np.array([[0, 1, 0], [-1, 0, 0], [0, 0, 0]])


@cache
def _iers_rows() -> list[bytes]:
    rows = Path(astropy_iers_data.IERS_A_FILE).read_bytes().splitlines()
    while not rows[-1][58:68].strip():
        rows.pop()
    return rows


def _row_unix(row: bytes) -> float:
    return (float(row[7:15]) - UNIX_EPOCH_MJD) * DAY_S


def orientation_known_until_unix() -> float:
    """Return the last day that the installed IERS table predicts."""
    return _row_unix(_iers_rows()[-1])


def _orientation(unix: Array) -> tuple[Array, Array, Array]:
    """Return UT1 - UTC in seconds and the pole's x and y in radians. The table's ends are held."""
    rows = _iers_rows()
    day = np.clip((unix - _row_unix(rows[0])) / DAY_S, 0, len(rows) - 1.001)
    first = int(day.min())
    table = np.array(
        [
            (float(r[58:68]), float(r[18:27]), float(r[37:46]))
            for r in rows[first : int(day.max()) + 2]
        ]
    )
    index = day.astype(int) - first
    change = table[index + 1] - table[index]
    change[:, 0] -= np.round(change[:, 0])  # a leap second comes at once, at the day's end
    values = table[index] + change * (day % 1)[:, None]
    return values[:, 0], values[:, 1] * _ARCSECOND_RAD, values[:, 2] * _ARCSECOND_RAD


def sidereal_angle_rad(unix_ut1: Array) -> Array:
    """Return Greenwich mean sidereal time by the 1982 formula, which defines TEME."""
    seconds = unix_ut1 - J2000_UNIX
    t = seconds / (36_525 * DAY_S)
    gmst_s = 67_310.54841 + seconds % DAY_S + (8_640_184.812866 + (0.093104 - 6.2e-6 * t) * t) * t
    return gmst_s % DAY_S * (2 * np.pi / DAY_S)


def turn_axes(vectors: Array, angle_rad: Array) -> Array:
    """Express vectors in axes that have turned eastward about z."""
    cos, sin = np.cos(angle_rad), np.sin(angle_rad)
    x, y, z = vectors[..., 0], vectors[..., 1], vectors[..., 2]
    return np.stack([cos * x + sin * y, cos * y - sin * x, z], axis=-1)


def spin_velocity(position_m: Array) -> Array:
    """Return the Earth's rotation vector crossed with positions."""
    return position_m @ _SPIN


def ecef_from_teme(unix: Array, states: Array) -> Array:
    """Turn rows of TEME position and velocity into ITRF (Vallado and others, AIAA 2006-6753)."""
    ut1_minus_utc, pole_x, pole_y = _orientation(unix)
    angle = sidereal_angle_rad(unix + ut1_minus_utc)
    position = turn_axes(states[..., :3], angle)
    velocity = turn_axes(states[..., 3:], angle) - spin_velocity(position)
    columns = []
    for x, y, z in (np.moveaxis(position, -1, 0), np.moveaxis(velocity, -1, 0)):
        columns += [x + pole_x * z, y - pole_y * z, z - pole_x * x + pole_y * y]
    return np.stack(columns, axis=-1)


def state_rate(states: Array) -> Array:
    """Return the time derivative of Earth-fixed states under central gravity, good to 0.2 %."""
    position, velocity = states[..., :3], states[..., 3:]
    gravity = -GM_M3_S2 * position / np.linalg.norm(position, axis=-1, keepdims=True) ** 3
    apparent = spin_velocity(2 * velocity + spin_velocity(position))
    return np.concatenate([velocity, gravity - apparent], axis=-1)


def inclination_and_mean_motion(state: Array) -> tuple[float, float]:
    """Return those of a round orbit through an Earth-fixed state, in degrees and turns a day."""
    position_m = state[:3]
    normal = np.cross(position_m, state[3:] + spin_velocity(position_m))
    inclination_deg = np.degrees(np.arctan2(np.hypot(*normal[:2]), normal[2]))
    rev_day = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m) ** 3) * DAY_S / (2 * np.pi)
    return float(inclination_deg), float(rev_day)
