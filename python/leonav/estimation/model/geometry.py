"""The range rate from a satellite to a receiver, with light time and the troposphere.

A state is an Earth-fixed position and velocity, on the last axis. Other axes broadcast.
"""

from __future__ import annotations

import numpy as np

from ...core.constants import C_M_S, EARTH_FLATTENING, EARTH_RADIUS_M, EARTH_RATE_RAD_S
from ...core.records import Array
from ...orbits.earth import state_rate

_ZENITH_DELAY_M = 2.4
_SCALE_HEIGHT_M = 8000.0
_LOWEST_SINE = 0.02


def dot(a: Array, b: Array) -> Array:
    """Return scalar products along the last axis."""
    return np.einsum("...i,...i->...", a, b)


def range_rate_m_s(receiver_m: Array, states: Array) -> Array:
    """Return the geometric range rate for a receiver at rest. This is the paper's model."""
    line = states[..., :3] - receiver_m
    return dot(line, states[..., 3:]) / np.sqrt(dot(line, line))


def range_rate_partials(receiver_m: Array, states: Array) -> Array:
    """Return the geometric range rate's derivatives by the satellite's state.

    The derivatives by the receiver's state are their negatives.
    """
    line = states[..., :3] - receiver_m
    range_m = np.sqrt(dot(line, line))[..., None]
    unit = line / range_m
    across = states[..., 3:] - dot(unit, states[..., 3:])[..., None] * unit
    return np.concatenate([across / range_m, unit], axis=-1)


def sine_of_elevation(receiver_m: Array, states: Array) -> Array:
    """Return the sine of the angle above the geocentric horizon."""
    line = states[..., :3] - receiver_m
    return dot(line, receiver_m) / np.sqrt(dot(line, line) * dot(receiver_m, receiver_m))


def sine_and_its_rate(receiver_m: Array, states: Array) -> tuple[Array, Array]:
    """Return `sine_of_elevation`, and its derivative by time."""
    return _rate_and_sines(receiver_m, states)[1:]


def _rate_and_sines(receiver_m: Array, states: Array) -> tuple[Array, Array, Array]:
    line, velocity = states[..., :3] - receiver_m, states[..., 3:]
    range_m, radius_m = np.sqrt(dot(line, line)), np.sqrt(dot(receiver_m, receiver_m))
    rate_m_s = dot(line, velocity) / range_m
    sine = dot(line, receiver_m) / (range_m * radius_m)
    return rate_m_s, sine, (dot(velocity, receiver_m) / radius_m - sine * rate_m_s) / range_m


def as_heard(receiver_m: Array, states: Array, at_reception: Array | bool) -> Array:
    """Return the states at emission, in the Earth-fixed axes of the instant of reception.

    States are given either for the instant of reception or already for that of emission.
    """
    line = states[..., :3] - receiver_m
    flight_s = np.sqrt(dot(line, line))[..., None] / C_M_S
    if np.count_nonzero(at_reception):
        states = states - state_rate(states) * flight_s * np.expand_dims(at_reception, -1)
    # The Earth turns by under a microradian, so the first order is enough.
    angle_rad, heard = EARTH_RATE_RAD_S * flight_s, states.copy(order="K")
    heard[..., 0::3] += angle_rad * states[..., 1::3]
    heard[..., 1::3] -= angle_rad * states[..., 0::3]
    return heard


def troposphere_m(sine: Array) -> Array:
    """Return the troposphere's delay at sea level, which is near enough for a range."""
    return _ZENITH_DELAY_M * 1.001 / np.sqrt(0.002001 + sine * sine)


def _height_m(receiver_m: Array, radius_m: Array) -> Array:
    """Return the height above the ellipsoid, to first order in its flattening."""
    return radius_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * (receiver_m[..., 2] / radius_m) ** 2)


def _rates_m_s(receiver_m: Array, states: Array) -> tuple[Array, Array]:
    """Return the geometric range rate, and the rate of the troposphere's delay.

    The delay is mapped to the slant path as by Black and Eisner (1984).
    """
    rate_m_s, sine, sine_rate = _rate_and_sines(receiver_m, states)
    sine, radius_m = np.maximum(sine, _LOWEST_SINE), np.sqrt(dot(receiver_m, receiver_m))
    above_m = np.maximum(_height_m(receiver_m, radius_m), 0)
    zenith_m, mapping2 = _ZENITH_DELAY_M * np.exp(-above_m / _SCALE_HEIGHT_M), 0.002001 + sine**2
    return rate_m_s, -1.001 * zenith_m * sine * sine_rate / (mapping2 * np.sqrt(mapping2))


def troposphere_partials(receiver_m: Array, states: Array) -> Array:
    """Return the derivatives of the troposphere's rate by the receiver's height, as a vector."""
    radius_m = np.sqrt(dot(receiver_m, receiver_m))
    by_height = -_rates_m_s(receiver_m, states)[1] / _SCALE_HEIGHT_M
    return receiver_m * (by_height * (_height_m(receiver_m, radius_m) > 0) / radius_m)[..., None]


def doppler_rate_m_s(receiver_m: Array, states: Array) -> Array:
    """Return c (1 - received / sent frequency) for states `as_heard`, through the troposphere."""
    rate = np.add(*_rates_m_s(receiver_m, states))
    return rate / (1 + rate / C_M_S)
