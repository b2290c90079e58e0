"""The layers, and the direction of imports."""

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


SOURCE = ROOT / "python/leonav"
# Each may import only those before it.
LAYERS = [
    "core",
    "earth",
    "transport",
    "dsp",
    "orbits",
    "estimation",
    "integrity",
    "association",
    "navigation",
    "simulation",
    "signals",
    "differential",
    "io",
    "config",
    "pipeline",
    "checkup",
    "report",
    "outputs",
    "flowgraph",
    "radios",
    "runtime",
    "studies",
    "blocks",
    "library",
    "cli",
]
KNOW_GNU_RADIO = {"flowgraph", "radios", "blocks"}
PARTICULAR_STATES = "measurements motion oscillator passes time_bias under_way"


def files_of(layer):
    return [SOURCE / "pipeline.py"] if layer == "pipeline" else list((SOURCE / layer).rglob("*.py"))


def test_every_module_is_in_a_layer():
    names = {path.stem for path in SOURCE.iterdir() if path.is_dir() or path.suffix == ".py"}
    assert {name for name in names if not name.startswith("_")} == set(LAYERS)


@pytest.mark.parametrize("layer", LAYERS)
def test_imports_run_one_way(layer):
    imports = {(path.name, name) for path in files_of(layer) for name in imported_by(path)}
    later = [f"leonav.{one}." for one in LAYERS[LAYERS.index(layer) + 1 :]]
    forbidden = (*later, *(() if layer in KNOW_GNU_RADIO else ("gnuradio", "pmt")))
    assert imports and not [pair for pair in imports if f"{pair[1]}.".startswith(forbidden)]


@pytest.mark.parametrize(
    ("folder", "forbidden"),
    [
        ("estimation", ["leonav.core.wording", "leonav.core.phrases"]),
        ("integrity", ["leonav.core.wording", "leonav.core.phrases"]),
        ("estimation/model", ["leonav.estimation.solvers"]),
        (
            "estimation/solvers",
            [f"leonav.estimation.model.{n}." for n in PARTICULAR_STATES.split()],
        ),
        ("signals/iridium/front_end", ["leonav.signals.iridium.back_end", "leonav.estimation"]),
        ("signals/iridium/back_end", ["leonav.signals.iridium.front_end"]),
    ],
)
def test_some_folders_keep_further_apart(folder, forbidden):
    imports = {(path.name, name) for path in files_of(folder) for name in imported_by(path)}
    assert imports and not [pair for pair in imports if pair[1].startswith(tuple(forbidden))]


def test_only_a_released_block_names_orbcomm_outside_its_folder():
    naming = {path for path in SOURCE.rglob("*.py") if "orbcomm" in path.read_text().lower()}
    outside = {path for path in naming if SOURCE / "signals/orbcomm" not in path.parents}
    assert outside == {
        SOURCE / "blocks/orbcomm_demodulator.py",
        SOURCE / "blocks/companion/stages.py",  # it describes that block
    }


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
