"""Arrival times as smoothed pseudoranges."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    fixes,
    matcher_for,
    miss_m,
    nominal_sky,
    pair,
    positioner_for,
)
from leonav import locate
from leonav.core.constants import C_M_S
from leonav.core.records import AssociatedMeasurement, Pseudorange
from leonav.estimation.model.stations import RateMismatch, SlotOffset
from leonav.signals.iridium.back_end import pseudoranges


def shifted(observations, by_s):
    for one in observations:
        late_s = by_s(one)
        yield replace(one, time_s=one.time_s + late_s, arrival_s=one.arrival_s + late_s)


def arrivals(observations):
    matcher = matcher_for("none")
    records = (record for one in observations for record in matcher.push(one))
    return [
        Pseudorange(*one.pseudorange)
        for one in records
        if isinstance(one, AssociatedMeasurement) and one.pseudorange
    ]


def test_pseudoranges_shrink_the_error_of_an_independent_scene(monkeypatch):
    heard, _, operators, site = pair(4, 400)
    fix = locate(heard, operators)
    monkeypatch.setattr(pseudoranges, "_WORST_SIGMA_M", 0)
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
    assert {a.arc for a in noisy} == {0} and len(noisy) > 0.7 * len(clean)


@pytest.mark.parametrize("lost_s", [4e-6, 1e-4, 0.131])
def test_a_loss_of_any_length_begins_a_new_arc(lost_s):
    heard = nominal_sky(300).observations(START_UNIX)
    heard = list(shifted(heard, lambda one: -lost_s * (one.arrival_s > 140)))
    assert len({one.arc for one in arrivals(heard)}) == 2
    fix = locate(heard, NOMINAL)
    assert miss_m(fix, MUNICH) < fix.h95_m < 300


def test_slots_and_a_tuners_step_have_their_own_states():
    sky, positioner = nominal_sky(300), positioner_for()
    heard = shifted(sky.observations(START_UNIX), lambda one: 20e-6 * (one.slot == 1))
    heard = (replace(one, frequency_hz=one.frequency_hz * (1 + 1e-7)) for one in heard)
    *_, fix = fixes(heard, matcher_for(NOMINAL), positioner)
    assert miss_m(fix, MUNICH) < fix.h95_m < 300
    mean, true_s = positioner.candidate.solution.mean, sky.faults.slot_offsets_s
    apart_s = (mean(SlotOffset(0, 2)) - mean(SlotOffset(0, 0)))[0] / C_M_S
    assert apart_s == pytest.approx(20e-6 + true_s[2] - true_s[0], abs=0.3e-6)
    assert mean(RateMismatch(0, 0))[0] == pytest.approx(1e-7 * C_M_S, abs=1.5)
