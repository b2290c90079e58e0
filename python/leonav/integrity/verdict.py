"""What a batch solution's candidates amount to: a fix, an ambiguity, or the reason for neither."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.findings import Finding
from ..core.records import Array, Near
from ..earth.geodesy import geodetic_from_ecef
from ..estimation import near as near_prior
from ..estimation import summary
from ..estimation.candidates import Candidate
from ..estimation.first_guess import SAME_PLACE_M, mirrored
from ..estimation.model.rows import Rows
from . import ambiguity, plausibility
from .assessment import inflation_of, reported_covariance_m2
from .warnings import uncertain_time

_LONGEST_PASS_S = 1500.0


@dataclass(frozen=True)
class Verdict:
    """`best` is the candidate that a result describes, if there is a fix or an ambiguity.

    An ambiguity lists its `places`. A verdict is not `sound` if the data contradict the model or
    fit no place. `contradicted` discredits what was learned before.
    """

    reasons: Sequence[Finding] = ()
    best: Candidate | None = None
    places: Sequence[dict[str, float]] = ()
    warnings: Sequence[Finding] = ()
    rests_on_near: bool = False
    rests_on_beams: bool = False
    contradicted: bool = False
    sound: bool = True

    @property
    def fixed(self) -> Candidate | None:
        """The candidate that is the fix, if there is one."""
        return None if self.places else self.best


def _too_few(rows: Rows) -> Finding:
    span_s = float(np.ptp(rows.time_s))
    passes = len({one.pass_id for one in rows.associated})
    if passes > 1 and not rows.disciplined and span_s > _LONGEST_PASS_S:
        return Finding("passes_too_loose", count=len(rows), passes=passes)
    return Finding("too_few", count=len(rows), span_s=span_s, one_pass_can_do=rows.disciplined)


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
    places = [summary.rough_place(best.position_m, reported_covariance_m2(best))]
    for one in others:
        # A wrong place fits best with some gross fault, which would make its radius useless.
        covariance_m2 = inflation_of(one).without_faults(one.covariance_m2)
        places.append(summary.rough_place(one.position_m, covariance_m2))
    for place_m in others_m:
        lat_deg, lon_deg, _ = geodetic_from_ecef(place_m)
        places.append({**places[0], "lat_deg": round(lat_deg, 7), "lon_deg": round(lon_deg, 7)})
    return places


def _of_rivals(rows: Rows, rivals: list[Candidate], others_m: Sequence[Array]) -> Verdict:
    """Return the verdict on the candidates that stay open, best first, and on some other places."""
    best, too_few = rivals[0], _too_few(rows)
    if any(map(plausibility.too_little, rivals)):
        return Verdict([too_few])
    places = _listed(rivals, others_m)
    if not ambiguity.are_worth_listing(places):
        return Verdict([too_few])
    if len(places) > 1:
        return Verdict([Finding("both_sides")], best, places)
    if (h95_m := places[0]["h95_m"]) > plausibility.MAX_FIX_H95_M:
        by_time = uncertain_time(best)
        if not by_time or h95_m > plausibility.MAX_FIX_H95_BY_TIME_M:
            return Verdict([too_few, by_time] if by_time else [too_few])
    return Verdict(best=best)


def _with_near(
    rows: Rows, rivals: list[Candidate], others_m: Sequence[Array], near: Near
) -> Verdict:
    """Let the rough place choose among the rivals, or say that the data contradict it."""
    inside = [one for one in rivals if _is_near(near, one, one.position_m)]
    others_inside_m = [place_m for place_m in others_m if _is_near(near, rivals[0], place_m)]
    behind = inside[0].solution.cost - rivals[0].solution.cost if inside else math.inf
    if behind >= near_prior.OVERRULED:
        verdict = _of_rivals(rows, rivals, others_m)
        if verdict.best is None or others_inside_m:
            return verdict
        distance_km = near_prior.distance_m(near, rivals[0].position_m) / 1e3
        is_certain = behind >= ambiguity.DECISIVE
        wrong = Finding("near_wrong", distance_km=distance_km, is_certain=is_certain)
        return replace(verdict, warnings=[wrong])
    verdict = _of_rivals(rows, inside, others_inside_m)
    if verdict.fixed and (len(rivals) > 1 or others_m):
        return replace(verdict, rests_on_near=True, warnings=[Finding("rests_on_near")])
    return verdict


def judge(
    rows: Rows,
    candidates: list[Candidate],
    near: Near | None = None,
    unsolved_m: Sequence[Array] = (),
) -> Verdict:
    """Put candidates, best first, through the tests of integrity.

    The solutions at the places `unsolved_m` have failed numerically, so those stay open.
    """
    if not candidates and plausibility.fits_nowhere(rows):
        return Verdict([Finding("fits_nowhere")], sound=False)
    if not candidates:
        return Verdict([_too_few(rows)])
    best = candidates[0]
    if plausibility.too_early(best):
        return Verdict([_too_few(rows)])
    if cause := plausibility.contradiction(best):
        return Verdict([cause], contradicted=True, sound=False)
    if plausibility.too_little(best):
        return Verdict([_too_few(rows)])
    rivals = ambiguity.rivals(candidates)
    elsewhere_m = [
        place_m
        for place_m in unsolved_m
        if all(np.linalg.norm(place_m - one.position_m) > SAME_PLACE_M for one in candidates)
    ]
    others_m = _without_solution(rivals, elsewhere_m)
    by_data = _of_rivals(rows, rivals, others_m)
    verdict = _with_near(rows, rivals, others_m, near) if near else by_data
    if len(rivals) == 1 and not others_m:
        return verdict
    chosen = ambiguity.chosen_by_beams(rivals, others_m)
    if chosen and verdict.fixed:  # if the user's place and the beams conflict, neither decides
        return verdict if chosen is verdict.fixed else by_data
    if chosen and (by_beams := _of_rivals(rows, [chosen], [])).fixed:
        warnings = [*verdict.warnings, Finding("rests_on_beams")]
        return replace(by_beams, rests_on_beams=True, warnings=warnings)
    return verdict
