"""Installing, with the dependencies taken from the tests' own environment and not downloaded."""

import json
import sys
import sysconfig
from pathlib import Path

import pytest

from helpers import ROOT, run

DEPENDENCIES = sysconfig.get_path("purelib")
IMPORT = "from gnuradio import leonav; print(leonav.receiver(2e6, 1625.7e6) and leonav.__file__)"


@pytest.fixture(autouse=True)
def elsewhere(isolated, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.delenv("PYTHONPATH")


def succeed(*command, **options):
    ran = run(*command, **options)
    assert ran.status == 0, ran.out[-1000:] + ran.err
    return ran.out


def demo_hears_bursts(command):
    ran = run(command, "demo", "--duration", 5, "--json")
    return json.loads(ran.out)["elapsed_s"] > 4


def companion_has_the_blocks(env=None):
    succeed("grcc", "-o", ".", ROOT / "examples/separate_stages.grc", env=env)
    return "leonav.ickf_positioner(" in Path("separate_stages.py").read_text()


def test_cmake_installs_and_uninstalls(tmp_path):
    prefix = tmp_path / "a prefix"
    settings = f"-DCMAKE_INSTALL_PREFIX={prefix}", f"-DPYTHON_EXECUTABLE={sys.executable}"
    succeed("cmake", "-S", ROOT, "-B", "build", "-DENABLE_BUNDLED_DEPENDENCIES=OFF", *settings)
    succeed("make", "-C", "build", "install")
    assert "100% tests passed" in succeed("ctest", "-R", "import", cwd="build")
    assert demo_hears_bursts(prefix / "bin" / "leonav")
    (modules,) = prefix.glob("lib/*/site-packages")
    assert str(prefix) in succeed(sys.executable, "-c", IMPORT, env={"PYTHONPATH": modules})
    assert companion_has_the_blocks({"GRC_BLOCKS_PATH": prefix / "share/gnuradio/grc/blocks"})
    succeed("make", "-C", "build", "uninstall")
    assert not [path for path in prefix.rglob("*") if path.is_file() or "leonav" in path.name]


def test_a_wheel_installs_and_companion_finds_its_blocks(tmp_path):
    pip = sys.executable, "-m", "pip", "--disable-pip-version-check"
    succeed(*pip, "wheel", "--no-index", "--no-deps", "--no-build-isolation", ROOT)
    succeed(sys.executable, "-m", "venv", "--system-site-packages", "--without-pip", "venv")
    (packages,) = tmp_path.glob("venv/lib/*/site-packages")
    (packages / "dependencies.pth").write_text(DEPENDENCIES)
    python = tmp_path / "venv/bin/python"
    succeed(python, "-m", "pip", "install", "--no-index", *tmp_path.glob("*.whl"))
    assert demo_hears_bursts("venv/bin/leonav")
    assert str(packages) in succeed(python, "-c", IMPORT)
    for carried in (
        "share/gnuradio/examples/leonav/rover.grc",
        "lib/systemd/system/leonav.service",
    ):
        assert (tmp_path / "venv" / carried).is_file()

    succeed("venv/bin/leonav", "install-grc")
    assert companion_has_the_blocks()
    system = Path(sys.executable).resolve()
    assert str(packages) in succeed(system, "-c", IMPORT, env={"PYTHONPATH": DEPENDENCIES})
    succeed("venv/bin/leonav", "install-grc", "--remove")
    assert not companion_has_the_blocks()
