"""A receiver's oscillator, which drives both its tuner and its sample clock."""

from __future__ import annotations

from collections.abc import Callable
from itertools import accumulate

import numpy as np

from ..core.constants import RESULT_CARRIER_HZ
from ..core.records import Array

# One sigma of the offset in ppm, the random walk in Hz per root second and the drift in Hz/s.
OSCILLATORS = {"gpsdo": (0.0, 0.002, 0.0), "tcxo": (1.0, 0.3, 0.05), "crystal": (12.0, 1.0, 0.3)}

_STEP_S = 0.5
_DRIFT_MEMORY_S = 600.0


class Oscillator:
    """One random history. `ppm` fixes the offset at the start; positive means that it runs fast."""

    def __init__(
        self,
        kind: str,
        duration_s: float,
        rng: np.random.Generator,
        ppm: float | None = None,
        added_hz: Callable[[Array], Array] = np.zeros_like,
    ) -> None:
        sigma_ppm, walk, drift = OSCILLATORS[kind]
        self._time_s = np.arange(0, duration_s + 10, _STEP_S)
        fade = np.exp(-_STEP_S / _DRIFT_MEMORY_S)
        kicks = drift * np.sqrt(1 - fade**2) * rng.standard_normal(len(self._time_s))
        kicks[0] = drift * rng.standard_normal()
        drifts = np.fromiter(accumulate(kicks, lambda last, kick: fade * last + kick), float)
        steps_hz = drifts * _STEP_S + walk * np.sqrt(_STEP_S) * rng.standard_normal(len(drifts))
        drawn_ppm = sigma_ppm * rng.standard_normal()
        self._error = (
            1e-6 * (drawn_ppm if ppm is None else ppm)
            + (np.cumsum(steps_hz) + added_hz(self._time_s)) / RESULT_CARRIER_HZ
        )
        self._gained_s = (np.cumsum(self._error) - (self._error + self._error[0]) / 2) * _STEP_S

    def rate(self, true_s: Array) -> Array:
        """Return its frequency over the nominal one."""
        return 1 + np.interp(true_s, self._time_s, self._error)

    def reading_s(self, true_s: Array) -> Array:
        """Return the time that counting its cycles gives."""
        return true_s + np.interp(true_s, self._time_s, self._gained_s)
