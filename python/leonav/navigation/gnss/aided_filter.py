"""A Kalman filter of the one model that starts at a GNSS position, and needs no batch solution.

While it is given GNSS positions, it learns the sensors' errors, the current, the oscillator and the
passes in view. Without them it holds over on the sensors and the Doppler shifts.
"""

from __future__ import annotations

import copy
import math
from dataclasses import dataclass, replace
from typing import cast

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array, GnssPosition
from ...earth.geodesy import ecef_from_geodetic
from ...estimation.epochs import Epoch
from ...estimation.model.assembly import Model
from ...estimation.model.height import Height
from ...estimation.model.motion import POSITION
from ...estimation.model.noise import Noise
from ...estimation.model.oscillator import Oscillator
from ...estimation.model.rows import EPOCH_S, Rows
from ...estimation.model.states import Term
from ...estimation.model.under_way import UnderWay
from ...estimation.solvers.filters import ICKF
from ...estimation.solvers.outliers import GATE_SIGMAS
from ...estimation.solvers.running_filter import RunningFilter
from ...estimation.solvers.solution import Solution
from .gnss_position import (
    SIGMA_M,
    HorizontalPosition,
    ZeroVelocity,
    place_and_axes,
    sigma_m,
    swerve_m,
)
from .protection import Region

# If the gate has rejected most of the information in so many epochs, the oscillator has stepped.
_EPOCHS_TO_A_STEP, _STEP_M_S = 4, 20.0
# A GNSS position that is so many sigmas off frees the velocity by this much, as in a turn.
_MANOEUVRE_SIGMAS, _MANOEUVRE_M_S = 3.0, 1.0
_HIGHEST_M = 50e3
# A filter assumes its noise model, whose values are uncertain. This factor on its sigmas allows for
# that, as covariance inflation does for a batch solution.
_NOISE_FACTOR = 1.3
# A filter that is held at rest has this for its velocity's random walk, which must be positive.
_NO_WALK = 1e-5
_JUMP_SIGMAS = 10.0


@dataclass(frozen=True)
class State:
    """A position and a velocity, Earth-fixed, and the position's covariance."""

    position_m: Array
    velocity_m_s: Array
    covariance_m2: Array

    @property
    def speed_m_s(self) -> float:
        """The speed over the ground."""
        return float(np.linalg.norm(self.velocity_m_s))

    @property
    def region(self) -> Region:
        """Where the receiver is if GNSS was honest. That keeps GNSS's own lasting error."""
        covariance_m2 = _NOISE_FACTOR**2 * self.covariance_m2 + SIGMA_M**2 * np.eye(3)
        return Region(self.position_m, covariance_m2)

    def separation(self, reading: GnssPosition, age_s: float) -> tuple[float, float]:
        """Return the distance to a GNSS position of some age, and that distance's sigma."""
        place_m, axes = place_and_axes(reading)
        line_m = self.position_m - age_s * self.velocity_m_s - place_m
        apart_m = axes @ line_m
        # Far away, most of the distance is below the local horizon.
        distance_m = max(math.hypot(*apart_m), float(np.linalg.norm(line_m)) - _HIGHEST_M)
        direction = apart_m @ axes / max(math.hypot(*apart_m), 1e-9)
        own_m2 = direction @ self.covariance_m2 @ direction
        return distance_m, math.sqrt(own_m2 + sigma_m(reading, self.speed_m_s) ** 2)


class AidedFilter:
    """`aided_s` is the time of its last GNSS position, and `updated_s` that of any measurement.

    `cost` is -2 log of the likelihood of the bursts that it has had. The model's motion is always
    `UnderWay`, since GNSS may move whatever the user has said, but a copy can be held `at_rest`.
    """

    def __init__(self, model: Model, reading: GnssPosition, epoch_s: float) -> None:
        self.aided_s = self.updated_s = epoch_s
        self.cost, self._rejecting_epochs = 0.0, 0
        self._held: dict[NoiseParameter, float] = {}
        self._learned = Noise(priors=model.priors)
        place_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg, model.height.height_m)
        starts = {block: np.zeros(block.width) for block in model.motion.blocks}
        starts[POSITION] = place_m
        motion = model.motion.near(np.concatenate([*starts.values()]), epoch_s, epoch_s)
        self._motion, epochs_s = cast(UnderWay, motion), np.array([epoch_s])
        height = Height(model.height, epochs_s, motion.terms(epochs_s, epochs_s))
        self._filter = RunningFilter(ICKF, self._learned, epoch_s)
        self._filter.predict(epoch_s, height.blocks, starts)
        self._filter.update([height])

    def copy(self) -> AidedFilter:
        """Return a filter that goes on from here by itself."""
        other = copy.copy(self)
        other._filter = self._filter.copy()
        return other

    @property
    def is_at_rest(self) -> bool:
        """Whether it is held at rest."""
        return bool(self._held)

    @property
    def knows_motion(self) -> bool:
        """Whether it has sensors, or is held at rest."""
        return self.is_at_rest or self._motion.platform.has_sensors

    def at_rest(self) -> AidedFilter:
        """Return a copy whose receiver stands where it is."""
        other, motion = self.copy(), self._motion
        other._held = {motion.platform.current_walk: _NO_WALK}
        other._filter.renoise(other._noise())
        basis = np.eye(motion.width)[list(motion.manoeuvring), None]
        velocity = Term.shared("velocity", motion, basis)
        other._filter.update([ZeroVelocity(velocity, np.full(2, self.epoch_s))], math.inf)
        return other

    def moved_to(self, reading: GnssPosition, time_s: float) -> AidedFilter:
        """Return a copy that has taken a GNSS position after a gap, however far off it is."""
        other, motion = self.copy(), self._motion
        other._held = {}
        other._filter.renoise(other._noise())
        distance_m, sigma = self.state_at(self.epoch_s).separation(reading, self.epoch_s - time_s)
        # The distance must teach it no velocity, so the position is freed along the ground first.
        other._filter.disturb(motion, motion.displacing, distance_m * place_and_axes(reading)[1].T)
        if distance_m > _MANOEUVRE_SIGMAS * sigma:
            other._filter.disturb(motion, motion.manoeuvring, motion.platform.current_m_s)
        other.aid(reading, time_s)
        return other

    @property
    def epoch_s(self) -> float:
        """The epoch that it has reached."""
        return self._filter.epoch_s

    @property
    def gain(self) -> complex:
        """The factor that turns the sensors' velocity, as east + i north, into the true one."""
        return self._motion.gain(self._filter.mean(self._motion))

    def next_epoch(self, model: Model, rows: Rows | None) -> Epoch:
        """Return the epoch after its own, with the model linearised about its state."""
        mean = self._filter.mean(*self._motion.blocks)
        return Epoch.of(model, rows, mean, self.epoch_s, self.epoch_s + EPOCH_S)

    def state_at(self, time_s: float) -> State:
        """Return the receiver's state at a moment near its epoch."""
        blocks = self._motion.blocks
        mean, covariance = self._filter.mean(*blocks), self._filter.covariance(*blocks)
        state, covariance_m2 = self._motion.state_at(
            time_s, self.epoch_s, mean, covariance, self._filter.noise
        )
        return State(state[:3], state[3:], covariance_m2)

    def is_out_of_reach(self, reading: GnssPosition, time_s: float) -> bool:
        """Tell whether a position is further than any vehicle could have gone since the last."""
        distance_m, sigma = self.state_at(self.epoch_s).separation(reading, self.epoch_s - time_s)
        return distance_m > swerve_m(time_s - self.aided_s) + _JUMP_SIGMAS * sigma

    def _noise(self) -> Noise:
        return replace(self._learned, parameters={**self._learned.parameters, **self._held})

    def retune(self, solution: Solution) -> None:
        """Take the noise that the positioner has learned. None of its states is taken."""
        self._learned = solution.noise
        self._filter.retune(solution)
        self._filter.renoise(self._noise())

    def take_noise_of(self, other: AidedFilter) -> None:
        """Use another filter's noise from now on."""
        self._learned = other._learned
        self._filter.renoise(self._noise())

    def advance(self, epoch: Epoch) -> None:
        """Move on to an epoch, and use its measurements."""
        self._motion = cast(UnderWay, epoch.model.motion)
        needed = [*self._motion.blocks, *(b for one in epoch.measurements for b in one.blocks)]
        self._filter.predict(epoch.time_s, needed, starts={})
        if not epoch.measurements:
            return
        is_used = self._filter.update(epoch.measurements)
        self._add_cost(is_used)
        if is_used.any():
            self.updated_s = epoch.time_s
        if epoch.rates:
            self._watch_for_a_step(epoch, is_used[: epoch.rates])

    def _add_cost(self, is_used: Array) -> None:
        """Add the last update's. A rejected row costs what one at the gate would."""
        if is_used.any():
            self.cost += self._filter.cost_of_update
        self.cost += float(np.sum(GATE_SIGMAS**2 + np.log(self._filter.innovations[1][~is_used])))

    def _watch_for_a_step(self, epoch: Epoch, is_used: Array) -> None:
        variance = self._filter.innovations[1][: epoch.rates]
        is_rejecting = np.average(is_used, weights=1 / variance) < 0.5
        self._rejecting_epochs = self._rejecting_epochs + 1 if is_rejecting else 0
        if self._rejecting_epochs == _EPOCHS_TO_A_STEP:
            self._rejecting_epochs = 0
            for block in epoch.measurements[0].blocks:
                if isinstance(block, Oscillator):
                    self._filter.disturb(block, [block.stepping], _STEP_M_S)

    def aid(self, reading: GnssPosition, time_s: float) -> None:
        """Use a GNSS position that holds at a time near the epoch, however far off it is."""
        epochs_s, motion = np.full(2, self.epoch_s), self._motion
        speed_m_s = self.state_at(self.epoch_s).speed_m_s
        terms = motion.terms(np.full(2, time_s), epochs_s)
        self._filter.update([HorizontalPosition(reading, terms, epochs_s, speed_m_s)], math.inf)
        innovation_m, variance_m2 = self._filter.innovations
        if np.sum(innovation_m**2 / variance_m2) > _MANOEUVRE_SIGMAS**2:
            self._filter.disturb(motion, motion.manoeuvring, _MANOEUVRE_M_S)
        self.aided_s = self.updated_s = self.epoch_s
