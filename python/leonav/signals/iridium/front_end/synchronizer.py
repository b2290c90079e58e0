"""Find bursts' unique words, and sample their symbols. Arrays have one row to a burst."""

from __future__ import annotations

import copy
from collections.abc import Sequence
from functools import cache, lru_cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....core.interpolation import cubic
from ....core.records import Array
from ....dsp.fourier import transformed
from ..channels import SYMBOL_RATE, SYMBOL_S
from ..waveform import UNIQUE_WORD, known_symbols, pulse_response

Snippets = Sequence[Array] | Array

_TRIAL_HZ = np.arange(-4, 4) * 90.0 + 45
_FINE_HZ = np.arange(-80, 81) * 2.0
_SEARCH_SAMPLES = 512  # at two to a symbol
_SEARCH_S = np.arange(_SEARCH_SAMPLES) / (2 * SYMBOL_RATE)
_EARLY_TO_LATE_S = np.array([-1, 0, 1]) * SYMBOL_S / 5

# Energy of the preamble and unique word over the noise density. A burst at Es/N0 = 0 dB gives 76,
# noise seldom over 25, and what is left of a strong carrier a little more.
_MIN_ENERGY = 34.0


@lru_cache(maxsize=32)
def _matched_filter(size: int, samp_rate: float) -> Array:
    return (pulse_response(np.fft.fftfreq(size, 1 / samp_rate)) / size).astype(np.complex64)


@cache
def _templates(preamble: int) -> Array:
    """Return the conjugate spectra of the preamble and unique word, at each trial frequency."""
    symbols = known_symbols(preamble)
    trains = np.zeros((len(_TRIAL_HZ), _SEARCH_SAMPLES), np.complex64)
    trains[:, : 2 * len(symbols) : 2] = symbols * turning(-_TRIAL_HZ, len(symbols))
    return scipy.fft.fft(trains).conj()


@cache
def _fine_mixers(count: int) -> Array:
    return turning(_FINE_HZ, count)


def turning(frequency_hz: Array, count: int, phase_rad: Array | float = 0.0) -> Array:
    """Return the phasors that take frequencies, and phases, out of consecutive symbols."""
    step = (-2 * np.pi * SYMBOL_S * frequency_hz).astype(np.float32)[:, None]
    phase = np.arange(count, dtype=np.float32) * step - np.asarray(phase_rad, np.float32)[..., None]
    phasors = np.empty(phase.shape, np.complex64)
    phasors.real, phasors.imag = np.cos(phase), np.sin(phase)
    return phasors


def spectrum(mixers: Array, rows: Array) -> Array:
    """Sum each row through each mixer. Row by row, so that no result depends on the batch."""
    return (mixers @ rows[..., None])[..., 0]


def variance(symbols: Array) -> Array:
    """Return np.var of each row without its overhead, which dominates on so few."""
    parts = (symbols - symbols.sum(axis=1, keepdims=True) / symbols.shape[1]).view(np.float32)
    return np.einsum("ij,ij->i", parts, parts) / symbols.shape[1]


class Filtered:
    """Snippets after the matched filter, each tuned to within some tens of hertz of a tone.

    They are padded with silence to `size`.
    """

    def __init__(self, snippets: Snippets, samp_rate: float, tone_hz: Array, size: int) -> None:
        padded = np.zeros((len(snippets), size), np.complex64)
        for row, snippet in zip(padded, snippets, strict=True):
            row[: len(snippet)] = snippet
        spectra, shifts = transformed(padded), np.rint(tone_hz * size / samp_rate).astype(int)
        for row, whole, shift in zip(padded, spectra, (shifts % size).tolist(), strict=True):
            row[: size - shift], row[size - shift :] = whole[shift:], whole[:shift]
        padded *= _matched_filter(size, samp_rate)
        self.tuned_hz = shifts * samp_rate / size
        self._samples = transformed(padded, inverse=True).ravel()
        self._firsts = size * np.arange(len(snippets))[:, None]
        self._samp_rate, self._size = samp_rate, size

    def take(self, rows: Array) -> Filtered:
        """Return some of the snippets."""
        some = copy.copy(self)
        some.tuned_hz, some._firsts = self.tuned_hz[rows], self._firsts[rows]
        return some

    def _index(self, time_s: Array) -> Array:
        return np.minimum(np.maximum(time_s * self._samp_rate, 1), self._size - 3) + self._firsts

    def nearest(self, time_s: Array) -> Array:
        """Return the samples that are nearest to times from the snippets' starts."""
        return self._samples.take((self._index(time_s) + 0.5).astype(np.intp))

    def at(self, time_s: Array) -> Array:
        """Interpolate at times from the snippets' starts."""
        return cubic(self._samples, self._index(time_s).ravel()).reshape(time_s.shape)

    def timing_error_s(self, time_s: Array, reference: Array) -> Array:
        """Return how much later than `time_s` the symbols best match a reference."""
        trials_s = (time_s[:, None] + _EARLY_TO_LATE_S[:, None]).reshape(len(time_s), -1)
        trials = self.at(trials_s).reshape(len(time_s), 3, -1)
        early, prompt, late = np.abs(spectrum(trials, reference.conj())).T.astype(float)
        bend = 2 * prompt - early - late
        steps = (late - early) / np.where(bend > 0, 2 * bend, np.inf)
        return _EARLY_TO_LATE_S[2] * np.minimum(np.maximum(steps, -2), 2)


def levelled(symbols: Array) -> tuple[Array, Array]:
    """Return the frequency of symbols that should all be 1, and them without it and their gain."""
    mixers = _fine_mixers(symbols.shape[1])
    sums = spectrum(mixers, symbols)
    best = np.abs(sums).argmax(axis=1)
    gain = sums[np.arange(len(best)), best, None] / symbols.shape[1]
    return _FINE_HZ[best], symbols * mixers[best] / np.where(gain == 0, np.float32(1), gain)


class Sync(NamedTuple):
    """The middle of the first preamble symbol, the frequency left in the symbols, and Es/N0."""

    first_s: Array
    residual_hz: Array
    esn0: Array


def synchronise(filtered: Filtered, tone_s: Array, preamble: int) -> tuple[Array, Sync]:
    """Seek downlink bursts whose preambles overlap the blocks that start at `tone_s`.

    Mark those that are found.
    """
    known, earliest_s = known_symbols(preamble), tone_s - (preamble - 8) * SYMBOL_S
    windows = transformed(filtered.nearest(earliest_s[:, None] + _SEARCH_S))
    match = transformed(windows[:, None] * _templates(preamble), inverse=True)
    match = match[..., : 2 * (preamble + 60)]
    match = (match.real**2 + match.imag**2).reshape(len(match), -1)
    trial, lag = np.divmod(match.argmax(axis=1), 2 * (preamble + 60))
    time_s = (earliest_s + lag * SYMBOL_S / 2)[:, None] + np.arange(len(known)) * SYMBOL_S
    reference = known * turning(-_TRIAL_HZ[trial], len(known))
    time_s += filtered.timing_error_s(time_s[:, -16:-1], reference[:, -16:-1])[:, None]

    fine_hz, symbols = levelled(filtered.at(time_s) * reference.conj())
    noise = variance(symbols[:, 2:]).astype(float) + 1e-9
    found = len(known) / noise >= _MIN_ENERGY
    # A tone followed by other data passes on energy, so the parts must each be whole.
    for part in (symbols[:, preamble:][:, UNIQUE_WORD < 0], symbols[:, : preamble // 2]):
        least = np.maximum(0.1, 0.8 - 3 * np.sqrt(noise / 2 / part.shape[1]))
        found &= part.real.sum(axis=1) >= least * part.shape[1]
    return found, Sync(time_s[:, 0], _TRIAL_HZ[trial] + fine_hz, 1 / noise)
