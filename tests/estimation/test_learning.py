"""Learning the noise, on a small linear problem that dense algebra can check."""

from dataclasses import dataclass

import numpy as np
import pytest
from scipy.optimize import minimize

from leonav.core.priors import NoiseParameter
from leonav.estimation.model.heavy_tails import DEFAULT_TAIL
from leonav.estimation.model.measurement import Measurement
from leonav.estimation.model.noise import Noise
from leonav.estimation.model.states import Process, StateBlock, Term
from leonav.estimation.solvers import learning
from leonav.estimation.solvers.least_squares import Linearised, Problem
from leonav.estimation.solvers.nuisance import NuisanceGroup
from leonav.estimation.solvers.solution import solve
from leonav.estimation.solvers.widening import learn_tails

WHITE = NoiseParameter("white noise", 1.0, 2.0, 1e-3, 1e3)
WALK = NoiseParameter("walk", 0.1, 2.0, 1e-3, 1e3)
BIASES = NoiseParameter("biases", 1.0, 1.0, 1e-2, 1e2)
COUNT, GROUPS = 300, 6
TIME_S, GROUP = 2.0 * np.arange(COUNT), np.arange(COUNT) % GROUPS
USED = np.ones(COUNT, bool)


@dataclass(frozen=True)
class RandomWalk(Process):
    width, stepping, parameters = 1, 0, (WALK,)

    def sigmas(self, noise):
        return np.array([10.0])

    def transitions(self, epochs_s, noise):
        variance = noise[WALK] ** 2 * np.diff(epochs_s)[:, None, None]
        return np.ones_like(variance), variance


@dataclass(frozen=True)
class Bias(StateBlock):
    number: int
    width, parameters, tail = 1, (BIASES,), DEFAULT_TAIL

    def sigmas(self, noise):
        return np.array([noise[BIASES] * noise.scale(self)])


class Sum(Measurement):
    shows_frequency_steps = True

    def __init__(self, observed):
        self.observed, self.epoch_s, self.series = observed, TIME_S, GROUP
        ones, biases = np.ones((COUNT, 1, 1)), [Bias(number) for number in range(GROUPS)]
        self.terms = [Term.shared("sum", RandomWalk(), ones), Term("sum", biases, GROUP, ones)]

    def expected(self, quantities):
        return quantities["sum"][..., 0]

    def partials(self, quantities):
        return {"sum": np.ones((COUNT, 1))}

    def variances(self, quantities):
        return {WHITE: np.ones(COUNT)}


def drawn(seed, white=1.0, walk=0.1):
    rng = np.random.default_rng(seed)
    walked = np.cumsum(rng.normal(0, walk * 2**0.5, COUNT))
    return walked + rng.normal(size=GROUPS)[GROUP] + rng.normal(0, white, COUNT)


def linearised(observed):
    problem = Problem([Sum(observed)])
    return Linearised(problem, np.zeros(problem.layout.width))


def dense_covariance(noise):
    walk = 100 + noise[WALK] ** 2 * np.minimum.outer(TIME_S, TIME_S)
    biases = noise[BIASES] ** 2 * np.equal.outer(GROUP, GROUP)
    return walk + biases + noise[WHITE] ** 2 * np.eye(COUNT)


def dense_cost(observed, covariance):
    return np.linalg.slogdet(covariance)[1] + observed @ np.linalg.solve(covariance, observed)


def test_the_cost_is_the_marginal_likelihood():
    observed, noise = drawn(0), Noise({WHITE: 0.7, WALK: 0.3, BIASES: 2.0})
    model = linearised(observed)
    step = model.solve(model.reduce(noise, USED), model.prior_sigmas(noise))
    assert step.cost == pytest.approx(dense_cost(observed, dense_covariance(noise)), abs=1e-6)


@pytest.mark.parametrize(("white", "walk"), [(1.0, 0.1), (0.05, 0.5), (8.0, 0.02), (0.2, 0.005)])
def test_learning_reaches_the_minimum_that_a_general_optimiser_finds(white, walk):
    observed = drawn(1, white, walk)

    def cost(logs):
        noise = Noise({WHITE: np.exp(logs[0]), WALK: np.exp(logs[1])})
        return dense_cost(observed, dense_covariance(noise)) + learning.negative_log_prior(noise)

    best = minimize(cost, np.log([white, walk]), method="Nelder-Mead", options={"xatol": 0.01})
    model = linearised(observed)
    noise, _ = learning.learn_noise_parameters(model, Noise(), model.reduce(Noise(), USED), USED, 5)
    assert cost(np.log([noise[WHITE], noise[WALK]])) < best.fun + 1
    assert noise[WHITE] == pytest.approx(white, rel=0.2) or walk > white


def test_a_scan_in_closed_form_agrees_with_solving_at_each_value():
    observed, noise = drawn(2), Noise({BIASES: 0.3})
    model = linearised(observed)
    reduced = model.reduce(noise, USED)
    values, costs, step, group = learning.scan(model, reduced, noise, BIASES)
    shifts, more = group.effects(values / 0.3, np.eye(GROUPS))
    for value, cost, shift, added in zip(values, costs, shifts, more, strict=True):
        other = noise.with_value(BIASES, value)
        direct = model.solve(reduced, model.prior_sigmas(other))
        assert cost == pytest.approx(direct.cost + learning.negative_log_prior(other), abs=1e-5)
        assert step.constants + shift == pytest.approx(direct.constants, abs=1e-6)
        assert step.covariance + added == pytest.approx(direct.covariance, abs=1e-6)


def test_parameters_that_the_model_lacks_cost_what_they_would_inside_it():
    design = np.column_stack([np.sin(TIME_S / 5), (GROUP == 0) * TIME_S / 600])
    observed = drawn(3) + design @ [1.0, -2.0]
    model = linearised(observed)
    reduced = model.reduce(Noise(), USED)
    step = model.solve(reduced, model.prior_sigmas(Noise()))
    group = NuisanceGroup.left_out(model, reduced, step, model.after(reduced, step)[1], design)
    covariance = dense_covariance(Noise()) + 1.5**2 * design @ design.T
    (extra,) = group.extra_costs(np.array([1.5]))
    assert step.cost + extra == pytest.approx(dense_cost(observed, covariance), abs=1e-6)
    (shift,), _ = group.effects(np.array([1.5]), np.eye(GROUPS))
    biases = np.equal.outer(np.arange(GROUPS), GROUP) @ np.linalg.solve(covariance, observed)
    assert step.constants + shift == pytest.approx(biases, abs=1e-6)


def test_only_the_bias_that_stands_out_is_widened():
    model = linearised(drawn(4) + 40.0 * (GROUP == 2))
    noise = learn_tails(model, model.reduce(Noise(), USED), Noise())
    assert noise.scale(Bias(2)) > 10
    assert all(noise.scale(Bias(number)) < 2 for number in range(GROUPS) if number != 2)


def test_a_step_and_outliers_are_told_apart():
    observed = drawn(5) + 15.0 * (TIME_S >= 300)
    observed[[40, 222]] += 25
    solution = solve([Sum(observed)], {}, Noise(), 4)
    assert list(solution.noise.steps_of(RandomWalk())) == [300]
    assert np.flatnonzero(~solution.used).tolist() == [40, 222]
    assert solution.noise[WALK] == pytest.approx(0.1, rel=0.6)
