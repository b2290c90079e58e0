"""What the samples say with no burst decoded: the noise, the converter's range, and intruders."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft
from scipy.ndimage import find_objects, label

from ..core.records import Array

# A look at the samples comes this often, out of step with the 90 ms frame.
_LOOK_EVERY_S = 0.037
_BINS, _AVERAGED, _MOST_LOOKS = 1024, 4, 2000
_SHOWN_BINS = 256
# No bursts fill a channel for this share of the time, so what is there for longer is a neighbour.
_STEADY_SHARE = 0.6
# A pulse is on for this share of the time at least. Among the bursts it must be 40 dB over the
# noise, which no satellite is.
_PULSED_SHARE, _ABOVE_ANY_NOISE, _ABOVE_ANY_BURST = 0.01, 30.0, 1e4
_LARGEST_SHIFT_HZ = 40e3
_ABOVE_FLOOR, _SPUR_BINS = 4.0, 8
# The Blackman window's noise bandwidth is in this, so that a sum of bins is a power.
_WINDOW = np.blackman(_BINS).astype(np.float32)
_WINDOW /= np.sqrt(_BINS * np.sum(_WINDOW**2))


def decibels(power: float) -> float:
    """Return a ratio of powers in decibels, rounded, and finite even for none."""
    return round(10 * math.log10(max(power, 1e-20)), 1)


@dataclass(frozen=True)
class Intruder:
    """A signal that is not the wanted one. Its power is over that of the whole band's noise."""

    frequency_hz: float
    width_hz: float
    power_db: float
    is_spur: bool


@dataclass(frozen=True)
class Levels:
    """Levels are of I or Q alone, over a full scale of 1. Floats may show no steps."""

    noise_dbfs: float
    peak_dbfs: float
    noise_steps: float | None
    clipped_share: float
    intruders: list[Intruder]


def _step(values: Array) -> float | None:
    """Return the converter's step, if the values still show it."""
    distinct = np.unique(values[:20_000])
    return float(np.diff(distinct).min()) if 1 < len(distinct) < len(values[:20_000]) / 4 else None


def _clipped_share(levels: Array, step: float | None) -> float:
    """Return the share at full scale, or at a lower ceiling against which the values pile up."""
    peak = float(levels.max())
    if step and peak < 12 * step:
        return 0.0
    edge = max(0.01 * peak, 1.5 * (step or 0))
    top, below = (np.count_nonzero(levels > peak - k * edge) for k in (1, 4))
    return top / len(levels) if top > max(10, 2 * (below - top)) else 0.0


def _power_when_on(spectra: Array, floor: float, inside: Array) -> Array:
    """Return each bin's power, less the bursts' own. A pulse counts with its height."""
    ordered = np.sort(spectra, axis=0)
    steady = ordered[round((1 - _STEADY_SHARE) * (len(spectra) - 1))]
    pulsed = ordered[max(len(spectra) - max(2, round(_PULSED_SHARE * len(spectra))), 0)]
    is_pulsed = pulsed > floor * np.where(inside, _ABOVE_ANY_BURST, _ABOVE_ANY_NOISE)
    return np.where(is_pulsed, pulsed, np.where(inside, steady, spectra.mean(axis=0)))


def _intruders(spectra: Array, frequency_hz: Array, floor: float, inside: Array) -> list[Intruder]:
    power = _power_when_on(spectra, floor, inside)
    found = []
    for (run,) in find_objects(label(power > _ABOVE_FLOOR * floor)[0]):
        own, bin_hz = power[run] - floor, frequency_hz[1] - frequency_hz[0]
        bins = np.count_nonzero(own > own.max() / 100)
        centre_hz = float(np.average(frequency_hz[run], weights=own))
        power_db = decibels(float(own.sum()) / (floor * _BINS))
        found.append(Intruder(round(centre_hz), round(bins * bin_hz), power_db, bins <= _SPUR_BINS))
    return sorted(found, key=lambda one: -one.power_db)


class LevelMeter:
    """Looks at a stream now and then. Bursts are expected within `wanted_hz`.

    Once `levels` has been asked for, `spectrum_dbfs` has the mean power in each of some bins.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        wanted_hz: tuple[float, float] = (0, 0),
        look_every_s: float = _LOOK_EVERY_S,
    ) -> None:
        self.spectrum_dbfs: Array | None = None
        self._frequency_hz = center_freq + scipy.fft.fftshift(scipy.fft.fftfreq(_BINS)) * samp_rate
        low_hz, high_hz = wanted_hz[0], wanted_hz[1] + _LARGEST_SHIFT_HZ
        self._is_wanted = (self._frequency_hz > low_hz) & (self._frequency_hz < high_hz)
        self._skipped = max(round(look_every_s * samp_rate) - _BINS * _AVERAGED, 0)
        self._looks: list[Array] = []
        self._look, self._wait = np.zeros(0, np.complex64), 0

    def push(self, samples: Array) -> None:
        """Take any number of samples."""
        while len(samples) > self._wait and len(self._looks) < _MOST_LOOKS:
            end = self._wait + _BINS * _AVERAGED - len(self._look)
            self._look = np.append(self._look, samples[self._wait : end])
            samples, self._wait = samples[end:], 0
            if len(self._look) == _BINS * _AVERAGED:
                self._looks.append(self._look)
                self._look, self._wait = self._look[:0], self._skipped
        self._wait = max(self._wait - len(samples), 0)

    def levels(self) -> Levels | None:
        """Return what has been seen, or None if that is nothing yet."""
        if not self._looks:
            return None
        looks = np.array(self._looks)
        looks[~np.isfinite(looks)] = 0
        parts = np.abs(looks.view(np.float32)).ravel()
        blocks = looks.reshape(len(looks), _AVERAGED, _BINS).astype(complex) * _WINDOW
        spectra = scipy.fft.fftshift((np.abs(scipy.fft.fft(blocks)) ** 2).mean(axis=1), axes=1)
        power = spectra.mean(axis=0).reshape(_SHOWN_BINS, -1).sum(axis=1)
        self.spectrum_dbfs = 10 * np.log10(np.maximum(power, 1e-20))
        # A radio's filter lowers the edges. The median of a mean of four is 0.918 of their mean.
        floor = float(np.median(spectra[:, _BINS // 8 : -_BINS // 8])) / 0.918
        noise, step = floor * _BINS / 2, _step(looks.real.ravel())
        return Levels(
            noise_dbfs=decibels(noise),
            peak_dbfs=decibels(float(parts.max()) ** 2),
            noise_steps=round(noise**0.5 / step, 1) if step else None if parts.any() else 0.0,
            clipped_share=round(_clipped_share(parts, step), 5) if parts.any() else 0.0,
            intruders=_intruders(spectra, self._frequency_hz, floor, self._is_wanted)
            if floor
            else [],
        )
