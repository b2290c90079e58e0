import numpy as np
import pytest
from scipy.integrate import solve_ivp
from skyfield.api import EarthSatellite, load, wgs84
from skyfield.data import iers
from skyfield.framelib import itrs

from helpers import NOMINAL, START_UNIX, leonav, shared
from leonav.core.constants import GM_M3_S2
from leonav.core.times import parse_utc, unix_from_fields
from leonav.earth.geodesy import ecef_from_geodetic, error_ellipse, geodetic_from_ecef
from leonav.earth.geoid import undulation_m
from leonav.io.observations.tables import STATE_COLUMNS
from leonav.orbits import hill
from leonav.orbits.earth import state_rate
from leonav.orbits.element_files import read_elements
from leonav.orbits.propagation import ecef_states
from leonav.signals.iridium.back_end.reported_orbit import fit_orbit


def states_of(rows):
    return np.array([[row[name] for name in STATE_COLUMNS] for row in rows], float)


def test_plain_states_and_look_angles_agree_with_skyfield():
    import astropy_iers_data

    path, site = shared("data/elements/iridium-NEXT_2022-03-16.tle"), (35.14, -106.51, 1600)
    rows = leonav(
        *("predict", "--tle", path, "--start", "2022-03-17T21:49:00Z", "--duration", 120),
        *("--orbit-model", "sgp4", "--site", ",".join(map(str, site))),
    ).rows
    scale = load.timescale(builtin=True)
    with open(astropy_iers_data.IERS_A_FILE, "rb") as file:
        iers.install_polar_motion_table(scale, iers.parse_x_y_dut1_from_finals_all(file))
    lines = path.read_text().splitlines()
    first = next(n for n, line in enumerate(lines) if line.strip() == "IRIDIUM 144")
    satellite, place = EarthSatellite(*lines[first + 1 : first + 3], ts=scale), wgs84.latlon(*site)
    rows, times = (
        [r for r in rows if r["name"] == "IRIDIUM 144"],
        scale.utc(2022, 3, 17, 21, [49, 50, 51]),
    )
    position, velocity = satellite.at(times).frame_xyz_and_velocity(itrs)
    assert np.abs(states_of(rows)[:, :3] - position.m.T).max() < 1
    assert np.abs(states_of(rows)[:, 3:] - velocity.m_per_s.T).max() < 0.01
    elevation, azimuth, _, _, _, rate = (satellite - place).at(times).frame_latlon_and_rates(place)
    ours = np.array(
        [[r["azimuth_deg"], r["elevation_deg"], r["doppler_hz"]] for r in rows], float
    ).T
    assert np.allclose(ours[:2], [azimuth.degrees, elevation.degrees], atol=1e-3)
    assert np.allclose(ours[2], -rate.m_per_s * 1626270833 / 299792458, atol=2)


@pytest.mark.parametrize(("model", "low_m", "high_m"), [("refined", 0, 90), ("sgp4", 550, 620)])
def test_predict_against_a_precise_orbit(model, low_m, high_m, tmp_path):
    lines = shared("data/precise/sentinel-3a.sp3").read_text().splitlines()
    unix = np.array(
        [unix_from_fields(*map(float, s.split()[1:])) - 37 for s in lines if s[0] == "*"]
    )
    precise_m = 1e3 * np.array([s.split()[1:4] for s in lines if s[0] == "P"], float)
    sets, misses = shared("data/precise/sentinel-3a.tle").read_text().splitlines(), []
    for first in range(0, len(sets), 2):
        (tmp_path / "one.tle").write_text("\n".join(sets[first : first + 2]))
        epoch = read_elements(tmp_path / "one.tle").epochs_unix[0]
        day = np.flatnonzero((unix > epoch) & (unix < epoch + 86_400))
        span = ("--start", unix[day[0]], "--duration", unix[day[-1]] - unix[day[0]])
        rows = leonav("predict", "--tle", tmp_path / "one.tle", "--orbit-model", model, *span).rows
        misses.append(states_of(rows)[:, :3] - precise_m[day])
    assert low_m < np.sqrt(3 * np.mean(np.vstack(misses) ** 2)) < high_m


def test_predict_takes_the_nearest_of_many_sets():
    path = shared("data/precise/sentinel-3a.tle")
    sets = read_elements(path).by_norad[41335]
    rows = leonav(
        "predict", "--tle", path, "--start", "2018-12-25", "--duration", 6e5, "--step", 1e5
    ).rows
    for row, state in zip(rows, states_of(rows), strict=True):
        unix = parse_utc(row["time_utc"])
        nearest = min(sets, key=lambda one: abs(one.epoch_unix - unix))
        assert np.allclose(state, ecef_states(nearest, np.array([unix]))[0], atol=1e-3)


def test_hills_solutions_follow_a_numerical_orbit():
    radius_m, time_s = 7155e3, np.linspace(0, 600, 5)
    start = np.array([radius_m, 0, 0, 0, -radius_m * 7.292115e-5, np.sqrt(GM_M3_S2 / radius_m)])

    def fly(state):
        return solve_ivp(
            lambda _, s: state_rate(s), (0, 600), state, t_eval=time_s, rtol=1e-12, atol=1e-9
        ).y.T

    partials = hill.state_partials(fly(start), time_s)
    for column in range(6):
        moved = fly(start + 100 * partials[0, :, column]) - fly(start)
        assert np.allclose(moved[:, :3], 100 * partials[:, :3, column], atol=0.05)
        assert np.allclose(moved[:, 3:], 100 * partials[:, 3:, column], atol=1e-4)


@pytest.mark.parametrize("seed", range(5))
def test_a_broadcast_orbit_rejects_wrong_words_and_knows_its_error(seed):
    rng = np.random.default_rng(seed)
    time_s = np.sort(rng.uniform(0, 540, 150))
    truth = ecef_states(NOMINAL.nearest(90_101 + seed, START_UNIX), START_UNIX + time_s)
    reported_m = np.rint(truth[:, :3] / 4000) * 4000
    reported_m[::10] += rng.choice([-1, 1], (15, 3)) * 4000 * 2.0 ** rng.integers(1, 10, (15, 3))
    orbit = fit_orbit(time_s, reported_m)
    partials = hill.state_partials(truth, time_s - orbit.epoch_s)[:, :3]
    sigma_m = np.sqrt(np.einsum("nij,jk,nik->n", partials, orbit.covariance, partials))
    assert (np.linalg.norm(orbit.at(time_s)[:, :3] - truth[:, :3], axis=1) < 2.2 * sigma_m).all()
    assert np.median(sigma_m) < 350
    assert fit_orbit(time_s, rng.permutation(reported_m)) is None


@pytest.mark.parametrize("place", [(90, 0, 2800), (-90, 0, 0), (0, 180, -50), (-33.9, -70.6, 5000)])
def test_geodetic_coordinates_agree_with_skyfield(place):
    ecef_m = wgs84.latlon(*place).itrs_xyz.m
    assert np.allclose(ecef_from_geodetic(*place), ecef_m, atol=1e-6, rtol=0)
    assert np.allclose(geodetic_from_ecef(ecef_m), place, atol=1e-6)


@pytest.mark.parametrize("minor", [0.001, 0.3, 1.0])
def test_h95_holds_95_in_100(minor):
    root = np.array([[0.6, -0.8], [0.8, 0.6]]) * [1, minor]
    errors = np.random.default_rng(0).normal(size=(200_000, 2)) @ root.T
    h95, ellipse = error_ellipse(root @ root.T)
    assert h95 == pytest.approx(np.percentile(np.hypot(*errors.T), 95), rel=0.01)
    assert minor == 1 or ellipse["azimuth_deg"] == pytest.approx(36.87, abs=0.01)


def test_the_geoid_has_egm96s_well_known_extremes():
    assert undulation_m(4.7, 78.8) == pytest.approx(-107, abs=1)  # south of India
    assert undulation_m(-8.3, 147.3) == pytest.approx(85, abs=1)  # New Guinea
    assert undulation_m(10, 179.99) == pytest.approx(undulation_m(10, -180), abs=0.05)
