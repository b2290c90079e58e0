"""No reader holds up another, no output shows an old fix as fresh, and every file is whole."""

import json
import os
import resource
import signal
import socket
import subprocess
import sys
import threading
from contextlib import ExitStack, closing
from dataclasses import replace
from urllib.request import urlopen

import pytest

from helpers import LEONAV, MUNICH, free_port, leonav, miss_m, run, sky_for, started, wait_for
from leonav.cli.main import parse
from leonav.navigation.positioner import Positioner
from leonav.outputs.nmea_sentences import sentences
from leonav.report import freshness
from leonav.report.freshness import LatestResult
from leonav.transport import outlet
from leonav.transport.line_server import LineServer
from leonav.transport.outlet import Outlet

PIPES = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)


@pytest.fixture(scope="module")
def table(tmp_path_factory):
    """The options with which `locate` takes a minute's table."""
    folder = tmp_path_factory.mktemp("table")
    leonav("simulate", folder / "sky.csv", "--duration", 60)
    return folder / "sky.csv", "--tle", folder / "sky.elements.json"


def test_a_result_grows_old_by_the_hosts_clock(good_fix):
    now_s = 0.0
    fresh = replace(good_fix, final=False, gnss_check="agrees")
    at_rest, moving, ended = (
        LatestResult(fix, lambda: now_s) for fix in (fresh, replace(fresh, speed_m_s=3), good_fix)
    )
    now_s = 5.0
    assert at_rest.now is fresh and moving.now.status == "fix"
    now_s = 61.0
    assert sentences(at_rest.now).split(",")[2] == "V" and at_rest.now.gnss_check is None
    assert moving.now.status == "no_fix"
    assert ended.now == replace(good_fix, age_s=good_fix.age_s + 61)


def test_a_piped_table_gives_fixes_as_it_comes_and_nmea_goes_void_when_it_falls_silent(table):
    port, (rows, *elements) = free_port(), table
    # A minute is long for a test, so the command's NMEA goes void after ten seconds.
    code = "import sys, leonav.core.records as r; r.STALE_S = 10; "
    code += "from leonav.cli.main import main; sys.exit(main())"
    options = "--nmea", f"tcp://127.0.0.1:{port}", "--json"
    with started(sys.executable, "-c", code, "locate", "-", *elements, *options, **PIPES) as locate:
        locate.stdin.write(rows.read_text())
        locate.stdin.flush()
        assert any("Fix: " in line for line in locate.stderr)
        with socket.create_connection(("127.0.0.1", port), 60) as client:
            statuses = (line.split(",")[2] for line in client.makefile() if "RMC" in line)
            assert "A" in statuses and "V" in statuses
        locate.send_signal(signal.SIGTERM)
        fix = json.loads(locate.stdout.read())
        assert locate.wait(30) == 0
    assert fix["final"] and fix["age_s"] > 10 and miss_m(fix, MUNICH) < 2 * fix["h95_m"]


def test_a_finished_table_in_a_pipe_is_still_sorted(table):
    heading, *rows = table[0].read_text().splitlines(keepends=True)
    piped = run(*LEONAV, "extract", "-", input="".join([heading, *rows[::-1]]), stdin=None)
    assert len(piped.rows) == len(rows) and "out of order" not in piped.err


def test_a_stalled_reader_holds_up_neither_the_page_nor_the_files_nor_sigterm(hackrf, tmp_path):
    port, kept = free_port(), tmp_path / "fixes.jsonl"
    os.mkfifo(unread := tmp_path / "nobody-reads")
    radio = "--device", "hackrf", "--rate", "1M", "--bias-tee", "--tle", sky_for(hackrf, 45)
    outputs = "--jsonl", "-", "--jsonl", kept, "--nmea", unread, "--web", port
    reader, writer = os.pipe()
    os.set_blocking(writer, False)
    while True:
        try:
            os.write(writer, bytes(4096))
        except BlockingIOError:
            break
    os.set_blocking(writer, True)

    def on_the_page():
        with urlopen(f"http://127.0.0.1:{port}/fix.json", timeout=30) as answer:
            return json.load(answer)

    pipes = {"stdout": writer, "stderr": subprocess.PIPE}
    with started(*LEONAV, "live", *radio, *outputs, env=hackrf, **pipes) as live:
        assert any("standard output: its reader has stalled" in line for line in live.stderr)
        wait_for(lambda: on_the_page()["status"] == "fix")
        live.send_signal(signal.SIGTERM)
        assert live.wait(30) == 0
    os.close(reader)
    os.close(writer)
    assert json.loads(kept.read_text().splitlines()[-1])["final"]


@pytest.mark.parametrize("live", [True, False])
def test_a_full_queue_drops_the_oldest_only_of_a_live_input(live, monkeypatch):
    monkeypatch.setattr(outlet, "_MOST_WAITING", 5)
    written, reading = [], threading.Event()
    queue = Outlet("out", lambda n: reading.wait() and written.append(n), lambda: None, live)
    sender = threading.Thread(target=lambda: [queue.put(n) for n in range(50)])
    sender.start()
    if live:
        sender.join()
    reading.set()
    sender.join()
    assert queue.finish(patient=True) and written[-5:] == [45, 46, 47, 48, 49]
    assert len(written) + queue.dropped == 50 and bool(queue.dropped) == live


def test_the_fix_sink_block_ages_its_nmea(good_fix, monkeypatch, tmp_path):
    from leonav.blocks.fix_sink import fix_sink

    monkeypatch.setattr(freshness, "OVERDUE_S", 0.0)
    sink = fix_sink("nmea", str(tmp_path / "out"))
    sink.process(replace(good_fix, final=False, age_s=59.5))
    wait_for(lambda: ",V," in (tmp_path / "out").read_text())
    sink.stop()
    assert (tmp_path / "out").read_text().split(",")[2] == "A"


def test_neither_passers_by_nor_idlers_lock_a_client_out():
    address, files = ("127.0.0.1", free_port()), len(os.listdir("/proc/self/fd"))
    with closing(LineServer(f"tcp://:{address[1]}", 1)) as server, ExitStack() as clients:

        def connected():
            return clients.enter_context(socket.create_connection(address, 30))

        old, half_shut = connected(), connected()
        for _ in range(1100):
            socket.create_connection(address, 30).close()
        half_shut.shutdown(socket.SHUT_WR)
        wait_for(lambda: len(os.listdir("/proc/self/fd")) < files + 20)
        server.write("one\n")
        assert "one\n" in half_shut.makefile()
        for _ in range(200):
            connected()
        new = connected()
        server.write("two\n")
        assert "two\n" in old.makefile() and "two\n" in new.makefile()


def test_an_output_may_be_given_twice_and_flags_replace_a_files_list(table, tmp_path):
    first, second = tmp_path / "a", tmp_path / "b"
    assert leonav("locate", *table, "--nmea", first, "--nmea", second).status == 0
    assert "$GPRMC" in first.read_text() == second.read_text()
    (path := tmp_path / "station.toml").write_text('device = "hackrf"\nnmea = ["a", "b"]')
    assert parse(["live", "--config", str(path)]).nmea == ["a", "b"]
    assert parse(["live", "--config", str(path), "--nmea", "c"]).nmea == ["c"]


def test_a_full_disk_is_named_and_costs_the_other_outputs_nothing(table, tmp_path):
    ran = leonav("locate", *table, "--jsonl", "/dev/full", "--nmea", tmp_path / "out")
    assert ran.refused("/dev/full: cannot be written: No space left") and "Fix: " in ran.out
    assert (tmp_path / "out").read_text().count("$GPRMC") > 10


def test_a_file_that_cannot_grow_ends_with_a_whole_line(table, tmp_path):
    def limited():
        resource.setrlimit(resource.RLIMIT_FSIZE, (20_000, 20_000))

    ran = run(*LEONAV, "locate", *table, "--jsonl", tmp_path / "out", preexec_fn=limited)
    assert ran.refused(f"{tmp_path / 'out'}: cannot be written")
    assert len([json.loads(line) for line in (tmp_path / "out").read_text().splitlines()]) > 3


def test_an_internal_error_has_its_own_status_and_leaves_whole_files(table, tmp_path, monkeypatch):
    monkeypatch.setattr(Positioner, "finish", lambda self: {}["a bug"])
    ran = leonav("locate", *table, "--jsonl", tmp_path / "all", "--geojson", tmp_path / "last")
    assert (ran.status, ran.err.count("\n")) == (3, 1)
    assert "internal error in pipeline.py" in ran.err
    *_, last = map(json.loads, (tmp_path / "all").read_text().splitlines())
    point = json.loads((tmp_path / "last").read_text())["features"][0]["geometry"]
    assert point["coordinates"][:2] == [last["lon_deg"], last["lat_deg"]]
