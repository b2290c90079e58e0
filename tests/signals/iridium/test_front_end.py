from dataclasses import replace

import numpy as np
import pytest

from helpers import leonav, nominal_sky, receive, rows_of, samples_of, shared
from leonav.core.records import Observation
from leonav.dsp import fourier
from leonav.signals.iridium import channels
from leonav.signals.iridium.channels import RING_HZ
from leonav.signals.iridium.front_end.detector import BurstDetector
from leonav.signals.iridium.front_end.frame_grid import FrameGrid
from leonav.signals.iridium.simulation import bench
from leonav.signals.iridium.simulation.transmitter import Emission, time_burst, traffic_burst

RATE, CENTER = 1e6, 1625.95e6


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def test_the_independent_recording_comes_out_whole():
    truth = rows_of(shared("data/samples/bursts-truth.csv").read_text())
    rows = leonav(
        "extract", shared("data/samples/bursts.ci8"), "--rate", "1M", "--center", CENTER
    ).rows
    assert len(rows) == len(truth) == 25
    for row, sent in zip(rows, truth, strict=True):
        fields = ("kind", "sat_id", "beam", "x", "y", "z", "frame", "slot")
        assert [row[key] for key in fields] == [sent[key] for key in fields]
        first_s = float(sent["first_symbol_s"])
        true_hz = float(sent["frequency_hz"]) + float(sent["rate_hz_s"]) * (
            float(row["time_s"]) - first_s
        )
        assert float(row["frequency_hz"]) == pytest.approx(
            true_hz, abs=3.5 * float(row["sigma_hz"])
        )
        assert float(row["sigma_hz"]) < 1.4
        assert float(row["arrival_s"]) == pytest.approx(first_s + 2.56e-3, abs=1.5e-6)
        assert float(row["snr_db"]) == pytest.approx(float(sent["esn0_db"]), abs=1)


def test_the_unique_word_of_a_real_burst_is_found():
    path = shared("data/samples/albuquerque-one-burst.cf32")
    (row,) = leonav("extract", path, "--rate", "50k", "--center", "1622M").rows
    assert float(row["arrival_s"]) * 50e3 == pytest.approx(31 + 2 * 16, abs=1.5)
    assert float(row["frequency_hz"]) == pytest.approx(1622e6, abs=30)
    assert (row["kind"], row["sat_id"]) == ("other", "")


@pytest.mark.parametrize(
    ("esn0_db", "decoded"), [(0, 0), (4, 0.3), (7, 0.9), (10, 0.99), (15, 0.99), (28, 0.99)]
)
def test_sensitivity_and_precision(esn0_db, decoded):
    sent = bench.ring_alerts(np.random.default_rng(esn0_db), 360, esn0_db)
    found, _ = receive(
        samples_of([s.emission for s in sent], 250e3, RING_HZ - 30e3, 32.5), 250e3, RING_HZ - 30e3
    )
    pairs = bench.pair_up(sent, found)
    assert len(pairs) >= 0.9 * len(sent) and len(found) <= len(pairs) + 1
    assert sum(s.decoded_by(o) for s, o in pairs) >= decoded * len(sent)
    assert all(s.decoded_by(o) for s, o in pairs if o.sat_id is not None)
    assert rms([s.error_hz(o) / o.sigma_hz for s, o in pairs]) == pytest.approx(1, abs=0.25)
    for length in (168, 508) if esn0_db >= 10 else ():
        assert (
            rms([s.error_hz(o) / s.bound_hz for s, o in pairs if len(s.emission.turns) == length])
            < 1.3
        )
    if esn0_db >= 15:
        assert rms([o.arrival_s - s.arrival_s for s, o in pairs]) < 1e-6


@pytest.mark.parametrize("rate", [50e3, 96e3, 250e3, 1_234_567.0, 2.048e6, 10e6, 20e6])
def test_any_sample_rate(rate):
    sent = bench.ring_alerts(np.random.default_rng(1), 4, 20)
    sent = [
        replace(s, emission=replace(s.emission, frequency_hz=RING_HZ + 1500 * n))
        for n, s in enumerate(sent)
    ]
    center = RING_HZ - 0.3 * max(rate - 80e3, 0)
    found, _ = receive(samples_of([s.emission for s in sent], rate, center, 0.35), rate, center)
    assert_clean(sent, found)


def assert_clean(sent, found, sigmas=4.5):
    pairs = bench.pair_up(sent, found)
    assert len(pairs) == len(found) == len(sent)
    for one, observation in pairs:
        assert one.decoded_by(observation)
        assert abs(one.error_hz(observation)) < sigmas * one.bound_hz
        assert abs(observation.arrival_s - one.arrival_s) < 2e-6


@pytest.fixture(scope="module")
def band():
    rng = np.random.default_rng(5)
    sent = bench.ring_alerts(rng, 22, 18)
    sent += [bench.broadcast(rng, 0.062 + 0.18 * n, 18, 30 - n % 2) for n in range(1, 10)]
    # Keep the lower broadcasts clear of the band's edge.
    sent = [s for s in sent if s.emission.frequency_hz > CENTER - 0.47 * RATE]
    return sent, samples_of([s.emission for s in sent], RATE, CENTER, 2.0)


def tone(frequency_hz, amplitude, count=2_000_000):
    return (
        amplitude * np.exp(2j * np.pi * (frequency_hz - CENTER) / RATE * np.arange(count))
    ).astype(np.complex64)


TROUBLES = {
    "a DC spike": lambda x: x + np.complex64(30 + 10j),
    "a carrier in the ring-alert channel": lambda x: x + tone(RING_HZ + 3210.7, 3),
    "a carrier elsewhere": lambda x: x + tone(1625.87e6 + 77, 10),
    "a tiny scale": lambda x: x * np.float32(1e-25),
    "a huge scale": lambda x: x * np.float32(1e25),
    "a gain step up": lambda x: (
        x * np.where(np.arange(len(x)) < 1_030_000, 1, 30).astype(np.float32)
    ),
    "a gain step down": lambda x: (
        x * np.where(np.arange(len(x)) < 1_030_000, 30, 1).astype(np.float32)
    ),
}


@pytest.mark.parametrize("trouble", TROUBLES)
def test_troubles_that_need_no_warning(band, trouble):
    sent, samples = band
    found, notices = receive(TROUBLES[trouble](samples), RATE, CENTER)
    assert_clean(sent, found)
    assert not notices


def test_a_dc_spike_on_the_ring_alerts():
    sent = bench.ring_alerts(np.random.default_rng(2), 20, 15)
    found, _ = receive(
        samples_of([s.emission for s in sent], 250e3, RING_HZ, 1.9) + 20, 250e3, RING_HZ
    )
    assert_clean(sent, found)


def test_images_give_no_ghosts():
    rng, center = np.random.default_rng(3), (RING_HZ + channels.BROADCAST_HZ[29]) / 2
    sent = bench.ring_alerts(rng, 10, 35) + [
        bench.broadcast(rng, 0.062 + 0.09 * n, 35, 30) for n in range(10)
    ]
    samples = samples_of([s.emission for s in sent], RATE, center, 1.0)
    found, notices = receive(samples + 0.1 * samples.conj(), RATE, center)
    assert_clean(sent, found, sigmas=8)
    assert not notices


def test_swapped_i_and_q_are_noticed_and_corrected(band):
    sent, samples = band
    found, notices = receive(1j * samples.conj(), RATE, CENTER)
    assert_clean(sent, found)
    assert notices == {"swapped"}


def test_clipping_is_noticed_and_coarse_steps_are_not(band):
    sent, samples = band
    found, notices = receive(
        samples.view(np.float32).clip(-1.3, 1.3).view(np.complex64), RATE, CENTER
    )
    assert_clean(sent, found, sigmas=6)
    assert notices == {"clipping"}
    assert not receive(np.rint(samples), RATE, CENTER)[1]


def test_samples_that_are_not_finite(band):
    sent, samples = band[0], band[1].copy()
    samples[1000::70_001], samples[40_000:45_000], samples[999_999] = np.nan, np.inf, 1e38
    found, notices = receive(samples, RATE, CENTER)
    assert_clean(sent, found)
    assert notices == {"not-finite"}


def test_traffic_and_a_strong_handset_are_skipped(band):
    rng = np.random.default_rng(4)
    handset = [
        Emission(
            0.035 + 0.09 * n, 1625.854e6 + 12e3 * (n % 3), 0, 60, traffic_burst(rng, uplink=True)
        )
        for n in range(21)
    ]
    traffic = [
        Emission(0.072 + 0.09 * n, 1625.86e6, 0, 12 + n, traffic_burst(rng)) for n in range(21)
    ]
    emissions = [s.emission for s in band[0]] + handset + traffic
    assert_clean(band[0], receive(samples_of(emissions, RATE, CENTER, 2.0), RATE, CENTER)[0])


@pytest.mark.parametrize(
    ("later_s", "weaker_db"),
    [(0.0, 0), (0.0013, 0), (0.004, 6), (-0.005, 6), (0.008, 3), (0.0, 12)],
)
def test_two_satellites_in_one_slot_20_khz_apart(later_s, weaker_db):
    rng, sent = np.random.default_rng(6), []
    for n in range(8):
        first = bench.ring_alert(rng, 0.02 + 0.09 * n, 20)
        second = bench.ring_alert(rng, first.emission.first_s + later_s, 20 - weaker_db)
        beside = replace(
            second.emission, frequency_hz=first.emission.frequency_hz + 20e3 * (-1) ** n
        )
        sent += [first, replace(second, emission=beside)]
    assert_clean(
        sent, receive(samples_of([s.emission for s in sent], RATE, CENTER, 0.8), RATE, CENTER)[0]
    )


def test_bursts_at_both_ends_and_at_every_place_in_a_chunk():
    rng = np.random.default_rng(7)
    sent = [bench.ring_alert(rng, 0.0005 + 0.03107 * n, 18) for n in range(500)]
    duration_s = sent[-1].emission.first_s + 0.0207
    samples = samples_of([s.emission for s in sent], 200e3, RING_HZ, duration_s)
    assert_clean(sent, receive(samples, 200e3, RING_HZ)[0])


@pytest.mark.parametrize("seed", range(3))
def test_the_cuts_in_the_stream_change_nothing(band, seed):
    cuts = np.sort(np.random.default_rng(seed).integers(len(band[1]), size=10**seed * 4))
    assert receive(band[1], RATE, CENTER, cuts) == receive(band[1], RATE, CENTER)


def test_time_bursts_are_named():
    rng = np.random.default_rng(8)
    emissions = [
        Emission(0.01 + 0.09 * n, channels.TIME_HZ + 3e3 * n, 0, 15, time_burst(rng))
        for n in range(8)
    ]
    found, _ = receive(samples_of(emissions, RATE, CENTER, 0.8), RATE, CENTER)
    assert [one.kind for one in found] == ["time"] * 8
    assert [one.frequency_hz for one in found] == pytest.approx(
        [e.frequency_hz for e in emissions], abs=0.7
    )


DIM_BAND = 125e3, RING_HZ + 7e3


@pytest.fixture(scope="module")
def dim():
    sent = bench.dimmed_sky(nominal_sky(100, oscillator="crystal", ppm=5, seed=3), 10)
    sent = [one for one in sent if one.arrival_s < 60]
    return sent, samples_of([one.emission for one in sent], *DIM_BAND, 100)


def share_found(sent, found, low_db=-5, high_db=-3):
    faint = [one for one in sent if low_db < one.emission.esn0_db < high_db]
    assert len(faint) > 8
    return len(bench.pair_up(faint, found)) / len(faint)


def test_tracks_find_faint_alerts_with_honest_sigmas_and_then_end(dim):
    sent, samples = dim
    found, _ = receive(samples, *DIM_BAND)
    pairs = bench.pair_up(sent, found)
    assert share_found(sent, found) > 0.8 and len(pairs) > 0.98 * len(found)
    faint = [(s, o) for s, o in pairs if o.snr_db < -4]
    assert rms([s.error_hz(o) / o.sigma_hz for s, o in faint]) == pytest.approx(1, abs=0.3)
    late = [(o.arrival_s - s.arrival_s) / o.arrival_sigma_s for s, o in faint]
    assert rms(late) == pytest.approx(1, abs=0.3)

    grid = FrameGrid()
    grid.take_found(found)
    assert any(grid.due(60, 61)) and not grid.due(95, 96)


def test_measuring_in_the_detector_changes_nothing(dim):
    samples, detector = dim[1][:2_500_000], BurstDetector(*DIM_BAND, measures=True)
    found = [r for r in detector.push(samples) + detector.finish() if isinstance(r, Observation)]
    assert min(one.snr_db for one in found) < -5
    # Single precision rounds differently in a batch, and from one NumPy to the next.
    for one, other in zip(found, receive(samples, *DIM_BAND)[0], strict=True):
        assert (one.kind, one.sat_id, one.beam, one.xyz) == (
            other.kind,
            other.sat_id,
            other.beam,
            other.xyz,
        )
        assert one.frequency_hz == pytest.approx(other.frequency_hz, abs=0.02 * one.sigma_hz)
        assert one.arrival_s == pytest.approx(other.arrival_s, abs=0.02 * one.arrival_sigma_s)


def test_tracks_follow_a_fast_sample_clock_and_swapped_i_and_q(dim):
    sent = [
        replace(one, emission=replace(one.emission, first_s=one.emission.first_s * (1 + 50e-6)))
        for one in dim[0]
    ]
    samples = samples_of([one.emission for one in sent], *DIM_BAND, 60)
    assert share_found(sent, receive(samples.conj(), *DIM_BAND)[0]) > 0.7


@pytest.mark.parametrize("lost_s", [0.0003, 0.031])
def test_tracks_begin_again_after_samples_are_lost_unannounced(dim, lost_s):
    lost = np.arange(round(lost_s * DIM_BAND[0])) + 2_500_000
    early_s = len(lost) / DIM_BAND[0]
    sent = [
        replace(one, emission=replace(one.emission, first_s=one.emission.first_s - early_s))
        for one in dim[0]
        if one.arrival_s > 30
    ]
    found = receive(np.delete(dim[1][:7_600_000], lost), *DIM_BAND)[0]
    found = [one for one in found if one.arrival_s > 30 - early_s]
    timely = [s for s, o in bench.pair_up(sent, found) if abs(s.arrival_s - o.arrival_s) < 5e-5]
    assert share_found(sent, found) > 0.7 and len(timely) > 0.97 * len(found)


def test_a_track_makes_nothing_of_a_weak_spur():
    sent = [bench.ring_alert(np.random.default_rng(9), 0.01 + 0.9 * n, 12) for n in range(10)]
    still = {"frequency_hz": RING_HZ, "rate_hz_s": 0.0}
    sent = [replace(one, emission=replace(one.emission, **still)) for one in sent]
    samples = samples_of([one.emission for one in sent], *DIM_BAND, 15)
    turns = (RING_HZ - DIM_BAND[1]) / DIM_BAND[0] * np.arange(len(samples))
    found, _ = receive(samples + 0.18 * np.exp(2j * np.pi * turns), *DIM_BAND)
    assert len(found) == len(bench.pair_up(sent, found)) == len(sent)


def test_noise_and_silence_give_no_bursts():
    assert len(receive(samples_of([], 500e3, 1626.25e6, 60), 500e3, 1626.25e6)[0]) <= 1
    assert receive(np.zeros(1_000_000, np.complex64), RATE, CENTER) == ([], set())


def test_scipy_stands_in_for_fftw(band, monkeypatch):
    monkeypatch.setattr(fourier, "_fftw", lambda: None)
    assert_clean(band[0], receive(band[1], RATE, CENTER)[0])


@pytest.mark.parametrize("rate", [1e6, 2e6, 2.048e6, 2.5e6, 3e6, 4e6, 8e6, 10e6, 20e6])
def test_the_default_tuning_has_ring_alerts_and_broadcasts_clear_of_dc(rate):
    center = channels.default_center_hz(rate)
    assert 60e3 < channels.TIME_HZ - center < RING_HZ - center < 0.4 * rate
    assert 100e3 < min(abs(hz - center) for hz in channels.BROADCAST_HZ) < 0.4 * rate
