"""What a user should know of a fix: why its ellipse is long, and what it has had to assume."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.findings import Finding
from ..core.records import BY_COUNTER, BY_REPORTS, TimeOffset
from ..earth.geodesy import enu_axes
from ..estimation.candidates import Candidate
from ..estimation.model.height import HeightError
from ..estimation.model.motion import POSITION
from ..estimation.model.passes import OrbitError
from ..estimation.model.states import StateBlock
from ..estimation.model.stations import SiteError
from ..estimation.model.time_bias import UNKNOWN_DELAY, TimeBias
from ..orbits.hill import ALONG
from .assessment import motion_of, relocations_of

# A warning is due for a prior widened so many times, for elements so old, and for a time bias that
# accounts for so much of the variance along the ellipse's long axis.
_STANDS_OUT = 4.0
_OLD_DAYS = 3.0
_TIMES_SHARE = 0.5
_EXACT_S = 0.002
_ROWS_OF_A_PASS = 5
# The speed of a satellite over the ground.
_GROUND_KM_S = 6.6
_FAR_BASE_M, _WRONG_SITE_M = 1000e3, 100.0
# A delay of reported positions that is worth a remark, in seconds and in its own sigmas.
_EXACT_DELAY_S, _SHOWN_SIGMAS = 0.2, 5.0


def _share_of_long_axis(candidate: Candidate, blocks: Sequence[StateBlock]) -> float:
    """Return the share of the variance on the ellipse's long axis that is due to some blocks."""
    east_north = enu_axes(candidate.position_m)[:2]
    joint = candidate.solution.covariance(POSITION, *blocks)
    variances, axes = np.linalg.eigh(east_north @ joint[:3, :3] @ east_north.T)
    sigmas = np.sqrt(joint.diagonal()[3:])
    together = axes[:, 1] @ east_north @ joint[:3, 3:] / sigmas
    correlation = joint[3:, 3:] / np.outer(sigmas, sigmas)
    return float(together @ np.linalg.lstsq(correlation, together, rcond=None)[0] / variances[1])


def uncertain_time(candidate: Candidate) -> Finding | None:
    """Find whether it is the time, or a delay, that makes the ellipse long."""
    solution, delay = candidate.solution, candidate.model.delay
    errors = [
        block
        for block in solution.layout.constants
        if isinstance(block, TimeBias) and not block.time_offset.station
    ]
    sigma_s = min((solution.covariance(error)[0, 0] ** 0.5 for error in errors), default=0.0)
    if sigma_s > _EXACT_S and _share_of_long_axis(candidate, errors) > _TIMES_SHARE:
        return Finding("time_uncertain", sigma_s=sigma_s)
    other = candidate.model.ephemeris_delay
    if other and _share_of_long_axis(candidate, [other]) > _TIMES_SHARE:
        sigma_s = solution.covariance(other)[0, 0] ** 0.5
        return Finding("ephemeris_delay_uncertain", sigma_s=sigma_s, signal=other.known.signal)
    fitted = any(ephemeris.source == "broadcast" for ephemeris in candidate.rows.ephemerides)
    if (
        fitted
        and delay.known.source == "unknown"
        and _share_of_long_axis(candidate, [delay]) > _TIMES_SHARE
    ):
        return Finding("delay_uncertain", sigma_s=solution.covariance(delay)[0, 0] ** 0.5)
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


def _of_time(candidate: Candidate) -> Iterator[Finding]:
    if uncertain := uncertain_time(candidate):
        yield uncertain
    time_offsets = list(filter(None, dict.fromkeys(candidate.rows.time_offsets)))
    if any(one.source == BY_REPORTS for one in time_offsets):
        yield Finding("time_from_reports")
    for one in time_offsets:
        if one.disputed_s:
            by_counter = one.source == BY_COUNTER
            yield Finding("time_disputed", disputed_s=one.disputed_s, by_counter=by_counter)
        elif candidate.solution.noise.scale(TimeBias(one)) > _STANDS_OUT:
            yield Finding("start_wrong", error_s=abs(candidate.solution.mean(TimeBias(one))[0]))


def _of_orbits(candidate: Candidate) -> Iterator[Finding]:
    ephemerides, solution = candidate.rows.ephemerides, candidate.solution
    for one in ephemerides:
        if one.source == "broadcast" and one.reported_minus_elements_m:
            off_km = np.linalg.norm(one.reported_minus_elements_m[:3]) / 1e3
            yield Finding("elements_replaced", satellite=one.name, off_km=off_km)
        elif one.manoeuvred:
            apart_km = abs(one.other_kind_m or 0) / 1e3
            yield Finding("elements_differ", satellite=one.name, apart_km=apart_km)
        elif solution.noise.scale(OrbitError.of(one)) > _STANDS_OUT:
            off_km = abs(solution.mean(OrbitError.of(one))[ALONG]) / 1e3
            yield Finding("manoeuvred", satellite=one.name, off_km=off_km)
    ages_days = [one.age_days for one in ephemerides if one.age_days is not None]
    if ages_days and np.median(ages_days) > _OLD_DAYS:
        yield Finding("elements_old", age_days=np.median(ages_days))


def _of_delays(candidate: Candidate) -> Iterator[Finding]:
    delay, noise, found = candidate.model.delay, candidate.solution.noise, position_delay(candidate)
    if found and delay.known.source == "cache":
        yield Finding("delay_remembered", delay_s=delay.known.delay_s)
    if found and delay.known.source in ("unknown", "testable") and not _disputed_offsets(candidate):
        delay_s = found["position_delay_s"]
        if abs(delay_s) > max(_EXACT_DELAY_S, _SHOWN_SIGMAS * found["position_delay_sigma_s"]):
            yield Finding("delay_found", delay_s=delay_s, off_km=_GROUND_KM_S * abs(delay_s))
    if delay.known.source == "option" and noise.scale(delay) > _STANDS_OUT:
        yield Finding("delay_wrong")
    other = candidate.model.ephemeris_delay
    if other and other.known.source == "option" and noise.scale(other) > _STANDS_OUT:
        yield Finding("ephemeris_delay_wrong", signal=other.known.signal)


def _of_base(candidate: Candidate) -> Iterator[Finding]:
    latest = candidate.rows.latest_base
    if latest and (site_m := latest.ephemerides[0].site_m):
        if (distance_m := np.linalg.norm(site_m - candidate.position_m)) > _FAR_BASE_M:
            yield Finding("base_far", distance_km=distance_m / 1e3)
        off_m = np.linalg.norm(candidate.solution.mean(*SiteError.all_of(site_m)))
        if off_m > _WRONG_SITE_M:
            yield Finding("base_misplaced", off_km=off_m / 1e3)


def _of_misfits(candidate: Candidate) -> Iterator[Finding]:
    rows = candidate.rows
    flights = rows.per_row([one.flight for one in rows.ephemerides])
    for flight, name in {one.flight: one.name for one in rows.ephemerides}.items():
        used = candidate.used[flights == flight]
        if len(used) >= _ROWS_OF_A_PASS and used.mean() < 0.5:
            yield Finding("pass_misfits", satellite=name)


def _of_place(candidate: Candidate) -> Iterator[Finding]:
    if motion := motion_of(candidate):
        yield Finding("may_move", speed_m_s=motion.speed_m_s)
    if any(one.is_suspected for one in relocations_of(candidate)):
        yield Finding("may_have_been_moved")
    known = candidate.model.height
    if candidate.solution.noise.scale(HeightError(known)) > _STANDS_OUT:
        yield Finding("height_wrong", excess_m=known.excess_m(candidate.position_m))


def warnings_for(candidate: Candidate) -> list[Finding]:
    """Return a result's warnings."""
    kinds = _of_place, _of_misfits, _of_orbits, _of_delays, _of_time, _of_base
    return [finding for kind in kinds for finding in kind(candidate)]
