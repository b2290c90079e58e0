"""What a user should know of a fix: why its ellipse is long, and what it has had to assume."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ..core.records import TimeOffset
from ..earth.geodesy import enu_axes
from ..estimation.candidates import Candidate
from ..estimation.model.height import HeightError
from ..estimation.model.motion import POSITION
from ..estimation.model.passes import OrbitError
from ..estimation.model.states import StateBlock
from ..estimation.model.stations import SiteError
from ..estimation.model.time_bias import UNKNOWN_DELAY, TimeBias
from ..orbits.hill import ALONG

# A warning is due for a prior widened so many times, for elements so old, and for a time bias that
# accounts for so much of the variance along the ellipse's long axis.
_STANDS_OUT = 4.0
_OLD_DAYS = 3.0
_TIMES_SHARE = 0.5
_EXACT_S = 0.002
_ROWS_OF_A_PASS = 5
_FAR_BASE_M, _WRONG_SITE_M = 1000e3, 100.0
# A delay of reported positions that is worth a remark, in seconds and in its own sigmas.
_EXACT_DELAY_S, _SHOWN_SIGMAS = 0.2, 5.0
HOW_TO_MOVE = "under way, give --motion boat or car with --sensors, or --motion ship"


def _share_of_long_axis(candidate: Candidate, blocks: Sequence[StateBlock]) -> float:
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
        if isinstance(block, TimeBias) and not block.time_offset.station
    ]
    sigma_s = min((solution.covariance(error)[0, 0] ** 0.5 for error in errors), default=0.0)
    arc = "each second moves the fix 7 km along the satellites' tracks, so the ellipse is long"
    if sigma_s > _EXACT_S and _share_of_long_axis(candidate, errors) > _TIMES_SHARE:
        return (
            f"the time is known only to {sigma_s:.2g} s, and {arc}; decoded broadcasts, a "
            "longer run, or --time-sigma with a well-set clock would shorten it"
        )
    other = candidate.model.ephemeris_delay
    if other and _share_of_long_axis(candidate, [other]) > _TIMES_SHARE:
        return (
            "the instant for which an ephemeris holds is known only to "
            f"{solution.covariance(other)[0, 0] ** 0.5:.2g} s, and {arc}; passes in other "
            f"directions, --tle or --position-delay {other.known.signal}=S would settle it"
        )
    fitted = any(ephemeris.source == "broadcast" for ephemeris in candidate.rows.ephemerides)
    if (
        fitted
        and delay.known.source == "unknown"
        and _share_of_long_axis(candidate, [delay]) > _TIMES_SHARE
    ):
        return (
            "the instant for which a ring alert's position holds is known only to "
            f"{solution.covariance(delay)[0, 0] ** 0.5:.2g} s, and {arc}; a run with "
            "elements and broadcasts measures that, and --position-delay takes its value"
        )
    return None


def position_delay(candidate: Candidate) -> dict[str, float]:
    """Return the fields for the delay of reported positions, if there are any such positions."""
    delay, solution = candidate.model.delay, candidate.solution
    if not any(ephemeris.reports for ephemeris in candidate.rows.ephemerides):
        return {}
    mean_s, variance = float(solution.mean(delay)[0]), float(solution.covariance(delay)[0, 0])
    if delay.known.source == "testable":  # give this run's own measurement, not the test's outcome
        prior, wide = delay.sigmas(solution.noise)[0] ** 2, UNKNOWN_DELAY.sigma_s**2
        precision = 1 / variance - 1 / prior + 1 / max(prior, wide)
        mean_s, variance = mean_s / variance / precision, 1 / precision
    widenings = [solution.noise.scale(TimeBias(one)) for one in _disputed_offsets(candidate)]
    if max(widenings, default=1.0) > _STANDS_OUT:  # the time may be taking the blame for a delay
        variance += delay.known.disputed_s**2
    return {
        "position_delay_s": round(float(delay.known.delay_s + mean_s), 3),
        "position_delay_sigma_s": round(float(variance) ** 0.5, 3),
    }


def ephemeris_delay(candidate: Candidate) -> dict[str, float]:
    """Return the fields for the delay of broadcast ephemerides, if there are any."""
    delay, solution = candidate.model.ephemeris_delay, candidate.solution
    if delay is None:
        return {}
    return {
        "ephemeris_delay_s": round(delay.known.delay_s + float(solution.mean(delay)[0]), 3),
        "ephemeris_delay_sigma_s": round(float(solution.covariance(delay)[0, 0]) ** 0.5, 3),
    }


def _disputed_offsets(candidate: Candidate) -> list[TimeOffset]:
    return [
        time_offset
        for time_offset in candidate.rows.time_offsets
        if time_offset and time_offset.disputed_s
    ]


def _dispute(time_offset: TimeOffset) -> str:
    disputed_s = time_offset.disputed_s
    source, remedy = "the input's clock", "decoded broadcasts"
    if time_offset.source == "broadcasts":
        source, remedy = "the broadcasts' frame counter", "--time-sigma with a well-set clock"
    return (
        f"{source} and the ring alerts' positions disagree by about {disputed_s:.1f} s, so "
        "the time, the elements or the positions' delay is that wrong; h95 covers both readings "
        f"until the passes rule one out, which {remedy} or --position-delay would do at once"
    )


def _time_warnings(candidate: Candidate) -> list[str]:
    warnings = list(filter(None, [uncertain_time(candidate)]))
    time_offsets = [
        time_offset for time_offset in dict.fromkeys(candidate.rows.time_offsets) if time_offset
    ]
    if any(time_offset.source == "ring alerts" for time_offset in time_offsets):
        warnings.append(
            "the time comes from the positions in ring alerts, which widens the error; "
            "a band that takes in broadcasts gives a better fix"
        )
    for time_offset in time_offsets:
        if time_offset.disputed_s:
            warnings.append(_dispute(time_offset))
        elif candidate.solution.noise.scale(TimeBias(time_offset)) > _STANDS_OUT:
            bias_s = candidate.solution.mean(TimeBias(time_offset))[0]
            warnings.append(
                f"the input's start seems {abs(bias_s):.2g} s wrong, far more than --time-sigma "
                "allows; check the recorder's clock"
            )
    return warnings


def _orbit_warnings(candidate: Candidate) -> list[str]:
    ephemerides, warnings = candidate.rows.ephemerides, []
    for ephemeris in ephemerides:
        name = ephemeris.name
        if ephemeris.source == "broadcast" and ephemeris.reported_minus_elements_m:
            off_km = np.linalg.norm(ephemeris.reported_minus_elements_m[:3]) / 1e3
            warnings.append(
                f"{name} is {off_km:.1f} km from its elements, so its broadcast orbit is "
                "used; get newer elements"
            )
        elif ephemeris.manoeuvred:
            apart_km = abs(ephemeris.other_kind_m or 0) / 1e3
            warnings.append(
                f"{name}'s public and operator's elements are {apart_km:.1f} km apart, so it "
                "counts for less; it may have manoeuvred"
            )
        elif candidate.solution.noise.scale(OrbitError.of(ephemeris)) > _STANDS_OUT:
            off_km = abs(candidate.solution.mean(OrbitError.of(ephemeris))[ALONG]) / 1e3
            warnings.append(
                f"{name} is {off_km:.1f} km from its elements and counts for less; it may "
                "have manoeuvred"
            )
    ages = [ephemeris.age_days for ephemeris in ephemerides if ephemeris.age_days is not None]
    if ages and np.median(ages) > _OLD_DAYS:
        warnings.append(
            f"the elements are {np.median(ages):.0f} days old; newer ones give a better fix"
        )
    delay = candidate.model.delay
    if delay.known.source == "cache" and any(ephemeris.reports for ephemeris in ephemerides):
        warnings.append(
            f"ring alerts' positions are taken to hold {delay.known.delay_s:.2f} s before their "
            "bursts, as earlier runs measured; --position-delay overrides that"
        )
    found = position_delay(candidate)
    if found and delay.known.source in ("unknown", "testable") and not _disputed_offsets(candidate):
        delay_s = found["position_delay_s"]
        if abs(delay_s) > max(_EXACT_DELAY_S, _SHOWN_SIGMAS * found["position_delay_sigma_s"]):
            warnings.append(
                f"ring alerts' positions lag the elements by {delay_s:.2f} s, which is taken to be "
                "their delay; if instead all the elements are that early, the fix is "
                f"{6.6 * abs(delay_s):.1f} km off along the satellites' tracks"
            )
    if delay.known.source == "option" and candidate.solution.noise.scale(delay) > _STANDS_OUT:
        warnings.append("the ring alerts' positions do not bear out --position-delay")
    other = candidate.model.ephemeris_delay
    if (
        other
        and other.known.source == "option"
        and candidate.solution.noise.scale(other) > _STANDS_OUT
    ):
        warnings.append(f"the passes do not bear out --position-delay {other.known.signal}=S")
    return warnings


def _base_warnings(candidate: Candidate) -> list[str]:
    latest, warnings = candidate.rows.latest_base, []
    if latest and (site_m := latest.ephemerides[0].site_m):
        if (distance_m := np.linalg.norm(site_m - candidate.position_m)) > _FAR_BASE_M:
            warnings.append(f"the base is {distance_m / 1e3:.0f} km away, too far to help much")
        off_m = np.linalg.norm(candidate.solution.mean(*SiteError.all_of(site_m)))
        if off_m > _WRONG_SITE_M:
            warnings.append(f"the base seems to be {off_m / 1e3:.1f} km from its stated site")
    return warnings


def _misfit_warnings(candidate: Candidate) -> list[str]:
    rows, warnings = candidate.rows, []
    flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides])
    for flight, ephemeris in {
        ephemeris.flight: ephemeris for ephemeris in rows.ephemerides
    }.items():
        used = candidate.used[flights == flight]
        if len(used) >= _ROWS_OF_A_PASS and used.mean() < 0.5:
            warnings.append(f"most observations of {ephemeris.name} do not fit, and were left out")
    return warnings


def _height_warnings(candidate: Candidate) -> list[str]:
    known = candidate.model.height
    if candidate.solution.noise.scale(HeightError(known)) <= _STANDS_OUT:
        return []
    excess_m = known.excess_m(candidate.position_m)
    return [
        f"the antenna seems to be {abs(excess_m):.0f} m {'above' if excess_m > 0 else 'below'} the "
        "height that was given or assumed, so that height is not used; give --height or "
        "--altitude the right one"
    ]


def _rest_warnings(candidate: Candidate) -> list[str]:
    warnings = []
    if motion := candidate.suspected_motion:
        warnings.append(
            f"the antenna may be moving, at about {motion.speed_m_s:.1f} m/s, unless "
            f"that is multipath, so the error is widened; {HOW_TO_MOVE}"
        )
    if any(one.is_suspected for one in candidate.relocations):
        warnings.append(
            "the antenna may have been moved while nothing was heard, so the error is widened "
            "until new bursts rule that out"
        )
    return warnings


def warnings_for(candidate: Candidate) -> list[str]:
    """Return a result's warnings."""
    kinds = (
        _rest_warnings,
        _height_warnings,
        _misfit_warnings,
        _orbit_warnings,
        _time_warnings,
        _base_warnings,
    )
    return list(dict.fromkeys(text for kind in kinds for text in kind(candidate)))
