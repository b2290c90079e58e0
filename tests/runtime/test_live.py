import json
import os
import pty
import signal
import subprocess
import sys

import pytest

from helpers import (
    LEONAV,
    MUNICH,
    RECORDED_UNIX,
    ROOT,
    leonav,
    miss_m,
    rows_of,
    run,
    settings_of,
    sky_for,
    started,
    wait_for,
)
from leonav.differential.corrections import read_line

HACKRF = *LEONAV, "live", "--device", "hackrf"


def test_a_hackrf_that_overflows_reaches_a_right_fix(hackrf, tmp_path):
    options = "--tle", sky_for(hackrf, 90), "--save", tmp_path / "kept.csv", "--json"
    radio = "--rate", "1M", "--bias-tee", "--duration", 89
    ran = run(*HACKRF, *radio, *options, env=hackrf | {"FAKE_RADIO_OVERFLOW": 50_000_000})
    hackrf["FAKE_RADIO_SAMPLES"].unlink()
    assert ran.status == 0, ran.err
    assert miss_m(ran.json, MUNICH) < ran.json["h95_m"] < 3000
    assert any("lost samples in 1 place" in warning for warning in ran.json["warnings"])
    kept = leonav("locate", tmp_path / "kept.csv", "--tle", options[1], "--json").json
    assert kept["ecef_m"] == pytest.approx(ran.json["ecef_m"], abs=1)
    hackrf["FAKE_RADIO_SAMPLES"].touch()
    again = run(*HACKRF, "--duration", 0.2, "--offline", "--near", "last", env=hackrf)
    assert "km of the last fix, at 48.1" in again.err


def test_a_base_on_a_radio_writes_corrections_alone_to_standard_output(hackrf):
    options = "--tle", sky_for(hackrf, 32), "--rate", "1M", "--bias-tee", "--duration", 31
    ran = run(
        *LEONAV,
        "base",
        "--device",
        "hackrf",
        "--site",
        ",".join(map(str, MUNICH)),
        *options,
        env=hackrf,
    )
    assert ran.status == 0 and "Transmitters' offsets" in ran.err, ran.err
    assert len([read_line(line) for line in ran.out.splitlines()]) > 30


def test_a_hackrfs_defaults_and_gains(hackrf):
    ran = run(*HACKRF, "--duration", 0.2, "--gain", "VGA=30", "--offline", env=hackrf)
    assert ran.status == 1 and "no Iridium bursts" in ran.out
    last = settings_of(hackrf)
    assert (last["rate"], last["bandwidth"], last["LNA"], last["VGA"]) == (8e6, 7e6, 32, 30)
    assert 100e3 < 1626.27e6 - last["frequency"] < 3.4e6
    assert "bias" not in last


def test_ctrl_c_on_a_terminal_leaves_every_file_whole(hackrf, tmp_path):
    sky_for(hackrf, 20)
    table, page = tmp_path / "kept.csv", tmp_path / "report.html"
    files = "--save", table, "--record", tmp_path / "kept", "--report", page
    screen, terminal = pty.openpty()
    with started(
        *HACKRF,
        *("--rate", "1M", "--bias-tee", "--tle", "none", "--json", *files),
        env=hackrf | {"TERM": "xterm"},
        stdout=subprocess.PIPE,
        stderr=terminal,
    ) as live:
        os.close(terminal)
        shown = b""
        while b" dB" not in shown or b"Ctrl-C stops" not in shown:
            shown += os.read(screen, 4096)
        wait_for(lambda: table.read_text().count("\n") > 30)
        live.send_signal(signal.SIGINT)
        assert json.loads(live.communicate(timeout=30)[0])["final"]
    os.close(screen)
    assert b"bursts/s" in shown and b"Ctrl-C stops" in shown
    assert page.read_text().endswith("</html>\n") and table.read_text().endswith("\n")
    replayed = leonav("extract", tmp_path / "kept.sigmf-meta").rows
    assert [(r["sat_id"], r["beam"]) for r in replayed[:30]] == [
        (r["sat_id"], r["beam"]) for r in rows_of(table.read_text())[:30]
    ]
    assert leonav("live", "--device", "hackrf", "--save", table).refused("exists already")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("--rate 2.4M", "the nearest is 2000000"),
        ("--clock external", "CLKIN"),
        ("--gain LNA=50", "from 0 to 40"),
        ("--gain IF=5", "it has LNA, AMP, VGA"),
        ("--device hackrf=1", "serial"),
        ("--device hackrf,bias=yes", "--bias-tee"),
    ],
)
def test_settings_that_a_hackrf_lacks_are_refused(hackrf, arguments, cause):
    ran = run(*HACKRF, *arguments.split(), env=hackrf)
    assert ran.refused(cause), ran.err


@pytest.mark.parametrize("device", ["hackrf", "rtlsdr", "driver=airspy", "usrp,type=b200"])
def test_no_device_is_one_line_and_exit_2(driver, device):
    ran = run(*LEONAV, "live", "--device", device, env=driver)
    assert ran.refused("plugged in"), ran.err


@pytest.mark.parametrize(
    ("arguments", "expected"),
    [
        ("hackrf=0,bias=1", {"rate": 8e6}),
        ("rtl=0,bias=1", {"rate": 2.048e6, "TUNER": 40}),
        ("airspy --bias-tee", {"rate": 2.5e6, "LNA": 12, "MIX": 10, "VGA": 10}),
        ("driver=sdrplay --bias-tee", {"rate": 6e6, "bandwidth": 5e6, "IFGR": 40, "RFGR": 0}),
        ("sdrplay --bias-tee --gain 30 --rate 3M", {"bandwidth": 1.536e6, "IFGR": 29}),
        ("bladerf --bias-tee --clock external", {"bandwidth": 3.4e6, "ref_in": 1, "full": 37}),
    ],
)
def test_each_preset_gets_its_bias_its_gains_and_its_filter(hackrf, arguments, expected):
    command = *LEONAV, "live", "--offline", "--duration", 0.1, "--device", *arguments.split()
    ran = run(*command, env=hackrf)
    assert ran.status == 1, ran.err
    last = settings_of(hackrf)
    assert last | expected | {"bias": 1, "agc": 0} == last
    assert 60e3 < 1626.27e6 - last["frequency"] < last.get("bandwidth", last["rate"]) / 2 - 100e3


def test_an_rtl_sdrs_hasty_clock_does_not_stretch_a_gap(hackrf, tmp_path):
    sky_for(hackrf, 6)
    options = "--rate", "1M", "--bias-tee", "--duration", 5.5, "--save", tmp_path / "kept.csv"
    env = hackrf | {"FAKE_RADIO_OVERFLOW": 3_000_000}
    run(*LEONAV, "live", "--device", "rtlsdr", "--offline", *options, env=env)
    last = rows_of((tmp_path / "kept.csv").read_text())[-1]
    assert last["segment"] == "1" and 4.5 < float(last["time_s"]) < 5.5


@pytest.mark.parametrize(
    ("fault", "cause"),
    [
        ("busy", "usb_claim_interface error -6"),
        ("throws", "RX stream already opened"),
        ("mute", "sends no samples"),
        ("dead-bias", "did not turn on"),
        ("unlocked", "does not lock"),
    ],
)
def test_a_radio_that_never_works_is_one_line_with_the_drivers_words(hackrf, fault, cause):
    radio = ("bladerf", "--clock", "external") if fault == "unlocked" else ("hackrf", "--bias-tee")
    ran = run(
        *LEONAV, "live", "--offline", "--device", *radio, env=hackrf | {"FAKE_RADIO_FAULT": fault}
    )
    assert ran.status == 2 and cause in ran.err.splitlines()[-1], ran.err
    assert len(ran.err.splitlines()) <= 2  # the other is the title


@pytest.mark.parametrize("fault", ["stalls", "unplugged", "hangs"])
def test_a_radio_that_stops_ends_the_run_with_every_file_whole(hackrf, tmp_path, fault):
    sky_for(hackrf, 4)
    table, page = tmp_path / "kept.csv", tmp_path / "report.html"
    files = "--save", table, "--record", tmp_path / "kept", "--report", page
    options = "--rate", "1M", "--bias-tee", "--tle", "none", "--json"
    ran = run(*HACKRF, *options, *files, env=hackrf | {"FAKE_RADIO_FAULT": fault})
    assert ran.status == 2 and "stopped sending samples after 4 s" in ran.err.splitlines()[-1]
    assert ran.err.count("STREAM_ERROR") == (fault == "unplugged") and ran.err.count("\n") < 8
    assert ran.json["final"] and page.read_text().endswith("</html>\n")
    assert (
        len(leonav("extract", tmp_path / "kept.sigmf-meta").rows)
        >= table.read_text().count("\n") - 1
        > 10
    )


def usrp(sky_files, *arguments, fault=None):
    truth = json.loads((sky_files / "sky.truth.json").read_text())
    radio = sky_files / "sky.sigmf-data", truth["rate"], truth["center"], RECORDED_UNIX
    command = "live", "--device", "usrp", "--tle", sky_files / "sky.elements.json", "--json"
    return run(
        sys.executable,
        ROOT / "tests" / "fake_usrp.py",
        *radio,
        *command,
        *arguments,
        env={"FAKE_RADIO_FAULT": fault},
    )


def test_a_usrp_with_coerced_settings_and_a_gap_reaches_a_right_fix(sky_files):
    ran = usrp(sky_files, "--rate", "601k")
    assert ran.status == 0, ran.err
    assert miss_m(ran.json, MUNICH) < ran.json["h95_m"] < 3000
    assert ran.json["warnings"][0] == "the stream has lost samples in 1 place(s)"
    assert "uhd: set_time_now" in ran.err


@pytest.mark.parametrize("gain", ["40", "PGA=40"])
def test_every_other_uhd_call_fits_the_installed_api(sky_files, gain):
    ran = usrp(sky_files, "--clock", "gpsdo", "--antenna", "RX2", "--gain", gain, "--duration", 1)
    assert ran.json["status"] == "no_fix"
    for call in ("set_clock_source", "set_time_next_pps", "set_antenna", "set_gain"):
        assert f"uhd: {call}" in ran.err


@pytest.mark.parametrize(
    ("fault", "cause"),
    [("busy", "no permission"), ("stalls", "stopped sending"), ("unlocked", "does not lock")],
)
def test_a_usrps_faults_are_named_and_its_serial_keeps_to_usb(sky_files, fault, cause):
    ran = usrp(sky_files, "--device", "usrp,serial=31A", "--clock", "external", fault=fault)
    assert ran.status == 2 and cause in ran.err.splitlines()[-1] and "Traceback" not in ran.err
    assert "type=b200,serial=31A,num_recv_frames=256" in ran.err
