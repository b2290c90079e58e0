"""A GPX track, as a GNSS receiver's positions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import suppress

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from ...core.errors import InputError
from ...core.records import GnssPosition
from ...core.times import parse_utc
from .readings import is_no_fix


class _Points:
    """The parser's target. It keeps no tree, since a track may last for weeks."""

    def __init__(self) -> None:
        self.ready: list[GnssPosition] = []
        self._point: dict[str, str] = {}
        self._text = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text = ""
        if tag.endswith("trkpt"):
            self._point = attributes

    def data(self, text: str) -> None:
        self._text = (self._text + text)[:200]

    def end(self, tag: str) -> None:
        name = tag.rpartition("}")[2]
        if name == "time":
            with suppress(KeyError, ValueError):
                lat_deg, lon_deg = float(self._point["lat"]), float(self._point["lon"])
                if abs(lat_deg) <= 90 and abs(lon_deg) <= 180 and not is_no_fix(lat_deg, lon_deg):
                    self.ready.append(GnssPosition(parse_utc(self._text.strip()), lat_deg, lon_deg))
        if name in ("time", "trkpt"):
            self._point = {}


def read_track(lines: Iterable[str], name: str) -> Iterator[GnssPosition]:
    """Yield the track's points that have times."""
    points = _Points()
    parser = DefusedXMLParser(target=points)
    for line in lines:
        try:
            parser.feed(f"{line}\n")
        except (ParseError, DefusedXmlException) as error:
            raise InputError(f"{name}: is not valid GPX: {error}") from None
        yield from points.ready
        points.ready = []
