"""The set-up of docs/under-way.md, with the real Signal K server."""

import json
import os
import shutil
import socket
import subprocess
import sys
import time
import urllib.request
from contextlib import ExitStack
from pathlib import Path
from urllib.error import HTTPError

import pytest

from helpers import LEONAV, START_UNIX, free_port, leonav, nominal_sky, run, started, wait_for
from leonav import Fix
from leonav.geodesy import ecef_from_geodetic, geodetic_from_ecef, horizontal_distance_m
from leonav.io.net.signalk import Server
from leonav.io.observations.table_writer import TableWriter
from leonav.io.outputs.nmea import angle, framed, tagged
from leonav.io.outputs.signalk_writer import SignalKWriter
from leonav.times import format_utc, parse_utc

PROGRAMS = Path(sys.prefix) / "signalk/node_modules/signalk-server/bin"
JAMMED_S, SPOOFED_S, HONEST_AGAIN_S, END_S = 70, 110, 140, 215
# The instruments run ahead of the bursts, since the receiver never waits for a reading.
AHEAD_S = 10


def provider(name, port):
    options = {"type": "tcp", "host": "127.0.0.1", "port": port, "validateChecksum": True}
    element = {"type": "providers/simple", "options": {"type": "NMEA0183", "subOptions": options}}
    return {"id": name, "enabled": True, "pipeElements": [element]}


class SignalK:
    """A server with security on. It gets a socket from us, so that it listens on loopback alone."""

    def __init__(self, folder, stack):
        self.instruments = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.instruments.settimeout(120)
        self.echo_port, self.token_file = free_port(), folder / "token"
        ranks = [{"sourceRef": "leonav", "timeout": 0}, {"sourceRef": "boat.GP", "timeout": 10_000}]
        settings = {
            "mdns": False,
            # An interface that is not named is on, and some of them send multicast.
            "interfaces": {
                path.stem: path.stem in ("rest", "ws")
                for path in (PROGRAMS.parent / "dist/interfaces").glob("*.js")
            },
            "security": {"strategy": "./tokensecurity"},
            "sourcePriorities": {"navigation.position": ranks},
            "pipedProviders": [
                provider("boat", self.instruments.getsockname()[1]),
                provider("echo", self.echo_port),
            ],
        }
        security = {
            "secretKey": "for this test only",
            "allow_readonly": True,
            "allowDeviceAccessRequests": True,
            "users": [{"username": "skipper", "type": "admin", "password": "none"}],
        }
        (folder / "settings.json").write_text(json.dumps(settings))
        (folder / "security.json").write_text(json.dumps(security))
        made = run(
            "node",
            PROGRAMS / "signalk-generate-token",
            "-u",
            "skipper",
            "-e",
            "1d",
            "-s",
            folder / "security.json",
        )
        self.token_file.write_text(made.out)
        listener = stack.enter_context(socket.create_server(("127.0.0.1", 0)))
        self.url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        command = f'exec node "$0" -c "$1" 3<&{listener.fileno()}'
        environment = {"LISTEN_FDS": 1, "SIGNALK_DISABLE_SERVER_UPDATES": 1, "HOME": folder}
        log = stack.enter_context((folder / "log").open("w"))
        options = {
            "env": environment,
            "pass_fds": [listener.fileno()],
            "stdout": log,
            "stderr": log,
        }
        stack.enter_context(
            started("bash", "-c", command, PROGRAMS / "signalk-server", folder, **options)
        )
        self.http("/signalk")

    def http(self, path, body=None):
        headers = {
            "Authorization": f"Bearer {self.token_file.read_text().strip()}",
            "Content-Type": "application/json",
        }
        data, method = (json.dumps(body).encode(), "PUT") if body else (None, "GET")
        request = urllib.request.Request(self.url + path, data, headers, method=method)
        with urllib.request.urlopen(request, timeout=120) as response:
            return response.read()

    def clients(self):
        """Count the open connections, from the kernel's table."""
        address = f"0100007F:{int(self.url.rpartition(':')[2]):04X} 01 "
        return Path("/proc/net/tcp").read_text().count(address)

    def own(self, path):
        try:
            return json.loads(self.http(f"/signalk/v1/api/vessels/self/{path.replace('.', '/')}"))
        except HTTPError:
            return {"value": None}

    def state(self, alarm):
        return (self.own(f"notifications.navigation.leonav.{alarm}")["value"] or {}).get("state")


@pytest.fixture(scope="module")
def server(tmp_path_factory):
    if not (PROGRAMS.is_dir() and shutil.which("node")):
        pytest.skip("Signal K is not installed; ./run tests installs it if Node.js is 20 or later")
    with ExitStack() as stack:
        yield SignalK(tmp_path_factory.mktemp("signalk"), stack)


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
        return horizontal_distance_m(truth_m, place_m) < fix["h95_m"]


def test_a_boat_sails_honest_jammed_spoofed_and_honest_again(server, tmp_path):
    sky, results = nominal_sky(END_S + 20, (48.1, 11.6, 50), motion="boat"), tmp_path / "fixes"
    assert (
        leonav("simulate", tmp_path / "sky.csv", "--duration", 1, "--start", START_UNIX).status == 0
    )
    command = (
        *(*LEONAV, "locate", "-", "--tle", tmp_path / "sky.elements.json", "--motion", "boat"),
        *("--signalk", server.url, "--signalk-token", server.token_file, "--jsonl", results),
        *("--nmea", f"tcp://127.0.0.1:{server.echo_port}"),
    )
    with (
        server.instruments.accept()[0] as to_server,
        started(*command, stdin=subprocess.PIPE, stdout=subprocess.DEVNULL) as receiver,
    ):
        voyage = Voyage(sky, to_server, receiver, results)
        voyage.hear(4)  # the receiver connects once it knows what its input is
        wait_for(lambda: server.clients() >= 2)
        time.sleep(1)
        fix = voyage.until(JAMMED_S - 10)
        assert fix["position_source"] == "gnss"
        wait_for(lambda: "echo.GP" in str(server.own("navigation.speedOverGround")))

        for until_s, alarm in ((SPOOFED_S - 5, "gnss_lost"), (HONEST_AGAIN_S, "gnss_disagrees")):
            voyage.until(until_s)
            wait_for(lambda: server.state(alarm) == "alarm", 20)  # noqa: B023
            wait_for(
                lambda: voyage.holds(server.own("navigation.position")["value"], voyage.fixes[-1]),
                5,
            )
            assert server.own("navigation.position")["$source"] == "leonav"
            assert server.own("sensors.leonav.positionSource")["value"] == "holdover"

        assert voyage.until(END_S)["position_source"] == "gnss"
        wait_for(
            lambda: server.state("gnss_disagrees") == server.state("gnss_lost") == "normal", 20
        )
    jammed = [one for one in voyage.fixes if JAMMED_S + 15 < one["elapsed_s"] < SPOOFED_S]
    assert len(jammed) > 20 and {one["gnss_check"] for one in jammed} == {None}


def test_access_is_requested_and_the_token_is_kept(server, tmp_path):
    writer, fix = SignalKWriter(Server(server.url, tmp_path / "token")), Fix("no_fix")
    writer.write(fix)
    assert "Access Requests" in writer.problem
    (request,) = json.loads(server.http("/skServer/security/access/requests"))
    approval = {"permissions": "readwrite", "expiration": "1d"}
    server.http(
        f"/skServer/security/access/requests/{request['accessIdentifier']}/approved", approval
    )
    wait_for(lambda: writer.write(fix) or not writer.problem, 30)
    writer.close()
    assert os.stat(tmp_path / "token").st_mode & 0o077 == 0

    (tmp_path / "token").write_text("not a token")
    writer = SignalKWriter(Server(server.url, tmp_path / "token"))
    writer.write(fix)
    assert "--signalk-token" in writer.problem
