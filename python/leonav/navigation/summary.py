"""Describe a solution to the user: its satellites, its shared errors and its caveats."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..geodesy import azimuth_elevation_deg, enu_axes, error_ellipse, geodetic_from_ecef
from ..orbits.broadcast import REPORT_DELAY_SIGMA_S
from ..orbits.hill import ALONG
from ..records import Array
from .solution import Solution

# Errors that all passes over a site share, so that no number of passes removes them: one sigma on
# each axis. SGP4's omitted gravity is tied to longitude.
_SHARED_M = {"refined": 15.0, "given": 15.0, "broadcast": 15.0, "sgp4": 200.0}
# A change in the upper air moves all satellites alike, by this part of their along-track sigma.
_SHARED_ALONG_TRACK = 0.1
# The usual size of orbit errors has the weight of so many passes against those heard.
_USUAL_PASSES = 3
_LEAST_FACTOR = 0.75
_GROUND_SPEED_M_S = 6600.0
_DIFFERENCE_AXES = ("radial", "along", "cross", "x", "y", "z")


def _row_shares(solution: Solution) -> Array:
    window = solution.window
    return np.bincount(window.pass_index, solution.used, len(window.arcs)) / solution.used.sum()


def shared_covariance_m2(solution: Solution) -> Array:
    """Return the covariance to add to a position's for errors that are outside the model."""
    window = solution.window
    timings = {timing.segment: timing for timing in window.timings}
    covariance = np.zeros((3, 3))
    for index, (arc, share) in enumerate(zip(window.arcs, _row_shares(solution), strict=True)):
        timing = timings.get(arc.segment) if arc.dated else None
        late_s = 0.0
        if arc.source == "broadcast":
            late_s = REPORT_DELAY_SIGMA_S
        elif timing and solution.site.information.any():
            late_s = min(timing.sigma_s, REPORT_DELAY_SIGMA_S)  # each retired pass counted it anew
        velocity = window.states[window.pass_index == index, 3:].mean(axis=0)
        shared_m = _SHARED_ALONG_TRACK * arc.covariance[1, 1] ** 0.5 * (arc.source == "refined")
        along = velocity / np.linalg.norm(velocity) * np.hypot(_GROUND_SPEED_M_S * late_s, shared_m)
        covariance += share * (_SHARED_M[arc.source] ** 2 * np.eye(3) + np.outer(along, along))
    return covariance


def variance_factor(solution: Solution) -> float:
    """Return these elements' variance over the usual one. A geomagnetic storm raises it.

    A pass counts for three sigmas at most, since a lone manoeuvre says little of the others.
    """
    misfits = [
        min(states[ALONG] ** 2 / arc.covariance[ALONG, ALONG], 9.0)
        for arc, states in zip(solution.window.arcs, solution.point.passes, strict=True)
        if arc.dated
    ]
    return max(_LEAST_FACTOR, (_USUAL_PASSES + sum(misfits)) / (_USUAL_PASSES + len(misfits)))


def place(position_m: Array, covariance_m2: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe a position and its error."""
    lat_deg, lon_deg, height_m = geodetic_from_ecef(position_m)
    axes = enu_axes(position_m)
    local = axes @ covariance_m2 @ axes.T
    h95_m, ellipse = error_ellipse(local[:2, :2])
    return {
        "lat_deg": round(lat_deg, 7),
        "lon_deg": round(lon_deg, 7),
        "height_m": round(height_m, 2),
        "ecef_m": position_m.round(2).tolist(),
        "h95_m": round(h95_m, 1),
        "ellipse": {key: round(value, 1) for key, value in ellipse.items()},
        "sigma_enu_m": np.sqrt(np.abs(np.diag(local))).round(1).tolist(),
    }


def satellites(solution: Solution) -> list[dict[str, Any]]:
    """Return one entry to a pass."""
    window, entries = solution.window, []
    for index, arc in enumerate(window.arcs):
        rows = np.flatnonzero(window.pass_index == index)
        used = rows[solution.used[rows]]
        if not len(used):
            continue
        azimuth, elevation = azimuth_elevation_deg(
            solution.point.position_m, window.states[used, :3]
        )
        radial, along, cross, *_, offset_hz = solution.point.passes[index].round(1).tolist()
        entries.append(
            {
                "name": arc.name,
                "norad": arc.norad,
                "sat_id": arc.sat_id,
                "orbit_source": arc.source,
                "elements_age_days": arc.age_days and round(arc.age_days, 2),
                "observations": len(used),
                "rejected": len(rows) - len(used),
                "residual_rms_hz": round(
                    float(np.sqrt(np.mean(solution.residual_hz[used] ** 2))), 2
                ),
                "offset_hz": offset_hz,
                "orbit_correction_m": {"radial": radial, "along": along, "cross": cross},
                "last_heard_s": round(window.sightings[used[-1]].input_s, 1),
                "azimuth_deg": round(float(azimuth[-1]), 1),
                "elevation_deg": round(float(elevation[-1]), 1),
                "max_elevation_deg": round(float(elevation.max()), 1),
            }
        )
    return entries


def orbit_source(solution: Solution) -> str:
    """Name where the orbits came from, the most used first: "refined+broadcast", say."""
    shares: dict[str, float] = {}
    for arc, share in zip(solution.window.arcs, _row_shares(solution), strict=True):
        shares[arc.source] = shares.get(arc.source, 0.0) + share
    return "+".join(sorted(shares, key=lambda source: -shares[source]))


def reported_minus_elements_m(solution: Solution) -> dict[str, float] | None:
    """Return the mean difference between reported positions and the elements that were used."""
    arcs = [arc for arc in solution.window.arcs if arc.dated and arc.reported_minus_elements_m]
    if not arcs:
        return None
    reports = [arc.reports for arc in arcs]
    mean = np.average(
        np.array([a.reported_minus_elements_m for a in arcs]), axis=0, weights=reports
    )
    return {
        **dict(zip(_DIFFERENCE_AXES, (mean.round() + 0.0).tolist(), strict=True)),
        "reports": sum(reports),
    }


def caveats(solution: Solution) -> list[str]:
    """Return the warnings that the solution itself calls for."""
    window, warnings = solution.window, []
    for arc, states in zip(window.arcs, solution.point.passes, strict=True):
        if arc.source == "broadcast" and arc.reported_minus_elements_m:
            off_km = np.linalg.norm(arc.reported_minus_elements_m[:3]) / 1e3
            warnings.append(
                f"{arc.name} is {off_km:.1f} km from its elements, so its broadcast orbit is "
                "used; get newer elements"
            )
        elif solution.noise.widened.get(("orbit", arc.pass_id), 1) > 4:
            warnings.append(
                f"{arc.name} is {abs(states[1]) / 1e3:.1f} km from its elements and counts for "
                "less; it may have manoeuvred"
            )
    ages = [arc.age_days for arc in window.arcs if arc.age_days is not None]
    if ages and np.median(ages) > 3:
        warnings.append(
            f"the elements are {np.median(ages):.0f} days old; newer ones give a better fix"
        )
    if any(arc.source == "broadcast" for arc in window.arcs):
        warnings.append(
            "broadcast orbits assume that reported positions are rounded and hold at the burst; "
            "this is unconfirmed, and if it is wrong the fix can be 3 km off, beyond h95_m"
        )
    sources = {timing.source for timing in window.timings}
    if "ring alerts" in sources:
        warnings.append(
            "the time comes from the positions in ring alerts, which widens the error; "
            "a band that takes in broadcasts gives a better fix"
        )
    if "input" in sources:
        warnings.append(
            "the table's times are taken as true UTC; each second wrong moves the fix 7 km"
        )
    return warnings
