"""An oscillator's known error. It clocks the samples and the tuner alike."""

from __future__ import annotations

from dataclasses import replace

from .errors import InputError
from .records import Observation

MOST_PPM = 1000.0


def speed_of(ppm: float) -> float:
    """Return the oscillator's frequency over its nominal one. Positive ppm is fast."""
    if not abs(ppm) <= MOST_PPM:
        raise InputError(f"an oscillator's error of {ppm:g} ppm is beyond {MOST_PPM:.0f}")
    return 1 + ppm * 1e-6


def corrected(observation: Observation, speed: float) -> Observation:
    """Return an observation as a true oscillator would have measured it.

    Only arrival times show that the seconds were counted in samples, so only then are they scaled.
    """
    if speed == 1:
        return observation
    observation = replace(observation, frequency_hz=observation.frequency_hz * speed)
    if observation.arrival_s is None:
        return observation
    return replace(
        observation, time_s=observation.time_s / speed, arrival_s=observation.arrival_s / speed
    )
