"""The Doppler Estimator: a cut in, observations out."""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np
import scipy.fft

from ..interpolation import cubic
from ..records import Array, Burst, Observation
from . import channels, headers
from .channels import SYMBOL_RATE, SYMBOL_S
from .frequency import Tracked, burst_length, track, track_again
from .headers import Header
from .soft_decoder import decode_soft, pairs_of
from .synchronizer import Filtered, synchronise, turning
from .waveform import (
    LONG_PREAMBLE,
    QUARTER_TURNS,
    ROLL_OFF,
    SHORT_PREAMBLE,
    nearest_turns,
    opening,
    pulse_response,
)

_HEADER_SYMBOLS = headers.BROADCAST_TYPE_SYMBOLS + 2 * headers.BROADCAST_BLOCK_SYMBOLS
# Timing uses symbols near the unique word, since the sample clock's error grows away from it.
_TIMING_SYMBOLS = 140
# The pulse's mean square bandwidth, in squared symbol rates.
_BANDWIDTH2 = 1 / 12 + ROLL_OFF**2 * (1 / 4 - 2 / math.pi**2)


@dataclass(frozen=True)
class _Demodulated:
    """Times are from the cut's start, and frequencies from its centre."""

    first_s: float
    preamble: int
    tuned_hz: float
    offset_hz: float
    gain: complex
    arrival_sigma_s: float
    tracked: Tracked


def _demodulate(samples: Array, burst: Burst, which: int, preamble: int) -> _Demodulated | None:
    filtered = Filtered(samples, burst.samp_rate, burst.tone_hz[which])
    sync = synchronise(filtered, burst.tone_s[which], preamble)
    if sync is None:
        return None
    known = opening(preamble)
    whole = burst.clip or channels.is_simplex(burst.center_freq)
    payload = headers.FULL_PAYLOAD_SYMBOLS if whole else headers.BROADCAST_PAYLOAD_SYMBOLS
    count = min(len(known) + payload, int((filtered.length_s - sync.first_s) * SYMBOL_RATE))
    if count <= len(known):
        return None
    first_s, mixer = sync.first_s, turning(sync.residual_hz, count)
    time_s = np.arange(count) * SYMBOL_S
    symbols: Array = filtered.at(first_s + time_s) * mixer
    gain = complex(symbols[: len(known)] @ known) / len(known)
    symbols = symbols / gain
    esn0 = sync.energy / len(known)
    count = burst_length(symbols, esn0, len(known) + 8)
    tracked = track(symbols[:count], known, esn0)

    # Now that the symbols are known, time them all, and sample them again if that matters.
    near = slice(preamble - 2, min(count - 1, preamble + _TIMING_SYMBOLS))
    decided = QUARTER_TURNS[nearest_turns(tracked.symbols)]
    decided[: len(known)] = known
    reference = decided * turning(-sync.residual_hz - tracked.frequency_hz, count)
    late_s = filtered.timing_error_s(first_s + time_s[near], reference[near])
    first_s += late_s
    if 3 * (late_s * SYMBOL_RATE) ** 2 * tracked.esn0 > 0.12:
        symbols = filtered.at(first_s + time_s[:count]) * mixer[:count] / gain
        tracked = track_again(symbols, known, tracked)
    usable = (near.stop - near.start) * tracked.esn0**2 / (tracked.esn0 + 3)
    sigma_s = SYMBOL_S / math.sqrt(8 * math.pi**2 * _BANDWIDTH2 * usable)
    offset_hz = filtered.tuned_hz + sync.residual_hz + tracked.frequency_hz
    gain *= np.exp(1j * tracked.phase_rad)
    return _Demodulated(
        first_s, preamble, filtered.tuned_hz, offset_hz, gain, math.hypot(sigma_s, 2e-7), tracked
    )


def _remodulate(found: _Demodulated, burst: Burst) -> Array:
    """Rebuild a burst's samples from its decided symbols, to subtract it from a neighbour."""
    margin = 16
    symbols = QUARTER_TURNS[nearest_turns(found.tracked.symbols)]
    train = np.zeros(4 * (len(symbols) + 2 * margin), np.complex64)
    train[4 * margin : -4 * margin : 4] = 4 * symbols
    shaped = scipy.fft.ifft(
        scipy.fft.fft(train) * pulse_response(np.fft.fftfreq(len(train), SYMBOL_S / 4))
    )
    time_s = np.arange(len(burst.samples)) / burst.samp_rate - found.first_s
    envelope = cubic(shaped, np.clip(4 * (time_s * SYMBOL_RATE + margin), 0, len(train) - 1))
    turns = found.offset_hz * time_s + found.tuned_hz * found.first_s
    return (found.gain * envelope * np.exp(2j * np.pi * turns)).astype(np.complex64)


def _separate(burst: Burst) -> list[_Demodulated | None]:
    """Demodulate overlapping bursts in turn, each with the others subtracted."""
    found: list[_Demodulated | None] = [None] * len(burst.tone_s)
    copies = np.zeros((len(found), len(burst.samples)), np.complex64)
    for _ in range(3):
        for which in range(len(found)):
            copies[which] = 0
            found[which] = one = _demodulate(
                burst.samples - copies.sum(axis=0), burst, which, LONG_PREAMBLE
            )
            if one:
                copies[which] = _remodulate(one, burst)
        if sum(one is not None for one in found) < 2:
            break
    return found


def _header(found: _Demodulated, frequency_hz: float) -> Header | None:
    if found.preamble == SHORT_PREAMBLE:
        return Header("other")
    before = len(opening(LONG_PREAMBLE)) - 1
    symbols, esn0 = found.tracked.symbols[before : before + 1 + _HEADER_SYMBOLS], found.tracked.esn0

    def read(first: int, count: int) -> int | None:
        block = symbols[first : first + count + 1]
        return decode_soft(block, esn0) if len(block) > count else None

    turns = nearest_turns(symbols)
    # Time/location bursts go on with plain carrier, which shows even when no symbol is safe.
    span = headers.RING_HEADER_SYMBOLS
    may_be_time = channels.is_simplex(frequency_hz) and len(symbols) > span
    if may_be_time and abs(symbols[1 : 1 + span].sum()) > 0.7 * span:
        return Header("time")
    return headers.read_header(frequency_hz, pairs_of(turns), read)


def _observation(found: _Demodulated, burst: Burst) -> Observation | None:
    frequency_hz = burst.center_freq + found.offset_hz
    header = _header(found, frequency_hz) or (Header("other") if burst.clip else None)
    if header is None:
        return None
    first_s, tracked = burst.start_s + found.first_s, found.tracked
    return Observation(
        time_s=round(first_s + tracked.middle * SYMBOL_S, 9),
        frequency_hz=round(frequency_hz, 4),
        sigma_hz=max(round(tracked.sigma_hz, 4), 0.001),
        snr_db=round(10 * math.log10(tracked.esn0), 1),
        arrival_s=round(first_s + found.preamble * SYMBOL_S, 9),
        arrival_sigma_s=round(found.arrival_sigma_s, 9),
        start_unix=burst.start_unix,
        segment=burst.segment,
        **vars(header),
    )


def measure(burst: Burst) -> list[Observation]:
    """Return the frequency, time and header of each downlink burst in a cut.

    Traffic is skipped, unless the cut is a clip: then its time and frequency alone are measured.
    """
    if len(burst.tone_s) > 1:
        found = _separate(burst)
    else:
        found = [_demodulate(burst.samples, burst, 0, LONG_PREAMBLE)]
        if burst.clip and found == [None]:
            found = [_demodulate(burst.samples, burst, 0, SHORT_PREAMBLE)]
    observations = [_observation(one, burst) for one in found if one]
    return sorted(filter(None, observations), key=lambda observation: observation.arrival_s or 0)
