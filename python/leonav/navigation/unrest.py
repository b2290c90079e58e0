"""The test of rest: how much better a receiver that moves would explain the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..geodesy import enu_axes
from ..records import Array
from .model.assembly import Model
from .model.measurement import Bound
from .model.motion import COURSE, POSITION, Wandering
from .model.noise import Noise
from .model.rows import Rows
from .model.states import Block
from .solvers.learning import surprise
from .solvers.least_squares import Linearised, Problem, Step
from .solvers.solution import Solution

# Random walks of the velocity, in m/s per root second: a steady course, a drift, a boat that tacks.
_WALKS = (0.0, 0.03, 0.1)
# In -2 log likelihood. Multipath imitates a wandering boat this well now and then, but hardly ever
# a steady course, and hardly ever on several passes at once.
_SHOWN, _SUSPECTED, _PASSES_TO_SHOW_A_WANDER = 25.0, 12.0, 4
_ABSURD_SPEED_M_S = 400.0


@dataclass(frozen=True)
class Unrest:
    """A motion that the data suggest, or show. `away_m2` covers where it would have led."""

    is_shown: bool
    speed_m_s: float
    away_m2: Array


def _described(moving: Linearised, step: Step, rest: Solution, is_shown: bool) -> Unrest | None:
    rates: Bound = moving.problem.bound[0]
    way = next(term for term in rates.measurement.terms if term.blocks == [COURSE])
    columns = moving.layout.columns(POSITION, COURSE)
    mean = moving.point[columns] + step.constants[columns]
    speed_m_s = float(np.linalg.norm(way.basis[:, 3:] @ mean[3:], axis=1).mean())
    read = np.hstack([np.eye(3), way.basis[-1, :3]])
    away_m = read @ mean - rest.mean(POSITION)
    away_m2 = (
        np.outer(away_m, away_m) / 4 + read @ step.covariance[np.ix_(columns, columns)] @ read.T
    )
    return Unrest(is_shown, speed_m_s, away_m2) if speed_m_s < _ABSURD_SPEED_M_S else None


def _and_calmed(noise: Noise, blocks: Sequence[Block]) -> list[Noise]:
    """Return a noise and, if that differs, the same with some blocks' sizes near the usual."""
    blamed = {size for block in blocks for size in block.sizes}
    sizes = {s: min(v, np.e * s.usual) if s in blamed else v for s, v in noise.sizes.items()}
    widened = {block: factor for block, factor in noise.widened.items() if block not in blocks}
    calm = replace(noise, sizes=sizes, widened=widened)
    return [noise, *[calm] * (calm != noise)]


def unrest(model: Model, rows: Rows, rest: Solution) -> Unrest | None:
    """Return the likeliest motion, if it is much likelier than a solution at rest."""
    span_s = float(np.ptp(rows.time_s)) + 1
    motion = Wandering(enu_axes(rest.mean(POSITION))[:2], rows.time_s[0], span_s)
    model = replace(model, motion=motion)
    problem = Problem([*model.measured_by(rows), *model.known_before(rows)])
    moving = Linearised(problem, problem.layout.vector(rest.layout.estimate(rest.model.point)))
    columns, trials = problem.layout.columns(COURSE), []
    many = len({arc.flight for arc in rows.arcs}) >= _PASSES_TO_SHOW_A_WANDER
    # An unsteady transmitter wanders by itself.
    walks = _WALKS if rows.steady else _WALKS[:1]

    # A solution at rest may have blamed the motion on orbits, transmitters and the oscillator.
    # The motion may need the processes as they are, though, for what a course leaves out of it.
    for processes in _and_calmed(rest.noise, rest.layout.processes):
        reduced = moving.reduce(processes, rest.used)
        for noise in _and_calmed(processes, rest.layout.constants):
            sigmas = moving.prior_sigmas(noise)
            # A calmer noise may simply be the better one, so the motion must stand out by itself.
            sigmas[columns] = 1e-6
            learned = rest.step.cost + surprise(rest.noise) - surprise(noise)
            still = min(moving.solve(reduced, sigmas).cost, learned)
            for walk in walks:
                sigmas[columns] = COURSE.for_walk(walk * span_s**0.5)
                gain = still - (step := moving.solve(reduced, sigmas)).cost
                trials.append((gain > _SHOWN and (many or not walk), gain, step))
    is_shown, gain, step = max(trials, key=lambda trial: trial[:2])
    return _described(moving, step, rest, is_shown) if gain > _SUSPECTED else None
