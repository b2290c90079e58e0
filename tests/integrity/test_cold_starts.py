"""A quick, seeded part of `./run benchmark soak`."""

from dataclasses import replace

import pytest

import runs
import soak
from helpers import shared

# The first seeds of the benchmark take in each motion, and one, two and many satellites.
SEEDS = range(soak.FIRST_SEED, soak.FIRST_SEED + 12)


def test_the_seeds_cover_each_kind_of_scene():
    scenes = [soak.Scene.of(seed) for seed in SEEDS]
    assert {one.motion for one in scenes} == set(soak.MOTIONS)
    assert {one.satellites for one in scenes} == {1, 2, None}
    assert {bool(one.faults) for one in scenes} == {True, False}


@pytest.mark.parametrize("seed", SEEDS)
def test_a_cold_start_neither_crashes_nor_misleads(seed):
    shared("data/elements/series")
    outcome = soak.outcome_of(replace(soak.Scene.of(seed), duration_s=90))
    assert not outcome.crash
    assert (outcome.fixes[:, 1] < 2 * outcome.fixes[:, 2]).all()


def test_multipath_does_not_make_the_first_minutes_too_sure():
    shared("data/elements/series")
    outcome = soak.outcome_of(soak.Scene(188, "static", None, ("warm-up", "multipath"), 619), 130)
    assert len(outcome.fixes) > 40 and (outcome.fixes[:, 1] < 2 * outcome.fixes[:, 2]).all()


def test_an_oscillators_steps_do_not_hide_the_other_side_of_the_ground_track():
    shared("data/elements/series")
    scene = soak.Scene(300_800, "static", 1, ("oscillator-steps",), 259)
    assert not len(soak.outcome_of(scene, 205).fixes)


def test_a_steady_oscillators_steps_are_not_lost_to_rounding_in_a_long_run():
    shared("data/elements/series")
    score = runs.own_scene(4111, 1200, ["oscillator-steps"], final_only=True)
    assert score.final.status == "fix" and score.error_m < score.h95_m


def test_noise_that_was_learned_from_the_first_outliers_does_not_hide_later_ones():
    shared("data/elements/series")
    outcome = soak.outcome_of(soak.Scene(300_735, "car", None, ("collisions",), 151), 40)
    assert len(outcome.fixes) > 10 and (outcome.fixes[:, 1] < outcome.fixes[:, 2]).all()
