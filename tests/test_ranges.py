"""Arrival times as ranges, and the operator's element sets."""

import json
from dataclasses import replace

import numpy as np
import pytest

from helpers import MUNICH, NOMINAL, START_UNIX, miss_m, nominal_sky, rows_of, shared
from leonav import locate, read_elements, read_observations
from leonav.constants import C_M_S
from leonav.locator import fixes
from leonav.matching import ranging
from leonav.matching.matcher import Matcher
from leonav.navigation.model.stations import RateMismatch, SlotOffset
from leonav.navigation.positioner import Positioner
from leonav.orbits.element_files import parse_elements
from leonav.orbits.elements import Catalog
from leonav.orbits.propagation import ecef_states
from leonav.records import Arrival, Sighting
from leonav.simulation.constellation import omm_json
from leonav.times import unix_from_fields


def pair(number, duration_s):
    folder = shared("data/pairs")
    truth = rows_of((folder / "truth.csv").read_text())[2 * number]
    heard = [one for one in read_observations(folder / truth["log"]) if one.time_s < duration_s]
    files = (read_elements(folder / truth[key]) for key in ("elements", "day_ahead_elements"))
    return heard, *files, (float(truth["lat_deg"]), float(truth["lon_deg"]))


def shifted(observations, by_s):
    for one in observations:
        late_s = by_s(one)
        yield replace(one, time_s=one.time_s + late_s, arrival_s=one.arrival_s + late_s)


def arrivals(observations):
    matcher = Matcher("none")
    records = (record for one in observations for record in matcher.push(one))
    return [Arrival(*one.arrival) for one in records if isinstance(one, Sighting) and one.arrival]


def test_ranges_shrink_the_error_of_an_independent_scene(monkeypatch):
    heard, _, operators, site = pair(4, 400)
    fix = locate(heard, operators)
    monkeypatch.setattr(ranging, "_WORST_SIGMA_M", 0)
    assert miss_m(fix, site) < fix.h95_m < 0.8 * locate(heard, operators).h95_m
    assert fix.orbit_source == "operator"


@pytest.mark.parametrize("noise_s", [0, 4e-6])
def test_the_stamps_noise_is_learned_and_a_late_tail_left_out(noise_s):
    rng, heard = np.random.default_rng(0), list(nominal_sky(150).observations(START_UNIX))
    late = lambda _: rng.normal(0, noise_s) + rng.exponential(60e-6) * (rng.random() < 0.1)  # noqa: E731
    stated = [replace(one, arrival_sigma_s=40e-6) for one in heard]
    clean, noisy = arrivals(stated), arrivals(shifted(stated, late))
    growth = np.median([a.sigma_m for a in noisy]) / np.median([a.sigma_m for a in clean])
    assert growth == pytest.approx(np.hypot(1, noise_s / 1e-6), rel=0.45)
    assert {a.stretch for a in noisy} == {0} and len(noisy) > 0.7 * len(clean)


@pytest.mark.parametrize("lost_s", [4e-6, 1e-4, 0.131])
def test_a_loss_of_any_length_begins_a_stretch(lost_s):
    heard = nominal_sky(300).observations(START_UNIX)
    heard = list(shifted(heard, lambda one: -lost_s * (one.arrival_s > 140)))
    assert len({one.stretch for one in arrivals(heard)}) == 2
    fix = locate(heard, NOMINAL)
    assert miss_m(fix, MUNICH) < fix.h95_m < 300


def test_slots_and_a_tuners_step_have_their_own_states():
    sky, positioner = nominal_sky(300), Positioner()
    heard = shifted(sky.observations(START_UNIX), lambda one: 20e-6 * (one.slot == 1))
    heard = (replace(one, frequency_hz=one.frequency_hz * (1 + 1e-7)) for one in heard)
    *_, fix = fixes(heard, Matcher(NOMINAL), positioner)
    assert miss_m(fix, MUNICH) < fix.h95_m < 300
    mean, true_s = positioner.candidate.solution.mean, sky.faults.slot_offsets_s
    apart_s = (mean(SlotOffset(0, 2)) - mean(SlotOffset(0, 0)))[0] / C_M_S
    assert apart_s == pytest.approx(20e-6 + true_s[2] - true_s[0], abs=0.3e-6)
    assert mean(RateMismatch(0, 0))[0] == pytest.approx(1e-7 * C_M_S, abs=1.5)


def test_the_operators_sets_against_a_precise_orbit():
    lines = shared("data/precise/sentinel-3a.sp3").read_text().splitlines()
    utc = (
        np.array([unix_from_fields(*map(float, s.split()[1:])) for s in lines if s[0] == "*"]) - 37
    )
    precise_m = 1e3 * np.array([s.split()[1:4] for s in lines if s[0] == "P"], float)
    for one in read_elements(shared("data/precise/sentinel-3a-day-ahead.tle")).by_norad[41335]:
        day = np.abs(utc - one.epoch_unix - 43_200) < 43_200
        miss_m = ecef_states(one, utc[day])[:, :3] - precise_m[day]
        assert np.sqrt(3 * np.mean(miss_m**2)) < 20


def test_the_operators_sets_are_recognised_in_every_form():
    real = read_elements(shared("data/elements/iridium-supplemental_2026-09-28.tle"))
    records = json.loads(omm_json(real))
    sourced = [{**one, "CLASSIFICATION_TYPE": "U", "DATA_SOURCE": "Iridium-E"} for one in records]
    forms = [
        json.dumps(records),
        json.dumps(sourced),
        "\n".join(",".join(map(str, row)) for row in [records[0], *(r.values() for r in records)]),
        "".join(
            "CCSDS_OMM_VERS = 2\n" + "".join(f"{k} = {v}\n" for k, v in r.items()) for r in records
        ),
        "<ndm>{}</ndm>".format(
            "".join(
                "<segment>{}</segment>".format("".join(f"<{k}>{v}</{k}>" for k, v in r.items()))
                for r in records
            )
        ),
    ]
    for catalog in (real, *(parse_elements(form.encode(), "sets") for form in forms)):
        assert [one.operator for sets in catalog.by_norad.values() for one in sets] == [True] * 12
    public = read_elements(shared("data/elements/iridium-NEXT_2026-04-27.json"))
    assert not any(one.operator for sets in public.by_norad.values() for one in sets)


@pytest.mark.parametrize(("days", "operators"), [(-1, False), (0.1, True), (1.0, True), (4, False)])
def test_the_better_set_for_the_time_is_chosen(days, operators):
    (public,) = next(iter(NOMINAL.by_norad.values()))
    both = Catalog([public, replace(public, operator=True)])
    assert both.nearest(public.norad, public.epoch_unix + days * 86_400).operator == operators


def test_sets_that_disagree_show_a_manoeuvre():
    heard, public, operators, site = pair(4, 300)
    own = [one for sets in operators.by_norad.values() for one in sets]
    others = [one for sets in public.by_norad.values() for one in sets]
    fix = locate(heard, Catalog(own + others))
    assert fix.orbit_source == "operator" and not fix.warnings
    norad = fix.satellites[0]["norad"]
    moved = [
        replace(s, mean_anomaly_deg=s.mean_anomaly_deg + 0.03 * (s.norad == norad)) for s in others
    ]
    doubted = locate(heard, Catalog(own + moved))
    assert miss_m(doubted, site) < doubted.h95_m > fix.h95_m
    assert "manoeuvred" in doubted.warnings[0] and len(doubted.warnings) == 1


def test_operators_sets_that_are_worse_than_assumed_widen_the_error():
    heard, _, operators, site = pair(3, 400)
    rng = np.random.default_rng(0)
    worse = Catalog(
        replace(one, mean_anomaly_deg=one.mean_anomaly_deg + rng.normal(0, 0.003))
        for sets in operators.by_norad.values()
        for one in sets
    )
    fix = locate(heard, worse)
    assert miss_m(fix, site) < 1.5 * fix.h95_m and fix.h95_m > 1.5 * locate(heard, operators).h95_m
