import json
import re
import subprocess
import sys

import pytest
import yaml

from helpers import (
    MUNICH,
    RECORDED_UNIX,
    RELEASED,
    ROOT,
    free_port,
    leonav,
    miss_m,
    rows_of,
    run,
    started,
    wait_for,
)

COMPANIONS_OWN = {"comment", "alias", "affinity", "minoutbuf", "maxoutbuf", "gui_hint"}


TODAY = {path.name: path for path in (ROOT / "examples").glob("*.*")}
OF_RELEASES = {path.name: path for kind in ("grc", "py") for path in RELEASED.glob(f"*/*.{kind}")}
# A released example needs a run of its own only once today's is no longer the same file.
CHANGED = [
    path
    for name, path in OF_RELEASES.items()
    if name not in TODAY or TODAY[name].read_bytes() != path.read_bytes()
]


@pytest.fixture(scope="module")
def examples():
    """The examples' paths by their names."""
    return TODAY


def flowgraphs(examples):
    return [path for path in examples.values() if path.suffix == ".grc"]


@pytest.fixture(scope="module")
def scripts(examples, tmp_path_factory, sky_files):
    """Every example, compiled, and `played_radio`: remote_radio with a recording for its HackRF."""
    folder = tmp_path_factory.mktemp("examples")
    played = yaml.safe_load(examples["remote_radio.grc"].read_text())
    played["options"]["parameters"]["id"] = "played_radio"
    (source,) = (block for block in played["blocks"] if block["name"] == "source")
    source["id"] = "leonav_recording_source"
    source["parameters"] = {"path": str(sky_files / "sky.sigmf-meta")}
    (detector,) = (block for block in played["blocks"] if block["name"] == "detector")
    detector["parameters"] |= {"samp_rate": "0", "center_freq": "0"}  # the recording's own
    (folder / "played.grc").write_text(yaml.safe_dump(played))
    files = *flowgraphs(examples), folder / "played.grc"
    ran = run("grcc", "-o", folder, *files, env={"HOME": folder, "GRC_BLOCKS_PATH": ROOT / "grc"})
    assert ran.status == 0, ran.out + ran.err
    return {path.stem: (sys.executable, path) for path in folder.glob("*.py")}


@pytest.fixture(autouse=True)
def headless(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")


def first_right(lines, wanted):
    fix = next(f for f in map(json.loads, (s for s in lines if s[0] == "{")) if wanted(f))
    return miss_m(fix, MUNICH) < 2 * fix["h95_m"]


def test_every_example_compiles(examples, scripts, tmp_path):
    assert {path.stem for path in CHANGED} == {"live_hackrf", "live_usrp"}, "the others are run"
    run("grcc", "-o", tmp_path, *CHANGED, env={"GRC_BLOCKS_PATH": ROOT / "grc"})
    for path in (*flowgraphs(examples), *CHANGED):
        script = tmp_path / f"{path.stem}.py" if path in CHANGED else scripts[path.stem][1]
        code = script.read_text()
        compile(code, path.name, "exec")
        # grcc leaves out a block or a parameter that it does not know, and still succeeds.
        for block in yaml.safe_load(path.read_text())["blocks"]:
            assert f"self.{block['name']} = " in code
            if block["id"].startswith("leonav_"):
                described = yaml.safe_load((ROOT / f"grc/{block['id']}.block.yml").read_text())
                known = {one["id"] for one in described.get("parameters", [])}
                assert set(block["parameters"]) - COMPANIONS_OWN <= known
                call = code.partition(f"self.{block['name']} = ")[2].partition("self.connect")[0]
                for name in known & set(block["parameters"]) - COMPANIONS_OWN:
                    assert str(block["parameters"][name]).strip("'") in call


@pytest.mark.parametrize("name", ["locate_recording", "separate_stages"])
def test_a_recording_runs_to_a_fix_and_ends(scripts, sky_files, name, tmp_path):
    inputs = "--recording", sky_files / "sky.sigmf-meta", "--tle", sky_files / "sky.elements.json"
    ran = run(*scripts[name], *inputs)
    assert ran.status == 0 and first_right(ran.out.splitlines(), lambda fix: fix["final"])
    if name == "separate_stages":
        assert len(rows_of((tmp_path / "observations.csv").read_text())) > 300
    else:
        assert json.loads((tmp_path / "fix.geojson").read_text())["features"]


def test_the_base_station_and_the_rover(scripts, sky_files, tmp_path):
    tle = "--tle", sky_files / "sky.elements.json"
    base = run(*scripts["base_station"], "--recording", sky_files / "sky.sigmf-meta", *tle)
    assert base.status == 0 and "stated site" not in base.out
    leonav(
        "simulate",
        "rover",
        "--start",
        RECORDED_UNIX,
        "--duration",
        60,
        "--site",
        "48,11.4,600",
        "--station",
        1,
    )
    fix = json.loads(run(*scripts["rover"], *tle).out.splitlines()[-1])
    (tmp_path / "rover.sigmf-data").unlink()
    assert fix["base"]["observations"] > 50 and miss_m(fix, (48, 11.4)) < fix["h95_m"] < 500


def test_the_simulated_sky_draws_and_reaches_a_fix(scripts, tmp_path):
    with (
        (tmp_path / "errors").open("w") as errors,
        started(*scripts["simulated_sky"], stdout=subprocess.PIPE, stderr=errors) as example,
    ):
        assert first_right(example.stdout, lambda fix: fix["h95_m"] and fix["elapsed_s"] > 70)
    assert "Traceback" not in (tmp_path / "errors").read_text()


def test_the_boat_draws_its_track(scripts, tmp_path):
    with (
        (tmp_path / "errors").open("w") as errors,
        started(*scripts["under_way"], stdout=subprocess.PIPE, stderr=errors) as example,
    ):
        results = (json.loads(line) for line in example.stdout if line[0] == "{")
        fix = next(one for one in results if one["h95_m"] and one["elapsed_s"] > 70)
        # The map's file is rewritten at intervals, so it lags the printed results.
        track = tmp_path / "boat.gpx"
        wait_for(lambda: track.exists() and "trkpt" in track.read_text())
    assert fix["gnss_distance_m"] < fix["h95_m"] and fix["speed_m_s"] < 8
    assert "Traceback" not in (tmp_path / "errors").read_text()


def test_the_zeromq_pair_reaches_a_fix(scripts, sky_files):
    positioner = *scripts["remote_positioner"], "--tle", sky_files / "sky.elements.json"
    address = "--address", f"tcp://127.0.0.1:{free_port()}"
    with (
        started(*positioner, *address, stdout=subprocess.PIPE) as far,
        started(*scripts["played_radio"], *address),
    ):
        assert first_right(far.stdout, lambda fix: fix["h95_m"] and fix["elapsed_s"] > 70)


def test_the_library_example(examples, tmp_path):
    leonav("simulate", tmp_path / "sky.csv", "--duration", 90)
    inputs = tmp_path / "sky.csv", tmp_path / "sky.elements.json"
    ran = run(sys.executable, examples["locate_without_gnuradio.py"], *inputs)
    lat, lon, h95 = map(float, re.findall(r"[\d.]+", ran.out))
    assert miss_m({"lat_deg": lat, "lon_deg": lon}, MUNICH) < h95


def test_the_orbcomm_example_hears_its_first_pass(scripts):
    with started(*scripts["orbcomm"], stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as example:
        fixes = (json.loads(line) for line in example.stdout if line[0] == "{")
        fix = next(one for one in fixes if one["status"] == "ambiguous")
    assert any(miss_m(place, MUNICH) < 2 * place["h95_m"] for place in fix["candidates"])
