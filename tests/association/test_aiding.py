"""Association that a rough place, or the present fix, aids."""

import numpy as np
import pytest
from gnuradio import gr
from gnuradio import leonav as blocks

import soak
from callback_sink import callback_sink
from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    bare,
    beijing,
    leonav,
    miss_m,
    nominal_sky,
)
from leonav import Fix, InputError, locate, read_observations
from leonav.association.aiding import Aiding
from leonav.config.receiver import Config
from leonav.core.times import format_utc, parse_utc
from leonav.earth.geodesy import ecef_from_geodetic, enu_axes, horizontal_distance_m
from leonav.estimation import candidates
from leonav.estimation.model.height import ANY_HEIGHT
from leonav.estimation.model.motion import POSITION
from leonav.io.observations.table_writer import TableWriter
from leonav.pipeline import build_pipeline
from leonav.report.words import headline
from leonav.signals.iridium.simulation.sky import Sky


def one_pass(duration_s=200):
    catalog = soak.highest(NOMINAL, 1, MUNICH, START_UNIX + duration_s / 2)
    return list(Sky(catalog, MUNICH, START_UNIX, duration_s).observations(START_UNIX))


def test_one_real_pass_with_no_headers_gives_a_fix():
    table, elements, site, truth = beijing("2020-01-02")
    start = "--start", truth["corrected_start_utc"], "--time-sigma", 0.01, "--duration", 150
    command = "locate", table, "--tle", elements, *start, "--json"
    assert leonav(*command).json["status"] == "no_fix"
    fix = leonav(*command, "--near", f"{site[0] + 0.2},{site[1] - 0.2}").json
    assert miss_m(fix, site) < fix["h95_m"]


def test_a_wrong_place_is_named_and_changes_no_fix():
    table, elements, site, truth = beijing("2020-10-05")
    start_unix = parse_utc(truth["corrected_start_utc"])
    heard = [one for one in read_observations(table, start_unix=start_unix) if one.time_s < 700]
    alone = locate(heard, elements, time_sigma_s=0.01)
    misled = locate(heard, elements, time_sigma_s=0.01, near=(site[0] - 4.5, site[1]))
    assert miss_m(misled, (alone.lat_deg, alone.lon_deg)) < 1
    assert "--near is wrong" in misled.warnings[0]


def test_the_rough_place_chooses_the_side_and_narrows_nothing():
    heard = one_pass()
    both = locate(heard, NOMINAL)
    assert both.status == "ambiguous"
    for place in both.candidates:
        fix = locate(heard, NOMINAL, near=(place["lat_deg"] + 0.1, place["lon_deg"], 20))
        assert "chosen by --near" in fix.warnings[0]
        assert miss_m(fix, (place["lat_deg"], place["lon_deg"])) < place["h95_m"] / 10
        assert fix.h95_m > 0.9 * place["h95_m"]
    assert locate(heard, NOMINAL, near=(*MUNICH[:2], 2000)).status == "ambiguous"


def test_a_side_whose_solution_fails_stays_open(monkeypatch):
    solve_near = candidates.solve_near

    def failing_at_the_truth(model, rows, start, *others):
        if np.linalg.norm(start[POSITION][1][-1] - ecef_from_geodetic(*MUNICH)) < 100e3:
            raise np.linalg.LinAlgError
        return solve_near(model, rows, start, *others)

    monkeypatch.setattr(candidates, "solve_near", failing_at_the_truth)
    result = locate(one_pass(), NOMINAL)
    assert result.status == "ambiguous"
    assert min(miss_m(place, MUNICH) for place in result.candidates) < 100e3


def test_a_place_that_holds_the_mirror_is_overruled_by_the_next_satellite():
    first = one_pass()
    mirror = max(locate(first, NOMINAL).candidates, key=lambda place: miss_m(place, MUNICH))
    later = [one for one in nominal_sky(300).observations(START_UNIX) if one.time_s > 200]
    config = Config(NOMINAL, near=(mirror["lat_deg"], mirror["lon_deg"]))
    results = list(build_pipeline(config).run(first + later))
    wrong = [fix for fix in results if fix.h95_m and miss_m(fix, MUNICH) > 2 * fix.h95_m]
    assert wrong and all("chosen by --near" in " ".join(fix.warnings) for fix in wrong)
    assert all(fix.rests_on_near and "if --near is right" in headline(fix) for fix in wrong)
    assert not results[-1].rests_on_near
    assert miss_m(results[-1], MUNICH) < results[-1].h95_m
    assert "--near is wrong" in " ".join(results[-1].warnings)


def test_a_car_is_followed_with_no_headers(tmp_path):
    sky = nominal_sky(330, motion="car")
    sky.voyage.write_instruments(str(tmp_path / "car.nmea"), START_UNIX)
    heard = [bare(one) for one in sky.observations(START_UNIX)]
    options = {"motion": "car", "sensors": tmp_path / "car.nmea", "time_sigma_s": 0.01}
    fix = locate(heard, NOMINAL, near=MUNICH[:2], solver="lsm", **options)
    assert horizontal_distance_m(sky.position_m(fix.elapsed_s)[0], fix.ecef_m) < fix.h95_m < 2000
    assert fix.observations > 0.9 * len(heard)


def test_gnss_names_the_satellite_of_one_pass_with_no_headers(tmp_path):
    heard, gnss = [bare(one) for one in one_pass()], tmp_path / "gnss.csv"
    rows = (f"{START_UNIX + second},{MUNICH[0]},{MUNICH[1]}\n" for second in range(200))
    gnss.write_text("unix,lat_deg,lon_deg\n" + "".join(rows))
    assert not locate(heard, NOMINAL, check_gnss=gnss).satellites
    fix = locate(heard, NOMINAL, gnss=gnss)
    assert fix.observations > 0.9 * len(heard)
    # The satellite was named on GNSS's word, so it cannot vouch for GNSS.
    assert (fix.status, fix.h95_m) == ("unchecked", None)


def test_the_place_from_gnss_follows_holdover_and_is_dropped_with_it():
    aiding, alarms = Aiding(None, ANY_HEIGHT), [{"code": "gnss_disagrees", "text": "", "active": 1}]
    aiding.take(Fix("fix", lat_deg=10.0, lon_deg=20.0, position_source="gnss"))
    assert aiding.near.lat_deg == 10
    aiding.take(Fix("fix", lat_deg=11.0, lon_deg=20.0, position_source="holdover", alarms=alarms))
    assert aiding.near.lat_deg == 11
    aiding.take(Fix("no_fix", alarms=alarms))
    assert aiding.near is None


def test_the_displacement_is_the_integral_of_the_fixes_velocities():
    aiding, place_m = Aiding(None, ANY_HEIGHT), ecef_from_geodetic(*MUNICH)
    unix = START_UNIX + np.array([-10.0, 50.0, 110.0])
    assert aiding.motion(unix, START_UNIX) is None
    for second in range(101):
        # The position stands still, as that of a fix that is still improving might.
        fields = {"ecef_m": place_m.tolist(), "speed_m_s": 10.0, "course_deg": 90.0}
        aiding.take(Fix("fix", time_utc=format_utc(START_UNIX + second), **fields))
    east = aiding.motion(unix, since_unix=START_UNIX).reshape(3, 2, 3) @ enu_axes(place_m)[0]
    assert east == pytest.approx(np.array([[-100, 10], [500, 10], [1100, 10]]))


def test_a_flowgraph_with_the_fixes_wired_back_runs_to_its_end(tmp_path):
    with open(tmp_path / "pass.csv", "w") as file:
        writer = TableWriter(file)
        for one in one_pass():
            writer.write(one)
    top, results = gr.top_block(), []
    matcher = blocks.satellite_matcher(tle=NOMINAL, near="48.2,11.5")
    positioner = blocks.ickf_positioner(solver="lsm")
    top.msg_connect(blocks.observation_source(str(tmp_path / "pass.csv")), "out", matcher, "in")
    top.msg_connect(matcher, "out", positioner, "in")
    top.msg_connect(positioner, "out", matcher, "fixes")
    top.msg_connect(positioner, "out", callback_sink(results.append), "in")
    top.run()
    assert results[-1].final and miss_m(results[-1], MUNICH) < results[-1].h95_m


@pytest.mark.parametrize("text", ["48", "91,0", "48,11,0", "48,11,3000", "nan,0", "north,east"])
def test_a_place_that_is_none_is_refused(text):
    assert leonav("locate", "table.csv", "--near", text).refused("--near")
    with pytest.raises(InputError):
        locate([], near=text)


def test_a_southern_place_is_read_as_a_value():
    assert leonav("locate", "absent.csv", "--near", "-33.9,-70.7,80").refused("absent.csv")


def test_only_a_live_run_starts_near_its_last_fix(tmp_path):
    (table := tmp_path / "table.csv").write_text("time_s,frequency_hz\n0,1626270833\n")
    assert leonav("locate", table, "--near", "last").refused("only live takes last")
