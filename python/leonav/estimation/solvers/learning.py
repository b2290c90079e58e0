"""Learn a problem's noise: its sizes, the blocks that stand out, and the wrong rows."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ...priors import NoiseParameter
from ...records import Array
from ..model.heavy_tails import stacked
from ..model.noise import Noise
from ..model.states import Layout
from .least_squares import Linearised, SchurComplement, Step
from .nuisance import NuisanceGroup

GATE_SIGMAS = 4.0
MAD_TO_SIGMA = 1.4826
_NEIGHBOURS = 11
# A gap that cuts rows off from their series: in seconds, and in the series' own usual gaps.
_CUT_OFF_S, _CUT_OFF_GAPS = 60.0, 20.0
# Rows so cut off are strays if they are under this share of the longest stretch.
_STRAY_SHARE = 0.2

# Components of a heavy-tailed prior count as alike if their sigmas are within this ratio.
_ALIKE_FACTORS = 10.0
# A jump at one knot in five hundred.
_CHANGE_POINT_COST = 12.0

# In natural logarithms of a size or a factor: the step of a numerical derivative, the longest
# stride, and a change too small to be worth another round.
_PROBE, _STRIDE, _SETTLED = 0.005, 1.5, 0.15
# The changes that are considered. Small ones lie close together, as thousands of rows need.
_CHANGES = _STRIDE * np.linspace(-1, 1, 81) ** 3
# Gains in -2 log likelihood: as a slope promises it, as a size's last turn made it, and as a sweep
# makes it that has changed the whole picture.
_WORTH_A_TRIAL, _WORTH_ANOTHER, _UPSETS_ALL = 0.1, 0.5, 100.0
# Where a prior's size is tried, in its own spreads from the usual one.
_SCAN = np.linspace(-3, 4, 15)


def _strays(epoch_s: Array) -> Array:
    """Mark the few rows that lie far from the rest. They could all be wrong together."""
    gaps_s = np.diff(epoch_s, prepend=epoch_s[0])
    arc = np.cumsum(gaps_s > max(_CUT_OFF_S, _CUT_OFF_GAPS * float(np.median(gaps_s))))
    counts = np.bincount(arc)
    return counts[arc] < _STRAY_SHARE * counts.max()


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
                log_sigma = (
                    np.sort(np.abs(around - middle[:, None]), axis=1)[:, half] * MAD_TO_SIGMA
                )
                near[rows] = np.abs(residual - middle) < 5 * (sigma[rows] + log_sigma)
                near[rows] &= ~_strays(measurement.epoch_s[rows - span.start])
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


def negative_log_prior(noise: Noise) -> float:
    """Return -2 log of the prior odds of a noise model."""
    parameters = sum(
        (math.log(v / parameter.median) / parameter.log_sigma) ** 2
        for parameter, v in noise.parameters.items()
    )
    tails = -2 * sum(block.tail.log_odds(scale) for block, scale in noise.widened.items())
    return float(parameters + tails) + _CHANGE_POINT_COST * (
        len(noise.frequency_steps) + len(noise.manoeuvres)
    )


class _Trial(NamedTuple):
    """A solution with one choice of noise. `cost` includes that choice's prior."""

    cost: float
    noise: Noise
    reduced: SchurComplement
    step: Step


def _improved(trial: Callable[[Noise], _Trial], here: _Trial, parameter: NoiseParameter) -> _Trial:
    """Make a Fellner-Schall update of one size (Wood and Fasiolo, 2017). Return the best trial.

    As the size's logarithm grows by d, the log determinant is taken to grow by a d, and the misfit
    to change by b (exp(-2 d) - 1). One more solution, at a tiny d, gives a and b.
    """
    noise, value = here.noise, here.noise[parameter]
    probe = trial(
        replace(noise, parameters={**noise.parameters, parameter: value * math.exp(_PROBE)})
    ).step
    a = (probe.log_volume - here.step.log_volume) / _PROBE
    b = (probe.misfit - here.step.misfit) / math.expm1(-2 * _PROBE)
    from_median = math.log(value / parameter.median)
    changes = _CHANGES.clip(math.log(parameter.lowest / value), math.log(parameter.highest / value))
    of_prior = ((from_median + changes) ** 2 - from_median**2) / parameter.log_sigma**2
    expected = a * changes + b * np.expm1(-2 * changes) + of_prior
    if expected.min() > -_WORTH_A_TRIAL:
        return here
    change = changes[expected.argmin()]
    tried = [here, trial(noise.with_value(parameter, value * math.exp(change)))]

    # That update falls short where other errors could stand in for this one. A parabola shows it.
    slope, gain = a - 2 * b + 2 * from_median / parameter.log_sigma**2, here.cost - tried[1].cost
    curvature = (-gain - slope * change) / change**2
    expected = slope * changes + max(curvature, parameter.log_sigma**-2) * changes**2
    if expected.min() < -gain - _WORTH_A_TRIAL:
        tried.append(
            trial(noise.with_value(parameter, value * math.exp(changes[expected.argmin()])))
        )
    return min(tried, key=lambda one: one.cost)


def learn_noise_parameters(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array, sweeps: int
) -> tuple[Noise, SchurComplement]:
    """Learn the sizes of the rows' and the processes' noise. Return the normal equations too."""
    # The processes come first, since the rows' own noise is what they leave.
    of_processes = [
        parameter for process in model.layout.processes for parameter in process.parameters
    ]
    of_rows = [parameter for parameter, part in model.variances.items() if parameter and part.any()]
    parameters = list(dict.fromkeys(of_processes + of_rows))
    sigmas = model.prior_sigmas(noise)

    def trial(other: Noise) -> _Trial:
        equations = reduced if other is noise else model.reduce(other, used)
        step = model.solve(equations, sigmas)
        return _Trial(step.cost + negative_log_prior(other), other, equations, step)

    here, unsettled = trial(noise), parameters
    for _ in range(sweeps):
        gains = dict.fromkeys(parameters, 0.0)
        for parameter in unsettled:
            before, here = here, _improved(trial, here, parameter)
            gains[parameter] = before.cost - here.cost
        is_upset = sum(gains.values()) > _UPSETS_ALL
        unsettled = [
            parameter for parameter, gain in gains.items() if is_upset or gain > _WORTH_ANOTHER
        ]
    return here.noise, here.reduced


def prior_parameters(model: Linearised) -> list[NoiseParameter]:
    """Return the sizes that the constants' priors share."""
    return list(
        dict.fromkeys(
            parameter for block in model.layout.constants for parameter in block.parameters
        )
    )


class Scan(NamedTuple):
    """Many values of a size that constants' priors share, with the cost of each.

    `step` is the solution at the present value, and `group` gives those at the others.
    """

    values: Array
    costs: Array
    step: Step
    group: NuisanceGroup


def scan(
    model: Linearised, reduced: SchurComplement, noise: Noise, parameter: NoiseParameter
) -> Scan:
    """Return the costs over the whole range of such a size."""
    values = np.unique(
        np.clip(
            parameter.median * np.exp(parameter.log_sigma * _SCAN),
            parameter.lowest,
            parameter.highest,
        )
    )
    columns = model.layout.columns(
        *(one for one in model.layout.constants if parameter in one.parameters)
    )
    sigmas = model.prior_sigmas(noise)
    step = model.solve(reduced, sigmas)
    group = NuisanceGroup.of_states(model, step, sigmas, columns)
    of_others = step.cost + negative_log_prior(noise.with_value(parameter, parameter.median))
    of_prior = (np.log(values / parameter.median) / parameter.log_sigma) ** 2
    return Scan(
        values, of_others + of_prior + group.extra_costs(values / noise[parameter]), step, group
    )


def learn_priors(model: Linearised, reduced: SchurComplement, noise: Noise) -> Noise:
    """Learn the sizes that the constants' priors share."""
    for parameter in prior_parameters(model):
        # Either a few blocks stand out, or all are larger than was thought.
        scaled = {block for block in model.layout.constants if parameter in block.parameters}
        others = {block: scale for block, scale in noise.widened.items() if block not in scaled}
        results = []
        for choice in [noise] + [replace(noise, widened=others)] * (others != noise.widened):
            values, costs, *_ = scan(model, reduced, choice, parameter)
            odds = np.exp((costs.min() - costs) / 2)
            # The mean, since the likeliest value would claim more than a few passes can show.
            with_value = choice.with_value(parameter, float(np.average(values, weights=odds)))
            results.append((costs.min() - 2 * math.log(odds.sum()), with_value))
        noise = min(results, key=lambda result: result[0])[1]
    return noise


class HeavyTails:
    """The blocks of a layout that have heavy-tailed priors. Arrays have one row to a block.

    `columns` are those of the elements with the tails, and `median` their variances unwidened.
    """

    def __init__(self, layout: Layout, noise: Noise) -> None:
        tails = {block: block.tail for block in layout.constants if block.tail}
        self.blocks, plain = list(tails), replace(noise, widened={})
        self.columns = np.array([layout.columns(b)[t.element] for b, t in tails.items()], np.intp)
        self.median = np.array([b.sigmas(plain)[t.element] for b, t in tails.items()]) ** 2
        self.factors, self._log_odds = stacked(list(tails.values()))

    def evidence(self, mean: Array, variance: Array, prior: Array) -> Array:
        """Return the posterior log odds of each factor, up to a constant in each row.

        `mean` and `variance` are the elements' estimates under the prior variances `prior`.
        """
        # What the data and the other priors say of each element, without its own prior.
        precision = np.maximum(1 / variance - 1 / prior, 1e-9 / variance)
        total = 1 / precision[:, None] + self.median[:, None] * self.factors**2
        alone = mean / variance / precision
        return self._log_odds - (np.log(total) + alone[:, None] ** 2 / total) / 2


def learn_tails(model: Linearised, reduced: SchurComplement, noise: Noise) -> Noise:
    """Widen the priors that all the other data contradict, the clearest case first."""
    noise = replace(noise, widened={})
    tails, sigmas = HeavyTails(model.layout, noise), model.prior_sigmas(noise)
    blocks, columns, factors = tails.blocks, tails.columns, np.ones(len(tails.blocks))
    for _ in range(len(blocks) + 4):
        step = model.solve(reduced, sigmas)
        mean = model.point[columns] + step.constants[columns]
        variance = step.covariance.diagonal()[columns]
        evidence = tails.evidence(mean, variance, sigmas[columns] ** 2)
        odds = np.exp(evidence - evidence.max(axis=1, keepdims=True))
        # The mean precision is the best single Gaussian only among components that are alike. One
        # that is far narrower than the likeliest would rule that mean, however unlikely it is.
        likeliest = np.take_along_axis(tails.factors, odds.argmax(axis=1)[:, None], axis=1)
        odds[tails.factors < likeliest / _ALIKE_FACTORS] = 0
        wanted = np.sqrt(odds.sum(axis=1) / (odds / tails.factors**2).sum(axis=1))
        urgency = np.abs(np.log(wanted / factors))
        if urgency.max(initial=0) < _SETTLED:
            break
        clarity = evidence.max(axis=1) - evidence[:, 0] + urgency
        clearest = int(np.where(urgency >= _SETTLED, clarity, -1).argmax())
        factors[clearest], block = wanted[clearest], blocks[clearest]
        noise = replace(noise, widened={**noise.widened, block: float(wanted[clearest])})
        sigmas[model.layout.columns(block)] = block.sigmas(noise)
    return noise
