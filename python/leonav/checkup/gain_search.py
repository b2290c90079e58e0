"""Find the gain at which the noise uses the converter well, and nothing clips."""

from __future__ import annotations

from collections.abc import Generator

from ..dsp.levels import Levels
from ..signals.checks import MOST_CLIPPED

# An 8-bit converter then has six steps of noise, and 26 dB left for bursts and neighbours.
_WANTED_DBFS, _NEAR_ENOUGH_DB = -26.0, 2.0
_TRIALS = 6
_RESPONDS_DB = 3.0


def _clips(levels: Levels) -> bool:
    return levels.clipped_share > MOST_CLIPPED / 10


def search_gain(
    first: float, low: float, high: float, step: float
) -> Generator[float, Levels, float]:
    """Yield gains to try, each to be answered with its levels, and return the best.

    It bisects, since not every radio's gain is in decibels.
    """
    tried: dict[float, Levels] = {}
    gain = first
    while gain not in tried and len(tried) < _TRIALS:
        levels = tried[gain] = yield gain
        if not _clips(levels) and abs(levels.noise_dbfs - _WANTED_DBFS) < _NEAR_ENOUGH_DB:
            break
        low, high = (
            (low, gain) if _clips(levels) or levels.noise_dbfs > _WANTED_DBFS else (gain, high)
        )
        gain = min(max(step * round((low + high) / 2 / step), low), high)
    noises_db = [levels.noise_dbfs for levels in tried.values()]
    if max(noises_db) - min(noises_db) < _RESPONDS_DB:
        return first
    return min(tried, key=lambda g: (_clips(tried[g]), abs(tried[g].noise_dbfs - _WANTED_DBFS)))
