"""Measurements from more than one radio, and from sensors that the product does not know."""

import io
from dataclasses import replace

import numpy as np
import pytest

from helpers import MUNICH, NOMINAL, START_UNIX, miss_m, nominal_sky, rows_from
from leonav import Observation, locate
from leonav.config.receiver import Config
from leonav.earth.geodesy import ecef_from_geodetic, enu_axes
from leonav.estimation.model.measurement import Measurement
from leonav.estimation.model.motion import AtRest
from leonav.estimation.model.sensors import Span
from leonav.io.observations.table_reader import read_table
from leonav.io.observations.table_writer import TableWriter
from leonav.orbits.propagation import ecef_states
from leonav.pipeline import build_pipeline

SITE_M, CARRIER_HZ, C_M_S = ecef_from_geodetic(*MUNICH), 1_626_270_833.0, 299_792_458.0
UP = enu_axes(SITE_M)[2]


def labelled_rows(offset_hz):
    """Return ten minutes of rows. Two radios take turns, and `offset_hz` gives each one's error."""
    rng, time_s, rows = np.random.default_rng(0), np.arange(0.0, 600, 2.5), []
    for elements in NOMINAL.iridium(START_UNIX):
        states = ecef_states(elements, START_UNIX + time_s)
        line_m = states[:, :3] - SITE_M
        unit = line_m / np.linalg.norm(line_m, axis=1)[:, None]
        shift_hz = -CARRIER_HZ / C_M_S * np.sum(unit * states[:, 3:], axis=1)
        for number in np.flatnonzero(unit @ UP > 0.15):
            receiver = ("roof", "mast")[number % 2]
            error_hz = offset_hz(receiver, time_s[number]) + rng.normal()
            heard = Observation(time_s[number], CARRIER_HZ + shift_hz[number] + error_hz, 1.0)
            rows.append(
                replace(heard, norad=elements.norad, start_unix=START_UNIX, receiver=receiver)
            )
    return sorted(rows, key=lambda row: row.time_s)


def two_crystals(receiver, time_s):
    if receiver == "roof":
        return 9000 + 0.1 * time_s + 60 * (time_s > 300)
    return -4000 - 0.05 * time_s


@pytest.mark.parametrize("final_only", [True, False])
def test_each_radio_has_an_oscillator_of_its_own(final_only):
    rows = labelled_rows(two_crystals)
    config = Config(tle=NOMINAL, time_sigma_s=0.001, final_only=final_only)
    fixes = [fix for fix in build_pipeline(config).run(rows) if fix.status == "fix"]
    assert all(miss_m(fix, MUNICH) < 2 * fix.h95_m for fix in fixes)
    assert fixes[-1].final and miss_m(fixes[-1], MUNICH) < fixes[-1].h95_m < 600
    assert fixes[-1].observations > 0.97 * len(rows)
    assert fixes[-1].clock_offset_hz == pytest.approx(two_crystals("mast", 600), abs=10)


def test_two_radios_that_are_not_told_apart_give_no_good_fix():
    rows = [replace(row, receiver=None) for row in labelled_rows(two_crystals)[:120]]
    assert locate(rows, NOMINAL, time_sigma_s=0.001).status != "fix"


def test_a_second_radios_unlabelled_bursts_are_left_out_with_a_warning():
    heard = list(nominal_sky(40).observations(START_UNIX))
    mixed = [replace(one, receiver="other") if n % 2 else one for n, one in enumerate(heard)]
    assert "second receiver" in " ".join(locate(mixed, NOMINAL).warnings)


def test_a_table_keeps_the_signal_and_the_receiver():
    row = replace(labelled_rows(two_crystals)[0], signal="other", receiver="=roof")
    file = io.StringIO()
    TableWriter(file, named=True).write(row)
    (read,) = read_table(file.getvalue().splitlines(), "table")
    assert (read.signal, read.receiver) == ("other", "=roof") and ",'=roof" in file.getvalue()
    assert rows_from([read], NOMINAL).ephemerides[0].signal.name == "other"


def test_a_column_of_signal_strengths_is_passed_over():
    (read,) = read_table(["time_s,frequency_hz,signal", "1.5,1626280000,-97"], "table")
    assert read.signal == "iridium"


class Altitude(Measurement):
    """The height above the site's level plane, which is read as zero with a sigma of 5 m."""

    def __init__(self, span, unix):
        self.observed, self.epoch_s = np.zeros(len(unix)), span.epoch_s(unix)
        self.terms = span.receiver(unix)

    def expected(self, quantities):
        return (quantities["receiver"][..., :3] - SITE_M) @ UP

    def partials(self, quantities):
        return {"receiver": np.tile([*UP, 0, 0, 0], (len(self.observed), 1))}

    def variances(self, quantities):
        return {None: np.full(len(self.observed), 5.0**2)}


class Altimeter:
    UNIX = START_UNIX + np.arange(5.5, 150, 10)

    def measurements(self, span):
        unix = self.UNIX[span.holds(self.UNIX)]
        return [Altitude(span, unix)] if len(unix) else []


@pytest.mark.parametrize("solver", ["ickf", "lsm"])
def test_each_reading_of_a_further_sensor_counts_once(solver):
    config = Config(tle=NOMINAL, solver=solver, further_sensors=[Altimeter()])
    pipeline, checked = build_pipeline(config), 0
    for fix in pipeline.run(nominal_sky(150).observations(START_UNIX)):
        if fix.status == "fix" and fix.elapsed_s > 60:
            count = np.count_nonzero(fix.elapsed_s > Altimeter.UNIX - START_UNIX)
            up_m2 = UP @ pipeline.last.tracking._estimate.covariance(*AtRest.blocks) @ UP
            assert 5**2 / up_m2 == pytest.approx(count, abs=1.1)
            assert fix.height_m == pytest.approx(MUNICH[2], abs=2)
            checked += 1
    assert checked > 3


def test_a_reading_in_a_silence_belongs_to_the_next_epoch():
    span = Span(0.0, np.array([1.0, 3.0, 41.0]), 1000.0, AtRest())
    unix = 1000 + np.array([0.0, 0.1, 2.0, 2.1, 20.0, 42.0, 42.1])
    assert span.holds(unix).tolist() == [False, True, True, True, True, True, False]
    assert span.epoch_s(unix[1:-1]).tolist() == [1, 1, 3, 41, 41]
