"""Bursts with no header: real ones from Beijing, and simulated ones with theirs removed."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import (
    NOMINAL,
    START_UNIX,
    bare,
    beijing,
    fixes,
    labelled,
    leonav,
    long_case,
    matcher_for,
    miss_m,
    nominal_sky,
    positioner_for,
    scene,
    shared,
)
from leonav import Observation, locate, read_elements, read_observations
from leonav.core.times import parse_utc
from leonav.orbits.catalog import Catalog


def headerless_scene(number, duration_s):
    log, elements, site, truth = scene(number)
    start_unix = float(truth["true_start_unix"])
    heard = [
        replace(o, start_unix=start_unix) for o in read_observations(log) if o.time_s < duration_s
    ]
    return heard, elements, site


@pytest.mark.parametrize(
    ("name", "limit_m"), [("2019-11-14a", 200), long_case("2020-09-02a", 900), ("2020-09-04b", 100)]
)
def test_real_bursts_with_a_good_clock(name, limit_m):
    table, elements, site, truth = beijing(name)
    start = "--start", truth["corrected_start_utc"], "--time-sigma", 0.01
    fix = leonav("locate", table, "--tle", elements, *start, "--json").json
    assert miss_m(fix, site) < min(limit_m, fix["h95_m"])
    assert fix["observations"] > 0.95 * int(truth["bursts"])
    labels = {label for _, label in labelled(name, 0)}
    assert {one["norad"] for one in fix["satellites"]} <= labels


def test_a_recorders_own_clock_gives_a_long_ellipse_and_says_why():
    table, elements, site, truth = beijing("2020-10-05")
    fix = leonav(
        "locate", table, "--tle", elements, "--start", truth["stated_start_utc"], "--json"
    ).json
    assert miss_m(fix, site) < fix["h95_m"]
    assert fix["ellipse"]["major_m"] > 5 * fix["ellipse"]["minor_m"]
    assert "--time-sigma" in " ".join(fix["warnings"])


def test_satellites_that_fly_both_ways_find_the_time():
    table, elements, site, truth = beijing("2020-09-04b")
    stated, corrected = (parse_utc(truth[f"{key}_start_utc"]) for key in ("stated", "corrected"))
    fix = locate(read_observations(table, start_unix=stated), elements)
    assert miss_m(fix, site) < fix.h95_m < 300
    assert fix.time_offset_s == pytest.approx(corrected - stated, abs=0.05)


@pytest.mark.parametrize("arrivals", [True, False])
def test_labels_and_a_recorders_own_clock_give_no_confident_wrong_fix(arrivals):
    _, elements, site, truth = beijing("2020-01-02")
    rows = [
        replace(one, norad=label, arrival_s=one.arrival_s if arrivals else None)
        for one, label in labelled("2020-01-02", parse_utc(truth["stated_start_utc"]))
        if label and one.time_s > 600
    ]
    fix = locate(rows, elements)
    assert miss_m(fix, site) < fix.h95_m


@pytest.mark.parametrize("wrong_s", [0.02, -0.015])
def test_arrivals_put_a_good_start_on_the_frame_grid(wrong_s):
    table, elements, _, truth = beijing("2019-11-14a")
    start = parse_utc(truth["corrected_start_utc"]) + wrong_s
    fix = locate(read_observations(table, start_unix=start), elements, time_sigma_s=0.02)
    # These arrivals mark a point of the preamble, some 3 ms ahead of the unique word.
    assert fix.time_offset_s == pytest.approx(0.003 - wrong_s, abs=0.002)
    assert not fix.warnings


@pytest.mark.parametrize(
    ("name", "wrong_s"),
    [("2019-10-09", -86_400), ("2019-11-14a", 600), long_case("2020-09-02a", 600)],
)
def test_a_start_that_is_far_wrong_gives_no_fix_at_any_moment(name, wrong_s):
    table, elements, _, truth = beijing(name)
    heard = read_observations(table, start_unix=parse_utc(truth["stated_start_utc"]) + wrong_s)
    results = list(fixes(heard, matcher_for(elements), positioner_for()))
    assert len(results) > 10 and {fix.status for fix in results} <= {"no_fix", "ambiguous"}
    assert "start" in results[-1].reason


def test_what_curves_need_is_named():
    table, elements, _, truth = beijing("2019-11-14a")
    start = "--start", truth["stated_start_utc"]
    assert "--start" in leonav("locate", table, "--tle", elements).out
    assert "--tle" in leonav("locate", table, "--tle", "none", *start).out
    of_years_later = shared("data/elements/iridium-NEXT_2022-03-16.tle")
    assert leonav("locate", table, "--tle", of_years_later, *start).refused("days apart")
    assert leonav("locate", table, "--time-sigma", 600).refused("at most")


def test_one_pass_fits_too_many_places_to_list():
    table, elements, _, truth = beijing("2020-09-02a")
    options = "--tle", elements, "--start", truth["stated_start_utc"], "--duration", 480
    ran = leonav("locate", table, *options, "--json")
    assert (ran.status, ran.json["status"], ran.json["candidates"]) == (1, "no_fix", [])
    assert "places fit; another pass will decide" in ran.json["reason"]


def test_a_pass_that_is_not_in_the_file_is_left_out_with_a_note():
    table, elements, site, truth = beijing("2020-09-04b")
    sets = read_elements(elements).by_norad
    fewer = Catalog(one for norad in sets if norad != 41925 for one in sets[norad])
    heard = read_observations(table, start_unix=parse_utc(truth["corrected_start_utc"]))
    fix = locate(heard, fewer, time_sigma_s=0.01)
    assert miss_m(fix, site) < fix.h95_m < 500
    assert "left out" in " ".join(fix.warnings)
    assert 700 < fix.observations <= 1073 - 318


def test_a_table_of_times_and_frequencies_alone(tmp_path):
    table, elements, site, truth = beijing("2020-10-05")
    start = parse_utc(truth["corrected_start_utc"])
    lines = [f"{start + one.time_s:.6f},{one.frequency_hz}" for one in read_observations(table)]
    (tmp_path / "t.csv").write_text("\n".join(["time_utc,frequency_hz", *lines]))
    fix = leonav(
        "locate", tmp_path / "t.csv", "--tle", elements, "--time-sigma", 0.01, "--json"
    ).json
    assert miss_m(fix, site) < min(300, fix["h95_m"])


@pytest.mark.parametrize(
    "case", [long_case("bare"), "junk", "one pass decoded", "broadcasts decoded"]
)
def test_an_independent_scene_without_headers(case):
    heard, elements, site = headerless_scene(5, 500)
    rng, first_id = np.random.default_rng(0), heard[0].sat_id
    keeps = {
        "one pass decoded": lambda one: one.sat_id == first_id,
        "broadcasts decoded": lambda one: one.kind == "broadcast",
    }.get(case, lambda one: False)
    mixed = [one if keeps(one) else bare(one) for one in heard]
    if case == "junk":
        mixed += [
            Observation(
                s, 1626270833 + rng.uniform(-4e4, 4e4), arrival_s=s, start_unix=heard[0].start_unix
            )
            for s in rng.uniform(0, 500, 500)
        ]
    fix = locate(sorted(mixed, key=lambda one: one.arrival_s), elements, time_sigma_s=0.01)
    assert miss_m(fix, site) < min(300, fix.h95_m)
    assert fix.observations > 0.9 * len(heard)
    assert sorted(one["norad"] for one in fix.satellites) == sorted(
        {one["norad"] for one in fix.satellites}
    )


def test_a_perfectly_regular_constellation_keeps_the_truth_among_its_places():
    heard = [
        replace(bare(one), kind="ring")
        for one in nominal_sky(420, (70, 20, 0)).observations(START_UNIX)
        if one.kind == "ring"
    ]
    fix = locate(heard, NOMINAL)
    places = fix.candidates or [vars(fix)]
    assert any(miss_m(place, (70, 20)) < place["h95_m"] for place in places)


@pytest.mark.long
def test_a_crystal_that_also_counts_the_seconds_is_allowed_for():
    heard, elements, site = headerless_scene(7, 900)
    fix = locate(
        (replace(bare(one), arrival_s=None) for one in heard), elements, time_sigma_s=0.001
    )
    assert abs(fix.clock_offset_hz) > 5000
    assert miss_m(fix, site) < fix.h95_m < 1000
