"""The Doppler shift that a receiver at rest on the Earth hears.

Receivers have shape (..., 3) and satellite states (n, 6); results have shape (..., n).
"""

from __future__ import annotations

import math

import numpy as np

from ..constants import C_M_S, EARTH_RATE_RAD_S
from ..iridium.channels import RING_HZ
from ..orbits.earth import state_rate, turn_axes
from ..records import Array

_ZENITH_DELAY_M = 2.4
_SCALE_HEIGHT_M = 8000.0


def _range_and_rate(receiver_m: Array, states: Array) -> tuple[Array, Array]:
    # Expanding the products keeps a grid of receivers to two matrix multiplications.
    position, velocity = states[:, :3], states[:, 3:]
    range2 = (position**2).sum(axis=1) - 2 * receiver_m @ position.T
    range_m = np.sqrt(range2 + (receiver_m**2).sum(axis=-1)[..., None])
    return range_m, ((position * velocity).sum(axis=1) - receiver_m @ velocity.T) / range_m


def plain_doppler_hz(receiver_m: Array, states: Array, carrier_hz: float = RING_HZ) -> Array:
    """Return the first-order shift, positive on approach. This is the paper's model."""
    line = states[:, :3] - receiver_m[..., None, :]
    rate = (line * states[:, 3:]).sum(axis=-1) / np.sqrt((line * line).sum(axis=-1))
    return -carrier_hz / C_M_S * rate


def grid_doppler_hz(receiver_m: Array, states: Array) -> Array:
    """Return `plain_doppler_hz` for very many receivers, quickly."""
    return -RING_HZ / C_M_S * _range_and_rate(receiver_m, states)[1]


def doppler_partials(receiver_m: Array, states: Array) -> Array:
    """Return the shift's derivatives by the satellite's state, shape (n, 6), for one receiver.

    Those by the receiver's position are the first three, negated.
    """
    line = states[:, :3] - receiver_m
    range_m = np.sqrt((line * line).sum(axis=1, keepdims=True))
    unit = line / range_m
    rate = (unit * states[:, 3:]).sum(axis=1, keepdims=True)
    return -RING_HZ / C_M_S * np.concatenate([(states[:, 3:] - rate * unit) / range_m, unit], 1)


def sine_of_elevation(receiver_m: Array, states: Array) -> Array:
    """Return the sine of the angle above the geocentric horizon."""
    radius = np.linalg.norm(receiver_m, axis=-1)[..., None]
    return (receiver_m @ states[:, :3].T / radius - radius) / _range_and_rate(receiver_m, states)[0]


def as_heard(receiver_m: Array, states: Array, at_reception: Array | bool) -> Array:
    """Return the states at emission, in the Earth-fixed axes of the instant of reception.

    States are given either for the instant of reception or already for that of emission.
    """
    flight_s = np.linalg.norm(states[:, :3] - receiver_m, axis=1) / C_M_S
    emitted = states - state_rate(states) * (flight_s * at_reception)[:, None]
    angle = EARTH_RATE_RAD_S * flight_s[:, None]
    return turn_axes(emitted.reshape(-1, 2, 3), angle).reshape(-1, 6)


def sky_doppler_hz(receiver_m: Array, states: Array, height_m: float) -> Array:
    """Return the shift on the ring-alert carrier for states `as_heard`, with the troposphere.

    The troposphere's delay is mapped to the slant path as by Black and Eisner (1984).
    """
    range_m, rate = _range_and_rate(receiver_m, states)
    radius = np.sqrt((receiver_m**2).sum(axis=-1))[..., None]
    sine = (receiver_m @ states[:, :3].T / radius - radius) / range_m
    sine_rate = (receiver_m @ states[:, 3:].T / radius - sine * rate) / range_m
    sine = np.maximum(sine, 0.02)
    zenith_m = _ZENITH_DELAY_M * math.exp(-max(height_m, 0) / _SCALE_HEIGHT_M)
    rate = rate - zenith_m * 1.001 * sine * sine_rate / (0.002001 + sine * sine) ** 1.5
    return -RING_HZ * rate / (C_M_S + rate)
