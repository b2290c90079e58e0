"""The stationarity test: how much better a receiver that moves would explain the data."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array
from ..earth.geodesy import enu_axes
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows
from ..estimation.model.states import StateBlock
from ..estimation.solvers.learning import negative_log_prior
from ..estimation.solvers.least_squares import Step
from ..estimation.solvers.normal_equations import SchurComplement
from ..estimation.solvers.solution import Solution

# A course is a level velocity, east and north, as its mean and its slowest cosine terms.
_ANY_SPEED_M_S, _WAVES = 10.0, 16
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


def _receiver_partials(rest: Solution) -> Iterator[tuple[slice, Array, Array]]:
    """Yield each measurement's rows, their epochs, and their partials by the receiver's state."""
    problem = rest.model.problem
    for factor in problem.factors:
        measurement = factor.measurement
        if "receiver" in factor.sums and POSITION in measurement.blocks:
            by_state = measurement.partials(factor.quantities(rest.vector))["receiver"]
            yield problem.rows[measurement], measurement.epoch_s, by_state


class _Course:
    """A motion about a solution's position. Its unknowns are the weights of the cosine terms."""

    def __init__(self, rows: Rows, rest: Solution) -> None:
        self._rest, self._east_north = rest, enu_axes(rest.mean(POSITION))[:2]
        self._first_s, self._span_s = rows.time_s[0], float(np.ptp(rows.time_s)) + 1
        self._displacements_s, self._velocities = self._waves(rows.time_s)

    def _waves(self, time_s: Array) -> tuple[Array, Array]:
        """Return each term's displacement and velocity at some times."""
        share, order = (time_s[:, None] - self._first_s) / self._span_s, np.arange(_WAVES)
        displacement_s = self._span_s * share * np.sinc(share * order)
        displacement_s[:, 0] -= self._span_s / 2
        return displacement_s, np.cos(np.pi * share * order)

    def design(self) -> Array:
        """Return the derivatives of all rows by the unknowns."""
        design = np.zeros((self._rest.model.problem.count, _WAVES, 2))
        for span, epoch_s, by_state in _receiver_partials(self._rest):
            level = by_state.reshape(-1, 2, 3) @ self._east_north.T
            epochs_s, epoch = np.unique(epoch_s, return_inverse=True)
            design[span] = np.stack(self._waves(epochs_s), axis=2)[epoch] @ level
        return design.reshape(len(design), -1)

    def sigmas(self, walk: float) -> Array:
        """Return the unknowns' prior sigmas for a random walk of the velocity."""
        walked_m_s = max(walk * self._span_s**0.5, 1e-3)
        waves_m_s = walked_m_s * 2**0.5 / (np.pi * np.arange(1, _WAVES))
        return np.repeat([_ANY_SPEED_M_S, *waves_m_s], 2)

    def described(self, trial: _Trial, is_shown: bool) -> SuspectedMotion | None:
        """Return what a trial's motion amounts to, unless that is absurd."""
        rest, columns = self._rest, self._rest.layout.columns(POSITION)
        velocity_m_s = self._velocities @ trial.mean.reshape(_WAVES, 2)
        speed_m_s = float(np.linalg.norm(velocity_m_s, axis=1).mean())
        # This gives the place at the last row from the unknowns.
        read = np.kron(self._displacements_s[-1], self._east_north.T) + trial.sensitivity[columns]
        away_m = (trial.step.constants - rest.step.constants)[columns] + read @ trial.mean
        away_m2 = np.outer(away_m, away_m) / 4 + read @ trial.covariance @ read.T
        away_m2 += trial.step.covariance[np.ix_(columns, columns)]
        is_absurd = not speed_m_s < _ABSURD_SPEED_M_S
        return None if is_absurd else SuspectedMotion(is_shown, speed_m_s, away_m2)


@dataclass(frozen=True)
class _Trial:
    """A course's estimate for one `walk`, and its `gain` over rest in -2 log likelihood.

    `step` is the solution at rest, and `sensitivity` its change for a unit of each unknown.
    """

    walk: float
    gain: float
    mean: Array
    covariance: Array
    step: Step
    sensitivity: Array


def _with_nominal(noise: Noise, blocks: Sequence[StateBlock]) -> list[Noise]:
    """Return a noise model and, if it differs, one with some blocks' priors near nominal."""
    blamed = {parameter for block in blocks for parameter in block.parameters}
    widened = {block: scale for block, scale in noise.widened.items() if block not in blocks}
    nominal = replace(noise.near_nominal(blamed), widened=widened)
    return [noise] if nominal == noise else [noise, nominal]


def _solutions_at_rest(rest: Solution) -> Iterator[tuple[SchurComplement, Step, float]]:
    """Yield solutions at rest, each with what its cost exceeds the best one's by.

    The learned noise may have blamed a motion on orbits, transmitters and the oscillator, so
    nominal noise is tried too. The motion may need the processes as they are, though, for what a
    course leaves out of it.
    """
    model, learned_cost = rest.model, rest.step.cost + negative_log_prior(rest.noise)
    for processes in _with_nominal(rest.noise, rest.layout.processes):
        reduced = rest.reduced if processes is rest.noise else model.reduce(processes, rest.used)
        for noise in _with_nominal(processes, rest.layout.constants):
            step = model.solve(reduced, model.prior_sigmas(noise))
            # A nominal noise may simply be the better one, which is no gain for the motion.
            yield reduced, step, max(step.cost + negative_log_prior(noise) - learned_cost, 0.0)


def _trials(rest: Solution, course: _Course, walks: Sequence[float]) -> Iterator[_Trial]:
    model, design = rest.model, course.design()
    for reduced, step, handicap in _solutions_at_rest(rest):
        information, sensitivity = model.information_on(design, reduced, step)
        score = design.T @ (reduced.weight * model.after(reduced, step)[1])
        for walk in walks:
            sigmas = course.sigmas(walk)
            strengths, axes = np.linalg.eigh(information * np.outer(sigmas, sigmas))
            strengths, axes = strengths.clip(0), sigmas[:, None] * axes
            covariance = (axes / (1 + strengths)) @ axes.T
            mean = covariance @ score
            gain = float(mean @ score - np.log1p(strengths).sum()) - handicap
            yield _Trial(walk, gain, mean, covariance, step, sensitivity)


def along_track(rest: Solution, states: Callable[[Array], Array]) -> tuple[float, float, Array]:
    """Return a motion's gain over rest, the share of it that fits best, and its shift of the fix.

    `states` gives the motion's Earth-fixed displacement and velocity at some times. With its effect
    a on the rows, their residuals y and their covariance V, the gain is 2 aᵀ V⁻¹ y - aᵀ V⁻¹ a.
    """
    model, columns = rest.model, rest.layout.columns(POSITION)
    design = np.zeros((model.problem.count, 1))
    for span, epoch_s, by_state in _receiver_partials(rest):
        design[span, 0] = np.sum(by_state * states(epoch_s), axis=1)
    outcomes = []
    for reduced, step, handicap in _solutions_at_rest(rest):
        information, sensitivity = model.information_on(design, reduced, step)
        score = design.T @ (reduced.weight * model.after(reduced, step)[1])
        shift_m = (step.constants - rest.step.constants)[columns] + sensitivity[columns, 0]
        gain = 2 * score.item() - information.item() - handicap
        outcomes.append((gain, score.item() / max(information.item(), 1e-9), shift_m))
    return max(outcomes, key=lambda outcome: outcome[0])


def suspected_motion(rows: Rows, rest: Solution) -> SuspectedMotion | None:
    """Return the likeliest motion, if it is much likelier than a solution at rest."""
    flights = {ephemeris.flight for ephemeris in rows.ephemerides}

    def is_shown(trial: _Trial) -> bool:
        return trial.gain > _SHOWN and (trial.walk == 0 or len(flights) >= _PASSES_TO_SHOW_A_WANDER)

    course = _Course(rows, rest)
    # A free-running transmitter wanders by itself.
    trials = _trials(rest, course, _WALKS if rows.disciplined else _WALKS[:1])
    best = max(trials, key=lambda trial: (is_shown(trial), trial.gain))
    return course.described(best, is_shown(best)) if best.gain > _SUSPECTED else None
