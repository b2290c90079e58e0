"""The gate, which transforms only the moments that can hold a wanted burst, and shedding load."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import MUNICH, NOMINAL, RECORDED_UNIX, miss_m
from leonav import Observation, locate
from leonav.core.wording import finding_in
from leonav.dsp.channelizer import Channelizer
from leonav.dsp.shedding import Pacer, Shedding
from leonav.signals.iridium.channels import RING_HZ
from leonav.signals.iridium.front_end.detector import BurstDetector
from leonav.signals.iridium.front_end.frame_grid import FrameGrid
from leonav.signals.iridium.front_end.gate import Gate, Plan
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.stream import StreamDetector

BAND = 600e3, 1626.05e6


@pytest.fixture(scope="module")
def samples():
    return np.concatenate(list(Sky(NOMINAL, MUNICH, RECORDED_UNIX, 45).samples(*BAND)))


def heard_in(samples, cuts=()):
    detector = BurstDetector(*BAND, measures=True)
    records = [one for part in np.split(samples, cuts) for one in detector.push(part)]
    return [one for one in records + detector.finish() if isinstance(one, Observation)]


def ungated(samples):
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(Gate, "plan", lambda _, ends_s, hop_s: Plan.of_all(len(ends_s)))
        return heard_in(samples)


def share_also_in(found, wanted):
    def is_found(one):
        near = (other for other in found if abs(other.arrival_s - one.arrival_s) < 2e-6)
        return any(abs(other.frequency_hz - one.frequency_hz) < one.sigma_hz for other in near)

    return np.mean([is_found(one) for one in wanted if one.snr_db > 3])


def test_the_gate_hears_what_the_whole_search_does_in_two_thirds_of_the_blocks(
    samples, monkeypatch
):
    whole, filled, slide = ungated(samples), [], Channelizer.slide
    monkeypatch.setattr(
        Channelizer, "slide", lambda c, rows: (filled.append(c.is_filled.mean()), slide(c, rows))
    )
    gated = heard_in(samples)
    assert np.mean(filled) < 0.67
    for kind in ("ring", "time", "broadcast"):
        assert share_also_in(gated, [one for one in whole if one.kind == kind]) > 0.95


def test_the_gate_does_not_depend_on_how_the_samples_come(samples):
    cuts = np.sort(np.random.default_rng(0).integers(0, 10_000_000, 60))
    assert heard_in(samples[:10_000_000], cuts) == heard_in(samples[:10_000_000])


def test_the_whole_search_takes_over_after_samples_are_lost_unannounced(samples):
    cut = np.delete(samples, np.arange(round(0.041 * BAND[0])) + round(16.3 * BAND[0]))
    alerts = [one for one in ungated(cut) if one.kind == "ring" and one.time_s > 19]
    assert share_also_in(heard_in(cut), alerts) > 0.97


def test_a_strong_carrier_among_the_alerts_is_removed_from_gated_blocks_too(samples):
    turns = (RING_HZ + 3e3 - BAND[1]) / BAND[0] * np.arange(len(samples))
    with_carrier = samples + (0.05 * np.exp(2j * np.pi * turns)).astype(np.complex64)
    clean, found = (
        [one for one in heard_in(some) if one.kind == "ring" and one.snr_db > 6]
        for some in (samples, with_carrier)
    )
    assert len(found) == pytest.approx(len(clean), rel=0.04)


@pytest.mark.parametrize("other_flight_s", [-8.5e-3, 8.5e-3])
def test_any_other_satellites_alert_is_sought_as_far_as_its_header(other_flight_s):
    grid = FrameGrid()
    gate = Gate(grid, -100.0, Shedding())
    alert = Observation(0.0, RING_HZ, 1.0, arrival_sigma_s=1e-6, kind="ring")
    grid.take_found(replace(alert, time_s=s, arrival_s=s) for s in 0.01 + 0.09 * np.arange(20))
    ends_s = np.arange(0, 0.9, 0.0001)
    whole, plan = (gate.plan(from_s + ends_s, 0.00224) for from_s in (1.8, 2.7))
    assert whole.is_needed.all() and plan.is_needed.mean() < 0.42
    since_s = (ends_s - 0.01 - other_flight_s + 0.045) % 0.09 - 0.045
    assert plan.is_sought[np.abs(since_s) < 2.2e-3].all()
    assert plan.is_needed[(since_s > -2.6e-3) & (since_s < 6e-3)].all()


def levels_of(busy_shares, waiting=0):
    """Return the level after each second, for a front end that works for some shares of them."""
    now_s, shedding, levels = [0.0], Shedding(), []
    pacer = Pacer(shedding, lambda: now_s[0])
    for share in busy_shares:
        now_s[0] += 1 - share
        pacer.begin_work()
        now_s[0] += share
        pacer.end_work(waiting)
        levels.append(shedding.level)
    return levels


def test_load_is_shed_step_by_step_and_taken_up_again_slowly():
    assert not any(levels_of([0.7] * 60))
    levels = levels_of([1.0] * 20 + [0.6] * 60 + [0.1] * 200)
    assert list(dict.fromkeys(levels)) == [0, 1, 2, 3, 4, 5]
    assert levels[79] == 5 and levels[120] == 4 and levels[-1] == 0
    assert levels_of([0.1] * 5, waiting=500)[-1] > 0


def test_with_samples_left_out_the_frames_are_still_counted_and_the_result_says_so(samples):
    detector, half = StreamDetector(*BAND, str(RECORDED_UNIX)), len(samples) // 3
    records = detector.push(samples[:half], {})
    detector.shedding.level = 3
    records += detector.push(samples[half:], {}) + detector.finish()
    heard = [one for one in records if isinstance(one, Observation)]
    later = [[one for one in some if one.time_s > 17] for some in (heard, heard_in(samples))]
    assert 0.35 < len(later[0]) / len(later[1]) < 0.6
    (said,) = (one for one in records if getattr(one, "code", "") == "shedding")
    assert finding_in(said).values["level"] == 3 and "one second in 2" in said.text
    fix = locate([*heard, said], NOMINAL)
    assert miss_m(fix, MUNICH) < fix.h95_m and said.text in fix.warnings
    assert "samples_lost" not in [one["code"] for one in fix.findings]
