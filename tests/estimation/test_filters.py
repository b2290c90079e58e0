from dataclasses import dataclass

import numpy as np
import pytest

from leonav.estimation.solvers.filters import CKF, EKF, ICKF, LSM, tria


@dataclass
class Linear:
    design: np.ndarray
    values: np.ndarray
    sigmas: np.ndarray

    def expected(self, states):
        return states @ self.design.T

    def jacobian(self, state):
        return self.design


@dataclass
class Ranges:
    beacons: np.ndarray
    values: np.ndarray
    sigmas: np.ndarray

    def expected(self, states):
        return np.linalg.norm(states[:, None] - self.beacons, axis=2)


@pytest.mark.parametrize("seed", range(10))
@pytest.mark.parametrize("solver", [ICKF, CKF, EKF])
def test_a_linear_problem_gives_the_kalman_filter(solver, seed):
    rng = np.random.default_rng(seed)
    n, m = rng.integers(1, 7, 2)
    mean, root = rng.normal(size=n), rng.normal(size=(n, n)) + 4 * np.eye(n)
    ours, covariance = solver(mean, root), root @ root.T
    for _ in range(15):
        f, g = np.eye(n) + 0.1 * rng.normal(size=(n, n)), 0.3 * rng.normal(size=(n, n))
        h, z, sigmas = rng.normal(size=(m, n)), rng.normal(size=m), rng.uniform(0.5, 2, m)
        ours.predict(f, g)
        ours.update(Linear(h, z, sigmas))
        # The information form, which shares no step with any of ours.
        prior, weighted = np.linalg.inv(f @ covariance @ f.T + g @ g.T), h.T / sigmas**2
        covariance = np.linalg.inv(prior + weighted @ h)
        mean = covariance @ (prior @ f @ mean + weighted @ z)
    assert np.allclose(ours.mean, mean)
    assert np.allclose(ours.covariance, covariance)


def test_the_ickf_equals_the_ckf_on_a_well_conditioned_problem():
    rng = np.random.default_rng(0)
    beacons, truth = 50 * rng.normal(size=(4, 3)), np.array([3.0, -2, 5])
    ickf, ckf = (solver(np.zeros(3), 8 * np.eye(3)) for solver in (ICKF, CKF))
    for _ in range(30):
        ranges = np.linalg.norm(truth - beacons, axis=1) + 0.1 * rng.normal(size=4)
        for one in (ickf, ckf):
            one.predict(np.eye(3), 0.01 * np.eye(3))
            one.update(Ranges(beacons, ranges, np.full(4, 0.1)))
    assert np.allclose(ickf.mean, ckf.mean, atol=1e-9)
    assert np.allclose(ickf.covariance, ckf.covariance, atol=1e-12)
    assert np.allclose(ickf.mean, truth, atol=0.3)


def test_the_ickf_keeps_running_where_cholesky_fails():
    truth = np.array([1.0, 2.0, 3.0])

    def converge(solver):
        estimator, rng = solver(np.zeros(3), 1e4 * np.eye(3)), np.random.default_rng(0)
        for _ in range(20):
            design = rng.normal(size=(1, 3))
            estimator.predict(np.eye(3), np.zeros((3, 3)))
            estimator.update(Linear(design, design @ truth, np.array([1e-7])))
        return estimator.mean

    with pytest.raises(np.linalg.LinAlgError):
        converge(CKF)
    assert np.allclose(converge(ICKF), truth, atol=1e-6)


@pytest.mark.parametrize("solver", [ICKF, CKF, EKF])
def test_the_gate_leaves_out_a_wild_value(solver):
    estimator = solver(np.zeros(1), np.eye(1))
    used = estimator.update(Linear(np.ones((2, 1)), np.array([1.0, 50.0]), np.ones(2)), gate=4)
    assert used.tolist() == [True, False]
    assert estimator.mean == pytest.approx([0.5])


@pytest.mark.parametrize("solver", [ICKF, CKF, EKF])
def test_a_reweighed_prior_gives_what_it_would_have_from_the_start(solver):
    rng = np.random.default_rng(0)
    measured = Linear(rng.normal(size=(2, 3)), rng.normal(size=2), np.ones(2))
    before, after = np.array([1.0, 2, 3]), np.array([10.0, 2, 0.5])
    changed, fresh = (solver(np.zeros(3), np.diag(sigmas)) for sigmas in (before, after))
    for one in (changed, fresh):
        one.update(measured)
    changed.reweigh(after**-2 - before**-2)
    assert np.allclose(changed.mean, fresh.mean)
    assert np.allclose(changed.covariance, fresh.covariance)


def test_least_squares_forgets_the_past():
    estimator = LSM(np.zeros(1), np.eye(1))
    for values in ([9.0, 9.0], [1.0, 3.0]):
        estimator.update(Linear(np.ones((2, 1)), np.array(values), np.ones(2)))
    assert (estimator.mean[0], estimator.covariance[0, 0]) == pytest.approx((2, 0.5))


def test_tria_is_a_lower_triangular_root():
    wide = np.random.default_rng(0).normal(size=(4, 9))
    root = tria(wide[:, :5], wide[:, 5:])
    assert np.allclose(root @ root.T, wide @ wide.T)
    assert not np.triu(root, 1).any()
