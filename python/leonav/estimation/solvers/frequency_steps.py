"""Detect steps in an oscillator's frequency."""

from __future__ import annotations

import math
from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...core.records import Array
from ..model.noise import Noise
from ..model.states import Process
from .change_points import ChangePointTest
from .least_squares import STEP_SIGMA_FACTOR, Linearised, Step
from .normal_equations import SchurComplement

# These are twice the log Bayes factors that a new step needs, and one that is known. The first is a
# step of five sigmas, which noise alone gives at one epoch in two million.
_SHOWN, _KEPT = 19.5, 6.0
_MOST_TRIED, _MOST_ROUNDS = 24, 3
# It takes so many rows to show a step. After such a silence the oscillator may have wandered back.
_ROWS_BETWEEN, _SILENCE_S = 4, 30.0

# The sigmas of steps, with the steps' signs, by the epoch that follows each.
_Steps = dict[float, float]


def _sum_onward(values: Array) -> Array:
    """Return the sum of each value and all later ones."""
    return np.cumsum(values[::-1])[::-1]


def _score_peaks(model: Linearised, process: Process, weighted_residual: Array) -> Array:
    """Return the epochs that are worth a test.

    The score of a step is the weighted residual of all later rows. It peaks at a true step.
    """
    history, epochs_s = model.layout.history(process), model.layout.epochs_s[process]
    scores = _sum_onward(model.reading(history[:, process.stepping]) @ weighted_residual)
    if process.integrating is not None:
        of_bias = model.reading(history[:, process.integrating]) @ weighted_residual
        since_s = epochs_s - epochs_s[0]
        scores += _sum_onward(of_bias * since_s) - since_s * _sum_onward(of_bias)
    height = np.abs(np.concatenate([[0], scores[1:], [0]]))
    peaks = 1 + np.flatnonzero((height[1:-1] >= height[:-2]) & (height[1:-1] > height[2:]))
    return peaks[np.argsort(-height[peaks])[:_MOST_TRIED]]


def _responses(model: Linearised, process: Process, at: Array) -> Array:
    """Return what unit steps at some epochs add to all rows."""
    history, epochs_s = model.layout.history(process), model.layout.epochs_s[process]
    since_s = epochs_s[:, None] - epochs_s[at]
    design = model.reading(history[:, process.stepping]).T @ (since_s >= 0)
    if process.integrating is not None:  # a step in the offset is a ramp in the clock bias
        design += model.reading(history[:, process.integrating]).T @ since_s.clip(0)
    return design


def _sigmas_for(score: Array, information: Array) -> Array:
    """Return each step's prior, which follows its size, since steps come in all sizes."""
    return STEP_SIGMA_FACTOR * np.abs(score) / np.maximum(information[:, 0], 1e-12)


def _information_on_known(
    model: Linearised,
    reduced: SchurComplement,
    solution: Step,
    noise: Noise,
    process: Process,
    at: Array,
) -> list[Array]:
    """Return the rows' information on the steps that the noise model has at some epochs.

    A step is part of its transition's noise w = x' - F x. If w has the prior covariance Q and the
    posterior covariance P, that information is the stepping state's entry of Q⁻¹ (Q - P) Q⁻¹.
    The steps' responses would give it too, but their long ramps in the clock bias lose its digits.
    """
    if not len(at):
        return []
    history, width = model.layout.history(process), process.width
    transitions, priors = process.transitions_with_steps(model.layout.epochs_s[process], noise)
    columns = np.hstack([history[at - 1], history[at]]).ravel()
    joint = model.covariance(reduced, solution, columns).reshape(len(at), 2 * width, len(at), -1)
    informations = []
    for number, before in enumerate(at - 1):
        transition, prior = transitions[before], priors[before]
        to_noise = np.hstack([-transition, np.eye(width)])
        posterior = to_noise @ joint[number, :, number] @ to_noise.T
        weights = np.linalg.inv(prior)[:, [process.stepping]]
        informations.append(weights.T @ (prior - posterior) @ weights)
    return informations


def _steps(model: Linearised, reduced: SchurComplement, noise: Noise, process: Process) -> _Steps:
    """Return the known steps that the rows still call for, and any further ones."""
    epochs_s = model.layout.epochs_s[process]
    solution = model.solve(reduced, model.prior_sigmas(noise))
    residual = model.after(reduced, solution)[1]
    known = {s: sigma for s, sigma in noise.steps_of(process).items() if s > epochs_s[0]}
    known_at = epochs_s.searchsorted(list(known)).clip(max=len(epochs_s) - 1)
    at = np.concatenate([known_at, _score_peaks(model, process, reduced.weight * residual)])
    if not len(at):
        return {}
    test = ChangePointTest(model, reduced, solution, residual, _responses(model, process, at), 1)
    informations = _information_on_known(model, reduced, solution, noise, process, known_at)
    steps = {
        epoch_s: math.copysign(sigma, test.score[number, 0])
        for number, (epoch_s, sigma) in enumerate(known.items())
        if test.of_known(number, sigma, informations[number]) > _KEPT
    }
    for found in test.select(_sigmas_for, _SHOWN, _MOST_TRIED):
        epoch_s = float(epochs_s[at[found.candidate]])
        sigma = math.hypot(found.sigma, steps.get(epoch_s, 0.0))
        steps[epoch_s] = math.copysign(sigma, found.score[0])
    return steps


def _without_spikes(steps: _Steps, row_epochs_s: Array) -> _Steps:
    """Drop the steps that only set a few rows apart. Those rows are outliers.

    They lie between two opposite steps, or between a step and a silence.
    """
    row_epochs_s = np.sort(row_epochs_s)
    silences_s = row_epochs_s[1:][np.diff(row_epochs_s) > _SILENCE_S]
    edges = sorted([*steps.items(), *((float(epoch_s), 0.0) for epoch_s in silences_s)])
    spikes = set()
    for (before_s, before), (after_s, after) in pairwise(edges):
        between = np.count_nonzero((row_epochs_s >= before_s) & (row_epochs_s < after_s))
        if between < _ROWS_BETWEEN and before * after <= 0 and before_s < after_s:
            spikes |= {before_s, after_s}
    return {epoch_s: sigma for epoch_s, sigma in steps.items() if epoch_s not in spikes}


def find_frequency_steps(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array
) -> tuple[Noise, SchurComplement]:
    """Add the steps that the rows demand to the noise model. Return the normal equations too."""
    for process in (one for one in model.layout.processes if one.stepping is not None):
        row_epochs_s = model.problem.epoch_s[used & model.problem.showing_steps[process]]
        for _ in range(_MOST_ROUNDS):
            steps = _without_spikes(_steps(model, reduced, noise, process), row_epochs_s)
            if steps.keys() == noise.steps_of(process).keys():
                break
            others = {key: one for key, one in noise.frequency_steps.items() if key[0] != process}
            own = {(process, epoch_s): abs(sigma) for epoch_s, sigma in steps.items()}
            noise = replace(noise, frequency_steps=others | own)
            reduced = model.reduce(noise, used)
    return noise, reduced
