"""Decide which candidates the data leave open, as the two sides of one pass's ground track."""

from __future__ import annotations

from collections.abc import Mapping, Sequence

import numpy as np

from ..core.records import Array
from ..estimation.beams import side_costs
from ..estimation.candidates import Candidate
from .plausibility import is_impossible, too_little

# Candidates are listed only if they could guide somebody: a few, and none larger than a province.
_MOST_LISTED, _MAX_LISTED_H95_M = 8, 300e3

# These are differences in -2 log likelihood. Only the Earth's rotation tells one pass's two places
# apart, and a wandering transmitter could mimic that, so one pass needs a larger difference.
DECISIVE = 25.0
_DECISIVE_IN_ONE_PASS = 60.0
# To be this far in favour of the wrong side, the strongest beams would have to be 700 km from the
# receiver, which is a whole beam. They never count for more than a second satellite can overrule.
_BEAMS_DECISIVE, _MOST_OF_BEAMS = 12.0, 22.0
# Other passes that hold less than this share of the rows, or fewer than so many, do not count as a
# second one. A few rows fit anywhere, with their pass's own errors.
_TOKEN_SHARE, _TOKEN_ROWS = 0.05, 4


def are_worth_listing(places: Sequence[Mapping[str, float]]) -> bool:
    """Tell whether the entries of an ambiguous result would say anything of the position."""
    return len(places) <= _MOST_LISTED and all(one["h95_m"] < _MAX_LISTED_H95_M for one in places)


def _is_one_pass(candidate: Candidate) -> bool:
    flights = candidate.rows.per_row(
        [ephemeris.flight for ephemeris in candidate.rows.ephemerides]
    )[candidate.used]
    counts = np.unique(flights, return_counts=True)[1]
    return bool(counts.sum() - counts.max() < max(_TOKEN_SHARE * counts.sum(), _TOKEN_ROWS))


def cannot_tell_sides(candidate: Candidate) -> bool:
    """Tell whether all that was heard is one pass, and its transmitter or the receiver wanders."""
    wanders = candidate.moves or not any(
        ephemeris.signal.is_disciplined for ephemeris in candidate.rows.ephemerides
    )
    return wanders and _is_one_pass(candidate)


def _margin(best: Candidate) -> float:
    return _DECISIVE_IN_ONE_PASS if _is_one_pass(best) else DECISIVE


def chosen_by_beams(open_ones: list[Candidate], others_m: Sequence[Array]) -> Candidate | None:
    """Return the candidate that the beams prefer to each other one, and to some other places."""
    best = open_ones[0]
    places_m = np.array([*(one.position_m for one in open_ones), *others_m])
    of_beams = side_costs(best.rows, places_m)
    of_shifts = np.array([one.solution.cost for one in [*open_ones, *[best] * len(others_m)]])
    chosen = int(of_beams.argmin())
    if chosen >= len(open_ones):
        return None
    ahead = of_shifts - of_shifts[chosen]
    # Doppler shifts that speak for the place count only as their share of what would decide alone.
    # Against it they count in full.
    share = 0.0 if cannot_tell_sides(best) else _BEAMS_DECISIVE / _margin(best)
    evidence = np.minimum(of_beams - of_beams[chosen], _MOST_OF_BEAMS)
    evidence += np.where(ahead > 0, share * ahead, ahead)
    is_decided = np.delete(evidence, chosen).min(initial=np.inf) >= _BEAMS_DECISIVE
    return open_ones[chosen] if is_decided else None


def rivals(candidates: list[Candidate]) -> list[Candidate]:
    """Return the best candidate and those that the data do not rule out beside it."""
    best = candidates[0]
    margin = _margin(best)
    possible = [best, *(one for one in candidates[1:] if not is_impossible(one))]
    close = [one for one in possible if one.solution.cost - best.solution.cost < margin]
    if len(close) == 1 and cannot_tell_sides(best):
        close += [one for one in possible[1:] if not too_little(one)][:1]
    return close
