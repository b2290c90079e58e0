"""What the map shows of a result, and the parts of a page that draw it with Leaflet."""

from __future__ import annotations

import json
import statistics
from collections.abc import Sequence
from functools import cache
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from ..core.records import Array, Fix, places_of
from ..earth.geodesy import geodetic_from_ecef
from . import basemap, page
from .history import TrackPoint
from .outline import outline_lon_lat
from .package_data import INSTALL_HINT, installed
from .towns import towns

_DEBIANS_LEAFLET = Path("/usr/share/javascript/leaflet")
_MOST_TRACK_POINTS = 500
# A fix is no part of the way that was sailed if its error is so many times the usual one.
_VAGUE_FACTOR, _GOOD_ENOUGH_M = 4.0, 500.0
# Nor is a step that is this much longer than the distance run: the fix was corrected there.
_JUMP_FACTOR, _JUMP_M = 2.0, 30.0
_GAP_S = 60.0


@cache
def leaflet() -> tuple[str, str] | None:
    """Return Leaflet's script and its style sheet, if a package has them."""
    folder = installed("xstatic/pkg/leaflet/data") or _DEBIANS_LEAFLET
    try:
        script, style = ((folder / f"leaflet.{end}").read_text("utf-8") for end in ("js", "css"))
    except OSError:
        return None
    # A browser's tools would ask for the source map, which the page does not have.
    return script.partition("//# sourceMappingURL")[0], style


def scripts_and_style() -> tuple[list[str], str]:
    """Return what a page with a map must hold."""
    if library := leaflet():
        return [library[0], page.asset("map.js")], library[1]
    return [], ""


def element(data: dict[str, Any]) -> str:
    """Return the map's place in a page, with the data that it begins with."""
    if not leaflet():
        return page.paragraph(f"There is no map, since Leaflet is missing: {INSTALL_HINT}.")
    text = json.dumps(data, separators=(",", ":")).replace("<", "\\u003c")
    html = '<div id="map"></div><div id="map-legend" class="legend"></div>'
    html += f'<script type="application/json" id="map-data">{text}</script>'
    if not (basemap.has_coasts() and towns()):
        html += page.paragraph(f"The map lacks its coasts or its towns: {INSTALL_HINT}.")
    return html


def _is_jump(before: Fix, after: Fix) -> bool:
    speed_m_s = max(before.speed_m_s or 0, after.speed_m_s or 0)
    run_m = speed_m_s * ((after.elapsed_s or 0) - (before.elapsed_s or 0))
    step_m = np.linalg.norm(np.subtract(after.ecef_m or 0, before.ecef_m or 0))
    return bool(step_m > _JUMP_FACTOR * run_m + _JUMP_M)


def _usual_error_m(fix: Fix) -> float:
    return fix.nominal_h95_m or fix.h95_m or 0.0


def _earlier_runs(track: Sequence[TrackPoint]) -> list[list[dict[str, Any]]]:
    """Return the track from before a restart, broken wherever the receiver was not running."""
    runs: list[list[dict[str, Any]]] = []
    for before, point in zip([None, *track], track, strict=False):
        if before is None or not 0 < point.unix - before.unix < _GAP_S:
            runs.append([])
        runs[-1].append(point._asdict())
    return [run for run in runs if len(run) > 1]


def way_sailed(history: Sequence[Fix]) -> list[list[Fix]]:
    """Return the fixes under way in unbroken runs, without the vague ones of a cold start."""
    moving = [fix for fix in history if fix.speed_m_s is not None]
    if not moving:
        return []
    usual_m = statistics.median(_usual_error_m(fix) for fix in moving[len(moving) // 2 :])
    largest_m = max(_VAGUE_FACTOR * usual_m, _GOOD_ENOUGH_M)
    sure = [fix for fix in moving if _usual_error_m(fix) <= largest_m]
    sure = sure[:: -(len(sure) // _MOST_TRACK_POINTS + 1)][::-1]
    runs = [sure[:1]]
    for before, after in pairwise(sure):
        if _is_jump(before, after):
            runs.append([])
        runs[-1].append(after)
    return [run for run in runs if len(run) > 1]


def view(
    fix: Fix,
    history: Sequence[Fix],
    truth_m: Array | None = None,
    earlier: Sequence[TrackPoint] = (),
) -> dict[str, Any]:
    """Return a result as the map wants it. Places are pairs of latitude and longitude."""
    places = places_of(fix) or [vars(one) for one in history[-1:]]
    places = places or [one._asdict() for one in earlier[-1:]]
    if not places:
        return {"centre": None}
    lat_deg, lon_deg = places[0]["lat_deg"], places[0]["lon_deg"]

    def pair(place: dict[str, Any]) -> list[float]:
        """Longitudes stay beside the first place's, also across the date line."""
        east_deg = (place["lon_deg"] - lon_deg + 180) % 360 - 180
        return [round(place["lat_deg"], 6), round(lon_deg + east_deg, 6)]

    tracks = [[vars(one) for one in run] for run in way_sailed(history)]
    if fix.track and not any(one.position_source == "gnss" for one in history):
        tracks = [fix.track[:: -(len(fix.track) // _MOST_TRACK_POINTS + 1)]]
    shown: dict[str, Any] = {
        "centre": basemap.centre_of(lat_deg, lon_deg),
        "position": None if fix.lat_deg is None else pair(vars(fix)),
        "ellipse": [point[::-1] for point in outline_lon_lat(fix)],
        "tracks": [[pair(point) for point in track] for track in _earlier_runs(earlier) + tracks],
        "source": fix.position_source,
        # A position that is GNSS's own has one mark.
        "gnss": fix.position_source != "gnss" and fix.gnss_position and pair(fix.gnss_position),
        "gnss_disagrees": fix.gnss_check == "disagrees",
        "candidates": [[*pair(one), one["h95_m"]] for one in fix.candidates],
    }
    if truth_m is not None:
        true_lat_deg, true_lon_deg, _ = geodetic_from_ecef(truth_m)
        shown["truth"] = pair({"lat_deg": true_lat_deg, "lon_deg": true_lon_deg})
    if known := towns():
        nearest = known.nearest(lat_deg, lon_deg)
        shown["town"] = known.entry(nearest, lon_deg)
        if fix.lat_deg is not None:
            shown["where"] = known.described(nearest, lat_deg, lon_deg)
    return shown
