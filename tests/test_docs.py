import re
import shlex
from importlib import import_module

import pytest

from helpers import ROOT, run
from leonav import Fix
from leonav.cli.main import COMMANDS, parse
from leonav.config.option import Option
from leonav.io.observations.tables import COLUMNS, FURTHER_COLUMNS
from leonav.navigation import residuals

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def commands(page, kind):
    blocks = re.findall(rf"```{kind}\n(.*?)```", page.read_text(), re.DOTALL)
    lines = re.findall(r"\./run ([^#\n]+)", "".join(blocks))
    return [words for words in map(shlex.split, lines) if words[0] in COMMANDS]


@pytest.mark.parametrize("page", [p for p in PAGES if commands(p, "sh")], ids=lambda p: p.name)
def test_a_pages_commands_succeed(page, tmp_path):
    for words in commands(page, "sh"):
        shorter = ["--duration", 120] if words == ["demo"] else []
        *words, _, kept = words if ">" in words else [*words, ">", "output"]
        ran = run(ROOT / "run", *words, *shorter, cwd=tmp_path)
        (tmp_path / kept).write_text(ran.out)
        assert ran.status == 0 and ran.out, ran.err


def test_commands_that_need_a_radio_or_a_file_have_valid_options():
    found = [words for page in PAGES for words in commands(page, "console")]
    assert found and all(parse(words).command == words[0] for words in found)


def test_links_lead_somewhere():
    for page in PAGES:
        for name, anchor in re.findall(r"\]\(([^)#:]*)#?([\w-]*)\)", page.read_text()):
            target = page.parent / name if name else page
            assert target.is_file(), (page, name)
            if anchor:
                text = re.sub("[',:]", "", target.read_text().lower())
                titles = re.findall(r"^#+ (.*)", text, re.MULTILINE)
                assert anchor.replace("-", " ") in titles, (page, anchor)


def test_every_option_field_and_column_is_documented():
    manual = "".join(page.read_text() for page in PAGES)
    modules = (import_module(f"leonav.cli.{name.replace('-', '_')}") for name in COMMANDS)
    flags = {one.flag for module in modules for one in module.OPTIONS if isinstance(one, Option)}
    for name in (*flags, *Fix.__dataclass_fields__, *COLUMNS, *FURTHER_COLUMNS, *residuals.COLUMNS):
        assert f"`{name}" in manual, name
