"""What a review's candidates amount to: a fix, an ambiguity, or the reason for neither."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..geodesy import geodetic_from_ecef
from ..records import Fix
from . import integrity, summary
from .candidates import Candidate
from .caveats import uncertain_time
from .first_guess import mirrored
from .model.rows import Rows


@dataclass(frozen=True)
class Verdict:
    """A result without its place and time. `contradicted` discredits what was learned before.

    It is not `sound` if the data contradict the model or fit no place.
    """

    result: Fix
    contradicted: bool = False
    sound: bool = True


def judge(rows: Rows, candidates: list[Candidate], retired: int) -> Verdict:
    """Put candidates, best first, through the tests of integrity."""
    heard = f"{len(rows)} observations over {np.ptp(rows.time_s):.0f} s"
    few = f"{heard} are too few to fix a position; a fix usually needs two passes, or 10 minutes"
    if not candidates:
        nowhere = "no place on Earth fits the observations; the elements or the time must be wrong"
        blamed = integrity.fits_nowhere(rows.time_s)
        return Verdict(Fix("no_fix", nowhere if blamed else few), sound=not blamed)
    best = candidates[0]
    if integrity.too_early(best):
        return Verdict(Fix("no_fix", few))
    if cause := integrity.contradiction(best):
        return Verdict(Fix("no_fix", cause), contradicted=True, sound=False)
    if integrity.too_little(best):
        return Verdict(Fix("no_fix", few))
    rivals = integrity.rivals(candidates)
    if any(map(integrity.too_little, rivals)):
        return Verdict(Fix("no_fix", few))
    # A wrong place fits best with some gross fault, which would make its radius useless.
    places = [summary.rough_place(best.position_m, best.margin.around(best.covariance_m2))]
    places += [
        summary.rough_place(one.position_m, one.margin.without_faults(one.covariance_m2))
        for one in rivals[1:]
    ]
    if not integrity.are_worth_listing(places):
        return Verdict(Fix("no_fix", few))
    if len(places) == 1 and integrity.cannot_tell_sides(best):
        # Under a pass that goes nearly overhead, the two valleys of the misfit run together.
        lat_deg, lon_deg, _ = geodetic_from_ecef(mirrored(best.position_m, best.states))
        places.append({**places[0], "lat_deg": round(lat_deg, 7), "lon_deg": round(lon_deg, 7)})
    if len(places) > 1:
        reason = "places on both sides of the ground track fit; another pass will decide"
        return Verdict(
            Fix("ambiguous", reason, candidates=places, **summary.described(best, retired))
        )
    if (h95_m := places[0]["h95_m"]) > integrity.MAX_FIX_H95_M:
        by_time = uncertain_time(best)
        if not by_time or h95_m > integrity.MAX_FIX_H95_BY_TIME_M:
            return Verdict(Fix("no_fix", f"{few}; {by_time}" if by_time else few))
    return Verdict(Fix("fix", **summary.described(best, retired)))
