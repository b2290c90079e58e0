"""Aided detection: measure ring alerts too weak for the blind search, where a track expects them.

At such strengths the unknown symbols add nothing, so only the preamble and the unique word count.
The expectation says where to look, and does not bias the result.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....core.records import Array, Burst
from ..channels import SYMBOL_S
from ..waveform import LONG_PREAMBLE, ROLL_OFF, known_symbols
from .demodulator import Demodulated
from .synchronizer import Filtered, Snippets, levelled, turning, variance

_KNOWN = known_symbols(LONG_PREAMBLE)
# At Es/N0 = -4 dB, the energy of the preamble and the unique word is 30 times the noise density.
# Noise reaches this threshold about once in ten thousand frames.
_MIN_ENERGY = 12.0
# A beam's strength changes little in a few turns, so those are added up. Noise seldom has
# the first of these means, and where a beam has had it, the second is enough for its next alert.
_MIN_EARLIER_ENERGY, _MIN_ENERGY_AGAIN = 7.0, 5.5
# As many symbols again are read before the burst, where a spur would show and an alert does not.
_NUMBERS = np.concatenate([np.arange(-len(_KNOWN), 0) - 4, np.arange(len(_KNOWN))])
BEFORE_S, AFTER_S = (len(_KNOWN) + 12) * SYMBOL_S, (len(_KNOWN) + 8) * SYMBOL_S
_PAD = 32


@cache
def _slopes() -> Array:
    """Return the filtered waveform's slope at the symbols about the unique word, per symbol."""
    apart = np.subtract.outer(*[np.arange(len(_KNOWN))] * 2) + 1e-6
    raised_cosine = np.cos(np.pi * ROLL_OFF * apart) / (1 - (2 * ROLL_OFF * apart) ** 2)
    pulse_slope = np.where(np.abs(apart) > 0.5, np.cos(np.pi * apart) / apart * raised_cosine, 0)
    return pulse_slope @ _KNOWN * (np.arange(len(_KNOWN)) > LONG_PREAMBLE - 4)


class _Measured(NamedTuple):
    """What each snippet has at its expected place. `earlier` is the energy before that."""

    late_s: Array
    offset_hz: Array
    esn0: Array
    word: Array
    earlier: Array


def _listen(snippets: Snippets, samp_rate: float, first_s: Array, tone_hz: Array) -> _Measured:
    """Measure snippets of one length, given each one's expected first symbol and frequency."""
    size = 16 * scipy.fft.next_fast_len(math.ceil((len(snippets[0]) + _PAD) / 16), True)
    filtered = Filtered(snippets, samp_rate, tone_hz, size)
    symbols = filtered.at(first_s[:, None] + _NUMBERS * SYMBOL_S)
    mixer = turning(tone_hz - filtered.tuned_hz, len(_KNOWN))
    before, own = symbols[:, : len(_KNOWN)] * mixer, symbols[:, len(_KNOWN) :] * mixer
    fine_hz, plain = levelled(own * _KNOWN)
    noise, slopes = variance(plain).astype(float), _slopes()
    return _Measured(
        late_s=-SYMBOL_S * ((plain.real - 1) * _KNOWN * slopes).sum(axis=1) / (slopes @ slopes),
        offset_hz=tone_hz + fine_hz,
        esn0=1 / np.where(noise > 0, noise, 1e9),
        word=plain.real[:, _KNOWN < 0].sum(axis=1),
        earlier=np.abs(before.sum(axis=1)) ** 2 / (len(_KNOWN) * variance(before) + 1e-30),
    )


def energies(
    snippets: Snippets, samp_rate: float, first_s: Array, tone_hz: Array, track: Array
) -> Array:
    """Return the energy of each snippet's alert over the noise density, less any spur's part.

    It is negative where the unique word seems absent, as it does under a spur, and in one faint
    alert in twenty. The snippets of one `track` are a second's worth or so.
    """
    heard, same = _listen(snippets, samp_rate, first_s, tone_hz), np.equal.outer(track, track)
    spur = same @ heard.earlier / same.sum(axis=1)
    return heard.esn0 * len(_KNOWN) / np.maximum(1, spur / 2) * np.sign(heard.word)


def is_there(energy: float, earlier_energy: float) -> bool:
    """Tell whether an alert has come, given the mean energy of its beam's last turns."""
    has_been_there = earlier_energy > _MIN_EARLIER_ENERGY
    return energy > _MIN_ENERGY or (has_been_there and abs(energy) > _MIN_ENERGY_AGAIN)


def demodulate(bursts: Sequence[Burst]) -> list[Demodulated]:
    """Return the alert in each snippet that is `expected`."""
    count, slopes, results = len(_KNOWN), _slopes(), {}
    for shape in {(one.samp_rate, len(one.samples)) for one in bursts}:
        same = [one for one in bursts if (one.samp_rate, len(one.samples)) == shape]
        first_s, tone_hz = np.array([(one.tone_s[0], one.tone_hz[0]) for one in same]).T
        heard = _listen([one.samples for one in same], shape[0], first_s, tone_hz)
        for one, (late_s, offset_hz, esn0, *_) in zip(
            same, np.array(heard).T.tolist(), strict=True
        ):
            results[id(one)] = Demodulated(
                preamble=LONG_PREAMBLE,
                symbols=_KNOWN,
                first_s=one.tone_s[0] + late_s,
                arrival_sigma_s=SYMBOL_S / math.sqrt(2 * esn0 * (slopes @ slopes)),
                tuned_hz=offset_hz,
                offset_hz=offset_hz,
                sigma_hz=math.sqrt(6 / (esn0 * (count**3 - count))) / (2 * math.pi * SYMBOL_S),
                middle=(count - 1) / 2,
                esn0=esn0,
                gain=0,
            )
    return [results[id(one)] for one in bursts]
