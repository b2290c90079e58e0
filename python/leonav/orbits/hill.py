"""Small displacements from a near-circular orbit, by Hill's equations.

Axes are radial, along-track and cross-track. With mean motion n and acceleration f:

    x'' - 2n y' - 3n^2 x = f_x,    y'' + 2n x' = f_y,    z'' + n^2 z = f_z.
"""

from __future__ import annotations

import numpy as np

from ..constants import GM_M3_S2
from ..records import Array
from .earth import spin_velocity

RADIAL, ALONG, CROSS = range(3)
_NEXT, _LAST = np.array([[1, 2, 0], [2, 0, 1]])


def _cross(a: Array, b: Array) -> Array:
    """Return np.cross without its overhead, which dominates on the few rows of an epoch."""
    return a.take(_NEXT, -1) * b.take(_LAST, -1) - a.take(_LAST, -1) * b.take(_NEXT, -1)


def orbit_axes(position_m: Array, inertial_velocity_m_s: Array) -> Array:
    """Return the radial, along-track and cross-track unit vectors as the columns of matrices."""
    radial = position_m / np.linalg.norm(position_m, axis=-1, keepdims=True)
    cross = _cross(radial, inertial_velocity_m_s)
    cross /= np.linalg.norm(cross, axis=-1, keepdims=True)
    return np.stack([radial, _cross(cross, radial), cross], axis=-1)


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


def state_partials(states: Array, since_epoch_s: Array) -> Array:
    """Return the change of Earth-fixed states per metre of each free solution, shape (n, 6, 6)."""
    motion = np.sqrt(GM_M3_S2 / np.linalg.norm(states[:, :3], axis=1) ** 3)
    shape, rate = free_motion(motion * since_epoch_s, motion * since_epoch_s)
    rate[:, RADIAL] -= shape[:, ALONG]  # the axes themselves turn once an orbit
    rate[:, ALONG] += shape[:, RADIAL]
    axes = ecef_orbit_axes(states)
    position = axes @ shape
    earth = spin_velocity(position.swapaxes(1, 2)).swapaxes(1, 2)
    return np.concatenate([position, axes @ rate * motion[:, None, None] - earth], axis=1)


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
