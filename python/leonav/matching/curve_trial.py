"""Put the fits that the search leaves on trial, with the positioner's own model.

Iridium's planes and slots repeat, so other satellites over some other place draw nearly the same
curves. Only the few kilometres by which each satellite misses its slot tell the two apart. A fit
must beat its rivals, and also the chance that the time is wrong and the fit a coincidence.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geodesy import enu_axes, geodetic_from_ecef
from ..navigation import integrity
from ..navigation.candidates import Candidate, solve_near, start_at
from ..navigation.model.assembly import Model
from ..navigation.model.height import ANY_HEIGHT
from ..navigation.model.noise import Noise
from ..navigation.model.passes import OrbitError
from ..navigation.model.rows import build_rows
from ..navigation.model.states import Block, constant
from ..navigation.model.timing import TimeError
from ..navigation.solvers.learning import surprise
from ..navigation.solvers.solution import THOROUGH
from ..orbits.elements import ElementSet
from ..records import Arc, Timing
from .curve_search import Fit
from .passes import elements_arc, sighting
from .timeline import Placed

_ROWS_PER_PIECE = 160
# Refining orbits takes time, so many fits are first sifted with plain SGP4.
_FINALISTS, _SIFTING_MARGIN = 6, 14.0
# How far satellites are from their slots, as weights of Hill's free motions. Along and across the
# track, an element file of 2020 has 3.7 and 2.5 km, and one of 2026 has 0.9 and 5.3.
_OFF_SLOT_M = np.array([100.0, 1800.0, 3500.0, 100.0, 0.0, 3500.0])
# As the time is varied, 66 satellites, in either hemisphere and direction, offer a fit this often.
_FITS_PER_SECOND = 4 * 66 / 6028
_ANY_TIME_S = 100.0
# One track may match nothing, for want of its elements or after an unseen loss of samples. Each
# further one points to a wrong time.
_UNEXPLAINED_COST = 4.0
# Where antennas stand: the share, mean height and sigma of lowlands, uplands and plateaus. Wrong
# places tend to come out underground or in the air, which the positioner's broad prior allows.
_GROUND = np.array([[0.65, 100.0, 120.0], [0.28, 700.0, 400.0], [0.07, 2500.0, 1300.0]])

Pieces = Sequence[tuple[list[Placed], Timing]]


@dataclass(frozen=True)
class Tried:
    """A fit solved in full. `cost` is -2 log of its odds, against other fits."""

    fit: Fit
    candidate: Candidate
    cost: float

    @property
    def evidence(self) -> float:
        """Twice the log of its odds against a coincidence."""
        solution = self.candidate.solution
        errors = [block for block in solution.layout.constants if isinstance(block, TimeError)]
        stated = sorted((e for e in errors if e.timing.stated), key=lambda e: e.timing.sigma_s)

        def cost(noise: Noise, any_time: Sequence[Block], off_slot: bool) -> float:
            noise = replace(
                noise, widened={b: f for b, f in noise.widened.items() if b not in any_time}
            )
            sigmas = solution.model.prior_sigmas(noise)
            for block in solution.layout.constants:
                columns = solution.layout.columns(block)
                if block in any_time:
                    sigmas[columns[0]] = _ANY_TIME_S
                elif off_slot and isinstance(block, OrbitError):
                    sigmas[columns] = np.hypot(sigmas[columns], _OFF_SLOT_M)
            return solution.model.solve(solution.reduced, sigmas).cost + surprise(noise)

        # After a loss of samples the time is unknown either way, so only the best timing counts.
        calm = replace(solution.noise, widened={})
        chance = min(cost(noise, stated, True) for noise in (calm, solution.noise))
        chance -= (
            2 * math.log(_FITS_PER_SECOND * _ANY_TIME_S * math.sqrt(2 * math.pi)) * bool(stated)
        )
        true = cost(solution.noise, stated[1:], False) + _ground_cost(self.candidate)
        return chance - true - _UNEXPLAINED_COST * max(0, self.fit.satellites.count(None) - 1)


def _ground_cost(candidate: Candidate) -> float:
    """Return the change in a candidate's cost if `_GROUND` is the prior of its height."""
    up, height_m = enu_axes(candidate.position_m)[2], geodetic_from_ecef(candidate.position_m)[2]
    variance, prior = up @ candidate.covariance_m2 @ up, ANY_HEIGHT.sigma_m**2
    alone_m2 = 1 / max(1 / variance - 1 / prior, 1e-3 / prior)
    alone_m = alone_m2 * (height_m / variance - ANY_HEIGHT.height_m / prior)
    shares, means_m, sigmas_m = np.vstack([_GROUND, [1, ANY_HEIGHT.height_m, ANY_HEIGHT.sigma_m]]).T
    total = alone_m2 + sigmas_m**2
    logs = np.log(shares) - ((alone_m - means_m) ** 2 / total + np.log(total)) / 2
    return float(2 * (logs[-1] - np.logaddexp.reduce(logs[:-1])))


def _tried(
    fit: Fit, pieces: Pieces, common: list[int], model: str, noise: Noise | None
) -> Tried | None:
    """Solve a fit on some of the pieces. With no `noise`, learn that."""
    arcs: dict[int, Arc] = {}
    flights: dict[ElementSet, Arc] = {}
    sightings = []
    for number in sorted(common, key=lambda n: pieces[n][0][0].time_s):
        (bursts, timing), elements = pieces[number], fit.satellites[number]
        assert elements
        if elements not in flights:
            unix = bursts[0].time_s + timing.offset_s
            flights[elements] = elements_arc(number, timing.segment, elements, unix, model)
        arcs[number] = replace(
            flights[elements],
            pass_id=number,
            segment=timing.segment,
            light_time=not bursts[0].framed,
        )
        some = np.linspace(0, len(bursts) - 1, min(len(bursts), _ROWS_PER_PIECE), dtype=int)
        sightings += [sighting(number, replace(bursts[index], arrival=None)) for index in some]
    rows = build_rows(sightings, arcs, {timing.segment: timing for _, timing in pieces})
    if rows is None:
        return None
    start = dict(start_at(fit.position_m, rows))
    start |= {TimeError(timing): constant(late_s, 0.0) for timing, late_s in fit.late_s.items()}
    try:
        candidate = solve_near(Model(), rows, start, noise or Noise(), 0 if noise else THOROUGH)
    except np.linalg.LinAlgError:
        return None
    if not candidate.solution.converged or integrity.too_little(candidate):
        return None
    return Tried(fit, candidate, candidate.solution.cost + _ground_cost(candidate))


def try_fits(fits: Sequence[Fit], pieces: Pieces, orbit_model: str) -> list[Tried]:
    """Solve the fits that explain the same pieces as the first. Return them, best first."""
    common = [number for number, elements in enumerate(fits[0].satellites) if elements]
    fits = [fit for fit in fits if all(fit.satellites[number] for number in common)]

    def ranked(some: Sequence[Fit], model: str) -> list[Tried]:
        tried: list[Tried] = []
        for fit in some:
            # The noise is the receiver's, whichever place is right.
            noise = replace(tried[0].candidate.solution.noise, widened={}) if tried else None
            tried += filter(None, [_tried(fit, pieces, common, model, noise)])
        return sorted(tried, key=lambda one: one.cost)

    if len(fits) > _FINALISTS // 2:
        sifted = ranked(fits, "sgp4")
        fits = [one.fit for one in sifted if one.cost < sifted[0].cost + _SIFTING_MARGIN]
    return ranked(fits[:_FINALISTS], orbit_model)
