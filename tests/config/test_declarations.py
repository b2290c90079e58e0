"""All that shows an option to users is held to its one declaration."""

import inspect
import re

import pytest
from gnuradio import leonav as blocks

from helpers import NOMINAL, ROOT, leonav
from leonav import InputError, locate
from leonav.cli.main import parse
from leonav.config.receiver import DELAYS, Config
from leonav.config.source import SourceConfig
from leonav.config.values import Choice

OPTIONS = {**Config.options(), **{one.name: one for one in DELAYS.values()}}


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
