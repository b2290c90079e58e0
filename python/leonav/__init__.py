"""Positioning from the Doppler shift of low satellites. Nothing here needs GNU Radio.

    fix = leonav.locate("run.csv", "elements.tle", residuals=True)
    for fix in leonav.fixes("run.csv", "elements.tle"):
        print(fix.time_utc, fix.lat_deg, fix.lon_deg, fix.h95_m)

The names in `__all__` are the library's public interface. docs/tutorial.md shows them at work.
"""

import os
import sys
from importlib import import_module
from typing import Any

__version__ = "0.1.0"

# A CMake install keeps its PyPI dependencies here. They come ahead of the system's, since Debian's
# sgp4 is not the compiled one.
_BUNDLED = os.path.join(os.path.dirname(__file__), "_bundled")
if os.path.isdir(_BUNDLED):
    sys.path.insert(0, _BUNDLED)

# Loaded on first use, so that the command can set up NumPy's threads before NumPy is imported.
_HOMES = {
    "Fix": "core.records",
    "InputError": "core.errors",
    "Measurement": "library.measurement",
    "Notice": "core.records",
    "Observation": "core.records",
    "fixes": "library.positioning",
    "locate": "library.positioning",
    "read_elements": "orbits.element_files",
    "read_observations": "io.observations.inputs",
}
__all__ = list(_HOMES)


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
