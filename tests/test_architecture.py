"""The direction of imports."""

import ast
import sys

import pytest

from helpers import ROOT, run


def imported_by(path):
    """Return the modules that a source file imports, at any depth in it."""
    package = path.relative_to(ROOT / "python").parts[:-1]
    for node in ast.walk(ast.parse(path.read_text())):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = [*package[: len(package) + 1 - node.level]] if node.level else []
            yield from (".".join([*base, *filter(None, [node.module]), a.name]) for a in node.names)


NEED_NO_GNU_RADIO = (
    "association navigation differential dsp estimation integrity io orbits report signals"
)
PARTICULAR_SIGNALS = ["leonav.signals.iridium", "leonav.signals.registry"]
PARTICULAR_STATES = "measurements motion oscillator passes time_bias under_way"


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("dsp", ["leonav.signals", "leonav.association", "leonav.estimation"]),
        ("orbits", [*PARTICULAR_SIGNALS, "leonav.association", "leonav.estimation"]),
        ("estimation", [*PARTICULAR_SIGNALS, "leonav.association", "leonav.io"]),
        ("estimation/model", ["leonav.estimation.solvers", "leonav.integrity"]),
        (
            "estimation/solvers",
            [f"leonav.estimation.model.{n}." for n in PARTICULAR_STATES.split()],
        ),
        ("integrity", [*PARTICULAR_SIGNALS, "leonav.association", "leonav.io"]),
        ("association", [*PARTICULAR_SIGNALS, "leonav.differential", "leonav.io"]),
        ("navigation/gnss", [*PARTICULAR_SIGNALS, "leonav.association", "leonav.io"]),
        ("signals/iridium/front_end", ["leonav.signals.iridium.back_end", "leonav.estimation"]),
        ("signals/iridium/back_end", ["leonav.signals.iridium.front_end"]),
        ("blocks", ["leonav.cli"]),
        *[
            (name, ["leonav.blocks", "leonav.cli", "gnuradio", "pmt"])
            for name in [*NEED_NO_GNU_RADIO.split(), "simulation"]
        ],
    ],
)
def test_imports_run_one_way(folder, forbidden):
    imports = {
        (path.name, name)
        for path in (ROOT / "python/leonav" / folder).rglob("*.py")
        for name in imported_by(path)
    }
    assert any(name.startswith("leonav.") for _, name in imports)
    assert not [pair for pair in imports if pair[1].startswith(tuple(forbidden))]


def test_association_and_estimation_need_no_iridium_even_at_second_hand():
    code = (
        "import sys, leonav.navigation.positioner, leonav.association.by_curve; print(*sys.modules)"
    )
    modules = run(sys.executable, "-c", code).out.split()
    assert "leonav.estimation.model.measurements" in modules
    assert not [name for name in modules if name.startswith("leonav.signals.iridium")]


def test_the_blocks_load_none_of_scipys_large_packages():
    code = "import sys; from gnuradio import leonav; print(*sys.modules)"
    modules = set(run(sys.executable, "-c", code).out.split())
    assert "leonav.blocks.receiver" in modules
    assert not modules & {"scipy.signal", "scipy.stats", "scipy.interpolate", "scipy.optimize"}
