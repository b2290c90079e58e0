"""A tuner that does not share the sample clock's error."""

from dataclasses import replace

import numpy as np
import pytest

from helpers import MUNICH, NOMINAL, START_UNIX, leonav, miss_m, nominal_sky
from leonav import locate

CENTRE_HZ = 1625.6e6


@pytest.fixture(scope="module")
def usual():
    heard = list(nominal_sky(240, ppm=3.0).observations(START_UNIX))
    return heard, locate(heard, NOMINAL)


@pytest.mark.parametrize("apart_ppm", [-30, 30])
@pytest.mark.parametrize("is_rescaled", [False, True], ids=["retuned", "rescaled"])
def test_both_errors_are_found_and_the_fix_is_as_good(usual, apart_ppm, is_rescaled):
    def moved(one):
        moved_hz = 1e-6 * apart_ppm * (one.frequency_hz if is_rescaled else CENTRE_HZ)
        return replace(one, frequency_hz=one.frequency_hz - moved_hz)

    heard, plain = usual
    fix = locate(map(moved, heard), NOMINAL)
    assert miss_m(fix, MUNICH) < fix.h95_m < 1.2 * plain.h95_m
    assert abs(fix.sample_clock_ppm - 3) < 0.05 and fix.sample_clock_ppm_sigma < 0.01
    assert abs(fix.tuner_ppm - 3 - apart_ppm) < min(0.05, 3 * fix.tuner_ppm_sigma + 0.02)


def test_without_arrival_times_only_the_tuner_is_known(usual):
    fix = locate((replace(one, arrival_s=None) for one in usual[0]), NOMINAL)
    assert fix.sample_clock_ppm is None and abs(fix.tuner_ppm - 3) < 0.05


def test_from_samples_the_errors_are_the_radios_whole_ones(tmp_path):
    path, sky = tmp_path / "sky.sigmf-meta", nominal_sky(1, faults=["tuner-apart"], seed=1)
    scene = "--start", START_UNIX + 120, "--duration", 70, "--seed", 1, "--oscillator", "gpsdo"
    leonav("simulate", path, "--rate", "600k", *scene, "--ppm", 5, "--fault", "tuner-apart")
    fix = leonav("locate", path, "--tle", tmp_path / "sky.elements.json", "--ppm", 4, "--json").json
    assert abs(sky.faults.tuner_ppm) > 10
    found = fix["sample_clock_ppm"], fix["tuner_ppm"]
    assert np.allclose(found, [5, 5 + sky.faults.tuner_ppm], atol=0.02)
