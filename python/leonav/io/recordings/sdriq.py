"""SDRangel's .sdriq recordings."""

from __future__ import annotations

import struct
import zlib

from ...core.times import plausible_unix
from .samples import FORMATS, Piece, Recording, SampleFormat, file_size, opener_of

_HEADER = struct.Struct("<IQQIII")
_OLD_HEADER_BYTES = 24
_FORMATS = {16: FORMATS["ci16"], 24: SampleFormat("ci32", "<i4", 2**23)}


def is_sdriq(head: bytes) -> bool:
    """Tell whether a file opens with a header whose CRC holds."""
    return len(head) >= _HEADER.size and _HEADER.unpack_from(head)[5] == zlib.crc32(head[:28])


def read_sdriq(path: str, head: bytes) -> Recording:
    """Describe a file from its first bytes."""
    if not is_sdriq(head) or _HEADER.unpack_from(head)[3] not in _FORMATS:
        # The earlier header ended at the sample size, with no zero word and no CRC.
        offset = _OLD_HEADER_BYTES if head[_OLD_HEADER_BYTES:][:4].strip(b"\0") else _HEADER.size
        piece = Piece(opener_of(path), offset, max(file_size(path) - offset, 0))
        return Recording(path, [piece], distrusted="the .sdriq header is old or damaged")
    rate, center_freq, stamp, bits, _, _ = _HEADER.unpack_from(head)
    start_unix = plausible_unix(stamp / 1e3) or plausible_unix(stamp)  # seconds before August 2021
    length = file_size(path) - _HEADER.size
    piece = Piece(opener_of(path), _HEADER.size, length, _FORMATS[bits], rate, center_freq)
    origins = dict.fromkeys(("rate", "center", "format", "start"), "the .sdriq header")
    return Recording(path, [piece], start_unix, origins)
