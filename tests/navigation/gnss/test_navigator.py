"""The choice between GNSS, holdover and the satellites, and the circle that goes with it."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import holdover
import leonav
import runs
from gnss_scenes import (
    SITE_M,
    Sail,
    active,
    at_rest_with_no_bursts,
    by_second,
    gnss_log,
    ticks,
)
from helpers import MUNICH, NOMINAL, ORBCOMM_UNIX, START_UNIX, long_case, orbcomm_sky, shared
from leonav import InputError
from leonav.earth.geodesy import enu_axes, error_ellipse, horizontal_distance_m
from leonav.navigation.gnss.protection import Region, protected


def test_gnss_is_given_at_once_held_over_and_taken_back_with_no_satellite(tmp_path):
    fixes, errors_m = at_rest_with_no_bursts(
        tmp_path, 150, north_m=lambda s: None if 50 < s < 100 else 0
    )
    assert list(fixes) == list(range(150))
    for second, fix in fixes.items():
        assert (fix.status, fix.h95_m, fix.ellipse) == ("unchecked", None, None)
        assert errors_m[second] < fix.nominal_h95_m < 25
    sources = [fixes[second].position_source for second in (0, 50, 60, 110, 125)]
    assert sources == ["gnss", "gnss", "holdover", "holdover", "gnss"]
    assert (fixes[50].lat_deg, fixes[50].lon_deg) == MUNICH[:2]
    assert [active(fixes[second]) for second in (50, 70, 125)] == [set(), {"gnss_lost"}, set()]
    (alarm,) = fixes[149].alarms
    assert alarm["since_utc"] == fixes[63].time_utc and alarm["cleared_utc"] == fixes[120].time_utc


@pytest.mark.parametrize(
    "faults",
    [
        {"north_m": lambda s: 20e3 if 50 < s < 100 else 0},
        {"north_m": lambda s: 9e6 / 2 if 50 < s < 100 else 0},
        {"north_m": lambda s: None if 30 < s <= 50 else 20e3 if 50 < s < 100 else 0},
        {"ahead_s": lambda s: 3600 if 50 < s < 100 else 0},
        {"ahead_s": lambda s: 7 if 50 < s < 100 else 0},
    ],
    ids=["jump", "far jump", "jam and jump", "false time", "time 7 s ahead"],
)
def test_a_spoofer_raises_an_alarm_and_is_forgiven_only_after_a_minute(faults, tmp_path):
    fixes, errors_m = at_rest_with_no_bursts(tmp_path, 175, **faults)
    assert all(errors_m[second] < fix.nominal_h95_m < 25 for second, fix in fixes.items())
    for second in (62, 150):
        fix = fixes[second]
        assert active(fix) == {"gnss_disagrees"}
        assert (fix.gnss_check, fix.position_source) == ("disagrees", "holdover")
    assert not active(fixes[170]) and fixes[170].position_source == "gnss"


@pytest.mark.parametrize("before_s, after_s", [(-20, 0), (20, 0), (0, 20), (0, -7)])
def test_a_loggers_clock_that_is_set_is_no_evidence_against_gnss(before_s, after_s, tmp_path):
    sail = Sail(tmp_path, 150)

    def stamp_ahead_s(second):
        return before_s if second < 70 else after_s

    gnss = gnss_log(tmp_path / "set", sail.track_m, 190, stamp_ahead_s=stamp_ahead_s)
    sail.fixes = by_second(ticks(150), gnss=gnss, **sail.options)
    assert sail.accused_s is None and sail.fixes[149].position_source == "gnss"
    assert sail.error_m(149) < sail.fixes[149].nominal_h95_m


def test_a_phones_zeros_are_a_loss_and_no_position(tmp_path):
    rows = (f"{START_UNIX + s},{'48.1,11.6' if s < 20 else '0.0,0.0'}\n" for s in range(50))
    (tmp_path / "phone.csv").write_text("unix,lat_deg,lon_deg\n" + "".join(rows))
    assert active(by_second(ticks(50), gnss=tmp_path / "phone.csv")[49]) == {"gnss_lost"}


@pytest.mark.parametrize("motion", ["boat", "static"])
def test_a_quick_drag_is_flagged_by_200_m_and_teaches_nothing(motion, tmp_path):
    sail = Sail(tmp_path, 170, lambda s: 6.7 * max(s - 120, 0), motion=motion).run()
    assert 120 < sail.accused_s < 150 and sail.fixes[100].position_source == "gnss"
    for second in range(sail.accused_s, 169):
        fix = sail.fixes[second]
        assert fix.position_source == "holdover" and sail.error_m(second) < fix.nominal_h95_m < 200
    assert sail.worst_ratio < 1


def test_the_circle_holds_an_offset_that_no_test_can_catch(tmp_path):
    sail = Sail(tmp_path, 120, lambda s: 300).run()
    last = sail.fixes[119]
    assert sail.accused_s is None and last.position_source == "gnss"
    assert last.nominal_h95_m < 20 and 290 < sail.error_m(119) < last.h95_m < 2000
    assert sail.worst_ratio < 1 and sail.fixes[2].status == "unchecked"
    assert error_ellipse(np.array(last.covariance_enu_m2)[:2, :2])[0] == pytest.approx(
        last.h95_m, abs=0.2
    )


@given(*[st.floats(1, 3000)] * 2, st.floats(0, 5000), st.floats(0, 7))
def test_the_protected_circle_holds_95_errors_in_100(east_m, north_m, offset_m, bearing_rad):
    axes = enu_axes(SITE_M)
    region = Region(SITE_M, axes.T @ np.diag([east_m, north_m, 10.0]) ** 2 @ axes)
    offset = offset_m * np.array([np.sin(bearing_rad), np.cos(bearing_rad)])
    h95_m = protected(SITE_M + offset @ axes[:2], [region])["h95_m"]
    truths = np.random.default_rng(1).normal(0, [east_m, north_m], (4000, 2))
    assert np.mean(np.hypot(*(truths - offset).T) <= h95_m) > 0.935
    assert h95_m < offset_m + 2.5 * max(east_m, north_m) + 1


def test_a_drag_that_goes_on_is_not_forgiven_when_our_circle_grows_to_hold_it(tmp_path):
    sail = Sail(tmp_path, 600, lambda s: 0 if s < 60 else 400 + 0.1 * s)
    fixes = by_second(ticks(600), gnss=sail.gnss, **sail.options)
    held_s = next(
        s for s in range(70, 600) if fixes[s].gnss_distance_m < 1.5 * fixes[s].nominal_h95_m
    )
    assert all(active(fixes[s]) == {"gnss_disagrees"} for s in range(70, held_s + 70))


@pytest.mark.parametrize("jump_s", [50, 51])
def test_a_jump_that_the_judge_sees_first_still_ends_in_holdover(jump_s, tmp_path):
    sail = Sail(tmp_path, 64, lambda s: 50e3 * (s > jump_s)).run()
    fix = sail.fixes[62]
    assert sail.fixes[45].gnss_check == "agrees"
    assert fix.position_source == "holdover" and sail.error_m(62) < fix.nominal_h95_m < 200
    (alarm,) = fix.alarms
    assert alarm["distance_m"] == pytest.approx(50e3, rel=0.02) and alarm["bearing_deg"] in (359, 0)


def test_gnss_that_is_false_from_the_start_is_unchecked_and_then_dropped(tmp_path):
    sail = Sail(tmp_path, 100, lambda s: 200e3, motion="static").run()
    last = sail.fixes[max(sail.fixes)]
    assert sail.fixes[1].status == "unchecked" and sail.worst_ratio < 1.01
    assert (last.position_source, last.gnss_check) == ("satellites", "disagrees")
    assert last.nominal_h95_m == last.h95_m < 2000


@pytest.mark.parametrize(
    "scene",
    [
        {"motion": "ship", "faults": ["turn"]},
        {"faults": ["stream"]},
        {"faults": ["at-anchor"], "declared": "static"},
        {"faults": ["weighs-anchor"], "declared": "static"},
        long_case({"motion": "car", "declared": "static"}),
    ],
    ids=lambda scene: scene.get("faults", ["car"])[0],
)
def test_a_motion_that_nobody_reported_is_no_spoof(scene, tmp_path):
    sail = Sail(tmp_path, 200, **scene).run()
    assert sail.accused_s is None
    assert {fix.position_source for fix in sail.fixes.values()} == {"gnss"}
    assert max(map(sail.error_m, range(199))) < 5


def test_movement_widens_the_judge_and_never_moves_it(tmp_path):
    sail = Sail(tmp_path, 130, declared="static")
    alone = sail.run(final_only=False).fixes
    checked = sail.run(check_gnss=sail.gnss).fixes
    assert [fix.ecef_m for fix in checked.values()] == [fix.ecef_m for fix in alone.values()]
    assert sail.accused_s is None and sail.worst_ratio < 1
    assert max(checked[s].h95_m / fix.h95_m for s, fix in alone.items() if fix.h95_m) > 1.2


def test_a_log_that_is_fouled_in_holdover_widens_the_circle_and_is_named(tmp_path):
    sail = Sail(tmp_path, 300, lambda s: None if s > 130 else 0, faults=["fouled-log"]).run()
    assert sail.worst_ratio < 1 and sail.error_m(299) < sail.fixes[299].nominal_h95_m
    (alarm,) = (one for one in sail.fixes[299].alarms if one["code"] == "sensor_failed")
    assert "fouled" in alarm["text"] and "sensor_failed" not in active(sail.fixes[149])


def test_each_of_several_receivers_is_judged_alone(tmp_path):
    faults = {
        "best": lambda s: 20e3 * (s > 30),
        "second": lambda s: 20e3 * (s > 60),
        "third": lambda s: None if s > 90 else 5,
    }
    logs = [gnss_log(tmp_path / name, lambda s: SITE_M, 120, faults[name]) for name in faults]
    fixes = by_second(ticks(120), gnss=logs)
    assert [[one["state"] for one in fixes[s].gnss_receivers] for s in (20, 50, 80, 110)] == [
        ["used", "standby", "standby"],
        ["disagrees", "used", "standby"],
        ["disagrees", "disagrees", "used"],
        ["disagrees", "disagrees", "lost"],
    ]
    assert all(horizontal_distance_m(SITE_M, fix.ecef_m) < 8 for fix in fixes.values())
    assert {fixes[s].position_source for s in range(90)} == {"gnss"}
    assert [one["receivers"] for one in fixes[110].alarms] == [[1], [1, 2], [3]]
    assert fixes[50].alarms[0]["text"].startswith("GNSS 1 DISAGREES")
    with pytest.raises(InputError, match="at most 8"):
        by_second([], gnss=[tmp_path / str(number) for number in range(9)])


def test_holdover_takes_a_scripts_measurements(tmp_path):
    sail = Sail(tmp_path, 120, lambda s: None if s > 20 else 0)
    time_s = np.arange(0.0, 120, 2)
    masts_m = sail.sky.site_m + 3e3 * enu_axes(sail.sky.site_m)[np.arange(len(time_s)) % 2]
    ranges = leonav.Measurement(
        START_UNIX + time_s,
        np.linalg.norm(sail.sky.position_m(time_s) - masts_m, axis=1),
        2.0,
        lambda receiver: np.linalg.norm(receiver.ecef_m - masts_m[receiver.index], axis=1),
    )
    options = {"gnss": sail.gnss, **sail.options}
    alone = leonav.locate(ticks(120), NOMINAL, **options)
    helped = leonav.locate(ticks(120), NOMINAL, measurements=[ranges], **options)
    assert horizontal_distance_m(sail.track_m(119), helped.ecef_m) < helped.nominal_h95_m
    assert helped.nominal_h95_m < 20 < alone.nominal_h95_m


def test_holdover_follows_an_orbcomm_ephemeris_as_it_grows(tmp_path):
    sky = orbcomm_sky(330)
    rows = (f"{ORBCOMM_UNIX + s},{MUNICH[0]},{MUNICH[1]}\n" for s in range(60))
    (tmp_path / "gnss.csv").write_text("unix,lat_deg,lon_deg\n" + "".join(rows))
    last = leonav.locate(sky.observations(ORBCOMM_UNIX), gnss=tmp_path / "gnss.csv", solver="lsm")
    assert last.position_source == "holdover" and last.age_s < 5


@pytest.mark.parametrize("number", [long_case(number) for number in range(6)])
def test_a_real_yachts_gnss_is_never_accused(number):
    shared("data/yachts")
    outcome = holdover.yacht(runs.truths("yachts")[number])
    assert outcome.accused_s == np.inf and outcome.is_gnss.mean() > 0.95
