"""The figures of where the receiver is and has been."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.records import Array, Fix
from ..earth.geodesy import ecef_from_geodetic, enu_axes
from ..navigation.truth import Truth
from .charts import GREY, PALETTE, Chart, Figure
from .map_view import way_sailed
from .outline import ellipse_east_north_m


def _position(fix: Fix, away_m: Array, true_m: Array | None) -> Figure:
    chart = Chart("East (m)", "North (m)", square=True)
    if fix.speed_m_s is None:
        near_m = away_m[np.hypot(*away_m.T) < 2 * (fix.h95_m or 0)]
        chart.dots(near_m[:, 0], near_m[:, 1], GREY, "earlier fixes")
    east_m, north_m = ellipse_east_north_m(fix.ellipse or {}).T
    chart.line(east_m, north_m, PALETTE[0], "95 % ellipse", 2)
    chart.dots([0], [0], PALETTE[0], size=9)
    if true_m is not None:
        chart.dots(true_m[-1:, 0], true_m[-1:, 1], PALETTE[1], "truth", 9)
    return "Position", chart, "The truth is inside the ellipse 95 times in 100."


def _track(fix: Fix, history: Sequence[Fix], true_m: Array | None) -> Figure:
    chart, centre_m = Chart("East (km)", "North (km)", square=True), np.array(fix.ecef_m)
    east_north = enu_axes(centre_m)[:2]

    def add(points_m: Array, colour: str, label: str, width: float) -> None:
        chart.line(points_m[:, 0] / 1e3, points_m[:, 1] / 1e3, colour, label, width)

    for run in way_sailed(history):
        places_m = np.array([one.ecef_m for one in run])
        add((places_m - centre_m) @ east_north.T, GREY, "fixes as they came", 1.6)
    if true_m is not None:
        add(true_m, PALETTE[1], "truth", 1.2)
    if fix.track:
        angles_deg = np.transpose([(one["lat_deg"], one["lon_deg"]) for one in fix.track])
        add((ecef_from_geodetic(*angles_deg) - centre_m) @ east_north.T, PALETTE[2], "smoothed", 2)
    add(ellipse_east_north_m(fix.ellipse or {}), PALETTE[0], "95 % ellipse", 1.6)
    chart.dots([0], [0], PALETTE[0], size=7)
    return "Track", chart, "The dot is the last fix. A gap is where the fix was corrected."


def position_figures(fix: Fix, history: Sequence[Fix], truth: Truth | None) -> Iterator[Figure]:
    """Yield the figures of a fix and of those before it, or none if it is no fix."""
    if not (fix.ellipse and fix.h95_m):
        return
    history = [one for one in history if one.h95_m]
    rows = np.array([[f.elapsed_s or 0, f.h95_m, *(f.ecef_m or ())] for f in history or [fix]])
    centre_m, minutes = np.array(fix.ecef_m), rows[:, 0] / 60
    east_north = enu_axes(centre_m)[:2]
    away_m = (rows[:, 2:] - centre_m) @ east_north.T
    known_m = [truth.at(one.time_utc) for one in history or [fix]] if truth else []
    known_m = [one for one in known_m if one is not None]
    true_m = (np.array(known_m) - centre_m) @ east_north.T if known_m else None
    if fix.speed_m_s is not None:
        yield _track(fix, history, true_m)
    yield _position(fix, away_m, true_m)

    chart = Chart("Minutes", "Metres", log_y=True)
    chart.line(minutes, rows[:, 1], PALETTE[0], "95 % radius")
    if any(one.position_source in ("gnss", "holdover") for one in history):
        nominal_m = [one.nominal_h95_m or one.h95_m for one in history]
        chart.line(minutes, np.array(nominal_m), PALETTE[2], "the same if GNSS is honest")
    errors_m = np.array([one.error_m for one in history or [fix]], float)
    if np.isfinite(errors_m).any():
        chart.line(minutes, errors_m.clip(1), PALETTE[1], "distance from the truth")
    elif fix.speed_m_s is None:
        chart.line(minutes, np.hypot(*away_m.T).clip(1), PALETTE[1], "distance from the last fix")
    yield "Convergence", chart, "The error falls most when a satellite passes on a new side."

    if checked := [f for f in history if f.gnss_distance_m is not None]:
        chart = Chart("Minutes", "Metres", log_y=True)
        time_s, limit_m, distance_m = np.transpose(
            [(f.elapsed_s or 0, f.gnss_detectable_m, f.gnss_distance_m) for f in checked]
        )
        chart.line(time_s / 60, limit_m, PALETTE[0], "smallest offset that would show")
        chart.line(time_s / 60, distance_m.clip(1), PALETTE[1], "GNSS from our fix")
        yield "GNSS check", chart, "GNSS disagrees wherever its distance is above the limit."
