"""The states of each pass: its orbit's errors, its transmitter's and its frame clock's."""

from __future__ import annotations

from abc import abstractmethod
from dataclasses import dataclass, field, replace
from typing import ClassVar

import numpy as np
from scipy.sparse import block_diag, csr_matrix

from ...core.priors import NoiseParameter
from ...core.records import Array, Ephemeris
from ...core.signal import Signal
from ...orbits.hill import ALONG, state_partials
from .heavy_tails import DEFAULT_TAIL, HeavyTail
from .noise import Noise
from .rows import Rows
from .states import LARGEST_INITIAL_SIGMA_M, Process, StateBlock, Term, ramp

# This is a learned factor on all orbits' errors. A geomagnetic storm raises it.
ORBITS = NoiseParameter("orbit_factor", 1.0, 0.4, 0.8, 5.0)
# Nobody has published how good the operator's sets are.
OPERATORS_ORBITS = NoiseParameter("operator_orbit_factor", 1.0, 0.8, 0.5, 30.0)
# Iridium's frame clocks agreed to 2 or 3 µs in seven real runs. Whether one shares its
# transmitter's offset, and so drifts by 0.4 m/s, is not known.
FRAME_CLOCKS = NoiseParameter("frame_clock_m", 600.0, 1.2, 30.0, 3e5)
FRAME_DRIFTS = NoiseParameter("frame_drift_m_s", 0.02, 1.7, 0.005, 100.0)
# The time constant of multipath, whose periods are from half a minute to several minutes.
_MULTIPATH_TIME_S = 25.0
# Slow multipath is a sum of Gaussian bumps, so wide and so far apart.
_BUMP_SIGMA_S, _BUMP_SPACING_S = 35.0, 60.0
# A manoeuvre moves a satellite along its track, and by these shares of that in other ways.
_MANOEUVRE = np.array([0.05, 1, 0, 0.05, 0.02, 0])
_ALONG_TRACK_TAIL = replace(DEFAULT_TAIL, element=ALONG)


@dataclass(frozen=True)
class OrbitError(StateBlock):
    """A satellite's offset from its ephemeris, as weights of Hill's six free motions, in metres."""

    flight: int
    epoch_s: float
    ephemeris: Ephemeris = field(compare=False)
    width = 6
    largest_initial_sigma = LARGEST_INITIAL_SIGMA_M

    @classmethod
    def of(cls, ephemeris: Ephemeris) -> OrbitError:
        """Return the block of an ephemeris."""
        return cls(ephemeris.flight, ephemeris.epoch_s, ephemeris)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return the change in each row's satellite's position and velocity."""
        basis = state_partials(rows.nominal_states, rows.since_epoch_s)
        return Term(
            "orbit", [cls.of(ephemeris) for ephemeris in rows.ephemerides], rows.pass_index, basis
        )

    @property
    def _predicted(self) -> bool:
        return self.ephemeris.source != "broadcast"

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        if not self._predicted:
            return ()
        return (OPERATORS_ORBITS if self.ephemeris.source == "operator" else ORBITS,)

    @property
    def tail(self) -> HeavyTail | None:
        return _ALONG_TRACK_TAIL if self._predicted else None

    def sigmas(self, noise: Noise) -> Array:
        sigmas_m = self.ephemeris.sigmas_m * (noise[self.parameters[0]] if self._predicted else 1.0)
        manoeuvre_m = sigmas_m[ALONG] * (noise.scale(self) ** 2 - 1) ** 0.5
        return np.hypot(sigmas_m, manoeuvre_m * _MANOEUVRE)


@dataclass(frozen=True)
class CommonLead(StateBlock):
    """How far all of a signal's satellites are ahead of their elements, in units of `common_m`.

    No number of passes averages it out. It moves a fix along the satellites' tracks.
    """

    signal: str
    width = 1
    persistent = True

    @classmethod
    def terms(cls, rows: Rows, of_orbit: Term) -> list[Term]:
        """Return what it adds to each row's satellite, given `OrbitError.term` of those rows."""
        names = sorted({one.signal.name for one in rows.ephemerides if one.common_m})
        terms = []
        for name in names:
            sizes_m = [one.common_m * (one.signal.name == name) for one in rows.ephemerides]
            basis = of_orbit.basis[..., ALONG, None] * rows.per_row(sizes_m)[:, None, None]
            terms.append(Term.shared("orbit", cls(name), basis))
        return terms

    def sigmas(self, noise: Noise) -> Array:
        return np.ones(1)


@dataclass(frozen=True)
class _OfTransmitter(StateBlock):
    """A scalar error of one pass, which adds to a quantity. `parameter` is its prior's sigma.

    `station` is 0 if all stations see the same error.
    """

    flight: int
    parameter: NoiseParameter
    station: int = 0
    width = 1
    quantity: ClassVar[str] = "transmitter"

    @staticmethod
    @abstractmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        """Return the noise parameter that a signal has for this error."""

    @classmethod
    def of(cls, ephemeris: Ephemeris) -> _OfTransmitter:
        """Return the block of a pass."""
        return cls(ephemeris.flight, cls.prior_for(ephemeris.signal))

    @classmethod
    def term(cls, rows: Rows) -> Term:
        """Return what it adds to each row."""
        blocks = [cls.of(ephemeris) for ephemeris in rows.ephemerides]
        return Term(cls.quantity, blocks, rows.pass_index, cls._weight(rows)[:, None, None])

    @staticmethod
    def _weight(rows: Rows) -> Array:
        return np.ones(len(rows))

    @property
    def parameters(self) -> tuple[NoiseParameter, ...]:
        return (self.parameter,)

    def sigmas(self, noise: Noise) -> Array:
        return np.array([noise[self.parameter] * noise.scale(self)])


class Transmitter(_OfTransmitter):
    """A satellite's frequency error during one pass."""

    @staticmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        return signal.offset

    @property
    def tail(self) -> HeavyTail | None:
        return DEFAULT_TAIL


class TransmitterDrift(_OfTransmitter):
    """The linear drift of that error, about the ephemeris's epoch."""

    @staticmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        return signal.drift

    @staticmethod
    def _weight(rows: Rows) -> Array:
        return rows.since_epoch_s


class FrameClock(Transmitter):
    """A satellite's frame clock bias during one pass, as a range."""

    quantity = "clock"

    @staticmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        return FRAME_CLOCKS


class FrameDrift(TransmitterDrift):
    """The linear drift of that bias."""

    quantity = "clock"

    @staticmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        return FRAME_DRIFTS


class Multipath(_OfTransmitter, Process):
    """Multipath, or the wander of a free-running transmitter. Its elements are a value and a rate.

    It is a critically damped second-order Gauss-Markov process, which is smooth as multipath is. A
    first-order one is rough, so a short pass would seem to rule out any large multipath.
    """

    width = 2
    is_time_invariant = True

    @staticmethod
    def prior_for(signal: Signal) -> NoiseParameter:
        return signal.multipath

    @classmethod
    def of(cls, ephemeris: Ephemeris) -> Multipath:
        return cls(ephemeris.flight, cls.prior_for(ephemeris.signal), ephemeris.station)

    @classmethod
    def term(cls, rows: Rows) -> Term:
        blocks = [cls.of(ephemeris) for ephemeris in rows.ephemerides]
        since_s = rows.time_s - rows.epoch_s
        basis = ramp(since_s.clip(-_MULTIPATH_TIME_S, _MULTIPATH_TIME_S))
        return Term(cls.quantity, blocks, rows.pass_index, basis)

    @property
    def proportional_to(self) -> NoiseParameter:
        return self.parameter

    def sigmas(self, noise: Noise) -> Array:
        return noise[self.parameter] * np.array([1, 1 / _MULTIPATH_TIME_S])

    def transitions(self, epochs_s: Array, noise: Noise) -> tuple[Array, Array]:
        step, tau = np.diff(epochs_s) / _MULTIPATH_TIME_S, _MULTIPATH_TIME_S
        transition = np.exp(-step) * np.array([[1 + step, step * tau], [-step / tau, 1 - step]])
        transition, stationary = transition.transpose(2, 0, 1), np.diag(self.sigmas(noise) ** 2)
        return transition, stationary - transition @ stationary @ transition.swapaxes(1, 2)


def slow_multipath(rows: Rows) -> csr_matrix:
    """Return the design of a smooth error of range rate on each pass, whose sigma is 1 m/s.

    The bumps make a Gaussian process with a squared-exponential covariance. It holds periods of
    two minutes and more, and unlike a `Multipath` it has no quick part by which a short pass could
    rule it out.
    """
    flights, designs = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides]), []
    for flight in np.unique(flights):
        time_s = rows.time_s[flights == flight]
        last_s = time_s[-1] + 1.5 * _BUMP_SPACING_S
        centres_s = np.arange(time_s[0] - _BUMP_SPACING_S / 2, last_s, _BUMP_SPACING_S)
        bumps = np.exp(-0.5 * ((time_s[:, None] - centres_s) / _BUMP_SIGMA_S) ** 2)
        designs.append(csr_matrix(bumps / np.linalg.norm(bumps, axis=1, keepdims=True)))
    by_flight = flights.argsort(kind="stable")
    return block_diag(designs, "csr")[by_flight.argsort()]
