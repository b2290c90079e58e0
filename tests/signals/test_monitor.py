"""The health of a stream, and the verdict on it."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import nominal_sky
from leonav import Fix
from leonav.core.records import Health, Tick
from leonav.navigation.health import LatestHealth
from leonav.signals.stream import StreamDetector

BAND, SECONDS = (250e3, 1626.2e6), 7


@pytest.fixture(scope="module")
def sky():
    return np.concatenate(list(nominal_sky(SECONDS).samples(*BAND)))


def noise(sigma):
    values = sigma * np.random.default_rng(0).standard_normal(round(2 * SECONDS * BAND[0]))
    return values.astype(np.float32).view(np.complex64)


def reports(samples, pieces=1):
    detector = StreamDetector(*BAND)
    found = (one for piece in np.array_split(samples, pieces) for one in detector.push(piece, {}))
    return [one for one in found if isinstance(one, Health)]


def test_a_sound_sky_is_good_however_its_samples_are_divided(sky):
    *_, last = whole = reports(sky)
    assert len(whole) == SECONDS and reports(sky, 313) == whole
    assert last.cause == "none" and last.bursts_per_s > 1 and 10 < last.snr_db < 25


def test_noise_has_its_level_and_is_no_fault_until_a_burst_is_overdue():
    found = reports(noise(0.01))
    assert [one.cause for one in found] == ["short"] * 5 + ["antenna"] * 2
    assert found[-1].levels["noise_dbfs"] == pytest.approx(-40, abs=0.3)
    assert 10 * np.log10(np.sum(10 ** (found[-1].spectrum_dbfs / 10))) == pytest.approx(
        -37, abs=0.3
    )


def test_the_share_that_is_clipped_is_the_normal_laws():
    last = reports(noise(0.5).view(np.float32).clip(-1, 1).view(np.complex64))[-1]
    assert last.cause == "clipping" and last.levels["clipped_share"] == pytest.approx(
        0.048, abs=0.005
    )


def test_a_loss_counts_for_ever_and_is_blamed_for_a_while(sky):
    detector = StreamDetector(*BAND)
    found = [one for tags in ({}, {"rx_lost": 0.0}, {}) for one in detector.push(sky, tags)]
    found = [one for one in found if isinstance(one, Health)]
    assert found[SECONDS + 1].cause == "lost" and (found[-1].cause, found[-1].overflows) == (
        "none",
        1,
    )


def test_a_result_does_not_call_a_silent_radio_good(sky):
    latest, report = LatestHealth(), reports(sky)[-1]
    for record in (Tick(7.0), report, Tick(20.0), replace(report, signal="orbcomm")):
        latest.take(record)
    health = latest.added_to(Fix("no_fix")).health
    assert (health["cause"], health["level_dbfs"]) == ("stalled", None)
    assert [one["cause"] for one in health["others"]] == ["none"]


def test_a_file_is_judged_alike_from_fewer_reports(sky):
    detector = StreamDetector(*BAND, report_every_s=8.0)
    found = [one for one in detector.push(np.tile(sky, 4), {}) if isinstance(one, Health)]
    assert [round(one.heard_s) for one in found] == [0, 1, 2, 4, 8, 16, 24]
    assert found[-1].bursts_per_s == pytest.approx(reports(np.tile(sky, 4))[24].bursts_per_s)
