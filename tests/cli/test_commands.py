import json
import signal
import subprocess
import sys

import numpy as np
import pytest

from helpers import LEONAV, MUNICH, leonav, miss_m, run, scene, shared, started

RESULT_KEYS = {
    *("status", "reason", "time_utc", "lat_deg", "lon_deg", "height_m", "ecef_m", "h95_m"),
    *("clock_offset_hz", "time_offset_s", "satellites", "observations", "warnings"),
}


@pytest.fixture
def noise(tmp_path):
    path = tmp_path / "noise.ci8"
    np.random.default_rng(0).normal(0, 9, 2_000_000).astype(np.int8).tofile(path)
    return path


def test_samples_and_their_table_give_the_same_fix(sky_files, tmp_path):
    recording, elements = sky_files / "sky.sigmf-meta", sky_files / "sky.elements.json"
    located = leonav("locate", recording, "--tle", elements, "--json")
    assert located.status == 0 and located.json.keys() >= RESULT_KEYS
    assert miss_m(located.json, MUNICH) < located.json["h95_m"]
    table = tmp_path / "table.csv"
    table.write_text(leonav("extract", recording).out)
    again = leonav("locate", table, "--tle", elements, "--json").json
    assert again["ecef_m"] == pytest.approx(located.json["ecef_m"], abs=0.5)
    assert again["observations"] == located.json["observations"]


@pytest.mark.long
def test_a_narrow_band_on_real_elements(tmp_path):
    elements, site = shared("data/elements/iridium-NEXT_2026-04-27.tle"), "-33.9,151.2,40"
    path, band = tmp_path / "sky.ci8", ("--rate", "250k", "--center", "1626.24M")
    made = leonav(
        "simulate", path, "--tle", elements, "--site", site, "--duration", 300, "--json", *band
    )
    start = made.json["start_utc"]
    fix = leonav("locate", path, "--tle", elements, "--start", start, "--json", *band).json
    path.unlink()
    assert miss_m(fix, (-33.9, 151.2)) < fix["h95_m"] < 10_000


def test_samples_alone_give_a_fix_with_no_elements_network_or_clock(sky_files):
    band = json.loads((sky_files / "sky.truth.json").read_text())
    described = "--format", "ci8", "--rate", band["rate"], "--center", band["center"]
    with (sky_files / "sky.sigmf-data").open("rb") as samples:
        fix = run(*LEONAV, "locate", "-", "--offline", "--json", *described, stdin=samples).json
    assert miss_m(fix, MUNICH) < fix["h95_m"]
    assert (fix["orbit_source"], fix["time_offset_s"]) == ("broadcast", None)
    assert fix["time_utc"].startswith("2026-06-21T12:0")
    assert any("no usable elements" in warning for warning in fix["warnings"])


def test_a_piped_log_shows_fixes_before_it_ends_and_ctrl_c_gives_the_result():
    log, elements, site, _ = scene(0)
    pipes = dict.fromkeys(("stdin", "stdout", "stderr"), subprocess.PIPE)
    with (
        started(*LEONAV, "locate", "-", "--tle", elements, "--json", **pipes) as locate,
        started("sh", "-c", 'gzip -dcf "$0" | head -n 2500', log, stdout=locate.stdin),
    ):
        assert any("Fix: " in line for line in locate.stderr)
        locate.send_signal(signal.SIGINT)
        fix = json.loads(locate.stdout.read())
    assert miss_m(fix, site) < 2 * fix["h95_m"]


def test_noise_gives_no_fix_and_a_reason(noise):
    ran = leonav("locate", noise, "--rate", "2M", "--center", "1625.7M", "--json", "--offline")
    assert (ran.status, ran.json["status"], ran.json["lat_deg"]) == (1, "no_fix", None)
    assert "no Iridium bursts" in ran.json["reason"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ("locate missing.ci8", "missing.ci8"),
        ("locate noise.ci8 --center 1626M", "--rate"),
        ("locate noise.ci8 --rate 2M", "--center"),
        ("locate noise.ci8 --rate 2M --center 100M", "Iridium"),
        ("locate noise.ci8 --rate fast", "'fast'"),
        ("locate noise.ci8 --rate 2M --center 1626M --tle missing.tle", "missing.tle"),
        ("locate noise.ci8 --rate 2M --center 1626M --report noise.ci8", "already an input"),
        ("locate noise.ci8 --rate 2M --center 1626M --gpx no/fix.gpx", "no such folder"),
        ("locate noise.ci8 --rate 2M --center 1626M --nmea ftp://1", "tcp://HOST:PORT"),
        ("locate noise.ci8 --rate 2M --center 1626M --grid-level 99", "level"),
        ("locate .", "."),
        ("simulate sky --site 91,0", "LAT,LON,H"),
        ("predict --tle noise.ci8", "noise.ci8"),
        ("paper --runs 0", "--runs"),
        ("", "COMMAND"),
    ],
)
def test_bad_input_gets_one_line_and_exit_2(arguments, cause, noise, monkeypatch):
    monkeypatch.chdir(noise.parent)
    ran = leonav(*arguments.split())
    assert ran.refused(cause), ran.err
    assert noise.stat().st_size == 2_000_000


def test_files_need_no_gnu_radio(tmp_path):
    assert leonav("simulate", tmp_path / "sky.csv", "--duration", 90).status == 0
    # Where pip has installed us alone, `gnuradio` is a namespace with our own package in it.
    code = "import sys, types; sys.modules['pmt'] = None; "
    code += "sys.modules['gnuradio'] = types.ModuleType('gnuradio'); "
    code += "from leonav.cli.main import main; sys.exit(main())"
    assert run(sys.executable, "-c", code, "locate", tmp_path / "sky.csv").status == 0
    (tmp_path / "a.ci8").write_bytes(bytes(range(256)))
    samples = "locate", tmp_path / "a.ci8", "--rate", "1M", "--center", "1626M"
    assert "No fix: no Iridium bursts" in run(sys.executable, "-c", code, *samples).out
    for command in (["demo"], ["live", "--device", "hackrf"]):
        assert run(sys.executable, "-c", code, *command).refused("GNU Radio")
