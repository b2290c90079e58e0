"""Detect steps in an oscillator's frequency: in a whole window, and as a filter runs."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...records import Array
from ..model.noise import Noise
from ..model.states import Process
from .least_squares import STEP_SIGMA_FACTOR, Linearised, SchurComplement
from .outliers import GATE_SIGMAS

# These thresholds are gains in -2 log likelihood, for a new step and for one that is known. Noise
# alone reaches the first at one epoch in two million.
_STEP_DETECTED, _STEP_KEPT = 25.0, 12.0
_MOST_TRIED, _MOST_ROUNDS = 24, 3
# Two opposite steps with fewer rows than this between them are those rows' own error.
_ROWS_BETWEEN = 4

# The sigmas of steps, with the steps' signs, by the epoch that follows each.
_Steps = dict[float, float]


def _sum_onward(values: Array) -> Array:
    """Return the sum of each value and all later ones."""
    return np.cumsum(values[::-1])[::-1]


class _StepTest:
    """Tests one process for steps, on the solution with the noise model's present ones."""

    def __init__(
        self, model: Linearised, reduced: SchurComplement, noise: Noise, process: Process
    ) -> None:
        self._model, self._reduced, self._noise, self._process = model, reduced, noise, process
        self._epochs_s = model.layout.epochs_s[process]
        self._columns = model.layout.history(process)[:, process.stepping]
        self._solution = model.solve(reduced, model.prior_sigmas(noise))
        change, self._residual = model.after(reduced, self._solution)
        self._vector = model.point + change

    def kept(self) -> _Steps:
        """Return the known steps whose estimates are still significant (a Wald test)."""
        known = self._noise.steps_of(self._process)
        times_s = [epoch_s for epoch_s in known if epoch_s > self._epochs_s[0]]
        if not times_s:
            return {}
        after = self._epochs_s.searchsorted(times_s).clip(1, len(self._epochs_s) - 1)
        columns = np.concatenate([self._columns[after], self._columns[after - 1]])
        difference = np.hstack([np.eye(len(times_s)), -np.eye(len(times_s))])
        covariance = self._model.covariance(self._reduced, self._solution, columns)
        sizes = difference @ self._vector[columns]
        variances = (difference @ covariance @ difference.T).diagonal()
        return {
            epoch_s: np.copysign(known[epoch_s], size)
            for epoch_s, size, variance in zip(times_s, sizes, variances, strict=True)
            if size**2 > _STEP_KEPT * variance
        }

    def detected(self) -> _Steps:
        """Return the further steps that a score test finds, the most significant first."""
        model, process, epochs_s = self._model, self._process, self._epochs_s
        # The score of a step is the weighted residual of all later rows. It peaks at a true step.
        weighted, by_offset = self._reduced.weight * self._residual, model.reading(self._columns)
        scores = _sum_onward(by_offset @ weighted)
        if process.integrating is not None:  # a step in the offset is a ramp in the clock bias
            by_bias = model.reading(model.layout.history(process)[:, process.integrating])
            of_bias, since_s = by_bias @ weighted, epochs_s - epochs_s[0]
            scores += _sum_onward(of_bias * since_s) - since_s * _sum_onward(of_bias)
        height = np.abs(np.concatenate([[0], scores[1:], [0]]))
        peaks = 1 + np.flatnonzero((height[1:-1] >= height[:-2]) & (height[1:-1] > height[2:]))
        peaks = peaks[np.argsort(-height[peaks])[:_MOST_TRIED]]
        if not len(peaks):
            return {}
        design = by_offset.T @ (np.arange(len(epochs_s))[:, None] >= peaks)
        if process.integrating is not None:
            design += by_bias.T @ (epochs_s[:, None] - epochs_s[peaks]).clip(0)
        information = model.information_on(design, self._reduced, self._solution)[0]
        return _forward_selection(epochs_s[peaks], scores[peaks], information)


def _forward_selection(epochs_s: Array, scores: Array, information: Array) -> _Steps:
    """Take the most significant step, allow for it in the others' scores, and go on."""
    steps = {}
    for _ in epochs_s:
        gains = scores**2 / np.maximum(information.diagonal(), 1e-12)
        best = gains.argmax()
        if gains[best] < _STEP_DETECTED:
            break
        size, shared = scores[best] / information[best, best], information[best]
        steps[float(epochs_s[best])] = STEP_SIGMA_FACTOR * size
        scores = scores - size * shared
        information = information - np.outer(shared, shared) / shared[best]
        scores[best] = 0
    return steps


def _without_spikes(steps: _Steps, row_epochs_s: Array) -> _Steps:
    """Drop pairs of steps that go there and back around a few rows. Those rows are outliers."""
    spikes = set()
    for before_s, after_s in pairwise(sorted(steps)):
        between = np.count_nonzero((row_epochs_s >= before_s) & (row_epochs_s < after_s))
        if between < _ROWS_BETWEEN and steps[before_s] * steps[after_s] < 0:
            spikes |= {before_s, after_s}
    return {epoch_s: sigma for epoch_s, sigma in steps.items() if epoch_s not in spikes}


def find_frequency_steps(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array
) -> tuple[Noise, SchurComplement]:
    """Add the steps that the rows demand to the noise model. Return the normal equations too."""
    for process in (one for one in model.layout.processes if one.stepping is not None):
        showing = model.problem.showing_steps(process)
        row_epochs_s = np.concatenate([one.epoch_s[used[rows]] for one, rows in showing])
        for _ in range(_MOST_ROUNDS):
            test = _StepTest(model, reduced, noise, process)
            steps = _without_spikes(test.kept() | test.detected(), row_epochs_s)
            if steps.keys() == noise.steps_of(process).keys():
                break
            others = {key: one for key, one in noise.frequency_steps.items() if key[0] != process}
            own = {(process, epoch_s): abs(sigma) for epoch_s, sigma in steps.items()}
            noise = replace(noise, frequency_steps=others | own)
            reduced = model.reduce(noise, used)
    return noise, reduced


class StepDetector:
    """Tests a filter's innovations for a step that they share, as opposed to a single outlier."""

    def __init__(self) -> None:
        # These are the innovations and the sigmas that the last epoch's gate rejected.
        self._rejected = np.zeros((2, 0))

    def step_sigma(self, innovation: Array, sigma: Array, used: Array) -> float:
        """Take one epoch's rows. Return the sigma of the step that they show, or zero."""
        latest, earlier = np.array([innovation, sigma]), self._rejected
        self._rejected = latest[:, ~used]
        if used.all():
            return 0.0
        innovation, sigma = np.hstack([earlier, latest])
        sizes = np.append(0.0, innovation)
        squares = ((innovation - sizes[:, None]) / sigma) ** 2
        costs = np.minimum(squares, GATE_SIGMAS**2).sum(axis=1)
        if costs[0] - costs.min() < _STEP_DETECTED:
            return 0.0
        self._rejected = np.zeros((2, 0))
        return STEP_SIGMA_FACTOR * abs(float(sizes[costs.argmin()]))
