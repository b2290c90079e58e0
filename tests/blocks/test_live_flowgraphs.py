"""What `live` and `locate` can do, a flowgraph can."""

import json
import sys
import threading
from dataclasses import replace
from subprocess import PIPE, STDOUT
from urllib.request import urlopen

import pytest
from gnuradio import gr
from gnuradio import leonav as blocks

from callback_sink import callback_sink
from helpers import (
    MUNICH,
    NOMINAL,
    START_UNIX,
    free_port,
    leonav,
    miss_m,
    nominal_sky,
    rows_of,
    serving,
    started,
    wait_for,
)
from leonav.core.records import Health
from leonav.runtime import last_fix, silence
from leonav.runtime.wired import flowgraphs_crystal
from leonav.signals.registry import DEFAULT


@pytest.fixture
def top(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    yield (top := gr.top_block())
    top.stop()
    top.wait()


def receiving(top, source, **options):
    receiver, fixes = blocks.receiver(takes="observations", **options), []
    top.msg_connect(source, "out", receiver, "in")
    top.msg_connect(receiver, "fixes", callback_sink(fixes.append), "in")
    return receiver, fixes


def watch(top, receiver, block):
    for port in ("fixes", "observations"):
        top.msg_connect(receiver, port, block, port)


def test_the_receivers_files_are_the_commands(top, tmp_path):
    leonav("simulate", "sky.csv", "--duration", 60)
    kinds = "jsonl", "nmea", "text", "residuals", "gpx", "report"
    flags = (word for kind in kinds for word in (f"--{kind}", f"command.{kind}"))
    leonav("locate", "sky.csv", "--tle", "sky.elements.json", *flags)
    outputs = {kind: f"block.{kind}" for kind in (*kinds, "save")}
    receiver, _ = receiving(
        top, blocks.observation_source("sky.csv"), tle="sky.elements.json", **outputs
    )
    watch(top, receiver, blocks.report_sink("sink.report"))
    top.run()
    written = {path.name: path.read_text() for path in tmp_path.iterdir()}
    for kind in kinds[:-1]:
        assert written[f"block.{kind}"] == written[f"command.{kind}"] != ""
    assert len(rows_of(written["block.save"])) == len(rows_of(written["sky.csv"]))
    assert "Fix: 48.1" in written["block.text"]
    charts = {written[f"{name}.report"].count("<svg") for name in ("command", "block", "sink")}
    assert len(charts) == 1 and charts.pop() > 3


def test_a_stream_reaches_the_page_and_a_stop_writes_the_report(top, tmp_path):
    leonav("simulate", "sky.csv", "--duration", 60)
    with serving((tmp_path / "sky.csv").read_text()) as address:
        source, port = blocks.observation_source(f"tcp://{address}"), free_port()
        receiver, _ = receiving(top, source, tle="sky.elements.json", report="own.html")
        watch(top, receiver, blocks.live_page(port))
        watch(top, receiver, blocks.report_sink("sink.html"))
        top.start()

        def shown():
            fix = json.load(urlopen(f"http://127.0.0.1:{port}/fix.json"))
            return fix["status"] == "fix" and fix

        fix = wait_for(shown)
        top.stop()
        top.wait()
    assert miss_m(fix, MUNICH) < 2 * fix["h95_m"]
    assert all("Fix: 48.1" in (tmp_path / name).read_text() for name in ("own.html", "sink.html"))


def test_a_live_receiver_goes_on_in_a_silence_and_the_next_starts_near_its_fix(
    top, monkeypatch, capfd
):
    monkeypatch.setattr(silence, "QUIET_S", 1.0)
    over = threading.Event()

    def radio():
        yield from nominal_sky(60).observations(START_UNIX)
        over.wait(120)

    _, fixes = receiving(top, blocks.observation_source(radio()), start_time="now", tle=NOMINAL)
    top.start()
    wait_for(lambda: fixes and (fixes[-1].age_s or 0) > 3 and last_fix.near("static"))
    over.set()
    blocks.receiver(start_time="now", near="last", tle="none")
    assert "of the last fix, at 48.1" in "".join(capfd.readouterr())


def test_a_radios_oscillator_is_remembered(top):
    leonav("simulate", "sky", "--duration", 50, "--ppm", 14, "--rate", "250k")
    known = []
    for _ in range(2):
        graph, heard = gr.top_block(), []
        receiver = blocks.receiver(start_time="now", tle="none")
        graph.connect(blocks.recording_source("sky.sigmf-meta"), receiver)
        graph.msg_connect(receiver, "observations", callback_sink(heard.append), "in")
        graph.run()
        known.append(next(one.known_ppm for one in heard if isinstance(one, Health)))
        receiver.back_end.session.__exit__(None, None)
        assert flowgraphs_crystal(DEFAULT).ppm == pytest.approx(14, abs=0.5)
    assert known == [0, pytest.approx(14, abs=0.5)]


def test_a_fix_sink_runs_the_alarms_command(top, tmp_path, good_fix):
    alarm = {"code": "gnss_lost", "text": "lost", "active": True, "since_utc": None}
    code = "import os; open('rang', 'w').write(os.environ['LEONAV_ALARM'])"
    sink = blocks.fix_sink("on_alarm", f'{sys.executable} -c "{code}"')
    top.msg_connect(
        blocks.observation_source([replace(good_fix, alarms=[alarm])]), "out", sink, "in"
    )
    top.run()
    assert (tmp_path / "rang").read_text() == "gnss_lost"


def test_a_full_disk_is_named_and_costs_the_wired_sinks_nothing(top):
    source = blocks.observation_source(nominal_sky(60).observations(START_UNIX))
    receiver, fixes = receiving(top, source, tle=NOMINAL, jsonl="/dev/full")
    top.run()
    assert len(fixes) > 15 and fixes[-1].final and "No space left" in str(receiver.back_end.error)


def test_locking_a_flowgraph_costs_the_receiver_neither_its_fix_nor_its_files(top, tmp_path):
    go_on, heard = threading.Event(), list(nominal_sky(70).observations(START_UNIX))

    def source():
        yield from heard[:-50]
        go_on.wait(120)
        yield from heard[-50:]

    _, fixes = receiving(top, blocks.observation_source(source()), tle=NOMINAL, save="kept.csv")
    top.start()
    wait_for(lambda: fixes and fixes[-1].status == "fix")
    top.lock()
    top.unlock()
    go_on.set()
    top.wait()
    assert [one.final for one in fixes].count(True) == 1 and fixes[-1].observations > 0.9 * len(
        heard
    )
    assert len(rows_of((tmp_path / "kept.csv").read_text())) == len(heard)


def test_a_recording_that_fails_is_logged(top, hackrf):
    hackrf["FAKE_RADIO_SAMPLES"].write_bytes(bytes(8_000_000))
    code = (
        "import resource, signal; from gnuradio import blocks, gr, leonav; top = gr.top_block(); "
        "radio = leonav.radio_source('hackrf', record='kept'); "
        "top.connect(radio, blocks.null_sink(8)); top.start(); "
        "signal.signal(signal.SIGXFSZ, signal.SIG_IGN); "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (10**6, 10**6)); top.wait()"
    )
    command = "timeout", 30, sys.executable, "-c", code
    with started(*command, env=hackrf, stdout=PIPE, stderr=STDOUT) as flowgraph:
        is_logged = any("the recording has stopped" in line for line in flowgraph.stdout)
        flowgraph.terminate()
        flowgraph.wait()
    assert is_logged
