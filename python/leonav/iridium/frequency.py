"""Measure a burst's frequency over its whole length, with the data removed.

Symbols here are scaled to an amplitude of 1, and begin with some that are known.
"""

from __future__ import annotations

import cmath
import math
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import i0e

from ..records import Array
from .channels import SYMBOL_S
from .synchronizer import turning
from .waveform import QUARTER_TURNS, nearest_turns

MAX_SYMBOLS = 508
_STEP_HZ = 0.5
_GRID_HZ = np.arange(-120, 121) * _STEP_HZ
# From this Es/N0 up, symbol decisions are as good as known symbols.
_DECISIONS_HOLD = 10**0.8


@dataclass(frozen=True)
class Tracked:
    """A burst's frequency, and its symbols with that frequency and their phase taken out.

    The frequency holds at symbol number `middle`. `phase_rad` is that of symbol 0.
    """

    frequency_hz: float
    sigma_hz: float
    middle: float
    phase_rad: float
    symbols: Array
    esn0: float


@cache
def _mixers(harmonic: int) -> Array:
    return np.array([turning(harmonic * hz, MAX_SYMBOLS) for hz in _GRID_HZ])


@cache
def _fourth_harmonic() -> tuple[Array, Array]:
    """Tabulate the cos(4 phase) term of an unknown QPSK symbol's log likelihood."""
    x = np.concatenate([np.linspace(0, 10, 51), np.geomspace(11, 1e9, 12)])[:, None]
    phase = (np.arange(32) + 0.5) * np.pi / 128
    terms = [x * np.cos(phase - k * np.pi / 2) for k in range(4)]
    return x[:, 0], 2 * (np.logaddexp.reduce(terms) * np.cos(4 * phase)).mean(axis=1)


def burst_length(symbols: Array, esn0: float, least: int) -> int:
    """Return the likeliest number of symbols before the burst gives way to noise."""
    x = 2 * esn0 * np.abs(symbols[least:])
    odds = np.cumsum(np.log(i0e(x)) + x - esn0)
    return min(
        len(symbols), least + (int(odds.argmax()) + 1 if len(odds) and odds.max() > 0 else 0)
    )


def _posterior(symbols: Array, known: Array, esn0: float) -> tuple[float, float, float, float]:
    """Return the frequency's mean and sigma, the phase, and an unknown symbol's relative worth."""
    count, data = len(symbols), symbols[len(known) :]
    size = np.abs(data) + 1e-12
    weight = np.interp(2 * esn0 * size, *_fourth_harmonic())
    fourth = np.square(np.square(data / size)) * weight
    # Seven sigmas of the estimate from the known symbols alone are all that need searching.
    reach = min(
        round((7 * 15 * (76 / len(known)) ** 1.5 / esn0**0.5 + 3) / _STEP_HZ), len(_GRID_HZ) // 2
    )
    near = slice(len(_GRID_HZ) // 2 - reach, len(_GRID_HZ) // 2 + reach + 1)
    grid_hz, opening = _GRID_HZ[near], 2 * esn0 * symbols[: len(known)] * known
    first = _mixers(1)[near, : len(known)] @ opening.astype(np.complex64)
    fourth = _mixers(4)[near, len(known) : count] @ fourth.astype(np.complex64)
    a, b, alpha = np.abs(first), np.abs(fourth), np.angle(first)
    apart = ((np.angle(fourth) - 4 * alpha + np.pi) % (2 * np.pi) - np.pi) / 4
    pulled = apart * 16 * b / (a + 16 * b)
    likelihood = a * np.cos(pulled) + b * np.cos(4 * (apart - pulled))
    best = int(likelihood.argmax())
    # In a weak burst the amplitude, timing and length are in doubt too, which flattens the odds.
    odds = np.exp((likelihood - likelihood[best]) / (1 + 0.4 / esn0), dtype=float)
    mean = odds @ grid_hz / odds.sum()
    sigma = np.sqrt(odds @ (grid_hz - mean) ** 2 / odds.sum() + _STEP_HZ**2 / 12)
    phase = alpha[best] + pulled[best] + np.pi * (grid_hz[best] - mean) * SYMBOL_S * count
    return (
        float(mean),
        float(sigma),
        float(phase),
        min(1.0, 8 * b[best] / (esn0 * max(len(data), 1))),
    )


def track(symbols: Array, known: Array, esn0: float) -> Tracked:
    """Estimate the frequency of a whole burst. It must be within 50 Hz of zero."""
    count = len(symbols)
    frequency_hz, sigma_hz, phase, worth = _posterior(symbols, known, esn0)
    turned = symbols * turning(frequency_hz, count) * np.exp(-1j * phase)
    if esn0 >= _DECISIONS_HOLD:
        return _by_decisions(turned, known, frequency_hz, phase)
    # With a Doppler rate, a slope fitted with uneven weights holds for this instant.
    index = np.arange(count, dtype=float)
    weight = np.where(index < len(known), 1.0, worth)
    centre = weight @ index / weight.sum()
    middle = centre + weight @ (index - centre) ** 3 / (2 * weight @ (index - centre) ** 2)
    return Tracked(frequency_hz, sigma_hz, float(middle), phase, turned, esn0)


def track_again(symbols: Array, known: Array, before: Tracked) -> Tracked:
    """Track a burst whose symbols have been sampled anew, at a slightly better time."""
    if before.esn0 < _DECISIONS_HOLD:
        return track(symbols, known, before.esn0)
    turned = symbols * turning(before.frequency_hz, len(symbols)) * np.exp(-1j * before.phase_rad)
    return _by_decisions(turned, known, before.frequency_hz, before.phase_rad)


@cache
def _polynomials(count: int) -> tuple[Array, Array]:
    """Return a constant, a line and a parabola that are orthogonal, and the rows that fit them."""
    line = np.arange(count) - (count - 1) / 2
    basis = np.array([np.ones(count), line, line**2 - (line**2).mean()])
    return basis, basis / (basis**2).sum(axis=1, keepdims=True)


def _by_decisions(turned: Array, known: Array, frequency_hz: float, phase: float) -> Tracked:
    """Fit the phase that is left once a rough frequency and the decided symbols are removed."""
    count = len(turned)
    decided = QUARTER_TURNS[nearest_turns(turned)]
    decided[: len(known)] = known
    plain = turned * decided.conj()
    amplitude = float(plain.real.sum()) / count
    (basis, fit), error = _polynomials(count), plain.imag / amplitude
    weights = fit @ error
    offset, slope, _ = weights.tolist()
    # The first and last symbols ride the transmitter's ramps, which are no part of the noise.
    across, along = (error - weights @ basis)[2:-2], plain.real[2:-2] / amplitude - 1
    across2, along2 = float(across @ across) / len(across), float(along @ along) / len(along)
    middle, per_hz = (count - 1) / 2, 2 * math.pi * SYMBOL_S
    shift = offset - slope * middle
    return Tracked(
        frequency_hz=frequency_hz + slope / per_hz,
        sigma_hz=math.sqrt(12 * across2 / (count**3 - count) + 1e-18) / per_hz,
        middle=middle,
        phase_rad=phase + shift,
        symbols=turned * turning(slope / per_hz, count) * cmath.rect(1 / amplitude, -shift),
        esn0=1 / (across2 + along2 + 1e-9),
    )
