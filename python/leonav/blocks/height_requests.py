"""Carry a block's `set_height` from the caller's thread to the block's own."""

from __future__ import annotations

from collections import deque
from dataclasses import replace
from typing import Any

from ..config import Config
from ..core.errors import InputError
from ..pipeline import Positioning


class HeightRequests:
    """Heights that wait for the next message, so that none changes during a solution."""

    def __init__(self, log: Any) -> None:
        self._log = log
        self._waiting: deque[tuple[float | None, float | None]] = deque()

    def add(self, height_m: float | None, altitude_m: float | None) -> None:
        """Ask for a height above the ellipsoid, or above sea level, or for neither."""
        self._waiting.append((height_m, altitude_m))

    def apply(self, positioner: Positioning, config: Config) -> Config:
        """Give the positioner the waiting heights. Return the configuration that it now has."""
        while self._waiting:
            height_m, altitude_m = self._waiting.popleft()
            try:
                positioner.set_height(height_m, altitude_m)
                config = replace(config, height_m=height_m, altitude_m=altitude_m)
            except InputError as error:
                self._log.error(str(error))
        return config
