"""Find a burst's unique word, and sample its symbols."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
import scipy.fft

from ..interpolation import cubic
from ..records import Array
from .channels import SYMBOL_RATE, SYMBOL_S
from .waveform import UNIQUE_WORD, opening, pulse_response

_TRIAL_HZ = np.arange(-4, 4) * 90.0 + 45
_FINE_HZ = np.arange(-80, 81) * 2.0
_SEARCH_SAMPLES = 512  # at two to a symbol
_SEARCH_S = np.arange(_SEARCH_SAMPLES) / (2 * SYMBOL_RATE)
_PAD = 64

# Energy of the preamble and unique word over the noise density. A burst at Es/N0 = 0 dB gives 76,
# noise seldom over 25, and what is left of a strong carrier a little more.
_MIN_ENERGY = 34.0


@lru_cache(maxsize=32)
def _matched_filter(size: int, samp_rate: float) -> Array:
    return pulse_response(np.fft.fftfreq(size, 1 / samp_rate)).astype(np.complex64)


@cache
def _templates(preamble: int) -> Array:
    """Return the conjugate spectra of the opening symbols, at each trial frequency."""
    symbols = opening(preamble)
    trains = np.zeros((len(_TRIAL_HZ), _SEARCH_SAMPLES), np.complex64)
    turns = np.outer(_TRIAL_HZ, np.arange(len(symbols)) * SYMBOL_S)
    trains[:, : 2 * len(symbols) : 2] = symbols * np.exp(2j * np.pi * turns)
    return scipy.fft.fft(trains).conj()


@cache
def _fine_mixers(count: int) -> Array:
    return np.array([turning(hz, count) for hz in _FINE_HZ])


def turning(frequency_hz: float, count: int) -> Array:
    """Return the phasors that take a frequency out of consecutive symbols."""
    phase = np.arange(count, dtype=np.float32) * np.float32(-2 * np.pi * frequency_hz * SYMBOL_S)
    phasors = np.empty(count, np.complex64)
    phasors.real, phasors.imag = np.cos(phase), np.sin(phase)
    return phasors


class Filtered:
    """A cut, tuned to within a few hertz of a tone and passed through the matched filter."""

    def __init__(self, samples: Array, samp_rate: float, tone_hz: float) -> None:
        size = scipy.fft.next_fast_len(len(samples) + _PAD, True)
        shift = round(tone_hz * size / samp_rate)
        spectrum = scipy.fft.fft(samples, size)
        spectrum = np.concatenate([spectrum[shift % size :], spectrum[: shift % size]])
        spectrum *= _matched_filter(size, samp_rate)
        self.tuned_hz = shift * samp_rate / size
        self._samples = scipy.fft.ifft(spectrum, overwrite_x=True)
        self._samp_rate = samp_rate
        self.length_s = len(samples) / samp_rate

    def at(self, time_s: Array) -> Array:
        """Interpolate at times from the cut's start."""
        index = np.maximum(time_s * self._samp_rate, 0)
        return cubic(self._samples, np.minimum(index, len(self._samples) - 1))

    def timing_error_s(self, time_s: Array, reference: Array) -> float:
        """Return how much later than `time_s` the symbols best match a reference."""
        step_s = SYMBOL_S / 5
        trials = self.at(np.concatenate([time_s - step_s, time_s, time_s + step_s])).reshape(3, -1)
        early, prompt, late = np.abs(trials @ reference.conj()).tolist()
        bend = 2 * prompt - early - late
        return step_s * min(max((late - early) / (2 * bend), -2), 2) if bend > 0 else 0.0


@dataclass(frozen=True)
class Sync:
    """The middle of the first preamble symbol, the frequency left in the symbols, and a score."""

    first_s: float
    residual_hz: float
    preamble: int
    energy: float


def _variance(symbols: Array) -> float:
    """Return np.var without its overhead, which dominates on so few."""
    centred = symbols - symbols.sum() / len(symbols)
    return float(np.vdot(centred, centred).real) / len(symbols)


def synchronise(filtered: Filtered, tone_s: float, preamble: int) -> Sync | None:
    """Find a downlink burst whose preamble overlaps the block that starts at `tone_s`."""
    known = opening(preamble)
    earliest_s = tone_s - (preamble - 8) * SYMBOL_S
    window = filtered.at(earliest_s + _SEARCH_S)
    match = scipy.fft.ifft(scipy.fft.fft(window) * _templates(preamble), overwrite_x=True)
    match = np.abs(match[:, : 2 * (preamble + 60)])
    trial, lag = divmod(int(match.argmax()), match.shape[1])
    time_s = earliest_s + lag * SYMBOL_S / 2 + np.arange(len(known)) * SYMBOL_S
    reference = known * turning(-_TRIAL_HZ[trial], len(known))
    symbols = window[lag : lag + 2 * len(known) : 2] * reference.conj()
    if abs(symbols.sum()) ** 2 < 0.7 * _MIN_ENERGY * len(known) * _variance(symbols):
        return None

    time_s += filtered.timing_error_s(time_s[-16:-1], reference[-16:-1])
    symbols = filtered.at(time_s) * reference.conj()
    fine = int(np.abs(_fine_mixers(len(known)) @ symbols.astype(np.complex64)).argmax())
    symbols *= _fine_mixers(len(known))[fine]
    symbols = symbols * (len(known) / (complex(symbols.sum()) or 1))
    noise = _variance(symbols[2:]) + 1e-9
    # A tone followed by other data passes on energy, so the parts must each be whole.
    for part in (symbols[-len(UNIQUE_WORD) :][UNIQUE_WORD < 0], symbols[: preamble // 2]):
        if part.real.sum() / len(part) < max(0.1, 0.8 - 3 * (noise / 2 / len(part)) ** 0.5):
            return None
    if len(known) / noise < _MIN_ENERGY:
        return None
    return Sync(
        float(time_s[0]), float(_TRIAL_HZ[trial] + _FINE_HZ[fine]), preamble, len(known) / noise
    )
