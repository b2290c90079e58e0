"""The page of a running receiver: where, whose and how sure, then the map, then the engineering."""

from __future__ import annotations

import json
from collections.abc import Callable, Sequence
from html import escape
from typing import Any

from ..core.records import Fix, fix_json
from . import basemap, map_view, metrics, page, words
from .heard import Heard
from .heard_figures import heard_figures
from .history import TrackPoint
from .position_figures import position_figures
from .radii import radii
from .state import ReceiverState
from .strip import strip
from .tiles import Tiles
from .trust_log import Period
from .web_server import Answer, Throttled

_DRAWN_S = 1800.0
_CHARTS_FRESH_S = 4.0
_BUTTONS = {"copy": "Copy", "format": "Decimals", "sound": "Sound is off"}


def _position(state: ReceiverState, where: str) -> str:
    """Return the answers to where it is, whose it is and how far it can be trusted."""
    fix = state.fix
    if fix.lat_deg is None or fix.lon_deg is None:
        return page.paragraph(words.sentence(fix.reason or ""))
    about = " · ".join(filter(None, [where, words.motion(fix)]))
    then = "when the receiver ended, it was " if state.level == "ended" else ""
    return (
        '<p class="place">'
        f'<span class="minutes">{words.place_in_minutes(fix.lat_deg, fix.lon_deg)}</span>'
        f'<span class="decimal">{fix.lat_deg:.5f}, {fix.lon_deg:.5f}</span></p>'
        f'<p class="about">{escape(about)}</p>'
        f'<p class="trust">{escape(words.sentence(then + radii(fix)))}</p>'
        f'<p class="whose">{"" if then else escape(words.whose(fix))}</p>'
    )


def _alerts(state: ReceiverState) -> str:
    """Return what stays at the top of the screen."""
    return "".join(page.paragraph(one, alarm=True) for one in (state.trouble, *state.alarms) if one)


def _tab_title(state: ReceiverState) -> str:
    active = [words.alarm_title(one).upper() for one in state.fix.alarms if one["active"]]
    if state.level == "alarm":
        return f"⚠ {', '.join(active)} · leonav"
    return f"{'⚠ ' if state.trouble else ''}{state.title} · leonav"


def _details(state: ReceiverState, source: str) -> str:
    """Return what follows the map. Each section keeps its place, even when it is empty."""
    fix = state.fix
    sections = [
        page.table("Alarms", words.ALARM_HEADER, words.alarm_rows(fix)) if fix.alarms else "",
        page.bullets("Warnings", fix.warnings),
        page.bullets("What to try", state.advice),
        page.bullets("Engineering", [source, *state.details]),
    ]
    return "".join(f"<section>{section}</section>" for section in sections)


def _hearing(state: ReceiverState) -> str:
    count = len(state.fix.warnings)
    link = f' <a href="#details">{words.counted(count, "warning")}</a>' if count else ""
    return escape(state.hearing) + link


class LivePage:
    """Answers the page's requests. `source` describes what the receiver listens to."""

    def __init__(
        self,
        source: str,
        state: Callable[[], ReceiverState],
        history: Callable[[], Sequence[Fix]],
        heard: Heard,
        tiles: Tiles | None = None,
        earlier_track: Sequence[TrackPoint] = (),
        periods: Callable[[], Sequence[Period]] = list,
    ) -> None:
        self._earlier_track, self._periods = earlier_track, periods
        self._source, self._state, self._history, self._heard = source, state, history, heard
        self._tiles, self._centre = tiles, None
        self._routes: dict[str, tuple[str, Callable[[], str]]] = {
            "/": ("text/html", self._document),
            "/state.json": ("application/json", Throttled(self._state_json)),
            "/charts": ("text/plain", Throttled(self._charts, _CHARTS_FRESH_S)),
            "/basemap.json": ("application/json", Throttled(self._basemap_json)),
            "/fix.json": ("application/json", lambda: fix_json(self._state().fix)),
            "/metrics": (metrics.MEDIA_TYPE, metrics.Metrics(lambda: state().fix, heard).text),
        }

    def answer(self, path: str) -> Answer | None:
        """Return the media type and the data at a path, if there are any."""
        if path in self._routes:
            kind, text = self._routes[path]
            return f"{kind}; charset=utf-8", text().encode(errors="replace")
        return self._tiles.at(path) if self._tiles else None

    def _document(self) -> str:
        buttons = (f'<button id="{key}">{escape(text)}</button>' for key, text in _BUTTONS.items())
        body = (
            '<div id="top"><p role="alert" id="lost" hidden></p><div id="alerts"></div></div>'
            "<noscript>This page needs JavaScript. The latest result is at fix.json.</noscript>"
            '<div id="first"><header><small id="age"></small><div id="status"></div></header>'
            '<p id="hearing"></p><div id="strip"></div>'
            f"<div>{map_view.element({'tiles': self._tiles and self._tiles.layer})}</div></div>"
            '<main><div id="details"></div><div id="charts"></div></main>'
            f"<nav>{' '.join(buttons)}</nav>"
        )
        scripts, style = map_view.scripts_and_style()
        sources = f"connect-src 'self'; img-src data: {self._tiles.origin if self._tiles else ''}"
        return page.document("leonav", body, [*scripts, page.asset("live.js")], style, sources)

    def _state_json(self) -> str:
        state = self._state()
        view = map_view.view(state.fix, self._history(), earlier=self._earlier_track)
        self._centre = view["centre"]
        active = (one for one in state.fix.alarms if one["active"])
        fields: dict[str, Any] = {
            "level": state.level,
            "title": _tab_title(state),
            # The page sounds for each of these until it is silenced.
            "alarms": [f"{one['code']} {one['since_utc']}" for one in active],
            "age_s": None if state.fix.lat_deg is None else state.fix.age_s or 0,
            "parts": {
                "alerts": _alerts(state),
                "status": page.heading(state.title) + _position(state, view.get("where", "")),
                "hearing": _hearing(state),
                "strip": strip(self._periods()[:]),
                "details": _details(state, self._source),
            },
            "map": view,
        }
        return json.dumps(fields)

    def _basemap_json(self) -> str:
        centre = self._centre
        return json.dumps(
            {"centre": centre, "sheets": basemap.sheets(centre)}, separators=(",", ":")
        )

    def _charts(self) -> str:
        fix = self._state().fix
        figures = [
            *position_figures(fix, self._history(), None),
            *heard_figures(fix, self._heard.latest(_DRAWN_S)),
        ]
        satellites = page.table("Satellites", words.SATELLITE_HEADER, words.satellite_rows(fix))
        return page.figures(figures) + (satellites if fix.satellites else "")
