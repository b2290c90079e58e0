"""The user's own chart behind the map: an MBTiles file, or tiles from an address."""

from __future__ import annotations

import html
import re
import sqlite3
import time
from contextlib import closing
from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from ..core.errors import InputError

_IMAGE_TYPES = {b"\x89PNG": "image/png", b"\xff\xd8\xff": "image/jpeg", b"RIFF": "image/webp"}
_HIGHEST_ZOOM, _LONGEST_QUERY_S = 19, 10.0
_OWN_PATH = re.compile(r"/tiles/(\d{1,2})/(\d{1,9})/(\d{1,9})")


def _image_type(data: object) -> str | None:
    marks = (mark for mark in _IMAGE_TYPES if isinstance(data, bytes) and data.startswith(mark))
    return next(map(_IMAGE_TYPES.get, marks), None)


class Tiles:
    """`layer` tells the page where the tiles are, and `origin` lets the page load them."""

    def __init__(self, source: str) -> None:
        self._path: Path | None = None
        self.layer, self.origin = self._of_address(source) if "://" in source else self._of(source)

    @staticmethod
    def _of_address(url: str) -> tuple[dict[str, Any], str]:
        origin = re.match(r"https?://(\{s\}\.)?[\w.-]+(:\d+)?(?=/)", url, re.ASCII)
        fields = set(re.findall(r"\{-?(.*?)\}", url))
        if not origin or not {"z", "x", "y"} <= fields <= {"z", "x", "y", "s", "r"}:
            raise InputError(f"{url!r} is not of the form https://HOST/{{z}}/{{x}}/{{y}}.png")
        host = urlsplit(url).netloc.removeprefix("{s}.")
        layer = {"url": url, "zooms": [0, _HIGHEST_ZOOM], "credit": f"Tiles from {host}"}
        return layer, origin[0].replace("{s}", "*")

    def _rows(self, query: str, *values: int) -> list[Any]:
        assert self._path
        with closing(sqlite3.connect(f"{self._path.as_uri()}?mode=ro", uri=True)) as database:
            # A file's tables may be views, which can be made to run for ever.
            deadline_s = time.monotonic() + _LONGEST_QUERY_S
            database.set_progress_handler(lambda: time.monotonic() > deadline_s, 10_000)
            return database.execute(query, values).fetchall()

    def _of(self, path: str) -> tuple[dict[str, Any], str]:
        self._path = Path(path).resolve()
        if not self._path.is_file():
            raise InputError(f"{path}: no such file")
        try:
            first = self._rows("SELECT tile_data FROM tiles LIMIT 1")
            ends = (f"SELECT {end}(zoom_level) FROM tiles" for end in ("MIN", "MAX"))
            zooms = [self._rows(query)[0][0] for query in ends]
            metadata = dict(self._rows("SELECT name, value FROM metadata"))
        except (sqlite3.Error, ValueError) as error:
            raise InputError(f"{path}: is not an MBTiles file ({error})") from None
        if not (first and _image_type(first[0][0])):
            raise InputError(f"{path}: has no PNG, JPEG or WebP tiles; vector tiles are not drawn")
        if not all(isinstance(zoom, int) and 0 <= zoom <= 30 for zoom in zooms):
            raise InputError(f"{path}: is damaged: its zoom levels are not numbers from 0 to 30")
        credit = html.unescape(re.sub(r"<[^>]*>", "", str(metadata.get("attribution", ""))))
        return {"url": "tiles/{z}/{x}/{y}", "zooms": zooms, "credit": credit}, "'self'"

    def at(self, request_path: str) -> tuple[str, bytes] | None:
        """Return the media type and the data of the tile at a path, if there is one."""
        if not (self._path and (match := _OWN_PATH.fullmatch(request_path))):
            return None
        zoom, column, row = map(int, match.groups())
        query = "SELECT tile_data FROM tiles WHERE zoom_level=? AND tile_column=? AND tile_row=?"
        try:
            # MBTiles counts its rows from the south.
            found = self._rows(query, zoom, column, (1 << zoom) - 1 - row)
        except (sqlite3.Error, ValueError, OverflowError):
            return None
        kind = _image_type(found[0][0]) if found else None
        return (kind, found[0][0]) if kind else None
