"""The errors of dead reckoning: what each adds to the velocity, and how it changes with time.

With the sensors' velocity w as a complex number, east + i north, and its direction b = w / |w|,

    horizontal velocity = (1 + scale + i heading bias) w + current,
    vertical velocity = slope |w|.

A boat has more. Its horizontal velocity also gains

    leeway + (d₁ b + d₂ / b + d₃ b² + d₄ / b²) w + speed change · b.

The leeway comes and goes with the gusts. The complex d are the *deviation*, a Fourier series in the
heading. It holds a compass's semicircular and quadrantal deviation, the steady leeway of each tack,
and a log that reads differently as the boat heels. The *speed change* is what a log would have
shown, and is zero while there is one.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from ...core.records import Array
from .noise import Noise
from .platforms import Platform
from .reckoning import Reckoning

CURRENT, GAINS, _SCALE, _SLOPE = slice(0, 2), slice(2, 4), 2, 4
_LEEWAY, _DEVIATION, _SPEED_CHANGE = slice(5, 7), slice(7, 15), 15
# A log that is fouled reads a quarter low, and a compass that was never swung is ten degrees out.
_SCALE_SIGMA, _HEADING_BIAS_SIGMA = 0.12, 0.1
# With no sensors their errors multiply nothing, but they still need a positive variance.
_NO_WALK, _NO_SIGMA = 0.001, 1e-3
_SLOPE_MEMORY_S, _LEEWAY_MEMORY_S = 60.0, 12.0
# These are the powers of b, and the sigmas of their coefficients on six real sails. They hold
# until the wind shifts.
_HARMONICS, _DEVIATION_SIGMAS = np.array([1, -1, 2, -2]), np.repeat([0.02, 0.013], 4)
_DEVIATION_MEMORY_S = 20_000.0
# With no log, a boat's speed stays about a mean for minutes. That mean wanders by this share in a
# root second, and she loses or gains this much variance of speed for each radian that she turns.
_SPEED_MEMORY_S, _MEAN_SPEED_WALK, _TURNING_M2_S2 = 300.0, 0.003, 0.3
_TURN_S, _TACKING_RAD_S = 3.0, 0.04


def count_of(platform: Platform) -> int:
    """Return the number of a platform's errors."""
    return _SPEED_CHANGE + 1 if platform.sails else _SLOPE + 1


@dataclass(frozen=True)
class ReckoningErrors:
    """A platform's errors over the span of one reckoning."""

    platform: Platform
    reckoning: Reckoning

    @cached_property
    def _bow(self) -> Array:
        velocity = self.reckoning.velocity_m_s
        return velocity / np.maximum(np.abs(velocity), 1e-9)

    @cached_property
    def _rates(self) -> Array:
        """Each error's part in the velocity to the east, the north and up, at each step."""
        velocity, ones = self.reckoning.velocity_m_s, np.ones(len(self.reckoning.time_s))
        level = [ones, 1j * ones, velocity, 1j * velocity, 0 * ones]
        if self.platform.sails:
            turned = np.exp(1j * np.outer(_HARMONICS, np.angle(velocity))) * velocity
            deviation = [part for one in turned for part in (one, 1j * one)]
            level += [ones, 1j * ones, *deviation, self._bow * self.reckoning.unlogged]
        columns = np.array(level).T
        rates = np.stack([columns.real, columns.imag, np.zeros(columns.shape)], axis=1)
        rates[:, 2, _SLOPE] = np.abs(velocity)
        return rates

    @cached_property
    def _integrals(self) -> Array:
        steps_s = np.diff(self.reckoning.time_s, prepend=self.reckoning.time_s[0])
        before = np.concatenate([self._rates[:1], self._rates[:-1]])
        return np.cumsum((self._rates + before) / 2 * steps_s[:, None, None], axis=0)

    def _at(self, values: Array, time_s: Array) -> Array:
        index = self.reckoning.at(np.arange(len(values)), time_s)
        whole = index.astype(np.intp).clip(max=len(values) - 2)
        share = (index - whole)[:, None, None]
        return values[whole] * (1 - share) + values[whole + 1] * share

    def of_velocity(self, time_s: Array) -> Array:
        """Return the derivatives of the local velocity by the errors."""
        return self._at(self._rates, time_s)

    def of_displacement(self, from_s: Array, to_s: Array) -> Array:
        """Return the derivatives of the local displacement between times by the errors."""
        partials = self._at(self._integrals, to_s) - self._at(self._integrals, from_s)
        # The current needs no sensors, so it also acts beyond the reckoning's span.
        partials[:, 0, 0] = partials[:, 1, 1] = to_s - from_s
        return partials

    def unsensed_m2_s2(self, time_s: Array) -> Array:
        """Return the variance of the velocity's change since the sensors fell silent."""
        return self.platform.agility**2 * self.reckoning.at(self.reckoning.silent_s, time_s)

    def sigmas(self, time_s: Array, noise: Noise) -> Array:
        """Return the errors' sigmas at a first epoch."""
        platform, reckoning = self.platform, self.reckoning
        unsensed = min(self.unsensed_m2_s2(time_s)[0], platform.speed_m_s**2)
        sigmas = np.empty(count_of(platform))
        sigmas[CURRENT] = (platform.current_m_s**2 + unsensed) ** 0.5
        sigmas[GAINS] = _SCALE_SIGMA, _HEADING_BIAS_SIGMA
        sigmas[_SLOPE] = noise[platform.slope] if platform.slope else 1e-6
        if sails := platform.sails:
            sigmas[_LEEWAY], sigmas[_DEVIATION] = noise[sails.leeway], _DEVIATION_SIGMAS
            sigmas[_SPEED_CHANGE] = _NO_SIGMA
            if reckoning.at(reckoning.unlogged, time_s)[0]:
                sigmas[_SCALE], sigmas[_SPEED_CHANGE] = 1.0, noise[sails.speed_change]
        return sigmas

    def steps(self, epochs_s: Array, noise: Noise, manoeuvred: Array) -> tuple[Array, Array]:
        """Return how much of each error each step keeps, and the variance that it adds."""
        platform, step_s = self.platform, np.diff(epochs_s)
        kept, added = np.ones((2, len(step_s), count_of(platform)))
        heading_walk = noise[platform.heading_walk] if platform.heading_walk else _NO_WALK
        walks = heading_walk * np.array([platform.scale_share, 1])
        added[:, GAINS] = np.outer(step_s, walks**2)
        slope = noise[platform.slope] if platform.slope else 1e-6
        kept[:, _SLOPE], added[:, _SLOPE] = _gauss_markov(step_s, _SLOPE_MEMORY_S, slope)
        if platform.sails:
            self._add_a_boats(epochs_s, noise, kept, added)

        # While the sensors are silent the current takes up what they miss, and then gives it back.
        unsensed = self.unsensed_m2_s2(epochs_s)
        before, after, current2 = unsensed[:-1], unsensed[1:], platform.current_m_s**2
        is_back = after < before
        share = np.where(is_back, current2 / (current2 + before), 1.0)
        wander = noise[platform.current_walk] ** 2 * step_s + manoeuvred
        wander += np.where(is_back, share * before + after, after - before)
        kept[:, CURRENT], added[:, CURRENT] = share[:, None], wander[:, None]
        return kept, added

    def _add_a_boats(self, epochs_s: Array, noise: Noise, kept: Array, added: Array) -> None:
        reckoning, sails, step_s = self.reckoning, self.platform.sails, np.diff(epochs_s)
        assert sails
        from_s, to_s, column_s = epochs_s[:-1], epochs_s[1:], step_s[:, None]
        kept[:, _LEEWAY], added[:, _LEEWAY] = _gauss_markov(
            column_s, _LEEWAY_MEMORY_S, noise[sails.leeway]
        )
        kept[:, _DEVIATION], added[:, _DEVIATION] = _gauss_markov(
            column_s, _DEVIATION_MEMORY_S, _DEVIATION_SIGMAS
        )
        added[:, _SCALE] += reckoning.summed(reckoning.slip, from_s, to_s)
        kept[:, _SPEED_CHANGE], added[:, _SPEED_CHANGE] = 0, _NO_SIGMA**2
        if not reckoning.unlogged.any():
            return
        unlogged_s = reckoning.summed(reckoning.unlogged, from_s, to_s).clip(0)
        is_unlogged = reckoning.at(reckoning.unlogged, epochs_s) > 0.5
        of_speed, by_speed = _gauss_markov(unlogged_s, _SPEED_MEMORY_S, noise[sails.speed_change])
        turned_rad = reckoning.summed(self._turning_rad_s() * reckoning.unlogged, from_s, to_s)
        kept[:, _SPEED_CHANGE] = of_speed * is_unlogged[1:]
        added[:, _SPEED_CHANGE] += (by_speed + _TURNING_M2_S2 * turned_rad.clip(0)) * is_unlogged[
            1:
        ]
        added[:, _SCALE] += _MEAN_SPEED_WALK**2 * unlogged_s
        # The scale has stood for the mean speed, and is the log's again when that comes back.
        is_back = is_unlogged[:-1] & ~is_unlogged[1:]
        kept[is_back, _SCALE], added[is_back, _SCALE] = 0, _SCALE_SIGMA**2

    def _turning_rad_s(self) -> Array:
        """Return the rate of turn, where it is too fast for a helmsman's wandering."""
        time_s = self.reckoning.time_s
        earlier = self.reckoning.at(self._bow, time_s - _TURN_S)
        rate_rad_s = np.abs(np.angle(self._bow * earlier.conj())) / _TURN_S
        return rate_rad_s * (rate_rad_s > _TACKING_RAD_S)


def _gauss_markov(step_s: Array, memory_s: float, sigma: Array | float) -> tuple[Array, Array]:
    """Return what a first-order process keeps over each step, and the variance that it gains."""
    kept = np.exp(-step_s / memory_s)
    return kept, sigma**2 * (1 - kept**2)
