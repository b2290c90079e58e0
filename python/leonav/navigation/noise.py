"""The noise model of the real sky, whose sizes are learned from the data."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..records import Arc, Array, Timing
from .window import EPOCH_S, PASS_STATES, Window

DRIFT_MEMORY_S = 600.0
FIRST_OFFSET_HZ = 1e5
FIRST_DRIFT_HZ_S = 1.0
# What the ionosphere and an unmodelled troposphere add overhead. It grows toward the horizon.
_ATMOSPHERE_HZ = 0.05

# The learned sizes, as natural logarithms: the oscillator's random walk in Hz per root second and
# its drift in Hz/s, then factors on the precise and the coarse sigmas and on transmitter offsets.
WALK, DRIFT, PRECISE, COARSE, OFFSETS = range(5)
USUAL = np.log([0.4, 0.1, 1.0, 1.0, 1.0])
USUAL_SIGMA = np.array([1.5, 1.5, 1.0, 1.0, 0.35])
# A table's author may have removed the transmitters' offsets, or it may be of other satellites.
USUAL_SIGMA_IN_TABLES = np.array([1.5, 1.5, 1.0, 1.0, 1.2])
LOWEST = np.log([0.01, 0.0005, 0.02, 0.02, 0.01])
HIGHEST = np.log([30.0, 30.0, 100.0, 100.0, 30.0])


@dataclass(frozen=True)
class Noise:
    """Learned sizes, and factors on the priors of single passes and timings that stand out.

    `widened` is keyed by ("orbit", pass id), ("offset", pass id) or ("time", segment).
    """

    log_sizes: Array = field(default_factory=USUAL.copy)
    widened: dict[tuple[str, int], float] = field(default_factory=dict)

    def size(self, which: int) -> float:
        """Return one learned size."""
        return float(np.exp(self.log_sizes[which]))

    def variance_hz2(self, window: Window, sine_elevation: Array) -> Array:
        """Return each row's variance, with the oscillator's walk within its epoch."""
        measured = window.sigma_hz * np.exp(self.log_sizes[PRECISE + window.noise_class])
        atmosphere = _ATMOSPHERE_HZ / np.maximum(sine_elevation, 0.03)
        bridge_s = EPOCH_S * (0.02 + window.through_epoch * (1 - window.through_epoch))
        return measured**2 + atmosphere**2 + self.size(WALK) ** 2 * bridge_s

    def clock_steps(self, step_s: Array) -> tuple[Array, Array]:
        """Return transitions and noise covariances of (offset, drift), each of shape (n, 2, 2).

        The offset is a random walk plus the integral of a Gauss-Markov drift.
        """
        tau, x = DRIFT_MEMORY_S, step_s / DRIFT_MEMORY_S
        faded = -np.expm1(-x)
        transition, noise = np.zeros((2, len(x), 2, 2))
        transition[:, 0, 0], transition[:, 0, 1], transition[:, 1, 1] = 1, tau * faded, 1 - faded
        drift2 = self.size(DRIFT) ** 2
        noise[:, 0, 0] = self.size(WALK) ** 2 * step_s + drift2 * tau**2 * (
            2 * (x - faded) - faded**2
        )
        noise[:, 0, 1] = noise[:, 1, 0] = drift2 * tau * faded**2
        noise[:, 1, 1] = drift2 * faded * (2 - faded)
        return transition, noise

    def pass_covariance(self, arc: Arc) -> Array:
        """Return the prior covariance of a pass's states."""
        covariance = np.zeros((PASS_STATES, PASS_STATES))
        factor = self.widened.get(("orbit", arc.pass_id), 1.0)
        # A manoeuvre moves a satellite along its track, and a twentieth as much in other ways.
        added = (factor**2 - 1) * arc.covariance[1, 1] * np.array([0.0025, 1, 0, 0.0025, 0.0004, 0])
        covariance[:6, :6] = arc.covariance + np.diag(added)
        factor = self.widened.get(("offset", arc.pass_id), 1.0)
        covariance[6, 6] = (arc.offset_sigma_hz * self.size(OFFSETS) * factor) ** 2
        return covariance

    def time_sigma_s(self, timing: Timing) -> float:
        """Return the prior sigma of a timing's error."""
        return timing.sigma_s * self.widened.get(("time", timing.segment), 1.0)
