"""Fixes from Orbcomm's frames, alone and beside Iridium."""

import json
from dataclasses import replace
from functools import cache

import numpy as np
import pytest

from helpers import LEONAV, MUNICH, ORBCOMM_UNIX, leonav, orbcomm_sky, rows_of, run, settings_of
from leonav import locate
from leonav.config.receiver import Config
from leonav.core.constants import C_M_S
from leonav.core.records import AssociatedMeasurement, Delay, Ephemeris
from leonav.orbits.catalog import Catalog
from leonav.pipeline import build_matcher
from leonav.signals.orbcomm.signal import NORAD_BY_ID

SITE = ",".join(map(str, MUNICH))


@cache
def frames(duration_s=1850, delay_s=1.0):
    return list(orbcomm_sky(duration_s, delay_s=delay_s).observations(None))


def matched(observations, tle="none"):
    matcher = build_matcher(Config(tle=tle))
    return [record for one in observations for record in matcher.push(one)] + matcher.finish()


def of_kind(kind, records):
    return [one for one in records if isinstance(one, kind)]


def test_two_passes_give_the_place_and_the_time_with_no_elements_and_no_clock():
    fix = locate(frames(), "none", truth=MUNICH, orbcomm_delay_s=1.0)
    assert fix.error_m < fix.h95_m < 900 and fix.time_source == "ephemerides"
    assert fix.time_utc.startswith("2026-06-22T01:57") and not fix.warnings and not fix.alarms


def test_one_pass_is_ambiguous_and_an_unknown_delay_of_zero_is_covered():
    fix = locate(frames(700, delay_s=0.0), "none", truth=MUNICH, solver="lsm")
    nearest = min(fix.candidates, key=lambda place: place["error_m"])
    assert fix.status == "ambiguous" and 5000 < nearest["error_m"] < nearest["h95_m"]


def test_code_minus_carrier_is_twice_the_ionospheres_delay():
    sky = orbcomm_sky(700)
    measurements = of_kind(AssociatedMeasurement, matched(sky.observations(None)))
    sent_s = np.array([one.input_s for one in measurements])
    left_m = np.array([one.code_minus_carrier[0] for one in measurements])
    delay_m = C_M_S * sky.overflights[0].ionosphere_s(sent_s)
    assert np.ptp(delay_m) > 200 and np.polyfit(delay_m, left_m, 1)[0] == pytest.approx(2, abs=0.15)


def test_elements_settle_the_delay():
    sky = orbcomm_sky(60, delay_s=0.0)
    own = replace(sky.overflights[0].elements, norad=NORAD_BY_ID[38])
    renamed = [replace(one, sat_id=38) for one in sky.observations(None)]
    (delay,) = (one for one in of_kind(Delay, matched(renamed, Catalog([own]))) if one.signal)
    assert delay.source == "elements" and abs(delay.delay_s) < 2 * delay.sigma_s < 0.3


def test_a_false_ephemeris_and_lost_samples_cost_only_their_own_frames():
    damaged, spoilt = list(frames(120)), [n for n, one in enumerate(frames(120)) if one.ephemeris]
    for number in (spoilt[0], spoilt[9]):
        one = damaged[number]
        damaged[number] = replace(one, ephemeris_unix=one.ephemeris_unix + 64)
    for number, one in enumerate(damaged[70:], 70):
        damaged[number] = replace(one, time_s=one.time_s - 1.3, arrival_s=one.arrival_s - 1.3)
    clean, found = matched(frames(120)), matched(damaged)
    times_s = [[one.time_s for one in of_kind(AssociatedMeasurement, r)] for r in (clean, found)]
    assert times_s[1] == pytest.approx(times_s[0], abs=1e-3)
    orbits = [of_kind(Ephemeris, records)[-1] for records in (clean, found)]
    assert orbits[0].name == orbits[1].name


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    """Iridium's table begins 20 s after Orbcomm's, and is from another oscillator."""
    folder = tmp_path_factory.mktemp("both")
    orbcomm = "--signal", "orbcomm", "--start", "2026-06-21T12:35:00Z", "--station", 1, "--ppm", 20
    leonav("simulate", folder / "orbcomm.csv", *orbcomm, "--duration", 140)
    leonav("simulate", folder / "iridium.csv", "--start", "2026-06-21T12:35:20Z", "--duration", 120)
    known = "--tle", folder / "iridium.elements.json", "--truth", SITE, "--json"
    return folder / "iridium.csv", folder / "orbcomm.csv", known


def test_two_files_make_one_solution_with_an_oscillator_for_each(tables, tmp_path):
    iridium, orbcomm, known = tables
    both = leonav("locate", orbcomm, iridium, *known, "--position-delay", "orbcomm=1").json
    alone = leonav("locate", orbcomm, iridium, *known, "--signal", "iridium").json
    assert both["error_m"] < both["h95_m"] <= alone["h95_m"]
    assert both["observations"] > alone["observations"] + 130
    assert both["clock_offset_hz"] == pytest.approx(alone["clock_offset_hz"], abs=10)
    assert both["time_source"] == "broadcasts" and both["ephemeris_delay_s"] == 1


def test_live_takes_a_second_source_and_saves_both(tables, tmp_path):
    iridium, orbcomm, known = tables
    outputs = "--speed", 60, "--save", tmp_path / "both.csv", "--solver", "lsm"
    fix = leonav("live", iridium, "--second", str(orbcomm), *known, *outputs).json
    again = leonav("locate", tmp_path / "both.csv", *known, "--solver", "lsm").json
    for one in (fix, again):
        assert one["error_m"] < one["h95_m"] and one["ephemeris_delay_s"] is not None
    assert abs(again["observations"] - fix["observations"]) < 10


def test_a_radio_gets_orbcomms_preset_and_the_run_outlasts_it(tables, hackrf, tmp_path):
    iridium, _, known = tables
    band = "--rate", "1.024M", "--start", "2026-06-21T12:35:00Z", "--duration", 6
    leonav("simulate", samples := tmp_path / "iq.ci8", "--signal", "orbcomm", *band)
    second = "--second", "--device rtlsdr --bias-tee --signal orbcomm"
    radio = hackrf | {"FAKE_RADIO_SAMPLES": samples, "FAKE_RADIO_FAULT": "unplugged"}
    outputs = "--speed", 60, "--save", tmp_path / "both.csv", "--solver", "lsm"
    ran = run(*LEONAV, "live", iridium, *second, *known, *outputs, env=radio)
    settings = settings_of(radio)
    assert (settings["rate"], settings["frequency"], settings["TUNER"]) == (1.024e6, 137.5e6, 30)
    signals = [row["signal"] for row in rows_of((tmp_path / "both.csv").read_text())]
    assert signals.count("orbcomm") >= 3 and "stopped sending" in ran.err
    assert ran.status == 0 and json.loads(ran.out)["status"] == "fix"


def test_a_second_radio_that_is_absent_costs_a_warning(tables, driver):
    iridium, _, known = tables
    second = "--second", "--device driver=absent --signal orbcomm"
    ran = run(
        *LEONAV, "live", iridium, *second, *known, "--speed", 200, "--solver", "lsm", env=driver
    )
    assert "goes on with its other source" in ran.err and ran.status == 0


def test_under_way_two_inputs_must_agree_on_the_time(tables):
    iridium, orbcomm, known = tables
    late = f"{orbcomm} --start 2026-06-21T12:35:30Z"
    given = "--second", late, "--motion", "ship", "--duration", 40
    assert "clocks are 30 s apart" in leonav("locate", iridium, *given, *known).json["reason"]


def test_a_plan_is_near_what_two_passes_give(tmp_path):
    leonav("simulate", tmp_path / "sky.csv", "--signal", "orbcomm", "--duration", 1)
    given = "--tle", tmp_path / "sky.elements.json", "--site", SITE, "--start", ORBCOMM_UNIX
    first, *_ = leonav("plan", *given, "--json").json["expected"]
    assert (first["minutes"], first["passes"]) == (30, 2) and 400 < first["h95_m"] < 2500
