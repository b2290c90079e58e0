"""The framing of NMEA 0183 sentences."""

from __future__ import annotations

from functools import reduce
from operator import xor


def checksum(body: str) -> str:
    """Return that of a sentence or a tag block, as two digits."""
    return f"{reduce(xor, body.encode('latin-1', 'replace'), 0):02X}"


def framed(*fields: object, talker: str = "GP") -> str:
    """Return a whole sentence, whose first field is its type."""
    body = talker + ",".join(map(str, fields))
    return f"${body}*{checksum(body)}\r\n"


def tagged(unix: float, sentence: str) -> str:
    """Put a tag block with a time, in milliseconds, before a sentence."""
    tag = f"c:{round(1000 * unix)}"
    return f"\\{tag}*{checksum(tag)}\\{sentence}"


def angle(degrees: float, width: int, letters: str) -> str:
    """Return a latitude's or a longitude's two fields."""
    whole, rest = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}d}{rest / 1e4:07.4f},{letters[int(degrees < 0)]}"
