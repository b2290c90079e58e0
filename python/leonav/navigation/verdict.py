"""What a review's candidates amount to: a fix, an ambiguity, or the reason for neither."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ..records import Fix
from . import integrity, summary
from .candidates import Candidate
from .margin import margin
from .model.rows import Rows


@dataclass(frozen=True)
class Verdict:
    """A result without its place and time. `contradicted` discredits what was learned before."""

    result: Fix
    contradicted: bool = False


def judge(rows: Rows, candidates: list[Candidate], retired: int) -> Verdict:
    """Put candidates, best first, through the tests of integrity."""
    heard = f"{len(rows)} observations over {np.ptp(rows.time_s):.0f} s"
    few = f"{heard} are too few to fix a position; a fix usually needs two passes, or 10 minutes"
    if not candidates:
        nowhere = "no place on Earth fits the observations; the elements or the time must be wrong"
        return Verdict(Fix("no_fix", nowhere if integrity.fits_nowhere(rows.time_s) else few))
    best = candidates[0]
    if integrity.too_early(best):
        return Verdict(Fix("no_fix", few))
    if cause := integrity.contradiction(best):
        return Verdict(Fix("no_fix", cause), contradicted=True)
    if integrity.too_little(best):
        return Verdict(Fix("no_fix", few))
    if len(rivals := integrity.rivals(candidates)) > 1:
        places = [
            summary.rough_place(one.position_m, margin(one).around(one.covariance_m2))
            for one in rivals
        ]
        reason = "places on both sides of the ground track fit; another pass will decide"
        return Verdict(
            Fix("ambiguous", reason, candidates=places, **summary.described(best, retired))
        )
    if best.h95_m > integrity.MAX_FIX_H95_M:
        by_time = summary.uncertain_time(best)
        if not by_time or best.h95_m > integrity.MAX_FIX_H95_BY_TIME_M:
            return Verdict(Fix("no_fix", by_time or few))
    return Verdict(Fix("fix", **summary.described(best, retired)))
