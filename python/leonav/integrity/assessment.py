"""The costly tests of a candidate. Each is made when it is first wanted, and only once."""

from __future__ import annotations

import weakref
from collections.abc import Callable
from functools import wraps
from typing import TypeVar

from ..core.records import Array
from ..earth.geodesy import error_ellipse
from ..estimation.candidates import Candidate
from .inflation import Inflation, inflation, shared_m2
from .relocation import Relocation, relocations
from .stationarity import SuspectedMotion, suspected_motion

T = TypeVar("T")


def _once(test: Callable[[Candidate], T]) -> Callable[[Candidate], T]:
    outcomes: weakref.WeakKeyDictionary[Candidate, T] = weakref.WeakKeyDictionary()

    @wraps(test)
    def outcome(candidate: Candidate) -> T:
        if candidate not in outcomes:
            outcomes[candidate] = test(candidate)
        return outcomes[candidate]

    return outcome


@_once
def relocations_of(candidate: Candidate) -> list[Relocation]:
    """Return the moves that a receiver at rest may have made while it heard nothing."""
    if candidate.moves:
        return []
    return relocations(candidate.model, candidate.rows, candidate.solution)


@_once
def motion_of(candidate: Candidate) -> SuspectedMotion | None:
    """Return the outcome of the stationarity test, if the model is of rest and the test fails."""
    return None if candidate.moves else suspected_motion(candidate.rows, candidate.solution)


@_once
def inflation_of(candidate: Candidate) -> Inflation:
    """Return the inflation that makes the model's covariance consistent with the true error."""
    outside_m2 = shared_m2(candidate.rows, candidate.solution)
    if motion := motion_of(candidate):
        outside_m2 += motion.away_m2
    moves = [one.mixture for one in relocations_of(candidate)]
    return inflation(candidate.solution, outside_m2, moves)


def reported_covariance_m2(candidate: Candidate) -> Array:
    """Return the covariance of a candidate's position, with its inflation."""
    return inflation_of(candidate).around(candidate.covariance_m2)


@_once
def reported_h95_m(candidate: Candidate) -> float:
    """Return the horizontal 95 % radius of that covariance."""
    east_north = candidate.east_north
    return error_ellipse(east_north @ reported_covariance_m2(candidate) @ east_north.T)[0]
