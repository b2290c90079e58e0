import shlex
import sys

import numpy as np
import pytest

from helpers import (
    LEONAV,
    MUNICH,
    NOMINAL,
    RECORDED_UNIX,
    ROOT,
    leonav,
    run,
    settings_of,
    sky_for,
)
from leonav.cli.main import parse
from leonav.io.recordings.samples import FORMATS
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.iridium.simulation.transmitter import render

RATE, CENTER = 600e3, 1626.05e6


def sky(ppm=3.0, duration_s=14, center=CENTER):
    scene = Sky(NOMINAL, MUNICH, RECORDED_UNIX, duration_s, ppm=ppm)
    return np.concatenate(list(scene.samples(RATE, center)))


@pytest.fixture(scope="module")
def good():
    return sky()


def noise(count, power):
    return np.concatenate(list(render([], RATE, CENTER, count / RATE, 5))) * np.float32(power**0.5)


def tone(count, offset_hz, amplitude):
    return (amplitude * np.exp(2j * np.pi * offset_hz / RATE * np.arange(count))).astype("c8")


def checked(samples, folder, *options, center=CENTER, format="ci8"):
    (path := folder / f"heard.{format}").write_bytes(FORMATS[format].encode(samples))
    return leonav("check", path, "--rate", RATE, "--center", center, *options)


def test_a_good_signal_passes_with_a_spur_and_a_spike_and_its_figures_are_right(good, tmp_path):
    samples = good + tone(len(good), -150e3, 0.02) + np.complex64(0.2)
    found = checked(samples, tmp_path, "--json").json
    assert (found["cause"], found["change"]) == ("none", "nothing")
    true_rms = np.median(np.abs(good.real)) / 0.6745
    assert found["levels"]["noise_dbfs"] == pytest.approx(20 * np.log10(true_rms), abs=1)
    assert found["levels"]["noise_steps"] == pytest.approx(128 * true_rms, rel=0.1)
    spike, spur = found["levels"]["intruders"]
    assert (spike["frequency_hz"], spur["frequency_hz"]) == pytest.approx(
        (CENTER, CENTER - 150e3), abs=300
    )
    assert spur["is_spur"] and spur["power_db"] == pytest.approx(
        10 * np.log10(0.02**2 / 2 / true_rms**2), abs=1.5
    )
    assert abs(found["ppm"] - 3) < found["ppm_within"] < 12
    assert found["broadcast_carriers"] == 1 and found["broadcasts"] > 5


def test_it_ends_with_a_verdict_and_one_change(good, tmp_path):
    ran = checked(good * np.float32(1e-4), tmp_path, format="cf32")
    *figures, verdict, change = ran.out.splitlines()
    assert (
        ran.status == 0 and verdict.endswith("the signal is good") and change.startswith("Change")
    )
    assert {"Noise", "Bursts", "Strength", "Oscillator"} < {s.partition(":")[0] for s in figures}


def wide_neighbour(count):
    symbols = np.random.default_rng(0).choice([1, 1j, -1, -1j], count // 30 + 1).astype("c8")
    shaped = np.convolve(np.repeat(symbols, 30), np.hanning(60) / 30, "same")[:count]
    return shaped.astype("c8") * tone(count, -200e3, 0.35)


def pulsed(samples, offset_hz, amplitude):
    """Add a transmitter that is on for 5 ms in every 120."""
    is_on = np.arange(len(samples)) / RATE % 0.12 < 0.005
    return samples + is_on * tone(len(samples), offset_hz, amplitude)


def retuned(samples):
    later = np.arange(len(samples)) > len(samples) / 2
    return np.where(later, samples * tone(len(samples), -50e3, 1), samples)


FAULTS = {
    "pulses beside the band": ("neighbour", lambda good: pulsed(good, -280e3, 0.5)),
    "a retune with no tag": ("band", retuned),
    "another tuning than stated": ("band", lambda good: good * tone(len(good), -90e3, 1)),
    "no antenna": ("antenna", lambda good: noise(len(good) // 2, 0.002)),
    "gain too low": ("gain", lambda good: good * np.float32(0.1)),
    "no samples": ("gain", lambda good: 0 * good[: len(good) // 2]),
    "clipping": ("clipping", lambda good: good * np.float32(12)),
    "a wide neighbour": ("neighbour", lambda good: good + wide_neighbour(len(good))),
    "a carrier that clips": ("neighbour", lambda good: good + tone(len(good), 280e3, 1.1)),
    "lost samples": ("lost", lambda good: np.delete(good, np.s_[4_000_000:4_016_384])),
    "a fast crystal": ("crystal", lambda _: sky(60)),
    "a slow crystal": ("crystal", lambda _: sky(-60, center=CENTER + 100e3)),
    "a poor antenna": ("weak", lambda good: good / 2 + noise(len(good), 0.02)),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_each_fault_is_named(fault, good, tmp_path):
    cause, spoil = FAULTS[fault]
    center = CENTER + 100e3 * (fault == "a slow crystal")
    ran = checked(spoil(good), tmp_path, "--json", center=center)
    assert (ran.status, ran.json["cause"]) == (1, cause), ran.json
    if cause == "crystal":
        advised = float(ran.json["change"].split()[-1])
        assert advised == pytest.approx(60 if "fast" in fault else -60, abs=8)
        assert checked(spoil(good), tmp_path, "--ppm", advised, center=center).status == 0


@pytest.mark.parametrize("center", [1575.42e6, 1621e6])
def test_a_wrong_band_is_a_verdict_with_the_right_tuning(center, good, tmp_path):
    ran = checked(good[:1_000_000], tmp_path, center=center)
    assert ran.status == 1 and "wrong band" in ran.out and "--center 1626.05M" in ran.out


def test_what_cannot_be_checked(tmp_path):
    (tmp_path / "sky.csv").write_text("time_s,frequency_hz\n1,1626270000\n")
    assert leonav("check", tmp_path / "sky.csv").refused("needs samples")
    assert leonav("check").refused("either an INPUT or --device")
    assert checked(noise(600, 0.002), tmp_path, "--json").json["cause"] == "short"


def test_a_radios_gains_are_tried_and_the_best_command_is_printed(hackrf):
    sky_for(hackrf, 24)
    radio = "--device", "hackrf", "--rate", "1M", "--bias-tee", "--duration", 10, "--json"
    ran = run(*LEONAV, "check", *radio, env=hackrf | {"FAKE_RADIO_UNITY": 44})
    assert ran.status == 0 and ran.err.count("noise at") >= 2, ran.out + ran.err
    live = parse(shlex.split(ran.json["command"])[1:])
    assert (live.command, live.device, live.rate, live.bias_tee) == ("live", "hackrf", 1e6, True)
    assert live.gain == {"AMP": 0, "LNA": 32, "VGA": settings_of(hackrf)["VGA"]}
    assert live.gain["VGA"] == pytest.approx(45, abs=3)


def test_a_usrp_is_checked_and_a_gain_that_does_nothing_is_left_alone(tmp_path):
    (path := tmp_path / "iq").write_bytes(FORMATS["ci8"].encode(noise(round(25 * RATE), 0.001)))
    stand_in = sys.executable, ROOT / "tests/fake_usrp.py", path, RATE, CENTER, RECORDED_UNIX
    ran = run(*stand_in, "check", "--device", "usrp", "--duration", 6)
    assert ran.status == 1 and "no antenna" in ran.out and "--gain 46" in ran.out, ran.err


def test_a_mute_radio_ends_the_check(hackrf):
    ran = run(*LEONAV, "check", "--device", "hackrf", env=hackrf | {"FAKE_RADIO_FAULT": "mute"})
    assert ran.refused("sends no samples"), ran.err
