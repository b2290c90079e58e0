"""Speeds and headings, each at its own times, put together on the matcher's timeline."""

from __future__ import annotations

import cmath
import math
from bisect import bisect_left
from collections import deque

import numpy as np

from ...core.findings import Finding
from ...core.records import Array, Heading, Speed
from ...earth.geodesy import geodetic_from_ecef
from ...earth.magnetism import variation_deg
from ...estimation.model.reckoning import STEP_S, Reckoning
from ..clock import Clock
from ..feeds import Feed
from .log_slips import LogSlips

# Slow instruments speak every few seconds. One that has not for this long has stopped.
SILENT_AFTER_S = 8.0
_KEPT_S = 7200.0
_MARGIN_S = 3.0
_NEVER_S = 3600.0
# A uniform error reaches so many of its sigmas.
_SPREAD_SIGMAS = math.sqrt(3)
# A log that reads zero is stuck if the boat has made more than a tide's speed for this long.
_FASTEST_DRIFT_M_S, _STOPPED_M_S, _STUCK_AFTER_S = 1.5, 0.5, 30.0
_SLOWEST_HELD_M_S, _GUESSED_M_S = 1.0, 2.5
# Two sources of one heading may differ by the variation. A compass's own noise is less than this.
_LEAST_FLICKER_RAD = 0.09


class _Series:
    """One sensor's readings, in order of time."""

    def __init__(self) -> None:
        self.unix: list[float] = []
        self._values: list[tuple[complex, complex]] = []

    def add(self, unix: float, *values: complex) -> None:
        if self.unix and unix < self.unix[-1] - SILENT_AFTER_S:  # their clock has been set back
            del self.unix[(kept := bisect_left(self.unix, unix)) :], self._values[kept:]
        if not self.unix or unix > self.unix[-1]:
            self.unix.append(unix)
            self._values.append((values[0], values[-1]))
        if unix - self.unix[0] > 1.5 * _KEPT_S:
            del self.unix[: (old := bisect_left(self.unix, unix - _KEPT_S))], self._values[:old]

    def on(self, grid: Array) -> tuple[Array, Array, Array]:
        """Return the values at times, and the `blind_s` and `silent_s` of a reckoning."""
        span = slice(
            max(bisect_left(self.unix, grid[0]) - 1, 0), bisect_left(self.unix, grid[-1]) + 1
        )
        unix = np.array([grid[0] - _NEVER_S, *self.unix[span], grid[-1] + _NEVER_S])
        unix[0], unix[-1] = min(unix[0], unix[1] - _NEVER_S), max(unix[-1], unix[-2] + _NEVER_S)
        values = np.array([(0, 0), *self._values[span], (0, 0)], complex)
        last = unix.searchsorted(grid, "right") - 1
        age_s, wait_s = grid - unix[last], unix[last + 1] - grid
        bridged = age_s + wait_s <= SILENT_AFTER_S
        share = (bridged * age_s / (age_s + wait_s))[:, None]
        blind_s = np.where(bridged, np.minimum(age_s, wait_s), age_s)
        values = values[last] * (1 - share) + values[last + 1] * share
        return values, blind_s, age_s * (age_s > SILENT_AFTER_S)


def _blurred(velocity_m_s: Array, time_sigma_s: Array) -> tuple[Array, Array]:
    """Return the mean of the velocities that may hold at each step, and their variance per axis."""
    reach = np.rint(_SPREAD_SIGMAS * time_sigma_s / STEP_S).astype(np.intp)
    if not reach.any():
        return velocity_m_s, np.zeros(len(reach))
    step = np.arange(len(reach))
    first, end = (step - reach).clip(0), (step + reach + 1).clip(max=len(reach))

    def mean_of(values: Array) -> Array:
        total = np.append(0, np.cumsum(values))
        return (total[end] - total[first]) / (end - first)

    mean_m_s = mean_of(velocity_m_s)
    return mean_m_s, (mean_of(np.abs(velocity_m_s) ** 2) - np.abs(mean_m_s) ** 2).clip(0) / 2


class Odometry:
    """The `Sensors` of a boat or a car. Their readings are stamped `lag_s` after they hold.

    If it `sails`, the heading alone serves while there is no speed.
    """

    def __init__(self, feed: Feed, clock: Clock, sails: bool) -> None:
        self._sails = sails
        self.feed, self._clock, self.lag_s = feed, clock, 0.0
        self._speeds, self._headings = _Series(), _Series()
        self._slips, self._largest_time_sigma_s = LogSlips(), 0.0
        self._bows: deque[complex] = deque(maxlen=3)
        self._reads_zero = self._is_log_stuck = False
        self._drifting_since_unix = math.inf

    def _unix(self, time_s: float) -> float:
        return self._clock.unix(time_s, self.feed) + self.lag_s

    def _read(self, unix: float) -> None:
        for one in self.feed.until(unix + SILENT_AFTER_S):
            if isinstance(one, Speed):
                self._reads_zero = one.ahead_m_s == 0
                self._is_log_stuck &= self._reads_zero
                if not self._is_log_stuck:
                    speed_m_s = complex(one.ahead_m_s, -one.starboard_m_s)
                    self._speeds.add(one.unix, speed_m_s, one.time_sigma_s)
                    self._largest_time_sigma_s = max(self._largest_time_sigma_s, one.time_sigma_s)
                    self._slips.take(one, self._bows[-1] if self._bows else 1)
            elif isinstance(one, Heading):
                bow = self._steadied(cmath.rect(1, math.radians(90 - one.heading_deg)))
                self._headings.add(one.unix, *((0, bow) if one.magnetic else (bow, 0)))

    def _steadied(self, bow: complex) -> complex:
        """Return a heading, or its mean with the last one if they flicker between two values."""
        self._bows.append(bow)
        if len(self._bows) < 3:
            return bow
        before_last, last, _ = self._bows
        is_flicker = abs(bow - last) > max(_LEAST_FLICKER_RAD, 2 * abs(bow - before_last))
        return (bow + last) / 2 if is_flicker else bow

    def between(self, first_s: float, last_s: float, near_m: Array) -> Reckoning:
        """Return the reckoning over a span, and a little more."""
        self._read(self._unix(last_s))
        margin_s = _MARGIN_S + _SPREAD_SIGMAS * self._largest_time_sigma_s
        steps = math.floor((first_s - margin_s) / STEP_S), math.ceil((last_s + margin_s) / STEP_S)
        time_s = np.arange(*steps) * STEP_S
        unix = time_s + self._unix(0.0)
        self._read(unix[-1])
        (speed, *speeds_gaps), (bows, *headings_gaps) = (
            self._speeds.on(unix),
            self._headings.on(unix),
        )
        bow = bows[:, 0]
        if bows[:, 1].any():
            east_deg = variation_deg(*geodetic_from_ecef(near_m)[:2], float(unix[0]))
            bow = bow + bows[:, 1] * cmath.rect(1, -math.radians(east_deg))
        speed_m_s, time_sigma_s, slip = speed[:, 0], speed[:, 1].real, self._slips.on(unix)
        unlogged = (speeds_gaps[1] > headings_gaps[1] + SILENT_AFTER_S) & self._sails
        # A held speed that is near zero would leave the scale factor nothing to multiply.
        is_guessed = unlogged & (np.abs(speed_m_s) < _SLOWEST_HELD_M_S)
        speed_m_s = np.where(is_guessed, _GUESSED_M_S, speed_m_s)
        slip[1:] += (is_guessed[1:] & ~is_guessed[:-1]) / STEP_S
        velocity_m_s = speed_m_s * bow / np.maximum(np.abs(bow), 1e-9)
        velocity_m_s, spread_m2_s2 = _blurred(velocity_m_s, time_sigma_s)
        blind_s, silent_s = np.maximum(np.where(unlogged, 0.0, speeds_gaps), headings_gaps)
        return Reckoning(
            time_s,
            velocity_m_s,
            blind_s,
            silent_s,
            time_sigma_s,
            spread_m2_s2,
            slip,
            1.0 * unlogged,
        )

    @property
    def has_compass_alone(self) -> bool:
        """Whether it is a boat that has given headings, and never a speed."""
        return self._sails and bool(self._headings.unix) and not self._speeds.unix

    def failure(self, time_s: float) -> Finding | None:
        """Return what has failed at a moment."""
        self._read(unix := self._unix(time_s))
        if self._is_log_stuck:
            return Finding("log_stuck")
        series = {"speed": self._speeds, "heading": self._headings}
        if self.has_compass_alone:
            del series["speed"]
        silent = [name for name, one in series.items() if one.on(np.array([unix]))[2][0]]
        if not silent:
            return None
        lacking = " and no ".join(silent)
        return Finding("sensors_silent", lacking=lacking, cause=self.feed.trouble(unix))

    def watch_log(self, time_s: float, ground_speed_m_s: float) -> None:
        """Take the speed over the ground at a moment, which may show that the log is stuck."""
        self._read(unix := self._unix(time_s))
        if ground_speed_m_s < _FASTEST_DRIFT_M_S or not self._reads_zero:
            self._drifting_since_unix = math.inf
        else:
            self._drifting_since_unix = min(self._drifting_since_unix, unix)
        if unix - self._drifting_since_unix > _STUCK_AFTER_S:
            self._is_log_stuck = True
        elif ground_speed_m_s < _STOPPED_M_S:
            self._is_log_stuck = False
