"""GNU Radio's File Meta format, with its headers inline or in a .hdr file.

The headers are serialised PMTs. They are read here, within bounds, because GNU Radio's own reader
trusts the lengths in them and can exhaust memory on a damaged file.
"""

from __future__ import annotations

import io
import os
import struct
from typing import IO, Any

from ...core.errors import InputError
from ...core.times import plausible_unix
from ...transport.text import MAX_NESTING
from .samples import FORMATS, Piece, Recording, file_size, opener_of

_HEADER_BYTES = 149
_MAX_EXTRA_BYTES = 1 << 20
_MAX_SEGMENTS = 1_000_000
_NUMBERS = {3: ">i", 4: ">d", 11: ">Q", 13: ">q"}
_CONSTANTS = {0: True, 1: False, 6: None}
_FORMATS = {0: "ci8", 1: "ci16", 2: "ci32", 5: "cf32", 6: "cf64"}


def is_file_meta(path: str, head: bytes) -> bool:
    """Tell whether a file has inline headers or a detached header file."""
    inline = head.startswith(b"\x09\x07\x02\x00") and b"rx_rate" in head[:_HEADER_BYTES]
    return inline or (os.path.isfile(path + ".hdr") and not head.startswith(b"RIFF"))


def _unpack(stream: IO[bytes], layout: str) -> Any:
    return struct.unpack(layout, stream.read(struct.calcsize(layout)))[0]


def _value(stream: IO[bytes], depth: int = 0) -> Any:
    tag = _unpack(stream, "B")
    if tag in _CONSTANTS:
        return _CONSTANTS[tag]
    if tag in _NUMBERS:
        return _unpack(stream, _NUMBERS[tag])
    if tag == 2:
        return stream.read(_unpack(stream, ">H")).decode("latin-1")
    if tag in (7, 8, 12) and depth < MAX_NESTING:
        return tuple(
            _value(stream, depth + 1) for _ in range(2 if tag == 7 else _unpack(stream, ">I"))
        )
    raise ValueError("an unknown kind of value")


def _dictionary(data: bytes) -> dict[str, Any]:
    """Read entries up to the first that is not understood."""
    stream, entries = io.BytesIO(data), {}
    try:
        while stream.read(1) in (b"\x09", b"\x07"):
            key, value = _value(stream)
            entries[key] = value
    except (ValueError, TypeError, struct.error):
        pass
    return entries


def read_file_meta(path: str) -> Recording:
    """Describe a file, with a piece to each segment."""
    total, detached = file_size(path), os.path.isfile(path + ".hdr")
    opener, pieces = opener_of(path), list[Piece]()
    offset, start_s, expected_s, center_freq = 0, None, None, None
    with open(path + ".hdr" if detached else path, "rb") as file:
        while len(data := file.read(_HEADER_BYTES)) == _HEADER_BYTES and offset < total:
            try:
                header = _dictionary(data)
                if (
                    not 0 <= header["strt"] - _HEADER_BYTES <= _MAX_EXTRA_BYTES
                    or len(pieces) > _MAX_SEGMENTS
                ):
                    raise ValueError("too large")
                extras = _dictionary(file.read(header["strt"] - _HEADER_BYTES))
                format, rate = FORMATS[_FORMATS[header["type"]]], float(header["rx_rate"])
                offset += 0 if detached else header["strt"]
                # The size stays 0 in a segment that was never closed.
                length = max(0, min(int(header["bytes"]) or total, total - offset))
                time_s = float(sum(header["rx_time"]))
                center_freq = float(extras["rx_freq"]) if "rx_freq" in extras else center_freq
                if not header["cplx"] and header["size"] != format.size:
                    raise InputError(f"{path}: the samples are real, not I/Q")
                duration_s = length // format.size / rate
            except InputError:
                raise
            except (KeyError, ValueError, TypeError, ArithmeticError):
                raise InputError(f"{path}: File Meta header {len(pieces) + 1} is damaged") from None
            if header["bytes"] == 0 and _next_is_header(file):
                length, duration_s = 0, 0.0
            gap_s = (
                0.0 if expected_s is None or not time_s - expected_s > 2e-6 else time_s - expected_s
            )
            if length:
                pieces.append(Piece(opener, offset, length, format, rate, center_freq, gap_s))
                start_s, expected_s = time_s if start_s is None else start_s, time_s + duration_s
            offset += length
            if not detached:
                file.seek(offset)
    if not pieces:
        raise InputError(f"{path}: holds no samples")
    origins = dict.fromkeys(("rate", "center", "format", "start"), "the File Meta header")
    return Recording(path, pieces, plausible_unix(start_s), origins)


def _next_is_header(file: IO[bytes]) -> bool:
    """Tell an empty segment, which tags at the first sample cause, from an unclosed one."""
    head = file.read(_HEADER_BYTES)
    file.seek(-len(head), os.SEEK_CUR)
    return b"rx_rate" in head
