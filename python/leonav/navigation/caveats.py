"""What a user should know of a fix: why its ellipse is long, and what it has had to assume."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..geodesy import enu_axes
from ..orbits.hill import ALONG
from ..records import Timing
from .candidates import Candidate
from .model.height import HeightError
from .model.motion import POSITION
from .model.passes import OrbitError
from .model.states import Block
from .model.stations import SiteError
from .model.timing import UNKNOWN_DELAY, TimeError

# What is worth a warning: a prior widened so many times, elements so old, and a time that accounts
# for so much of the variance along the ellipse's long axis.
_STANDS_OUT = 4.0
_OLD_DAYS = 3.0
_TIMES_SHARE = 0.5
_EXACT_S = 0.002
_ROWS_OF_A_PASS = 5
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
            f"{solution.covariance(delay)[0, 0] ** 0.5:.2g} s, and {stretch}; a run with "
            "elements and broadcasts measures that, and --position-delay takes its value"
        )
    return None


def position_delay(candidate: Candidate) -> dict[str, float]:
    """Return the fields for the delay of reported positions, if there are any such positions."""
    delay, solution = candidate.model.delay, candidate.solution
    if not any(arc.reports for arc in candidate.rows.arcs):
        return {}
    mean_s, variance = float(solution.mean(delay)[0]), float(solution.covariance(delay)[0, 0])
    if delay.known.source == "testable":  # give this run's own measurement, not the test's outcome
        prior, wide = delay.sigmas(solution.noise)[0] ** 2, UNKNOWN_DELAY.sigma_s**2
        precision = 1 / variance - 1 / prior + 1 / max(prior, wide)
        mean_s, variance = mean_s / variance / precision, 1 / precision
    widenings = [solution.noise.factor(TimeError(one)) for one in _disputed_timings(candidate)]
    if max(widenings, default=1.0) > _STANDS_OUT:  # the time may be taking the blame for a delay
        variance += delay.known.disputed_s**2
    return {
        "position_delay_s": round(float(delay.known.delay_s + mean_s), 3),
        "position_delay_sigma_s": round(float(variance) ** 0.5, 3),
    }


def _disputed_timings(candidate: Candidate) -> list[Timing]:
    return [timing for timing in candidate.rows.timings if timing and timing.disputed_s]


def _dispute(timing: Timing) -> str:
    source, remedy = "the input's clock", "decoded broadcasts"
    if timing.source == "broadcasts":
        source, remedy = "the broadcasts' frame counter", "--time-sigma with a well-set clock"
    return (
        f"{source} and the ring alerts' positions disagree by about {timing.disputed_s:.1f} s, so "
        "the time, the elements or the positions' delay is that wrong; h95 covers both readings "
        f"until the passes rule one out, which {remedy} or --position-delay would do at once"
    )


def _time_caveats(candidate: Candidate) -> list[str]:
    warnings = list(filter(None, [uncertain_time(candidate)]))
    timings = [timing for timing in dict.fromkeys(candidate.rows.timings) if timing]
    if any(timing.source == "ring alerts" for timing in timings):
        warnings.append(
            "the time comes from the positions in ring alerts, which widens the error; "
            "a band that takes in broadcasts gives a better fix"
        )
    for timing in timings:
        if timing.disputed_s:
            warnings.append(_dispute(timing))
        elif candidate.solution.noise.factor(TimeError(timing)) > _STANDS_OUT:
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
    if found and delay.known.source in ("unknown", "testable") and not _disputed_timings(candidate):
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


def _misfit_caveats(candidate: Candidate) -> list[str]:
    rows, warnings = candidate.rows, []
    flights = rows.of_arcs([arc.flight for arc in rows.arcs])
    for flight, arc in {arc.flight: arc for arc in rows.arcs}.items():
        used = candidate.used[flights == flight]
        if len(used) >= _ROWS_OF_A_PASS and used.mean() < 0.5:
            warnings.append(f"most observations of {arc.name} do not fit, and were left out")
    return warnings


def _height_caveats(candidate: Candidate) -> list[str]:
    known = candidate.model.height
    if candidate.solution.noise.factor(HeightError(known)) <= _STANDS_OUT:
        return []
    excess_m = known.excess_m(candidate.position_m)
    return [
        f"the antenna seems to be {abs(excess_m):.0f} m {'above' if excess_m > 0 else 'below'} the "
        "height that was given or assumed, so that height is not used; give --height or "
        "--altitude the right one"
    ]


def _rest_caveats(candidate: Candidate) -> list[str]:
    warnings = []
    if candidate.unrest:
        warnings.append(
            f"the antenna may be moving, at about {candidate.unrest.speed_m_s:.1f} m/s, unless "
            f"that is multipath, so the error is widened; {HOW_TO_MOVE}"
        )
    if any(one.is_suspected for one in candidate.relocations):
        warnings.append(
            "the antenna may have been moved while nothing was heard, so the error is widened "
            "until new bursts rule that out"
        )
    return warnings


def caveats(candidate: Candidate) -> list[str]:
    """Return a result's warnings."""
    kinds = (
        _rest_caveats,
        _height_caveats,
        _misfit_caveats,
        _orbit_caveats,
        _time_caveats,
        _base_caveats,
    )
    return list(dict.fromkeys(text for kind in kinds for text in kind(candidate)))
