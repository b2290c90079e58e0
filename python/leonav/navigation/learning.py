"""Learn the noise of a window: its sizes, the passes that stand out, and the wrong rows."""

from __future__ import annotations

from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ..orbits.hill import ALONG
from ..records import Array
from . import noise as sizes
from .noise import Noise
from .smoother import Problem, Reduced
from .window import Window

GATE_SIGMAS = 4.0
_MAD_TO_SIGMA = 1.4826
_NEIGHBOURS = 11

# Errors of orbits, transmitters and clocks have long tails: one element set in fifty is eight
# times its usual distance off. These are the factors on a prior's sigma, and their odds.
_FACTORS = np.array([1.0, 3.0, 10.0, 30.0, 100.0, 1000.0])
_ODDS = np.array([0.82, 0.145, 0.03, 0.003, 0.001, 0.001])


def near_neighbours(window: Window, residual_hz: Array, sigma_hz: Array) -> Array:
    """Mark the rows that agree with their neighbours in the same pass (Hampel's test).

    It needs no good solution, only one whose residuals are smooth.
    """
    near = np.ones(len(window), bool)
    for index in range(len(window.arcs)):
        rows = np.flatnonzero(window.pass_index == index)
        if len(rows) >= 5:
            half = min(_NEIGHBOURS // 2, len(rows) - 1)
            around = sliding_window_view(np.pad(residual_hz[rows], half, "reflect"), 2 * half + 1)
            middle = np.sort(around, axis=1)[:, half]
            spread = np.sort(np.abs(around - middle[:, None]), axis=1)[:, half] * _MAD_TO_SIGMA
            near[rows] = np.abs(residual_hz[rows] - middle) < 5 * (sigma_hz[rows] + spread)
    return near


def within_gate(window: Window, residual_hz: Array, sigma_hz: Array) -> Array:
    """Mark the rows that a solution explains, widening the gate if the sigmas are too small."""
    sigmas_off = np.abs(residual_hz) / sigma_hz
    gate = np.ones(len(window))
    for noise_class in np.unique(window.noise_class):
        rows = window.noise_class == noise_class
        gate[rows] = max(1.0, _MAD_TO_SIGMA * float(np.median(sigmas_off[rows])))
    return sigmas_off < GATE_SIGMAS * gate


def surprise(noise: Noise, window: Window) -> float:
    """Return -2 log of the prior odds of a noise model."""
    sigma = sizes.USUAL_SIGMA_IN_TABLES if window.arcs[0].sat_id is None else sizes.USUAL_SIGMA
    usual = np.sum(((noise.log_sizes - sizes.USUAL) / sigma) ** 2)
    odds = np.interp(
        np.log(list(noise.widened.values())), np.log(_FACTORS), np.log(_ODDS / _ODDS[0])
    )
    return float(usual - 2 * odds.sum())


def learn_sizes(problem: Problem, noise: Noise, used: Array, sweeps: int) -> Noise:
    """Raise the marginal likelihood by a parabolic step in each size in turn."""

    def trial(which: int, change: float, reuse: Reduced) -> tuple[float, Noise, Reduced]:
        log_sizes = noise.log_sizes.copy()
        log_sizes[which] += change
        other = replace(noise, log_sizes=np.clip(log_sizes, sizes.LOWEST, sizes.HIGHEST))
        reduced = reuse if which == sizes.OFFSETS else problem.reduce(other, used)
        return (
            problem.solve(reduced, other)[2] + surprise(other, problem.model.window),
            other,
            reduced,
        )

    classes = sizes.PRECISE + np.unique(problem.model.window.noise_class)
    unsettled = [*classes, sizes.WALK, sizes.DRIFT, sizes.OFFSETS]
    here = trial(sizes.OFFSETS, 0.0, problem.reduce(noise, used))
    for _ in range(sweeps):
        before = noise.log_sizes
        for which in unsettled:
            step = 0.3
            down, up = (trial(which, change, here[2]) for change in (-step, step))
            curvature = max(down[0] + up[0] - 2 * here[0], 1e-9)
            change = float(np.clip(step * (down[0] - up[0]) / (2 * curvature), -1.5, 1.5))
            tried = [here, down, up]
            if abs(change) > 0.05:
                tried.append(trial(which, change, here[2]))
            here = min(tried, key=lambda result: result[0])
            noise = here[1]
        if np.abs(noise.log_sizes - before).max() < 0.35:
            break
    return noise


def learn_tails(problem: Problem, reduced: Reduced, noise: Noise) -> Noise:
    """Widen the priors that all the other data contradict, the clearest case first."""
    model = problem.model
    usual = replace(noise, widened={})
    priors = {
        ("time", timing.segment): (3 + index, timing.sigma_s**2)
        for index, timing in enumerate(model.window.timings)
    }
    for index, arc in enumerate(model.window.arcs):
        first, covariance = model.columns(index).start, usual.pass_covariance(arc)
        priors["offset", arc.pass_id] = first + 6, covariance[6, 6]
        if arc.source != "broadcast":
            priors["orbit", arc.pass_id] = first + ALONG, covariance[ALONG, ALONG]
    columns = np.array([column for column, _ in priors.values()])
    choices = np.outer([variance for _, variance in priors.values()], _FACTORS**2)
    factors = np.ones(len(priors))
    noise = usual
    for _ in range(len(priors) + 4):
        step, covariance, _ = problem.solve(reduced, noise)
        mean, variance = (model.point.vector + step)[columns], np.diag(covariance)[columns]
        # What the data and the other priors say of each parameter, without its own prior.
        precision = np.maximum(1 / variance - 1 / (choices[:, 0] * factors**2), 1e-9 / variance)
        total = 1 / precision[:, None] + choices
        evidence = (
            np.log(_ODDS)
            - (np.log(total) + (mean / variance / precision)[:, None] ** 2 / total) / 2
        )
        odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        wanted = np.sqrt(odds.sum(axis=1) / (odds @ _FACTORS**-2.0))
        urgency = np.abs(np.log(wanted / factors))
        if urgency.max() < 0.15:
            break
        clearest = np.where(urgency >= 0.15, evidence.max(axis=1) - evidence[:, 0] + urgency, -1)
        factors[clearest.argmax()] = wanted[clearest.argmax()]
        noise = replace(
            noise, widened={k: f for k, f in zip(priors, factors, strict=True) if f > 1}
        )
    return noise
