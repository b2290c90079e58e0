"""Find where a process has jumped: in a whole window, and as a filter runs."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...records import Array
from ..model.noise import Noise
from ..model.states import Process
from .learning import GATE_SIGMAS
from .least_squares import ROOM, Linearised, SchurComplement

# In -2 log likelihood. Noise alone gains this much at one knot in two million.
_STEP_DETECTED = 25.0
_STEP_KEPT = 12.0
_MOST_TRIED = 24
_ROWS_BETWEEN = 4


def _with(noise: Noise, process: Process, frequency_steps: dict[float, float]) -> Noise:
    others = {key: sigma for key, sigma in noise.frequency_steps.items() if key[0] != process}
    return replace(
        noise,
        frequency_steps=others | {(process, s): sigma for s, sigma in frequency_steps.items()},
    )


def _onward(values: Array) -> Array:
    """Return the sum of each value and all later ones."""
    return np.cumsum(values[::-1])[::-1]


def _found(
    model: Linearised, reduced: SchurComplement, noise: Noise, process: Process
) -> dict[float, float]:
    """Return the sigmas of the jumps that the rows call for, signed, by the knot after each."""
    epochs_s, columns = (
        model.layout.epochs_s[process],
        model.layout.history(process)[:, process.stepping],
    )
    step = model.solve(reduced, model.prior_sigmas(noise))
    change, residual = model.after(reduced, step)

    held = {
        s: sigma
        for (owner, s), sigma in noise.frequency_steps.items()
        if owner == process and s > epochs_s[0]
    }
    frequency_steps = {}
    if held:
        after = epochs_s.searchsorted(list(held)).clip(1, len(epochs_s) - 1)
        pairs = np.concatenate([columns[after], columns[after - 1]])
        difference = np.hstack([np.eye(len(held)), -np.eye(len(held))])
        parameters = difference @ (model.point + change)[pairs]
        variances = (difference @ model.covariance(reduced, step, pairs) @ difference.T).diagonal()
        kept = parameters**2 > _STEP_KEPT * variances
        frequency_steps = {
            s: np.copysign(held[s], parameter)
            for s, parameter, keep in zip(held, parameters, kept, strict=True)
            if keep
        }

    # The score of a jump is the weighted residual of all later rows. It peaks where one is.
    reading, weight = model.reading(columns), reduced.weight
    scores = _onward(reading @ (weight * residual))
    if process.integrating is not None:
        growing = model.reading(model.layout.history(process)[:, process.integrating])
        information_vector, since_s = growing @ (weight * residual), epochs_s - epochs_s[0]
        scores += _onward(information_vector * since_s) - since_s * _onward(information_vector)
    height = np.abs(np.concatenate([[0], scores[1:], [0]]))
    peaks = 1 + np.flatnonzero((height[1:-1] >= height[:-2]) & (height[1:-1] > height[2:]))
    peaks = peaks[np.argsort(-height[peaks])[:_MOST_TRIED]]
    if not len(peaks):
        return frequency_steps
    later = reading.T @ (np.arange(len(columns))[:, None] >= peaks)
    if process.integrating is not None:
        later += growing.T @ (epochs_s[:, None] - epochs_s[peaks]).clip(0)
    information, scores = model.information_on(later, reduced, step)[0], scores[peaks]
    for _ in peaks:
        gains = scores**2 / np.maximum(information.diagonal(), 1e-12)
        if gains[best := gains.argmax()] < _STEP_DETECTED:
            break
        parameter, shared = scores[best] / information[best, best], information[best].copy()
        frequency_steps[float(epochs_s[peaks[best]])] = ROOM * parameter
        scores, information = (
            scores - parameter * shared,
            information - np.outer(shared, shared) / shared[best],
        )
        scores[best] = 0
    return frequency_steps


def _without_spikes(frequency_steps: dict[float, float], row_epochs_s: Array) -> dict[float, float]:
    """Drop the jumps that go there and back around a few rows. Those rows are merely wrong."""
    spikes = set()
    for before_s, after_s in pairwise(sorted(frequency_steps)):
        between = np.count_nonzero((row_epochs_s >= before_s) & (row_epochs_s < after_s))
        if between < _ROWS_BETWEEN and frequency_steps[before_s] * frequency_steps[after_s] < 0:
            spikes |= {before_s, after_s}
    return {
        epoch_s: abs(sigma) for epoch_s, sigma in frequency_steps.items() if epoch_s not in spikes
    }


def find_frequency_steps(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array
) -> tuple[Noise, SchurComplement]:
    """Let processes jump where the rows demand it. Return the normal equations too."""
    for process in (one for one in model.layout.processes if one.stepping is not None):
        row_epochs_s = np.concatenate(
            [
                m.epoch_s[used[span]]
                for m, span in model.problem.rows.items()
                if m.shows_frequency_steps and process in m.blocks
            ]
        )
        for _ in range(3):
            found = _found(model, reduced, noise, process)
            other = _with(noise, process, _without_spikes(found, row_epochs_s))
            if other.frequency_steps.keys() == noise.frequency_steps.keys():
                break
            noise, reduced = other, model.reduce(other, used)
    return noise, reduced


class StepDetector:
    """Watches a filter's innovations for a common step, which a single wrong row is not."""

    def __init__(self) -> None:
        self._rejected = np.zeros((2, 0))

    def step_sigma(self, innovation: Array, sigma: Array, used: Array) -> float:
        """Take one epoch's rows. Return the sigma of the jump that they show, or zero."""
        if used.all():
            self._rejected = self._rejected[:, :0]
            return 0.0
        latest = np.array([innovation, sigma])
        innovation, sigma = np.hstack([self._rejected, latest])
        self._rejected = latest[:, ~used]
        transitions = np.append(0.0, innovation)
        costs = np.minimum(((innovation - transitions[:, None]) / sigma) ** 2, GATE_SIGMAS**2).sum(
            axis=1
        )
        if costs[0] - costs.min() < _STEP_DETECTED:
            return 0.0
        self._rejected = self._rejected[:, :0]
        return ROOM * abs(float(transitions[costs.argmin()]))
