"""What watches a station, or takes its time: Prometheus, systemd and chrony. And `--skip`."""

import getpass
import re
import socket
import subprocess
import sys
import tempfile
import time
import urllib.request
from dataclasses import replace
from pathlib import Path

import pytest
from prometheus_client.parser import text_string_to_metric_families

from helpers import (
    LEONAV,
    MUNICH,
    NOMINAL,
    START_UNIX,
    free_port,
    leonav,
    nominal_sky,
    started,
    wait_for,
)
from leonav import locate
from leonav.io.observations.table_writer import TableWriter
from leonav.outputs.kinds.chrony import ERROR_S, is_confirmed
from leonav.signals.iridium.signal import IRIDIUM
from leonav.signals.iridium.simulation.sky import Sky
from leonav.simulation.constellation import nominal_catalog

CHRONYD = Path(sys.prefix, "chrony/usr/sbin/chronyd")


@pytest.fixture
def table(tmp_path):
    leonav("simulate", tmp_path / "sky.csv", "--duration", 120, "--start", START_UNIX)
    return tmp_path / "sky.csv", "--tle", tmp_path / "sky.elements.json"


def metrics_at(port):
    try:
        with urllib.request.urlopen(f"http://127.0.0.1:{port}/metrics") as answer:
            families = text_string_to_metric_families(answer.read().decode())
    except OSError:
        return {}
    samples = (sample for family in families for sample in family.samples)
    return {(one.name, *one.labels.values()): one.value for one in samples}


def test_prometheus_and_systemd_follow_a_live_run(table):
    port, rows = free_port(), len(table[0].read_text().splitlines()) - 1
    with socket.socket(socket.AF_UNIX, socket.SOCK_DGRAM) as manager:
        manager.bind(f"\0leonav-test-{port}")
        manager.settimeout(60)
        environment = {"NOTIFY_SOCKET": f"@leonav-test-{port}", "WATCHDOG_USEC": 1_000_000}
        command = *LEONAV, "live", "-", *table[1:], "--web", port
        with started(*command, env=environment, stdin=subprocess.PIPE) as live:
            assert manager.recv(200) == b"READY=1"
            assert manager.recv(200) == b"WATCHDOG=1\nSTATUS=no fix"
            before = metrics_at(port)
            assert before["leonav_bursts_total",] == 0 and before["leonav_status", "no_fix"] == 1
            assert ("leonav_h95_meters",) not in before
            live.stdin.write(table[0].read_text())
            live.stdin.flush()
            wait_for(lambda: b"STATUS=fix within" in manager.recv(200))
            wait_for(lambda: metrics_at(port)["leonav_bursts_total",] > 0.95 * rows)
            after = metrics_at(port)
            assert after["leonav_status", "fix"] == 1 and 10 < after["leonav_h95_meters",] < 30e3
            assert after["leonav_bursts_total",] <= rows
            assert all(key[0].startswith("leonav_") for key in after)
            live.stdin.close()
            wait_for(lambda: manager.recv(200) == b"STOPPING=1")


def test_the_real_chronyd_reads_a_false_clock_to_within_the_stated_error():
    if not CHRONYD.exists():
        pytest.skip("chronyd has not been unpacked")
    with tempfile.TemporaryDirectory() as folder:  # a socket's path must be short
        settings = Path(folder, "chrony.conf")
        settings.write_text(
            f"refclock SOCK {folder}/sock refid LEO poll 2 delay {2 * ERROR_S}\n"
            f"port 0\ncmdport 0\nbindcmdaddress /\npidfile {folder}/pid\n"
        )
        # It has no servers and no ports, and -x keeps it from the clock.
        chronyd = CHRONYD, "-x", "-d", "-U", "-u", getpass.getuser(), "-f", settings
        said, pipe = Path(folder, "said"), {"stdin": subprocess.PIPE, "stdout": subprocess.DEVNULL}
        live = *LEONAV, "live", "-", "--tle", "none", "--chrony", f"{folder}/sock"
        with said.open("w") as log, started(*chronyd, stderr=log), started(*live, **pipe) as ours:
            # The first minute is a backlog, which must not be taken for the present.
            zero_unix = time.time() - 60
            catalog = nominal_catalog(zero_unix, IRIDIUM)
            writer = TableWriter(ours.stdin)
            for one in Sky(catalog, MUNICH, zero_unix + 7, 180).observations(zero_unix):
                time.sleep(max(zero_unix + one.time_s - time.time(), 0))
                writer.write(one)
                if found := re.search(r"System clock wrong by (\S+)", said.read_text()):
                    break
        assert "Selected source LEO" in said.read_text()
        assert float(found[1]) == pytest.approx(7, abs=ERROR_S)


def test_only_the_frame_counters_undisputed_time_is_confirmed():
    heard = list(nominal_sky(100).observations(START_UNIX))
    assert is_confirmed(fix := locate(heard, NOMINAL))
    without_counter = locate([one for one in heard if one.kind == "ring"], NOMINAL)
    assert without_counter.status == "fix" and not is_confirmed(without_counter)
    a_second_out = [replace(one, frame=one.frame and one.frame + 11) for one in heard]
    assert not is_confirmed(locate(a_second_out, NOMINAL))
    assert not is_confirmed(replace(fix, time_utc="2016-01-01T00:00:00Z"))


def test_a_recording_never_sets_the_clock(table, tmp_path):
    assert leonav("live", *table, "--speed", 1, "--chrony", tmp_path / "sock").refused("--chrony")


def rows_between(rows, from_s, to_s):
    return [one for one in rows if from_s <= float(one["time_s"]) <= to_s]


def test_skip_leaves_out_the_start_of_a_table(table):
    every, some = (leonav("extract", table[0], *more).rows for more in ((), ("--skip", 70)))
    assert some == rows_between(every, 70, 1e9)
    assert leonav("extract", table[0], "--skip", 70, "--duration", 9).rows == rows_between(
        every, 70, 79
    )
    assert leonav("locate", *table, "--skip", 500).refused("--skip leaves nothing")


def test_skip_leaves_out_the_start_of_a_recording_and_keeps_its_clock(sky_files):
    path = sky_files / "sky.sigmf-meta"
    every, some = (
        rows_between(leonav("extract", path, *span).rows, 10.1, 14.9)
        for span in (("--duration", 15), ("--skip", 10, "--duration", 5))
    )
    by_time = {one["time_utc"][:-4]: one for one in some}
    decoded = [one for one in every if one["kind"] == "ring" and one["sat_id"]]
    assert len(decoded) > 5
    for one in decoded:
        same = by_time[one["time_utc"][:-4]]
        assert float(same["arrival_s"]) == pytest.approx(float(one["arrival_s"]), abs=2e-6)
    assert leonav("extract", path, "--skip", 91).refused("lasts 90.0 s")
