"""The channel plan and the 90 ms frame."""

from __future__ import annotations

SPACING_HZ = 1e6 / 24
SYMBOL_RATE = 25_000.0
SYMBOL_S = 1 / SYMBOL_RATE
FRAME_S = 0.09

# From the start of the frame to the middle of the first unique-word symbol, at the satellite.
SIMPLEX_SLOT_S = 3.58e-3
BROADCAST_SLOTS_S = (59.16e-3, 84.30e-3)
TYPICAL_FLIGHT_S = 6e-3

MAX_DOPPLER_HZ = 37.5e3
# Doppler plus an oscillator 35 ppm off.
MAX_SHIFT_HZ = 95e3
MIN_RATE, MAX_RATE = 48e3, 64e6


def carrier_hz(number: int) -> float:
    """Return the centre of carrier 0 to 251."""
    return 1616e6 + (number + 0.5) * SPACING_HZ


RING_HZ = carrier_hz(246)
TIME_HZ = carrier_hz(242)
SIMPLEX_HZ = tuple(carrier_hz(number) for number in (242, 243, 246, 249, 250))
BROADCAST_HZ = tuple(carrier_hz(8 * sub_band + 4) for sub_band in range(30))


def nearest_carrier_hz(frequency_hz: float) -> float:
    """Return the nearest of all carriers. It is right only once the Doppler has been removed."""
    return carrier_hz(round((frequency_hz - 1616e6) / SPACING_HZ - 0.5))


def nearest_broadcast_hz(frequency_hz: float) -> float:
    """Return the nearest carrier that broadcasts are known to use."""
    return BROADCAST_HZ[min(max(int((frequency_hz - 1616e6) / (8 * SPACING_HZ)), 0), 29)]


def is_simplex(frequency_hz: float) -> bool:
    """Tell whether a received frequency can be a simplex channel's."""
    return SIMPLEX_HZ[0] - MAX_SHIFT_HZ < frequency_hz < SIMPLEX_HZ[-1] + MAX_SHIFT_HZ


def undecoded_kind(frequency_hz: float) -> str:
    """Name a simplex burst that has no readable header, by the channel that it is nearest to."""
    return "ring" if abs(frequency_hz - RING_HZ) < 1.5 * SPACING_HZ else "other"


def default_center_hz(samp_rate: float) -> float:
    """Return a tuning with the simplex channels near the top of the band, and broadcasts below.

    The DC spike falls between carriers, at least 60 kHz from the ring alerts' if the rate allows.
    """
    if samp_rate < 0.6e6:
        return round(RING_HZ - min(1.6 * SPACING_HZ, samp_rate / 4) * (samp_rate >= 200e3))
    if samp_rate < 0.75e6:
        return 1626.05e6
    spacing_hz, first_hz = 8 * SPACING_HZ, BROADCAST_HZ[0]
    below = round((SIMPLEX_HZ[-1] - 0.35 * samp_rate - first_hz) / spacing_hz - 0.5)
    return round(first_hz + (min(below, 29) + 0.5) * spacing_hz)


def is_in_band(frequency_hz: float) -> bool:
    """Tell whether a frequency could be one of Iridium's, with any shift and any crystal."""
    return 1.615e9 < frequency_hz < 1.627e9
