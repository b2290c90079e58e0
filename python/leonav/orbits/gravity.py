"""The accelerations that SGP4 leaves out."""

from __future__ import annotations

from functools import cache
from importlib.resources import files

import numpy as np

from ..core.constants import DAY_S, GM_M3_S2
from ..core.records import Array
from .earth import J2000_UNIX

_FIELD_RADIUS_M = 6_378_136.3
_GM_SUN_M3_S2 = 1.32712440018e20
_GM_MOON_M3_S2 = 4.9028e12
_OBLIQUITY_RAD = np.radians(23.437)


@cache
def _coefficients() -> dict[int, Array]:
    """Return C - iS by degree, with J2 to J4 set to zero."""
    text = files(__package__).joinpath("egm96.txt").read_text()
    rows = [np.array(line.split(), float) for line in text.splitlines() if line[0] != "#"]
    by_degree = {len(row) // 2 - 1: 1e-9 * (row[0::2] - 1j * row[1::2]) for row in rows}
    for degree in (2, 3, 4):
        by_degree[degree][0] = 0
    return by_degree


@cache
def _pulls(n: int) -> Array:
    """Return the acceleration along x, y and z for a unit of each V and W of a degree."""
    m, c = np.arange(n), _coefficients()[n - 1] * np.sqrt((2 * n - 1) / (2 * n + 1))
    up, down, same = np.zeros((3, n + 1), complex)
    up[1:] = c * np.sqrt((n + m) * (n + m + 1) * np.where(m == 0, 2, 1)) / 2
    down[: n - 1] = (c * np.sqrt((n - m) * (n - m + 1) * np.where(m == 1, 2, 1)) / 2)[1:]
    same[:n] = c * np.sqrt(n * n - m * m)
    # Each axis takes the real part of its weight times V + iW.
    return np.array([down - up, 1j * (down + up), -same], np.complex64).conj().view("f4")


def _roots(squares: Array) -> Array:
    return np.sqrt(squares, dtype="f4")[:, None, None]


def omitted_field_m_s2(ecef_m: Array) -> Array:
    """Return the Earth-fixed acceleration of EGM96 to degree 21, less the central term and J2-J4.

    This is Cunningham's recursion for solid harmonics V + iW, fully normalised. It has no
    singularity at the poles. Single precision is ample for so small a force.
    """
    coefficients = _coefficients()
    scale = _FIELD_RADIUS_M / np.sum(ecef_m**2, axis=1)
    x, y, z, ratio2 = (np.vstack([ecef_m.T, [_FIELD_RADIUS_M] * len(scale)]) * scale).astype("f4")
    # The first axis is the order, and the second holds V and W.
    before, row = np.zeros((0, 2, len(x)), "f4"), np.array([[np.sqrt(ratio2), 0 * ratio2]])
    total = np.zeros((3, len(x)))
    for n in range(1, max(coefficients) + 2):
        m = np.arange(n)
        k, (v, w) = m[:-1], row[-1]
        harmonics = np.empty((n + 1, 2, len(x)), "f4")
        np.multiply(_roots((4 * n * n - 1) / (n * n - m * m)) * z, row, out=harmonics[:n])
        weight = _roots((2 * n + 1) * ((n - 1) ** 2 - k * k) / ((2 * n - 3) * (n * n - k * k)))
        harmonics[: n - 1] -= np.multiply(weight * ratio2, before, out=before)
        harmonics[n] = x * v - y * w, x * w + y * v
        harmonics[n] *= (3 if n == 1 else (2 * n + 1) / (2 * n)) ** 0.5
        before, row = row, harmonics
        if n - 1 in coefficients:
            total += _pulls(n) @ row.reshape(-1, len(x))
    return GM_M3_S2 / _FIELD_RADIUS_M**2 * total.T


def _equatorial(lon_deg: Array, lat_deg: Array, distance_m: Array) -> Array:
    lon, lat = np.radians(lon_deg), np.radians(lat_deg)
    yz = (np.cos(lat) * np.sin(lon) + 1j * np.sin(lat)) * np.exp(1j * _OBLIQUITY_RAD)
    return np.stack([np.cos(lat) * np.cos(lon), yz.real, yz.imag], axis=1) * distance_m[:, None]


def sun_and_moon_m_s2(unix: Array, teme_m: Array) -> Array:
    """Return the tidal pull of the Sun and Moon, from the leading terms of their motion."""
    days = (unix - J2000_UNIX) / DAY_S
    anomaly = np.radians(357.528 + 0.9856003 * days)
    sun = _equatorial(
        280.460 + 0.9856474 * days + 1.915 * np.sin(anomaly),
        0 * days,
        1.495979e11 * (1 - 0.01671 * np.cos(anomaly)),
    )
    anomaly = np.radians(134.963 + 13.064993 * days)
    moon = _equatorial(
        218.316 + 13.176396 * days + 6.289 * np.sin(anomaly),
        5.128 * np.sin(np.radians(93.272 + 13.229350 * days)),
        3.85001e8 - 2.0905e7 * np.cos(anomaly),
    )
    total = np.zeros_like(teme_m)
    for gm, body in ((_GM_SUN_M3_S2, sun), (_GM_MOON_M3_S2, moon)):
        for sign, vector in ((1, body - teme_m), (-1, body)):
            total += vector * (sign * gm * np.einsum("ni,ni->n", vector, vector) ** -1.5)[:, None]
    return total
