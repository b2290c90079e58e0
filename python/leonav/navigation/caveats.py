"""What a user should know of a fix: why its ellipse is long, and what it has had to assume."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geodesy import enu_axes
from ..orbits.hill import ALONG
from .candidates import Candidate
from .model.motion import POSITION
from .model.passes import OrbitError
from .model.states import Block
from .model.stations import SiteError
from .model.timing import TimeError

# What is worth a warning: a prior widened so many times, elements so old, and a time that accounts
# for so much of the variance along the ellipse's long axis.
_STANDS_OUT = 4.0
_OLD_DAYS = 3.0
_TIMES_SHARE = 0.5
_EXACT_S = 0.002
_FAR_BASE_M, _WRONG_SITE_M = 1000e3, 100.0
# A delay of reported positions that is worth a remark, in seconds and in its own sigmas.
_EXACT_DELAY_S, _SHOWN_SIGMAS = 0.2, 5.0
HOW_TO_MOVE = "under way, give --motion boat or car with --sensors, or --motion ship"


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


def position_delay(candidate: Candidate) -> dict[str, float]:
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
    found = position_delay(candidate)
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


def _base_caveats(candidate: Candidate) -> list[str]:
    latest, warnings = candidate.rows.latest_base, []
    if latest and (site_m := latest.arcs[0].site_m):
        if (distance_m := np.linalg.norm(site_m - candidate.position_m)) > _FAR_BASE_M:
            warnings.append(f"the base is {distance_m / 1e3:.0f} km away, too far to help much")
        off_m = np.linalg.norm(candidate.solution.mean(*SiteError.all_of(site_m)))
        if off_m > _WRONG_SITE_M:
            warnings.append(f"the base seems to be {off_m / 1e3:.1f} km from its stated site")
    return warnings


def _rest_caveats(candidate: Candidate) -> list[str]:
    if not candidate.unrest:
        return []
    return [
        f"the antenna may be moving, at about {candidate.unrest.speed_m_s:.1f} m/s, unless that is "
        f"multipath, so the error is widened; {HOW_TO_MOVE}"
    ]


def caveats(candidate: Candidate) -> list[str]:
    """Return a result's warnings."""
    kinds = _rest_caveats, _orbit_caveats, _time_caveats, _base_caveats
    return list(dict.fromkeys(text for kind in kinds for text in kind(candidate)))
