"""The model apart from any solver, and the solvers against each other."""

from dataclasses import replace
from inspect import isabstract

import numpy as np
import pytest

from helpers import MUNICH, NOMINAL, START_UNIX, nominal_sky, orbcomm_sky, rows_from, shared
from leonav import read_observations
from leonav.core.constants import RESULT_CARRIER_HZ
from leonav.core.records import GnssPosition
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.estimation.candidates import solve_near, start_at
from leonav.estimation.model.assembly import Model
from leonav.estimation.model.code_minus_carrier import CodeMinusCarrierRange
from leonav.estimation.model.height import KnownHeight
from leonav.estimation.model.measurement import Measurement
from leonav.estimation.model.motion import POSITION, AtRest, Displaced
from leonav.estimation.model.noise import Noise
from leonav.estimation.model.oscillator import DRIFT, WALK, OscillatorWithBias
from leonav.estimation.model.platforms import CAR
from leonav.estimation.model.reckoning import Reckoning
from leonav.estimation.model.states import StateBlock, Term
from leonav.estimation.model.under_way import UnderWay
from leonav.estimation.solvers import elimination
from leonav.estimation.solvers.filters import CKF, EKF, ICKF
from leonav.estimation.solvers.least_squares import Linearised, Problem
from leonav.estimation.solvers.running_filter import RunningFilter
from leonav.estimation.solvers.solution import solve
from leonav.navigation.gnss.gnss_position import HorizontalPosition, ZeroVelocity
from leonav.signals.iridium.channels import RING_HZ

OSCILLATOR, RANGING = OscillatorWithBias(), frozenset({None})
SITE_M = ecef_from_geodetic(*MUNICH)


def simulated(duration_s=90):
    return list(nominal_sky(duration_s).observations(START_UNIX))


def rows_of_kind(kind):
    if kind == "given states":
        rows = rows_from(read_observations(shared("data/doppler/hong-kong.csv")), "none")
        return rows, ecef_from_geodetic(22.3, 114.2, 60)
    if kind == "orbcomm":
        return rows_from(orbcomm_sky(300).observations(None), "none"), SITE_M
    if kind == "no arrivals":
        bare = [replace(one, arrival_s=None) for one in simulated()]
        return rows_from(bare, NOMINAL), SITE_M
    return rows_from(simulated(), "none" if kind == "broadcast orbits" else NOMINAL), SITE_M


class Circling:
    def between(self, first_s, last_s, near_m):
        time_s = np.arange(first_s - 3, last_s + 3, 0.5)
        return Reckoning(time_s, 0.3 * np.exp(0.02j * time_s), *np.zeros((6, len(time_s))))


OURS = "leonav.estimation", "leonav.navigation"


def all_subclasses(cls):
    return {sub for one in cls.__subclasses__() for sub in (one, *all_subclasses(one))}


@pytest.mark.parametrize(
    "kind", ["elements", "broadcast orbits", "no arrivals", "given states", "orbcomm"]
)
def test_partials_agree_with_numerical_derivatives(kind):
    rows, site_m = rows_of_kind(kind)
    rows = rows.take(np.arange(0, len(rows), 9))
    motion = Displaced(rows.time_s.mean()) if kind == "no arrivals" else AtRest()
    motion = UnderWay(CAR, Circling()) if kind == "elements" else motion
    model = Model(KnownHeight(500, 10), motion, ranging=RANGING)
    first = solve_near(model, rows, start_at(site_m, rows), Noise(), 0)
    prior = first.marginal_prior({rows.ephemerides[0].pass_id}, {0})
    model = replace(first.model, marginal_prior=prior)
    epochs_s = np.full(2, rows.epoch_s[-1])
    gnss = HorizontalPosition(
        GnssPosition(START_UNIX, *MUNICH[:2]), model.motion.terms(epochs_s, epochs_s), epochs_s, 0.0
    )
    measurements = [*model.of_window(rows), gnss]
    if kind == "elements":
        basis = np.eye(model.motion.width)[list(model.motion.manoeuvring), None]
        measurements.append(ZeroVelocity(Term.shared("velocity", model.motion, basis), epochs_s))
    problem = Problem(measurements)
    if kind == "elements":
        ours = {cls for cls in all_subclasses(Measurement) if cls.__module__.startswith(OURS)}
        ours = {cls for cls in ours if not isabstract(cls)} - {CodeMinusCarrierRange}
        assert {type(one) for one in problem.rows} == ours

    layout, rng = problem.layout, np.random.default_rng(0)
    steps = np.zeros(layout.width)
    for block in layout.blocks:
        steps[layout.history(block)] = np.minimum(block.sigmas(Noise()), 1.0)
    point = layout.vector(first.solution.estimate) + steps * rng.normal(size=layout.width)
    for factor in problem.factors:
        is_of_ionosphere = isinstance(factor.measurement, CodeMinusCarrierRange)
        up, down = (
            factor.measurement.expected(factor.quantities(point + sign * np.diag(steps)))
            for sign in (1, -1)
        )
        numerical, analytic = (up - down).T / 2, factor.jacobian(point) * steps
        largest = np.abs(numerical).max(axis=0)
        for columns in map(layout.history, layout.processes):  # an epoch may have but one row
            largest[columns] = largest[columns].max(axis=0)
        allowed = 1e-3 * largest + 1e-8 + 1e-12 * np.abs(up).max()
        if kind == "orbcomm":  # the slant factor's own small derivatives are left out
            allowed = 5 * allowed + 2e-3 * is_of_ionosphere
        assert (np.abs(analytic - numerical) <= allowed).all(), type(factor.measurement)


def test_the_oscillators_steps_match_a_finely_simulated_one():
    rng, noise, step_s = np.random.default_rng(0), Noise({WALK: 0.3, DRIFT: 0.5}), 0.02
    walks = np.cumsum(rng.normal(0, 0.3 * step_s**0.5, (20_000, 400)), axis=1).reshape(-1, 4, 100)
    means, slopes = walks.mean(axis=2), (walks[..., -1] - walks[..., 0]) / 2
    for later in (1, 3):
        (transition,), (covariance,) = OSCILLATOR.transitions(
            np.array([1.0, 1 + 2 * later]), noise.with_value(DRIFT, 0)
        )
        miss = means[:, later] - means[:, 0] - transition[0, 2] * slopes[:, 0]
        # The phase at an epoch is the integral as far as the middle of its epoch.
        phases = (np.cumsum(walks.reshape(-1, 400), axis=1) * step_s)[:, 49::100]
        state = np.stack([means[:, 0], 0 * miss, slopes[:, 0], phases[:, 0]])
        phase_variance = np.var(phases[:, later] - transition[3] @ state)
        assert phase_variance < covariance[3, 3] < 1.6 * (phase_variance + 0.3**2)  # its floor
        assert np.cov(miss, slopes[:, later]) == pytest.approx(covariance[:3:2, :3:2], rel=0.06)


class Beacon(StateBlock):
    """A state that the product does not have: the bias of a range to a mast."""

    width = 1

    def sigmas(self, noise):
        return np.array([5.0])


class MastRange(Measurement):
    MAST_M, BIAS = ecef_from_geodetic(49.5, 11.6, 900), Beacon()

    def __init__(self, model, rows):
        self.epoch_s = rows.epoch_s
        self.observed = np.full(len(rows), np.linalg.norm(SITE_M - self.MAST_M))
        bias = Term.shared("bias", self.BIAS, np.ones((len(rows), 1, 1)))
        self.terms = [*model.motion.terms(rows.time_s, rows.epoch_s), bias]

    def expected(self, quantities):
        line = quantities["receiver"][..., :3] - self.MAST_M
        return np.linalg.norm(line, axis=-1) + quantities["bias"][..., 0]

    def partials(self, quantities):
        line = (quantities["receiver"] - [*self.MAST_M, 0, 0, 0]) * [1, 1, 1, 0, 0, 0]
        return {
            "receiver": line / np.linalg.norm(line, axis=1)[:, None],
            "bias": np.ones((len(line), 1)),
        }

    def variances(self, quantities):
        return {None: np.full(len(self.observed), 50.0**2)}


@pytest.mark.parametrize("solver", [ICKF, CKF, EKF])
def test_every_solver_uses_a_new_measurement_and_all_agree(solver):
    rows, model = rows_from(simulated(200), NOMINAL), Model(ranging=RANGING)

    def measurements(some):
        return [*model.measured_by(some), MastRange(model, some)]

    early = rows.take(np.flatnonzero(rows.epoch_s < 60))
    start = solve(
        [*measurements(early), *model.known_before(early)], start_at(SITE_M, early), Noise(), 1
    )
    running, passed = RunningFilter.over(solver, start), []
    for epoch_s in np.unique(rows.epoch_s[rows.epoch_s > 60]):
        passed += [*running.advance(epoch_s, measurements(rows.take(rows.epoch_s == epoch_s)))]
    assert np.mean(passed) > 0.995

    problem = Problem([*measurements(rows), *model.known_before(rows)])
    whole = Linearised(problem, problem.layout.vector(start.estimate))
    reduced = whole.reduce(start.noise, np.ones(problem.count, bool))
    step = whole.solve(reduced, whole.prior_sigmas(start.noise))
    columns = problem.layout.columns(POSITION, OSCILLATOR)
    mean = (whole.point + whole.after(reduced, step)[0])[columns]
    sigmas = np.sqrt(whole.covariance(reduced, step, columns).diagonal())
    assert np.abs((running.mean(POSITION, OSCILLATOR) - mean) / sigmas).max() < 0.15
    assert np.sqrt(running.covariance(POSITION, OSCILLATOR).diagonal()) == pytest.approx(
        sigmas, rel=0.02
    )
    toward = (SITE_M - MastRange.MAST_M) / np.linalg.norm(SITE_M - MastRange.MAST_M)
    assert toward @ running.covariance(POSITION) @ toward < 6**2


@pytest.mark.parametrize("epochs", [3, 17, 1000])
def test_elimination_by_spans_agrees_with_dense_algebra(epochs, monkeypatch):
    monkeypatch.setattr(elimination, "_EPOCHS_PER_SPAN", epochs)
    rows, model = rows_from(simulated(200), NOMINAL), Model(ranging=RANGING)
    problem = Problem(model.of_window(rows))
    point = solve(list(problem.rows), start_at(SITE_M, rows), Noise(), 0).vector
    used = np.random.default_rng(epochs).random(problem.count) < 0.9
    reduced = Linearised(problem, point).reduce(Noise(), used)

    design = np.vstack([factor.jacobian(point) for factor in problem.factors])
    constants, of_processes = np.split(design, [problem.layout.constants_width], axis=1)
    weighted, width = reduced.weight[:, None] * constants, of_processes.shape[1]
    root = sum(np.diag(row[: width - n], -n) for n, row in enumerate(reduced.process_cholesky))
    coupling = np.linalg.solve(root, of_processes.T @ weighted)
    whole = constants.T @ weighted
    scale = np.outer(*[np.sqrt(whole.diagonal()) + 1e-30] * 2)
    assert np.abs((reduced.normal[:-1, :-1] - whole + coupling.T @ coupling) / scale).max() < 1e-9


def test_results_are_on_the_ring_alert_carrier():
    assert pytest.approx(RING_HZ, abs=0.001) == RESULT_CARRIER_HZ
