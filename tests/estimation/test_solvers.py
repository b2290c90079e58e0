"""The solver that is named gives the result, and least squares lends it only a starting point."""

from dataclasses import replace
from itertools import count

import numpy as np
import pytest

from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    fixes,
    leonav,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    rows_of,
    shared,
)
from leonav import locate
from leonav.estimation.model.motion import POSITION
from leonav.estimation.solvers.filters import ICKF, SOLVERS
from leonav.estimation.solvers.running_filter import RunningFilter
from leonav.estimation.solvers.solution import Solution
from leonav.integrity import assessment
from leonav.navigation import tracking

HONG_KONG = 22.3045966, 114.180121


@pytest.fixture
def rows_filtered(monkeypatch):
    """Counts the rows that each filter's measurement update has had."""
    counts = {}

    def spy_on(name):
        update = SOLVERS[name].update

        def counting(self, measurement, *gate):
            counts[name] = counts.get(name, 0) + len(measurement.values)
            return update(self, measurement, *gate)

        monkeypatch.setattr(SOLVERS[name], "update", counting)

    for name in ("ickf", "ckf", "ekf"):
        spy_on(name)
    return counts


def test_each_solver_gives_its_own_fix_from_real_doppler(rows_filtered):
    found = {}
    for solver in SOLVERS:
        rows_filtered.clear()
        ran = leonav("locate", shared("data/doppler/hong-kong.csv"), "--json", "--solver", solver)
        fix = found[solver] = ran.json
        assert miss_m(fix, HONG_KONG) < min(130, fix["h95_m"])
        assert list(rows_filtered) == ([] if solver == "lsm" else [solver])
        assert solver == "lsm" or rows_filtered[solver] >= 430
    batch = found["lsm"]
    for solver in ("ickf", "ckf", "ekf"):
        assert found[solver]["ecef_m"] != batch["ecef_m"]
        assert miss_m(found[solver], (batch["lat_deg"], batch["lon_deg"])) < 0.1 * batch["h95_m"]
        assert found[solver]["h95_m"] == pytest.approx(batch["h95_m"], rel=0.05)


def test_real_bursts_from_beijing_go_through_the_ickf(rows_filtered):
    folder = shared("data/beijing")
    truth = rows_of((folder / "truth.csv").read_text())[1]
    run = folder / truth["run"]
    options = "--tle", f"{run}.tle", "--start", truth["corrected_start_utc"], "--time-sigma", 0.01
    fix = leonav("locate", f"{run}.csv", *options, "--json").json
    assert miss_m(fix, (float(truth["lat_deg"]), float(truth["lon_deg"]))) < fix["h95_m"] < 600
    assert rows_filtered["ickf"] >= fix["observations"] > 400


def test_the_final_fix_is_the_filters_last_state_and_covariance(monkeypatch):
    heard = list(nominal_sky(100).observations(START_UNIX))
    plain, run_over = locate(heard, NOMINAL), RunningFilter.over

    def spoiled(*arguments):
        running = run_over(*arguments)
        running._estimator.mean[running._layout.columns(POSITION)] += 20
        running._estimator.root *= 3
        return running

    monkeypatch.setattr(RunningFilter, "over", spoiled)
    other = locate(heard, NOMINAL)
    assert np.subtract(other.ecef_m, plain.ecef_m) == pytest.approx([20] * 3, abs=0.02)
    assert other.sigma_enu_m[2] == pytest.approx(3 * plain.sigma_enu_m[2], rel=0.02)


@pytest.mark.parametrize("motion", ["static", "ship"])
def test_the_filter_owes_least_squares_neither_its_place_nor_its_certainty(motion, monkeypatch):
    positioner = positioner_for("lsm", motion=motion, altitude_m=525, final_only=True)
    heard = nominal_sky(120, motion=motion).observations(START_UNIX)
    list(fixes(heard, matcher_for(NOMINAL), positioner))
    solution, blocks = positioner.candidate.solution, positioner.candidate.model.motion.blocks
    sigmas_m = np.sqrt(solution.covariance(POSITION).diagonal())
    read = np.hstack([np.eye(3, block.width) for block in blocks])
    moved = solution.vector.copy()
    moved[solution.layout.columns(POSITION)] += 1500

    monkeypatch.delattr(Solution, "covariance")
    running = RunningFilter.over(ICKF, replace(solution, vector=moved))
    assert (np.abs(read @ running.mean(*blocks) - solution.mean(POSITION)) < 0.3 * sigmas_m).all()
    covariance_m2 = read @ running.covariance(*blocks) @ read.T
    assert np.sqrt(covariance_m2.diagonal()) == pytest.approx(sigmas_m, rel=0.06)


def failing(function, calls, error):
    """Return a function that fails on the calls with some numbers."""
    numbers = count()

    def sometimes(*arguments):
        if next(numbers) in calls:
            raise error
        return function(*arguments)

    return sometimes


@pytest.mark.parametrize(
    ("owner", "name", "calls", "error"),
    [
        (assessment, "inflation", {1}, np.linalg.LinAlgError("not positive definite")),
        (assessment, "inflation", {1, 2}, np.linalg.LinAlgError("not positive definite")),
        (ICKF, "update", {20}, FloatingPointError("overflow")),
        (tracking.Tracking, "fix", {5}, ZeroDivisionError("division by zero")),
    ],
)
def test_a_numerical_failure_is_no_fix_and_the_search_starts_again(
    owner, name, calls, error, monkeypatch
):
    monkeypatch.setattr(owner, name, failing(getattr(owner, name), calls, error))
    heard = nominal_sky(140).observations(START_UNIX)
    results = list(fixes(heard, matcher_for(NOMINAL), positioner_for()))
    failed = [one for one in results if "the arithmetic failed" in (one.reason or "")]
    assert len(failed) == len(calls) and {one.status for one in failed} == {"no_fix"}
    assert miss_m(results[-1], MUNICH) < results[-1].h95_m


def test_a_filter_that_stops_being_finite_gives_no_fix(monkeypatch):
    monkeypatch.setattr(RunningFilter, "mean", lambda self, *blocks: np.full(3, np.nan))
    fix = locate(nominal_sky(60).observations(START_UNIX), NOMINAL)
    assert fix.status == "no_fix" and "the arithmetic failed" in fix.reason
