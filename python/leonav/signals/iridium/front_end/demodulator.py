"""From snippets to symbols. NumPy's calls cost more than one burst's sums, so many go at once."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import scipy.fft

from ....core.interpolation import cubic
from ....core.records import Array, Burst
from .. import channels, headers
from ..channels import SYMBOL_RATE, SYMBOL_S
from ..waveform import QUARTER_TURNS, ROLL_OFF, known_symbols, nearest_turns, pulse_response
from .frequency import burst_lengths, decisions, overwrite, track
from .synchronizer import Filtered, synchronise, turning

# Timing uses symbols near the unique word, since the sample clock's error grows away from it.
_TIMING_SYMBOLS = 140
# The pulse's mean square bandwidth, in squared symbol rates.
_BANDWIDTH2 = 1 / 12 + ROLL_OFF**2 * (1 / 4 - 2 / math.pi**2)
# Snippets are padded to a multiple of a size that holds any one burst, so that they share a batch.
_SIZE, _PAD = 3072, 64


class Demodulated(NamedTuple):
    """One burst. Times are from its snippet's start, and frequencies from its snippet's centre.

    The frequency holds at symbol number `middle`.
    """

    preamble: int
    symbols: Array
    first_s: float
    arrival_sigma_s: float
    tuned_hz: float
    offset_hz: float
    sigma_hz: float
    middle: float
    esn0: float
    gain: complex


def _most_symbols(burst: Burst, preamble: int, first_s: float) -> int:
    whole = burst.clip or channels.is_simplex(burst.center_freq)
    payload = headers.FULL_PAYLOAD_SYMBOLS if whole else headers.BROADCAST_PAYLOAD_SYMBOLS
    left_s = len(burst.samples) / burst.samp_rate - first_s
    return min(len(known_symbols(preamble)) + payload, int(left_s * SYMBOL_RATE))


def _batch(bursts: list[Burst], preamble: int, size: int) -> Iterator[tuple[int, Demodulated]]:
    """Yield the bursts that are found, each after its place in the list."""
    tone_s, tone_hz = np.array([(one.tone_s[0], one.tone_hz[0]) for one in bursts]).T
    filtered = Filtered([one.samples for one in bursts], bursts[0].samp_rate, tone_hz, size)
    (found, sync), known = synchronise(filtered, tone_s, preamble), known_symbols(preamble)
    firsts = zip(bursts, sync.first_s.tolist(), strict=True)
    most = np.array([_most_symbols(one, preamble, first_s) for one, first_s in firsts])
    if not len(rows := np.flatnonzero(found & (most > len(known)))):
        return
    filtered, (first_s, residual_hz, esn0) = filtered.take(rows), (part[rows] for part in sync)
    number = np.arange(len(known) + headers.FULL_PAYLOAD_SYMBOLS)
    time_s, mixer = first_s[:, None] + number * SYMBOL_S, turning(residual_hz, len(number))
    symbols = filtered.at(time_s) * mixer
    gain = (symbols[:, : len(known)] * known).sum(axis=1, keepdims=True) / len(known)
    symbols *= 1 / gain
    count = burst_lengths(symbols, esn0, len(known) + 8, most[rows])
    tracked = track(symbols, count, known, esn0)

    # Now that the symbols are known, time them all, and sample them again if that matters.
    near = slice(preamble - 2, preamble + _TIMING_SYMBOLS)
    reference = decisions(tracked.symbols[:, : near.stop], known)
    reference *= turning(-residual_hz - tracked.frequency_hz, near.stop)
    timed = number[near] < count[:, None] - 1
    late_s = filtered.timing_error_s(time_s[:, near], reference[:, near] * timed)
    if (again := 3 * (late_s * SYMBOL_RATE) ** 2 * tracked.esn0 > 0.12).any():
        symbols = filtered.take(again).at(time_s[again] + late_s[again, None])
        symbols *= mixer[again] / gain[again]
        overwrite(tracked, again, track(symbols, count[again], known, tracked.esn0[again]))
    # Wrong decisions tell nothing, and the weakest bursts' decisions follow the first timing.
    usable = timed.sum(axis=1) * tracked.esn0**2 / (tracked.esn0 + 3) / (1 + tracked.esn0**-2)
    figures = (
        first_s + late_s,
        np.hypot(SYMBOL_S / np.sqrt(8 * np.pi**2 * _BANDWIDTH2 * usable), 2e-7),
        filtered.tuned_hz,
        filtered.tuned_hz + residual_hz + tracked.frequency_hz,
        tracked.sigma_hz,
        tracked.middle,
        tracked.esn0,
        gain[:, 0] * np.exp(1j * tracked.phase_rad),
    )
    for row, own, length, *values in zip(
        rows.tolist(), tracked.symbols, count, *(part.tolist() for part in figures), strict=True
    ):
        yield row, Demodulated(preamble, own[:length], *values)


def demodulate(bursts: Sequence[Burst], preamble: int) -> list[Demodulated | None]:
    """Return the burst at the first tone of each snippet, where there is one."""
    batches: dict[tuple[float, int], list[int]] = defaultdict(list)
    for place, one in enumerate(bursts):
        batches[one.samp_rate, _SIZE * math.ceil((len(one.samples) + _PAD) / _SIZE)].append(place)
    found: list[Demodulated | None] = [None] * len(bursts)
    for (_, size), places in batches.items():
        for row, result in _batch([bursts[place] for place in places], preamble, size):
            found[places[row]] = result
    return found


def remodulate(found: Demodulated, burst: Burst) -> Array:
    """Rebuild a burst's samples from its decided symbols, to subtract it from a neighbour."""
    margin = 16
    symbols = QUARTER_TURNS[nearest_turns(found.symbols)]
    train = np.zeros(4 * (len(symbols) + 2 * margin), np.complex64)
    train[4 * margin : -4 * margin : 4] = 4 * symbols
    shaped = scipy.fft.ifft(
        scipy.fft.fft(train) * pulse_response(np.fft.fftfreq(len(train), SYMBOL_S / 4))
    )
    time_s = np.arange(len(burst.samples)) / burst.samp_rate - found.first_s
    envelope = cubic(shaped, np.clip(4 * (time_s * SYMBOL_RATE + margin), 0, len(train) - 1))
    turns = found.offset_hz * time_s + found.tuned_hz * found.first_s
    return (found.gain * envelope * np.exp(2j * np.pi * turns)).astype(np.complex64)
