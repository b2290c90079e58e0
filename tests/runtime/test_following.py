"""`live` on inputs that are no radio. Each must give the result that the same data give a file."""

import gzip
import json
import os
import signal
import socket
import subprocess
import sys
from contextlib import contextmanager

import pytest
import zmq

from helpers import LEONAV, free_port, leonav, rows_of, run, scene, started, wait_for
from leonav import Observation
from leonav.core.records import Tick
from leonav.runtime.streams import replayed

SECONDS = 75


@pytest.fixture(scope="module")
def log(tmp_path_factory):
    """The beginning of a reference log in two halves, its elements, and its file's result."""
    whole, elements, _, _ = scene(2)
    with gzip.open(whole, "rt") as file:
        lines = [line for line in file if float(line.split()[2]) < 1e3 * SECONDS]
    path = tmp_path_factory.mktemp("log") / "whole.bits"
    path.write_text("".join(lines))
    fix = leonav("locate", path, "--tle", elements, "--json", "--offline").json
    assert fix["status"] == "fix"
    return (lines[: len(lines) // 2], lines[len(lines) // 2 :]), elements, fix, path


def is_the_same(fix, expected):
    return all(fix[name] == expected[name] for name in ("ecef_m", "h95_m", "observations"))


class Live:
    def __init__(self, process, folder):
        self.process, self._table, self._errors = process, folder / "kept.csv", folder / "errors"

    def wait_for_rows(self, count):
        """A log's last second and a half are held back, in case they are out of order."""
        wait_for(lambda: self._table.exists() and self._table.read_text().count("\n") > count - 30)

    def wait_for_text(self, text):
        wait_for(lambda: text in self._errors.read_text())

    def stopped(self):
        self.process.send_signal(signal.SIGTERM)
        return json.loads(self.process.communicate(timeout=60)[0])


@contextmanager
def live_on(source, elements, folder):
    settings = {"input": str(source), "tle": str(elements), "save": str(folder / "kept.csv")}
    (folder / "live.toml").write_text("".join(f"{k} = '{v}'\n" for k, v in settings.items()))
    command = *LEONAV, "live", "--config", folder / "live.toml", "--json"
    with (
        (folder / "errors").open("w") as errors,
        started(*command, stdout=subprocess.PIPE, stderr=errors) as process,
    ):
        yield Live(process, folder)


def test_a_tcp_server_that_drops_is_reported_and_taken_up_again(log, tmp_path):
    (halves, elements, expected, _), port = log, free_port()
    with live_on(f"tcp://127.0.0.1:{port}", elements, tmp_path) as live:
        live.wait_for_text("Connection refused; waiting for it to come back")
        with socket.create_server(("127.0.0.1", port)) as server:
            for half in halves:
                with server.accept()[0] as client:
                    client.sendall("".join(half).encode())
                    live.wait_for_text("the source is back")
        live.wait_for_rows(sum(map(len, halves)))
        assert is_the_same(live.stopped(), expected)
    kept = leonav("locate", tmp_path / "kept.csv", "--tle", elements, "--json").json
    assert kept["ecef_m"] == pytest.approx(expected["ecef_m"], abs=1)


def test_a_zeromq_publisher_that_drops_is_reported_and_taken_up_again(log, tmp_path):
    (halves, elements, expected, _), port, sent = log, free_port(), 0
    with live_on(f"zmq://127.0.0.1:{port}", elements, tmp_path) as live:
        for half in halves:
            with zmq.Context() as context, context.socket(zmq.XPUB) as publisher:
                publisher.bind(f"tcp://127.0.0.1:{port}")
                assert publisher.poll(60_000) and publisher.recv() == b"\x01"
                for line in half:  # iridium-sniffer sends each line without its ending
                    publisher.send_string(line.rstrip())
                live.wait_for_rows(sent := sent + len(half))
            live.wait_for_text("does not answer; waiting")
        assert is_the_same(live.stopped(), expected)


def test_a_growing_log_is_followed_through_a_rotation(log, tmp_path):
    (first, second), elements, expected, _ = log
    text, path = "".join(first), tmp_path / "growing.bits"
    path.write_text(text[:-40])
    with live_on(path, elements, tmp_path) as live:
        live.wait_for_rows(len(first))
        with path.open("a") as file:
            file.write(text[-40:])
        path.rename(tmp_path / "rotated.bits")
        live.wait_for_text("No such file or directory; waiting")
        path.write_text("".join(second))
        live.wait_for_rows(len(first + second))
        assert is_the_same(live.stopped(), expected)


def test_a_named_pipe_outlasts_its_writer(log, tmp_path):
    (halves, elements, expected, _), path = log, tmp_path / "pipe"
    os.mkfifo(path)
    with live_on(path, elements, tmp_path) as live:
        for half in halves:
            path.write_text("".join(half))
            live.wait_for_text("has lost its writer")
        live.wait_for_rows(sum(map(len, halves)))
        fix = live.stopped()
    assert 0 <= expected["observations"] - fix["observations"] < 30
    assert fix["ecef_m"] == pytest.approx(expected["ecef_m"], abs=expected["h95_m"] / 3)


def test_standard_input_and_a_replay_end_with_their_data(log, tmp_path):
    _, elements, expected, path = log
    with path.open() as lines:
        piped = run(*LEONAV, "live", "-", "--tle", elements, "--json", stdin=lines)
    assert is_the_same(piped.json, expected)
    outputs = "--nmea", tmp_path / "nmea", "--report", tmp_path / "report.html", "--json"
    replayed = leonav("live", path, "--speed", 100, "--tle", elements, *outputs)
    assert is_the_same(replayed.json, expected) and "RMC" in (tmp_path / "nmea").read_text()


def test_a_recording_is_replayed_and_located_without_gnu_radio(sky_files, tmp_path):
    without = "import sys; sys.modules['gnuradio'] = None; import leonav.__main__"
    options = sky_files / "sky.sigmf-meta", "--tle", sky_files / "sky.elements.json", "--json"
    options += "--duration", 30
    fix = run(sys.executable, "-c", without, "locate", *options).json
    kept = "--speed", 1000, "--save", tmp_path / "kept.csv"
    assert fix["observations"] > 100
    assert is_the_same(run(sys.executable, "-c", without, "live", *options, *kept).json, fix)
    assert len(rows_of((tmp_path / "kept.csv").read_text())) >= fix["observations"]


def test_a_replay_lets_time_pass_through_a_silence():
    heard = [Observation(time_s, 1626e6) for time_s in (10, 11, 20)]
    ticks_s = [one.input_s for one in replayed(heard, speed=1e6) if isinstance(one, Tick)]
    assert ticks_s[0] == 14 and 19 <= ticks_s[-1] < 20


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("", "either an INPUT or --device"),
        ("absent.bits", "No such file"),
        ("tcp://127.0.0.1:1 --speed 2", "its own speed"),
        ("tcp://127.0.0.1:1 --record name", "needs --device"),
        ("tcp://127.0.0.1:1 --tiles chart.mbtiles", "needs --web"),
        ("ftp://127.0.0.1:1", "tcp://HOST:PORT or zmq://HOST:PORT"),
    ],
)
def test_what_cannot_be_is_refused(arguments, cause):
    assert leonav("live", *arguments.split(), "--tle", "none").refused(cause)
