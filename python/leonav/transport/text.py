"""The one place where input files are opened and decoded."""

from __future__ import annotations

import codecs
import io
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from contextlib import suppress
from typing import IO, Any

from ..core.errors import InputError
from .compression import Counted, cut_warnings, reading, unpacked

MAX_LINE_CHARS = 65_536
MAX_NESTING = 32
# A power cut or a log's rotation leaves a hole of NULs. Fewer than this are strays or padding.
_HOLE = 64
_LONGEST_UNSEEKABLE_HOLE = 64 << 20

_FENCE = re.compile(r"^ *(?:```|~~~)[\w`~-]* *(?=\r?$)", re.MULTILINE)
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


def _opened(path: str) -> IO[bytes]:
    # Standard input gets a buffer of its own: Python aborts at exit if a thread is in sys.stdin's.
    return open(sys.stdin.fileno(), "rb", closefd=False) if path == "-" else open(path, "rb")


class Source:
    """A file or standard input, read once from the start and unpacked on the way."""

    def __init__(self, path: str, stream: IO[bytes] | None = None) -> None:
        self.path = path
        self.name = "standard input" if path == "-" else path
        self._has_hole = False
        with reading(self.name):
            self._file = stream or _opened(path)
            self._packed = Counted(self._file)
            self._unpacked = unpacked(self._packed, self.name)
            least = 512 if path != "-" else 160
            self.head = self._opening = self._unpacked.head(least)
            if self.head.startswith(bytes(_HOLE)):
                plain = os.path.isfile(path) and not self.compressed
                longest = math.inf if plain else _LONGEST_UNSEEKABLE_HOLE
                self._opening = self._unpacked.past_zeros(least, longest)
            if self._unpacked.cut and not self.head:
                raise EOFError
        self.stream = io.BufferedReader(self._unpacked, 1 << 16)

    @property
    def warnings(self) -> list[str]:
        """What reading the lines has shown to be wrong with the file."""
        hole = f"{self.name}: a run of NUL bytes, as a power cut or a rotation leaves, was skipped"
        warnings = cut_warnings(self.stream, self.name)
        return [hole, *warnings] if self._has_hole else warnings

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
        head = self._opening
        for mark, encoding in _BOMS:
            if head.startswith(mark):
                return encoding
        odd, even = head[1:64:2], head[0:64:2]
        for zeros, others, encoding in ((odd, even, "utf-16-le"), (even, odd, "utf-16-be")):
            if len(zeros) > 1 and zeros.count(0) > 0.9 * len(zeros) > 2 * others.count(0):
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
        text = self._opening.decode(**self._decoding()).replace("\0", "")
        plain = sum(" " <= c <= "~" or c in "\t\r\n" for c in text)
        controls = sum(c < " " and c not in "\t\r\n\x1a\x1b" for c in text)
        spaced = any(c in text for c in " \t\n\r,;")
        # Quiet unsigned samples are printable too, but crowd around 127.
        crowded = sum("p" <= c <= "\x8f" for c in text) > 0.6 * len(text)
        return spaced and not crowded and controls == 0 and plain >= 0.7 * len(text)

    def lines(self) -> Iterator[str]:
        """Yield lines as they arrive, without their endings, then close the file.

        A line that a hole or a cut breaks off is left out.
        """
        try:
            with reading(self.name):
                text, line = io.TextIOWrapper(self.stream, **self._decoding()), ""
                while piece := text.readline(MAX_LINE_CHARS + 1):
                    line += piece
                    if "\0" in piece:
                        _, hole, line = line.rpartition("\0" * _HOLE)
                        line, self._has_hole = line.replace("\0", ""), self._has_hole or bool(hole)
                    if len(line) > MAX_LINE_CHARS:
                        raise InputError(f"{self.name}: a line is over {MAX_LINE_CHARS} characters")
                    if line.endswith("\n"):
                        yield _plain(line[:-1])
                        line = ""
                if line and not self._unpacked.cut:
                    yield _plain(line)
        finally:
            self.close()

    def text(self, limit_bytes: int) -> str:
        """Return the whole text, without any code fence around it, then close the file."""
        try:
            with reading(self.name):
                data = self.stream.read(limit_bytes + 1)
                if self._unpacked.cut:
                    raise EOFError
        finally:
            self.close()
        if len(data) > limit_bytes:
            raise InputError(f"{self.name}: is larger than the limit of {limit_bytes >> 20} MiB")
        text = _declared_text(data) or data.decode(**self._decoding())
        return _FENCE.sub("", text.translate(_PLAIN).replace("\0", ""))


def _plain(line: str) -> str:
    return line if line.isascii() and "\x1a" not in line else line.translate(_PLAIN)


def _declared_text(data: bytes) -> str | None:
    """Decode XML as it declares, unless an editor has saved it as UTF-8 since."""
    declared = re.match(rb"\s*<\?xml[^>]*encoding *= *[\"']([\w.-]{1,40})", data)
    for encoding in ("utf-8", declared[1].decode()) if declared else ():
        with suppress(ValueError, LookupError):
            if (text := data.decode(encoding)).lstrip().startswith("<?xml"):
                return text
    return None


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
