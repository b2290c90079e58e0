"""leonav install-grc: show the blocks to GNU Radio Companion, after an install without CMake."""

from __future__ import annotations

import os
import shutil
import site
import sys
import sysconfig
from argparse import Namespace
from pathlib import Path

from ..config.option import Option
from ..config.values import switch
from ..core.errors import InputError

_PACKAGE = Path(__file__).resolve().parents[1]


OPTIONS = [Option("remove", switch, "take the blocks away again", default=False)]


def _companion_folders() -> list[Path]:
    """Return where Companion looks for a user's own blocks. It moved in GNU Radio 3.10.10."""
    if chosen := os.environ.get("GRC_HIER_PATH"):
        return [Path(chosen)]
    state = Path(os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state")
    return [Path.home() / ".grc_gnuradio", *filter(Path.is_dir, [state / "gnuradio"])]


def run(options: Namespace) -> int:
    """Run the command."""
    folders = (_PACKAGE / "grc", _PACKAGE.parents[1] / "grc")
    files = [file for folder in folders for file in folder.glob("leonav_*.block.yml")]
    if not files:
        raise InputError("this installation came from CMake, and Companion has its blocks already")
    # Companion runs flowgraphs in the system's Python, which must find this environment.
    link = Path(site.getusersitepackages(), "gr-leonav.pth")
    for folder in _companion_folders():
        for file in files:
            if options.remove:
                (folder / file.name).unlink(missing_ok=True)
            else:
                folder.mkdir(parents=True, exist_ok=True)
                shutil.copyfile(file, folder / file.name)
        print(f"{folder}: {'removed' if options.remove else 'added'} {len(files)} blocks")
    if options.remove:
        link.unlink(missing_ok=True)
    elif sys.prefix != sys.base_prefix:
        link.parent.mkdir(parents=True, exist_ok=True)
        link.write_text(
            "\n".join(dict.fromkeys([str(_PACKAGE.parent), sysconfig.get_path("purelib")])) + "\n"
        )
        print(f"wrote {link}, so that the system's Python finds them")
    return 0
