"""Orbcomm's channels, its symbols and its frames."""

from __future__ import annotations

# Channel n is at the band's lower edge plus n steps.
BAND_HZ, STEP_HZ = (137e6, 138e6), 2500.0
# These are the channels that the satellites list.
LISTED = (80, 90, 100, 115, 125, 176, 184, 265, 275, 285, 295, 320)
CARRIERS_HZ = tuple(BAND_HZ[0] + STEP_HZ * channel for channel in LISTED)
CENTER_HZ = 137.5e6

SYMBOL_RATE, ROLL_OFF = 4800, 0.4
HALF_WIDTH_HZ = SYMBOL_RATE * (1 + ROLL_OFF) / 2
FRAME_SYMBOLS = SYMBOL_RATE
MAX_DOPPLER_HZ, MAX_DOPPLER_RATE_HZ_S = 3200.0, 36.0


def is_in_band(frequency_hz: float) -> bool:
    """Tell whether a frequency can be Orbcomm's."""
    return BAND_HZ[0] <= frequency_hz <= BAND_HZ[1]


def nearest_carrier_hz(frequency_hz: float) -> float:
    """Return the listed carrier that is nearest to a frequency."""
    return min(CARRIERS_HZ, key=lambda carrier_hz: abs(carrier_hz - frequency_hz))
