"""Decide whether a solution may be called a fix, and if not, say why."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ..geodesy import enu_axes, geodetic_from_ecef
from . import noise as sizes
from .doppler import doppler_partials
from .learning import surprise
from .smoother import Problem
from .solution import Solution

# Beyond this the model is not linear across the error, and the ellipse would mean little.
MAX_FIX_H95_M = 20e3
_MAX_CANDIDATE_H95_M = 300e3
_MIN_ROWS = 6

# Differences in -2 log likelihood. Only the Earth's rotation tells one pass's two places apart,
# and a wandering transmitter could mimic that, so one pass must do better.
_DECISIVE = 25.0
_DECISIVE_IN_ONE_PASS = 60.0
_MOTION_SHOWN = 25.0

_CAUSES = "wrong elements or time, a receiver that moves, or a wrong sample rate or carrier"


def too_little(solution: Solution) -> bool:
    """Tell whether the data leave the position wide open."""
    return solution.used.sum() < _MIN_ROWS or solution.h95_m > _MAX_CANDIDATE_H95_M


def rivals(solutions: list[Solution]) -> list[Solution]:
    """Return the best solution and those that the data do not rule out beside it."""
    best = solutions[0]
    counts = np.bincount(best.window.pass_index[best.used])
    one_pass = counts.sum() - counts.max() < 0.05 * counts.sum()
    margin = _DECISIVE_IN_ONE_PASS if one_pass else _DECISIVE
    return [solution for solution in solutions if solution.cost - best.cost < margin]


def _speed_shown_m_s(solution: Solution) -> float | None:
    """Return the receiver's speed, if a steady motion explains the data far better than rest."""
    model, window = solution.model, solution.window
    partials = doppler_partials(model.point.position_m, model.states)
    since_s = (window.time_s - window.time_s.mean())[:, None]
    east_north = enu_axes(model.point.position_m)[:2]
    sigma_m_s = 10.0
    columns = -(partials[:, :3] * since_s + partials[:, 3:]) @ east_north.T * sigma_m_s
    resting, moving = Problem(model, solution.site), Problem(model, solution.site, columns)

    # A solution at rest may have blamed the motion on orbits, transmitters and the oscillator.
    learned = solution.noise
    calm = replace(
        learned, log_sizes=np.minimum(learned.log_sizes, sizes.USUAL + np.array([1, 1, 9, 9, 0]))
    )
    rest_cost = resting.solve(resting.reduce(learned, solution.used), learned)[2] + surprise(
        learned, window
    )
    for noise in (replace(calm, widened={}), learned):
        step, _, cost = moving.solve(moving.reduce(noise, solution.used), noise)
        if rest_cost - cost - surprise(noise, window) > _MOTION_SHOWN:
            return sigma_m_s * float(np.hypot(*step[-2:]))
    return None


def _symptom(solution: Solution) -> str | None:
    window, noise, used = solution.window, solution.noise, solution.used
    stated = np.array([row.sigma_stated for row in window.sightings])
    scales = np.exp(noise.log_sizes[sizes.PRECISE + window.noise_class])
    counts = np.bincount(window.pass_index, minlength=len(window.arcs))
    heard = [arc for arc, count in zip(window.arcs, counts, strict=True) if count >= 10]
    moved = sum(noise.widened.get(("orbit", arc.pass_id), 1) > 6 for arc in heard)
    height_m = geodetic_from_ecef(solution.point.position_m)[2]
    if not solution.converged:
        return "the solution does not settle"
    if used.mean() < 0.6:
        return f"{1 - used.mean():.0%} of the observations do not fit"
    if (
        np.mean(
            scales * window.sigma_hz
            > np.where(stated, 10 + 8 * window.sigma_hz, 40 * window.sigma_hz)
        )
        > 0.5
    ):
        return "the residuals are many times their sigmas"
    if noise.size(sizes.WALK) > 6 or noise.size(sizes.DRIFT) > 4:
        return "the residuals wander more than an oscillator does"
    if moved >= 2 and moved > 0.4 * len(heard):
        return f"{moved} of {len(heard)} satellites are far from their orbits"
    if noise.size(sizes.OFFSETS) > 8:
        return "the satellites disagree about the receiver's frequency"
    if np.mean(solution.model.sine_elevation[used] < -0.06) > 0.05:
        return "satellites would have been heard from below the horizon"
    if abs(height_m - solution.site.height_m) > 3.5 * solution.site.height_sigma_m:
        return f"the height comes out at {height_m:.0f} m, which is not plausible"
    return None


def contradiction(solution: Solution) -> str | None:
    """Return why the data contradict the model, if they do."""
    speed = _speed_shown_m_s(solution)
    if speed is not None and speed < 400:
        return (
            f"the receiver seems to move, at about {speed:.1f} m/s, or else the elements or the "
            "sample rate are wrong; a fix needs a receiver at rest"
        )
    symptom = _symptom(solution)
    return symptom and f"{symptom}; likely causes are {_CAUSES}"
