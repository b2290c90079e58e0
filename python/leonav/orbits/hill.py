"""Small displacements from a near-circular orbit, by Hill's equations.

Axes are radial, along-track and cross-track. With mean motion n and acceleration f:

    x'' - 2n y' - 3n^2 x = f_x,    y'' + 2n x' = f_y,    z'' + n^2 z = f_z.
"""

from __future__ import annotations

from functools import cache

import numpy as np

from ..core.constants import GM_M3_S2
from ..core.records import Array
from .earth import spin_velocity

RADIAL, ALONG, CROSS = range(3)
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])


def _cross(a: Array, b: Array) -> Array:
    """Return np.cross without its overhead, which dominates on the few rows of an epoch."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def _unit(vectors: Array) -> Array:
    return vectors / np.sqrt(np.einsum("...i,...i->...", vectors, vectors))[..., None]


def orbit_axes(position_m: Array, inertial_velocity_m_s: Array) -> Array:
    """Return the radial, along-track and cross-track unit vectors as the columns of matrices."""
    axes = np.empty((*position_m.shape, 3))
    axes[..., RADIAL] = radial = _unit(position_m)
    axes[..., CROSS] = cross = _unit(_cross(radial, inertial_velocity_m_s))
    axes[..., ALONG] = _cross(cross, radial)
    return axes


def ecef_orbit_axes(states: Array) -> Array:
    """Return `orbit_axes` for Earth-fixed states."""
    return orbit_axes(states[..., :3], states[..., 3:] + spin_velocity(states[..., :3]))


def free_motion(in_plane_rad: Array, cross_rad: Array) -> tuple[Array, Array]:
    """Return the six free solutions and their derivatives by phase, each of shape (n, 3, 6).

    At phase zero the first three are unit displacements along the three axes, and the last three
    have no displacement, only a rate. Solution 1 is thus a plain shift along the track.
    """
    cos, sin = np.cos(in_plane_rad), np.sin(in_plane_rad)
    shape, rate = np.zeros((2, len(cos), 3, 6))
    shape[:, RADIAL, 0], shape[:, ALONG, 0] = cos, -2 * sin
    rate[:, RADIAL, 0], rate[:, ALONG, 0] = -sin, -2 * cos
    shape[:, ALONG, 1] = 1
    shape[:, RADIAL, 3], shape[:, ALONG, 3] = sin, 2 * cos - 2
    rate[:, RADIAL, 3], rate[:, ALONG, 3] = cos, -2 * sin
    shape[:, RADIAL, 4], shape[:, ALONG, 4] = 1 - cos, 2 * sin - 1.5 * in_plane_rad
    rate[:, RADIAL, 4], rate[:, ALONG, 4] = sin, 2 * cos - 1.5
    shape[:, CROSS, 2] = rate[:, CROSS, 5] = np.cos(cross_rad)
    shape[:, CROSS, 5] = np.sin(cross_rad)
    rate[:, CROSS, 2] = -shape[:, CROSS, 5]
    return shape, rate


def steady_push(phase_rad: Array) -> Array:
    """Return the displacement that a steady along-track acceleration drives, shape (n, 3, 1)."""
    return np.stack([2 * phase_rad, -1.5 * phase_rad**2, 0 * phase_rad], axis=1)[..., None] / 1e3


@cache
def _harmonics_of_free_motion() -> Array:
    """Return the free solutions' displacements and rates as sums of 1, phase, cosine and sine.

    The rates are those against the stars, since the axes themselves turn once an orbit.
    """
    phase_rad = np.arange(4.0)
    shape, rate = free_motion(phase_rad, phase_rad)
    rate[:, RADIAL] -= shape[:, ALONG]
    rate[:, ALONG] += shape[:, RADIAL]
    return np.linalg.solve(_harmonics(phase_rad), np.stack([shape, rate], axis=1).reshape(4, -1))


def _harmonics(phase_rad: Array) -> Array:
    return np.array([phase_rad**0, phase_rad, np.cos(phase_rad), np.sin(phase_rad)]).T


def state_partials(states: Array, since_epoch_s: Array) -> Array:
    """Return the change of Earth-fixed states per metre of each free solution, shape (n, 6, 6)."""
    radius_m2 = np.einsum("ni,ni->n", states[:, :3], states[:, :3])
    mean_motion_rad_s = GM_M3_S2**0.5 * radius_m2**-0.75
    in_axes = _harmonics(mean_motion_rad_s * since_epoch_s) @ _harmonics_of_free_motion()
    partials = ecef_orbit_axes(states)[:, None] @ in_axes.reshape(-1, 2, 3, 6)
    position, velocity = partials[:, 0], partials[:, 1]
    velocity *= mean_motion_rad_s[:, None, None]
    velocity -= spin_velocity(position.swapaxes(1, 2)).swapaxes(1, 2)
    return partials.reshape(-1, 6, 6)


def _integral(values: Array, step_s: float) -> Array:
    """Integrate cumulatively by the trapezoid rule with its first end correction."""
    return step_s * (np.cumsum(values) - values / 2 - np.gradient(values) / 12)


def _oscillator(force: Array, rate_rad_s: float, step_s: float) -> Array:
    phasor = np.exp(1j * rate_rad_s * step_s * np.arange(len(force)))
    return (phasor * _integral(force * phasor.conj(), step_s)).imag / rate_rad_s


def forced_motion(force: Array, step_s: float, anomalistic: float, nodal: float) -> Array:
    """Return one displacement that evenly sampled accelerations drive. Rates are in rad/s."""
    push = _integral(force[:, ALONG], step_s)
    radial = _oscillator(force[:, RADIAL] + 2 * anomalistic * push, anomalistic, step_s)
    along = _integral(push - 2 * anomalistic * radial, step_s)
    return np.stack([radial, along, _oscillator(force[:, CROSS], nodal, step_s)], axis=1)
