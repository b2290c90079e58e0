"""The dynamic model of a receiver that moves: dead reckoning and its errors.

The velocity is the sensors', plus the errors of `reckoning_errors` and the antenna's motion. That
motion is to and fro, so it adds no displacement. The model is linear in the states once the local
axes are known, and those are taken along the last estimate of the track.
"""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from ...earth.geodesy import enu_axes_along
from .measurement import Measurement, Quantities, Variances
from .motion import POSITION, AtRest
from .noise import Noise
from .platforms import Platform
from .reckoning import STEP_S, NoSensors, Reckoning, Sensors
from .reckoning_errors import CURRENT, GAINS, ReckoningErrors, count_of
from .rows import EPOCH_S, Rows
from .states import Estimate, Process, StateBlock, Term, constant

_ANTENNA_MOTION_TIME_S = 1.5
# This share of the antenna motion's variance is too quick for the epochs to follow.
_UNRESOLVED_MOTION_SHARE = 0.4
# These are the random walks of position that the readings' own noise causes, in metres per root
# second. The second is for each m/s of speed.
_PLACE_WALK, _PLACE_WALK_BY_SPEED, _HEIGHT_WALK = 0.2, 0.02, 0.1
_FAR_M, _ANCHORED_M = 1e6, 1.0
# A reading's time is no better than this, however well the sensors' lag is known.
_JITTER_S = 0.15
_MOST_SHARING = 20
_DISPLACEMENT, _ERRORS, _ANTENNA_MOTION = slice(0, 3), slice(3, -2), [-2, -1]
_CURRENT, _GAINS = (slice(3 + one.start, 3 + one.stop) for one in (CURRENT, GAINS))


class Anchor(Measurement):
    """The datum that the displacement is zero at the last epoch, so `POSITION` is the latest."""

    is_datum = True

    def __init__(self, motion_states: UnderWay, epoch_s: float) -> None:
        self.observed, self.epoch_s = np.zeros(3), np.full(3, epoch_s)
        self.terms = [
            Term.shared("displacement", motion_states, np.eye(3, motion_states.width)[:, None])
        ]

    def expected(self, quantities: Quantities) -> Array:
        return quantities["displacement"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        return {"displacement": np.ones((3, 1))}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: np.full(3, _ANCHORED_M**2)}


@dataclass(frozen=True)
class UnderWay(Process):
    """The displacement from `POSITION`, the errors of dead reckoning, and the antenna's motion.

    The displacement is Earth-fixed. `guide` has the times and places at which the local axes are
    taken. `along` and `near` give a copy with a guide and a reckoning, and only such a copy can be
    used.
    """

    platform: Platform
    sensors: Sensors = field(default_factory=NoSensors, compare=False)
    guide: tuple[Array, Array] = field(default=constant(0, 0, 0), compare=False)
    reckoning: Reckoning = field(default=NoSensors().between(0, 0, np.zeros(3)), compare=False)
    persistent = True
    linear_within = 1000.0
    # A filter counts the displacement from its first epoch, so any finite sigma serves. The
    # receiver's place is the sum of this and `POSITION`, whose prior is diffuse.
    largest_initial_sigma = 100.0
    displacing, manoeuvring = (0, 1, 2), (3, 4)

    def __post_init__(self) -> None:
        object.__setattr__(self, "width", 3 + count_of(self.platform) + 2)

    @cached_property
    def _errors(self) -> ReckoningErrors:
        return ReckoningErrors(self.platform, self.reckoning)

    @property
    def place(self) -> Array:
        """The matrix that adds the displacement to `POSITION`."""
        return np.hstack([np.eye(3), np.eye(3, self.width)])

    @property
    def blocks(self) -> tuple[StateBlock, ...]:
        return POSITION, self

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        platform, is_unlogged = self.platform, self.reckoning.unlogged.any()
        parameters = (
            platform.antenna_motion,
            platform.current_walk,
            platform.heading_walk,
            platform.slope,
            platform.sails and platform.sails.leeway,
            platform.sails.speed_change if platform.sails and is_unlogged else None,
        )
        return tuple(parameter for parameter in parameters if parameter)

    def gain(self, values: Array) -> complex:
        """Return 1 + scale + i heading bias, given the block's values."""
        return 1 + complex(*values[_GAINS])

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

    def carried(self, from_s: Array, to_s: Array) -> tuple[Array, Array]:
        """Return the basis and the sensed part of the displacement and velocity at `to_s`."""
        basis, halfway_s = np.zeros((len(to_s), 6, self.width)), (from_s + to_s) / 2
        basis[:, :3, _DISPLACEMENT] = np.eye(3)
        basis[:, :3, _ERRORS] = self._axes(halfway_s) @ self._errors.of_displacement(from_s, to_s)
        basis[:, 3:, _ERRORS] = self._axes(to_s) @ self._errors.of_velocity(to_s)
        basis[:, 3:, _ANTENNA_MOTION] = (
            basis[:, 3:, _CURRENT] * (np.abs(to_s - from_s) <= EPOCH_S / 2)[:, None, None]
        )
        return basis, basis[..., _GAINS.start].copy()

    def terms(self, time_s: Array, epoch_s: Array) -> list[Term]:
        basis, sensed = self.carried(epoch_s, time_s)
        motion_states = replace(Term.shared("receiver", self, basis), known=sensed)
        return [*AtRest().terms(time_s, epoch_s), motion_states]

    def anchors(self, epoch_s: float) -> list[Measurement]:
        return [Anchor(self, epoch_s)]

    def sigmas(self, noise: Noise) -> Array:
        of_errors = self._errors.sigmas(self.guide[0][:1], noise)
        return np.array([*[_FAR_M] * 3, *of_errors, *[noise[self.platform.antenna_motion]] * 2])

    def drive(self, epochs_s: Array) -> Array:
        drive = np.zeros((len(epochs_s) - 1, self.width))
        drive[:, _DISPLACEMENT] = self.carried(epochs_s[:-1], epochs_s[1:])[1][:, :3]
        return drive

    def _level_walk_m2(self, epochs_s: Array, speed_m_s: Array) -> Array:
        """Return the variance that the readings' noise and silence add to each level axis."""
        reckoning, from_s, to_s = self.reckoning, epochs_s[:-1], epochs_s[1:]
        of_noise = (_PLACE_WALK + _PLACE_WALK_BY_SPEED * speed_m_s) ** 2 * (to_s - from_s)
        unsensed = self._errors.unsensed_m2_s2(epochs_s)
        given_back = np.where(unsensed[1:] < unsensed[:-1], unsensed[:-1], 0.0)
        lengthening = np.diff(reckoning.silent_s, prepend=reckoning.silent_s[0]).clip(0) / STEP_S
        missed = self.platform.agility**2 * reckoning.summed(lengthening, from_s, to_s)
        silent_s = reckoning.summed(reckoning.silent_s > 0, from_s, to_s)
        # An error t in the readings' time misplaces a turn by t times the change of velocity.
        mistimed = 2 * reckoning.time_sigma_s * reckoning.spread_m2_s2
        of_noise += reckoning.summed(mistimed, from_s, to_s)
        return of_noise + (given_back + missed) * silent_s**2 + given_back

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        from_s, to_s, step_s = epochs_s[:-1], epochs_s[1:], np.diff(epochs_s)
        local, axes = self._errors.of_displacement(from_s, to_s), self._axes((from_s + to_s) / 2)
        partials = axes @ local
        kept, added = self._errors.steps(epochs_s, noise, noise.manoeuvred(self, epochs_s))
        transition, covariance = np.zeros((2, len(step_s), self.width, self.width))

        errors = np.arange(self.width)[_ERRORS]
        transition[:, errors, errors], covariance[:, errors, errors] = kept, added
        transition[:, _DISPLACEMENT, _DISPLACEMENT] = np.eye(3)
        transition[:, _DISPLACEMENT, _ERRORS] = partials * (1 + kept[:, None]) / 2
        # Each error's walk is spread over the step, so the displacement has its integral.
        cross = partials * added[:, None] / 2
        covariance[:, _DISPLACEMENT, _ERRORS] = cross
        covariance[:, _ERRORS, _DISPLACEMENT] = cross.swapaxes(1, 2)
        level_m2 = self._level_walk_m2(epochs_s, speed_m_s=local[:, 2, 4] / step_s)
        local_m2 = np.column_stack([level_m2, level_m2, _HEIGHT_WALK**2 * step_s])
        of_readings = axes * local_m2[:, None] @ axes.swapaxes(1, 2)
        of_errors = cross @ partials.swapaxes(1, 2) * (2 / 3)
        covariance[:, _DISPLACEMENT, _DISPLACEMENT] = of_errors + of_readings

        decay = np.exp(-step_s / _ANTENNA_MOTION_TIME_S)[:, None]
        variance = noise[self.platform.antenna_motion] ** 2
        transition[:, _ANTENNA_MOTION, _ANTENNA_MOTION] = decay
        covariance[:, _ANTENNA_MOTION, _ANTENNA_MOTION] = variance * (1 - decay**2)
        return transition, covariance

    def _sharing(self, rows: Rows) -> Array:
        """Return how many rows share each row's unmodelled motion.

        One satellite's rows in one epoch miss the same motion, so it must not average out.
        """
        cells = rows.epoch_s * len(rows.ephemerides) + rows.pass_index
        cell = np.unique(cells, return_inverse=True)[1]
        floor_m_s = self.platform.antenna_motion.median
        weight = np.array([max(one.sigma_m_s, floor_m_s) for one in rows.associated]) ** -2
        return (np.bincount(cell, weight)[cell] / weight / 2).clip(1, _MOST_SHARING)

    def unresolved(self, rows: Rows) -> Variances:
        reckoning, time_s, sharing = self.reckoning, rows.time_s, self._sharing(rows)
        later, earlier = (reckoning.at(reckoning.velocity_m_s, time_s + s) for s in (1, -1))
        of_jitter = (_JITTER_S * np.abs(later - earlier) / 2) ** 2
        # The error of a mistimed reading lasts for as many epochs as its time is uncertain.
        lasting = np.maximum(reckoning.time_sigma_s / EPOCH_S, 1)
        of_jitter += reckoning.at(lasting * reckoning.spread_m2_s2, time_s)
        unsensed = self._errors.unsensed_m2_s2(time_s)
        blind_s = np.where(unsensed == 0, (reckoning.at(reckoning.blind_s, time_s) - 1).clip(0), 0)
        of_gaps = self.platform.agility**2 * blind_s
        of_gaps += np.abs(unsensed - self._errors.unsensed_m2_s2(rows.epoch_s))
        is_late = np.abs(time_s - rows.epoch_s) > EPOCH_S / 2
        return {
            self.platform.antenna_motion: np.where(is_late, sharing, _UNRESOLVED_MOTION_SHARE),
            None: sharing * (of_gaps + of_jitter),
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
