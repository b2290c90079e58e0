"""The frame counter, the input's clock and the reported positions, and what is remembered."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pytest
from skyfield.api import load

from helpers import (
    NOMINAL,
    ROOT,
    START_UNIX,
    fault_log,
    fixes,
    leonav,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    rows_of,
    shared,
)
from leonav import locate, read_observations
from leonav.core import leap_seconds
from leonav.core.records import Delay
from leonav.estimation.model.time_bias import UNKNOWN_DELAY
from leonav.signals.iridium.back_end import position_delay
from leonav.signals.iridium.back_end.time_vote import Reading, Vote, vote
from leonav.signals.iridium.system_time import frame_start_unix

COUNTER, GOOD_CLOCK, POOR_CLOCK = Reading(0, 5e-4), Reading(0, 0.01), Reading(0, 1.0)


def at(offset_s, reading):
    return replace(reading, offset_s=offset_s)


@pytest.mark.parametrize(
    ("counter", "clock", "positions_s", "outcome"),
    [
        (COUNTER, GOOD_CLOCK, 0.2, Vote("counter")),
        (COUNTER, at(9, GOOD_CLOCK), 0, Vote("counter")),
        (at(1, COUNTER), GOOD_CLOCK, 0, Vote("clock")),
        (COUNTER, GOOD_CLOCK, 2, Vote("counter", 0, 2)),
        (at(1, COUNTER), POOR_CLOCK, 0, Vote("counter", 1, 1)),
        (at(1, COUNTER), at(-5, GOOD_CLOCK), 0, Vote("counter", 1, 1)),
        (at(1, COUNTER), GOOD_CLOCK, None, Vote("counter", 1, 0)),
        (None, at(0.25, GOOD_CLOCK), 0, Vote("clock", 0.25, 0.25)),
        (None, at(9, GOOD_CLOCK), 0, Vote("positions")),
        (None, at(1, POOR_CLOCK), 0, Vote("positions")),
    ],
)
def test_two_sources_outvote_the_third(counter, clock, positions_s, outcome):
    positions = None if positions_s is None else Reading(positions_s, 0.02)
    assert vote(counter, clock, positions, None) == outcome


def test_a_leap_second_that_the_counter_shows_is_outvoted_by_a_good_clock():
    log, elements, site = fault_log("leap-second")
    options = "--tle", elements, "--duration", 400, "--json"
    fix = leonav("locate", log, *options, "--time-sigma", 0.01).json
    assert miss_m(fix, site) < fix["h95_m"] < 1000 and fix["time_source"] == "input"
    assert "leap second" in fix["warnings"][0]
    fix = leonav("locate", log, *options).json
    assert miss_m(fix, site) < fix["h95_m"] and "covers both" in " ".join(fix["warnings"])


@pytest.mark.parametrize(
    ("frames", "clock_s", "time_sigma_s"),
    [(-11, 0, 0.01), (22, 0, 1.0), (None, 1.0, 0.01), (None, -0.4, 0.01)],
)
def test_no_fix_is_sure_and_wrong_when_one_source_of_time_is(frames, clock_s, time_sigma_s):
    heard = [
        replace(one, frame=one.frame + frames) if one.frame else one
        for one in nominal_sky(130, (20, 30, 0), seed=4).observations(START_UNIX + clock_s)
        if frames or one.kind != "broadcast"
    ]
    matcher = matcher_for(NOMINAL, time_sigma_s=time_sigma_s)
    given = [one for one in fixes(heard, matcher, positioner_for()) if one.status == "fix"]
    ratios = np.array([miss_m(one, (20, 30)) / one.h95_m for one in given])
    assert len(given) > 10 and ratios.max() < 2 and ratios[-1] < 1


def test_leap_seconds_agree_with_skyfield():
    scale = load.timescale(builtin=True)
    for year, month in ((1999, 2), (2008, 12), (2009, 1), (2015, 6), (2015, 7), (2026, 6)):
        moment = scale.utc(year, month, 1, 0, 0, 1)
        expected = round(moment.tai_calendar()[-1] - 1)
        assert leap_seconds.tai_minus_utc_s(moment.utc_datetime().timestamp()) == expected


def test_a_new_leap_second_in_the_iers_table_dates_the_counter(monkeypatch):
    count = 800_000_000
    before = frame_start_unix(count, 1.81e9)
    since_unix, seconds = leap_seconds._table()
    monkeypatch.setattr(
        leap_seconds, "_table", lambda: ([*since_unix, before - 100], [*seconds, seconds[-1] + 1])
    )
    assert frame_start_unix(count, 1.81e9) == before - 1


def test_a_delay_that_may_be_a_fault_of_time_is_covered_by_h95_and_by_its_own_sigma():
    log, elements, site = fault_log("late-reports")
    fix = locate([one for one in read_observations(log) if one.time_s < 300], elements)
    assert miss_m(fix, site) < fix.h95_m and "disagree" in " ".join(fix.warnings)
    assert abs(fix.position_delay_s + 0.52) < 3 * fix.position_delay_sigma_s + 0.05


def test_a_files_result_depends_on_no_earlier_run_and_teaches_nothing():
    log, elements, site = fault_log("late-reports")
    heard = [one for one in read_observations(log) if one.time_s < 600]
    first, measured = locate(heard, "none"), locate(heard, elements, time_sigma_s=0.01)
    assert not position_delay._file().path.exists()
    position_delay.remember("2026-07-01T00:00:00Z", 0.0, 0.02)
    assert locate(heard, "none") == first and miss_m(first, site) < first.h95_m
    assert "--position-delay" in " ".join(first.warnings)
    told = locate(heard, "none", position_delay_s=measured.position_delay_s)
    assert miss_m(told, site) < told.h95_m < first.h95_m / 2


def first_delay(on_radio):
    matcher = matcher_for("none", on_radio=on_radio)
    return [one for one in matcher.finish() if isinstance(one, Delay)][-1]


def test_only_a_run_on_a_radio_keeps_and_uses_a_delay():
    folder = shared("data/scenes")
    truth = rows_of((folder / "truth.csv").read_text())[0]
    matcher = matcher_for(folder / truth["elements"], on_radio=["iridium"])
    for one in read_observations(folder / truth["log"]):
        matcher.push(one)
    assert first_delay(on_radio=["orbcomm"]) == UNKNOWN_DELAY
    kept = first_delay(on_radio=["iridium"])
    assert kept.source == "cache" and abs(kept.delay_s) < 3 * kept.sigma_s < 0.15


def test_a_released_cache_opens_whole_and_narrows_nothing():
    released = ROOT / "tests/released/3c310c4/cache/leonav/position-delay.json"
    position_delay._file().path.parent.mkdir()
    shutil.copy(released, position_delay._file().path)
    assert replace(first_delay(on_radio=["iridium"]), disputed_s=0.0) == UNKNOWN_DELAY
    position_delay.remember("2026-08-01T00:00:00Z", 0.1, 0.03)
    assert position_delay.remembered().delay_s == pytest.approx(0.1)
    saved = json.loads(position_delay._file().path.read_text())
    assert (saved["version"], saved["unverified"]) == (2, json.loads(released.read_text())["runs"])


def test_the_cache_of_delays_is_bounded_and_spares_a_later_version():
    for day in range(12):
        position_delay.remember(f"2026-07-{day + 1:02d}T00:00:00Z", 0.5, 0.03)
    assert position_delay.remembered().delay_s == pytest.approx(0.5)
    position_delay.remember("2026-08-01T00:00:00Z", -1.0, 0.03)
    assert position_delay.remembered().sigma_s > 1
    path = position_delay._file().path
    assert len(json.loads(path.read_text())["runs"]) == 8
    for text, kept in (('{"version": 3}', True), ("{", False)):
        path.write_text(text)
        assert position_delay.remembered().source == "unknown"
        position_delay.remember("2026-08-02T00:00:00Z", 0.1, 0.03)
        assert (path.read_text() == text) == kept


@pytest.mark.parametrize("sigma", ["1e-200", "0", "NaN", "1e999", '"x"', "null", "[]"])
def test_an_impossible_entry_in_the_cache_is_ignored(sigma):
    runs = '"2026-07-01T00:00:00Z": {"delay_s": 0.3, "sigma_s": 0.03}, '
    runs += f'"2026-07-02T00:00:00Z": {{"delay_s": 0.9, "sigma_s": {sigma}}}'
    position_delay._file().path.parent.mkdir()
    position_delay._file().path.write_text(f'{{"version": 2, "runs": {{{runs}}}}}')
    assert position_delay.remembered().delay_s == pytest.approx(0.3)
