import inspect
import json
import re
import subprocess
import sys

import pytest
import yaml
from gnuradio import leonav as blocks

from helpers import MUNICH, ROOT, free_port, leonav, miss_m, rows_of, run, started

EXAMPLES = ROOT / "examples"


@pytest.fixture
def compiled(tmp_path, monkeypatch):
    """Compiles an example, after any edits, and returns the command that runs it."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("GRC_BLOCKS_PATH", str(ROOT / "grc"))
    monkeypatch.setenv("QT_QPA_PLATFORM", "offscreen")

    def compile_example(name, **changes):
        flowgraph = yaml.safe_load((EXAMPLES / f"{name}.grc").read_text())
        for block in flowgraph["blocks"]:
            block.update(changes.get(block["name"], {}))
        (tmp_path / f"{name}.grc").write_text(yaml.safe_dump(flowgraph))
        ran = run("grcc", f"{name}.grc")
        assert ran.status == 0, ran.out + ran.err
        return sys.executable, tmp_path / f"{name}.py"

    return compile_example


def first_right(lines, wanted):
    fix = next(f for f in map(json.loads, (s for s in lines if s[0] == "{")) if wanted(f))
    return miss_m(fix, MUNICH) < 2 * fix["h95_m"]


@pytest.mark.parametrize("path", sorted((ROOT / "grc").iterdir()), ids=lambda path: path.name)
def test_a_blocks_description_matches_its_class(path):
    described = yaml.safe_load(path.read_text())
    block = getattr(blocks, described["id"].removeprefix("leonav_"))
    assert described["documentation"]
    passed = re.findall(r"(\w+)=\$\{", described["templates"]["make"])
    assert set(passed) <= set(inspect.signature(block.__init__).parameters)
    for callback in described["templates"].get("callbacks", []):
        assert callback.partition("(")[0] in inspect.getsource(block)


@pytest.mark.parametrize("name", ["live_hackrf", "live_usrp", "remote_radio"])
def test_the_radios_examples_compile(compiled, name):
    _, script = compiled(name)
    compile(script.read_text(), name, "exec")
    assert "start_time='now'" in script.read_text()


@pytest.mark.parametrize("name", ["locate_recording", "separate_stages"])
def test_a_recording_runs_to_a_fix_and_ends(compiled, sky_files, name, tmp_path):
    inputs = "--recording", sky_files / "sky.sigmf-meta", "--tle", sky_files / "sky.elements.json"
    ran = run(*compiled(name), *inputs)
    assert ran.status == 0 and first_right(ran.out.splitlines(), lambda fix: fix["final"])
    if name == "separate_stages":
        assert len(rows_of((tmp_path / "observations.csv").read_text())) > 500
    else:
        assert json.loads((tmp_path / "fix.geojson").read_text())["features"]


def test_the_simulated_sky_draws_and_reaches_a_fix(compiled, tmp_path):
    with (
        (tmp_path / "errors").open("w") as errors,
        started(*compiled("simulated_sky"), stdout=subprocess.PIPE, stderr=errors) as example,
    ):
        assert first_right(example.stdout, lambda fix: fix["h95_m"] and fix["elapsed_s"] > 150)
    assert "Traceback" not in (tmp_path / "errors").read_text()


def test_the_zeromq_pair_reaches_a_fix(compiled, sky_files):
    recording = {"path": str(sky_files / "sky.sigmf-meta")}
    radio = compiled(
        "remote_radio", source={"id": "leonav_recording_source", "parameters": recording}
    )
    positioner = *compiled("remote_positioner"), "--tle", sky_files / "sky.elements.json"
    address = "--address", f"tcp://127.0.0.1:{free_port()}"
    with (
        started(*positioner, *address, stdout=subprocess.PIPE) as far,
        started(*radio, *address),
    ):
        assert first_right(far.stdout, lambda fix: fix["h95_m"] and fix["elapsed_s"] > 150)


def test_the_library_example(tmp_path):
    leonav("simulate", tmp_path / "sky.csv", "--duration", 240)
    inputs = tmp_path / "sky.csv", tmp_path / "sky.elements.json"
    ran = run(sys.executable, EXAMPLES / "locate_without_gnuradio.py", *inputs)
    lat, lon, h95 = map(float, re.findall(r"[\d.]+", ran.out))
    assert miss_m({"lat_deg": lat, "lon_deg": lon}, MUNICH) < h95
