"""A Kalman filter of the one model that starts at a GNSS position, and needs no batch solution.

While it is given GNSS positions, it learns the sensors' errors, the current, the oscillator and the
passes in view. Without them it holds over on the sensors and the Doppler shifts.
"""

from __future__ import annotations

import copy
import math
from collections import deque
from dataclasses import dataclass

import numpy as np

from ..estimation.model.assembly import Model
from ..estimation.model.height import Height
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.oscillator import Oscillator
from ..estimation.model.states import Process
from ..estimation.solvers.filters import ICKF
from ..estimation.solvers.outliers import GATE_SIGMAS
from ..estimation.solvers.running_filter import RunningFilter
from ..estimation.solvers.solution import Solution
from ..geodesy import ecef_from_geodetic
from ..records import Array, GnssPosition
from .epochs import Epoch
from .gnss_position import HorizontalPosition, place_and_axes, sigma_m

# If the gate has rejected most of the information in so many epochs, the oscillator has stepped.
_EPOCHS_TO_A_STEP, _STEP_M_S = 4, 20.0
# A GNSS position that is so many sigmas off frees the velocity by this much, as in a turn.
_MANOEUVRE_SIGMAS, _MANOEUVRE_M_S = 3.0, 1.0
_EPOCHS_COMPARED = 30
_HIGHEST_M = 50e3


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

    def separation(self, reading: GnssPosition, age_s: float) -> tuple[float, float]:
        """Return the distance to a GNSS position of some age, and that distance's sigma."""
        place_m, axes = place_and_axes(reading)
        line_m = self.position_m - age_s * self.velocity_m_s - place_m
        apart_m = axes @ line_m
        # Far away, most of the distance is below the local horizon.
        distance_m = max(math.hypot(*apart_m), float(np.linalg.norm(line_m)) - _HIGHEST_M)
        direction = apart_m @ axes / max(math.hypot(*apart_m), 1e-9)
        variance_m2 = direction @ self.covariance_m2 @ direction + sigma_m(self.speed_m_s) ** 2
        return distance_m, math.sqrt(variance_m2)


class AidedFilter:
    """`aided_s` is the time of its last GNSS position, and `updated_s` that of any measurement.

    `costs` has -2 log of the likelihood of the latest epochs' range rates.
    """

    def __init__(self, model: Model, reading: GnssPosition, epoch_s: float) -> None:
        self.aided_s = self.updated_s = epoch_s
        self.costs: deque[float] = deque(maxlen=_EPOCHS_COMPARED)
        self._rejecting_epochs = 0
        place_m = ecef_from_geodetic(reading.lat_deg, reading.lon_deg, model.height.height_m)
        starts = {block: np.zeros(block.width) for block in model.motion.blocks}
        starts[POSITION] = place_m
        self._motion = model.motion.near(np.concatenate([*starts.values()]), epoch_s, epoch_s)
        epochs_s = np.array([epoch_s])
        height = Height(model.height, epochs_s, self._motion.terms(epochs_s, epochs_s))
        self._filter = RunningFilter(ICKF, Noise(), epoch_s)
        self._filter.predict(epoch_s, height.blocks, starts)
        self._filter.update([height])

    def copy(self) -> AidedFilter:
        """Return a filter that goes on from here by itself."""
        other = copy.copy(self)
        other._filter, other.costs = self._filter.copy(), deque(maxlen=_EPOCHS_COMPARED)
        return other

    @property
    def epoch_s(self) -> float:
        """The epoch that it has reached."""
        return self._filter.epoch_s

    @property
    def mean(self) -> Array:
        """The values of the motion's blocks."""
        return self._filter.mean(*self._motion.blocks)

    def state_at(self, time_s: float) -> State:
        """Return the receiver's state at a moment near its epoch."""
        covariance = self._filter.covariance(*self._motion.blocks)
        state, covariance_m2 = self._motion.state_at(
            time_s, self.epoch_s, self.mean, covariance, self._filter.noise
        )
        return State(state[:3], state[3:], covariance_m2)

    def retune(self, solution: Solution) -> None:
        """Take the noise that the positioner has learned. None of its states is taken."""
        self._filter.retune(solution)

    def advance(self, epoch: Epoch) -> None:
        """Move on to an epoch, and use its bursts."""
        self._motion = epoch.model.motion
        needed = [*self._motion.blocks, *(b for one in epoch.measurements for b in one.blocks)]
        self._filter.predict(epoch.time_s, needed, starts={})
        if not epoch.measurements:
            self.costs.append(0.0)
            return
        is_used = self._filter.update(epoch.measurements)[: epoch.rates]
        innovation, variance = (part[: epoch.rates] for part in self._filter.innovations)
        misfit = np.minimum(innovation**2 / variance, GATE_SIGMAS**2)
        self.costs.append(float(np.sum(misfit + np.log(variance))))
        if is_used.any():
            self.updated_s = epoch.time_s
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
        if (
            isinstance(motion, Process)
            and np.sum(innovation_m**2 / variance_m2) > _MANOEUVRE_SIGMAS**2
        ):
            self._filter.disturb(motion, motion.manoeuvring, _MANOEUVRE_M_S)
        self.aided_s = self.updated_s = self.epoch_s
