"""What a batch solution's candidates amount to: a fix, an ambiguity, or the reason for neither."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array, Fix, Near
from ..earth.geodesy import geodetic_from_ecef
from ..estimation import near as near_prior
from ..estimation import summary
from ..estimation.candidates import Candidate
from ..estimation.first_guess import SAME_PLACE_M, mirrored
from ..estimation.model.rows import Rows
from . import ambiguity, plausibility
from .warnings import uncertain_time

_NOWHERE = "no place on Earth fits the observations; the elements or the time must be wrong"
_BOTH_SIDES = "places on both sides of the ground track fit; another pass will decide"
_RELIES_ON_NEAR = (
    "the side of the ground track was chosen by --near; if that place is wrong, the receiver may "
    "be on the other side, which another pass will show"
)


@dataclass(frozen=True)
class Verdict:
    """A result without its place and time. `fixed` is its candidate, if it is a fix.

    It is not `sound` if the data contradict the model or fit no place. `contradicted` discredits
    what was learned before.
    """

    result: Fix
    fixed: Candidate | None = None
    contradicted: bool = False
    sound: bool = True


def _too_few(rows: Rows) -> str:
    return (
        f"{len(rows)} observations over {np.ptp(rows.time_s):.0f} s are too few to fix a position; "
        f"a fix usually needs two passes{', or 10 minutes' if rows.disciplined else ''}"
    )


def _is_near(near: Near, candidate: Candidate, position_m: Array) -> bool:
    """Tell whether a position with a candidate's error ellipse agrees with the rough place."""
    input_s = candidate.rows.associated[-1].input_s
    return near_prior.agrees(near, position_m, candidate.covariance_m2, input_s)


def _without_solution(rivals: list[Candidate], unsolved_m: Sequence[Array]) -> list[Array]:
    """Return the places that the data leave open, although no candidate stands for them."""
    best, places_m = rivals[0], list(unsolved_m)
    # Under a pass that goes nearly overhead, the two minima of the cost run together.
    if len(rivals) == 1 and not places_m and ambiguity.cannot_tell_sides(best):
        places_m.append(mirrored(best.position_m, best.states))
    return places_m


def _listed(rivals: list[Candidate], others_m: Sequence[Array]) -> list[dict[str, float]]:
    """Return the entries of the places that stay open."""
    best, *others = rivals
    places = [summary.rough_place(best.position_m, best.inflation.around(best.covariance_m2))]
    for one in others:
        # A wrong place fits best with some gross fault, which would make its radius useless.
        covariance_m2 = one.inflation.without_faults(one.covariance_m2)
        places.append(summary.rough_place(one.position_m, covariance_m2))
    for place_m in others_m:
        lat_deg, lon_deg, _ = geodetic_from_ecef(place_m)
        places.append({**places[0], "lat_deg": round(lat_deg, 7), "lon_deg": round(lon_deg, 7)})
    return places


def _of_rivals(
    rows: Rows, rivals: list[Candidate], marginalised: int, others_m: Sequence[Array]
) -> Verdict:
    """Return the verdict on the candidates that stay open, best first, and on some other places."""
    best, too_few = rivals[0], _too_few(rows)
    if any(map(plausibility.too_little, rivals)):
        return Verdict(Fix("no_fix", too_few))
    places = _listed(rivals, others_m)
    if not ambiguity.are_worth_listing(places):
        return Verdict(Fix("no_fix", too_few))
    if len(places) > 1:
        described = summary.described(best, marginalised)
        return Verdict(Fix("ambiguous", _BOTH_SIDES, candidates=places, **described))
    if (h95_m := places[0]["h95_m"]) > plausibility.MAX_FIX_H95_M:
        by_time = uncertain_time(best)
        if not by_time or h95_m > plausibility.MAX_FIX_H95_BY_TIME_M:
            return Verdict(Fix("no_fix", f"{too_few}; {by_time}" if by_time else too_few))
    return Verdict(Fix("fix", **summary.described(best, marginalised)), fixed=best)


def _with_warning(verdict: Verdict, text: str) -> Verdict:
    result = replace(verdict.result, warnings=[text, *verdict.result.warnings])
    return replace(verdict, result=result)


def _with_near(
    rows: Rows, rivals: list[Candidate], marginalised: int, others_m: Sequence[Array], near: Near
) -> Verdict:
    """Let the rough place choose among the rivals, or say that the data contradict it."""
    inside = [one for one in rivals if _is_near(near, one, one.position_m)]
    others_inside_m = [place_m for place_m in others_m if _is_near(near, rivals[0], place_m)]
    behind = inside[0].solution.cost - rivals[0].solution.cost if inside else math.inf
    if behind >= near_prior.OVERRULED:
        verdict = _of_rivals(rows, rivals, marginalised, others_m)
        if verdict.result.status == "no_fix" or others_inside_m:
            return verdict
        distance_km = near_prior.distance_m(near, rivals[0].position_m) / 1e3
        text = (
            f"the place given by --near {'is' if behind >= ambiguity.DECISIVE else 'seems'} wrong, "
            f"and was not used: the likeliest place is {distance_km:.0f} km from it"
        )
        return _with_warning(verdict, text)
    verdict = _of_rivals(rows, inside, marginalised, others_inside_m)
    if verdict.fixed and (len(rivals) > 1 or others_m):
        verdict = replace(verdict, result=replace(verdict.result, rests_on_near=True))
        return _with_warning(verdict, _RELIES_ON_NEAR)
    return verdict


def judge(
    rows: Rows,
    candidates: list[Candidate],
    marginalised: int,
    near: Near | None = None,
    unsolved_m: Sequence[Array] = (),
) -> Verdict:
    """Put candidates, best first, through the tests of integrity.

    `marginalised` counts the rows that have left the window. The solutions at the places
    `unsolved_m` have failed numerically, so those stay open.
    """
    if not candidates:
        is_blamed = plausibility.fits_nowhere(rows)
        return Verdict(
            Fix("no_fix", _NOWHERE if is_blamed else _too_few(rows)), sound=not is_blamed
        )
    best = candidates[0]
    if plausibility.too_early(best):
        return Verdict(Fix("no_fix", _too_few(rows)))
    if cause := plausibility.contradiction(best):
        return Verdict(Fix("no_fix", cause), contradicted=True, sound=False)
    if plausibility.too_little(best):
        return Verdict(Fix("no_fix", _too_few(rows)))
    rivals = ambiguity.rivals(candidates)
    elsewhere_m = [
        place_m
        for place_m in unsolved_m
        if all(np.linalg.norm(place_m - one.position_m) > SAME_PLACE_M for one in candidates)
    ]
    others_m = _without_solution(rivals, elsewhere_m)
    if near:
        return _with_near(rows, rivals, marginalised, others_m, near)
    return _of_rivals(rows, rivals, marginalised, others_m)
