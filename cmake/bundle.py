"""Download pyproject.toml's dependencies and the map's into a folder, all but NumPy and SciPy.

Those two must stay the system's, or GNU Radio would stop importing.
"""

import importlib.util
import re
import shutil
import subprocess
import sys
from pathlib import Path

folder = Path(sys.argv[1])
project = (Path(__file__).parents[1] / "pyproject.toml").read_text()
lists = re.findall(r"^(?:dependencies|map) = \[(.*?)^\]", project, re.MULTILINE | re.DOTALL)
listed = re.findall(r'"(.+)"', "".join(lists))
wanted = [name for name in listed if not name.startswith(("numpy", "scipy"))]

if not importlib.util.find_spec("scipy"):
    sys.exit("SciPy is missing: install python3-scipy")
pip = [sys.executable, "-m", "pip"]
if not importlib.util.find_spec("pip"):
    helper = folder.with_name("pip")
    if subprocess.run([sys.executable, "-m", "venv", helper]).returncode:
        sys.exit("pip is missing: install python3-pip or python3-venv")
    pip[0] = str(helper / "bin" / "python")
shutil.rmtree(folder, ignore_errors=True)
if subprocess.run([*pip, "install", "--quiet", "--target", folder, *wanted]).returncode:
    sys.exit("the download failed; to supply the packages yourself, see docs/install.md")
# pip brings a NumPy of its own for the packages that need one.
for copy in folder.glob("numpy*"):
    shutil.rmtree(copy)
(folder / ".complete").touch()
