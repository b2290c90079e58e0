"""Covariance inflation, and the separation of the filter from the batch solution."""

from dataclasses import replace

import numpy as np
import pytest

import soak
from helpers import MUNICH, NOMINAL, START_UNIX, nominal_sky, rows_from, shared
from leonav.earth.geodesy import ecef_from_geodetic, enu_axes, error_ellipse
from leonav.estimation.candidates import solve_near, start_at
from leonav.estimation.model.assembly import Model
from leonav.estimation.model.noise import Noise
from leonav.integrity.alternatives import Alternatives, Mixture
from leonav.integrity.assessment import inflation_of, reported_covariance_m2
from leonav.integrity.consistency import Separation
from leonav.integrity.inflation import inflation
from leonav.signals.iridium.signal import IRIDIUM

SITE_M = ecef_from_geodetic(*MUNICH)
EAST_NORTH = enu_axes(SITE_M)[:2]
NOTHING_SHARED = np.zeros((3, 3))


def solved(duration_s=240, change=None, **sky):
    heard = list(nominal_sky(duration_s, **sky).observations(START_UNIX))
    rows = rows_from(change(heard) if change else heard, NOMINAL)
    model = Model(ranging=frozenset({None}))
    return solve_near(model, rows, start_at(SITE_M, rows), Noise(), 4)


@pytest.fixture(scope="module")
def clean():
    return solved()


def ellipse_of(covariance_m2):
    return error_ellipse(EAST_NORTH @ covariance_m2 @ EAST_NORTH.T)


def with_fault(candidate, probability, east_m):
    fault = Mixture(
        np.array([1 - probability, probability]),
        np.array([[0.0, 0.0], [east_m, 0.0]]),
        np.zeros((2, 2, 2)),
    )
    widened = inflation(candidate.solution, NOTHING_SHARED, [fault])
    return ellipse_of(widened.around(candidate.covariance_m2))


def test_a_clean_sky_is_widened_a_little_and_never_narrowed(clean):
    h95_m, _ = ellipse_of(reported_covariance_m2(clean))
    assert clean.h95_m <= h95_m < 1.6 * clean.h95_m


def test_a_fault_is_covered_as_far_as_its_probability_demands(clean):
    likely_m, ellipse = with_fault(clean, 0.2, 20e3)
    assert likely_m == pytest.approx(20e3, rel=0.03)
    assert ellipse["azimuth_deg"] == pytest.approx(90, abs=2)
    assert with_fault(clean, 0.01, 20e3)[0] == pytest.approx(20e3 / 1.75, rel=0.03)
    assert with_fault(clean, 1e-5, 20e3)[0] < 2 * clean.h95_m


def test_what_is_added_grows_with_the_filters_covariance_and_does_not_shrink_with_it(clean):
    widened, batch_m2 = replace(inflation_of(clean), scale=2.0), clean.covariance_m2
    added = [np.trace(widened.around(k * batch_m2) - k * batch_m2) for k in (0.5, 1.0, 2.0)]
    assert added[0] == pytest.approx(added[1])
    assert added[2] - added[1] == pytest.approx(np.trace(batch_m2))


def test_the_data_tell_whether_frame_clocks_follow_their_transmitters(clean):
    def share_of_shared_clocks(candidate):
        odds = Alternatives(candidate.solution).of_parameter(IRIDIUM.offset).odds
        return odds[len(odds) // 2 :].sum() / odds.sum()

    prior_share = 1 / 6
    assert share_of_shared_clocks(clean) < prior_share
    assert share_of_shared_clocks(solved(faults=["shared-clock"])) > prior_share


def test_only_a_shift_beyond_what_the_variance_explains_is_added():
    separation, east = Separation(), EAST_NORTH[0]
    separation.add(150 * east, 100**2 * np.eye(3))
    assert not separation.excess_m2.any()
    separation.add(4850 * east, np.zeros((3, 3)))
    assert east @ separation.excess_m2 @ east == pytest.approx(5000**2 - 200**2)


@pytest.mark.parametrize(
    ("seed", "until_s"), [(200_136, 84), (200_031, 90)], ids=["frequency step", "misreported turn"]
)
def test_a_fault_between_batch_solutions_does_not_mislead(seed, until_s):
    shared("data/elements/series")
    outcome = soak.outcome_of(soak.Scene.of(seed), until_s)
    assert len(outcome.fixes) > 20 and (outcome.fixes[:, 1] < 1.5 * outcome.fixes[:, 2]).all()
