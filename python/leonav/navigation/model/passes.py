"""What is unknown of each pass: the quantities `orbit`, `transmitter` and `clock`."""

from __future__ import annotations

from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np

from ...orbits.hill import ALONG, state_partials
from ...records import Arc, Array
from .noise import Noise, Size
from .rows import Rows
from .states import WIDEST_START_M, Block, Process, Term, ramp
from .tails import USUAL_TAIL, Tail

# A factor on all orbits' errors. A geomagnetic storm raises it.
ORBITS = Size("orbits' errors", 1.0, 0.4, 0.8, 5.0)
# Nobody has published how good the operator's sets are.
OPERATORS_ORBITS = Size("errors of the operator's orbits", 1.0, 0.8, 0.5, 30.0)
# These are learned apart for steady transmitters and for others. Iridium's were 2 Hz (0.4 m/s)
# off in seven real runs and showed no drift, but two other projects report 50 Hz. A real amateur
# satellite drifted by 1.2 m/s².
OFFSETS = {
    True: Size("steady transmitters' offsets, m/s", 0.74, 1.4, 0.25, 220.0),
    False: Size("other transmitters' offsets, m/s", 90.0, 2.2, 0.25, 3e4),
}
DRIFTS = {
    True: Size("steady transmitters' drifts, m/s²", 1e-4, 1.7, 3e-5, 0.2),
    False: Size("other transmitters' drifts, m/s²", 0.03, 2.2, 5e-5, 30.0),
}
RIPPLES = {
    True: Size("steady transmitters' ripples, m/s", 0.05, 1.6, 0.01, 10.0),
    False: Size("other transmitters' ripples, m/s", 1.0, 2.2, 0.01, 300.0),
}
# Iridium's frame clocks agreed to 2 or 3 µs in seven real runs. Whether one shares its
# transmitter's offset, and so drifts by 0.4 m/s, is not known.
FRAME_CLOCKS = Size("frame clocks, m", 600.0, 1.2, 30.0, 3e5)
FRAME_DRIFTS = Size("frame clocks' drifts, m/s", 0.02, 1.7, 0.005, 100.0)
# The time constant of multipath, whose periods are from half a minute to several minutes.
_RIPPLE_TIME_S = 25.0
# Slow multipath is a sum of Gaussian bumps, so wide and so far apart.
_BUMP_SIGMA_S, _BUMP_SPACING_S = 35.0, 60.0
# A manoeuvre moves a satellite along its track, and by these shares of that in other ways.
_MANOEUVRE = np.array([0.05, 1, 0, 0.05, 0.02, 0])
_ALONG_TRACK_TAIL = replace(USUAL_TAIL, element=ALONG)


@dataclass(frozen=True)
class OrbitError(Block):
    """The weights of Hill's six free motions, in metres, by which a satellite is off its arc."""

    flight: int
    epoch_s: float
    arc: Arc = field(compare=False)
    width = 6
    widest_start = WIDEST_START_M

    @classmethod
    def of(cls, arc: Arc) -> OrbitError:
        """Return the block of an arc."""
        return cls(arc.flight, arc.epoch_s, arc)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return the change in each row's satellite's position and velocity."""
        basis = state_partials(rows.states(), rows.since_epoch_s)
        return Term("orbit", [cls.of(arc) for arc in rows.arcs], rows.pass_index, basis)

    @property
    def _predicted(self) -> bool:
        return self.arc.source != "broadcast"

    @property
    def sizes(self) -> tuple[Size, ...]:
        return (OPERATORS_ORBITS if self.arc.source == "operator" else ORBITS,) * self._predicted

    @property
    def tail(self) -> Tail | None:
        return _ALONG_TRACK_TAIL if self._predicted else None

    def sigmas(self, noise: Noise) -> Array:
        usual = self.arc.sigmas_m * (noise[self.sizes[0]] if self._predicted else 1.0)
        return np.hypot(usual, usual[ALONG] * (noise.factor(self) ** 2 - 1) ** 0.5 * _MANOEUVRE)


@dataclass(frozen=True)
class _OfTransmitter(Block):
    """One number of one pass, which adds to a quantity. `size` is its prior's sigma.

    `station` is 0 unless it is a base's own.
    """

    flight: int
    size: Size
    station: int = 0
    width = 1
    quantity: ClassVar[str] = "transmitter"
    family: ClassVar[dict[bool, Size]]

    @classmethod
    def of(cls, arc: Arc) -> _OfTransmitter:
        """Return the block of an arc."""
        return cls(arc.flight, cls.family[arc.steady])

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return what it adds to each row."""
        blocks = [cls.of(arc) for arc in rows.arcs]
        return Term(cls.quantity, blocks, rows.pass_index, cls._weight(rows)[:, None, None])

    @staticmethod
    def _weight(rows: Rows) -> Array:
        return np.ones(len(rows))

    @property
    def sizes(self) -> tuple[Size, ...]:
        return (self.size,)

    def sigmas(self, noise: Noise) -> Array:
        return np.array([noise[self.size] * noise.factor(self)])


class Transmitter(_OfTransmitter):
    """A satellite's frequency error during one pass."""

    family = OFFSETS

    @property
    def tail(self) -> Tail | None:
        return USUAL_TAIL


class TransmitterDrift(_OfTransmitter):
    """The steady change in that error, about the arc's epoch."""

    family = DRIFTS

    @staticmethod
    def _weight(rows: Rows) -> Array:
        return rows.since_epoch_s


class FrameClock(Transmitter):
    """How late a satellite sends its frames during one pass, as a range."""

    family, quantity = dict.fromkeys((True, False), FRAME_CLOCKS), "clock"


class FrameDrift(TransmitterDrift):
    """The steady change in that lateness."""

    family, quantity = dict.fromkeys((True, False), FRAME_DRIFTS), "clock"


class Ripple(_OfTransmitter, Process):
    """Multipath, or the wander of an unsteady transmitter: its value and its rate.

    It is a critically damped second-order Gauss-Markov process, which is smooth as multipath is.
    A first-order one is rough, so a short pass would seem to rule out any large multipath.
    """

    family = RIPPLES
    width = 2

    @classmethod
    def of(cls, arc: Arc) -> Ripple:
        return cls(arc.flight, cls.family[arc.steady], arc.station)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        blocks, since_s = [cls.of(arc) for arc in rows.arcs], rows.time_s - rows.knot_s
        basis = ramp(since_s.clip(-_RIPPLE_TIME_S, _RIPPLE_TIME_S))
        return Term(cls.quantity, blocks, rows.pass_index, basis)

    @property
    def proportional_to(self) -> Size:
        return self.size

    def sigmas(self, noise: Noise) -> Array:
        return noise[self.size] * np.array([1, 1 / _RIPPLE_TIME_S])

    def steps(self, knots_s: Array, noise: Noise) -> tuple[Array, Array]:
        step, tau = np.diff(knots_s) / _RIPPLE_TIME_S, _RIPPLE_TIME_S
        transition = np.exp(-step) * np.array([[1 + step, step * tau], [-step / tau, 1 - step]])
        transition, steady = transition.transpose(2, 0, 1), np.diag(self.sigmas(noise) ** 2)
        return transition, steady - transition @ steady @ transition.swapaxes(1, 2)


def slow_multipath(rows: Rows) -> Array:
    """Return the design of a smooth error of range rate on each pass, whose sigma is 1 m/s.

    The bumps make a Gaussian process with a squared-exponential covariance. It holds periods of
    two minutes and more, and unlike a `Ripple` it has no quick part by which a short pass could
    rule it out.
    """
    flights, designs = rows.of_arcs([arc.flight for arc in rows.arcs]), []
    for flight in np.unique(flights):
        is_own = flights == flight
        time_s = rows.time_s[is_own]
        last_s = time_s[-1] + 1.5 * _BUMP_SPACING_S
        centres_s = np.arange(time_s[0] - _BUMP_SPACING_S / 2, last_s, _BUMP_SPACING_S)
        bumps = np.exp(-0.5 * ((time_s[:, None] - centres_s) / _BUMP_SIGMA_S) ** 2)
        design = np.zeros((len(rows), len(centres_s)))
        design[is_own] = bumps / np.linalg.norm(bumps, axis=1, keepdims=True)
        designs.append(design)
    return np.hstack(designs)
