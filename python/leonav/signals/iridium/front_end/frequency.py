"""Measure bursts' frequencies over their whole lengths, with the data removed.

Arrays have one row to a burst. Its symbols are scaled to an amplitude of 1, and begin with some
that are known. Those from its `count` on are only noise.
"""

from __future__ import annotations

from functools import cache
from typing import NamedTuple

import numpy as np
from scipy.special import i0e

from ....core.records import Array
from ..channels import SYMBOL_S
from ..waveform import QUARTER_TURNS, nearest_turns
from .synchronizer import spectrum, turning

_STEP_HZ = 0.5
_GRID_HZ = np.arange(-120, 121) * _STEP_HZ
# The grid's frequencies hardly turn within so many symbols, so those are summed first.
_RUN = 4
# From this Es/N0 up, symbol decisions are as good as known symbols.
_DECISIONS_HOLD = 10**0.8
_RAD_PER_HZ = 2 * np.pi * SYMBOL_S


class Tracked(NamedTuple):
    """The frequency, and the symbols with that frequency and their phase taken out.

    The frequency holds at symbol number `middle`. `phase_rad` is that of symbol 0.
    """

    frequency_hz: Array
    sigma_hz: Array
    middle: Array
    phase_rad: Array
    symbols: Array
    esn0: Array


@cache
def _mixers(harmonic: int, first: int, count: int) -> Array:
    middles = np.arange(first, first + count, _RUN) + (_RUN - 1) / 2
    return np.exp(-1j * harmonic * _RAD_PER_HZ * np.outer(_GRID_HZ, middles)).astype(np.complex64)


def _on_grid(symbols: Array, harmonic: int, first: int) -> Array:
    """Return the sums of symbols, from number `first` on, at a harmonic of each grid frequency."""
    runs = np.add.reduceat(symbols, np.arange(0, symbols.shape[1], _RUN), axis=1)
    return spectrum(_mixers(harmonic, first, symbols.shape[1]), runs)


@cache
def _fourth_harmonic() -> tuple[Array, Array]:
    """Tabulate the cos(4 phase) term of an unknown QPSK symbol's log likelihood."""
    x = np.concatenate([np.linspace(0, 10, 51), np.geomspace(11, 1e9, 12)])[:, None]
    phase = (np.arange(32) + 0.5) * np.pi / 128
    terms = [x * np.cos(phase - k * np.pi / 2) for k in range(4)]
    return x[:, 0], 2 * (np.logaddexp.reduce(terms) * np.cos(4 * phase)).mean(axis=1)


def _dots(a: Array, b: Array) -> Array:
    return np.einsum("ij,ij->i", a, b)


def decisions(symbols: Array, known: Array) -> Array:
    """Return the nearest ideal symbols, with the known ones put right."""
    decided = QUARTER_TURNS.take(nearest_turns(symbols))
    decided[:, : len(known)] = known
    return decided


def burst_lengths(symbols: Array, esn0: Array, least: int, most: Array) -> Array:
    """Return the likeliest number of symbols before each burst gives way to noise."""
    esn0 = esn0.astype(np.float32)[:, None]
    x = 2 * esn0 * np.abs(symbols[:, least:])
    odds = np.zeros((len(x), x.shape[1] + 1))
    np.cumsum(np.log(i0e(x)) + x - esn0, axis=1, out=odds[:, 1:])
    odds[least + np.arange(odds.shape[1]) > most[:, None]] = -np.inf
    return np.minimum(least + odds.argmax(axis=1), most)


def _posterior(symbols: Array, count: Array, known: Array, esn0: Array) -> tuple[Array, ...]:
    """Return the frequency's mean and sigma, the phase, and an unknown symbol's relative worth."""
    data, twice = symbols[:, len(known) :], (2 * esn0[:, None]).astype(np.float32)
    size = np.abs(data) + np.float32(1e-12)
    weight = np.interp(twice * size, *_fourth_harmonic()).astype(np.float32)
    weight[np.arange(len(known), symbols.shape[1]) >= count[:, None]] = 0
    first = _on_grid(twice * known * symbols[:, : len(known)], 1, 0)
    fourth = _on_grid(np.square(np.square(data * (1 / size))) * weight, 4, len(known))
    a, b, alpha = np.abs(first), np.abs(fourth), np.angle(first)
    turns = (np.angle(fourth) - 4 * alpha) / np.float32(2 * np.pi)
    apart = (turns - np.rint(turns)) * np.float32(np.pi / 2)
    pulled = apart * 16 * b / (a + 16 * b)
    likelihood = a * np.cos(pulled) + b * np.cos(4 * (apart - pulled))
    best = np.arange(len(a)), likelihood.argmax(axis=1)
    # In a weak burst the amplitude, timing and length are in doubt too, which flattens the odds.
    logs = (likelihood - likelihood[best][:, None]) / (1 + 0.4 / esn0[:, None])
    odds = np.exp(np.maximum(logs, -60))
    odds /= odds.sum(axis=1, keepdims=True)
    mean = (odds * _GRID_HZ).sum(axis=1)
    sigma = np.sqrt(_dots(odds, (_GRID_HZ - mean[:, None]) ** 2) + _STEP_HZ**2 / 12)
    phase = alpha[best] + pulled[best] + (_GRID_HZ[best[1]] - mean) * _RAD_PER_HZ * count / 2
    return mean, sigma, phase, np.minimum(1, 8 * b[best] / (esn0 * (count - len(known))))


def _weighted_middle(count: Array, known: int, worth: Array) -> Array:
    """With a Doppler rate, a slope that was fitted with uneven weights holds for this symbol."""
    powers = np.arange(1, 5)[:, None]
    total, *sums = ((1 - worth) * known**powers + worth * count.astype(float) ** powers) / powers
    mean, square, cube = np.array(sums) / total
    return mean - 0.5 + (cube - 3 * mean * square + 2 * mean**3) / (2 * (square - mean**2))


def _by_decisions(rough: Tracked, count: Array, known: Array) -> Tracked:
    """Fit the phase that is left once a rough frequency and the decided symbols are removed."""
    number, middle = np.arange(rough.symbols.shape[1]), (count - 1) / 2
    inside = number < count[:, None]
    plain = rough.symbols * decisions(rough.symbols, known).conj()
    along = plain.real * inside
    amplitude = along.sum(axis=1, dtype=float) / count
    error = plain.imag * inside / amplitude[:, None]
    # A constant, a line and a parabola that are orthogonal.
    line = (number - middle[:, None]) * inside
    bow = (line**2 - (count[:, None] ** 2 - 1) / 12) * inside
    offset, slope = error.sum(axis=1) / count, _dots(error, line) * 12 / (count**3 - count)
    bend = _dots(error, bow) / _dots(bow, bow)
    # The first and last symbols ride the transmitter's ramps, which are no part of the noise.
    steady = (number >= 2) & (number < count[:, None] - 2)
    across = (error - offset[:, None] - slope[:, None] * line - bend[:, None] * bow) * steady
    along = (along / amplitude[:, None] - 1) * steady
    across2, along2 = (_dots(part, part) / (count - 4) for part in (across, along))
    shift = offset - slope * middle
    turned = rough.symbols * turning(slope / _RAD_PER_HZ, len(number), shift)
    return Tracked(
        frequency_hz=rough.frequency_hz + slope / _RAD_PER_HZ,
        sigma_hz=np.sqrt(12 * across2 / (count**3 - count) + 1e-18) / _RAD_PER_HZ,
        middle=middle,
        phase_rad=rough.phase_rad + shift,
        symbols=turned * (1 / amplitude[:, None]).astype(np.float32),
        esn0=1 / (across2 + along2 + 1e-9),
    )


def overwrite(tracked: Tracked, rows: Array, better: Tracked) -> None:
    """Put better results in the place of some."""
    for values, others in zip(tracked, better, strict=True):
        values[rows] = others


def track(symbols: Array, count: Array, known: Array, esn0: Array) -> Tracked:
    """Estimate the frequency of whole bursts. It must be within 50 Hz of zero."""
    frequency_hz, sigma_hz, phase, worth = _posterior(symbols, count, known, esn0)
    turned = symbols * turning(frequency_hz, symbols.shape[1], phase)
    middle = _weighted_middle(count, len(known), worth)
    tracked = Tracked(frequency_hz, sigma_hz, middle, phase, turned, esn0.copy())
    if (strong := esn0 >= _DECISIONS_HOLD).any():
        rough = Tracked(*(values[strong] for values in tracked))
        overwrite(tracked, strong, _by_decisions(rough, count[strong], known))
    return tracked
