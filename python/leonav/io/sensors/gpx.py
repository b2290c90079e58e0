"""A GPX track, as a GNSS receiver's positions."""

from __future__ import annotations

from collections.abc import Iterable, Iterator

from defusedxml import DefusedXmlException
from defusedxml.ElementTree import DefusedXMLParser, ParseError

from ...core.errors import InputError
from ...core.records import GnssPosition
from ...core.times import parse_utc
from ...transport.skipped import Skipped
from ...transport.text import MAX_LINE_CHARS, MAX_NESTING
from .readings import is_no_fix


def _position(point: dict[str, str]) -> GnssPosition:
    if missing := [key for key in ("lat", "lon", "time") if not point.get(key)]:
        raise ValueError(f"lacks its {missing[0]}")
    try:
        lat_deg, lon_deg = (float(point[key].replace(",", ".")) for key in ("lat", "lon"))
    except ValueError:
        raise ValueError("its lat or lon is not a number") from None
    if not (abs(lat_deg) <= 90 and abs(lon_deg) <= 180):
        raise ValueError("its lat or lon is out of range")
    return GnssPosition(parse_utc(point["time"]), lat_deg, lon_deg)


class _Points:
    """The parser's target. It keeps no tree, since a track may last for weeks."""

    def __init__(self, name: str, skipped: Skipped) -> None:
        self.ready: list[GnssPosition] = []
        self.count = self._depth = 0
        self._name, self._skipped = name, skipped
        self._point: dict[str, str] = {}
        self._text = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._text, self._depth = "", self._depth + 1
        if self._depth > MAX_NESTING:
            raise InputError(f"{self._name}: XML is nested deeper than {MAX_NESTING} levels")
        if tag.endswith("trkpt"):
            self._point = attributes

    def data(self, text: str) -> None:
        self._text = (self._text + text).lstrip()[:200]

    def end(self, tag: str) -> None:
        name, self._depth = tag.rpartition("}")[2], self._depth - 1
        if name == "time":
            self._point.setdefault("time", self._text.strip())
        elif name == "trkpt":
            self.count += 1
            try:
                if not is_no_fix(*(place := _position(self._point))[1:3]):
                    self.ready.append(place)
            except ValueError as error:
                self._skipped.add(self._name, f"point {self.count}", error)


def is_gpx(opening: str) -> bool:
    """Tell whether a file's first characters are those of a GPX file."""
    return opening.lstrip().startswith("<") and "<gpx" in opening


def read_track(pieces: Iterable[str], name: str, skipped: Skipped) -> Iterator[GnssPosition]:
    """Yield the points of a track's text. What precedes a fault in the XML is used."""
    points = _Points(name, skipped)
    parser, fault = DefusedXMLParser(target=points), None
    try:
        for number, piece in enumerate(pieces):
            if len(piece) == MAX_LINE_CHARS and ">" not in piece:
                raise InputError(f"{name}: an element is over {MAX_LINE_CHARS} characters")
            parser.feed(piece if number else piece.lstrip())
            yield from points.ready
            points.ready = []
        parser.close()
    except (ParseError, DefusedXmlException) as error:
        fault = error
    yield from points.ready
    if fault and not points.count:
        raise InputError(f"{name}: is not valid GPX: {fault}")
    if fault:
        skipped.add(name, f"point {points.count + 1}", f"the XML breaks off there ({fault})")
