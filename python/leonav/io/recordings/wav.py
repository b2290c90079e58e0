"""WAV and RF64 recordings, with the auxi chunks that SDR programs add."""

from __future__ import annotations

import re
import struct
from typing import IO

from ...core.errors import InputError
from ...core.times import plausible_unix
from .names import stamp_unix
from .samples import Piece, Recording, SampleFormat, file_size, opener_of

_MAX_CHUNKS = 1000
_MAX_CHUNK_BYTES = 1 << 20
_DTYPES = {
    (1, 8): "<u1",
    (1, 16): "<i2",
    (1, 24): "<i3",
    (1, 32): "<i4",
    (3, 32): "<f4",
    (3, 64): "<f8",
}


def _chunks(path: str, file: IO[bytes], total: int) -> tuple[dict[bytes, bytes], int, int]:
    """Return the small chunks' bodies, and the samples' offset and length."""
    bodies: dict[bytes, bytes] = {}
    position, offset, length = 12, 0, 0
    for _ in range(_MAX_CHUNKS):
        if position + 8 > total:
            break
        file.seek(position)
        name, size = struct.unpack("<4sI", file.read(8))
        position += 8
        if name == b"data" and not offset:
            if size == 0xFFFFFFFF and len(bodies.get(b"ds64", b"")) >= 16:
                size = struct.unpack_from("<Q", bodies[b"ds64"], 8)[0]
            left = total - position
            # A recorder that died leaves no size, and one that passed 4 GiB a wrapped one.
            wrapped = size + (left - size >> 32 << 32)
            size = left if size in (0, 0xFFFFFFFF) or size > left else wrapped
            offset, length = position, size
        elif name in (b"fmt ", b"auxi", b"ds64") and size <= _MAX_CHUNK_BYTES:
            bodies.setdefault(name, file.read(size))
        position += size + size % 2
    else:
        if not offset:
            raise InputError(f"{path}: has more than {_MAX_CHUNKS} chunks before its samples")
    return bodies, offset, length


def _format(path: str, body: bytes) -> tuple[SampleFormat, int]:
    if len(body) < 16:
        raise InputError(f"{path}: the WAV file has no format chunk")
    code, channels, rate, _, _, bits = struct.unpack_from("<HHIIHH", body)
    if code == 0xFFFE and len(body) >= 26:
        code = struct.unpack_from("<H", body, 24)[0]
    if channels not in (2, 4):
        raise InputError(f"{path}: I/Q samples need two channels, and this WAV file has {channels}")
    if (code, bits) not in _DTYPES:
        raise InputError(f"{path}: WAV format {code} with {bits} bits is not supported")
    dtype = _DTYPES[code, bits]
    return SampleFormat(f"c{dtype[1]}{bits}", dtype, channels=channels // 2), rate


def _auxi(body: bytes) -> tuple[float | None, float | None]:
    """Return the centre frequency and the start. The XML form's other fields are private."""
    if body.removeprefix(b"\xff\xfe").startswith(b"<\0"):
        text = body.decode("utf-16-le", "replace")
        center, start = (
            re.search(rf'\b{key}="(\d{{1,12}}(?:\.\d+)?)"', text, re.ASCII)
            for key in ("RadioCenterFreq", "UTCSeconds")
        )
        return center and float(center[1]), plausible_unix(start and float(start[1]))
    if len(body) < 36:
        return None, None
    year, month, _, day, hour, minute, second, ms = struct.unpack_from("<8H", body)
    start_unix = stamp_unix([year, month, day, hour, minute, second + ms / 1e3], local=False)
    return struct.unpack_from("<I", body, 32)[0] or None, start_unix


def read_wav(path: str) -> Recording:
    """Describe a WAV or RF64 file."""
    with open(path, "rb") as file:
        bodies, offset, length = _chunks(path, file, file_size(path))
    format, rate = _format(path, bodies.get(b"fmt ", b""))
    if not offset:
        raise InputError(f"{path}: the WAV file has no data chunk")
    center_freq, start_unix = _auxi(bodies.get(b"auxi", b""))
    origins = {
        "rate": "the WAV header",
        "format": "the WAV header",
        "center": "the auxi chunk",
        "start": "the auxi chunk, which names no zone; the sky's time will settle it",
    }
    piece = Piece(opener_of(path), offset, length, format, rate or None, center_freq)
    return Recording(path, [piece], start_unix, origins)
