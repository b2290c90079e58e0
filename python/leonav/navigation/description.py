"""Say in a result what it was made from: its satellites, its orbits, its noise and its doubts."""

from __future__ import annotations

from typing import Any

import numpy as np

from ..core.records import Fix
from ..core.wording import no_fix, with_reasons, with_warnings
from ..earth.geodesy import azimuth_elevation_deg
from ..estimation.candidates import Candidate
from ..estimation.model.passes import OrbitError, Transmitter
from ..estimation.summary import hertz
from ..integrity.verdict import Verdict
from ..integrity.warnings import ephemeris_delay, position_delay, warnings_for

_DIFFERENCE_AXES = ("radial", "along", "cross", "x", "y", "z")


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


def result_of(verdict: Verdict, marginalised: int) -> Fix:
    """Return a verdict as a result, without its place and time.

    `marginalised` counts the rows that have left the window.
    """
    if (best := verdict.best) is None:
        return no_fix(*verdict.reasons)
    described: dict[str, Any] = {
        "base": _base(best),
        "satellites": _satellites(best),
        "observations": marginalised + int(best.used.sum()),
        "orbit_source": _orbit_source(best),
        "reported_minus_elements_m": _reported_minus_elements_m(best),
        **position_delay(best),
        **ephemeris_delay(best),
        "noise": learned_noise(best),
        "candidates": list(verdict.places),
        "rests_on_near": verdict.rests_on_near,
        "rests_on_beams": verdict.rests_on_beams,
    }
    result = with_reasons(
        Fix("fix" if verdict.fixed else "ambiguous", **described), *verdict.reasons
    )
    return with_warnings(result, [*verdict.warnings, *warnings_for(best)])
