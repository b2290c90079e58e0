import json
import re
import time
from xml.etree import ElementTree

import numpy as np
import pytest

from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    fixes,
    leonav,
    long_case,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    rows_of,
    serving,
    shared,
)
from leonav import locate
from leonav.core.records import Tick
from leonav.core.times import parse_utc
from leonav.earth.geodesy import geodetic_from_ecef
from leonav.earth.magnetism import variation_deg
from leonav.outputs.nmea_sentences import sentences
from leonav.simulation.defaults import AFLOAT
from leonav.transport.nmea import framed, tagged


def voyage(folder, motion, duration_s, *faults, seed=0):
    site = MUNICH if motion in ("car", "static") else AFLOAT
    sky = nominal_sky(duration_s, site, motion=motion, faults=faults, seed=seed)
    sky.voyage.write_instruments(on_board := str(folder / "on-board.nmea"), START_UNIX)
    return sky, on_board


def results(observations, **options):
    return list(fixes(observations, matcher_for(NOMINAL), positioner_for(**options)))


def ratios(sky, found):
    """Return each fix's error over its h95."""
    times_s = [parse_utc(one.time_utc) - START_UNIX for one in found if one.h95_m]
    places = map(geodetic_from_ecef, sky.position_m(np.array(times_s)))
    return np.array([miss_m(f, next(places)) / f.h95_m for f in found if f.h95_m])


@pytest.mark.parametrize(
    ("name", "sensors"), [("boat-0", "nmea"), long_case("car-1", "sensors.csv")]
)
def test_a_reference_voyage_through_the_command(name, sensors, tmp_path):
    folder = shared("data/voyages")
    (truth,) = (r for r in rows_of((folder / "truth.csv").read_text()) if name in r["log"])
    files = {
        kind: tmp_path / f"out.{kind}" for kind in ("jsonl", "gpx", "kml", "geojson", "report")
    }
    ran = leonav(
        *("locate", folder / truth["log"], "--tle", folder / truth["elements"], "--duration", 420),
        *("--motion", name[:-2], "--sensors", folder / f"{name}.{sensors}", "--json"),
        *("--check-gnss", folder / f"{name}.track.csv"),
        *(word for kind, path in files.items() for word in (f"--{kind}", path)),
    )
    assert ran.status == 0, ran.err
    unix, *track = np.loadtxt(folder / f"{name}.track.csv", delimiter=",", skiprows=1).T

    def error_m(point):
        return miss_m(point, [np.interp(parse_utc(point["time_utc"]), unix, x) for x in track])

    *came, _ = (f for f in map(json.loads, files["jsonl"].read_text().splitlines()) if f["h95_m"])
    steps_s = np.diff([parse_utc(one["time_utc"]) for one in came])
    assert len(came) > 300 and np.mean(np.abs(steps_s - 1) < 0.01) > 0.98
    assert np.mean([error_m(one) < one["h95_m"] for one in came]) > 0.9
    assert {one["gnss_check"] for one in came} == {"agrees"}
    assert error_m(ran.json) < ran.json["h95_m"] < 800
    assert ran.json["gnss_distance_m"] == pytest.approx(error_m(ran.json), abs=40)

    smoothed = ran.json["track"]
    assert max(error_m(point) / point["h95_m"] for point in smoothed) < 1
    assert max(point["h95_m"] for point in smoothed) < came[0]["h95_m"] / 2
    points = ElementTree.parse(files["gpx"]).findall(".//{*}trkpt")
    line = json.loads(files["geojson"].read_text())["features"][-1]["geometry"]["coordinates"]
    drawn = ElementTree.parse(files["kml"]).find(".//{*}LineString/{*}coordinates").text.split()
    assert len(points) == len(line) == len(drawn) == len(smoothed) > 190
    assert float(points[50].get("lat")) == line[50][1] == smoothed[50]["lat_deg"]
    assert all(text in files["report"].read_text() for text in ("smoothed", "GNSS check"))


def test_a_steady_course_teaches_no_lag(tmp_path):
    sky = nominal_sky(330, motion="car")  # It first turns after 240 s.
    sky.voyage.write_instruments(str(tmp_path / "car.nmea"), START_UNIX)
    heard = [one for one in sky.observations(START_UNIX) if one.time_s < 70]
    found = results(heard, motion="car", sensors=tmp_path / "car.nmea")
    assert found[-1].status == "fix"
    assert not any("taken to be" in " ".join(fix.warnings) for fix in found)


def test_a_cars_late_sensors_are_retimed_and_its_speed_and_course_are_right(tmp_path):
    sky, on_board = voyage(tmp_path, "car", 300, "late-sensors", "low-log", "compass")
    found = results(sky.observations(START_UNIX + 7), motion="car", sensors=on_board)
    (lag,) = re.findall(r"taken to be ([+\d.]+) s", " ".join(found[-1].warnings))
    assert float(lag) == pytest.approx(5, abs=0.3) and ratios(sky, found).max() < 2
    last = found[-2]
    (lat, lon, _), (next_lat, next_lon, _) = map(
        geodetic_from_ecef,
        sky.position_m(parse_utc(last.time_utc) - START_UNIX + np.array([-0.5, 0.5])),
    )
    true = 111_200 * complex(next_lat - lat, (next_lon - lon) * np.cos(np.radians(lat)))
    assert abs(true) > 3
    assert abs(last.speed_m_s * np.exp(1j * np.radians(last.course_deg)) - true) < 1
    knots, course = map(float, sentences(last).split(",")[7:9])
    assert (knots * 1852 / 3600, course) == pytest.approx(
        (last.speed_m_s, last.course_deg), abs=0.01
    )


def test_silent_sensors_widen_the_error_and_it_recovers(tmp_path):
    sky, on_board = voyage(tmp_path, "boat", 480)
    kept = (
        s for s in sky.voyage.sensor_lines(START_UNIX) if not 200 < int(s[3:13]) - START_UNIX < 320
    )
    (tmp_path / "gap.nmea").write_text("".join(kept))
    whole, found = (
        results(sky.observations(START_UNIX), motion="boat", sensors=path)
        for path in (on_board, tmp_path / "gap.nmea")
    )
    usual, silent = (next(f for f in run if f.elapsed_s > 315) for run in (whole, found))
    assert silent.h95_m > 1.1 * usual.h95_m and "no speed and no heading" in silent.warnings[0]
    assert found[-1].h95_m < 1.5 * whole[-1].h95_m and not found[-1].warnings
    assert ratios(sky, found).max() < 1.5


@pytest.mark.long
@pytest.mark.parametrize("fault", ["no-log", "log-fails"])
def test_a_boat_that_tacks_needs_only_her_compass(fault, tmp_path):
    sky, on_board = voyage(tmp_path, "boat", 420, fault, seed=2)
    assert np.ptp(np.unwrap(sky.voyage.readings()[2], period=360)) > 70
    found = results(sky.observations(START_UNIX), motion="boat", sensors=on_board)
    last = found[-1]
    assert ratios(sky, found).max() < 1.5 and last.h95_m < 900
    speed_m_s = np.linalg.norm(np.diff(sky.position_m(np.array([408, 418])), axis=0)) / 10
    assert abs(last.speed_m_s - speed_m_s) < 0.7
    codes = [one["code"] for one in last.findings]
    assert ("no_log" if fault == "no-log" else "sensors_silent") in codes
    assert any(one["active"] for one in last.alarms) == (fault == "log-fails")


def test_a_ships_turn_is_followed(tmp_path):
    sky, _ = voyage(tmp_path, "ship", 720, "turn")
    positioner, found, noticed_s = positioner_for(motion="ship"), [], []
    for fix in fixes(sky.observations(START_UNIX), matcher_for(NOMINAL), positioner):
        found.append(fix)
        if positioner.candidate and positioner.candidate.solution.noise.manoeuvres:
            noticed_s.append(fix.elapsed_s)
    assert 360 < noticed_s[0] < 390  # while it turns, and before a review is due
    before = next(f for f in found if f.elapsed_s > 350)
    assert abs((found[-1].course_deg - before.course_deg + 180) % 360 - 180) == pytest.approx(
        30, abs=8
    )
    assert ratios(sky, found).max() < 2 and found[-1].h95_m < 1500


def test_live_magnetic_sensors_from_a_server_and_fixes_while_no_burst_comes(tmp_path):
    sky = nominal_sky(200, site := (48.0, -125.5, -10.0), motion="boat")
    east_deg = variation_deg(*site[:2], START_UNIX)
    lines = (
        tagged(
            START_UNIX + time_s, framed(f"VHW,,T,{(deg - east_deg) % 360:.1f},M,,N,{3.6 * v:.2f},K")
        )
        for time_s, v, deg in zip(*sky.voyage.readings(), strict=True)
    )
    with serving("".join(lines)) as address:
        positioner = positioner_for(motion="boat", sensors=f"tcp://{address}")
        heard = [one for one in sky.observations(START_UNIX) if one.time_s < 150]
        found = list(fixes([*heard, *map(Tick, range(151, 200))], matcher_for(NOMINAL), positioner))
    coasting = [one for one in found if one.elapsed_s > 151 and not one.final]
    assert len(coasting) >= 47 and coasting[-1].h95_m > coasting[0].h95_m
    assert ratios(sky, found).max() < 1.5
    way = positioner.candidate.model.motion
    assert east_deg > 14 and abs(positioner.candidate.solution.mean(way)[6]) < np.radians(7)


def test_beside_a_live_input_readings_go_by_the_hosts_clock(tmp_path):
    """The host's clock is half a year from the sky's, as on a boat with no GNSS to set it."""
    sky, _ = voyage(tmp_path, "static", 100)
    position = framed("GGA,000000,4808.232,N,01134.536,E,1,08,1,500,M,47,M,,")
    with serving(position) as address:
        start_unix = time.time() - 100
        fix = locate(sky.observations(start_unix), NOMINAL, check_gnss=f"tcp://{address}")
    assert fix.gnss_check == "agrees" and fix.gnss_distance_m == pytest.approx(
        miss_m(fix, MUNICH), abs=1
    )


def test_a_dragged_gnss_is_flagged_everywhere_and_changes_no_fix(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    leonav("simulate", "sky.csv", "--duration", 600, "--fault", "gnss-drag")
    locating = "locate", "sky.csv", "--tle", "sky.elements.json"
    kinds = "jsonl", "nmea", "gpx", "kml", "geojson", "report"
    outputs = (word for kind in kinds for word in (f"--{kind}", f"out.{kind}"))
    ran = leonav(*locating, "--check-gnss", "sky.nmea", *outputs)
    assert "GNSS DISAGREES" in ran.out and ran.err.count("GNSS DISAGREES") == 1
    assert all("disagrees" in (tmp_path / f"out.{kind}").read_text().lower() for kind in kinds)
    checked = [json.loads(line) for line in (tmp_path / "out.jsonl").read_text().splitlines()]
    assert {f["gnss_check"] for f in checked if f["h95_m"] and f["elapsed_s"] < 300} == {"agrees"}
    assert checked[-1]["gnss_distance_m"] == pytest.approx(2000, abs=checked[-1]["h95_m"])
    assert checked[-1]["ecef_m"] == leonav(*locating, "--json").json["ecef_m"]


def test_a_gnss_log_of_another_day_is_not_judged(tmp_path):
    sky, _ = voyage(tmp_path, "static", 90)
    sky.voyage.write_instruments(later := str(tmp_path / "later.nmea"), START_UNIX + 86_400)
    fix = locate(sky.observations(START_UNIX), NOMINAL, check_gnss=later)
    assert fix.h95_m and fix.gnss_check is None and "begins at 2026-06-22" in fix.warnings[-1]


@pytest.mark.parametrize(("motion", "duration_s"), [("boat", 600), ("car", 200), ("ship", 400)])
def test_a_moving_antenna_is_told_which_option_to_use(motion, duration_s):
    sky = nominal_sky(duration_s, motion=motion, seed=1)
    fix = locate(sky.observations(START_UNIX), NOMINAL)
    assert fix.status == "no_fix" and "--motion" in fix.reason


def test_the_fix_ends_when_nothing_is_known_for_long(tmp_path):
    sky, _ = voyage(tmp_path, "car", 1500)
    (tmp_path / "short").write_text("".join(list(sky.voyage.sensor_lines(START_UNIX))[:300]))
    heard = [one for one in sky.observations(START_UNIX) if one.time_s < 100]
    found = results([*heard, Tick(1400)], motion="car", sensors=tmp_path / "short")
    assert "beyond 30 km" in found[-2].reason and "ends at" in found[-2].warnings[-1]
    assert 200 < found[-3].elapsed_s < 1000 and ratios(sky, found[:-1]).max() < 1.5


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--motion", "boat"), "needs --sensors"),
        (("--sensors", "log.nmea"), "needs --motion boat or car"),
        (("--motion", "car", "--sensors", "absent.nmea"), "absent.nmea"),
        (("--check-gnss", "ftp://127.0.0.1:1"), "gpsd://HOST:PORT"),
    ],
)
def test_options_that_do_not_go_together(options, cause, tmp_path):
    (tmp_path / "sky.csv").write_text("time_s,frequency_hz\n1,1626270000\n")
    assert leonav("locate", tmp_path / "sky.csv", "--tle", "none", *options).refused(cause)


def test_the_demo_moves():
    scene = "--start", START_UNIX + 120, "--duration", 70
    fix = leonav("demo", "--motion", "car", *scene, "--json").json
    assert fix["error_m"] < fix["h95_m"] and fix["gnss_check"] == "agrees" and fix["track"]
