"""Iridium downlink bursts as samples. The modulator shares no code with the demodulator."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.special import ndtri

from ....core.records import Array
from ..channels import SYMBOL_S
from ..coding import encode_block, interleave

_UNIQUE_WORD = (0, 2, 2, 2, 2, 0, 0, 0, 2, 0, 0, 2)
_UPLINK_WORD = (2, 2, 0, 0, 0, 2, 0, 0, 2, 0, 2, 2)
_STEP_OF_PAIR = np.array([0, 3, 1, 2])
_PHASES = np.array([1, 1j, -1, -1j])
_FILL = interleave([0xA273BF6D, 0x5445C2E6])
_PULSE_REACH = 10  # symbols each side
_PULSE_STEPS = 32  # to a symbol
_LONGEST_S = 0.025


def _pack(*fields: tuple[int, int]) -> int:
    data = 0
    for value, width in fields:
        data = data << width | int(value) & (1 << width) - 1
    return data


def _burst_turns(preamble: int, pairs: Iterable[int]) -> Array:
    payload = _UNIQUE_WORD[-1] + np.cumsum(_STEP_OF_PAIR[list(pairs)])
    return np.concatenate([np.zeros(preamble, int), _UNIQUE_WORD, payload]) % 4


def ring_pairs(sat_id: int, beam: int, xyz: Iterable[int], symbols: int = 432) -> list[int]:
    """Return the payload of a ring alert that pages nobody."""
    header = _pack((sat_id, 7), (beam, 6), *((part, 12) for part in xyz), (48, 7), (0, 2), (29, 5))
    return (encode_block(header, 3) + [3] * 32 + _FILL * 11)[:symbols]


def broadcast_pairs(
    sat_id: int, beam: int, slot: int, sub_band: int, frame: int | None
) -> list[int]:
    """Return the payload of a broadcast, with the frame counter or else the uplink power."""
    first = _pack(
        (sat_id, 7), (beam, 6), (0, 1), (slot, 1), (0, 1), (-1, 16), (sub_band, 5), (2, 3), (0, 2)
    )
    second = (
        _pack((0, 6), (0x2AC791F0, 30), (20, 6))
        if frame is None
        else _pack((1, 6), (0, 4), (frame, 32))
    )
    blocks = (encode_block(data, 2) for data in (first, second, 7 << 39, 7 << 39))
    return [0, 0, 0, *(pair for block in blocks for pair in block)]


def long_burst(pairs: Iterable[int]) -> Array:
    """Return the phases, in quarter turns, of a simplex burst or a broadcast."""
    return _burst_turns(64, pairs)


def time_burst(rng: np.random.Generator) -> Array:
    """Return a time/location burst, with random symbols in place of its codes."""
    return long_burst([3, *[0] * 47, *rng.integers(4, size=384)])


def traffic_burst(rng: np.random.Generator, uplink: bool = False) -> Array:
    """Return a traffic burst of random symbols."""
    turns = _burst_turns(16, rng.integers(4, size=179))
    if uplink:
        turns[:28] = (2, 0) * 8 + _UPLINK_WORD
    return turns


@dataclass(frozen=True)
class Emission:
    """A burst as it reaches the receiver. Time and frequency hold at its first symbol's peak."""

    first_s: float
    frequency_hz: float
    rate_hz_s: float
    esn0_db: float
    turns: Array
    phase_rad: float = 0.0
    symbol_s: float = SYMBOL_S


@cache
def _pulses() -> Array:
    """Return a root-raised-cosine pulse with roll-off 0.4, one row to a symbol's length of it."""
    t = np.arange(-_PULSE_REACH * _PULSE_STEPS, _PULSE_REACH * _PULSE_STEPS) / _PULSE_STEPS + 1e-7
    pulse = (np.sin(0.6 * np.pi * t) + 1.6 * t * np.cos(1.4 * np.pi * t)) / (
        np.pi * t * (1 - (1.6 * t) ** 2)
    )
    return pulse.reshape(-1, _PULSE_STEPS).astype(np.complex64)


@cache
def _noise_levels() -> Array:
    """Return equally likely values of one part of unit noise. Looking up is faster than drawing."""
    return (ndtri((np.arange(1 << 16) + 0.5) / (1 << 16)) * 0.5**0.5).astype(np.float32)


def modulate(emission: Emission, samp_rate: float, center_freq: float) -> tuple[int, Array]:
    """Return the first sample's number and the samples, for noise of unit power."""
    amplitude = np.sqrt(10 ** (emission.esn0_db / 10) / (SYMBOL_S * samp_rate))
    symbols = np.zeros(len(emission.turns) + 4 * _PULSE_REACH - 2, np.complex64)
    symbols[2 * _PULSE_REACH - 1 : 1 - 2 * _PULSE_REACH] = amplitude * _PHASES[emission.turns]
    windows = np.lib.stride_tricks.sliding_window_view(symbols, 2 * _PULSE_REACH)
    fine = (np.ascontiguousarray(windows[:, ::-1]) @ _pulses()).ravel()
    begin_s = emission.first_s - _PULSE_REACH * emission.symbol_s
    first = int(np.ceil(begin_s * samp_rate))
    count = int((len(fine) - 2) / _PULSE_STEPS * emission.symbol_s * samp_rate) - 1
    time_s = (first + np.arange(count)) / samp_rate - emission.first_s
    position = (time_s / emission.symbol_s + _PULSE_REACH) * _PULSE_STEPS
    whole = position.astype(np.intp)
    envelope = fine.take(whole) + np.diff(fine).take(whole) * (position - whole).astype(np.float32)
    turns = (emission.frequency_hz - center_freq + emission.rate_hz_s / 2 * time_s) * time_s
    phase = (2 * np.pi * (turns - np.rint(turns)) + emission.phase_rad).astype(np.float32)
    carrier = np.empty(count, np.complex64)
    carrier.real, carrier.imag = np.cos(phase), np.sin(phase)
    return first, envelope * carrier


def render(
    emissions: Iterable[Emission],
    samp_rate: float,
    center_freq: float,
    duration_s: float,
    seed: int,
) -> Iterator[Array]:
    """Yield complex64 samples in chunks: unit noise, plus emissions given in order of time."""
    rng = np.random.default_rng(seed)
    in_band = (e for e in emissions if abs(e.frequency_hz - center_freq) < samp_rate / 2 - 10e3)
    upcoming = next(in_band, None)
    active: list[tuple[int, Array]] = []
    total, step = round(duration_s * samp_rate), 1 << 18
    for start in range(0, total, step):
        stop = min(start + step, total)
        draws = rng.bit_generator.random_raw((stop - start + 1) // 2).view(np.uint16)
        chunk = _noise_levels().take(draws[: 2 * (stop - start)], mode="wrap").view(np.complex64)
        while upcoming and upcoming.first_s < stop / samp_rate + _LONGEST_S:
            active.append(modulate(upcoming, samp_rate, center_freq))
            upcoming = next(in_band, None)
        for first, samples in active:
            low, high = max(first, start), min(first + len(samples), stop)
            if low < high:
                chunk[low - start : high - start] += samples[low - first : high - first]
        active = [(first, samples) for first, samples in active if first + len(samples) > stop]
        yield chunk
