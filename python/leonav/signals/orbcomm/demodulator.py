"""Demodulate about a second of one carrier, and measure its frequency and its symbols' times.

The phase steps by +90° for a 1 and by -90° for a 0. Turned back by a quarter turn for each symbol,
that is BPSK. Every estimate is feed-forward, so a fade leaves no loop to pull in again.
"""

from __future__ import annotations

import math
from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
import scipy.fft
from scipy.ndimage import uniform_filter1d

from ...core.interpolation import cubic
from ...core.records import Array
from .channels import ROLL_OFF, SYMBOL_RATE, pulse_spectrum

# Symbols are summed in groups of this many, which tolerates 50 Hz of error in the carrier.
_GROUP = 24
_SEARCH_BINS = 1024
# The symbol clock's two lines are compared over windows of this many samples, about 10 ms.
_WINDOW = 240
# The phase for the decisions follows any wander that is slower than this many groups.
_SMOOTHED_GROUPS = 41
_EARLY_SYMBOLS = 0.25
# The pulse's mean square bandwidth, in symbol rates.
_BANDWIDTH2 = 1 / 12 + ROLL_OFF**2 * (1 / 4 - 2 / math.pi**2)
# An oscillator's phase noise leaves about this much in a second's frequency.
_BEST_SIGMA_HZ = 0.005
_BACK_TURNS = np.array([1, -1j, -1, 1j], np.complex64)


@dataclass(frozen=True)
class Baseband:
    """Samples around `center_hz`, of which the first is at `first_s`."""

    samples: Array
    samp_rate: float
    first_s: float
    center_hz: float

    def since_s(self, time_s: float) -> Array:
        """Return each sample's time, counted from a moment."""
        return self.first_s - time_s + np.arange(len(self.samples)) / self.samp_rate


@dataclass(frozen=True)
class Chirp:
    """A carrier's received frequency at `time_s`, its rate, and its nominal frequency."""

    time_s: float
    frequency_hz: float
    rate_hz_s: float
    carrier_hz: float

    def symbol_times_s(self, numbers: Array) -> Array:
        """Return the times of symbols, counted from one at `time_s`.

        One oscillator makes the carrier and the symbol clock, so both are shifted alike.
        """
        sent_s = numbers / SYMBOL_RATE
        mean_hz = self.frequency_hz + self.rate_hz_s * sent_s / 2
        return self.time_s + sent_s * self.carrier_hz / mean_hz

    def at(self, time_s: float) -> Chirp:
        """Return the same chirp, referred to another moment."""
        frequency_hz = self.frequency_hz + self.rate_hz_s * (time_s - self.time_s)
        return replace(self, time_s=time_s, frequency_hz=frequency_hz)


@dataclass(frozen=True)
class Demodulated:
    """Each bit is the step that leads to its symbol. The chirp's time is the middle symbol's."""

    bits: Array
    chirp: Chirp
    esn0: float


def sigma_hz(energy: float) -> float:
    """Return the error of a second's frequency at an E/N0: the Cramér-Rao bound, and a floor."""
    return math.hypot(math.sqrt(6 / energy) / (2 * math.pi), _BEST_SIGMA_HZ)


def sigma_s(energy: float) -> float:
    """Return the error of the symbols' time at an E/N0, by the Cramér-Rao bound."""
    return 1 / math.sqrt(8 * math.pi**2 * _BANDWIDTH2 * energy) / SYMBOL_RATE


def _phasors(turns: Array) -> Array:
    """Return exp(-2 pi i turns) in single precision."""
    angle = (2 * np.pi * (turns - np.rint(turns))).astype(np.float32)
    return np.cos(angle) - 1j * np.sin(angle)


@lru_cache(maxsize=8)
def _matched_filter(size: int, samp_rate: float) -> Array:
    return pulse_spectrum(scipy.fft.fftfreq(size, 1 / samp_rate)).astype(np.float32)


def _filtered(band: Baseband, chirp: Chirp) -> Array:
    """Return the matched filter's output, with the chirp taken out."""
    since_s, size = band.since_s(chirp.time_s), scipy.fft.next_fast_len(len(band.samples))
    turns = (chirp.frequency_hz - band.center_hz + chirp.rate_hz_s / 2 * since_s) * since_s
    spectrum = scipy.fft.fft(band.samples * _phasors(turns), size)
    return scipy.fft.ifft(spectrum * _matched_filter(size, band.samp_rate))[: len(since_s)]


def _sums(values: Array, size: int) -> Array:
    return values[: len(values) // size * size].reshape(-1, size).sum(axis=1)


def _symbol_offset(band: Baseband, filtered: Array, chirp: Chirp) -> float:
    """Return how late the symbols are, from -1/2 to 1/2 of one.

    The squared signal has lines at plus and minus half the symbol rate. Their phases differ by the
    symbol clock's, whatever the carrier's is.
    """
    half_rate_hz = SYMBOL_RATE / 2 * chirp.frequency_hz / chirp.carrier_hz
    mixer, squared = _phasors(half_rate_hz * band.since_s(chirp.time_s)), filtered**2
    upper, lower = _sums(squared * mixer, _WINDOW), _sums(squared * mixer.conj(), _WINDOW)
    return float(np.angle(np.vdot(upper, lower)) / (2 * np.pi))


def _sampled(band: Baseband, filtered: Array, time_s: Array) -> Array:
    """Return the symbols at some times, each turned back by its quarter turns."""
    index = ((time_s - band.first_s) * band.samp_rate).clip(1, len(filtered) - 3)
    return cubic(filtered, index) * _BACK_TURNS[np.arange(len(index)) % 4]


def _searched(symbols: Array, since_s: Array, most_hz_s: int) -> Array:
    """Return the phase's polynomial in turns, by a search of the squared symbols' chirps."""
    squares, middle_s = _sums(symbols**2, _GROUP), _sums(since_s, _GROUP) / _GROUP
    rates_hz_s = np.arange(-most_hz_s, most_hz_s + 1.0)
    spectra = scipy.fft.fft(squares * _phasors(np.outer(rates_hz_s, middle_s**2)), _SEARCH_BINS)
    row, column = np.unravel_index(np.abs(spectra).argmax(), spectra.shape)
    doubled_hz = scipy.fft.fftfreq(_SEARCH_BINS, _GROUP / SYMBOL_RATE)[column]
    doubled_turns = np.angle(spectra[row, column]) / (2 * np.pi) - doubled_hz * middle_s[0]
    return np.array([doubled_turns, doubled_hz, rates_hz_s[row]]) / 2


def _wander(symbols: Array) -> Array:
    """Return the slow phase that is left in some BPSK symbols, in turns."""
    squares = _sums(symbols**2, _GROUP)
    smooth = uniform_filter1d(squares, _SMOOTHED_GROUPS, mode="constant")
    middles = _GROUP * (np.arange(len(squares)) + 0.5)
    return np.interp(np.arange(len(symbols)), middles, np.unwrap(np.angle(smooth)) / (4 * np.pi))


def _raised_cosine(symbols: float) -> float:
    return float(
        np.sinc(symbols)
        * math.cos(math.pi * ROLL_OFF * symbols)
        / (1 - (2 * ROLL_OFF * symbols) ** 2)
    )


# This is the slope of late less early, against the error of timing in symbols.
_TIMING_GAIN = (
    _raised_cosine(_EARLY_SYMBOLS - 0.01) - _raised_cosine(_EARLY_SYMBOLS + 0.01)
) / 0.01


def demodulate(band: Baseband, guess: Chirp, half_count: int, most_hz_s: int) -> Demodulated:
    """Return the bits within so many symbols of a moment. The rate may be `most_hz_s` wrong."""
    filtered, numbers = _filtered(band, guess), np.arange(-half_count - 1, half_count)
    late_s = _symbol_offset(band, filtered, guess) / SYMBOL_RATE
    time_s = guess.symbol_times_s(numbers) + late_s
    since_s, symbols = time_s - guess.time_s, _sampled(band, filtered, time_s)
    powers = np.vander(since_s, 3, increasing=True)
    polynomial = _searched(symbols, since_s, most_hz_s)
    turns = powers @ polynomial
    wander = _wander(symbols * _phasors(turns))
    mixer = _phasors(turns + wander)
    coherent = symbols * mixer
    signs = np.where(coherent.real < 0, -1.0, 1.0)

    # With the symbols decided, the phase and the timing are linear problems.
    amplitude, noise = float(np.abs(coherent.real).mean()), float(np.mean(coherent.imag**2))
    if not (amplitude > 0 and noise > 0):
        return Demodulated(np.zeros(2 * half_count, bool), guess, 0.0)
    left_turns = wander + signs * coherent.imag / amplitude / (2 * np.pi)
    _, more_hz, half_rate_hz_s = polynomial + np.linalg.solve(
        powers.T @ powers, left_turns @ powers
    )
    early, late = (
        _sampled(band, filtered, time_s + side * _EARLY_SYMBOLS / SYMBOL_RATE) for side in (-1, 1)
    )
    late_s += (
        np.mean(signs * ((late - early) * mixer).real) / amplitude / _TIMING_GAIN / SYMBOL_RATE
    )
    chirp = replace(
        guess,
        frequency_hz=guess.frequency_hz + float(more_hz),
        rate_hz_s=guess.rate_hz_s + 2 * float(half_rate_hz_s),
    )
    esn0 = max(float(np.mean(coherent.real**2)) - noise, 0.0) / (2 * noise)
    return Demodulated(signs[1:] == signs[:-1], chirp.at(guess.time_s + float(late_s)), esn0)
