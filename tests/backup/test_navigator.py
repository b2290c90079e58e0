"""The choice between GNSS, holdover and the satellites."""

import json
import math
import sys
from dataclasses import replace

import pytest

from helpers import MUNICH, NOMINAL, START_UNIX, nominal_sky
from leonav import Fix, InputError
from leonav.config import Config
from leonav.estimation.feeds import Clock
from leonav.estimation.under_way.odometry import Odometry
from leonav.geodesy import ecef_from_geodetic, geodetic_from_ecef, horizontal_distance_m
from leonav.integrity.alarms import AlarmLog
from leonav.integrity.gnss_receiver import PASSED_ON_NORTH_DEG, GnssReceiver
from leonav.io.outputs.alarm_command import AlarmCommand
from leonav.io.outputs.nmea import NmeaStyle, angle, framed, sentences, tagged
from leonav.pipeline import build_pipeline
from leonav.records import GnssPosition, Heading, Speed, Tick
from leonav.times import format_utc, parse_utc


def gnss_log(path, track_m, duration_s, north_m=lambda s: 0, ahead_s=lambda s: 0):
    """Write what a receiver says. It is silent where `north_m` gives None."""
    with path.open("w") as file:
        for second in (s for s in range(duration_s) if north_m(s) is not None):
            lat_deg, lon_deg, _ = geodetic_from_ecef(track_m(second))
            place = angle(lat_deg + north_m(second) / 111_200, 2, "NS"), angle(lon_deg, 3, "EW")
            utc = format_utc(START_UNIX + second + ahead_s(second))
            time, date = utc[11:19].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
            file.write(
                tagged(START_UNIX + second, framed("RMC", time, "A", *place, ",", date, ",,A"))
            )
    return path


def by_second(records, **options):
    results = build_pipeline(Config(tle=NOMINAL, **options)).run(records)
    return {round(parse_utc(fix.time_utc) - START_UNIX): fix for fix in results if fix.time_utc}


def active(fix):
    return {alarm["code"] for alarm in fix.alarms if alarm["active"]}


def at_rest_with_no_bursts(tmp_path, duration_s, **faults):
    site_m = ecef_from_geodetic(*MUNICH)
    gnss = gnss_log(tmp_path / "gnss", lambda s: site_m, duration_s, **faults)
    fixes = by_second([Tick(s / 2, START_UNIX) for s in range(2 * duration_s)], gnss=gnss)
    return fixes, {s: horizontal_distance_m(site_m, fix.ecef_m) for s, fix in fixes.items()}


def test_gnss_is_given_at_once_held_over_and_taken_back_with_no_satellite(tmp_path):
    fixes, errors_m = at_rest_with_no_bursts(
        tmp_path, 150, north_m=lambda s: None if 50 < s < 100 else 0
    )
    assert list(fixes) == list(range(150))
    assert all(errors_m[second] < fix.h95_m < 25 for second, fix in fixes.items())
    sources = [fixes[second].position_source for second in (0, 50, 60, 110, 125)]
    assert sources == ["gnss", "gnss", "holdover", "holdover", "gnss"]
    assert [active(fixes[second]) for second in (50, 70, 125)] == [set(), {"gnss_lost"}, set()]
    (alarm,) = fixes[149].alarms
    assert alarm["since_utc"] == fixes[63].time_utc and alarm["cleared_utc"] == fixes[120].time_utc


@pytest.mark.parametrize(
    "faults",
    [
        {"north_m": lambda s: 20e3 if 50 < s < 100 else 0},
        {"north_m": lambda s: 9e6 / 2 if 50 < s < 100 else 0},
        {"ahead_s": lambda s: 3600 if 50 < s < 100 else 0},
    ],
    ids=["jump", "far jump", "false time"],
)
def test_a_spoofer_raises_an_alarm_and_is_forgiven_only_after_a_minute(faults, tmp_path):
    fixes, errors_m = at_rest_with_no_bursts(tmp_path, 175, **faults)
    assert all(errors_m[second] < fix.h95_m < 25 for second, fix in fixes.items())
    for second in (62, 150):
        assert active(fixes[second]) == {"gnss_disagrees"} and errors_m[second] < 10
        assert (fixes[second].gnss_check, fixes[second].position_source) == (
            "disagrees",
            "holdover",
        )
    assert not active(fixes[170]) and fixes[170].position_source == "gnss"


def test_a_drag_is_flagged_early_and_teaches_nothing(tmp_path):
    sky = nominal_sky(200, (48.1, 11.6, 50), motion="boat")
    (tmp_path / "sensors").write_text("".join(sky.voyage.sensor_lines(START_UNIX)))

    def track_m(time_s):
        return sky.position_m(time_s)[0]

    gnss = gnss_log(tmp_path / "gnss", track_m, 200, lambda s: 6.7 * max(s - 120, 0))
    options = {"motion": "boat", "sensors": tmp_path / "sensors", "solver": "lsm"}
    fixes = by_second(sky.observations(START_UNIX), gnss=gnss, **options)
    alarm_s = min(second for second, fix in fixes.items() if fix.alarms)
    assert 120 < alarm_s < 150 and fixes[100].position_source == "gnss"
    for second in range(alarm_s, 199):
        error_m = horizontal_distance_m(track_m(second), fixes[second].ecef_m)
        assert fixes[second].position_source == "holdover" and error_m < fixes[second].h95_m < 200


def test_a_drag_that_goes_on_is_not_forgiven_when_our_circle_grows_to_hold_it(tmp_path):
    sky = nominal_sky(240, motion="boat")
    (tmp_path / "log").write_text("".join(sky.voyage.sensor_lines(START_UNIX)))

    def north_m(second):
        return 0 if second < 60 else 40 + 0.6 * second

    gnss = gnss_log(tmp_path / "gnss", lambda s: sky.position_m(s)[0], 240, north_m)
    ticks = [Tick(second, START_UNIX) for second in range(240)]
    fixes = by_second(ticks, gnss=gnss, motion="boat", sensors=tmp_path / "log")
    assert all(fixes[s].gnss_distance_m < 1.5 * fixes[s].h95_m for s in range(150, 239))
    assert all(active(fixes[s]) == {"gnss_disagrees"} for s in range(90, 239))


def boat_with(tmp_path, duration_s, north_m):
    """Return a boat's fixes by the second, and their errors."""
    sky = nominal_sky(duration_s, motion="boat")
    (tmp_path / "log").write_text("".join(sky.voyage.sensor_lines(START_UNIX)))
    gnss = gnss_log(tmp_path / "gnss", lambda s: sky.position_m(s)[0], duration_s, north_m)
    options = {"motion": "boat", "sensors": tmp_path / "log", "gnss": gnss, "solver": "lsm"}
    fixes = by_second(sky.observations(START_UNIX), **options)
    return fixes, {
        s: horizontal_distance_m(sky.position_m(s)[0], f.ecef_m) for s, f in fixes.items()
    }


@pytest.mark.parametrize("jump_s", [50, 51])
def test_a_jump_that_the_judge_sees_first_still_ends_in_holdover(jump_s, tmp_path):
    fixes, errors_m = boat_with(tmp_path, 64, lambda s: 50e3 * (s > jump_s))
    assert fixes[45].gnss_check == "agrees"
    assert fixes[62].position_source == "holdover" and errors_m[62] < fixes[62].h95_m < 200
    (alarm,) = fixes[62].alarms
    assert alarm["distance_m"] == pytest.approx(50e3, rel=0.02) and alarm["bearing_deg"] in (359, 0)


def test_a_ships_own_turn_is_no_spoof(tmp_path):
    sky = nominal_sky(190, (48.1, 11.6, 50), motion="ship", faults=["turn"])
    gnss = gnss_log(tmp_path / "gnss", lambda s: sky.position_m(s)[0], 190)
    fixes = by_second(sky.observations(START_UNIX), gnss=gnss, motion="ship", solver="lsm")
    assert {fix.position_source for fix in fixes.values()} == {"gnss"} and not fixes[188].alarms


def test_gnss_that_is_false_from_the_start_is_dropped_when_the_satellites_give_a_fix(tmp_path):
    sky = nominal_sky(130)
    gnss = gnss_log(tmp_path / "gnss", lambda s: sky.site_m, 130, lambda s: 200e3)
    *_, last = by_second(sky.observations(START_UNIX), gnss=gnss).values()
    assert (last.position_source, last.gnss_check) == ("satellites", "disagrees")
    assert horizontal_distance_m(sky.site_m, last.ecef_m) < last.h95_m


class Readings(list):
    """A feed whose readings the test appends."""

    def is_on_inputs_clock(self, input_unix):
        return True

    def until(self, unix):
        while self and self[0].unix <= unix:
            yield self.pop(0)

    def trouble(self, unix):
        return ""


@pytest.mark.parametrize("source", ["gnss", "holdover"])
@pytest.mark.parametrize(("decimals", "late_s"), [(4, 1), (3, 20), (6, 60)])
def test_our_own_position_is_known_when_it_comes_back(source, decimals, late_s):
    feed, step_deg = Readings(), 10.0**-decimals / 60
    receiver = GnssReceiver(feed, Clock())
    for second in range(80):
        lat_deg = 48 + 2.7e-5 * second
        receiver.note_own(Fix("fix", lat_deg=lat_deg, lon_deg=11.0, position_source=source), second)
        echo = GnssPosition(
            second + late_s, round(lat_deg / step_deg) * step_deg, 11.0, "EC", step_deg
        )
        feed.append(echo)
        assert receiver.latest(second) == (None, math.inf)
    assert len(feed) == late_s


def test_a_receiver_that_comes_to_stand_on_a_position_of_ours_is_no_echo():
    feed, place = Readings(), (48 + PASSED_ON_NORTH_DEG, 11.0)
    receiver = GnssReceiver(feed, Clock())
    for second in range(7):
        lat_deg = place[0] + 1e-5 * second
        receiver.note_own(Fix("fix", lat_deg=lat_deg, lon_deg=11.0, position_source="gnss"), second)
        feed.append(GnssPosition(second, *place))
        reading, age_s = receiver.latest(second)
    assert reading[1:3] == place and age_s == 0


def log_failures(feed, ground_speed_m_s):
    odometry = Odometry(feed, Clock())
    for second in range(85):
        odometry.watch_log(second, ground_speed_m_s)
        yield odometry.failure(second)


def test_a_log_that_sticks_at_zero_is_named_until_it_reads_again():
    feed = Readings(
        one for s in range(90) for one in (Speed(s, 3.0 if s > 70 else 0.0), Heading(s, 9))
    )
    failures = list(log_failures(feed, ground_speed_m_s=3.0))
    assert not failures[20] and "log reads zero" in failures[40] and not failures[84]
    moored = Readings(one for s in range(90) for one in (Speed(s, 0.0), Heading(s, 9)))
    assert not any(log_failures(moored, ground_speed_m_s=0.3))


def test_the_alarm_command_gets_each_change_in_its_environment_and_no_shell(tmp_path):
    script = (
        "import os, sys, json; print(json.dumps(dict(os.environ)), file=open(sys.argv[1], 'a'))"
    )
    command = AlarmCommand(f'{sys.executable} -c "{script}" {tmp_path}/calls;$(id)')
    log, fix = AlarmLog(), Fix("no_fix", time_utc="2026-06-21T12:00:00Z")
    for text in ("", "it is $(lost)", "it is still lost", ""):
        command.write(log.entered(fix, {"gnss_lost": text}))
    calls = [json.loads(line) for line in (tmp_path / "calls;$(id)").read_text().splitlines()]
    facts = [(one["LEONAV_ALARM_STATE"], one["LEONAV_ALARM_TEXT"]) for one in calls]
    assert facts == [("raised", "it is $(lost)"), ("cleared", "it is $(lost)")]
    with pytest.raises(InputError, match="--on-alarm"):
        AlarmCommand("no-such-buzzer")


def test_nmea_says_when_it_stands_in_for_gnss(good_fix):
    style = NmeaStyle("IN", replaces_gnss=True)
    for source, mode in (("gnss", "A"), ("holdover", "E")):
        text = sentences(replace(good_fix, position_source=source), style)
        fields = text.partition("*")[0].split(",")
        assert (
            fields[0] == "$INRMC" and fields[-1] == mode and ("NOT GNSS" in text) == (mode == "E")
        )
        assert (float(fields[-3]), fields[-2]) == (pytest.approx(4.2, abs=0.5), "E")
