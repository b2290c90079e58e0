"""Solve a window from a starting place, learning its noise on the way."""

from __future__ import annotations

from dataclasses import dataclass, replace

import numpy as np

from ..geodesy import enu_axes, error_ellipse
from ..records import Array
from . import learning
from .doppler import plain_doppler_hz
from .first_guess import starting_places
from .noise import Noise
from .smoother import Linearised, Point, Problem, Site, linearise
from .window import PASS_STATES, Window

_MAX_STEP_M = 200e3
_SETTLED_M = 300.0
# What leaving a row out costs, as -2 log likelihood: one in a thousand, spread over a kilohertz.
_OUTLIER_COST = 26.0
_ROWS_FOR_A_START = 160


@dataclass(frozen=True)
class Solution:
    """A window's best estimate near one place.

    `cost` is -2 log of its odds, for comparing places. `clock` has each row's oscillator offset
    and drift.
    """

    model: Linearised
    site: Site
    noise: Noise
    used: Array
    point: Point
    covariance: Array
    residual_hz: Array
    clock: Array
    cost: float
    converged: bool

    @property
    def window(self) -> Window:
        """The rows that were solved."""
        return self.model.window

    @property
    def h95_m(self) -> float:
        """The horizontal 95 % radius, by the model alone."""
        east_north = enu_axes(self.point.position_m)[:2]
        return error_ellipse(east_north @ self.covariance[:3, :3] @ east_north.T)[0]

    def point_for(self, window: Window) -> Point:
        """Return this estimate laid out for another window. New states start at zero."""
        passes = {
            a.pass_id: (a.dated, row)
            for a, row in zip(self.window.arcs, self.point.passes, strict=True)
        }
        late = dict(zip(self.window.timings, self.point.late_s, strict=True))
        point = cold_point(window, self.point.position_m)
        for arc, row in zip(window.arcs, point.passes, strict=True):
            if arc.pass_id in passes and passes[arc.pass_id][0] == arc.dated:
                row[:] = passes[arc.pass_id][1]
        point.late_s[:] = [late.get(timing, 0.0) for timing in window.timings]
        return replace(point, offset_hz=self.point.offset_hz)


def cold_point(window: Window, position_m: Array) -> Point:
    """Return a point with no corrections but the oscillator's."""
    offset_hz = np.median(window.doppler_hz - plain_doppler_hz(position_m, window.states))
    passes = np.zeros((len(window.arcs), PASS_STATES))
    return Point(position_m, np.zeros(len(window.timings)), passes, float(offset_hz))


def _descend(window: Window, point: Point, site: Site, noise: Noise) -> tuple[Problem, Array, bool]:
    """Take Gauss-Newton steps until the model is linear over the next one."""
    for _ in range(12):
        problem = Problem(linearise(window, point), site)
        model = problem.model
        sigma_hz = np.sqrt(noise.variance_hz2(window, model.sine_elevation))
        used = learning.near_neighbours(window, model.residual_hz, sigma_hz)
        reduced = problem.reduce(noise, used)
        step = problem.solve(reduced, noise)[0]
        length_m = max(
            float(np.linalg.norm(step[:3])), 7e3 * np.abs(step[3 : 3 + len(point.late_s)]).sum()
        )
        if length_m < _SETTLED_M:
            return problem, used, True
        step *= min(1.0, _MAX_STEP_M / length_m)
        point = point.moved(step, float(problem.after(reduced, step)[1][:, 0].mean()))
    return problem, used, length_m < 30 * _SETTLED_M


def solve(window: Window, point: Point, site: Site, noise: Noise, sweeps: int) -> Solution:
    """Solve near a point. `sweeps` bounds the work of learning the noise's sizes."""
    for _ in range(3):
        problem, used, converged = _descend(window, point, site, noise)
        model, near = problem.model, used
        for stage in ("gate", "tails", "sizes", "gate", "tails"):
            if stage == "sizes":
                noise = learning.learn_sizes(problem, noise, used, sweeps)
                continue
            reduced = problem.reduce(noise, used)
            if stage == "tails":
                noise = learning.learn_tails(problem, reduced, noise)
            else:
                residual_hz = problem.after(reduced, problem.solve(reduced, noise)[0])[0]
                sigma_hz = np.sqrt(noise.variance_hz2(window, model.sine_elevation))
                used = learning.within_gate(window, residual_hz, sigma_hz)
        step, covariance, cost = problem.solve(reduced, noise)
        residual_hz, clock = problem.after(reduced, step)
        point = model.point.moved(step, float(clock[:, 0].mean()))
        if np.linalg.norm(step[:3]) < 5 * _SETTLED_M and np.mean(used != near) < 0.05:
            break
    cost += learning.surprise(noise, window) + _OUTLIER_COST * np.count_nonzero(~used)
    return Solution(
        model, site, noise, used, point, covariance, residual_hz, clock, cost, converged
    )


def thinned(window: Window) -> Array:
    """Return the indices of a few trustworthy rows, spread over time, for the grid search."""
    good = np.ones(len(window), bool)
    for index in range(len(window.arcs)):
        rows = np.flatnonzero(window.pass_index == index)
        if len(rows) >= 12:
            time_s, doppler_hz = window.time_s[rows], window.doppler_hz[rows]
            between = [np.interp(time_s, time_s[k::2], doppler_hz[k::2]) for k in (1, 0)]
            miss = np.abs(doppler_hz - np.choose(np.arange(len(rows)) % 2, between))
            good[rows] = miss <= 100 + 5 * np.median(miss)
    rows = np.flatnonzero(good)
    return rows[np.linspace(0, len(rows) - 1, min(len(rows), _ROWS_FOR_A_START)).astype(int)]


def solve_cold(window: Window, site: Site, noise: Noise, grid_level: int) -> list[Solution]:
    """Solve from every place that roughly fits. Return the distinct solutions, best first."""
    rows = thinned(window)
    places = starting_places(
        window.time_s[rows], window.states[rows], window.doppler_hz[rows], grid_level
    )
    solutions = []
    for place in places[:3]:
        try:
            solutions.append(solve(window, cold_point(window, place), site, noise, sweeps=4))
        except np.linalg.LinAlgError:
            continue  # the rows do not determine a position here
    distinct: list[Solution] = []
    for solution in sorted(solutions, key=lambda one: one.cost):
        apart_m = [np.linalg.norm(solution.point.position_m - o.point.position_m) for o in distinct]
        if all(
            m > other.h95_m / 2 + _SETTLED_M for m, other in zip(apart_m, distinct, strict=True)
        ):
            distinct.append(solution)
    return distinct


def without_passes(solution: Solution, pass_ids: set[int]) -> Site:
    """Return the site with what some passes say of the position folded into it.

    That is the information of the whole window less that of the rest, so nothing counts twice.
    """
    problem, noise = Problem(solution.model, solution.site), solution.noise
    staying = np.array([arc.pass_id not in pass_ids for arc in solution.window.arcs])
    origin_m, site = solution.model.point.position_m, solution.site
    information = site.information.copy()
    pull = site.pull - information @ (origin_m - site.origin_m)
    for sign, rows in (
        (1, solution.used),
        (-1, solution.used & staying[solution.window.pass_index]),
    ):
        if not rows.any():
            known, known_pull, _ = site.about(origin_m)
        else:
            step, covariance, _ = problem.solve(problem.reduce(noise, rows), noise)
            known = np.linalg.inv(covariance[:3, :3])
            known_pull = known @ step[:3]
        information += sign * known
        pull += sign * known_pull
    return replace(site, origin_m=origin_m, information=information, pull=pull)
