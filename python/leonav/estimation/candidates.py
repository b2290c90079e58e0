"""Candidate places: the model solved by least squares, from cold or from an earlier estimate."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import cast

import numpy as np

from ..core.constants import C_M_S, EARTH_RADIUS_M
from ..core.records import Array, Segment
from ..earth.geodesy import enu_axes, error_ellipse
from . import geosot
from .beams import suggested_place_m
from .failure import NUMERICAL_FAILURES
from .first_guess import ROUGHLY_FITS_M_S, SAME_PLACE_M, grid_search, mirrored, starting_places
from .model.assembly import Model
from .model.geometry import range_rate_m_s
from .model.marginal_prior import MarginalPrior
from .model.measurement import Quantities
from .model.measurements import RangeRate
from .model.motion import POSITION, AtRest
from .model.noise import Noise
from .model.oscillator import Oscillator, OscillatorWithBias
from .model.rows import Rows
from .model.states import Estimate, StateBlock, constant
from .model.stations import SiteError
from .model.time_bias import TimeBias
from .solvers.running_filter import Start
from .solvers.solution import Solution, marginalise, solve

_MAX_STARTS = 3
# A rival that is this far behind, in -2 log likelihood, cannot be so for its noise alone.
_CLOSE_COST = 200.0
_ROWS_FOR_A_START = 160
# The grid search omits a row that is this much further than is typical from the line between its
# neighbours.
_WILD_M_S = 18.0
# A track's local axes are taken at its start, and hold as far as this from it.
_SAME_AXES_M = 10e3


@dataclass(frozen=True, eq=False)
class Candidate:
    """A batch solution at one place. Its arrays have one entry for each range rate."""

    model: Model
    rows: Rows
    solution: Solution

    @property
    def rates(self) -> RangeRate:
        """The measurement of the Doppler shifts."""
        return cast(RangeRate, self.solution.model.problem.factors[0].measurement)

    @cached_property
    def oscillator(self) -> Oscillator:
        """The oscillator that results describe: the first radio's."""
        return self.model.oscillators(self.rows)[0]

    @property
    def oscillators_ppm(self) -> dict[str, float]:
        """Each radio's error, positive if it runs fast, by the name of the signal that it hears."""
        errors_ppm = {}
        for oscillator in self.model.oscillators(self.rows):
            first_pass = self.rows.pass_index[self.rows.is_from(oscillator.receiver)][0]
            name = self.rows.ephemerides[first_pass].signal.name
            errors_ppm[name] = 1e6 * float(self.solution.mean(oscillator)[0]) / C_M_S
        return errors_ppm

    @property
    def moves(self) -> bool:
        """Whether the model lets the receiver move. If so, its position is the latest."""
        return not isinstance(self.model.motion, AtRest)

    @property
    def used(self) -> Array:
        """A mask of the range rates that passed the gate."""
        return self.solution.used[: len(self.rows)]

    @property
    def residual_m_s(self) -> Array:
        """The range rates' post-fit residuals."""
        return self.solution.residual[: len(self.rows)]

    @cached_property
    def quantities(self) -> Quantities:
        """What the range rates depend on, as estimated."""
        return self.solution.model.problem.factors[0].quantities(self.solution.vector)

    @cached_property
    def states(self) -> Array:
        """The satellites' states at the estimated time."""
        return self.rates.rows.states(self.quantities["time bias"][:, 0])

    @cached_property
    def position_m(self) -> Array:
        """The Earth-fixed position."""
        return self.solution.mean(POSITION)

    @cached_property
    def covariance_m2(self) -> Array:
        """The position's covariance, by the model alone."""
        return self.solution.covariance(POSITION)

    @cached_property
    def east_north(self) -> Array:
        """The horizontal axes at the position, as rows."""
        return enu_axes(self.position_m)[:2]

    @cached_property
    def h95_m(self) -> float:
        """The horizontal 95 % radius, by the model alone."""
        return error_ellipse(self.east_north @ self.covariance_m2 @ self.east_north.T)[0]

    def is_at(self, position_m: Array) -> bool:
        """Tell whether a position is so near that it is the same solution."""
        apart_m = np.linalg.norm(position_m - self.position_m)
        return bool(apart_m <= self.h95_m / 2 + POSITION.linear_within)

    @property
    def rows_used(self) -> Array:
        """The number of each pass's range rates that passed the gate."""
        return np.bincount(self.rows.pass_index[self.used], minlength=len(self.rows.ephemerides))

    def marginal_prior(
        self, pass_ids: Collection[int], segments: Collection[Segment]
    ) -> MarginalPrior:
        """Return what some passes say of the persistent states. `segments` are those that stay."""
        problem = self.solution.model.problem
        leaving = np.zeros(problem.count, bool)
        for measurement, span in problem.rows.items():
            rows = getattr(measurement, "rows", None)
            gone = rows and [ephemeris.pass_id in pass_ids for ephemeris in rows.ephemerides]
            leaving[span] = rows.per_row(gone) if rows else measurement is self.model.marginal_prior
        sites_m = {ephemeris.site_m for ephemeris in self.rows.all_ephemerides}
        blocks = [
            block
            for block in self.solution.layout.constants
            if block.persistent
            and not (block == POSITION and self.moves)
            and not (isinstance(block, TimeBias) and block.time_offset.segment not in segments)
            and not (isinstance(block, SiteError) and block.site_m not in sites_m)
        ]
        return marginalise(self.solution, leaving, blocks)


def solve_near(model: Model, rows: Rows, start: Estimate, noise: Noise, sweeps: int) -> Candidate:
    """Solve from an estimate. LinAlgError means that the rows determine no position there."""
    noise = replace(noise, priors=model.priors)
    for _ in range(2):
        motion, start = model.motion.along(start, np.unique(rows.epoch_s))
        model = replace(model, motion=motion)
        measurements = model.of_window(rows)
        found = Candidate(model, rows, solve(measurements, start, noise, sweeps))
        off_m = np.linalg.norm(found.position_m - start[POSITION][1][-1])
        if not found.moves or off_m < _SAME_AXES_M or not found.solution.converged:
            break
        start, noise, sweeps = found.solution.estimate, found.solution.noise, min(sweeps, 1)
    return found


def start_at(position_m: Array, rows: Rows) -> Estimate:
    """Return an estimate with no corrections but the oscillators'."""
    rate_m_s = np.array([one.rate_m_s for one in rows.associated])
    residual_m_s = rate_m_s - range_rate_m_s(position_m, rows.nominal_states)
    estimate: dict[StateBlock, tuple[Array, Array]] = {POSITION: constant(*position_m)}
    for receiver in rows.receivers:
        offset_m_s = np.median(residual_m_s[rows.is_from(receiver)])
        for oscillator in (Oscillator(0, receiver), OscillatorWithBias(0, receiver)):
            estimate[oscillator] = oscillator.starting_at(offset_m_s)
    return estimate


def for_grid_search(rows: Rows) -> tuple[Array, Array, Array]:
    """Return the times, states and range rates of a few trustworthy rows, spread over time.

    The search allows for one oscillator, so the rows are those of the radio that has most.
    """
    rows = rows.take(max(map(rows.is_from, rows.receivers), key=np.count_nonzero))
    rate_m_s, good = np.array([one.rate_m_s for one in rows.associated]), np.ones(len(rows), bool)
    for index in range(len(rows.ephemerides)):
        own = np.flatnonzero(rows.pass_index == index)
        if len(own) >= 12:
            time_s, rate = rows.time_s[own], rate_m_s[own]
            between = [np.interp(time_s, time_s[k::2], rate[k::2]) for k in (1, 0)]
            miss = np.abs(rate - np.choose(np.arange(len(own)) % 2, between))
            good[own] = miss <= _WILD_M_S + 5 * np.median(miss)
    kept = np.flatnonzero(good)
    kept = kept[np.linspace(0, len(kept) - 1, min(len(kept), _ROWS_FOR_A_START)).astype(int)]
    return rows.time_s[kept], rows.take(kept).nominal_states, rate_m_s[kept]


def distinct(candidates: list[Candidate]) -> list[Candidate]:
    """Return the candidates, best first, without those that have found a better one's place."""
    kept: list[Candidate] = []
    for one in sorted(candidates, key=lambda one: one.solution.cost):
        if not any(other.is_at(one.position_m) for other in kept):
            kept.append(one)
    return kept


def solve_from(
    model: Model,
    rows: Rows,
    starts: Sequence[Estimate],
    noise: Noise,
    sweeps: int,
    unsolved_m: list[Array] | None = None,
) -> list[Candidate]:
    """Solve from each of some estimates. Return the distinct candidates, best first.

    A numerical failure is no evidence against a place, so that start is tried again with the noise
    that the best candidate has learned. If it fails again, its place is added to `unsolved_m`.
    """
    candidates, failed = [], []
    for start in starts:
        try:
            candidates.append(solve_near(model, rows, start, noise, sweeps))
        except NUMERICAL_FAILURES:
            failed.append(start)
    if not candidates:
        return []
    best_noise = distinct(candidates)[0].solution.noise
    for start in failed:
        try:
            candidates.append(solve_near(model, rows, start, best_noise, sweeps))
        except NUMERICAL_FAILURES:
            if unsolved_m is not None:
                unsolved_m.append(start[POSITION][1][-1])
    return distinct(candidates)


def with_mirror(
    candidates: list[Candidate], sweeps: int, unsolved_m: list[Array]
) -> list[Candidate]:
    """Add the best candidate's mirror across the ground track, if it may fit and was not found.

    The first guess has no model of faults, such as an oscillator's steps. They can merge its two
    minima into one, though the full model has both. So the mirror starts with the faults and the
    noise that the best candidate has found.
    """
    if not candidates:
        return candidates
    best = candidates[0]
    mirror_m = mirrored(best.position_m, best.states)
    differences_m_s = range_rate_m_s(mirror_m, best.states)
    differences_m_s -= range_rate_m_s(best.position_m, best.states)
    to_best_m = np.linalg.norm(mirror_m - best.position_m)
    is_found = best.is_at(mirror_m) or any(
        np.linalg.norm(mirror_m - one.position_m) < to_best_m / 2 for one in candidates[1:]
    )
    if is_found or np.std(differences_m_s) > ROUGHLY_FITS_M_S:
        return candidates
    start, noise = {**best.solution.estimate, POSITION: constant(*mirror_m)}, best.solution.noise
    solved = solve_from(best.model, best.rows, [start], noise, sweeps)
    if not solved:
        unsolved_m.append(mirror_m)
    return distinct(candidates + solved)


def with_best_noise(candidates: list[Candidate], sweeps: int) -> list[Candidate]:
    """Solve the close rivals again from the best candidate's noise.

    Learning can stall at one place and not at another, which would then win for no reason.
    """
    again = []
    for one in candidates[1:]:
        best = candidates[0].solution
        if one.solution.cost - best.cost < _CLOSE_COST:
            again += solve_from(one.model, one.rows, [one.solution.estimate], best.noise, sweeps)
    return distinct(candidates + again)


def cold_starts(rows: Rows, grid_level: int) -> list[Estimate]:
    """Return an estimate at each place that roughly fits."""
    places_m = starting_places(*for_grid_search(rows), grid_level, suggested_place_m(rows))
    return [start_at(place_m, rows) for place_m in places_m[:_MAX_STARTS]]


def grid_start(candidate: Candidate, grid_level: int) -> Start:
    """Return the paper's start for a filter: the best GeoSOT cell, with its side as the sigma."""
    grid = grid_search(*for_grid_search(candidate.rows)[1:], grid_level)
    if not len(grid.cells):
        raise FloatingPointError("no cell of the grid can see the satellites")
    side_m = EARTH_RADIUS_M * np.radians(geosot.side_deg(grid_level))
    zeros = {block: constant(*np.zeros(block.width)) for block in candidate.solution.layout.blocks}
    return Start({**zeros, **start_at(grid.centres_m[0], candidate.rows)}, {POSITION: side_m})


def is_elsewhere(start: Estimate, candidate: Candidate) -> bool:
    """Tell whether a start could lead to another place than a candidate's."""
    return bool(np.linalg.norm(start[POSITION][1][-1] - candidate.position_m) > SAME_PLACE_M)


def resumed(start: Estimate, earlier: Sequence[Candidate]) -> Estimate:
    """Return the estimate of an earlier candidate at a start's place, or else that start."""
    for candidate in earlier:
        if not is_elsewhere(start, candidate):
            return {**start, **candidate.solution.estimate}
    return start
