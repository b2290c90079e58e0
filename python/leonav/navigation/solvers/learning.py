"""Learn a problem's noise: its sizes, the blocks that stand out, and the wrong rows."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...records import Array
from ..model.noise import Noise, Size
from .least_squares import Linearised, Reduced, Step

GATE_SIGMAS = 4.0
MAD_TO_SIGMA = 1.4826
_NEIGHBOURS = 11
# A gap that cuts rows off from their series: in seconds, and in the series' own usual gaps.
_CUT_OFF_S, _CUT_OFF_GAPS = 60.0, 20.0
# Rows so cut off are strays if they are under this share of the longest stretch.
_STRAY_SHARE = 0.2

# Errors of orbits, transmitters and clocks have long tails: one element set in fifty is eight
# times its usual distance off. These are the factors on a prior's sigma, and their odds.
TAIL_FACTORS = np.array([1.0, 3.0, 10.0, 30.0, 100.0, 1000.0])
TAIL_ODDS = np.array([0.82, 0.145, 0.03, 0.003, 0.001, 0.001])

# A jump at one knot in five hundred.
_JUMP_COST = 12.0

# In natural logarithms of a size or a factor: the step that feels for a slope, the longest
# stride, and a change too small to be worth another round.
_PROBE, _STRIDE, _SETTLED = 0.3, 1.5, 0.15
# Gains in -2 log likelihood: as a slope promises it, as a size's last turn made it, and as a sweep
# makes it that has changed the whole picture.
_WORTH_A_TRIAL, _WORTH_ANOTHER, _UPSETS_ALL = 0.1, 0.5, 100.0
# Where a prior's size is tried, in its own spreads from the usual one.
_SCAN = np.linspace(-3, 4, 15)


def _strays(knot_s: Array) -> Array:
    """Mark the few rows that lie far from the rest. They could all be wrong together."""
    gaps_s = np.diff(knot_s, prepend=knot_s[0])
    stretch = np.cumsum(gaps_s > max(_CUT_OFF_S, _CUT_OFF_GAPS * float(np.median(gaps_s))))
    counts = np.bincount(stretch)
    return counts[stretch] < _STRAY_SHARE * counts.max()


def near_neighbours(model: Linearised, noise: Noise) -> Array:
    """Mark the rows that agree with their neighbours in the same series (Hampel's test).

    It needs no good solution, only one whose residuals are smooth. Strays have nothing to vouch
    for them here, so they must pass the gate of a solution from the rest.
    """
    near, sigma = np.ones(model.problem.count, bool), np.sqrt(model.variance(noise))
    for measurement, span in model.problem.rows.items():
        for series in () if measurement.series is None else np.unique(measurement.series):
            rows = span.start + np.flatnonzero(measurement.series == series)
            if len(rows) >= 5:
                residual, half = model.residual[rows], min(_NEIGHBOURS // 2, len(rows) - 1)
                padded = np.concatenate([residual[half:0:-1], residual, residual[-2::-1][:half]])
                around = sliding_window_view(padded, 2 * half + 1)
                middle = np.sort(around, axis=1)[:, half]
                spread = np.sort(np.abs(around - middle[:, None]), axis=1)[:, half] * MAD_TO_SIGMA
                near[rows] = np.abs(residual - middle) < 5 * (sigma[rows] + spread)
                near[rows] &= ~_strays(measurement.knot_s[rows - span.start])
    return near


def within_gate(model: Linearised, residual: Array, noise: Noise) -> Array:
    """Mark the rows that a solution explains, widening the gate where sigmas are too small."""
    sigmas_off = np.abs(residual) / np.sqrt(model.variance(noise))
    gate = np.full(len(residual), np.inf)
    # Rows are of one kind if their variances have the same parts.
    parts = np.array(list(model.variances.values()))
    kind = (1 << np.arange(len(parts))) @ (parts > 0)
    for measurement, span in model.problem.rows.items():
        for one in () if measurement.series is None else np.unique(kind[span]):
            rows = span.start + np.flatnonzero(kind[span] == one)
            gate[rows] = max(1.0, MAD_TO_SIGMA * float(np.median(sigmas_off[rows])))
    return sigmas_off < GATE_SIGMAS * gate


def surprise(noise: Noise) -> float:
    """Return -2 log of the prior odds of a noise model."""
    sizes = sum((math.log(v / size.usual) / size.spread) ** 2 for size, v in noise.sizes.items())
    odds = np.interp(
        np.log(list(noise.widened.values())), np.log(TAIL_FACTORS), np.log(TAIL_ODDS / TAIL_ODDS[0])
    )
    return float(sizes - 2 * odds.sum()) + _JUMP_COST * (len(noise.jumps) + len(noise.manoeuvres))


def learn_sizes(model: Linearised, noise: Noise, used: Array, sweeps: int) -> Noise:
    """Learn the sizes of the rows' and the processes' noise, by parabolic steps in each in turn."""
    # The processes come first, since the rows' own noise is what they leave.
    sizes = [size for process in model.layout.processes for size in process.sizes]
    sizes += [size for size, part in model.variances.items() if size and part.any()]
    sigmas = model.prior_sigmas(noise)

    def trial(other: Noise) -> tuple[float, Noise]:
        return model.solve(model.reduce(other, used), sigmas).cost + surprise(other), other

    here, unsettled = trial(noise), list(dict.fromkeys(sizes))
    for _ in range(sweeps):
        moved, gains = 0.0, dict.fromkeys(sizes, 0.0)
        for size in unsettled:
            before, cost = here[1][size], here[0]
            down, up = (
                trial(here[1].resized(size, before * math.exp(change)))
                for change in (-_PROBE, _PROBE)
            )
            curvature = max(down[0] + up[0] - 2 * here[0], 1e-9)
            change = min(max(_PROBE * (down[0] - up[0]) / (2 * curvature), -_STRIDE), _STRIDE)
            tried = [here, down, up]
            if (down[0] - up[0]) * change / (4 * _PROBE) > _WORTH_A_TRIAL:
                tried.append(trial(here[1].resized(size, before * math.exp(change))))
            here = min(tried, key=lambda result: result[0])
            moved, gains[size] = max(moved, abs(math.log(here[1][size] / before))), cost - here[0]
        if moved < _PROBE:
            break
        is_upset = sum(gains.values()) > _UPSETS_ALL
        unsettled = [size for size, gain in gains.items() if is_upset or gain > _WORTH_ANOTHER]
    return here[1]


def prior_sizes(model: Linearised) -> list[Size]:
    """Return the sizes that the constants' priors share."""
    return list(dict.fromkeys(size for block in model.layout.constants for size in block.sizes))


def scan(
    model: Linearised, reduced: Reduced, noise: Noise, size: Size
) -> tuple[Array, Array, list[Step]]:
    """Solve with each of many values of such a size. Return the values, the costs and the steps."""
    values = np.unique(np.clip(size.usual * np.exp(size.spread * _SCAN), size.lowest, size.highest))
    sigmas, steps, costs = model.prior_sigmas(noise), [], []
    blocks = [block for block in model.layout.constants if size in block.sizes]
    columns = model.layout.columns(*blocks)
    for value in values:
        other = noise.resized(size, value)
        sigmas[columns] = np.concatenate([block.sigmas(other) for block in blocks])
        steps.append(model.solve(reduced, sigmas))
        costs.append(steps[-1].cost + surprise(other))
    return values, np.array(costs), steps


def learn_priors(model: Linearised, reduced: Reduced, noise: Noise) -> Noise:
    """Learn the sizes that the constants' priors share."""
    for size in prior_sizes(model):
        # Either a few blocks stand out, or all are larger than was thought.
        sized = {block for block in model.layout.constants if size in block.sizes}
        others = {block: factor for block, factor in noise.widened.items() if block not in sized}
        results = []
        for choice in [noise] + [replace(noise, widened=others)] * (others != noise.widened):
            values, costs, _ = scan(model, reduced, choice, size)
            odds = np.exp((costs.min() - costs) / 2)
            # The mean, since the likeliest value would claim more than a few passes can show.
            resized = choice.resized(size, float(np.average(values, weights=odds)))
            results.append((costs.min() - 2 * math.log(odds.sum()), resized))
        noise = min(results, key=lambda result: result[0])[1]
    return noise


class Tails:
    """The blocks with long tails, those elements' columns, and their variances unwidened."""

    def __init__(self, model: Linearised, noise: Noise) -> None:
        layout = model.layout
        self.blocks = [block for block in layout.constants if block.long_tailed is not None]
        self.columns = np.array([layout.columns(b)[b.long_tailed] for b in self.blocks], np.intp)
        self.usual = model.prior_sigmas(replace(noise, widened={}))[self.columns] ** 2


def tail_evidence(mean: Array, variance: Array, prior: Array, usual: Array) -> Array:
    """Return the log odds of each of `TAIL_FACTORS` for states, one row to a state.

    `mean` and `variance` are their estimates under the variances `prior`.
    """
    # What the data and the other priors say of each state, without its own prior.
    precision = np.maximum(1 / variance - 1 / prior, 1e-9 / variance)
    total = 1 / precision[:, None] + np.outer(usual, TAIL_FACTORS**2)
    alone = mean / variance / precision
    return np.log(TAIL_ODDS) - (np.log(total) + alone[:, None] ** 2 / total) / 2


def learn_tails(model: Linearised, reduced: Reduced, noise: Noise) -> Noise:
    """Widen the priors that all the other data contradict, the clearest case first."""
    noise = replace(noise, widened={})
    tails, sigmas = Tails(model, noise), model.prior_sigmas(noise)
    blocks, columns, factors = tails.blocks, tails.columns, np.ones(len(tails.blocks))
    for _ in range(len(blocks) + 4):
        step = model.solve(reduced, sigmas)
        mean = model.point[columns] + step.constants[columns]
        variance = step.covariance.diagonal()[columns]
        evidence = tail_evidence(mean, variance, sigmas[columns] ** 2, tails.usual)
        odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        wanted = np.sqrt(odds.sum(axis=1) / (odds @ TAIL_FACTORS**-2.0))
        urgency = np.abs(np.log(wanted / factors))
        if urgency.max() < _SETTLED:
            break
        clarity = evidence.max(axis=1) - evidence[:, 0] + urgency
        clearest = int(np.where(urgency >= _SETTLED, clarity, -1).argmax())
        factors[clearest], block = wanted[clearest], blocks[clearest]
        noise = replace(noise, widened={**noise.widened, block: float(wanted[clearest])})
        sigmas[model.layout.columns(block)] = block.sigmas(noise)
    return noise
