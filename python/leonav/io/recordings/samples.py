"""Sample formats, and a recording as a series of unbroken pieces."""

from __future__ import annotations

import os
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial
from typing import IO, Any

import numpy as np

from ...core.errors import InputError
from ...core.records import Array
from ...transport.compression import cut_warnings, reading
from ...transport.text import InputFile

_VALUES_AT_ONCE = 1 << 16


@dataclass(frozen=True)
class SampleFormat:
    """Interleaved I and Q of one NumPy type. "<i3" stands for packed 24-bit integers."""

    name: str
    dtype: str
    full_scale: float | None = None
    channels: int = 1

    @property
    def size(self) -> int:
        """The bytes from one sample to the next."""
        return 2 * int(self.dtype[2:]) * self.channels

    def convert(self, data: Any, out: Array) -> None:
        """Write the first channel into a complex64 array, with full scale at 1."""
        kind, bits = self.dtype[1], 8 * int(self.dtype[2:])
        if bits == 24:
            parts = np.frombuffer(data, np.uint8).reshape(-1, 3).astype(np.int32)
            raw = (parts[:, 0] << 8 | parts[:, 1] << 16 | parts[:, 2] << 24) >> 8
        else:
            raw = np.frombuffer(data, self.dtype)
        if self.channels > 1:
            raw = raw.reshape(-1, self.channels, 2)[:, 0].ravel()
        floats = out.view(np.float32)
        scale = np.float32(1 / (self.full_scale or 2 ** (bits - 1)))
        # Each piece stays in the cache from one operation to the next.
        with np.errstate(all="ignore"):
            for first in range(0, len(raw), _VALUES_AT_ONCE):
                piece = floats[first : first + _VALUES_AT_ONCE]
                piece[:] = raw[first : first + _VALUES_AT_ONCE]
                if kind == "u":
                    piece -= np.float32(2 ** (bits - 1) - 0.5)
                if kind != "f":
                    piece *= scale

    def encode(self, samples: Array) -> bytes:
        """Return complex64 samples as bytes, clipping what exceeds full scale."""
        floats = samples.view(np.float32)
        if self.dtype[1] == "f":
            return floats.astype(self.dtype).tobytes()
        limits = np.iinfo(self.dtype)
        scaled = floats * np.float32((limits.max - limits.min + 1) / 2)
        scaled += np.float32(limits.max / 2 if self.dtype[1] == "u" else 0)
        return np.clip(np.rint(scaled), limits.min, limits.max).astype(self.dtype).tobytes()


FORMATS = {
    name: SampleFormat(name, dtype)
    for name, dtype in {
        "cu8": "<u1",
        "ci8": "<i1",
        "ci16": "<i2",
        "ci32": "<i4",
        "cf32": "<f4",
        "cf64": "<f8",
    }.items()
}


def guess_format(head: bytes) -> SampleFormat | None:
    """Tell the common formats apart by the statistics of their bytes. None if they do not say."""
    lanes = np.frombuffer(head[: len(head) // 4 * 4], np.uint8).reshape(-1, 4)
    lanes = lanes[lanes.any(axis=1)]
    if len(lanes) < 256:
        return None
    signed, unsigned = lanes.view(np.int8).std(axis=0), lanes.std(axis=0)
    if (lanes[:, 3] & 0x7F).std() < 2 and unsigned[2] > 40:
        return FORMATS["cf32"]
    if (signed[0] > 1.5 * signed[1] and signed[2] > 1.5 * signed[3]) or not lanes[:, 0].any():
        return FORMATS["ci16"]
    if signed.max() < 0.7 * unsigned.min():
        return FORMATS["ci8"]
    return FORMATS["cu8"] if unsigned.max() < 0.7 * signed.min() else None


Opener = Callable[[], IO[bytes]]


def open_unpacked(path: str) -> IO[bytes]:
    """Open a file for its samples, through decompression if it needs it."""
    source = InputFile(path)
    if source.compressed:
        return source.stream
    source.close()
    return open(path, "rb")


def opener_of(path: str) -> Opener:
    """Return a call that opens a file, and that is the same object for all of its pieces."""
    return partial(open_unpacked, path)


@dataclass(frozen=True)
class Piece:
    """A run of samples with one rate and one tuning. A `length` of None reads to the end.

    `gap_s` is the time lost since the piece before.
    """

    opener: Opener
    offset: int
    length: int | None
    format: SampleFormat | None = None
    samp_rate: float | None = None
    center_freq: float | None = None
    gap_s: float = 0.0

    @property
    def duration_s(self) -> float | None:
        """The length in time, if it is known."""
        if self.length is None or self.format is None or not self.samp_rate:
            return None
        return self.length // self.format.size / self.samp_rate


@dataclass
class Recording:
    """Pieces in order of time. `origins` says where rate, center, format and start came from.

    `distrusted` says why the file's own header was not used.
    """

    name: str
    pieces: list[Piece]
    start_unix: float | None = None
    origins: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    distrusted: str = ""

    @property
    def duration_s(self) -> float | None:
        """The time from the first sample to the last, if it is known."""
        durations = [piece.duration_s for piece in self.pieces]
        if None in durations:
            return None
        return sum(filter(None, durations)) + sum(piece.gap_s for piece in self.pieces)


def file_size(path: str) -> int:
    """Return a file's size in bytes."""
    with reading(path):
        return os.path.getsize(path)


class SampleReader:
    """Streams a recording. `piece` and `time_s` describe the samples last read.

    It gives those of `duration_s`, after the first `skip_s`.
    """

    def __init__(
        self, recording: Recording, duration_s: float | None = None, skip_s: float = 0.0
    ) -> None:
        self.piece = recording.pieces[0]
        self.time_s = self.end_s = 0.0
        self.at_break = False
        self.warnings: list[str] = []
        self._name = recording.name
        self._from_s, self._to_s = skip_s, duration_s and skip_s + duration_s
        self._stream: IO[bytes] | None = None
        self._wanted = 0
        self._blocks = self._read_pieces(recording.pieces)

    def read(self, out: Array) -> int:
        """Fill the start of a complex64 array, and return the number of samples; 0 at the end.

        `at_break` is set if they are the first, or follow a gap or a change of rate or tuning.
        """
        self._wanted, self.at_break = len(out), False
        with reading(self._name):
            data = next(self._blocks, b"")
        assert self.piece.format
        count = len(data) // self.piece.format.size
        self.piece.format.convert(data, out[:count])
        return count

    def close(self) -> None:
        """Close the file that is open."""
        if self._stream:
            self._stream.close()

    def _read_pieces(self, pieces: list[Piece]) -> Iterator[bytes]:
        position = 0
        last: Piece | None = None
        for piece in pieces:
            assert piece.format and piece.samp_rate
            if self._stream is None or last is None or piece.opener is not last.opener:
                self.close()
                self._stream, position = piece.opener(), 0
            skip(self._stream, piece.offset - position)
            position, size = piece.offset, piece.format.size
            same = last and (last.samp_rate, last.center_freq) == (
                piece.samp_rate,
                piece.center_freq,
            )
            self.at_break |= not same or piece.gap_s != 0
            self.piece = last = piece
            begin_s = self.end_s = self.end_s + piece.gap_s
            left = 1 << 62 if piece.length is None else piece.length // size
            if self._to_s:
                left = min(left, round((self._to_s - begin_s) * piece.samp_rate))
            if (skipped := min(left, round((self._from_s - begin_s) * piece.samp_rate))) > 0:
                skip(self._stream, skipped * size)
                position, left = position + skipped * size, left - skipped
                self.end_s = begin_s + skipped / piece.samp_rate
            while left > 0 and (data := self._stream.read(min(left, self._wanted) * size)):
                position += len(data)
                count = len(data) // size
                if count == 0:
                    break
                left -= count
                self.time_s = self.end_s
                self.end_s = begin_s + (position - piece.offset) // size / piece.samp_rate
                yield data[: count * size]
            self.warnings += cut_warnings(self._stream, self._name)
        self.close()


def skip(stream: IO[bytes], count: int) -> None:
    """Move forward in a stream, by reading if it cannot seek."""
    if count and stream.seekable():
        stream.seek(count, os.SEEK_CUR)
        return
    if count < 0:
        raise InputError("a recording's pieces overlap")
    while count and (data := stream.read(min(count, 1 << 20))):
        count -= len(data)
