"""The latest result, and its track if it has one, as GeoJSON, GPX or KML."""

from __future__ import annotations

import json
import math
import os
import time
from collections.abc import Callable
from dataclasses import replace
from itertools import pairwise
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

import numpy as np

from ...core.records import STALE_S, Fix
from ...earth.geoid import undulation_or_zero_m
from ...report.history import History
from ...report.outline import outline_lon_lat
from ...report.radii import radii
from ...transport.files import check_writable, write_atomically
from ..output import Kind, sink_option
from ..threaded import Sink

_MAP_INTERVAL_S = 1.0
_FURTHER = (
    "nominal_h95_m",
    "position_source",
    "speed_m_s",
    "course_deg",
    "gnss_check",
    "gnss_distance_m",
    "gnss_detectable_m",
    "age_s",
)


def _clipped(ring: list[list[float]], edge: float, side: int) -> list[list[float]]:
    """Return the part of a closed ring that is on one side of a meridian."""
    kept = []
    for (lon, lat), (next_lon, next_lat) in pairwise(ring):
        if side * (lon - edge) >= 0:
            kept.append([lon, lat])
        if (lon - edge) * (next_lon - edge) < 0:
            kept.append([edge, lat + (next_lat - lat) * (edge - lon) / (next_lon - lon)])
    return kept + kept[:1]


def _split_at_date_line(outline: list[list[float]]) -> list[list[list[float]]]:
    """Return an outline as rings within ±180°, as RFC 7946 asks."""
    lons = np.unwrap([lon for lon, _ in outline], period=360).tolist()
    ring = [[lon, lat] for lon, (_, lat) in zip(lons, outline, strict=True)]
    if abs(lons[-1] - lons[0]) > 180:  # it goes round a pole, which closes it
        pole = math.copysign(90, ring[0][1])
        ring += [[lons[-1], pole], [lons[0], pole], ring[0]]
    parts = (
        _clipped(_clipped([[lon + turn, lat] for lon, lat in ring], -180, 1), 180, -1)
        for turn in (-360, 0, 360)
    )
    return [np.round(part, 7).tolist() for part in parts if len({lon for lon, _ in part}) > 1]


def _points(fix: Fix) -> list[dict[str, Any]]:
    if fix.lat_deg is not None:
        return [{"name": fix.status, **vars(fix)}]
    return [{"name": f"candidate {n}", **place} for n, place in enumerate(fix.candidates, 1)]


def _remark(fix: Fix, point: dict[str, Any]) -> str:
    if fix.position_source in ("gnss", "holdover") or fix.rests_on_near:
        remark = radii(fix)
    else:
        remark = f"within {point['h95_m']:.0f} m, 95 times in 100"
    if (point.get("age_s") or 0) > STALE_S:
        remark += f"; no burst has updated it for {point['age_s']:.0f} s"
    if verdict := point.get("gnss_check"):
        distances = "{gnss_distance_m:.0f} m away, limit {gnss_detectable_m:.0f} m".format(**point)
        remark += f"; GNSS {verdict}: {distances}"
    return remark


def _legs(track: list[dict[str, Any]]) -> list[list[dict[str, Any]]]:
    """Split a track where it crosses the date line."""
    legs = [track[:1]]
    for before, point in pairwise(track):
        if abs(point["lon_deg"] - before["lon_deg"]) > 180:
            legs.append([])
        legs[-1].append(point)
    return [leg for leg in legs if len(leg) > 1]


def geojson(fix: Fix) -> str:
    """Return the position and its ellipse, or the candidates. Heights are above the ellipsoid."""
    features: list[tuple[str, Any, dict[str, Any]]] = []
    for point in _points(fix):
        coordinates = [point[key] for key in ("lon_deg", "lat_deg", "height_m") if key in point]
        properties = {
            "status": fix.status,
            "time_utc": fix.time_utc,
            "name": point["name"],
            "h95_m": point["h95_m"],
            **{key: point[key] for key in _FURTHER if point.get(key) is not None},
        }
        features.append(("Point", coordinates, properties))
    if outline := outline_lon_lat(fix):
        parts = [[ring] for ring in _split_at_date_line(outline)]
        kind, rings = ("Polygon", parts[0]) if len(parts) == 1 else ("MultiPolygon", parts)
        features.append((kind, rings, {"name": "95 % error ellipse"}))
    for leg in _legs(fix.track or []):
        line = [[point[key] for key in ("lon_deg", "lat_deg", "height_m")] for point in leg]
        lists = {key: [point[key] for point in leg] for key in ("time_utc", "h95_m")}
        features.append(("LineString", line, {"name": "track", **lists}))
    collection = [
        {"type": "Feature", "geometry": {"type": kind, "coordinates": where}, "properties": what}
        for kind, where, what in features
    ]
    return json.dumps({"type": "FeatureCollection", "features": collection}) + "\n"


def _add(parent: Element, *path: str, text: object = None, **attributes: str) -> Element:
    for tag in path:
        parent = SubElement(parent, tag, attributes)
    parent.text = None if text is None else str(text)
    return parent


def _document(root: Element) -> str:
    indent(root)
    return '<?xml version="1.0" encoding="UTF-8"?>\n' + tostring(root, "unicode") + "\n"


def _gpx_point(parent: Element, tag: str, point: dict[str, Any]) -> Element:
    element = _add(parent, tag, lat=f"{point['lat_deg']:.7f}", lon=f"{point['lon_deg']:.7f}")
    if point.get("height_m") is not None:
        geoid_m = undulation_or_zero_m(point["lat_deg"], point["lon_deg"])
        _add(element, "ele", text=f"{point['height_m'] - geoid_m:.1f}")
    if point["time_utc"]:
        _add(element, "time", text=point["time_utc"])
    return element


def gpx(fix: Fix) -> str:
    """Return the position as a waypoint, or the candidates."""
    root = Element(
        "gpx", version="1.1", creator="gr-leonav", xmlns="http://www.topografix.com/GPX/1/1"
    )
    for point in _points(fix):
        waypoint = _gpx_point(root, "wpt", {"time_utc": fix.time_utc, **point})
        _add(waypoint, "name", text=point["name"])
        _add(waypoint, "desc", text=_remark(fix, point))
    if fix.track:
        segment = _add(root, "trk", "trkseg")
        for point in fix.track:
            _gpx_point(segment, "trkpt", point)
    return _document(root)


def kml(fix: Fix) -> str:
    """Return the position and its ellipse on the ground, or the candidates."""
    root = Element("kml", xmlns="http://www.opengis.net/kml/2.2")
    document = _add(root, "Document")
    for point in _points(fix):
        mark = _add(document, "Placemark")
        _add(mark, "name", text=point["name"])
        _add(mark, "description", text=_remark(fix, point))
        _add(mark, "Point", "coordinates", text=f"{point['lon_deg']:.7f},{point['lat_deg']:.7f}")
    if outline := outline_lon_lat(fix):
        mark = _add(document, "Placemark")
        _add(mark, "name", text="95 % error ellipse")
        _add(mark, "Style", "PolyStyle", "color", text="40b47700")
        ring = " ".join(f"{(lon + 180) % 360 - 180:.7f},{lat:.7f}" for lon, lat in outline)
        _add(mark, "Polygon", "outerBoundaryIs", "LinearRing", "coordinates", text=ring)
    for leg in _legs(fix.track or []):
        mark = _add(document, "Placemark")
        _add(mark, "name", text="track")
        _add(line := _add(mark, "LineString"), "tessellate", text=1)
        _add(
            line,
            "coordinates",
            text=" ".join("{lon_deg:.7f},{lat_deg:.7f}".format(**p) for p in leg),
        )
    return _document(root)


MAP_FORMATS: dict[str, Callable[[Fix], str]] = {"geojson": geojson, "gpx": gpx, "kml": kml}


class MapWriter:
    """Keeps a file at the latest result, with the track so far until a smoothed one comes."""

    def __init__(self, kind: str, path: str) -> None:
        check_writable(path)
        self._render, self._path = MAP_FORMATS[kind], path
        self._unwritten: Fix | None = None
        self._history = History()
        # A pipe or a device cannot be rewritten, so it gets the last result alone.
        rewritable = os.path.isfile(path) or not os.path.exists(path)
        self._due = 0.0 if rewritable else float("inf")

    def write(self, fix: Fix) -> None:
        self._unwritten = fix
        if fix.speed_m_s is not None:
            self._history.add(fix)
        if (began := time.monotonic()) >= self._due:
            self.close()
            # A long track takes a while to write, and must leave the receiver its time.
            self._due = began + max(_MAP_INTERVAL_S, 30 * (time.monotonic() - began))

    def close(self) -> None:
        if fix := self._unwritten:
            fix = replace(fix, track=fix.track or self._history.track())
            write_atomically(self._path, self._render(fix))
            self._unwritten = None


def _kind(name: str, title: str) -> Kind:
    option = sink_option(name, f"keep the latest result, and any track, as {title}")
    return Kind(option, lambda target, run: Sink(MapWriter(name, target), target, run))


KINDS = [_kind("geojson", "GeoJSON"), _kind("gpx", "GPX"), _kind("kml", "KML")]
