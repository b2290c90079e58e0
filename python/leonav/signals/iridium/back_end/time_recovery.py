"""Match reported positions to element sets: which satellite it is, and what time it is."""

from __future__ import annotations

import math
import statistics
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ....core.constants import DAY_S
from ....core.records import Array
from ....core.robust import robust_weight
from ....orbits import hill
from ....orbits.catalog import Catalog
from ....orbits.earth import sidereal_angle_rad, turn_axes
from ....orbits.elements import ElementSet
from ....orbits.propagation import ecef_states
from .passes import Pass
from .reported_orbit import FittedOrbit

_MATCH_M = 100e3
_SEARCH_STEP_S = 120.0
NEAR_S = 120.0
_TIME_ZONES_S = 26 * 3600.0
_QUARTER_HOUR_S = 900.0
_LONGEST_SEARCH_S = 40 * DAY_S
# One pass's lead against another value, in its own sigmas.
_ROBUST_SIGMAS, _BEARS_OUT_SIGMAS, _APART_SIGMAS = 2.5, 2.5, 4.0


def identify(catalog: Catalog, unix: Array, position_m: Array) -> ElementSet | None:
    """Return the satellite that is nearest to most of the reports, if one is near."""
    some = slice(None, None, max(1, len(unix) // 7))
    unix, target = unix[some], turn_axes(position_m[some], -sidereal_angle_rad(unix[some]))
    best, best_m = None, _MATCH_M
    for elements in catalog.iridium(float(unix[0])):
        distance_m = np.linalg.norm(elements.teme_states(unix)[:, :3] - target, axis=1)
        if (median_m := np.sort(distance_m)[len(unix) // 2]) < best_m:
            best, best_m = elements, median_m
    return best


def _offsets_that_fit(catalog: Catalog, orbit: FittedOrbit, low: float, high: float) -> list[float]:
    """Return the offsets from timeline to Unix time at which some satellite flew this orbit."""
    state = orbit.at(np.array([orbit.epoch_s]))[0]
    axes = hill.ecef_orbit_axes(state)
    # Plain SGP4 is about 200 m off across the track, and a manoeuvre can add 2 km.
    slack_m = 2500 + 3 * np.sqrt(np.diag(orbit.covariance)[[hill.RADIAL, hill.CROSS]])
    found: list[float] = []
    for day in np.arange(low, high, DAY_S) + orbit.epoch_s:
        unix = np.arange(
            day, min(day + DAY_S, high + orbit.epoch_s) + _SEARCH_STEP_S, _SEARCH_STEP_S
        )
        target = turn_axes(np.tile(state[:3], (len(unix), 1)), -sidereal_angle_rad(unix))
        for elements in catalog.iridium(float(unix.mean())):
            distance_m = np.linalg.norm(elements.teme_states(unix)[:, :3] - target, axis=1)
            for when in unix[distance_m < 4000 * _SEARCH_STEP_S]:
                for limit_m in (60e3, 10e3, 0):
                    flown = ecef_states(elements, np.array([when]), "sgp4")[0]
                    when += (state[:3] - flown[:3]) @ flown[3:] / (flown[3:] @ flown[3:])
                    across_m = np.abs((state[:3] - flown[:3]) @ axes)[[hill.RADIAL, hill.CROSS]]
                    if flown[3:] @ state[3:] < 0 or not (across_m < slack_m + limit_m).all():
                        break
                else:
                    offset = float(when - orbit.epoch_s)
                    if low <= offset <= high and all(abs(offset - o) > 1 for o in found):
                        found.append(offset)
    return found


def offset_near(catalog: Catalog, orbit: FittedOrbit, guess: float) -> float | None:
    """Return the offset to Unix time if it is within `NEAR_S` of a guess."""
    found = _offsets_that_fit(catalog, orbit, guess - NEAR_S, guess + NEAR_S)
    return min(found, key=lambda offset: abs(offset - guess), default=None)


def offset_anywhere(
    catalog: Catalog, orbits: Sequence[FittedOrbit], stated: float | None
) -> float | None:
    """Return the one offset at which all of two or more passes fit, if there is just one.

    The search covers the time zones around a stated offset, then the days around the elements.
    """
    first, *others = sorted(orbits, key=lambda orbit: orbit.covariance[hill.CROSS, hill.CROSS])
    latest = catalog.epochs_unix[-1] + 7 * DAY_S - first.epoch_s
    earliest = catalog.epochs_unix[len(catalog.epochs_unix) // 10] - 3 * DAY_S - first.epoch_s
    spans = [(max(earliest, latest - _LONGEST_SEARCH_S), latest)]
    if stated is not None:
        spans.insert(0, (stated - _TIME_ZONES_S, stated + _TIME_ZONES_S))
    for low, high in spans:
        found = [
            offset
            for offset in _offsets_that_fit(catalog, first, low, high)
            if all(_offsets_that_fit(catalog, other, offset - 1, offset + 1) for other in others)
        ]
        zoned = [
            offset
            for offset in found
            if stated is not None and (offset - stated + 30) % _QUARTER_HOUR_S < 60
        ]
        # Neighbouring planes fly the same ground track, so one plane alone proves little.
        if len(zoned) == 1:
            return zoned[0]
        if len(found) == 1 and len(others) >= 2:
            return found[0]
    return None


@dataclass(frozen=True)
class Lead:
    """How far ahead of their elements the passes report themselves, in seconds of flight.

    It is the error of the time less the reports' delay. It is `agreed` if most passes are near it.
    """

    ahead_s: float
    sigma_s: float
    passes: int
    agreed: bool


def lead_sigma_s(one: Pass) -> float:
    """Return the sigma of one pass's lead, from its reports' rounding and its elements' error."""
    assert one.comparison and one.ephemeris
    along_m = math.hypot(one.comparison.sigma_m, one.ephemeris.sigmas_m[hill.ALONG])
    return along_m / float(one.comparison.velocity_m_s[hill.ALONG])


def common_lead(passes: Sequence[Pass]) -> Lead:
    """Return the lead that compared passes share."""
    ahead = np.array([one.comparison.ahead_s for one in passes if one.comparison])
    sigmas_s = np.array([lead_sigma_s(one) for one in passes])
    centre = statistics.median(ahead.tolist())
    for _ in range(10):  # the weights are robust, since a satellite may have manoeuvred
        weight = robust_weight(ahead - centre, _ROBUST_SIGMAS * sigmas_s) / sigmas_s**2
        before, centre = centre, float(weight @ ahead / weight.sum())
        if abs(centre - before) < 1e-5:
            break
    sigma_s = float(weight.sum() ** -0.5)
    agreeing = np.abs(ahead - centre) < _APART_SIGMAS * sigmas_s
    return Lead(centre, sigma_s, len(passes), bool(agreeing.mean() > 0.5))


def lead_against(lead: Lead, passes: Sequence[Pass], delay_s: float) -> Lead:
    """Return the common lead, unless passes that stand apart from it support a likelier delay.

    The satellites of a plane often manoeuvre on one day, so a majority can be wrong alike, whereas
    one is seldom wrong by just the delay. Two supporting passes win, and one leaves nothing agreed.
    """
    supporting = [
        one
        for one in passes
        if one.comparison
        and abs(one.comparison.ahead_s + delay_s) < _BEARS_OUT_SIGMAS * lead_sigma_s(one)
        and abs(one.comparison.ahead_s - lead.ahead_s) > _APART_SIGMAS * lead_sigma_s(one)
    ]
    if len(supporting) > 1:
        return replace(common_lead(supporting), passes=lead.passes)
    return replace(lead, agreed=False) if supporting else lead
