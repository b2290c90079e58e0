"""The live page, which asks the run for its state whenever a browser does."""

from __future__ import annotations

import time

from ...config.option import Option
from ...config.values import text
from ..output import PAGE, Kind, Output
from ..run import Run

# A page that has asked within this time is still open, and is given as long to learn of the end.
_OPEN_S = 3.0


class _Page(Output):
    def __init__(self, address: str, run: Run) -> None:
        from ...report.live_page import LivePage  # its charts are slow to load
        from ...report.tiles import Tiles
        from ...report.web_server import WebServer

        tiles = Tiles(run.options["tiles"]) if run.options["tiles"] else None
        shown = run.state, lambda: run.history.fixes, run.keeper.heard
        page = LivePage(run.title, *shown, tiles, run.earlier_track, lambda: run.trust.periods)
        self._server = WebServer(address, page.answer)
        run.log.note(f"the page is at {' and '.join(self._server.urls)}")

    def close(self) -> None:
        if time.monotonic() - self._server.asked_s < _OPEN_S:
            time.sleep(_OPEN_S)
        self._server.close()


_WEB = Option(
    "web",
    text,
    "serve a page that updates itself (default host: loopback)",
    "[HOST:]PORT",
    group=PAGE,
)
_TILES = Option(
    "tiles",
    text,
    "a chart for its map: FILE.mbtiles, or https://HOST/{z}/{x}/{y}.png",
    "SOURCE",
    group=PAGE,
)
KINDS = [Kind(_WEB, _Page, [_TILES], files=lambda address: [], needs_only_fixes=False)]
