"""Skies and tables that break a kind assumption. None may give a confident wrong fix."""

import json
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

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
    shared,
)
from leonav import InputError, Observation, locate, read_observations
from leonav.core.times import parse_utc
from leonav.orbits.catalog import Catalog
from leonav.simulation.faults import FAULTS

DELFT = 51.9989, 4.3733585


def hard(name, duration_s=1200):
    """Return a hard log's observations, elements and site."""
    folder = shared("data/hard")
    rows = rows_of((folder / "truth.csv").read_text())
    (truth,) = (row for row in rows if row["log"] == f"{name}.bits.gz")
    heard = [
        one
        for one in read_observations(folder / truth["log"])
        if isinstance(one, Observation) and one.time_s < duration_s
    ]
    return heard, folder / truth["elements"], (float(truth["lat_deg"]), float(truth["lon_deg"]))


def always_honest(observations, site, matcher, positioner=None):
    """Check every fix of a run, and return the last result."""
    results = list(fixes(observations, matcher, positioner or positioner_for()))
    assert all(miss_m(fix, site) < 2 * fix.h95_m for fix in results if fix.status == "fix")
    return results[-1]


@pytest.mark.parametrize(
    "kind",
    [
        "multipath",
        *map(long_case, ["position-delay", "oscillator-steps", "transmitter-drift", "steady-loss"]),
    ],
)
def test_independent_hard_logs(kind):
    heard, elements, site = hard(f"{kind}-0")
    fix = always_honest(heard, site, matcher_for(elements))
    assert miss_m(fix, site) < min(1000, fix.h95_m)


def test_the_delay_of_reported_positions_is_measured():
    sky = nominal_sky(400, faults=["position-delay"], seed=1)
    assert abs(sky.faults.position_delay_s) > 0.4
    fix = always_honest(sky.observations(START_UNIX), MUNICH, matcher_for(NOMINAL))
    assert fix.orbit_source == "refined" and fix.position_delay_sigma_s < 0.05
    assert abs(fix.position_delay_s - sky.faults.position_delay_s) < 3 * fix.position_delay_sigma_s


def test_a_wrong_position_delay_does_not_overrule_good_elements():
    sky = nominal_sky(400)
    fix = always_honest(
        sky.observations(START_UNIX), MUNICH, matcher_for(NOMINAL, position_delay_s=2)
    )
    assert miss_m(fix, MUNICH) < 300 and "--position-delay" in " ".join(fix.warnings)


def test_the_oscillators_steps_are_found_and_a_steady_one_has_none():
    # There are four steps. One that falls within an epoch is shared between two knots.
    for faults, least, most in ((["oscillator-steps"], 4, 8), ([], 0, 0)):
        positioner, sky = positioner_for(), nominal_sky(400, faults=faults)
        fix = always_honest(sky.observations(START_UNIX), MUNICH, matcher_for(NOMINAL), positioner)
        assert miss_m(fix, MUNICH) < 400
        assert least <= len(positioner.candidate.solution.noise.frequency_steps) <= most


@pytest.mark.parametrize("fault", FAULTS)
def test_each_simulated_fault_changes_what_is_heard(fault):
    clean, faulty = (
        list(nominal_sky(120, (80, 0, 0), faults=faults).observations(START_UNIX))
        for faults in ([], [fault])
    )
    assert faulty != clean and len(faulty) > len(clean) / 3


def delfi(name, first="2020-04-01T00:00", last="2020-04-08T00:00"):
    rows = read_observations(shared(f"data/doppler/delfi-c3-{name}.csv"))
    rows = [r for r in rows if parse_utc(first) < r.start_unix + r.time_s < parse_utc(last)]
    return always_honest(rows, DELFT, matcher_for(shared("data/doppler/delfi-c3.tle")))


def test_two_days_of_real_passes_from_a_transmitter_that_drifts():
    fix = delfi("2020-04-01-to-07", "2020-04-05T00:00", "2020-04-07T00:00")
    assert miss_m(fix, DELFT) < fix.h95_m < 14e3


@pytest.mark.long
def test_a_few_stray_rows_do_not_pass_for_a_wrong_clock():
    fix = delfi("2020-04-01-to-07", last="2020-04-02T00:00")
    assert miss_m(fix, DELFT) < fix.h95_m < 20e3


@pytest.mark.long
def test_passes_hours_apart_add_up():
    assert miss_m(delfi("simulated-steady"), DELFT) < 300


@pytest.mark.parametrize("hour", [long_case("08"), "10"], ids=["overhead", "to one side"])
def test_one_pass_from_an_unsteady_transmitter_gives_both_places(hour):
    fix = delfi("2020-04-01-to-07", f"2020-04-01T{hour}:00", f"2020-04-01T{hour}:59")
    assert (fix.status, len(fix.candidates)) == ("ambiguous", 2)
    assert any(miss_m(place, DELFT) < place["h95_m"] for place in fix.candidates)


def test_the_excerpt_that_is_too_thin_ends_without_a_traceback():
    table, elements = (shared(f"data/doppler/delfi-c3{end}") for end in ("-excerpt.csv", ".tle"))
    ran = leonav("locate", table, "--tle", elements, "--json")
    assert ran.json["status"] != "fix" or miss_m(ran.json, DELFT) < ran.json["h95_m"]


def spoiled(rows, rng, how):
    """Return a table's rows with one kind of damage."""
    some = rng.random(len(rows)) < rng.uniform(0.05, 0.9)
    first = rng.integers(len(rows))
    return {
        "sparse": lambda: rows[:: rng.integers(2, 40)],
        "gapped": lambda: rows[:first] + rows[first + rng.integers(len(rows)) :] or rows[:1],
        "repeated": lambda: [
            r for r, twice in zip(rows, some, strict=True) for _ in range(1 + twice)
        ],
        "reordered": lambda: [rows[n] for n in rng.permutation(len(rows))],
        "one instant": lambda: [replace(r, time_s=rows[first].time_s) for r in rows],
        "one frequency": lambda: [replace(r, frequency_hz=rows[first].frequency_hz) for r in rows],
        "one state": lambda: [replace(r, state=rows[first].state) for r in rows],
        "wild sigmas": lambda: [replace(r, sigma_hz=10 ** rng.uniform(-11, 5)) for r in rows],
    }[how]()


DAMAGE = "sparse", "gapped", "repeated", "reordered"
DEGENERACY = "one instant", "one frequency", "one state", "wild sigmas"


@settings(max_examples=6)
@given(
    st.booleans(),
    st.lists(st.sampled_from(DAMAGE + DEGENERACY), min_size=1, max_size=3),
    st.integers(0, 10_000),
)
def test_any_table_ends_in_a_result(own_states, hows, seed):
    if own_states:
        path, tle, site = "hong-kong.csv", "none", (22.3045966, 114.180121)
    else:
        path, tle, site = (
            "delfi-c3-simulated-steady.csv",
            shared("data/doppler/delfi-c3.tle"),
            DELFT,
        )
    rng = np.random.default_rng(seed)
    rows = list(read_observations(shared(f"data/doppler/{path}")))[::7]
    for how in hows:
        rows = spoiled(rows, rng, how)
    try:
        fix = locate(rows, tle)
    except InputError:
        return
    json.dumps(vars(fix), allow_nan=False)
    assert fix.reason or fix.status == "fix"
    if fix.status == "fix" and "wild sigmas" not in hows:
        assert miss_m(fix, site) < 2 * fix.h95_m


@pytest.mark.parametrize("right", [1, long_case(2)])
def test_satellites_that_manoeuvred_alike_do_not_outvote_the_rest(right):
    sky = nominal_sky(900, seed=2)
    heard = list(sky.observations(START_UNIX))
    first = [one.name for one in NOMINAL.iridium(START_UNIX) if one.norad in sky.heard[:right]]
    early = Catalog(
        one if one.name in first else replace(one, mean_anomaly_deg=one.mean_anomaly_deg + 0.025)
        for one in NOMINAL.iridium(START_UNIX)
    )
    fix = locate(heard, early)
    assert len(sky.heard) > 2 * right and miss_m(fix, MUNICH) < fix.h95_m
    assert right == 1 or fix.h95_m < 1000
