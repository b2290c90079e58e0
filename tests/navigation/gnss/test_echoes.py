"""Our own position, when it comes back among the instruments."""

import math

import pytest

from gnss_scenes import active, ticks
from helpers import NOMINAL, START_UNIX, Readings
from leonav import Fix
from leonav.config.receiver import Config
from leonav.core.records import NMEA_STEP_DEG, GnssPosition
from leonav.core.times import parse_utc
from leonav.navigation.clock import Clock
from leonav.navigation.gnss.memory import Memory
from leonav.navigation.gnss.navigator import Navigator
from leonav.navigation.gnss.receiver import GnssReceiver
from leonav.pipeline import build_positioner


@pytest.mark.parametrize("source", ["gnss", "holdover"])
@pytest.mark.parametrize(("decimals", "late_s"), [(4, 1), (3, 20), (6, 60)])
def test_our_own_position_is_known_when_it_comes_back(source, decimals, late_s):
    feed, step_deg = Readings(), 10.0**-decimals / 60
    receiver = GnssReceiver(feed, Clock())
    for second in range(80):
        lat_deg = 48 + 2.7e-5 * second
        receiver.note_own(Fix("fix", lat_deg=lat_deg, lon_deg=11.0, position_source=source), second)
        echo = GnssPosition(
            second + late_s, round(lat_deg / step_deg) * step_deg, 11.0, "EC", step_deg
        )
        feed.append(echo)
        assert receiver.latest(second) == (None, math.inf)
    assert len(feed) == late_s


def looped(lat_deg, echo, latency_s=0.2, duration_s=90):
    """Return the results of a run whose output comes back. The receiver is silent at None."""
    feed, fixes = Readings(), []
    for second in (s for s in range(duration_s) if lat_deg(s) is not None):
        unix = START_UNIX + second
        feed.append(
            GnssPosition(unix + latency_s, lat_deg(second), 11.0, "GPRMC", NMEA_STEP_DEG, unix)
        )
    navigator = Navigator(build_positioner(Config(NOMINAL)), [feed], Memory())
    for tick in ticks(duration_s):
        for fix in navigator.push(tick):
            fixes.append(fix)
            if fix.lat_deg and echo:
                feed.append(echo(parse_utc(fix.time_utc), fix))
                feed.sort(key=lambda one: one.unix)
    return fixes


def echo_of(sender, late_s, is_restamped=False):
    def echo(unix, fix):
        stated_unix = unix + late_s * is_restamped
        return GnssPosition(
            unix + late_s, fix.lat_deg, fix.lon_deg, sender, NMEA_STEP_DEG, stated_unix
        )

    return echo


RECEIVERS = {
    "under way": lambda s: 48 + 2.7e-5 * s,
    "at rest": lambda s: 48 + 1e-5 * math.sin(s) + 1e-6 * s,
    "on one value": lambda s: 48.0,
}
ECHOES = {
    "at once": echo_of("GPRMC", 0.1),
    "late": echo_of("GPRMC", 9),
    "another talker": echo_of("ECRMC", 1.5, is_restamped=True),
}


@pytest.mark.parametrize("receiver", RECEIVERS)
@pytest.mark.parametrize("echo", ECHOES)
def test_an_echo_hides_no_loss_and_alters_no_position(receiver, echo):
    lat_deg = RECEIVERS[receiver]
    fixes = looped(lambda s: lat_deg(s) if s < 40 else None, ECHOES[echo])
    for second in range(40):
        assert fixes[second].position_source == "gnss"
        assert fixes[second].lat_deg == pytest.approx(lat_deg(second), abs=1e-9)
    assert {fix.position_source for fix in fixes[47:]} == {"holdover"}
    assert all(active(fix) == {"gnss_lost"} for fix in fixes[53:])


def test_an_echo_with_the_receivers_talker_and_a_new_time_hides_no_loss():
    fixes = looped(lambda s: 48 + 2.7e-5 * s if s < 40 else None, echo_of("GPRMC", 1.2, True))
    assert all(active(fix) == {"gnss_lost"} for fix in fixes[59:])


@pytest.mark.parametrize("latency_s", [0.2, 0.8])
def test_a_receiver_that_comes_to_stand_on_one_value_is_not_lost(latency_s):
    fixes = looped(lambda s: 48 + 5e-6 * min(s, 20), None, latency_s)
    assert not any(map(active, fixes))
    assert {fix.position_source for fix in fixes[40:]} == {"gnss"}
