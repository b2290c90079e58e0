"""All that shows an option to users is held to its one declaration."""

import inspect
import re

import pytest
import yaml
from gnuradio import leonav as blocks

from helpers import NOMINAL, ROOT, leonav
from leonav import InputError, locate
from leonav.cli.main import parse
from leonav.config.receiver import DELAYS, MATCHING, POSITIONING, Config
from leonav.config.source import SourceConfig
from leonav.config.values import Choice, Number
from leonav.outputs.registry import KINDS

OPTIONS = {**Config.options(), **{one.name: one for one in DELAYS.values()}}
BLOCKS = {
    "receiver": (MATCHING, POSITIONING),
    "satellite_matcher": (MATCHING,),
    "ickf_positioner": (POSITIONING,),
}


def described(block):
    return yaml.safe_load((ROOT / f"grc/leonav_{block}.block.yml").read_text())


def as_companion_reads(parameter):
    text = parameter["default"]
    return text if parameter["dtype"] in ("string", "file_open") else eval(str(text))


def is_accepted(block, values):
    """Tell whether Companion's checks pass some parameters, with the others at their defaults."""
    defaults = {one["id"]: as_companion_reads(one) for one in block["parameters"]}
    return all(eval(one.strip("${} "), {}, defaults | values) for one in block["asserts"])


@pytest.mark.parametrize(("name", "groups"), BLOCKS.items())
def test_a_blocks_description_has_each_option_with_its_default_choices_and_limits(name, groups):
    block = described(name)
    parameters = {one["id"]: one for one in block["parameters"]}
    for option in (one for one in OPTIONS.values() if one.group in groups):
        parameter = parameters[option.name]
        assert f"{option.name}=${{{option.name}}}" in block["templates"]["make"]
        assert option.value(as_companion_reads(parameter), "") == option.value(None, "")
        assert not option.unit or f"({option.unit})" in parameter["label"]
        if isinstance(option.read, Choice):
            assert sorted(map(eval, parameter["options"])) == sorted(option.read.names)
        if isinstance(limits := option.read, Number):
            assert is_accepted(block, {option.name: limits.highest})
            assert not is_accepted(block, {option.name: limits.highest + 1})
            assert not is_accepted(block, {option.name: limits.lowest - (not limits.is_above)})


def test_the_fix_sink_offers_every_output_that_takes_targets():
    (kind,) = (one for one in described("fix_sink")["parameters"] if one["id"] == "kind")
    assert set(map(eval, kind["options"])) == {name for name in KINDS if KINDS[name].option.repeats}


@pytest.mark.parametrize("name", ["satellite_matcher", "ickf_positioner"])
def test_the_manual_gives_a_blocks_arguments_in_their_order(name):
    (listed,) = re.findall(rf"`{name}\((.*?)\)`", (ROOT / "docs/blocks.md").read_text())
    _, *arguments = inspect.signature(getattr(blocks, name).__init__).parameters
    stated = eval(f"dict({listed})")
    assert list(stated) == arguments
    for key, value in stated.items():
        assert OPTIONS[key].value(value, "") == OPTIONS[key].value(None, "")


def test_the_manuals_tables_have_each_option_with_its_choices():
    commands, library = ((ROOT / f"docs/{name}.md").read_text() for name in ("commands", "library"))
    rows = [line for line in commands.splitlines() if line.startswith("| `--")]
    for option in (*Config.options().values(), *SourceConfig.options().values()):
        own = " ".join(row for row in rows if re.search(rf"`{option.flag}\b", row.split("|")[1]))
        assert own, option.flag
        for name in option.read.names if isinstance(option.read, Choice) else ():
            assert f"`{name}`" in own, (option.flag, name)
    for keyword in inspect.signature(locate).parameters:
        assert re.search(rf"[`( ]{keyword}[`=]", library), keyword


@pytest.mark.parametrize(
    ("name", "value"),
    [("time_sigma", 31), ("grid_level", 2.5), ("solver", "ukf"), ("near", "91,0"), ("height", "x")],
)
def test_every_face_refuses_a_value_for_the_same_cause(name, value, tmp_path):
    option = OPTIONS[name]
    with pytest.raises(InputError) as raised:
        locate([], NOMINAL, **{option.keyword: str(value)})
    cause = str(raised.value).partition(": ")[2]
    with pytest.raises(InputError, match=re.escape(cause)):
        blocks.receiver(**{name: str(value)})
    assert leonav("locate", "absent.csv", option.flag, value).refused(f"{option.flag}: {cause}")
    (tmp_path / "station.toml").write_text(f"{name} = '{value}'")
    assert leonav("live", "--config", tmp_path / "station.toml").refused(f"{name}: {cause}")


def test_a_file_and_flags_give_the_same_configuration(tmp_path):
    (path := tmp_path / "station.toml").write_text(
        "near = [54.3, 10.1, 20]\nposition-delay = ['0.1', 'orbcomm=1']\ngnss = ['a', 'b']\n"
    )
    flags = "--near 54.3,10.1,20 --position-delay 0.1 --position-delay orbcomm=1 --gnss a --gnss b"
    typed, read = parse(["live", *flags.split()]), parse(["live", "--config", str(path)])
    given = {
        "near": (54.3, 10.1, 20),
        "position_delay": 0.1,
        "orbcomm_delay": 1,
        "gnss": ["a", "b"],
    }
    assert (
        Config.from_names(vars(typed))
        == Config.from_names(vars(read))
        == Config.from_arguments(given)
    )
