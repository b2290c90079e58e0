"""The stationarity test: how much better a receiver that moves would explain the data."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..estimation.model.assembly import Model
from ..estimation.model.measurement import Factor
from ..estimation.model.motion import COURSE, POSITION, Wandering
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows
from ..estimation.model.states import StateBlock
from ..estimation.solvers.learning import negative_log_prior
from ..estimation.solvers.least_squares import Linearised, Problem, Step
from ..estimation.solvers.solution import Solution
from ..geodesy import enu_axes
from ..records import Array

# Random walks of the velocity, in m/s per root second: a steady course, a drift, a boat that tacks.
_WALKS = (0.0, 0.03, 0.1)
# The thresholds are gains in -2 log likelihood. Multipath imitates a wandering boat this well now
# and then, but hardly ever a steady course, and hardly ever on several passes at once.
_SHOWN, _SUSPECTED, _PASSES_TO_SHOW_A_WANDER = 25.0, 12.0, 4
_ABSURD_SPEED_M_S = 400.0


@dataclass(frozen=True)
class SuspectedMotion:
    """A motion that the data suggest, or show. `away_m2` covers where it would have led."""

    is_shown: bool
    speed_m_s: float
    away_m2: Array


def _described(
    moving: Linearised, step: Step, rest: Solution, is_shown: bool
) -> SuspectedMotion | None:
    rates: Factor = moving.problem.factors[0]
    course = next(term for term in rates.measurement.terms if term.blocks == [COURSE])
    columns = moving.layout.columns(POSITION, COURSE)
    mean = moving.point[columns] + step.constants[columns]
    speed_m_s = float(np.linalg.norm(course.basis[:, 3:] @ mean[3:], axis=1).mean())
    read = np.hstack([np.eye(3), course.basis[-1, :3]])
    away_m = read @ mean - rest.mean(POSITION)
    away_m2 = (
        np.outer(away_m, away_m) / 4 + read @ step.covariance[np.ix_(columns, columns)] @ read.T
    )
    return SuspectedMotion(is_shown, speed_m_s, away_m2) if speed_m_s < _ABSURD_SPEED_M_S else None


def _with_nominal(noise: Noise, blocks: Sequence[StateBlock]) -> list[Noise]:
    """Return a noise model and, if it differs, one with some blocks' priors near nominal."""
    blamed = {parameter for block in blocks for parameter in block.parameters}
    parameters = {
        s: min(v, np.e * s.median) if s in blamed else v for s, v in noise.parameters.items()
    }
    widened = {block: scale for block, scale in noise.widened.items() if block not in blocks}
    nominal = replace(noise, parameters=parameters, widened=widened)
    return [noise] if nominal == noise else [noise, nominal]


def suspected_motion(model: Model, rows: Rows, rest: Solution) -> SuspectedMotion | None:
    """Return the likeliest motion, if it is much likelier than a solution at rest."""
    span_s = float(np.ptp(rows.time_s)) + 1
    motion = Wandering(enu_axes(rest.mean(POSITION))[:2], rows.time_s[0], span_s)
    model = replace(model, motion=motion)
    problem = Problem([*model.measured_by(rows), *model.known_before(rows)])
    moving = Linearised(problem, problem.layout.vector(rest.layout.estimate(rest.model.point)))
    columns, trials = problem.layout.columns(COURSE), []
    many = len({ephemeris.flight for ephemeris in rows.ephemerides}) >= _PASSES_TO_SHOW_A_WANDER
    # A free-running transmitter wanders by itself.
    walks = _WALKS if rows.disciplined else _WALKS[:1]

    # A solution at rest may have blamed the motion on orbits, transmitters and the oscillator.
    # The motion may need the processes as they are, though, for what a course leaves out of it.
    for processes in _with_nominal(rest.noise, rest.layout.processes):
        reduced = moving.reduce(processes, rest.used)
        for noise in _with_nominal(processes, rest.layout.constants):
            sigmas = moving.prior_sigmas(noise)
            # A nominal noise may simply be the better one, so the motion must stand out by itself.
            sigmas[columns] = 1e-6
            learned = rest.step.cost + negative_log_prior(rest.noise) - negative_log_prior(noise)
            still = min(moving.solve(reduced, sigmas).cost, learned)
            for walk in walks:
                sigmas[columns] = COURSE.for_walk(walk * span_s**0.5)
                gain = still - (step := moving.solve(reduced, sigmas)).cost
                trials.append((gain > _SHOWN and (many or not walk), gain, step))
    is_shown, gain, step = max(trials, key=lambda trial: trial[:2])
    return _described(moving, step, rest, is_shown) if gain > _SUSPECTED else None
