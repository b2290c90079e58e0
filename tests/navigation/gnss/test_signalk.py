"""The set-up of docs/signalk.md, with the real Signal K server in two releases."""

import json
import math
import subprocess
import sys
import time
from contextlib import closing
from dataclasses import replace

import pytest

from helpers import LEONAV, START_UNIX, leonav, long_case, nominal_sky, started, wait_for
from leonav.core.records import GnssPosition
from leonav.core.times import format_utc, parse_utc
from leonav.earth.geodesy import ecef_from_geodetic, geodetic_from_ecef, horizontal_distance_m
from leonav.io.observations.table_writer import TableWriter
from leonav.io.sensors.instruments import Instruments
from leonav.navigation.alarm_log import AlarmLog
from leonav.outputs.signalk_writer import SignalKWriter
from leonav.transport import signalk
from leonav.transport.nmea import angle, framed, tagged
from leonav.transport.signalk import Server
from signalk_server import RELEASES, running

JAMMED_S, SPOOFED_S, HONEST_AGAIN_S, END_S = 70, 110, 140, 215
# The instruments run ahead of the bursts, since the receiver never waits for a reading.
AHEAD_S = 10

pytestmark = pytest.mark.parametrize("release", RELEASES)


def gnss_sentence(sky, second):
    if JAMMED_S <= second < SPOOFED_S:
        return ""
    lat_deg, lon_deg, _ = geodetic_from_ecef(sky.position_m(second)[0])
    lat_deg += 0.18 if SPOOFED_S <= second < HONEST_AGAIN_S else 0
    time_of_day = format_utc(START_UNIX + second)[11:19].replace(":", "")
    fields = (
        time_of_day,
        "A",
        angle(lat_deg, 2, "NS"),
        angle(lon_deg, 3, "EW"),
        ",",
        "210626",
        ",,A",
    )
    return tagged(START_UNIX + second, framed("RMC", *fields))


class Voyage:
    """Feeds the server and the receiver in step, as fast as they can take it."""

    def __init__(self, sky, to_server, receiver, results):
        self.sky, self._to_server, self._results = sky, to_server, results
        self._table, self._second = TableWriter(receiver.stdin), -AHEAD_S
        self._bursts = list(sky.observations(START_UNIX))
        self._sensors = list(sky.voyage.sensor_lines(START_UNIX))

    def hear(self, end_s):
        while self._bursts and self._bursts[0].time_s < end_s:
            self._table.write(self._bursts.pop(0))

    @property
    def fixes(self):
        lines = self._results.read_text().split("\n")[:-1] if self._results.exists() else []
        return [json.loads(line) for line in lines]

    def until(self, end_s):
        """Sail on, and return the latest result."""
        while self._second < end_s:
            for second in range(self._second, self._second + 5):
                stamp = f"c:{round(1000 * (START_UNIX + second + AHEAD_S))}"
                sensors = "".join(line for line in self._sensors if stamp in line)
                self._to_server.sendall(
                    (gnss_sentence(self.sky, second + AHEAD_S) + sensors).encode()
                )
            self._second += 5
            self.hear(self._second)
            if self._second > 10:
                wait_for(lambda: self.fixes and self.fixes[-1]["elapsed_s"] > self._second - 5, 40)
        return self.fixes[-1]

    def holds(self, place, fix):
        """Tell whether a position of the server's is within a result's h95 of the truth."""
        truth_m = self.sky.position_m(parse_utc(fix["time_utc"]) - START_UNIX)[0]
        place_m = ecef_from_geodetic(place["latitude"], place["longitude"])
        return horizontal_distance_m(truth_m, place_m) < fix["nominal_h95_m"]


IN_A_FLOWGRAPH = """
import json, sys
from gnuradio import gr, leonav
receiver = leonav.receiver(takes="observations", start_time="now", **json.loads(sys.argv[1]))
top = gr.top_block()
top.msg_connect(leonav.observation_source("-"), "out", receiver, "in")
top.run()
"""


def receiving(server, folder, face):
    options = {
        "tle": folder / "sky.elements.json",
        "motion": "boat",
        "solver": "lsm",
        "signalk": server.url,
        "signalk_token": server.token_file,
        "nmea": f"tcp://127.0.0.1:{server.echo_port}",
        "jsonl": folder / "fixes",
    }
    command = [sys.executable, "-c", IN_A_FLOWGRAPH, json.dumps(options, default=str)]
    if face == "command":
        flags = (f"--{name.replace('_', '-')}={value}" for name, value in options.items())
        command = [*LEONAV, "locate", "-", *flags]
    return started(*command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL)


@pytest.mark.parametrize("face", ["command", long_case("flowgraph")])
def test_a_boat_sails_honest_jammed_spoofed_and_honest_again(release, face, tmp_path):
    sky, results = nominal_sky(END_S + 20, (48.1, 11.6, 50), motion="boat"), tmp_path / "fixes"
    assert (
        leonav("simulate", tmp_path / "sky.csv", "--duration", 1, "--start", START_UNIX).status == 0
    )
    with running(release, tmp_path) as server, receiving(server, tmp_path, face) as receiver:
        voyage = Voyage(sky, server.boat, receiver, results)
        voyage.hear(4)  # the receiver connects once it knows what its input is
        wait_for(lambda: server.clients() >= 2)
        time.sleep(1)
        fix = voyage.until(JAMMED_S - 10)
        assert fix["position_source"] == "gnss"
        wait_for(lambda: "echo.GP" in str(server.own("navigation.gnss.satellites")))
        assert server.own("sensors.leonav.nominalH95")["value"] < 20
        assert "GNSS is honest" in server.own("sensors.leonav.trust")["value"]

        for until_s, alarm in ((SPOOFED_S - 5, "gnss_lost"), (HONEST_AGAIN_S, "gnss_disagrees")):
            voyage.until(until_s)
            wait_for(lambda: server.state(alarm) == "alarm", 20)  # noqa: B023
            wait_for(
                lambda: voyage.holds(server.own("navigation.position")["value"], voyage.fixes[-1]),
                5,
            )
            for path in ("position", "speedOverGround", "courseOverGroundTrue"):
                assert server.own(f"navigation.{path}")["$source"] == "leonav"
            assert server.own("sensors.leonav.positionSource")["value"] == "holdover"

        assert voyage.until(END_S)["position_source"] == "gnss"
        wait_for(
            lambda: server.state("gnss_disagrees") == server.state("gnss_lost") == "normal", 20
        )
    jammed = [one for one in voyage.fixes if JAMMED_S + 15 < one["elapsed_s"] < SPOOFED_S]
    assert len(jammed) > 20 and {one["gnss_check"] for one in jammed} == {None}
    assert "position_ignored" not in {one["code"] for one in voyage.fixes[-1]["alarms"]}


def in_holdover(fix):
    held = replace(fix, position_source="holdover", speed_m_s=3.0, course_deg=90.0)
    held = replace(held, gnss_receivers=[{"source": "boat", "state": "disagrees"}])
    return AlarmLog().entered(held, {"gnss_disagrees": "GNSS DISAGREES"})


def send_position(server, kind, second, lat_deg, mark):
    time_of_day, place = f"1200{second:02d}", f"{angle(lat_deg, 2, 'NS')},{angle(11, 3, 'EW')}"
    fields = {
        "RMC": (time_of_day, mark, place, "3.0,90.0", "210626", ",,A"),
        "GGA": (time_of_day, place, mark, "08,1.4,10.0,M,47.0,M,,"),
    }
    server.boat.sendall(framed(kind, *fields[kind]).encode())


def latitudes_until(feed, last_deg):
    """Return the whole degrees of latitude that a feed gives, up to some last one."""
    feed.is_on_inputs_clock(time.time())
    latitudes = []
    wait_for(
        lambda: (
            latitudes.extend(round(one.lat_deg) for one in feed.until(math.inf))
            or last_deg in latitudes
        ),
        30,
    )
    return set(latitudes)


def test_only_a_fresh_and_valid_position_counts(release, tmp_path):
    with running(release, tmp_path) as server:
        send_position(server, "GGA", 0, 40, 1)
        wait_for(lambda: server.own("navigation.position")["value"])
        as_admin, as_crew = (
            Instruments(server.url, GnssPosition, token_file=token)
            for token in (server.token_file, server.token_of("crew"))
        )
        time.sleep(1)
        for second, quality in enumerate([6, 6, 6, 1, 1], 1):
            send_position(server, "GGA", second, 40 + second, quality)
        assert latitudes_until(as_admin, 45) == {44, 45}
        # Without the sentences, a position's quality is known only from the value that follows it.
        assert latitudes_until(as_crew, 45) <= {41, 44, 45}
        for second, status in enumerate("VVAA", 6):
            send_position(server, "RMC", second, 40 + second, status)
        assert latitudes_until(as_admin, 49) == {48, 49}


def test_access_is_requested_until_granted_and_a_lesser_token_is_named(
    release, tmp_path, monkeypatch
):
    monkeypatch.setattr(signalk, "_ASK_AGAIN_S", 0.0)
    token = tmp_path / "token"
    with running(release, tmp_path) as server:
        with closing(SignalKWriter(Server(server.url, token, gives_gnss=True))) as writer:
            wait_for(lambda: "Access Requests" in writer.problem, 30)
            (first,) = server.requests_for_access()
            server.answer(first, "denied")
            (second,) = wait_for(server.requests_for_access, 30)
            server.answer(second, "approved")
            wait_for(lambda: not writer.problem, 30)
            assert not writer.advice and token.stat().st_mode & 0o077 == 0

        lesser = Server(server.url, server.token_of("crew"), gives_gnss=True)
        with closing(SignalKWriter(lesser)) as writer:
            wait_for(lambda: "give --gnss a source of its own" in writer.advice, 30)
        token.write_text("not a token")
        with closing(SignalKWriter(Server(server.url, token))) as writer:
            wait_for(lambda: "--signalk-token" in writer.problem, 30)


def test_a_restart_clears_our_alarms_and_our_silence_raises_one(release, good_fix, tmp_path):
    with running(release, tmp_path) as server:

        def silence():
            return server.state("silent", under="sensors.leonav")

        with closing(SignalKWriter(Server(server.url, server.token_file), is_live=True)) as writer:
            writer.write(in_holdover(good_fix))
            wait_for(lambda: server.state("gnss_disagrees") == "alarm", 30)
            assert silence() != "alarm"
        wait_for(lambda: server.state("stopped") == silence() == "alarm", 40)
        with closing(SignalKWriter(Server(server.url, server.token_file), is_live=True)) as writer:
            writer.write(good_fix)
            wait_for(
                lambda: (
                    {server.state("gnss_disagrees"), server.state("stopped"), silence()}
                    == {"normal"}
                ),
                30,
            )


def test_an_open_server_that_does_not_rank_us_raises_an_alarm(release, good_fix, tmp_path):
    with (
        running(release, tmp_path, follows_guide=False) as server,
        closing(SignalKWriter(Server(server.url, tmp_path / "token", gives_gnss=True))) as writer,
    ):

        def is_ignored():
            writer.write(in_holdover(good_fix))
            send_position(server, "RMC", 0, 40, "A")
            return writer.objection

        assert "boat.GP" in wait_for(is_ignored, 30)
        assert (writer.problem, writer.advice) == ("", "")
        writer.write(good_fix)
        assert not writer.objection
