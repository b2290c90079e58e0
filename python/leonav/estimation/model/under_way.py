"""A receiver that moves: dead reckoning, and all that is wrong with it.

Over the ground the velocity is (1 + scale + i turn) w + current + sway, where w is the sensors',
and upward it is slope |w|. Sway goes to and fro, so it makes no way.
All that is linear in the states once the local axes are known, and those are taken
along the last estimate of the track.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace

import numpy as np

from ...geodesy import enu_axes_along
from ...priors import NoiseParameter
from ...records import Array
from .measurement import Measurement, Quantities, Variances
from .motion import POSITION, AtRest
from .noise import Noise
from .platforms import Platform
from .reckoning import STEP_S, NoSensors, Reckoning, Sensors
from .rows import EPOCH_S, Rows
from .states import Estimate, Process, StateBlock, Term, constant

# A log that is fouled reads a quarter low, and a compass that was never swung is ten degrees out.
_SCALE_SIGMA, _HEADING_BIAS_SIGMA = 0.12, 0.1
# With no sensors their errors multiply nothing, but they still need a positive variance.
_NO_WALK = 0.001
_SLOPE_MEMORY_S, _ANTENNA_MOTION_TIME_S = 60.0, 1.5
# The share of the sway's variance that is too quick for the knots.
_UNRESOLVED_MOTION_SHARE = 0.4
# The readings' own noise, summed: in metres per root second, and that per m/s of speed.
_PLACE_WALK, _PLACE_WALK_BY_SPEED, _HEIGHT_WALK = 0.2, 0.02, 0.1
_FAR_M, _ANCHORED_M = 1e6, 1.0
# A reading's time is no better than this, however well the sensors' lag is known.
_JITTER_S = 0.15
_DISPLACEMENT, _CURRENT, _GAINS, _SLOPE = slice(0, 3), slice(3, 5), slice(5, 7), 7
_ERRORS, _ANTENNA_MOTION = slice(3, 8), [8, 9]


class Anchor(Measurement):
    """The way is counted from the last knot, so that `POSITION` is where the receiver is now."""

    is_datum = True

    def __init__(self, way: UnderWay, epoch_s: float) -> None:
        self.observed, self.epoch_s = np.zeros(3), np.full(3, epoch_s)
        self.terms = [Term.shared("way", way, np.eye(3, way.width)[:, None])]

    def expected(self, quantities: Quantities) -> Array:
        return quantities["way"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        return {"way": np.ones((3, 1))}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(3, _ANCHORED_M**2)}


def _lever(sensed: Array, distance: Array, seconds: Array) -> Array:
    """Return how a sensed vector, with its length and its duration, grows with the five errors."""
    lever = np.zeros((len(sensed), 3, 5))
    lever[:, 0, 0] = lever[:, 1, 1] = seconds
    lever[:, 0, 2] = lever[:, 1, 3] = sensed.real
    lever[:, 1, 2], lever[:, 0, 3], lever[:, 2, 4] = sensed.imag, -sensed.imag, distance
    return lever


@dataclass(frozen=True)
class UnderWay(Process):
    """The Earth-fixed way from `POSITION`, the current, scale, turn, slope and sway.

    `guide` has the times and places at which the local axes are taken. `along` and `near` give a
    copy with a guide and a reckoning, and only such a copy can be used.
    """

    platform: Platform
    sensors: Sensors = field(default_factory=NoSensors, compare=False)
    guide: tuple[Array, Array] = field(default=constant(0, 0, 0), compare=False)
    reckoning: Reckoning = field(default=NoSensors().between(0, 0, np.zeros(3)), compare=False)
    width = 10
    persistent = True
    linear_within = 1000.0
    # A filter counts the way from its first epoch, so any finite sigma serves: the position is
    # the sum of this and `POSITION`, whose prior is diffuse.
    largest_initial_sigma = 100.0
    manoeuvring = (3, 4)

    @property
    def blocks(self) -> tuple[StateBlock, ...]:
        return POSITION, self

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        platform = self.platform
        parameters = (
            platform.antenna_motion,
            platform.current_walk,
            platform.heading_walk,
            platform.slope,
        )
        return tuple(parameter for parameter in parameters if parameter)

    def near(self, mean: Array, first_s: float, last_s: float) -> UnderWay:
        return self._about(mean[:3] + mean[3:6], first_s, last_s)

    def _about(self, place_m: Array, first_s: float, last_s: float) -> UnderWay:
        reckoning = self.sensors.between(first_s, last_s, place_m)
        return replace(self, guide=(np.array([first_s]), place_m[None]), reckoning=reckoning)

    def along(self, start: Estimate, epochs_s: Array) -> tuple[UnderWay, Estimate]:
        place_m = start[POSITION][1][-1]
        known_s, values = start.get(self, (epochs_s.mean(keepdims=True), np.zeros((1, self.width))))
        nearest = known_s.searchsorted(epochs_s).clip(0, len(known_s) - 1)
        from_s, values = known_s[nearest], values[nearest]
        rough = self._about(place_m, min(from_s[0], epochs_s[0]), max(from_s[-1], epochs_s[-1]))
        basis, sensed = rough.carried(from_s, epochs_s)
        values[:, _DISPLACEMENT] = np.einsum("nij,nj->ni", basis[:, :3], values) + sensed[:, :3]
        places_m = place_m + values[:, _DISPLACEMENT]
        values[:, _DISPLACEMENT] = places_m - places_m[-1]
        estimate = {**start, POSITION: constant(*places_m[-1]), self: (epochs_s, values)}
        return replace(rough, guide=(epochs_s, places_m)), estimate

    def _axes(self, time_s: Array) -> Array:
        """Return east, north and up, as columns."""
        guide_s, places_m = self.guide
        places_m = np.column_stack([np.interp(time_s, guide_s, one) for one in places_m.T])
        return enu_axes_along(places_m).swapaxes(1, 2)

    def _made(self, from_s: Array, to_s: Array) -> Array:
        """Return the lever of the way made between times."""
        reckoning, velocity = self.reckoning, self.reckoning.velocity_m_s
        displacement_m, run_m = (
            reckoning.summed(one, from_s, to_s) for one in (velocity, np.abs(velocity))
        )
        return _lever(displacement_m, run_m, to_s - from_s)

    def carried(self, from_s: Array, to_s: Array) -> tuple[Array, Array]:
        """Return the way and the velocity at times: by the states at others, and as sensed."""
        velocity = self.reckoning.at(self.reckoning.velocity_m_s, to_s)
        basis = np.zeros((len(to_s), 6, self.width))
        basis[:, :3, _DISPLACEMENT] = np.eye(3)
        basis[:, :3, _ERRORS] = self._axes((from_s + to_s) / 2) @ self._made(from_s, to_s)
        basis[:, 3:, _ERRORS] = self._axes(to_s) @ _lever(velocity, np.abs(velocity), np.ones(1))
        basis[:, 3:, _ANTENNA_MOTION] = (
            basis[:, 3:, _CURRENT] * (np.abs(to_s - from_s) <= EPOCH_S / 2)[:, None, None]
        )
        return basis, basis[..., _GAINS.start].copy()

    def terms(self, time_s: Array, epoch_s: Array) -> list[Term]:
        basis, sensed = self.carried(epoch_s, time_s)
        way = replace(Term.shared("receiver", self, basis), known=sensed)
        return [*AtRest().terms(time_s, epoch_s), way]

    def anchors(self, epoch_s: float) -> list[Measurement]:
        return [Anchor(self, epoch_s)]

    def _unsensed_m2_s2(self, time_s: Array) -> Array:
        """Return the variance of the velocity's change since the sensors fell silent."""
        return self.platform.agility**2 * self.reckoning.at(self.reckoning.silent_s, time_s)

    def sigmas(self, noise: Noise) -> Array:
        platform, unsensed = self.platform, self._unsensed_m2_s2(self.guide[0][:1])[0]
        current = (platform.current_m_s**2 + min(unsensed, platform.speed_m_s**2)) ** 0.5
        slope = noise[platform.slope] if platform.slope else 1e-6
        return np.array(
            [
                *[_FAR_M] * 3,
                current,
                current,
                _SCALE_SIGMA,
                _HEADING_BIAS_SIGMA,
                slope,
                *[noise[platform.antenna_motion]] * 2,
            ]
        )

    def drive(self, epochs_s: Array) -> Array:
        drive = np.zeros((len(epochs_s) - 1, self.width))
        drive[:, _DISPLACEMENT] = self.carried(epochs_s[:-1], epochs_s[1:])[1][:, :3]
        return drive

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        platform, reckoning, (from_s, to_s) = (
            self.platform,
            self.reckoning,
            (epochs_s[:-1], epochs_s[1:]),
        )
        step_s, lever = to_s - from_s, self._made(from_s, to_s)
        kept, walked = np.ones((len(step_s), 5)), np.empty((len(step_s), 5))
        heading_walk = noise[platform.heading_walk] if platform.heading_walk else _NO_WALK
        walked[:, 2:4] = np.outer(step_s, (heading_walk * np.array([platform.scale_share, 1])) ** 2)
        kept[:, 4] = np.exp(-step_s / _SLOPE_MEMORY_S)
        walked[:, 4] = self.sigmas(noise)[_SLOPE] ** 2 * (1 - kept[:, 4] ** 2)

        # While the sensors are silent the current takes up what they miss, and then gives it back.
        before, after = self._unsensed_m2_s2(from_s), self._unsensed_m2_s2(to_s)
        lengthening = np.diff(reckoning.silent_s, prepend=reckoning.silent_s[0]).clip(0) / STEP_S
        missed = platform.agility**2 * reckoning.summed(lengthening, from_s, to_s)
        is_back = after < before
        share = np.where(is_back, platform.current_m_s**2 / (platform.current_m_s**2 + before), 1.0)
        wander = noise[platform.current_walk] ** 2 * step_s + noise.manoeuvred(self, epochs_s)
        kept[:, :2] = share[:, None]
        walked[:, :2] = (wander + np.where(is_back, share * before + after, after - before))[
            :, None
        ]
        dark_s = reckoning.summed(reckoning.silent_s > 0, from_s, to_s)
        speed_m_s = lever[:, 2, 4] / step_s
        place_m2 = (_PLACE_WALK + _PLACE_WALK_BY_SPEED * speed_m_s) ** 2 * step_s
        place_m2 += (before * is_back + missed) * dark_s**2 + is_back * before

        axes = self._axes((from_s + to_s) / 2)
        lever = axes @ lever
        transition, covariance = np.zeros((2, len(step_s), self.width, self.width))
        errors = np.arange(self.width)[_ERRORS]
        transition[:, _DISPLACEMENT, _DISPLACEMENT], transition[:, errors, errors] = np.eye(3), kept
        transition[:, _DISPLACEMENT, _ERRORS] = lever * (1 + kept[:, None]) / 2
        # Each error's walk is spread over the step, so the way has its integral.
        covariance[:, errors, errors], together = walked, lever * walked[:, None] / 2
        covariance[:, _DISPLACEMENT, _ERRORS], covariance[:, _ERRORS, _DISPLACEMENT] = (
            together,
            together.swapaxes(1, 2),
        )
        transition[:, _ANTENNA_MOTION, _ANTENNA_MOTION] = motion_variances = np.exp(
            -step_s / _ANTENNA_MOTION_TIME_S
        )[:, None]
        covariance[:, _ANTENNA_MOTION, _ANTENNA_MOTION] = noise[platform.antenna_motion] ** 2 * (
            1 - motion_variances**2
        )
        local_m2 = np.column_stack([place_m2, place_m2, _HEIGHT_WALK**2 * step_s])
        covariance[:, _DISPLACEMENT, _DISPLACEMENT] = together @ lever.swapaxes(1, 2) * (2 / 3)
        covariance[:, _DISPLACEMENT, _DISPLACEMENT] += (
            axes * local_m2[:, None] @ axes.swapaxes(1, 2)
        )
        return transition, covariance

    def unresolved(self, rows: Rows) -> Variances:
        reckoning, time_s = self.reckoning, rows.time_s
        # One satellite's rows in one epoch miss the same motion, so it must not average out.
        _, cell = np.unique(
            rows.epoch_s * len(rows.ephemerides) + rows.pass_index, return_inverse=True
        )
        weight = (
            np.array(
                [max(one.sigma_m_s, self.platform.antenna_motion.median) for one in rows.associated]
            )
            ** -2
        )
        sharing = np.maximum(np.bincount(cell, weight)[cell] / weight / 2, 1).clip(max=20)
        turning = np.abs(
            np.subtract(*(reckoning.at(reckoning.velocity_m_s, time_s + s) for s in (1, -1)))
        )
        unsensed = self._unsensed_m2_s2(time_s)
        blind_s = (reckoning.at(reckoning.blind_s, time_s) - 1).clip(0) * (unsensed == 0)
        unseen = self.platform.agility**2 * blind_s + np.abs(
            unsensed - self._unsensed_m2_s2(rows.epoch_s)
        )
        return {
            self.platform.antenna_motion: np.where(
                np.abs(time_s - rows.epoch_s) > EPOCH_S / 2, sharing, _UNRESOLVED_MOTION_SHARE
            ),
            None: sharing * (unseen + (_JITTER_S * turning / 2) ** 2),
        }

    def state_at(
        self, time_s: float, epoch_s: float, mean: Array, covariance: Array, noise: Noise
    ) -> tuple[Array, Array]:
        times_s = np.array([epoch_s, time_s])
        motion = self.near(mean, *np.sort(times_s))
        (basis,), (sensed,) = motion.carried(times_s[:1], times_s[1:])
        basis[:, _ANTENNA_MOTION] = 0  # a navigator wants the speed made good
        read = np.hstack([np.eye(6, 3), basis])
        place_m2 = read[:3] @ covariance @ read[:3].T
        if time_s > epoch_s:
            place_m2 += motion.transitions(times_s, noise)[1][0, _DISPLACEMENT, _DISPLACEMENT]
        return read @ mean + sensed, place_m2
