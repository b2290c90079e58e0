"""The one place where input files are opened, unpacked and decoded."""

from __future__ import annotations

import bz2
import codecs
import gzip
import io
import json
import lzma
import sys
import tarfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO, Any

from ..errors import InputError

MAX_LINE_CHARS = 65_536
MAX_NESTING = 32
MAX_EXPANSION = 500
_FREE_EXPANSION_BYTES = 16 << 20

_UNPACKERS: dict[bytes, Callable[..., Any]] = {
    b"\x1f\x8b\x08": gzip.open,
    b"BZh9": bz2.open,
    b"\xfd7zXZ\x00": lzma.open,
}
_UNPACKERS.update({b"BZh%d" % level: bz2.open for level in range(1, 9)})
_BOMS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_PLAIN = str.maketrans(
    {
        "\xa0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2212": "-",
        "\ufeff": "",
        "\u200b": "",
        "\x1a": "",
    }
)


def _as_latin_1(error: Any) -> tuple[str, int]:
    """Bytes that are not UTF-8 can only be in names and comments, or be no-break spaces."""
    return error.object[error.start : error.end].decode("latin-1"), error.end


codecs.register_error("leonav-latin-1", _as_latin_1)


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


class _Counted(io.RawIOBase):
    """Counts the bytes that pass, and can look at the first ones even in a pipe."""

    def __init__(self, stream: Any, packed: _Counted | None = None, name: str = "") -> None:
        self._stream, self._packed, self._name = stream, packed, name
        self._ahead = b""
        self.count = 0

    def readable(self) -> bool:
        return True

    def head(self, least: int) -> bytes:
        while len(self._ahead) < least and (more := self._stream.read1(4096)):
            self._ahead += more
        return self._ahead

    def readinto(self, buffer: Any) -> int:
        data = self._ahead[: len(buffer)] or self._stream.read1(len(buffer))
        self._ahead = self._ahead[len(data) :]
        buffer[: len(data)] = data
        self.count += len(data)
        if self._packed:
            check_expansion(self._name, self._packed.count, self.count)
        return len(data)


class Source:
    """A file or standard input, read once from the start and unpacked on the way."""

    def __init__(self, path: str, stream: IO[bytes] | None = None) -> None:
        self.path = path
        self.name = "standard input" if path == "-" else path
        with reading(self.name):
            self._file = stream or (sys.stdin.buffer if path == "-" else open(path, "rb"))  # noqa: SIM115
            self._packed = self._unpacked = _Counted(self._file)
            magic = self._packed.head(6)
            for prefix, unpack in _UNPACKERS.items():
                if magic.startswith(prefix):
                    self._unpacked = _Counted(unpack(self._packed), self._packed, self.name)
            self.head = self._unpacked.head(512 if path != "-" else 160)
        self.stream = io.BufferedReader(self._unpacked, 1 << 16)

    @property
    def compressed(self) -> bool:
        """Whether the bytes are being unpacked."""
        return self._packed is not self._unpacked

    @property
    def position(self) -> int:
        """The number of the file's own bytes that have been read."""
        return self._packed.count

    def close(self) -> None:
        """Close the file. Standard input stays open."""
        if self.path != "-":
            self._file.close()

    def _encoding(self) -> str:
        for mark, encoding in _BOMS:
            if self.head.startswith(mark):
                return encoding
        for zeros, encoding in ((self.head[1:64:2], "utf-16-le"), (self.head[0:64:2], "utf-16-be")):
            if len(zeros) > 1 and zeros.count(0) > 0.9 * len(zeros):
                return encoding
        return "utf-8"

    def _decoding(self) -> dict[str, Any]:
        encoding = self._encoding()
        return {
            "encoding": encoding,
            "errors": "leonav-latin-1" if encoding == "utf-8" else "replace",
        }

    @property
    def is_text(self) -> bool:
        """Whether the first bytes look like lines of text rather than samples."""
        text = self.head.decode(**self._decoding())
        plain = sum(" " <= c <= "~" or c in "\t\r\n" for c in text)
        controls = sum(c < " " and c not in "\t\r\n\x1a\x1b" for c in text)
        spaced = any(c in text for c in " \t\n\r,;")
        # Quiet unsigned samples are printable too, but crowd around 127.
        crowded = sum("p" <= c <= "\x8f" for c in text) > 0.6 * len(text)
        return spaced and not crowded and controls == 0 and plain >= 0.7 * len(text)

    def lines(self) -> Iterator[str]:
        """Yield lines as they arrive, without their endings, then close the file."""
        try:
            with reading(self.name):
                text = io.TextIOWrapper(self.stream, **self._decoding())
                while line := text.readline(MAX_LINE_CHARS + 1):
                    if len(line) > MAX_LINE_CHARS:
                        raise InputError(f"{self.name}: a line is over {MAX_LINE_CHARS} characters")
                    yield (
                        line if line.isascii() and "\x1a" not in line else line.translate(_PLAIN)
                    ).rstrip("\n")
        finally:
            self.close()

    def text(self, limit_bytes: int) -> str:
        """Return the whole text, then close the file."""
        try:
            with reading(self.name):
                data = self.stream.read(limit_bytes + 1)
        finally:
            self.close()
        if len(data) > limit_bytes:
            raise InputError(f"{self.name}: is larger than the limit of {limit_bytes >> 20} MiB")
        return data.decode(**self._decoding()).translate(_PLAIN)


def parse_json(text: str, name: str) -> Any:
    """Parse JSON of bounded depth."""
    too_deep = InputError(f"{name}: JSON is nested deeper than {MAX_NESTING} levels")
    try:
        document = json.loads(text)
    except RecursionError:
        raise too_deep from None
    except ValueError as error:
        raise InputError(f"{name}: is not valid JSON ({error})") from None
    level = [document]
    for _ in range(MAX_NESTING + 1):
        containers = [item for item in level if isinstance(item, (dict, list))]
        level = [
            v for item in containers for v in (item.values() if isinstance(item, dict) else item)
        ]
        if not level:
            return document
    raise too_deep
