"""The signals that the receiver knows. It finds them in the folders beside this file.

A folder's `signal.py` lists its `SIGNALS`. If one can be received from samples, the folder also has
a `reception.py` with its `RECEPTION`.
"""

from __future__ import annotations

import math
import os
from importlib import import_module
from importlib.util import find_spec
from pkgutil import iter_modules
from typing import Any

from ..core.signal import OTHER, Signal
from .iridium.reception import RECEPTION
from .reception import Reception

# This is what a radio listens to, and what a table holds, unless something says otherwise.
DEFAULT: Reception = RECEPTION


def _modules(name: str) -> list[Any]:
    """Return the module of some name in each folder that has one."""
    folders = (one.name for one in iter_modules([os.path.dirname(__file__)]) if one.ispkg)
    names = (f"{__package__}.{folder}.{name}" for folder in folders)
    return [import_module(one) for one in names if find_spec(one)]


RECEPTIONS: list[Reception] = list(
    dict.fromkeys([DEFAULT, *(module.RECEPTION for module in _modules("reception"))])
)
_LISTED = [one for module in _modules("signal") for one in module.SIGNALS]
# A row belongs to the first of these that claims its satellite and its band. `OTHER` claims all.
SIGNALS: list[Signal] = list(dict.fromkeys([*(one.signal for one in RECEPTIONS), *_LISTED, OTHER]))
CONSTELLATIONS = [one for one in SIGNALS if one.shells]


def signal_named(name: str | None) -> Signal | None:
    """Return the signal of a name, if there is one."""
    return next((signal for signal in SIGNALS if name and signal.name == name.lower()), None)


def reception_of(name: str | None) -> Reception | None:
    """Return the reception of the signal of a name, if it has one."""
    return next((one for one in RECEPTIONS if one.signal.name == name), None)


def reception_at(frequency_hz: float | None) -> Reception:
    """Return the reception for which a tuning must have been meant: that of the nearest band."""
    if not frequency_hz or frequency_hz < 0:
        return DEFAULT
    return min(RECEPTIONS, key=lambda one: abs(math.log(frequency_hz / one.band_hz[0])))


def checked_reception(samp_rate: float, center_freq: float, only: Reception | None) -> Reception:
    """Return the reception of a band, or refuse a band that it cannot use."""
    reception = only or reception_at(center_freq)
    reception.check_band(samp_rate, center_freq, [only] if only else RECEPTIONS)
    return reception
