"""Orbcomm's packets. Only the sync and the ephemeris are read; the rest are checked and dropped.

A frame lasts one second, and has 50 packets of 12 bytes. An ephemeris fills two of them. Bytes are
sent with their least significant bit first.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.records import Array
from .channels import BAND_HZ, STEP_HZ

PACKET_BYTES = 12
PACKET_BITS = 8 * PACKET_BYTES
SYNC_WORD, EPHEMERIS_TYPE = b"\x65\xa8\xf9", 0x1F
# A field of the ephemeris has 20 bits, which span plus and minus these values.
FIELD_BITS, FULL_SCALE = 20, np.repeat([8_378_155.0, 7700.0], 3)
# The time counts UTC, though its form is that of GPS time.
WEEK_ZERO_UNIX, WEEK_S = 315_964_800, 604_800
_SYNC_BITS = np.unpackbits(np.frombuffer(SYNC_WORD, np.uint8), bitorder="little")
# A wrong symbol makes two wrong bits. Noise passes a packet's check once in 65,536 times.
_WRONG_SYNC_BITS, _PACKETS_TO_CONFIRM = 2, 2
_LOWEST_CHANNEL = 0x41
_RADII_M, _SPEEDS_M_S = (6.7e6, 7.4e6), (6.5e3, 8e3)


class Sync(NamedTuple):
    """The packet that opens a frame."""

    sat_id: int
    carrier_hz: float
    counter: int


class StatePacket(NamedTuple):
    """A satellite's Earth-fixed position and velocity, and the time at which its frame began."""

    sat_id: int
    state: tuple[float, ...]
    unix: int


@dataclass
class Contents:
    """What some packets held. `passed` of them, out of `count`, had a good check."""

    count: int = 0
    passed: int = 0
    sync: Sync | None = None
    ephemeris: StatePacket | None = None


def passes_check(packet: bytes) -> bool:
    """Tell whether both of Fletcher's sums, modulo 256, are zero. Zeros alone would pass too."""
    first = second = 0
    for byte in packet:
        first += byte
        second += first
    return first > 0 and first % 256 == 0 and second % 256 == 0


def read_sync(packet: bytes) -> Sync | None:
    """Return a sync packet's fields, if it is a sound one."""
    if not (len(packet) == PACKET_BYTES and packet.startswith(SYNC_WORD) and passes_check(packet)):
        return None
    channel = packet[5] if packet[5] >= _LOWEST_CHANNEL else packet[5] + 256
    return Sync(packet[3], BAND_HZ[0] + STEP_HZ * channel, packet[6] >> 4)


def read_ephemeris(packet: bytes) -> StatePacket | None:
    """Return an ephemeris packet's fields, if it is a sound one and its state is an orbit's."""
    if not (
        len(packet) == 2 * PACKET_BYTES and packet[0] == EPHEMERIS_TYPE and passes_check(packet)
    ):
        return None
    whole = int.from_bytes(packet[2:17], "little")
    fields = np.array([(whole >> FIELD_BITS * n) % 2**FIELD_BITS for n in range(6)])
    state = (fields / 2 ** (FIELD_BITS - 1) - 1) * FULL_SCALE
    second, week = (int.from_bytes(part, "little") for part in (packet[17:20], packet[20:22]))
    radius_m, speed_m_s = np.linalg.norm(state.reshape(2, 3), axis=1)
    is_orbit = _RADII_M[0] < radius_m < _RADII_M[1] and _SPEEDS_M_S[0] < speed_m_s < _SPEEDS_M_S[1]
    if not is_orbit or second > WEEK_S:
        return None
    unix = WEEK_ZERO_UNIX + WEEK_S * week + second
    return StatePacket(packet[1], tuple(state.round(4).tolist()), unix)


def as_bytes(bits: Array) -> bytes:
    """Return the whole bytes in some bits."""
    return np.packbits(bits[: len(bits) // 8 * 8], bitorder="little").tobytes()


def contents_of(bits: Array) -> Contents:
    """Check the packets in some bits, of which the first begins a packet."""
    data, found, at = as_bytes(bits), Contents(), 0
    while at + PACKET_BYTES <= len(data):
        size = 2 * PACKET_BYTES if data[at] == EPHEMERIS_TYPE else PACKET_BYTES
        packet, at = data[at : at + size], at + size
        found.count += 1
        found.passed += passes_check(packet)
        found.sync = found.sync or read_sync(packet)
        found.ephemeris = found.ephemeris or read_ephemeris(packet)
    return found


def opens_frame(bits: Array) -> bool:
    """Tell whether some bits begin with the sync word, allowing for a few errors."""
    return bool(np.count_nonzero(bits[: len(_SYNC_BITS)] != _SYNC_BITS) <= _WRONG_SYNC_BITS)


def find_frame(bits: Array) -> int | None:
    """Return the bit at which a frame begins, if the packets around it bear that out."""
    agreement = np.correlate(2.0 * bits - 1, 2.0 * _SYNC_BITS - 1)
    for at in np.flatnonzero(agreement >= len(_SYNC_BITS) - 2 * _WRONG_SYNC_BITS).tolist():
        if contents_of(bits[at % PACKET_BITS :]).passed >= _PACKETS_TO_CONFIRM:
            return int(at)
    return None
