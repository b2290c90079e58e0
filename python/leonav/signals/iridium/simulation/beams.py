"""Invented patterns of a satellite's beams. Places are in metres, along + i across the track."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ....core.records import Array

_SIDE_LOBES_DB = 13.0


def _rings(rings: tuple[tuple[float, int], ...], turn: float) -> Array:
    return np.concatenate(
        [radius * np.exp(2j * np.pi * (np.arange(count) + turn) / count) for radius, count in rings]
    )


@dataclass(frozen=True)
class Pattern:
    """The 48 beams, with the centres that they state and those at which they truly point."""

    stated_m: Array
    true_m: Array
    width_m: float
    power_db: Array | float = 0.0
    has_side_lobes: bool = False

    def gain_db(self, place_m: Array) -> Array:
        """Return each beam's gain at some places, one row to a place."""
        widths_m = 0.12 * np.abs(self.true_m) + self.width_m
        off_axis = np.abs(place_m[:, None] - self.true_m) / widths_m
        gain_db = -6 * off_axis**2
        if self.has_side_lobes:
            lobes_db = -_SIDE_LOBES_DB - 1.5 * off_axis + 4 * np.cos(5 * off_axis)
            gain_db = np.maximum(gain_db, lobes_db)
        return gain_db + self.power_db


_FOUR_RINGS_M = _rings(((300e3, 3), (780e3, 9), (1330e3, 15), (1950e3, 21)), 0.3)
_WIDE_M = np.resize(_rings(((0.0, 1), (950e3, 6), (1900e3, 12)), 0.15), 48)
_TURNED_M = _rings(((400e3, 4), (1100e3, 10), (1700e3, 16), (2300e3, 18)), 0.1)
_UNEQUAL_DB = np.random.default_rng(0).uniform(-3, 3, 48)
PATTERNS = {
    "usual": Pattern(_FOUR_RINGS_M, _FOUR_RINGS_M, 330e3),
    "coarse-beams": Pattern(
        _WIDE_M, _WIDE_M, 520e3, np.where(np.arange(48) < 19, _UNEQUAL_DB, -np.inf)
    ),
    "skewed-beams": Pattern(_TURNED_M, _TURNED_M + 150e3j, 380e3, _UNEQUAL_DB, True),
}
