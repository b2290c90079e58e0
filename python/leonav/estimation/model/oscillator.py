"""A receiver's oscillator: its frequency offset as a range rate, and its clock bias as a range."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from .noise import Noise
from .rows import EPOCH_S, Rows
from .states import Process, Term, constant

# The medians are a TCXO's. The limits take in a disciplined oscillator and a poor crystal.
WALK = NoiseParameter("oscillator_walk_m_s_per_root_s", 0.074, 2.0, 0.002, 5.5)
DRIFT = NoiseParameter("oscillator_drift_m_s2", 0.018, 2.0, 1e-4, 5.5)

_DRIFT_MEMORY_S = 600.0
# The first offset may be 60 ppm. The first drift is a few times the later one, since the radio is
# warming up.
_FIRST_OFFSET_M_S = 18e3
_WARMING = 3.0
# The clock bias counts from zero, and starts again after a silence that no continuous arc could
# bridge. A little noise at each step keeps the normal equations well conditioned.
_BIAS_FLOOR_M, _BIAS_LOST_S = 0.3, 1200.0
_OFFSET, _DRIFT, _SLOPE, _CLOCK_BIAS = range(4)


@dataclass(frozen=True)
class Oscillator(Process):
    """A frequency offset that is a random walk plus the integral of a Gauss-Markov drift.

    Its elements are the mean offset over an epoch, the drift, and the walk's own slope within that
    epoch. The slope lets the state follow the walk between bursts of one epoch.
    """

    station: int = 0
    receiver: str | None = None
    width = 3
    persistent = True
    stepping = _OFFSET
    is_time_invariant = True

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        owner = "base" if self.station else self.receiver
        return (WALK.of(owner), DRIFT.of(owner))

    def sigmas(self, noise: Noise) -> Array:
        walk, drift = (noise[parameter] for parameter in self.parameters)
        return np.array([_FIRST_OFFSET_M_S, _WARMING * drift, walk / EPOCH_S**0.5])

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        step_s, tau, half_s = np.diff(epochs_s), _DRIFT_MEMORY_S, EPOCH_S / 2
        faded, (walk2, drift2) = -np.expm1(-step_s / tau), (noise[s] ** 2 for s in self.parameters)
        transition, covariance = np.zeros((2, len(step_s), self.width, self.width))
        transition[:, 0, 0], transition[:, 0, 1], transition[:, 0, 2] = 1, tau * faded, half_s
        transition[:, 1, 1] = 1 - faded
        # The two epochs' means and slopes already account for 7/12 of an epoch's walk.
        walked = walk2 * (step_s - EPOCH_S * 7 / 12)
        covariance[:, 0, 0] = walked + drift2 * tau**2 * (2 * (step_s / tau - faded) - faded**2)
        covariance[:, 0, 1] = covariance[:, 1, 0] = drift2 * tau * faded**2
        covariance[:, 1, 1] = drift2 * faded * (2 - faded)
        covariance[:, 0, 2] = covariance[:, 2, 0] = walk2 / 2
        covariance[:, 2, 2] = walk2 / EPOCH_S
        return transition, covariance

    def starting_at(self, offset_m_s: float) -> tuple[Array, Array]:
        """Return an estimate of an oscillator with a constant offset."""
        return constant(offset_m_s, *[0.0] * (self.width - 1))

    def term(self, rows: Rows) -> Term:
        """Return the offset at the time of each row that its radio measured."""
        since_s, basis = rows.time_s - rows.epoch_s, np.zeros((len(rows), 1, self.width))
        basis[:, 0, _OFFSET], basis[:, 0, _DRIFT] = 1, since_s
        basis[:, 0, _SLOPE] = since_s.clip(-EPOCH_S / 2, EPOCH_S / 2)
        basis[~rows.is_from(self.receiver)] = 0
        return Term.shared("oscillator", self, basis)

    def unresolved(self, rows: Rows, of_clock_bias: bool) -> dict[NoiseParameter | None, Array]:
        """Return the variance of the wander that an epoch's state omits, for unit parameters."""
        # Rows that come too late for their own epoch share that wander, so it must not average out.
        beyond_s = np.maximum(np.abs(rows.time_s - rows.epoch_s) - EPOCH_S / 2, 0)
        shared_s = rows.sharing * beyond_s * (beyond_s**2 / 3 if of_clock_bias else 1)
        (walk, drift), is_own = self.parameters, rows.is_from(self.receiver)
        return {
            walk: np.where(is_own, EPOCH_S / 12 + shared_s, 0.0),
            drift: np.where(is_own, shared_s * beyond_s**2 * (2 / 3 / _DRIFT_MEMORY_S), 0.0),
        }


class OscillatorWithBias(Oscillator):
    """An oscillator that also clocks the samples. The clock bias is the integral of its offset."""

    width = 4
    integrating = _CLOCK_BIAS

    def sigmas(self, noise: Noise) -> Array:
        return np.append(super().sigmas(noise), _BIAS_FLOOR_M)

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        (transition, covariance), step_s = super().transitions(epochs_s, noise), np.diff(epochs_s)
        walk2, drift2 = (noise[parameter] ** 2 for parameter in self.parameters)
        tau = _DRIFT_MEMORY_S
        # The bias grows by the mean of the two offsets, and by what the path between them adds.
        step_s = step_s * (kept := step_s < _BIAS_LOST_S)
        transition[:, _CLOCK_BIAS] = step_s[:, None] / 2 * (transition[:, _OFFSET] + [1, 0, 0, 0])
        transition[:, _CLOCK_BIAS, _CLOCK_BIAS] = kept
        covariance[:, _CLOCK_BIAS] = covariance[..., _CLOCK_BIAS] = (
            step_s[:, None] / 2 * covariance[:, 0]
        )
        path_m2 = walk2 * step_s**3 / 12 + drift2 * step_s**5 / (60 * tau) + _BIAS_FLOOR_M**2
        covariance[:, _CLOCK_BIAS, _CLOCK_BIAS] = step_s**2 / 4 * covariance[:, 0, 0] + path_m2
        return transition, covariance

    def clock_bias_term(self, rows: Rows) -> Term:
        """Return the clock bias at each row's time."""
        since_s, basis = rows.time_s - rows.epoch_s, np.zeros((len(rows), 1, 4))
        basis[:, 0, _OFFSET], basis[:, 0, _DRIFT] = since_s, since_s**2 / 2
        basis[:, 0, _CLOCK_BIAS] = 1
        return Term.shared("clock", self, basis)
