"""A log or a compass that fails, and readings whose times are counted."""

import math

import numpy as np
import pytest

from helpers import Readings, shared
from leonav import Fix
from leonav.core.records import GnssPosition, Heading, Speed
from leonav.core.wording import text_of
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.io.sensors.instruments import Instruments
from leonav.navigation.clock import Clock
from leonav.navigation.under_way.instrument_watch import InstrumentWatch
from leonav.navigation.under_way.odometry import Odometry

PLACE_M = ecef_from_geodetic(48.0, 11.0)


def log_failures(feed, ground_speed_m_s):
    odometry = Odometry(feed, Clock(), sails=True)
    for second in range(85):
        odometry.watch_log(second, ground_speed_m_s)
        yield text_of(odometry.failure(second))


def test_a_log_that_sticks_at_zero_is_named_until_it_reads_again():
    feed = Readings(
        one for s in range(90) for one in (Speed(s, 3.0 if s > 70 else 0.0), Heading(s, 9))
    )
    failures = list(log_failures(feed, ground_speed_m_s=3.0))
    assert not failures[20] and "log reads zero" in failures[40] and not failures[84]
    moored = Readings(one for s in range(90) for one in (Speed(s, 0.0), Heading(s, 9)))
    assert not any(log_failures(moored, ground_speed_m_s=0.3))


def odometry_of(speed_m_s, heading_deg):
    readings = (
        one for s in range(400) for one in (Speed(s, speed_m_s(s)), Heading(s, heading_deg(s)))
    )
    return Odometry(Readings(readings), Clock(), sails=True)


def freed_scale(odometry):
    """Return the sigma that sudden changes of the log add to its scale factor."""
    reckoning = odometry.between(0, 390, PLACE_M)
    return math.sqrt(reckoning.summed(reckoning.slip, np.zeros(1), np.full(1, 390))[0])


@pytest.mark.parametrize("within_s", [1, 10, 30])
def test_a_sudden_fall_of_the_log_frees_its_scale_factor_and_a_tack_does_not(within_s):
    def fouled(second):
        return float(np.interp(second, [200, 200 + within_s], [3.0, 1.2]))

    def tacking(second):
        return 3.0 - 1.4 * math.exp(-(((second - 200) / 10) ** 2))

    assert 0.5 < freed_scale(odometry_of(fouled, lambda s: 45)) < 1.5
    assert freed_scale(odometry_of(tacking, lambda s: np.interp(s, [185, 205], [45, 135]))) == 0


@pytest.mark.parametrize(
    ("log_m_s", "ground_m_s", "course_deg", "named"),
    [(1.2, 3.0, 45, "log"), (1.2, 1.2, 45, ""), (3.0, 4.0, 60, ""), (3.0, 3.0, 170, "compass")],
    ids=["fouled", "slowed", "stream", "stuck compass"],
)
def test_an_instrument_is_named_only_if_it_is_the_cause(log_m_s, ground_m_s, course_deg, named):
    watch = InstrumentWatch(odometry_of(lambda s: 3.0 if s < 200 else log_m_s, lambda s: 45))
    faults = []
    for second in range(390):
        speed_m_s, course = (3.0, 45) if second < 200 else (ground_m_s, course_deg)
        fix = Fix("fix", ecef_m=PLACE_M.tolist(), speed_m_s=speed_m_s, course_deg=course)
        watch.take(second, fix)
        faults.append(text_of(watch.fault))
    assert not any(faults[:225])
    assert faults[-1].startswith(f"the {named} ") if named else not any(faults)


@pytest.mark.parametrize("number", range(6))
def test_a_real_repeaters_times_are_kept_and_a_count_states_its_error(number, tmp_path):
    log = shared(f"data/yachts/yacht-{number}.nmea")
    readings = list(Instruments(log, GnssPosition, Speed).until(math.inf))
    places = [one for one in readings if isinstance(one, GnssPosition)]
    assert max(abs(one.stated_unix - one.unix) for one in places) < 2.5

    lines = log.read_text().splitlines(keepends=True)
    middle = len(lines) // 2
    later = [line for line in lines[middle:] if line[3:6] not in ("RMC", "GLL")]
    (tmp_path / "jammed").write_text("".join(lines[:middle] + later))
    speeds = [one for one in readings if isinstance(one, Speed)]
    counted = list(Instruments(tmp_path / "jammed", Speed).until(math.inf))
    assert len(counted) > 0.98 * len(speeds) and counted[-1].time_sigma_s < 30
    for true, one in zip(speeds, counted, strict=False):
        assert abs(one.unix - true.unix) < 3 * one.time_sigma_s + 3
