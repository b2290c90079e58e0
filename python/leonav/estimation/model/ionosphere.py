"""The ionosphere, as a thin shell. It advances a carrier's phase as much as it delays symbols.

The quantity `ionosphere` is the vertical electron content where a path crosses the shell, in TEC
units, and its rate. The delay is 40.3 M(E) TEC / f², where M is the slant factor.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from . import geometry
from .heavy_tails import DEFAULT_TAIL, HeavyTail
from .noise import Noise
from .rows import Rows
from .states import Process, StateBlock, Term

# Above this carrier the delay is under 0.4 m for each TEC unit, and counts as noise.
_HIGHEST_CARRIER_HZ = 1e9
_M_HZ2_PER_TECU = 40.3e16
_SHELL_HEIGHT_M = 350e3
# The content is about 5 TEC units at night, and 50 or more by day.
_USUAL_TECU, _MEAN_SIGMA_TECU = 20.0, 15.0
OF_PASSES = NoiseParameter("ionosphere_tecu", 5.0, 0.7, 1.0, 60.0)
DISTURBANCES = NoiseParameter("ionosphere_disturbance_tecu", 0.5, 1.2, 0.01, 10.0)
# In this time the path's crossing moves by about 1000 km. A pass's level, its gradient and its
# curvature over that distance have these shares of `OF_PASSES`.
_CROSSING_S, _SHARES = 300.0, np.array([1.0, 0.8, 0.2])
# A travelling disturbance is some hundreds of kilometres long, so the path crosses it in a minute
# or two.
_DISTURBANCE_TIME_S = 20.0
# The process is Matérn's of order 5/2. Its matrix is the nilpotent
# one less the decay, and it has this covariance for a unit value.
_DECAY = 1 / _DISTURBANCE_TIME_S
_NILPOTENT = np.array([[_DECAY, 1, 0], [0, _DECAY, 1], [-(_DECAY**3), -3 * _DECAY**2, -2 * _DECAY]])
_STATIONARY = (
    np.array([[3, 0, -(_DECAY**2)], [0, _DECAY**2, 0], [-(_DECAY**2), 0, 3 * _DECAY**4]]) / 3
)


@dataclass(frozen=True)
class MeanContent(StateBlock):
    """The vertical content that all passes share, less the usual one."""

    width = 1
    persistent = True

    @property
    def tail(self) -> HeavyTail | None:
        return DEFAULT_TAIL

    def sigmas(self, noise: Noise) -> Array:
        return np.array([_MEAN_SIGMA_TECU * noise.scale(self)])


@dataclass(frozen=True)
class PassContent(StateBlock):
    """What one pass's path meets beyond that, as a quadratic in time."""

    flight: int
    width = 3

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        return (OF_PASSES,)

    def sigmas(self, noise: Noise) -> Array:
        return noise[OF_PASSES] * _SHARES


@dataclass(frozen=True)
class Disturbance(Process):
    """The waves in the content along one pass: a value and its first two derivatives.

    It is a critically damped third-order Gauss-Markov process, so the Doppler shift that it causes
    is smooth.
    """

    flight: int
    width = 3
    is_time_invariant = True

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        return (DISTURBANCES,)

    @property
    def proportional_to(self) -> NoiseParameter:
        return DISTURBANCES

    def sigmas(self, noise: Noise) -> Array:
        return noise[DISTURBANCES] * np.sqrt(_STATIONARY.diagonal())

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        step_s = np.diff(epochs_s)[:, None, None]
        series = np.eye(3) + _NILPOTENT * step_s + _NILPOTENT @ _NILPOTENT * step_s**2 / 2
        transition, stationary = (
            np.exp(-_DECAY * step_s) * series,
            noise[DISTURBANCES] ** 2 * _STATIONARY,
        )
        return transition, stationary - transition @ stationary @ transition.swapaxes(1, 2)


def metres_per_tecu(rows: Rows) -> Array:
    """Return each row's delay for one TEC unit, or zero if its carrier needs no states."""
    carrier_hz = rows.per_row([ephemeris.carrier_hz for ephemeris in rows.ephemerides])
    return np.where(carrier_hz < _HIGHEST_CARRIER_HZ, _M_HZ2_PER_TECU / carrier_hz**2, 0.0)


def terms(rows: Rows) -> list[Term]:
    """Return the terms of the quantity. There are none if no row's carrier needs them."""
    (affected,) = metres_per_tecu(rows).nonzero()
    if not len(affected):
        return []
    # A row that is not affected must name some block, so it names that of a row beside it.
    beside = affected[affected.searchsorted(np.arange(len(rows))).clip(max=len(affected) - 1)]
    flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides])[beside]
    flights, index = np.unique(flights, return_inverse=True)
    ones, zeros = np.ones(len(rows)), np.zeros(len(rows))
    moved = rows.since_epoch_s / _CROSSING_S
    since_s = (rows.time_s - rows.epoch_s).clip(-_DISTURBANCE_TIME_S, _DISTURBANCE_TIME_S)
    of_mean, of_pass, of_disturbance = (
        np.array(basis).transpose(2, 0, 1)
        for basis in (
            [[ones], [zeros]],
            [[ones, moved, moved**2], [zeros, ones / _CROSSING_S, 2 * moved / _CROSSING_S]],
            [[ones, since_s, since_s**2 / 2], [zeros, ones, since_s]],
        )
    )
    usual = _USUAL_TECU * of_mean[..., 0]
    return [
        Term("ionosphere", [MeanContent()], np.zeros_like(index), of_mean, usual),
        Term("ionosphere", list(map(PassContent, flights.tolist())), index, of_pass),
        Term("ionosphere", list(map(Disturbance, flights.tolist())), index, of_disturbance),
    ]


def slant_factor(receiver_m: Array, states: Array) -> tuple[Array, Array]:
    """Return M = 1 / sqrt(1 - (R cos E / (R + h))²), and its rate."""
    sine, sine_rate = geometry.sine_and_its_rate(receiver_m, states)
    radius_m = np.sqrt(geometry.dot(receiver_m, receiver_m))
    ratio2 = (radius_m / (radius_m + _SHELL_HEIGHT_M)) ** 2
    factor = 1 / np.sqrt(1 - ratio2 * (1 - sine**2))
    return factor, -(factor**3) * ratio2 * sine * sine_rate
