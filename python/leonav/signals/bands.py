"""The signals that have a front end, and which of them a band holds."""

from __future__ import annotations

from ..core.errors import InputError
from ..core.signal import Signal
from .iridium import channels as iridium
from .iridium.signal import IRIDIUM
from .orbcomm import channels as orbcomm
from .orbcomm.signal import ORBCOMM

RECEIVED = (IRIDIUM, ORBCOMM)
# A tuning below this can only have been meant for Orbcomm.
_VHF_BELOW_HZ = 400e6


def signal_at(center_freq: float) -> Signal:
    """Return the signal for which a tuning must have been meant."""
    return ORBCOMM if 0 < center_freq < _VHF_BELOW_HZ else IRIDIUM


def check_band(samp_rate: float, center_freq: float, signal: Signal | None = None) -> None:
    """Refuse a rate that is out of range, or a band that lacks a signal, by default any."""
    if (signal or signal_at(center_freq)) is IRIDIUM:
        return iridium.check_band(samp_rate, center_freq)
    if not orbcomm.MIN_RATE <= samp_rate <= orbcomm.MAX_RATE:
        limits = f"{orbcomm.MIN_RATE:g} and {orbcomm.MAX_RATE:g}"
        raise InputError(f"a sample rate of {samp_rate:g} S/s is not between {limits}")
    low, high = center_freq - samp_rate / 2, center_freq + samp_rate / 2
    if not (high > orbcomm.BAND_HZ[0] and low < orbcomm.BAND_HZ[1]):
        lacking = "Orbcomm channel" if signal else "Iridium channel and no Orbcomm one"
        raise InputError(
            f"the band, {low / 1e6:.3f} to {high / 1e6:.3f} MHz, holds no {lacking}; Orbcomm is at "
            "137.2 to 137.8 MHz"
        )


def default_center_hz(samp_rate: float, signal: Signal = IRIDIUM) -> float:
    """Return the best tuning for a signal at a rate."""
    if signal is ORBCOMM:
        return orbcomm.default_center_hz(samp_rate)
    return iridium.default_center_hz(samp_rate)
