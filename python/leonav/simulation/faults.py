"""What a real sky and a real receiver may do that a kind simulation would not."""

from __future__ import annotations

from collections.abc import Collection
from dataclasses import dataclass

import numpy as np

from ..core.constants import RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.records import Array

FAULTS = {
    "position-delay": "ring alerts' positions hold up to 2 s before or after the burst",
    "oscillator-steps": "the oscillator steps by 20 to 80 Hz, every 100 s or so",
    "multipath": "ripples of 3 and 2 Hz on each pass, with periods of 30 to 400 s",
    "transmitter-drift": "each transmitter drifts by 0.02 Hz/s, one sigma",
    "steady-loss": "66 ms of samples are lost every 6 s or so, unannounced",
    "warm-up": "the oscillator moves by 500 Hz in its first minutes",
    "manoeuvres": "one satellite in five is 1 to 10 km along its track from its elements",
    "large-offsets": "transmitters are 50 Hz off, one sigma",
    "shared-clock": "each satellite's frame clock drifts with its transmitter's offset",
    "collisions": "one burst in ten is 30 to 600 Hz off",
    "obstructed": "half of the sky is hidden below 35°",
    "tuner-apart": "the tuner is up to 30 ppm from the sample clock",
    "coarse-beams": "each satellite has 19 wide beams, of unequal power",
    "skewed-beams": "the beams point 150 km from their stated centres, and have side lobes",
}


@dataclass(frozen=True)
class Flaws:
    """One satellite's share of the faults. Frequencies are at the ring-alert carrier."""

    offset_hz: float
    drift_hz_s: float
    ripples: Array
    along_m: float
    frame_clock_s: float
    frame_drift: float

    def error_hz(self, since_s: Array) -> Array:
        """Return what is added to its frequency, some time from the middle of its pass."""
        size_hz, period_s, phase = self.ripples.T
        ripple_hz = np.sin(2 * np.pi * since_s[:, None] / period_s + phase) @ size_hz
        return self.offset_hz + self.drift_hz_s * since_s + ripple_hz


class Faults:
    """The chosen faults of one seeded scene."""

    def __init__(
        self, names: Collection[str], duration_s: float, seed: int, station: int = 0
    ) -> None:
        if unknown := set(names) - set(FAULTS):
            raise InputError(f"the fault {min(unknown)!r} is none of {', '.join(FAULTS)}")
        self._names, self._seed, self._station = set(names), seed, station
        rng = np.random.default_rng([seed, 5])
        self.position_delay_s = rng.uniform(-2, 2) * self._has("position-delay")
        self.slot_offsets_s = np.random.default_rng([seed, 7]).normal(0, 3e-6, 3)
        if station:
            rng = np.random.default_rng([seed, 5, station])
        of_tuner = np.random.default_rng([seed, 12, station])
        self.tuner_ppm = of_tuner.uniform(-30, 30) * self._has("tuner-apart")
        self._hidden_deg, self._warming_hz = rng.uniform(0, 360), 500 * rng.choice([-1, 1])
        steps = round(duration_s / 100) * self._has("oscillator-steps")
        self._step_s = np.sort(rng.uniform(0, duration_s, steps))
        self._stepped_hz = np.cumsum([0, *rng.choice([-1, 1], steps) * rng.uniform(20, 80, steps)])
        losses = round(duration_s / 4) * self._has("steady-loss")
        self._loss_s = np.cumsum(rng.uniform(4, 8, losses))

    @property
    def beam_pattern(self) -> str:
        """The name of the satellites' pattern of beams."""
        return min({"coarse-beams", "skewed-beams"} & self._names, default="usual")

    def _has(self, name: str) -> bool:
        return name in self._names

    def oscillator_hz(self, time_s: Array) -> Array:
        """Return what is added to the oscillator."""
        warming_hz = self._warming_hz * np.exp(-time_s / 200) * self._has("warm-up")
        return self._stepped_hz[self._step_s.searchsorted(time_s)] + warming_hz

    def of_satellite(self, norad: int, transmitter_hz: float) -> Flaws:
        """Return a satellite's flaws. `transmitter_hz` is the usual size of its offset."""
        rng = np.random.default_rng([self._seed, 6, norad])
        here = np.random.default_rng([self._seed, 8, norad, self._station])
        sizes_hz = np.array([3.0, 2.0]) * self._has("multipath")
        moved_m = rng.choice([-1, 1]) * 10 ** rng.uniform(3, 4) * (rng.random() < 0.2)
        offset_hz = rng.normal(0, 50 if self._has("large-offsets") else transmitter_hz)
        return Flaws(
            offset_hz=offset_hz,
            drift_hz_s=rng.normal(0, 0.02) * self._has("transmitter-drift"),
            ripples=np.column_stack([sizes_hz, here.uniform(30, 400, 2), here.uniform(0, 7, 2)]),
            along_m=moved_m * self._has("manoeuvres"),
            frame_clock_s=rng.normal(0, 2e-6),
            frame_drift=-offset_hz / RESULT_CARRIER_HZ * self._has("shared-clock"),
        )

    def collisions_hz(self, count: int, rng: np.random.Generator) -> Array:
        """Return what overlapping bursts add to some measured frequencies."""
        wrong_hz = rng.choice([-1, 1], count) * 30 * 20 ** rng.random(count)
        return wrong_hz * (rng.random(count) < 0.1) * self._has("collisions")

    def hidden(self, azimuth_deg: Array, elevation_deg: Array) -> Array:
        """Mark the directions from which nothing is heard."""
        behind = (azimuth_deg - self._hidden_deg) % 360 < 180
        return behind & (elevation_deg < 35) & self._has("obstructed")

    def lost_before_s(self, time_s: float) -> float | None:
        """Return how much was lost before a burst, or None if a loss cuts it."""
        count = int(self._loss_s.searchsorted(time_s + 0.021))
        return None if count and time_s < self._loss_s[count - 1] + 0.066 else 0.066 * count
