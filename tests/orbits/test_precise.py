"""SP3 files."""

import numpy as np
import pytest

from helpers import leonav, shared
from leonav.core.times import parse_utc
from leonav.io.observations.tables import STATE_COLUMNS
from leonav.orbits.element_files import read_elements
from leonav.orbits.propagation import ecef_states

FIRST_UNIX = parse_utc("2018-12-24T21:56:00Z") - 37  # the file is in TAI


def header_and_epochs(count=200):
    header, *epochs = shared("data/precise/sentinel-3a.sp3").read_text().split("\n*")[: count + 1]
    return header, epochs


def written(path, header, epochs):
    path.write_text("\n*".join([header, *epochs]) + "\nEOF\n")
    return path


def states_of(epochs):
    values = [[line.split()[1:4] for line in one.splitlines()[1:3]] for one in epochs]
    return (np.array(values, float) * [[1e3], [0.1]]).reshape(-1, 6)


@pytest.mark.parametrize("every", [1, 2])
def test_predict_gives_the_files_states_and_those_between(every, tmp_path):
    header, epochs = header_and_epochs(201)
    path = written(tmp_path / "orbit.sp3", header, epochs[::every])
    rows = leonav("predict", "--tle", path, "--start", FIRST_UNIX, "--duration", 12000).rows
    predicted = np.array([[row[name] for name in STATE_COLUMNS] for row in rows], float)
    misses = np.abs(predicted - states_of(epochs))
    assert misses[::every, :3].max() < 0.001 and misses[:, :3].max() < 0.5
    assert misses[3:-3, 3:].max() < 0.005 and rows[0]["name"] == "L74"


def test_nothing_is_invented_in_a_gap_or_beyond_the_ends_and_gps_time_is_known(tmp_path):
    header, epochs = header_and_epochs(60)
    path = written(tmp_path / "orbit.sp3", header.replace("TAI", "GPS"), epochs[:20] + epochs[30:])
    ((orbit,),) = read_elements(path).by_norad.values()
    states = ecef_states(orbit, FIRST_UNIX + 19 + 60 * np.array([-1, 10, 25, 60]))
    assert np.isnan(states[[0, 2, 3]]).all()
    assert states[1] == pytest.approx(states_of(epochs)[10], abs=0.001)


def test_damage_is_named_by_its_line(tmp_path):
    header, epochs = header_and_epochs(20)
    path = written(tmp_path / "orbit.sp3", header, [epochs[0], epochs[1][:60]])
    assert leonav("predict", "--tle", path).refused("line 27")


def test_a_table_of_its_satellite_gets_a_fix_of_metres(tmp_path):
    path, site = shared("data/precise/sentinel-3a.sp3"), "70,20,100"
    span = "--start", FIRST_UNIX + 3600, "--duration", 86_400, "--step", 10, "--carrier", "2036.25M"
    rows = leonav("predict", "--tle", path, "--site", site, *span).rows
    heard = [
        f"{r['time_utc']},{r['doppler_hz']},0.1" for r in rows if float(r["elevation_deg"]) > 35
    ]
    (table := tmp_path / "table.csv").write_text(
        "\n".join(["time_utc,doppler_hz,sigma_hz", *heard])
    )
    given = "--tle", path, "--norad", 41335, "--carrier", "2036.25M", "--time-sigma", 0.0001
    fix = leonav("locate", table, *given, "--truth", site, "--solver", "lsm", "--json").json
    assert fix["orbit_source"] == "precise" and fix["error_m"] < 2
    assert fix["satellites"][0]["norad"] == 41335


@pytest.mark.parametrize("stated", ["ITRF ", "GCRF "])
def test_an_inertial_frame_is_refused_whatever_the_header_says(stated, tmp_path):
    header, epochs = header_and_epochs(130)
    turned = []
    for minute, (epoch, state) in enumerate(zip(epochs, states_of(epochs), strict=True)):
        level_km = complex(*state[:2]) * np.exp(7.292115e-5j * 60 * minute) / 1e3
        place = f"{level_km.real:14.6f}{level_km.imag:14.6f}{state[2] / 1e3:14.6f}"
        turned.append(f"{epoch.splitlines()[0]}\nPL74{place}{0:14.6f}")
    path = written(tmp_path / "orbit.sp3", header[:46] + stated + header[51:], turned)
    assert leonav("predict", "--tle", path).refused("inertial frame")
