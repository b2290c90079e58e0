"""Orbcomm's packets and its waveform, as a satellite makes them."""

from __future__ import annotations

from functools import cache

import numpy as np
from scipy.signal import upfirdn

from ....core.records import Array
from .. import channels, packets

_OVERSAMPLING, _PULSE_SYMBOLS = 32, 8
_FILL_TYPE = 0x1E
_PACKETS_TO_A_FRAME, _EPHEMERIS_SLOT = 50, 5


def with_check(body: bytes) -> bytes:
    """Append the two bytes that bring both of Fletcher's sums to zero."""
    first = second = 0
    for byte in body:
        first += byte
        second += first
    return body + bytes([-(first + second) % 256, second % 256])


def ephemeris_packet(sat_id: int, state: Array, unix: int) -> bytes:
    """Return the packet with an Earth-fixed state, for the frame that begins at a time."""
    fields = np.rint((state / packets.FULL_SCALE + 1) * 2 ** (packets.FIELD_BITS - 1)).tolist()
    whole = sum(int(field) << packets.FIELD_BITS * n for n, field in enumerate(fields))
    week, second = divmod(unix - packets.WEEK_ZERO_UNIX, packets.WEEK_S)
    numbers = (
        whole.to_bytes(15, "little") + second.to_bytes(3, "little") + week.to_bytes(2, "little")
    )
    return with_check(bytes([packets.EPHEMERIS_TYPE, sat_id]) + numbers)


def frame_bits(
    sat_id: int, carrier_hz: float, counter: int, ephemeris: bytes | None, rng: np.random.Generator
) -> Array:
    """Return one second's bits: a sync packet, any ephemeris, and random fill."""
    channel = round((carrier_hz - channels.BAND_HZ[0]) / channels.STEP_HZ)
    fields = bytes([sat_id, 0x20, channel % 256, counter % 16 << 4, 0, 0, 0])
    fill = rng.integers(256, size=(_PACKETS_TO_A_FRAME - 1, 9), dtype=np.uint8)
    bodies = [packets.SYNC_WORD + fields, *(bytes([_FILL_TYPE]) + row.tobytes() for row in fill)]
    frame = list(map(with_check, bodies))
    if ephemeris:
        frame[_EPHEMERIS_SLOT : _EPHEMERIS_SLOT + 2] = [ephemeris]
    return np.unpackbits(np.frombuffer(b"".join(frame), np.uint8), bitorder="little")


def quarter_turns(bits: Array) -> Array:
    """Return each symbol's phase. A 1 steps it forward, and a 0 steps it back."""
    return (np.cumsum(2 * bits.astype(np.int32) - 1) % 4).astype(np.int8)


@cache
def _pulse() -> Array:
    """Return the root-raised-cosine pulse, with an energy of one symbol."""
    size = 64 * _OVERSAMPLING
    frequency_hz = np.fft.fftfreq(size, 1 / (_OVERSAMPLING * channels.SYMBOL_RATE))
    pulse = _OVERSAMPLING * np.fft.ifft(channels.pulse_spectrum(frequency_hz)).real
    half = _PULSE_SYMBOLS * _OVERSAMPLING
    return pulse[np.arange(-half, half + 1)].astype(np.float32)


def waveform(turns: Array, numbers: Array) -> Array:
    """Return the signal, of unit power, at rising times that count symbols from the first."""
    first = max(int(numbers[0]) - _PULSE_SYMBOLS, 0)
    symbols = np.array([1, 1j, -1, -1j], np.complex64)[
        turns[first : int(numbers[-1]) + _PULSE_SYMBOLS]
    ]
    if not len(symbols):
        return np.zeros(len(numbers), np.complex64)
    parts = upfirdn(_pulse(), symbols.view(np.float32).reshape(-1, 2), _OVERSAMPLING, axis=0)
    wave = np.ascontiguousarray(parts, np.float32).view(np.complex64).ravel()
    index = ((numbers - first + _PULSE_SYMBOLS) * _OVERSAMPLING).clip(0, len(wave) - 2)
    whole = index.astype(np.intp)
    return wave[whole] + (wave[whole + 1] - wave[whole]) * (index - whole).astype(np.float32)
