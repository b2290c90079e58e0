"""Let the Doppler shifts decide whether the vessel has moved as GNSS says, or as the sensors do.

A coasting filter has had the sensors' velocity. Its twin runs over the same epochs from the same
start, with GNSS's departure from that velocity added. The two differ in nothing else, so the ratio
of their likelihoods is the Doppler shifts' evidence, and is one wherever they cannot tell.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple, cast

import numpy as np

from ...core.records import Array
from ...earth.geodesy import enu_axes
from ...estimation.model.assembly import Model
from ...estimation.model.reckoning import STEP_S, Reckoning, Sensors
from ...estimation.model.rows import Rows
from ...estimation.model.under_way import UnderWay
from .aided_filter import AidedFilter

# GNSS's velocity is the slope of its positions within this time, before and after.
SMOOTHING_S = 6.5
# In -2 log likelihood: the most that one epoch can count for, and what each is forgiven, since the
# twin has GNSS's noise too.
_MOST_IN_AN_EPOCH, _ALLOWANCE = 12.0, 0.5
_LASTING_EPOCHS = 5


class Step(NamedTuple):
    """An epoch that a coasting filter has had, and what it added to that filter's cost."""

    time_s: float
    model: Model
    rows: Rows | None
    cost: float


@dataclass(frozen=True)
class _WithDeparture:
    """Sensors whose velocity has another added to it, which is given at some times."""

    sensors: Sensors
    time_s: Array
    departure_m_s: Array

    def between(self, first_s: float, last_s: float, near_m: Array) -> Reckoning:
        """Return the sensors' reckoning on a regular grid, with the departure."""
        own = self.sensors.between(first_s, last_s, near_m)
        grid_s = np.arange(math.floor(first_s) - 2, math.ceil(last_s) + 2, STEP_S)
        on_grid = Reckoning(*(own.at(values, grid_s) for values in vars(own).values()))
        added_m_s = np.interp(grid_s, self.time_s, self.departure_m_s)
        return replace(on_grid, time_s=grid_s, velocity_m_s=on_grid.velocity_m_s + added_m_s)


def _slopes(time_s: Array, values: Array, at_s: Array) -> Array:
    """Return the slope of a line through the values near each of some times."""
    since_s = time_s - at_s[:, None]
    # Across a gap in the positions, the nearest two on either side give the slope.
    nearest_s = np.sort(np.abs(since_s), axis=1)[:, min(3, len(time_s) - 1)]
    is_near = np.abs(since_s) <= np.maximum(nearest_s, SMOOTHING_S)[:, None]
    centred_s = is_near * (since_s - np.average(since_s, axis=1, weights=is_near)[:, None])
    return centred_s @ values / np.maximum(np.sum(centred_s**2, axis=1), 1e-9)


class Arbitration:
    """The twin of one coasting filter. It runs only when it is asked to, and then catches up.

    `against_gnss` and `for_gnss` are twice the logarithms of Bayes factors. Each is a cumulative
    sum that never falls below zero (Page's test), so that a long past cannot outweigh what follows.
    """

    def __init__(self, start: AidedFilter) -> None:
        self._twin, self._start_s, self._gain = start.copy(), start.epoch_s, start.gain
        self.against_gnss = self.for_gnss = 0.0
        self._departures_m_s: deque[float] = deque(maxlen=_LASTING_EPOCHS)

    @property
    def lasting_departure_m_s(self) -> float:
        """The least by which GNSS's velocity has departed from the sensors' in the last epochs."""
        return min(self._departures_m_s, default=0.0)

    def _with_gnss(self, motion: UnderWay, track: Array, at_s: Array) -> _WithDeparture:
        """Return sensors whose velocity changes, from the start on, as a GNSS track's does."""
        time_s, places_m = track[:, 0], track[:, 1:]
        gnss_m = (places_m - places_m[-1]) @ enu_axes(places_m[-1])[:2].T @ [1, 1j]
        reckoning = motion.sensors.between(time_s[0], time_s[-1], places_m[-1])
        sensed_m = reckoning.summed(reckoning.velocity_m_s, time_s[:1], time_s)
        at_s = np.append(self._start_s, at_s)
        departure_m_s = _slopes(time_s, gnss_m / self._gain - sensed_m, at_s)
        return _WithDeparture(motion.sensors, at_s, departure_m_s - departure_m_s[0])

    def catch_up(self, steps: Sequence[Step], track: Array, coasting: AidedFilter) -> None:
        """Weigh the epochs about which GNSS's velocity is known.

        `track` has rows of time and Earth-fixed position.
        """
        until_s = track[-1, 0] - SMOOTHING_S + 1
        due = [one for one in steps if self._twin.epoch_s < one.time_s <= until_s]
        if not due:
            return
        self._twin.take_noise_of(coasting)
        first_s = max(self._twin.epoch_s - 3, self._start_s + 1)
        motion = cast(UnderWay, due[-1].model.motion)
        sensors = self._with_gnss(motion, track, np.arange(first_s, due[-1].time_s + 3))
        motion = replace(motion, sensors=sensors)
        for step in due:
            departure_m_s = np.interp(step.time_s, sensors.time_s, sensors.departure_m_s)
            self._departures_m_s.append(float(abs(departure_m_s)))
            before = self._twin.cost
            self._twin.advance(self._twin.next_epoch(replace(step.model, motion=motion), step.rows))
            against = self._twin.cost - before - step.cost
            against = min(max(against, -_MOST_IN_AN_EPOCH), _MOST_IN_AN_EPOCH)
            self.against_gnss = max(self.against_gnss + against - _ALLOWANCE, 0.0)
            self.for_gnss = max(self.for_gnss - against - _ALLOWANCE, 0.0)
