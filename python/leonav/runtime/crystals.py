"""What earlier runs learned of each radio's oscillator.

A restart only centres its search for bursts on that. The positioner's prior stays as wide as ever,
so the sky overrules it.
"""

from __future__ import annotations

import math
from typing import Any

from ..transport.cache import CacheFile

# Bursts are found up to 130 ppm off. So even another radio, that far the other way, finds them.
_MOST_PPM = 65.0


def _errors_ppm(saved: dict[str, Any]) -> dict[str, float]:
    return {name: float(ppm) for name, ppm in saved["ppm"].items() if math.isfinite(ppm)}


class Crystal:
    """One radio's oscillator. `ppm` is the error that this run takes out of its samples.

    While it is not sure that `ppm` `is_applied`, nothing is saved.
    """

    def __init__(self, radio: str, stated_ppm: float | None) -> None:
        self._radio, self._file = radio, CacheFile("oscillators.json", version=1)
        remembered = (self._file.read(_errors_ppm) or {}).get(radio)
        self.is_applied = True
        self.is_remembered = stated_ppm is None and remembered is not None
        learned_ppm = min(max(remembered or 0.0, -_MOST_PPM), _MOST_PPM)
        self.ppm = learned_ppm if stated_ppm is None else stated_ppm

    def save(self, remaining_ppm: float) -> None:
        """Keep the whole error, given what a solution has found to be left of it."""
        if not self.is_applied:
            return
        others = self._file.read(_errors_ppm) or {}
        self._file.write({"ppm": others | {self._radio: round(self.ppm + remaining_ppm, 2)}})
