"""Orbcomm's channels, its symbols and its frames."""

from __future__ import annotations

import numpy as np

from ...core.records import Array

# Channel n is at the band's lower edge plus n steps.
BAND_HZ, STEP_HZ = (137e6, 138e6), 2500.0
# These are the channels that the satellites list.
LISTED = (80, 90, 100, 115, 125, 176, 184, 265, 275, 285, 295, 320)
CARRIERS_HZ = tuple(BAND_HZ[0] + STEP_HZ * channel for channel in LISTED)
CENTER_HZ = 137.5e6
# Doppler plus an oscillator 70 ppm off. A satellite's two carriers are at least twice as far apart.
MAX_SHIFT_HZ = 12.5e3

SYMBOL_RATE, ROLL_OFF = 4800, 0.4
HALF_WIDTH_HZ = SYMBOL_RATE * (1 + ROLL_OFF) / 2
FRAME_SYMBOLS = SYMBOL_RATE


def is_in_band(frequency_hz: float) -> bool:
    """Tell whether a frequency can be Orbcomm's."""
    return BAND_HZ[0] <= frequency_hz <= BAND_HZ[1]


def likely_carrier_hz(frequency_hz: float) -> float:
    """Return the listed carrier that a frequency can be, or else the nearest of all channels."""
    listed_hz = min(CARRIERS_HZ, key=lambda carrier_hz: abs(carrier_hz - frequency_hz))
    if abs(listed_hz - frequency_hz) < MAX_SHIFT_HZ:
        return listed_hz
    return STEP_HZ * round(frequency_hz / STEP_HZ)


def default_center_hz(samp_rate: float) -> float:
    """Return a tuning that holds many channels, with the DC spike between two of them."""
    if samp_rate >= 750e3:
        return CENTER_HZ
    if samp_rate >= 90e3:
        return 137.7e6
    return 137.675e6 if samp_rate >= 40e3 else 137.6625e6


def pulse_spectrum(frequency_hz: Array) -> Array:
    """Return the root-raised-cosine response, which is 1 at zero."""
    into_edge = (np.abs(frequency_hz) / SYMBOL_RATE - (1 - ROLL_OFF) / 2) / ROLL_OFF
    return np.cos(np.pi / 2 * into_edge.clip(0, 1))
