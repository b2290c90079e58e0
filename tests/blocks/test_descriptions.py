"""The blocks cannot fall behind the declared options and the registries."""

import inspect
import shutil
import sys

import pytest
import yaml
from gnuradio import leonav as blocks

from helpers import ROOT, run
from leonav.cli import live
from leonav.config.option import Option
from leonav.config.receiver import DELAYS, MATCHING, POSITIONING, Config
from leonav.config.source import SourceConfig
from leonav.config.values import Choice, Number
from leonav.outputs.registry import KINDS
from leonav.signals.registry import RECEPTIONS

DESCRIBED = {
    path.name.removeprefix("leonav_").removesuffix(".block.yml"): yaml.safe_load(path.read_text())
    for path in sorted((ROOT / "grc").iterdir())
}
OPTIONS = {**Config.options(), **{one.name: one for one in DELAYS.values()}}
GROUPS = {
    "receiver": (MATCHING, POSITIONING),
    "satellite_matcher": (MATCHING,),
    "ickf_positioner": (POSITIONING,),
}


def parameters_of(name):
    return {
        one["id"]: one for one in DESCRIBED[name].get("parameters", []) if one["id"] != "gui_hint"
    }


def as_companion_reads(parameter):
    text = parameter["default"]
    return text if parameter["dtype"] in ("string", "file_open", "file_save") else eval(text)


def is_accepted(name, **values):
    """Tell whether Companion's checks pass some parameters, with the others at their defaults."""
    values = {key: as_companion_reads(one) for key, one in parameters_of(name).items()} | values
    checks = (
        one.removeprefix("${").removesuffix("}").strip()
        for one in DESCRIBED[name].get("asserts", [])
    )
    return all(eval(one, {"leonav": blocks}, values) for one in checks)


def test_the_descriptions_are_up_to_date(tmp_path):
    assert run(sys.executable, "-m", "leonav.blocks.companion", tmp_path).status == 0
    written, kept = ({p.name: p.read_text() for p in f.iterdir()} for f in (tmp_path, ROOT / "grc"))
    assert written == kept, "run: ./run python -m leonav.blocks.companion grc"
    assert set(DESCRIBED) == {*blocks.__all__, "qt_display"} - {"to_python"}


@pytest.mark.parametrize("name", DESCRIBED)
def test_each_argument_is_a_parameter_with_help_and_a_default_that_is_accepted(name):
    _, *arguments = inspect.signature(getattr(blocks, name).__init__).parameters
    parameters, described = parameters_of(name), DESCRIBED[name]
    assert set(arguments) == set(parameters) and is_accepted(name)
    for key, one in parameters.items():
        assert f"{key}=${{{key}}}" in described["templates"]["make"]
        assert f"\n{one['label']}: " in described["documentation"]
    assert sum("category" not in one for one in parameters.values()) <= 10
    for callback in described["templates"].get("callbacks", []):
        assert hasattr(getattr(blocks, name), callback.partition("(")[0])


def test_whatever_live_can_be_told_a_block_can():
    renamed = {
        "rate": "samp_rate",
        "center": "center_freq",
        "format": "sample_format",
        "start": "start_time",
    }
    # A flowgraph is its own station's file, and its wires stand for the rest.
    wired = {"config", "input", "second", "json"}
    names = {one.name for one in live.OPTIONS if isinstance(one, Option)} - wired
    of_sources = {
        key for name in DESCRIBED if name.endswith("_source") for key in parameters_of(name)
    }
    for name in names:
        offered = of_sources if name in SourceConfig.options() else parameters_of("receiver")
        assert renamed.get(name, name) in offered


def test_the_choices_are_the_registries():
    def choices(block, name):
        return set(map(eval, parameters_of(block)[name]["options"]))

    assert choices("fix_sink", "kind") == set(KINDS) - {
        "web",
        "report",
        "residuals",
        "save",
        "chrony",
    }
    assert choices("radio_source", "signal") == {"", *(one.signal.name for one in RECEPTIONS)}


@pytest.mark.parametrize(("name", "groups"), GROUPS.items())
def test_a_parameter_has_its_options_default_unit_choices_and_limits(name, groups):
    for option in (one for one in OPTIONS.values() if one.group in groups):
        parameter = parameters_of(name)[option.name]
        assert option.value(as_companion_reads(parameter), "") == option.value(None, "")
        assert not option.unit or f"({option.unit})" in parameter["label"]
        if isinstance(option.read, Choice):
            assert sorted(map(eval, parameter["options"])) == sorted(option.read.names)
        if isinstance(limits := option.read, Number):
            assert is_accepted(name, **{option.name: limits.highest})
            assert not is_accepted(name, **{option.name: limits.highest + 1})
            assert not is_accepted(name, **{option.name: limits.lowest - (not limits.is_above)})


@pytest.mark.parametrize(
    ("name", "good", "bad"),
    [
        (
            "recording_source",
            {"samp_rate": 9600, "center_freq": 137.2875e6},
            {"center_freq": 433e6},
        ),
        ("recording_source", {"start_time": "2026-06-21 12:00"}, {"start_time": "noon"}),
        (
            "receiver",
            {"samp_rate": 2e6, "center_freq": 1625.7e6},
            {"samp_rate": 2e6, "center_freq": 1600e6},
        ),
        ("receiver", {"near": "54.3, 10.1, 20"}, {"near": "54,3 10,1 N"}),
        ("receiver", {"gnss": "/dev/ttyUSB0:4800; tcp://boat:10110"}, {"gnss": "a; tcp://boat"}),
        ("receiver", {"signalk": "http://boat"}, {"signalk": "boat:3000"}),
        ("receiver", {"height": 5}, {"height": 5, "altitude": 5}),
        ("observation_source", {"path": "tcp://127.0.0.1:7000"}, {"path": "udp://127.0.0.1:7000"}),
        ("radio_source", {"gain": "LNA=32,VGA=20"}, {"gain": "LNA:32"}),
        ("sky_simulator", {"faults": "gnss-spoof, turn"}, {"faults": "spoof"}),
        ("fix_sink", {"kind": "signalk", "target": "http://boat:3000"}, {"kind": "gpx"}),
        ("live_page", {"address": "0.0.0.0:8080"}, {"address": "80800"}),
    ],
)
def test_companion_refuses_a_bad_value(name, good, bad):
    assert is_accepted(name, **good) and not is_accepted(name, **bad)


def test_the_real_compiler_refuses_it_in_words(tmp_path):
    text = (ROOT / "examples/simulated_sky.grc").read_text()
    (tmp_path / "bad.grc").write_text(text.replace("{tle: none}", "{near: '91,0'}"))
    folders = {"HOME": tmp_path, "GRC_BLOCKS_PATH": ROOT / "grc"}
    ran = run(
        sys.executable, shutil.which("grcc"), "-o", tmp_path, tmp_path / "bad.grc", env=folders
    )
    assert ran.status and "must be LAT,LON" in ran.out + ran.err
