"""Radios across a network: the real rtl_tcp over a stand-in dongle, and the real libiio."""

import itertools
import select
import shutil
import signal
import socket
import struct
import subprocess
import threading
import time
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

import numpy as np
import pytest
from fake_iiod import pluto
from gnuradio import gr
from gnuradio import leonav as blocks

from helpers import (
    LEONAV,
    RECORDED_UNIX,
    free_port,
    leonav,
    rows_of,
    run,
    serving,
    settings_of,
    started,
    wait_for,
)
from leonav import InputError
from leonav.config.source import SourceConfig
from leonav.radios.pluto import open_pluto
from leonav.radios.rtl_tcp import open_rtl_tcp

CENTER = "--center", "1625.9M"


def simulated(path, rate, seconds):
    """Write a sky's samples, and return the rows that they give from the file."""
    band = "--rate", rate, *CENTER
    leonav("simulate", path, *band, "--start", RECORDED_UNIX, "--duration", seconds)
    return leonav("extract", path, *band).rows


def table_of(path):
    text = path.read_text() if path.exists() else ""
    return rows_of(text[: text.rfind("\n") + 1])


def check_twice_over(rows, expected, errors):
    """The samples have come twice, with a break that must show in the rows and in a warning."""
    for segment in "01":
        decoded = [row for row in rows if row["segment"] == segment and row["sat_id"]]
        assert len(decoded) >= 4
        for row in decoded[:-1]:
            frequencies_hz = [float(one["frequency_hz"]) for one in expected]
            assert np.abs(np.subtract(frequencies_hz, float(row["frequency_hz"]))).min() < 2
    last_s, first_s = (
        extreme(float(row["time_s"]) for row in rows if row["segment"] == segment)
        for extreme, segment in ((max, "0"), (min, "1"))
    )
    assert first_s - last_s > 1.9
    assert "waiting for it to come back" in errors and "the source is back" in errors


def has_second_segment(path):
    return sum(row["segment"] == "1" and bool(row["sat_id"]) for row in table_of(path)) >= 4


def is_listening(port):
    """Tell without connecting, since rtl_tcp serves one client."""
    return f":{port:04X} 00000000:0000 0A" in Path("/proc/net/tcp").read_text()


@pytest.fixture
def rtl_tcp(tmp_path):
    """The rows in a dongle's samples, its environment, a port, and what starts its server."""
    if not shutil.which("rtl_tcp"):
        pytest.skip("rtl_tcp is not installed")
    source = Path(__file__).with_name("fake_librtlsdr.c")
    assert run("gcc", "-shared", "-fPIC", source, "-o", tmp_path / "dongle.so").status == 0
    expected, port = simulated(tmp_path / "sky.cu8", "1.024M", 4), free_port()
    dongle = {
        "LD_PRELOAD": tmp_path / "dongle.so",
        "FAKE_RADIO_LOG": tmp_path / "settings",
        "FAKE_RADIO_SAMPLES": tmp_path / "sky.cu8",
    }

    def server():
        quietly = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        return started("rtl_tcp", "-a", "127.0.0.1", "-p", port, env=dongle, **quietly)

    return expected, dongle, port, server


def test_the_radio_source_tells_its_band_records_and_changes_its_gain(rtl_tcp, tmp_path):
    expected, dongle, port, server = rtl_tcp
    with server():
        wait_for(lambda: is_listening(port))
        band = {"samp_rate": 1.024e6, "center_freq": 1625.9e6}
        radio = blocks.radio_source(
            f"rtl_tcp=127.0.0.1:{port}", **band, bias_tee=True, record=str(tmp_path / "kept")
        )
        top, receiver = gr.top_block(), blocks.receiver(tle="none", save=tmp_path / "kept.csv")
        top.connect(radio, receiver)
        top.start()
        radio.set_gain(20.7)
        wait_for(lambda: len(table_of(tmp_path / "kept.csv")) > len(expected) / 2)
        wait_for(lambda: settings_of(dongle)["tuner_gain"] == 207)
        top.stop()
        top.wait()
    assert len(leonav("extract", tmp_path / "kept.sigmf-meta").rows) > len(expected) / 2


def test_rtl_tcp_is_set_up_and_taken_up_again(rtl_tcp, tmp_path):
    expected, dongle, port, server = rtl_tcp
    radio = "--device", f"rtl_tcp=127.0.0.1:{port}", "--rate", "1.024M", *CENTER, "--gain", 37.2
    options = "--bias-tee", "--tle", "none", "--save", (table := tmp_path / "kept.csv")
    with ExitStack() as later:
        with server():
            wait_for(lambda: is_listening(port))
            live = later.enter_context(started(*LEONAV, "live", *radio, *options, stderr=-1))
            wait_for(lambda: len(table_of(table)) > len(expected) / 2)
        later.enter_context(server())
        wait_for(lambda: has_second_segment(table))
        live.send_signal(signal.SIGTERM)
        check_twice_over(table_of(table), expected, live.communicate(timeout=30)[1])
    settings = settings_of(dongle)
    assert (settings["sample_rate"], settings["center_freq"]) == (1.024e6, 1625.9e6)
    assert (settings["tuner_gain_mode"], settings["tuner_gain"], settings["bias_tee"]) == (
        1,
        372,
        1,
    )


def test_a_pluto_is_set_up_and_taken_up_again(tmp_path):
    pytest.importorskip("iio")
    expected = simulated(tmp_path / "sky.ci16", "2.1M", 2.5)
    (np.fromfile(tmp_path / "sky.ci16", "<i2") >> 4).tofile(tmp_path / "twelve-bits")
    with pluto(tmp_path / "twelve-bits") as server:
        radio = "--device", f"pluto,uri=ip:127.0.0.1:{server.server_address[1]}", "--rate", "2.1M"
        options = *CENTER, "--tle", "none", "--save", (table := tmp_path / "kept.csv")
        with started(*LEONAV, "live", *radio, *options, stderr=-1) as live:
            wait_for(lambda: has_second_segment(table) or live.poll())
            live.send_signal(signal.SIGTERM)
            check_twice_over(table_of(table), expected, live.communicate(timeout=30)[1])
    wanted = {"sampling_frequency": "2100000", "frequency": "1625900000", "hardwaregain": "55"}
    assert server.settings["converter's sampling_frequency"] == "2100000"
    assert server.settings.items() >= {**wanted, "gain_control_mode": "manual"}.items()


def test_a_server_that_is_absent_or_is_another_is_one_line():
    with socket.socket() as closed:
        closed.bind(("127.0.0.1", 0))
        device = f"rtl_tcp://127.0.0.1:{closed.getsockname()[1]}"
        assert run(*LEONAV, "live", "--device", device, "--offline").refused("Connection refused")
    with serving("HTTP/1.1 400 Bad Request") as address:
        ran = run(*LEONAV, "live", "--device", f"rtl_tcp={address}", "--offline")
        assert ran.refused("no rtl_tcp server")


def test_a_pluto_that_cannot_tune_and_a_later_libiio_are_named(tmp_path, monkeypatch):
    iio = pytest.importorskip("iio")
    (tmp_path / "none").touch()
    with pluto(tmp_path / "none") as server:
        radio = "--device", f"pluto,uri=ip:127.0.0.1:{server.server_address[1]}"
        assert run(*LEONAV, "check", *radio, "--signal", "orbcomm").refused("AD9363")
        monkeypatch.setattr(iio, "version", (1, 0, "v1.0"))
        with pytest.raises(InputError, match=r"libiio 1\.x"):
            open_pluto(SourceConfig(device=radio[1]))


@contextmanager
def dongle(tuner, data, bytes_s=1e8):
    """Serve some bytes over and over, whatever is asked. Yield the device and the commands."""
    commands = bytearray()

    def serve():
        with suppress(OSError), server.accept()[0] as client:
            client.sendall(struct.pack(">4sII", b"RTL0", tuner, 14))
            began_s = time.monotonic()
            for count in itertools.count(1):
                if select.select([client], [], [], 0)[0]:
                    commands.extend(client.recv(999))
                client.sendall(data)
                time.sleep(max(began_s + count * len(data) / bytes_s - time.monotonic(), 0))

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=serve, daemon=True).start()
        yield f"rtl_tcp=127.0.0.1:{server.getsockname()[1]}", commands


NOISE = np.random.default_rng(0).normal(0, 6.4, 100_000)
BYTES = (NOISE + 127.5).round().astype(np.uint8).tobytes()


@pytest.mark.parametrize(("tuner", "tenths_db"), [(1, 420), (5, 400)])
def test_each_tuner_gets_a_gain_that_it_has_and_the_bias_tee_is_left_alone(tuner, tenths_db):
    with dongle(tuner, BYTES) as (device, commands):
        radio = open_rtl_tcp(SourceConfig(device=device))
        wait_for(lambda: len(commands) >= 30)
        radio.block.stop()
    sent = dict(struct.iter_unpack(">BI", commands))
    assert sent[4] == tenths_db and 14 not in sent


@pytest.mark.parametrize(
    ("tuner", "data", "cause"),
    [(2, BYTES, "FC0012"), (5, (40 * NOISE).astype("<i2").tobytes(), "16 bits")],
    ids=["tuner", "format"],
)
def test_a_server_that_cannot_serve_is_refused_by_name(tuner, data, cause):
    with dongle(tuner, data) as (device, _), pytest.raises(InputError, match=cause):
        open_rtl_tcp(SourceConfig(device=device))


def test_a_server_that_keeps_its_own_rate_is_named():
    with dongle(5, BYTES, bytes_s=1e6) as (device, _):
        ran = run(*LEONAV, "check", "--device", device, "--rate", "1M", "--duration", 0.5, "--json")
    assert ran.json["cause"] == "rate" and "own rate" in ran.json["verdict"]
