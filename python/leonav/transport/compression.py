"""Read a file's bytes once from the start, through any compression."""

from __future__ import annotations

import bz2
import gzip
import io
import lzma
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from ..core.errors import InputError

MAX_EXPANSION = 500
_FREE_EXPANSION_BYTES = 16 << 20

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    **{b"BZh%d" % level: bz2.open for level in range(1, 10)},
}
_OTHER_PACKINGS = {
    b"\x28\xb5\x2f\xfd": "Zstandard",
    b"\x04\x22\x4d\x18": "LZ4",
    b"7z\xbc\xaf\x27\x1c": "7-Zip",
    b"Rar!\x1a\x07": "RAR",
    **{b"\x1f\x9d%c" % (0x80 + bits): "Unix compress" for bits in range(9, 17)},
    b"LZIP\x01": "lzip",
}


@contextmanager
def reading(name: str) -> Iterator[None]:
    """Turn the ways in which reading a file can fail into one plain error."""
    try:
        yield
    except EOFError:
        raise InputError(f"{name}: the compressed data are cut short") from None
    except (zlib.error, lzma.LZMAError, zipfile.BadZipFile, tarfile.TarError) as error:
        raise InputError(f"{name}: the compressed data are damaged ({error})") from None
    except OSError as error:
        raise InputError(f"{name}: {error.strerror or error}") from None


def check_expansion(name: str, packed_bytes: int, unpacked_bytes: int) -> None:
    """Refuse data that unpack to far more than real ones do."""
    if unpacked_bytes > _FREE_EXPANSION_BYTES + MAX_EXPANSION * packed_bytes:
        raise InputError(f"{name}: unpacks to more than {MAX_EXPANSION} times its size")


class Counted(io.RawIOBase):
    """Counts the bytes that pass, and can look at the first ones even in a pipe.

    Compressed data that are cut short simply end, and `cut` is then set.
    """

    def __init__(self, stream: Any, packed: Counted | None = None, name: str = "") -> None:
        self._stream, self._packed, self._name = stream, packed, name
        self._zeros, self._ahead = 0, b""
        self.count, self.cut = 0, False

    def readable(self) -> bool:
        return True

    def _more(self, most: int) -> bytes:
        try:
            return b"" if self.cut else bytes(self._stream.read1(most))
        except EOFError:
            self.cut = True
            return b""

    def head(self, least: int) -> bytes:
        """Return the first bytes without using them up."""
        while len(self._ahead) < least and (more := self._more(4096)):
            self._ahead += more
        return self._ahead

    def past_zeros(self, least: int, most_zeros: float) -> bytes:
        """Return the first bytes that follow an opening run of zeros, again without using any."""
        while self._zeros < most_zeros:
            rest = self._ahead.lstrip(b"\0")
            self._zeros, self._ahead = self._zeros + len(self._ahead) - len(rest), rest
            if rest or not (more := self._more(1 << 20)):
                break
            self._ahead = more
        return self.head(least)[:4096]

    def readinto(self, buffer: Any) -> int:
        if self._zeros:
            data = bytes(min(self._zeros, len(buffer)))
            self._zeros -= len(data)
        else:
            data = self._ahead[: len(buffer)] or self._more(len(buffer))
            self._ahead = self._ahead[len(data) :]
        buffer[: len(data)] = data
        self.count += len(data)
        if self._packed:
            check_expansion(self._name, self._packed.count, self.count)
        return len(data)


def unpacked(packed: Counted, name: str) -> Counted:
    """Return a stream of the unpacked bytes, or the same stream if they are not packed."""
    magic = packed.head(6)
    for prefix, packing in _OTHER_PACKINGS.items():
        if magic.startswith(prefix):
            raise InputError(f"{name}: is packed with {packing}; unpack it first")
    for prefix, unpack in _UNPACKERS.items():
        if magic.startswith(prefix):
            return Counted(unpack(packed), packed, name)
    return packed


def cut_warnings(stream: Any, name: str) -> list[str]:
    """Return what there is to say of a buffered stream that has been read to its end."""
    if not getattr(getattr(stream, "raw", None), "cut", False):
        return []
    return [f"{name}: the compressed data are cut short; what precedes the cut was used"]
