"""What earlier runs learned of each radio's oscillator.

A restart only centres its search for bursts on that. The positioner's prior stays as wide as ever,
so the sky overrules it.
"""

from __future__ import annotations

import json
import math
import time
from contextlib import suppress
from pathlib import Path

import platformdirs

from ..core.constants import RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.records import Fix
from ..transport.files import write_atomically

_VERSION = 1
# Bursts are found up to 130 ppm off. So even another radio, that far the other way, finds them.
_MOST_PPM = 65.0
_KEEP_EVERY_S = 600.0


def _path() -> Path:
    return platformdirs.user_cache_path("leonav") / "oscillators.json"


def _saved() -> dict[str, float] | None:
    """Return each radio's error. None means a file that must be left as it is."""
    try:
        saved = json.loads(_path().read_text())
        if saved["version"] != _VERSION:
            return None
        return {name: float(ppm) for name, ppm in saved["ppm"].items() if math.isfinite(ppm)}
    except (OSError, ValueError, KeyError, TypeError, AttributeError, OverflowError):
        return {}


class Crystal:
    """One radio's oscillator. `ppm` is the error that this run takes out of its samples."""

    def __init__(self, radio: str, stated_ppm: float | None) -> None:
        self._radio, self._kept_s = radio, -math.inf
        remembered = (_saved() or {}).get(radio)
        self.is_remembered = stated_ppm is None and remembered is not None
        learned_ppm = min(max(remembered or 0.0, -_MOST_PPM), _MOST_PPM)
        self.ppm = learned_ppm if stated_ppm is None else stated_ppm

    def learn(self, fix: Fix) -> None:
        """Keep what a fix says, from time to time. A failure loses only that."""
        if fix.clock_offset_hz is None or not (
            fix.final or time.monotonic() > self._kept_s + _KEEP_EVERY_S
        ):
            return
        self._kept_s = time.monotonic()
        if (saved := _saved()) is not None:
            saved[self._radio] = round(self.ppm - 1e6 * fix.clock_offset_hz / RESULT_CARRIER_HZ, 2)
            with suppress(OSError, InputError):
                _path().parent.mkdir(parents=True, exist_ok=True)
                write_atomically(
                    str(_path()), json.dumps({"version": _VERSION, "ppm": saved}) + "\n"
                )
