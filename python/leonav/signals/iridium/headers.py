"""The headers of ring alerts and broadcasts. Nothing that follows a header is ever read."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from .channels import is_simplex, undecoded_kind
from .coding import decode_block, encode_block, is_whole

POSITION_UNIT_M = 4000.0
RING_INTERVAL = 48
RING_HEADER_SYMBOLS = 48
BROADCAST_TYPE_SYMBOLS = 3
BROADCAST_BLOCK_SYMBOLS = 32
FULL_PAYLOAD_SYMBOLS = 432
BROADCAST_PAYLOAD_SYMBOLS = 131
_SECOND_BLOCK_TYPES = (0, 1, 2)

# Reads the block at a payload symbol, of a number of symbols; None if it is not valid.
BlockReader = Callable[[int, int], int | None]


@dataclass(frozen=True)
class Header:
    """What a burst says of itself."""

    kind: str
    sat_id: int | None = None
    beam: int | None = None
    xyz: tuple[int, ...] | None = None
    frame: int | None = None
    slot: int | None = None


def _split(data: int, widths: Sequence[int]) -> list[int]:
    fields = []
    for width in reversed(widths):
        fields.append(data & (1 << width) - 1)
        data >>= width
    return fields[::-1]


def is_satellite_position(xyz: Sequence[int]) -> bool:
    """Tell a satellite's position from a beam centre or a wrong word, by its radius."""
    return 7100e3 <= math.hypot(*xyz) * POSITION_UNIT_M <= 7200e3


def is_beam_centre(xyz: Sequence[int]) -> bool:
    """Tell whether a position is on the ground, as a beam's centre is."""
    return 6345e3 <= math.hypot(*xyz) * POSITION_UNIT_M <= 6390e3


def ring_header(sat_id: int, beam: int, xyz: tuple[int, ...], interval: int) -> Header | None:
    """Return the header if its fields are plausible. There is no CRC to rely on."""
    is_plausible = is_beam_centre(xyz) or is_satellite_position(xyz)
    if interval == RING_INTERVAL and 1 <= beam <= 48 and is_plausible:
        return Header("ring", sat_id, beam, xyz)
    return None


def _read_ring(read: BlockReader) -> Header | None:
    data = read(0, RING_HEADER_SYMBOLS)
    if data is None:
        return None
    sat_id, beam, *xyz, interval, _ = _split(data, (7, 6, 12, 12, 12, 7, 7))
    return ring_header(sat_id, beam, tuple((v + 2048) % 4096 - 2048 for v in xyz), interval)


def _read_broadcast(pairs: Sequence[int], read: BlockReader) -> Header | None:
    # One wrong symbol sets two bits of the all-zero type field.
    if sum(pair.bit_count() for pair in pairs[:BROADCAST_TYPE_SYMBOLS]) > 2:
        return None
    data = read(BROADCAST_TYPE_SYMBOLS, BROADCAST_BLOCK_SYMBOLS)
    if data is None:
        return None
    sat_id, beam, spare, slot, _, _, sub_band, _, tail = _split(data, (7, 6, 1, 1, 1, 16, 5, 3, 2))
    if not (1 <= beam <= 48 and 1 <= sub_band <= 30) or spare or tail:
        return None
    data = read(BROADCAST_TYPE_SYMBOLS + BROADCAST_BLOCK_SYMBOLS, BROADCAST_BLOCK_SYMBOLS)
    kind, zeros, count = _split(data or 0, (6, 4, 32))
    frame = count if (kind, zeros) == (1, 0) else None
    return Header("broadcast", sat_id, beam, frame=frame, slot=slot)


def is_proven_broadcast(pairs: Sequence[int]) -> bool:
    """Tell whether hard decisions that decode as a broadcast are more than a chance fit.

    One random block in fifteen can be "corrected" into a valid one. So the first block must have
    needed next to no correction, or the second must be valid too, and of a known type.
    """
    first, second = (
        pairs[start : start + BROADCAST_BLOCK_SYMBOLS]
        for start in (BROADCAST_TYPE_SYMBOLS, BROADCAST_TYPE_SYMBOLS + BROADCAST_BLOCK_SYMBOLS)
    )
    if is_whole(first):
        return True
    sent = encode_block(decode_block(first) or 0, 2)
    wrong = [n for n, pair in enumerate(first) if pair != sent[n]]
    if wrong[-1] - wrong[0] <= 1:  # one wrong symbol spoils two pairs
        return True
    data = decode_block(second) if len(second) == BROADCAST_BLOCK_SYMBOLS else None
    return data is not None and data >> 36 in _SECOND_BLOCK_TYPES


def read_header(frequency_hz: float, pairs: Sequence[int], read: BlockReader) -> Header | None:
    """Classify a downlink burst by its first payload symbols. None means traffic, to be skipped."""
    if not is_simplex(frequency_hz):
        return _read_broadcast(pairs, read)
    known_symbols = pairs[1:RING_HEADER_SYMBOLS]
    if len(pairs) >= RING_HEADER_SYMBOLS and known_symbols.count(0) >= 40:
        return Header("time")
    # A poor crystal can put a ring alert on any of the simplex channels.
    return _read_ring(read) or Header(undecoded_kind(frequency_hz))
