"""Describe a candidate to the user: its place, its satellites and its warnings."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.constants import C_M_S, RESULT_CARRIER_HZ
from ..core.records import Array
from ..earth.geodesy import azimuth_elevation_deg, enu_axes, error_ellipse, geodetic_from_ecef
from ..integrity.warnings import ephemeris_delay, position_delay, warnings_for
from .candidates import Candidate
from .model.passes import OrbitError, Transmitter

_DIFFERENCE_AXES = ("radial", "along", "cross", "x", "y", "z")


def hertz(rate_m_s: float, carrier_hz: float = RESULT_CARRIER_HZ) -> float:
    """Return an error of range rate as what it adds to a frequency on a carrier."""
    return -float(rate_m_s) * carrier_hz / C_M_S


def place(position_m: Array, covariance_m2: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe a position and its error."""
    if not (np.isfinite(position_m).all() and np.isfinite(covariance_m2).all()):
        raise FloatingPointError("the position or its covariance is not finite")
    lat_deg, lon_deg, height_m = geodetic_from_ecef(position_m)
    axes = enu_axes(position_m)
    return {
        "lat_deg": round(lat_deg, 7),
        "lon_deg": round(lon_deg, 7),
        "height_m": round(height_m, 2),
        "ecef_m": position_m.round(2).tolist(),
        **error(axes @ covariance_m2 @ axes.T),
    }


def error(covariance_enu_m2: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe its error."""
    h95_m, ellipse = error_ellipse(covariance_enu_m2[:2, :2])
    return {
        "h95_m": round(h95_m, 1),
        "nominal_h95_m": round(h95_m, 1),
        "ellipse": {key: round(value, 1) for key, value in ellipse.items()},
        "sigma_enu_m": np.sqrt(np.abs(np.diag(covariance_enu_m2))).round(1).tolist(),
        "covariance_enu_m2": ((covariance_enu_m2 + covariance_enu_m2.T) / 2).round(3).tolist(),
    }


def speed_and_course(state: Array) -> dict[str, Any]:
    """Return the fields of a fix that describe its motion over the ground."""
    east, north, _ = (enu_axes(state[:3]) @ state[3:]).tolist()
    course_deg = round(math.degrees(math.atan2(east, north)), 1) % 360
    return {"speed_m_s": round(math.hypot(east, north), 2), "course_deg": round(course_deg, 1)}


def rough_place(position_m: Array, covariance_m2: Array) -> dict[str, float]:
    """Return an entry for a result's `candidates`."""
    fields = place(position_m, covariance_m2)
    return {key: fields[key] for key in ("lat_deg", "lon_deg", "h95_m")}


def _satellites(candidate: Candidate) -> list[dict[str, Any]]:
    """Return one entry to a flight."""
    rows, entries = candidate.rows, []
    flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides])
    for flight, ephemeris in {
        ephemeris.flight: ephemeris for ephemeris in rows.ephemerides
    }.items():
        own = np.flatnonzero(flights == flight)
        used = own[candidate.used[own]]
        if not len(used):
            continue
        azimuth, elevation = azimuth_elevation_deg(candidate.position_m, candidate.states[used, :3])
        radial, along, cross, *_ = (
            candidate.solution.mean(OrbitError.of(ephemeris)).round(1).tolist()
        )
        rms_m_s = np.sqrt(np.mean(candidate.residual_m_s[used] ** 2))
        (offset_m_s,) = candidate.solution.mean(Transmitter.of(ephemeris))
        entries.append(
            {
                "name": ephemeris.name,
                "norad": ephemeris.norad,
                "sat_id": ephemeris.sat_id,
                "orbit_source": ephemeris.source,
                "elements_age_days": ephemeris.age_days and round(ephemeris.age_days, 2),
                "observations": len(used),
                "rejected": len(own) - len(used),
                "residual_rms_hz": round(abs(hertz(rms_m_s, ephemeris.carrier_hz)), 3),
                "offset_hz": round(hertz(offset_m_s, ephemeris.carrier_hz), 1),
                "orbit_correction_m": {"radial": radial, "along": along, "cross": cross},
                "last_heard_s": round(rows.associated[used[-1]].input_s, 1),
                "azimuth_deg": round(float(azimuth[-1]), 1),
                "elevation_deg": round(float(elevation[-1]), 1),
                "max_elevation_deg": round(float(elevation.max()), 1),
            }
        )
    return entries


def _orbit_source(candidate: Candidate) -> str:
    """Name where the orbits came from, the most used first: "refined+broadcast", say."""
    counts: dict[str, int] = {}
    for ephemeris, count in zip(candidate.rows.ephemerides, candidate.rows_used, strict=True):
        counts[ephemeris.source] = counts.get(ephemeris.source, 0) + count
    return "+".join(sorted(counts, key=lambda source: -counts[source]))


def _reported_minus_elements_m(candidate: Candidate) -> dict[str, float] | None:
    """Return the mean difference between reported positions and the elements that were used."""
    ephemerides = [
        ephemeris
        for ephemeris in candidate.rows.ephemerides
        if ephemeris.dated and ephemeris.reported_minus_elements_m
    ]
    if not ephemerides:
        return None
    reports = [ephemeris.reports for ephemeris in ephemerides]
    mean = np.average(
        np.array([a.reported_minus_elements_m for a in ephemerides]), axis=0, weights=reports
    )
    return {
        **dict(zip(_DIFFERENCE_AXES, (mean.round() + 0.0).tolist(), strict=True)),
        "reports": sum(reports),
    }


def _base(candidate: Candidate) -> dict[str, float] | None:
    rows = candidate.rows
    if not (latest := rows.latest_base):
        return None
    return {
        "observations": sum(map(len, rows.bases)),
        "distance_m": round(
            float(np.linalg.norm(latest.ephemerides[0].site_m - candidate.position_m))
        ),
        "age_s": round(max(float(rows.time_s[-1] - latest.time_s[-1]), 0.0), 1),
    }


def learned_noise(candidate: Candidate) -> dict[str, float]:
    """Return the value of each noise parameter that a candidate's model has, by its name."""
    solution = candidate.solution
    parameters = [one for block in solution.layout.blocks for one in block.parameters]
    parameters += [one for one, part in solution.model.variances.items() if one and part.any()]
    return {one.name: float(f"{solution.noise[one]:.4g}") for one in sorted(set(parameters))}


def described(candidate: Candidate, marginalised: int) -> dict[str, Any]:
    """Return the fields of a result that say what it was made from."""
    return {
        "base": _base(candidate),
        "satellites": _satellites(candidate),
        "observations": marginalised + int(candidate.used.sum()),
        "orbit_source": _orbit_source(candidate),
        "reported_minus_elements_m": _reported_minus_elements_m(candidate),
        **position_delay(candidate),
        **ephemeris_delay(candidate),
        "noise": learned_noise(candidate),
        "warnings": warnings_for(candidate),
    }
