"""The receiver's oscillator. It gives the quantity `oscillator`, as an error of range rate."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...records import Array
from .noise import Noise, Size
from .rows import EPOCH_S, Rows
from .states import Process, Term, constant

# The usual sizes are a TCXO's. The limits take in a disciplined oscillator and a poor crystal.
WALK = Size("oscillator's walk, m/s per root second", 0.074, 2.0, 0.002, 5.5)
DRIFT = Size("oscillator's drift, m/s²", 0.018, 2.0, 1e-4, 5.5)

_DRIFT_MEMORY_S = 600.0
# An error of 60 ppm, and a drift that is some times the later one while the radio warms up.
_FIRST_OFFSET_M_S = 18e3
_WARMING = 3.0


@dataclass(frozen=True)
class Oscillator(Process):
    """A random walk, plus the integral of a Gauss-Markov drift.

    Its elements are the mean offset over an epoch, the drift, and the walk's own slope within it.
    """

    width = 3
    lasting = True
    jumping = 0

    @property
    def sizes(self) -> tuple[Size, ...]:
        return WALK, DRIFT

    def sigmas(self, noise: Noise) -> Array:
        return np.array([_FIRST_OFFSET_M_S, _WARMING * noise[DRIFT], noise[WALK] / EPOCH_S**0.5])

    def steps(self, knots_s: Array, noise: Noise) -> tuple[Array, Array]:
        step_s, tau, half_s = np.diff(knots_s), _DRIFT_MEMORY_S, EPOCH_S / 2
        faded, walk2, drift2 = -np.expm1(-step_s / tau), noise[WALK] ** 2, noise[DRIFT] ** 2
        transition, covariance = np.zeros((2, len(step_s), 3, 3))
        transition[:, 0, 0], transition[:, 0, 1], transition[:, 0, 2] = 1, tau * faded, half_s
        transition[:, 1, 1] = 1 - faded
        # The last epoch's slope has told its share of the walk, and the next one's tells as much.
        walked = walk2 * (step_s - EPOCH_S * 7 / 12)
        covariance[:, 0, 0] = walked + drift2 * tau**2 * (2 * (step_s / tau - faded) - faded**2)
        covariance[:, 0, 1] = covariance[:, 1, 0] = drift2 * tau * faded**2
        covariance[:, 1, 1] = drift2 * faded * (2 - faded)
        covariance[:, 0, 2] = covariance[:, 2, 0] = walk2 / 2
        covariance[:, 2, 2] = walk2 / EPOCH_S
        return transition, covariance

    def starting_at(self, offset_m_s: float) -> tuple[Array, Array]:
        """Return an estimate of a steady oscillator."""
        return constant(offset_m_s, 0.0, 0.0)

    def term(self, rows: Rows) -> Term:
        """Return the offset at each row's time."""
        since_s, basis = rows.time_s - rows.knot_s, np.ones((len(rows), 1, 3))
        basis[:, 0, 1], basis[:, 0, 2] = since_s, since_s.clip(-EPOCH_S / 2, EPOCH_S / 2)
        return Term.shared("oscillator", self, basis)

    def unresolved(self, rows: Rows) -> dict[Size | None, Array]:
        """Return the variance of the wander that a row's knot does not hold, for unit sizes."""
        # Rows that come too late for their own knot share that wander, so it must not average out.
        beyond_s = np.maximum(np.abs(rows.time_s - rows.knot_s) - EPOCH_S / 2, 0)
        return {
            WALK: EPOCH_S / 12 + rows.sharing * beyond_s,
            DRIFT: rows.sharing * beyond_s**3 * (2 / 3 / _DRIFT_MEMORY_S),
        }


OSCILLATOR = Oscillator()
