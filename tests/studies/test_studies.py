"""--truth, --residuals, compare, and the inputs and the skies of other constellations."""

import numpy as np
import pytest

from helpers import MUNICH, leonav, miss_m, rows_of, shared
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.navigation.truth import Truth

SITE = ",".join(map(str, MUNICH))


@pytest.fixture(scope="module")
def sky(tmp_path_factory):
    folder = tmp_path_factory.mktemp("sky")
    assert leonav("simulate", folder / "sky.csv", "--duration", 150).status == 0
    return folder / "sky.csv", "--tle", folder / "sky.elements.json"


def test_the_truth_scores_a_fix_and_does_not_move_it(sky, tmp_path):
    plain = leonav("locate", *sky, "--json").json
    files = "--report", tmp_path / "fix.html", "--residuals", tmp_path / "residuals.csv"
    scored = leonav("locate", *sky, "--json", "--truth", "48,11.5,0", *files).json
    assert scored["ecef_m"] == plain["ecef_m"] and plain["error_m"] is None
    assert scored["error_m"] == pytest.approx(miss_m(plain, (48, 11.5)), abs=0.1)
    assert "Distribution of the error" in (tmp_path / "fix.html").read_text()
    rows = rows_of((tmp_path / "residuals.csv").read_text())
    assert len(rows) == len(rows_of(sky[0].read_text()))
    assert sum(int(row["used"]) for row in rows) == scored["observations"]
    assert leonav("locate", *sky, "--truth", "48;11").refused("neither LAT,LON,H nor a file")


def test_a_live_run_writes_the_same_rows_of_residuals(sky, tmp_path):
    texts = []
    for command in (("locate",), ("live", "--speed", 1000)):
        leonav(*command, *sky, "--solver", "lsm", "--residuals", tmp_path / "residuals.csv")
        texts.append((tmp_path / "residuals.csv").read_text())
    assert texts[0] == texts[1] and texts[0].count("\n") > 500


def test_a_track_is_interpolated_but_not_across_a_gap():
    places_m = ecef_from_geodetic(0, [0, 0.001, 0.1])
    truth = Truth(places_m, np.array([1e9, 1e9 + 10, 1e9 + 1000]))
    assert truth.at("2001-09-09T01:46:45Z") == pytest.approx(places_m[:2].mean(axis=0))
    assert truth.at("2001-09-09T01:50:00Z") is truth.at("2001-09-09T01:00:00Z") is None


def test_a_voyage_is_scored_against_its_track(tmp_path):
    leonav("simulate", trip := tmp_path / "trip.csv", "--motion", "ship", "--duration", 100)
    given = "--tle", tmp_path / "trip.elements.json", "--truth", tmp_path / "trip.truth.json"
    fix = leonav("locate", trip, *given, "--motion", "ship", "--near", "45.2,13", "--json").json
    last = rows_of((tmp_path / "trip.track.csv").read_text())[round(fix["elapsed_s"])]
    end = float(last["lat_deg"]), float(last["lon_deg"])
    assert fix["error_m"] == pytest.approx(miss_m(fix, end), abs=30)
    assert all(point["error_m"] > 0 for point in fix["track"])


def test_compare_solves_each_run_alone_by_each_method(sky, tmp_path):
    (runs := tmp_path / "runs").write_text(f"# the first minute\n{sky[0]} --duration 20\n")
    methods = "--solvers", "ekf,lsm", "--variant", "", "--variant", "--height 570"
    files = "--csv", tmp_path / "runs.csv", "--report", tmp_path / "runs.html"
    found = leonav(
        "compare", *sky, "--runs", runs, "--truth", SITE, *methods, *files, "--json"
    ).json
    assert len(found["runs"]) == len(rows_of((tmp_path / "runs.csv").read_text())) == 8
    alone = leonav("locate", *sky, "--solver", "lsm", "--height", 570, "--json").json
    assert (found["runs"][3]["method"], found["runs"][3]["h95_m"]) == (
        "lsm --height 570",
        alone["h95_m"],
    )
    assert [row["runs"] for row in found["methods"]] == [2] * 4 and found["runs"][0]["nees"] < 12
    assert "lsm --height 570" in (tmp_path / "runs.html").read_text()
    assert leonav("compare", *sky, "--variant", "--hight 5").refused("--hight")


def test_a_filter_that_starts_at_a_coarse_cell_gives_no_fix_and_no_wrong_one(sky):
    start = "--filter-start", "grid", "--truth", SITE, "--json"
    fine, coarse = (leonav("locate", *sky, *start, "--grid-level", n).json for n in (14, 6))
    assert fine["error_m"] < fine["h95_m"] and "m from least squares" in coarse["reason"]


def test_single_doris_passes_give_fixes(tmp_path):
    folder, lines = shared("data/doris"), []
    for row in rows_of((folder / "truth.csv").read_text()):
        lat, lon, height = (float(row[key]) for key in ("lat_deg", "lon_deg", "height_m"))
        known = f"--truth {lat},{lon} --height {height} --near {lat + 0.2},{lon - 0.2}"
        lines.append(f"{folder / row['beacon']}.csv {known}\n")
    (runs := tmp_path / "runs").write_text("".join(lines))
    given = "--tle", folder / "cryosat-2.tle", "--time-sigma", 0.001
    (row,) = leonav("compare", "--runs", runs, *given, "--json").json["methods"]
    assert row["inside_h95"] == 6 and row["median_error_m"] < 200


def test_strf_files_are_read_as_the_table_that_they_hold(tmp_path):
    rows = rows_of(shared("data/doppler/cubesats-stale-elements.csv").read_text())
    for norad in ("44830", "44832"):
        lines = [
            f"{float(row['time_utc']) / 86400 + 40587:.6f}\t {row['frequency_hz']}.0\t 0.2\t8650\n"
            for row in rows
            if row["norad"] == norad
        ]
        (tmp_path / f"2019-12-06T11:27:31_437.175_8650_{norad}.dat").write_text("".join(lines))
    files = sorted(tmp_path.iterdir())
    read = leonav("extract", *files).rows
    assert {(row["norad"], float(row["frequency_hz"])) for row in read} == {
        (row["norad"], float(row["frequency_hz"])) for row in rows
    }
    assert read[0]["time_utc"].startswith("2019-12-06T11:21:04.3")
    (other := tmp_path / "mark.dat").write_text("58823.472967 437185400.000 0.002 4171\n")
    assert leonav("extract", other).refused("give --norad")
    assert leonav("extract", *files, other, "--norad", 44830).refused("sites 4171 and 8650")


@pytest.mark.parametrize(("signal", "duration_s"), [("starlink", 60), ("oneweb", 60)])
def test_other_constellations_are_simulated_planned_and_solved(signal, duration_s, tmp_path):
    leonav("simulate", table := tmp_path / "sky.csv", "--signal", signal, "--duration", duration_s)
    given = "--tle", tmp_path / "sky.elements.json", "--time-sigma", 0.01, "--orbit-model", "sgp4"
    fix = leonav("locate", table, *given, "--truth", SITE, "--json").json
    assert fix["error_m"] < fix["h95_m"] and f"{signal}_offset_m_s" in fix["noise"]
    moved_m = np.median([abs(one["orbit_correction_m"]["along"]) for one in fix["satellites"]])
    assert (moved_m > 4000) == (signal == "starlink")
    assert leonav("simulate", tmp_path / "sky.ci8", "--signal", signal).refused("only as a table")


def test_any_elements_and_a_carrier_make_a_plan():
    given = "--tle", shared("data/doris/cryosat-2.tle"), "--site", "43.75,6.92,1324"
    assert leonav("plan", *given, "--start", 1528850300).refused("give --carrier")
    plan = leonav("plan", *given, "--start", 1528850300, "--carrier", "437M", "--json").json
    assert [one["norad"] for one in plan["passes"]] == [36508]


def test_the_papers_method_needs_four_satellites_and_suffers_from_starlinks_elements():
    assert leonav("paper", "--signal", "orbcomm").refused("four Orbcomm satellites")
    found = leonav("paper", "--signal", "starlink", "--sky-errors", "--runs", 1, "--json").json
    assert found["rmse_m"]["ickf"]["mean"] > 1000
