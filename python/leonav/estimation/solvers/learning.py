"""Learn the noise parameters by maximum marginal likelihood."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from ..model.noise import Noise
from .least_squares import Linearised, Step
from .normal_equations import SchurComplement
from .nuisance import NuisanceGroup

# This is -2 log of the prior odds of a step or a manoeuvre: one at one epoch in five hundred.
_CHANGE_POINT_COST = 12.0

# These are changes in the natural logarithm of a parameter: the step of a numerical derivative, and
# the largest change at once.
_PROBE, _STRIDE = 0.005, 1.5
# The changes that are considered. Small ones lie close together, as thousands of rows need.
_CHANGES = _STRIDE * np.linspace(-1, 1, 81) ** 3
# These are gains in -2 log likelihood: one that is worth a trial, one that is worth another sweep
# of the same parameter, and one that is so large that all parameters need another sweep.
_WORTH_A_TRIAL, _WORTH_ANOTHER, _UPSETS_ALL = 0.1, 0.5, 100.0
# A parameter of the constants' priors is tried at these many log sigmas from its median.
_SCAN = np.linspace(-3, 4, 15)


def negative_log_prior(noise: Noise) -> float:
    """Return -2 log of a noise model's prior probability, up to a constant."""
    of_parameters = sum(
        noise.prior(one).prior_cost(value) for one, value in noise.parameters.items()
    )
    of_tails = -2 * sum(block.tail.log_odds(scale) for block, scale in noise.widened.items())
    change_points = len(noise.frequency_steps) + len(noise.manoeuvres)
    return float(of_parameters + of_tails) + _CHANGE_POINT_COST * change_points


class _Trial(NamedTuple):
    """A solution with one choice of noise. `cost` includes that choice's prior."""

    cost: float
    noise: Noise
    reduced: SchurComplement
    step: Step


def _improved(trial: Callable[[Noise], _Trial], here: _Trial, parameter: NoiseParameter) -> _Trial:
    """Make a Fellner-Schall update of a parameter (Wood and Fasiolo, 2017). Return the best trial.

    As the parameter's logarithm grows by d, the log determinant is taken to grow by a d, and the
    misfit to change by b (exp(-2 d) - 1). One more solution, at a tiny d, gives a and b.
    """
    noise, value, prior = here.noise, here.noise[parameter], here.noise.prior(parameter)
    # The probe ignores the parameter's limits, so that there is a derivative at the upper one.
    probed = {**noise.parameters, parameter: value * math.exp(_PROBE)}
    probe = trial(replace(noise, parameters=probed)).step
    a = (probe.log_volume - here.step.log_volume) / _PROBE
    b = (probe.misfit - here.step.misfit) / math.expm1(-2 * _PROBE)
    from_median = math.log(value / prior.median)
    changes = _CHANGES.clip(math.log(prior.lowest / value), math.log(prior.highest / value))
    of_prior = ((from_median + changes) ** 2 - from_median**2) / prior.log_sigma**2
    expected = a * changes + b * np.expm1(-2 * changes) + of_prior
    if expected.min() > -_WORTH_A_TRIAL:
        return here
    change = changes[expected.argmin()]
    tried = [here, trial(noise.with_value(parameter, value * math.exp(change)))]

    # That update falls short where other errors could stand in for this one. A parabola shows it.
    slope, gain = a - 2 * b + 2 * from_median / prior.log_sigma**2, here.cost - tried[1].cost
    curvature = (-gain - slope * change) / change**2
    expected = slope * changes + max(curvature, prior.log_sigma**-2) * changes**2
    if expected.min() < -gain - _WORTH_A_TRIAL:
        change = changes[expected.argmin()]
        tried.append(trial(noise.with_value(parameter, value * math.exp(change))))
    return min(tried, key=lambda one: one.cost)


def learn_noise_parameters(
    model: Linearised, noise: Noise, reduced: SchurComplement, used: Array, sweeps: int
) -> tuple[Noise, SchurComplement]:
    """Learn the measurement noise and the process noise. Return the normal equations too."""
    # The processes come first, since the rows' own noise is what they leave.
    of_processes = [one for process in model.layout.processes for one in process.parameters]
    of_rows = [one for one, part in model.variances.items() if one and part.any()]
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
        unsettled = [one for one, gain in gains.items() if is_upset or gain > _WORTH_ANOTHER]
    return here.noise, here.reduced


def prior_parameters(model: Linearised) -> list[NoiseParameter]:
    """Return the noise parameters of the constant states' priors."""
    return list(dict.fromkeys(one for block in model.layout.constants for one in block.parameters))


class Scan(NamedTuple):
    """Many values of a parameter of the constants' priors, with the cost of each.

    `step` is the solution at the present value, and `group` gives those at the others.
    """

    values: Array
    costs: Array
    step: Step
    group: NuisanceGroup


def scan(
    model: Linearised, reduced: SchurComplement, noise: Noise, parameter: NoiseParameter
) -> Scan:
    """Return the costs over the whole range of a parameter of the constants' priors."""
    prior = noise.prior(parameter)
    values = prior.median * np.exp(prior.log_sigma * _SCAN)
    values = np.unique(values.clip(prior.lowest, prior.highest))
    blocks = [block for block in model.layout.constants if parameter in block.parameters]
    sigmas = model.prior_sigmas(noise)
    step = model.solve(reduced, sigmas)
    group = NuisanceGroup.of_states(model, step, sigmas, model.layout.columns(*blocks))
    of_others = step.cost + negative_log_prior(noise.with_value(parameter, prior.median))
    of_prior = np.array([prior.prior_cost(value) for value in values])
    costs = of_others + of_prior + group.extra_costs(values / noise[parameter])
    return Scan(values, costs, step, group)


def learn_priors(model: Linearised, reduced: SchurComplement, noise: Noise) -> Noise:
    """Learn the noise parameters of the constant states' priors."""
    for parameter in prior_parameters(model):
        # Either a few blocks stand out, or all are larger than was thought.
        blocks = {block for block in model.layout.constants if parameter in block.parameters}
        others = {block: scale for block, scale in noise.widened.items() if block not in blocks}
        choices = [noise] if others == noise.widened else [noise, replace(noise, widened=others)]
        results = []
        for choice in choices:
            values, costs, *_ = scan(model, reduced, choice, parameter)
            odds = np.exp((costs.min() - costs) / 2)
            # The mode would claim more than a few passes can show, so the mean is used.
            learned = choice.with_value(parameter, float(np.average(values, weights=odds)))
            results.append((costs.min() - 2 * math.log(odds.sum()), learned))
        noise = min(results, key=lambda result: result[0])[1]
    return noise
