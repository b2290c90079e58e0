"""Find where a process has jumped: in a whole window, and as a filter runs."""

from __future__ import annotations

from dataclasses import replace
from itertools import pairwise

import numpy as np

from ...records import Array
from ..model.noise import Noise
from ..model.states import Process
from .learning import GATE_SIGMAS
from .least_squares import ROOM, Linearised, Reduced

# In -2 log likelihood. Noise alone gains this much at one knot in two million.
_JUMP_SHOWN = 25.0
_JUMP_KEPT = 12.0
_MOST_TRIED = 24
_ROWS_BETWEEN = 4


def _with(noise: Noise, process: Process, jumps: dict[float, float]) -> Noise:
    others = {key: sigma for key, sigma in noise.jumps.items() if key[0] != process}
    return replace(noise, jumps=others | {(process, s): sigma for s, sigma in jumps.items()})


def _onward(values: Array) -> Array:
    """Return the sum of each value and all later ones."""
    return np.cumsum(values[::-1])[::-1]


def _found(
    model: Linearised, reduced: Reduced, noise: Noise, process: Process
) -> dict[float, float]:
    """Return the sigmas of the jumps that the rows call for, signed, by the knot after each."""
    knots_s, columns = (
        model.layout.knots_s[process],
        model.layout.history(process)[:, process.jumping],
    )
    step = model.solve(reduced, model.prior_sigmas(noise))
    change, residual = model.after(reduced, step)

    held = {
        s: sigma for (owner, s), sigma in noise.jumps.items() if owner == process and s > knots_s[0]
    }
    jumps = {}
    if held:
        after = knots_s.searchsorted(list(held)).clip(1, len(knots_s) - 1)
        pairs = np.concatenate([columns[after], columns[after - 1]])
        difference = np.hstack([np.eye(len(held)), -np.eye(len(held))])
        sizes = difference @ (model.point + change)[pairs]
        variances = (difference @ model.covariance(reduced, step, pairs) @ difference.T).diagonal()
        kept = sizes**2 > _JUMP_KEPT * variances
        jumps = {
            s: np.copysign(held[s], size)
            for s, size, keep in zip(held, sizes, kept, strict=True)
            if keep
        }

    # The score of a jump is the weighted residual of all later rows. It peaks where one is.
    reading, weight = model.reading(columns), reduced.weight
    scores = _onward(reading @ (weight * residual))
    if process.integrating is not None:
        growing = model.reading(model.layout.history(process)[:, process.integrating])
        pull, since_s = growing @ (weight * residual), knots_s - knots_s[0]
        scores += _onward(pull * since_s) - since_s * _onward(pull)
    height = np.abs(np.concatenate([[0], scores[1:], [0]]))
    peaks = 1 + np.flatnonzero((height[1:-1] >= height[:-2]) & (height[1:-1] > height[2:]))
    peaks = peaks[np.argsort(-height[peaks])[:_MOST_TRIED]]
    if not len(peaks):
        return jumps
    later = reading.T @ (np.arange(len(columns))[:, None] >= peaks)
    if process.integrating is not None:
        later += growing.T @ (knots_s[:, None] - knots_s[peaks]).clip(0)
    information, scores = model.information_on(later, reduced, step)[0], scores[peaks]
    for _ in peaks:
        gains = scores**2 / np.maximum(information.diagonal(), 1e-12)
        if gains[best := gains.argmax()] < _JUMP_SHOWN:
            break
        size, shared = scores[best] / information[best, best], information[best].copy()
        jumps[float(knots_s[peaks[best]])] = ROOM * size
        scores, information = (
            scores - size * shared,
            information - np.outer(shared, shared) / shared[best],
        )
        scores[best] = 0
    return jumps


def _without_spikes(jumps: dict[float, float], row_knots_s: Array) -> dict[float, float]:
    """Drop the jumps that go there and back around a few rows. Those rows are merely wrong."""
    spikes = set()
    for before_s, after_s in pairwise(sorted(jumps)):
        between = np.count_nonzero((row_knots_s >= before_s) & (row_knots_s < after_s))
        if between < _ROWS_BETWEEN and jumps[before_s] * jumps[after_s] < 0:
            spikes |= {before_s, after_s}
    return {knot_s: abs(sigma) for knot_s, sigma in jumps.items() if knot_s not in spikes}


def learn_jumps(
    model: Linearised, noise: Noise, reduced: Reduced, used: Array
) -> tuple[Noise, Reduced]:
    """Let processes jump where the rows demand it. Return the normal equations too."""
    for process in (one for one in model.layout.processes if one.jumping is not None):
        row_knots_s = np.concatenate(
            [
                m.knot_s[used[span]]
                for m, span in model.problem.rows.items()
                if m.shows_jumps and process in m.blocks
            ]
        )
        for _ in range(3):
            found = _found(model, reduced, noise, process)
            other = _with(noise, process, _without_spikes(found, row_knots_s))
            if other.jumps.keys() == noise.jumps.keys():
                break
            noise, reduced = other, model.reduce(other, used)
    return noise, reduced


class JumpWatch:
    """Watches a filter's innovations for a common step, which a single wrong row is not."""

    def __init__(self) -> None:
        self._rejected = np.zeros((2, 0))

    def jump(self, innovation: Array, sigma: Array, used: Array) -> float:
        """Take one epoch's rows. Return the sigma of the jump that they show, or zero."""
        if used.all():
            self._rejected = self._rejected[:, :0]
            return 0.0
        latest = np.array([innovation, sigma])
        innovation, sigma = np.hstack([self._rejected, latest])
        self._rejected = latest[:, ~used]
        steps = np.append(0.0, innovation)
        costs = np.minimum(((innovation - steps[:, None]) / sigma) ** 2, GATE_SIGMAS**2).sum(axis=1)
        if costs[0] - costs.min() < _JUMP_SHOWN:
            return 0.0
        self._rejected = self._rejected[:, :0]
        return ROOM * abs(float(steps[costs.argmin()]))
