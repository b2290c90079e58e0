"""The one place where input files are opened and decoded."""

from __future__ import annotations

import io
import json
import math
import os
import re
import sys
from collections.abc import Iterator
from typing import IO, Any

import webencodings

from ..core.errors import InputError
from .compression import Counted, cut_warnings, reading, unpacked

MAX_LINE_CHARS = 65_536
MAX_NESTING = 32
# Real lines do not pack into half a byte each, and each line costs a reader time.
_MOST_LINES_TO_A_BYTE, _FREE_LINES = 2, 100_000
# A power cut or a log's rotation leaves a hole of NULs. Fewer than this are strays or padding.
_HOLE = 64
_LONGEST_UNSEEKABLE_HOLE = 64 << 20

_FENCE = re.compile(r"^ *(?:```|~~~)[\w`~-]* *(?=\r?$)", re.MULTILINE)
# A code page's no-break space is no UTF-8, so what cannot be read is taken for a space. Before a
# lone "s" it may be the prefix of a unit, so there it stays, and spoils its cell.
_UNREADABLE = re.compile(r"\ufffd(?!s\b)")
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


def path_of(given: object) -> str:
    """Return a script's argument as a file's name."""
    if not isinstance(given, (str, os.PathLike)) or "\0" in os.fsdecode(given):
        raise InputError(f"a file's name is wanted, and this {type(given).__name__} is none")
    return os.fsdecode(given)


def _opened(path: str) -> IO[bytes]:
    # Standard input gets a buffer of its own: Python aborts at exit if a thread is in sys.stdin's.
    return open(sys.stdin.fileno(), "rb", closefd=False) if path == "-" else open(path, "rb")


class InputFile:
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
        self._opening_text, self._encoding = webencodings.decode(self._opening, "utf-8")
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

    @property
    def is_text(self) -> bool:
        """Whether the first bytes look like lines of text rather than samples."""
        text = self._opening_text.replace("\0", "")
        plain = sum(" " <= c <= "~" or c in "\t\r\n" for c in text)
        controls = sum(c < " " and c not in "\t\r\n\x1a\x1b" for c in text)
        spaced = any(c in text for c in " \t\n\r,;")
        # Quiet unsigned samples are printable too, but crowd around 127.
        crowded = sum(0x70 <= byte <= 0x8F for byte in self._opening) > 0.6 * len(self._opening)
        return spaced and not crowded and controls == 0 and plain >= 0.7 * len(text)

    def lines(self) -> Iterator[str]:
        """Yield lines as they arrive, without their endings, then close the file.

        A line that a hole or a cut breaks off is left out.
        """
        try:
            with reading(self.name):
                text, line = io.TextIOWrapper(self.stream, self._encoding.name, "replace"), ""
                count = 0
                while piece := text.readline(MAX_LINE_CHARS + 1):
                    line += piece
                    if "\0" in piece:
                        _, hole, line = line.rpartition("\0" * _HOLE)
                        line, self._has_hole = line.replace("\0", ""), self._has_hole or bool(hole)
                    if len(line) > MAX_LINE_CHARS:
                        raise InputError(f"{self.name}: a line is over {MAX_LINE_CHARS} characters")
                    if line.endswith("\n"):
                        yield _plain(line[:-1])
                        line, count = "", count + 1
                    if count > _FREE_LINES and self._has_too_many_lines(count):
                        raise InputError(
                            f"{self.name}: unpacks to more than {_MOST_LINES_TO_A_BYTE} lines for "
                            "each of its bytes"
                        )
                if line and not self._unpacked.cut:
                    yield _plain(line)
        finally:
            self.close()

    def _has_too_many_lines(self, count: int) -> bool:
        return count > _FREE_LINES + _MOST_LINES_TO_A_BYTE * self.position

    def pieces(self) -> Iterator[str]:
        """Yield the text in pieces of `MAX_LINE_CHARS`, whatever its lines, then close the file."""
        try:
            with reading(self.name):
                text = io.TextIOWrapper(self.stream, self._encoding.name, "replace")
                while piece := text.read(MAX_LINE_CHARS):
                    yield _plain(piece.replace("\0", ""))
        finally:
            self.close()

    def text(self, limit_bytes: int) -> str:
        """Return the whole text, without any code fence around it, then close the file."""
        too_large = InputError(f"{self.name}: is larger than the limit of {limit_bytes >> 20} MiB")
        try:
            with reading(self.name):
                if os.path.isfile(self.path) and os.path.getsize(self.path) > limit_bytes:
                    raise too_large
                data = self.stream.read(limit_bytes + 1)
                if self._unpacked.cut:
                    raise EOFError
        finally:
            self.close()
        if len(data) > limit_bytes:
            raise too_large
        return _FENCE.sub("", _plain(data.decode(self._encoding.name, "replace").replace("\0", "")))


def _plain(text: str) -> str:
    if text.isascii() and "\x1a" not in text:
        return text
    return _UNREADABLE.sub(" ", text.translate(_PLAIN))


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
