"""A new signal is one folder, and a new output one file, put into a copy of the package."""

import shutil
import sys

import numpy as np
import pytest
from skyfield.api import EarthSatellite, load, wgs84

from helpers import LEONAV, MUNICH, NOMINAL, ROOT, START_UNIX, leonav, miss_m, run

RATE, CARRIER_HZ, SECONDS = 24_000, 400e6, 180
PLUGINS = ROOT / "tests/plugins"


@pytest.fixture
def package(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "python", tmp_path / "python")
    monkeypatch.setenv("PYTHONPATH", str(tmp_path / "python"))
    monkeypatch.chdir(tmp_path)
    return tmp_path / "python/leonav"


def beacon_samples():
    """Return the toy signal over Munich, with the satellites' ranges from Skyfield."""
    scale, site = load.timescale(), wgs84.latlon(*MUNICH)
    seen = {
        norad: EarthSatellite.from_satrec(sets[0].model, scale) - site
        for norad, sets in NOMINAL.by_norad.items()
    }
    middle = scale.utc(2026, 6, 21, 12, 0, SECONDS / 2)
    up = [norad for norad in seen if seen[norad].at(middle).altaz()[0].degrees > 8]
    knots_s, time_s = np.arange(2 * SECONDS + 1) / 2, np.arange(RATE) / RATE
    times = scale.utc(2026, 6, 21, 12, 0, knots_s)
    ranges_m = {norad: seen[norad].at(times).distance().m for norad in up}
    for second in range(SECONDS):
        norad = up[second % len(up)]
        curve = np.polyfit([0, 0.5, 1], ranges_m[norad][2 * second :][:3], 2)
        tone = np.exp(-2j * np.pi * np.polyval(curve, time_s) * CARRIER_HZ / 299_792_458)
        yield tone * (np.arange(RATE) >= norad - 90_000)


def test_a_third_signal_gives_a_fix_with_no_edit_outside_its_folder(package):
    np.concatenate(list(beacon_samples())).astype(np.complex64).tofile("sky.cf32")
    leonav("simulate", "nominal.csv", "--duration", 1)
    command = *LEONAV, "locate", "sky.cf32", "--rate", RATE, "--center", CARRIER_HZ
    command += "--start", START_UNIX, "--time-sigma", 0.001, "--orbit-model", "sgp4"
    command += "--tle", "nominal.elements.json", "--signal", "beacon", "--json"
    assert run(*command).refused("--signal: must be one of iridium, orbcomm")

    shutil.copytree(PLUGINS / "beacon", package / "signals/beacon")
    fix = run(*command).json
    assert miss_m(fix, MUNICH) < min(fix["h95_m"], 300) and "beacon_offset_m_s" in fix["noise"]


IN_A_FLOWGRAPH = """
from gnuradio import gr, leonav
top, source = gr.top_block(), leonav.observation_source("sky.csv")
matcher, positioner = leonav.satellite_matcher("sky.elements.json"), leonav.ickf_positioner()
top.msg_connect(source, "out", matcher, "in")
top.msg_connect(matcher, "out", positioner, "in")
top.msg_connect(positioner, "out", leonav.fix_sink("logbook", "of_block"), "in")
top.run()
"""


def test_a_new_output_reaches_the_command_its_file_and_the_fix_sink(package, tmp_path):
    shutil.copy(PLUGINS / "logbook.py", package / "outputs/kinds")
    leonav("simulate", "sky.csv", "--duration", 60)
    (tmp_path / "station.toml").write_text("logbook = 'of_file'\ndecimals = 0\nspeed = 1000")
    inputs = "sky.csv", "--tle", "sky.elements.json"
    run(*LEONAV, "locate", *inputs, "--logbook", "of_flag")
    run(*LEONAV, "live", *inputs, "--config", "station.toml")
    run(sys.executable, "-c", IN_A_FLOWGRAPH)
    written = ((tmp_path / name).read_text() for name in ("of_flag", "of_file", "of_block"))
    assert [text.splitlines()[-1] for text in written] == ["48.1 11.6", "48.0 12.0", "48.1 11.6"]
