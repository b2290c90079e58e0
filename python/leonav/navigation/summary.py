"""Describe a candidate to the user: its place, its satellites and its caveats."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from ..constants import RESULT_WAVELENGTH_M
from ..geodesy import azimuth_elevation_deg, enu_axes, error_ellipse, geodetic_from_ecef
from ..orbits.hill import ALONG
from ..records import Array
from .candidates import Candidate
from .model.motion import POSITION
from .model.passes import OrbitError, Transmitter
from .model.states import Block
from .model.stations import SiteError
from .model.timing import TimeError

_DIFFERENCE_AXES = ("radial", "along", "cross", "x", "y", "z")
# What is worth a warning: a prior widened so many times, elements so old, and a time that accounts
# for so much of the variance along the ellipse's long axis.
_STANDS_OUT = 4.0
_OLD_DAYS = 3.0
_TIMES_SHARE = 0.5
_EXACT_S = 0.002
_FAR_BASE_M, _WRONG_SITE_M = 1000e3, 100.0
# A delay of reported positions that is worth a remark, in seconds and in its own sigmas.
_EXACT_DELAY_S, _SHOWN_SIGMAS = 0.2, 5.0


def hertz(rate_m_s: float) -> float:
    """Return an error of range rate as what it adds to a frequency."""
    return -float(rate_m_s) / RESULT_WAVELENGTH_M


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


def rough_place(position_m: Array, covariance_m2: Array) -> dict[str, float]:
    """Return an entry for a result's `candidates`."""
    fields = place(position_m, covariance_m2)
    return {key: fields[key] for key in ("lat_deg", "lon_deg", "h95_m")}


def _satellites(candidate: Candidate) -> list[dict[str, Any]]:
    """Return one entry to a flight."""
    rows, entries = candidate.rows, []
    flights = rows.of_arcs([arc.flight for arc in rows.arcs])
    for flight, arc in {arc.flight: arc for arc in rows.arcs}.items():
        own = np.flatnonzero(flights == flight)
        used = own[candidate.used[own]]
        if not len(used):
            continue
        azimuth, elevation = azimuth_elevation_deg(candidate.position_m, candidate.states[used, :3])
        radial, along, cross, *_ = candidate.solution.mean(OrbitError.of(arc)).round(1).tolist()
        rms_m_s = np.sqrt(np.mean(candidate.residual_m_s[used] ** 2))
        entries.append(
            {
                "name": arc.name,
                "norad": arc.norad,
                "sat_id": arc.sat_id,
                "orbit_source": arc.source,
                "elements_age_days": arc.age_days and round(arc.age_days, 2),
                "observations": len(used),
                "rejected": len(own) - len(used),
                "residual_rms_hz": round(abs(hertz(rms_m_s)), 2),
                "offset_hz": round(hertz(candidate.solution.mean(Transmitter.of(arc))[0]), 1),
                "orbit_correction_m": {"radial": radial, "along": along, "cross": cross},
                "last_heard_s": round(rows.sightings[used[-1]].input_s, 1),
                "azimuth_deg": round(float(azimuth[-1]), 1),
                "elevation_deg": round(float(elevation[-1]), 1),
                "max_elevation_deg": round(float(elevation.max()), 1),
            }
        )
    return entries


def _orbit_source(candidate: Candidate) -> str:
    """Name where the orbits came from, the most used first: "refined+broadcast", say."""
    counts: dict[str, int] = {}
    for arc, count in zip(candidate.rows.arcs, candidate.rows_used, strict=True):
        counts[arc.source] = counts.get(arc.source, 0) + count
    return "+".join(sorted(counts, key=lambda source: -counts[source]))


def _reported_minus_elements_m(candidate: Candidate) -> dict[str, float] | None:
    """Return the mean difference between reported positions and the elements that were used."""
    arcs = [arc for arc in candidate.rows.arcs if arc.dated and arc.reported_minus_elements_m]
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


def _share_of_long_axis(candidate: Candidate, blocks: Sequence[Block]) -> float:
    """Return the share of the variance on the ellipse's long axis that is due to some blocks."""
    east_north = enu_axes(candidate.position_m)[:2]
    joint = candidate.solution.covariance(POSITION, *blocks)
    variances, axes = np.linalg.eigh(east_north @ joint[:3, :3] @ east_north.T)
    sigmas = np.sqrt(joint.diagonal()[3:])
    together = axes[:, 1] @ east_north @ joint[:3, 3:] / sigmas
    correlation = joint[3:, 3:] / np.outer(sigmas, sigmas)
    return float(together @ np.linalg.lstsq(correlation, together, rcond=None)[0] / variances[1])


def uncertain_time(candidate: Candidate) -> str | None:
    """Say so, and what would help, if it is the time that makes the ellipse long."""
    solution, delay = candidate.solution, candidate.model.delay
    errors = [
        block
        for block in solution.layout.constants
        if isinstance(block, TimeError) and not block.timing.station
    ]
    sigma_s = min((solution.covariance(error)[0, 0] ** 0.5 for error in errors), default=0.0)
    stretch = "each second moves the fix 7 km along the satellites' tracks, so the ellipse is long"
    if sigma_s > _EXACT_S and _share_of_long_axis(candidate, errors) > _TIMES_SHARE:
        return (
            f"the time is known only to {sigma_s:.2g} s, and {stretch}; decoded broadcasts, a "
            "longer run, or --time-sigma with a well-set clock would shorten it"
        )
    fitted = any(arc.source == "broadcast" for arc in candidate.rows.arcs)
    if (
        fitted
        and delay.known.source == "unknown"
        and _share_of_long_axis(candidate, [delay]) > _TIMES_SHARE
    ):
        return (
            "the instant for which a ring alert's position holds is known only to "
            f"{solution.covariance(delay)[0, 0] ** 0.5:.2g} s, and {stretch}; one run with "
            "elements and broadcasts measures that for later runs, or give --position-delay"
        )
    return None


def _position_delay(candidate: Candidate) -> dict[str, float]:
    """Return the fields for the delay of reported positions, if there are any such positions."""
    delay, solution = candidate.model.delay, candidate.solution
    if not any(arc.reports for arc in candidate.rows.arcs):
        return {}
    mean_s, variance = float(solution.mean(delay)[0]), float(solution.covariance(delay)[0, 0])
    if delay.known.source == "borne out":  # give this run's own measurement, without that prior
        own = max(1 - variance / delay.sigmas(solution.noise)[0] ** 2, 1e-3)
        mean_s, variance = mean_s / own, variance / own
    return {
        "position_delay_s": round(float(delay.known.delay_s + mean_s), 3),
        "position_delay_sigma_s": round(float(variance) ** 0.5, 3),
    }


def _time_caveats(candidate: Candidate) -> list[str]:
    warnings = list(filter(None, [uncertain_time(candidate)]))
    timings = [timing for timing in dict.fromkeys(candidate.rows.timings) if timing]
    if any(timing.source == "ring alerts" for timing in timings):
        warnings.append(
            "the time comes from the positions in ring alerts, which widens the error; "
            "a band that takes in broadcasts gives a better fix"
        )
    for timing in timings:
        if candidate.solution.noise.factor(TimeError(timing)) > _STANDS_OUT:
            late_s = candidate.solution.mean(TimeError(timing))[0]
            warnings.append(
                f"the input's start seems {abs(late_s):.2g} s wrong, far more than --time-sigma "
                "allows; check the recorder's clock"
            )
    return warnings


def _orbit_caveats(candidate: Candidate) -> list[str]:
    arcs, warnings = candidate.rows.arcs, []
    for arc in arcs:
        if arc.source == "broadcast" and arc.reported_minus_elements_m:
            off_km = np.linalg.norm(arc.reported_minus_elements_m[:3]) / 1e3
            warnings.append(
                f"{arc.name} is {off_km:.1f} km from its elements, so its broadcast orbit is "
                "used; get newer elements"
            )
        elif arc.manoeuvred:
            apart_km = abs(arc.other_kind_m or 0) / 1e3
            warnings.append(
                f"{arc.name}'s public and operator's elements are {apart_km:.1f} km apart, so it "
                "counts for less; it may have manoeuvred"
            )
        elif candidate.solution.noise.factor(OrbitError.of(arc)) > _STANDS_OUT:
            off_km = abs(candidate.solution.mean(OrbitError.of(arc))[ALONG]) / 1e3
            warnings.append(
                f"{arc.name} is {off_km:.1f} km from its elements and counts for less; it may "
                "have manoeuvred"
            )
    ages = [arc.age_days for arc in arcs if arc.age_days is not None]
    if ages and np.median(ages) > _OLD_DAYS:
        warnings.append(
            f"the elements are {np.median(ages):.0f} days old; newer ones give a better fix"
        )
    delay = candidate.model.delay
    if delay.known.source == "cache" and any(arc.reports for arc in arcs):
        warnings.append(
            f"ring alerts' positions are taken to hold {delay.known.delay_s:.2f} s before their "
            "bursts, as earlier runs measured; --position-delay overrides that"
        )
    found = _position_delay(candidate)
    if found and delay.known.source == "unknown":
        delay_s = found["position_delay_s"]
        if abs(delay_s) > max(_EXACT_DELAY_S, _SHOWN_SIGMAS * found["position_delay_sigma_s"]):
            warnings.append(
                f"ring alerts' positions lag the elements by {delay_s:.2f} s, which is taken to be "
                "their delay; if instead all the elements are that early, the fix is "
                f"{6.6 * abs(delay_s):.1f} km off along the satellites' tracks"
            )
    if delay.known.source == "option" and candidate.solution.noise.factor(delay) > _STANDS_OUT:
        warnings.append("the ring alerts' positions do not bear out --position-delay")
    return warnings


def _base(candidate: Candidate) -> tuple[dict[str, float] | None, list[str]]:
    """Return a result's `base`, and the warnings about it."""
    bases, solution = candidate.rows.bases, candidate.solution
    if not bases:
        return None, []
    latest = max(bases, key=lambda rows: rows.time_s[-1])
    site_m = latest.arcs[0].site_m
    assert site_m
    distance_m, warnings = float(np.linalg.norm(site_m - candidate.position_m)), []
    if distance_m > _FAR_BASE_M:
        warnings.append(f"the base is {distance_m / 1e3:.0f} km away, too far to help much")
    if (off_m := np.linalg.norm(solution.mean(*SiteError.all_of(site_m)))) > _WRONG_SITE_M:
        warnings.append(
            f"the base seems to be {off_m / 1e3:.1f} km from its stated site, so it helps little"
        )
    fields = {
        "observations": sum(map(len, bases)),
        "distance_m": round(distance_m),
        "age_s": round(max(float(candidate.rows.time_s[-1] - latest.time_s[-1]), 0.0), 1),
    }
    return fields, warnings


def described(candidate: Candidate, retired: int) -> dict[str, Any]:
    """Return the fields of a result that say what it was made from."""
    base, about_base = _base(candidate)
    return {
        "base": base,
        "satellites": _satellites(candidate),
        "observations": retired + int(candidate.used.sum()),
        "orbit_source": _orbit_source(candidate),
        "reported_minus_elements_m": _reported_minus_elements_m(candidate),
        **_position_delay(candidate),
        "warnings": list(
            dict.fromkeys(_orbit_caveats(candidate) + _time_caveats(candidate) + about_base)
        ),
    }
