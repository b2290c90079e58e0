"""A receiver's oscillator. It gives `oscillator`, an error of range rate, and `clock`, of range."""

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
_BASES_SIZES = tuple(size._replace(name=f"base's {size.name}") for size in (WALK, DRIFT))

_DRIFT_MEMORY_S = 600.0
# An error of 60 ppm, and a drift that is some times the later one while the radio warms up.
_FIRST_OFFSET_M_S = 18e3
_WARMING = 3.0
# The phase counts from zero, and again after a silence that no stretch of ranges could bridge. Its
# floor, at each step, keeps the normal equations well conditioned.
_PHASE_FLOOR_M, _PHASE_LOST_S = 0.3, 1200.0
_OFFSET, _DRIFT, _SLOPE, _PHASE = range(4)


@dataclass(frozen=True)
class Oscillator(Process):
    """A random walk, plus the integral of a Gauss-Markov drift.

    Its elements are the mean offset over an epoch, the drift, and the walk's own slope within it.
    """

    station: int = 0
    width = 3
    lasting = True
    jumping = _OFFSET

    @property
    def sizes(self) -> tuple[Size, ...]:
        return _BASES_SIZES if self.station else (WALK, DRIFT)

    def sigmas(self, noise: Noise) -> Array:
        walk, drift = (noise[size] for size in self.sizes)
        return np.array([_FIRST_OFFSET_M_S, _WARMING * drift, walk / EPOCH_S**0.5])

    def steps(self, knots_s: Array, noise: Noise) -> tuple[Array, Array]:
        step_s, tau, half_s = np.diff(knots_s), _DRIFT_MEMORY_S, EPOCH_S / 2
        faded, (walk2, drift2) = -np.expm1(-step_s / tau), (noise[s] ** 2 for s in self.sizes)
        transition, covariance = np.zeros((2, len(step_s), self.width, self.width))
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
        return constant(offset_m_s, *[0.0] * (self.width - 1))

    def term(self, rows: Rows) -> Term:
        """Return the offset at each row's time."""
        since_s, basis = rows.time_s - rows.knot_s, np.zeros((len(rows), 1, self.width))
        basis[:, 0, _OFFSET], basis[:, 0, _DRIFT] = 1, since_s
        basis[:, 0, _SLOPE] = since_s.clip(-EPOCH_S / 2, EPOCH_S / 2)
        return Term.shared("oscillator", self, basis)

    def unresolved(self, rows: Rows, in_phase: bool = False) -> dict[Size | None, Array]:
        """Return the variance of the wander that a row's knot does not hold, for unit sizes."""
        # Rows that come too late for their own knot share that wander, so it must not average out.
        beyond_s = np.maximum(np.abs(rows.time_s - rows.knot_s) - EPOCH_S / 2, 0)
        shared_s = rows.sharing * beyond_s * (beyond_s**2 / 3 if in_phase else 1)
        walk, drift = self.sizes
        return {
            walk: EPOCH_S / 12 + shared_s,
            drift: shared_s * beyond_s**2 * (2 / 3 / _DRIFT_MEMORY_S),
        }


class PhasedOscillator(Oscillator):
    """One that also clocks the samples. Ranges need its phase, the integral of its offset."""

    width = 4
    integrating = _PHASE

    def sigmas(self, noise: Noise) -> Array:
        return np.append(super().sigmas(noise), _PHASE_FLOOR_M)

    def steps(self, knots_s: Array, noise: Noise) -> tuple[Array, Array]:
        (transition, covariance), step_s = super().steps(knots_s, noise), np.diff(knots_s)
        (walk2, drift2), tau = (noise[size] ** 2 for size in self.sizes), _DRIFT_MEMORY_S
        # The phase grows by the mean of the two offsets, and by what the path between them adds.
        step_s = step_s * (kept := step_s < _PHASE_LOST_S)
        transition[:, _PHASE] = step_s[:, None] / 2 * (transition[:, _OFFSET] + [1, 0, 0, 0])
        transition[:, _PHASE, _PHASE] = kept
        covariance[:, _PHASE] = covariance[..., _PHASE] = step_s[:, None] / 2 * covariance[:, 0]
        path_m2 = walk2 * step_s**3 / 12 + drift2 * step_s**5 / (60 * tau) + _PHASE_FLOOR_M**2
        covariance[:, _PHASE, _PHASE] = step_s**2 / 4 * covariance[:, 0, 0] + path_m2
        return transition, covariance

    def phase_term(self, rows: Rows) -> Term:
        """Return the phase at each row's time."""
        since_s, basis = rows.time_s - rows.knot_s, np.zeros((len(rows), 1, 4))
        basis[:, 0, _OFFSET], basis[:, 0, _DRIFT], basis[:, 0, _PHASE] = since_s, since_s**2 / 2, 1
        return Term.shared("clock", self, basis)
