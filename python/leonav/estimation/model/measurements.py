"""The measurement equations: range rate, smoothed pseudorange and reported position."""

from __future__ import annotations

from typing import ClassVar

import numpy as np

from ...core.constants import C_M_S
from ...core.priors import NoiseParameter
from ...core.records import Array
from ...orbits.hill import ALONG, CROSS, ecef_orbit_axes
from . import geometry, ionosphere
from .measurement import Measurement, Quantities, Variances
from .oscillator import Oscillator, OscillatorWithBias
from .passes import FrameClock, FrameDrift, Multipath, Transmitter, TransmitterDrift
from .rows import Rows
from .states import Term
from .stations import ArcBias, RateMismatch, SlotOffset
from .time_bias import ReportDelay

# These are learned factors on the stated sigmas. Other programs misjudge the precision of long and
# short bursts differently.
PRECISE = NoiseParameter("precise_sigma_factor", 1.0, 1.0, 0.02, 100.0)
COARSE = NoiseParameter("coarse_sigma_factor", 1.0, 1.0, 0.02, 100.0)
PSEUDORANGES = NoiseParameter("pseudorange_sigma_factor", 1.0, 0.5, 0.5, 100.0)
# Times in whole seconds have mostly been rounded. A simulation's or a logger's may be exact.
ROUNDING = NoiseParameter("time_rounding_factor", 1.0, 3.0, 0.001, 1.5)
_PRECISE_M_S = 0.74
# This is the sigma of the range rate that the ionosphere and the weather add at the zenith. It
# grows toward the horizon.
_ATMOSPHERE_M_S = 0.009
_LOWEST_SINE = 0.03
# The ionosphere delays a burst by metres overhead, and three times that at the horizon.
_IONOSPHERE_M, _THINNEST_SINE = 5.0, 0.3
# A pass's reports place it across the track to about this, one sigma.
_VAGUE_M = 150.0


def _satellite(rows: Rows, quantities: Quantities) -> Array:
    return rows.states(quantities["time bias"][..., 0]) + quantities["orbit"]


def _by_time_bias(rows: Rows, quantities: Quantities, by_satellite: Array) -> Array:
    """Return the derivatives by the time bias, from those by the satellite's state."""
    time_bias_s = quantities["time bias"][..., 0]
    state_rate = rows.states(time_bias_s + 0.5) - rows.states(time_bias_s - 0.5)
    return geometry.dot(by_satellite, state_rate)[:, None]


class _OfPath(Measurement):
    """A measurement of the path from each row's satellite to its station."""

    row_attributes: ClassVar[tuple[str, ...]] = ("rows", "_at_reception", "_as_given")

    def __init__(
        self,
        rows: Rows,
        terms: list[Term],
        delays: list[ReportDelay],
        oscillators: list[Oscillator],
    ) -> None:
        self.epoch_s, self._oscillators = rows.epoch_s, oscillators
        self.terms = [*terms, *(one.term(rows) for one in oscillators)]
        # An ephemeris that was fitted to what its satellite has sent shares the delay of that.
        by_signal = {delay.known.signal: delay for delay in delays}
        shared = [
            by_signal.get(one.signal.name, by_signal[None]) if one.source == "broadcast" else None
            for one in rows.ephemerides
        ]
        self.rows = rows
        for delay in delays:
            self.rows, term = delay.applied(self.rows, rows.per_row([d == delay for d in shared]))
            self.terms.append(term)
        self._site_m = np.array(rows.ephemerides[0].site_m or (0.0, 0.0, 0.0))
        self._at_reception = rows.per_row([ephemeris.light_time for ephemeris in rows.ephemerides])
        self._as_given = rows.per_row(
            [ephemeris.source == "given" for ephemeris in rows.ephemerides]
        )[:, None]

    def _own(self, parameter: NoiseParameter) -> NoiseParameter:
        return parameter.of("base" if self.rows.station else None)

    def _oscillators_wander(self, of_clock_bias: bool) -> Variances:
        parts = (one.unresolved(self.rows, of_clock_bias) for one in self._oscillators)
        return {parameter: part for own in parts for parameter, part in own.items()}

    def _relative(self, quantities: Quantities) -> tuple[Array, Array]:
        """Return the receiver's position, and the satellite's state less its velocity."""
        receiver, states = quantities["receiver"], _satellite(self.rows, quantities)
        receiver_m = receiver[..., :3] + self._site_m
        heard = geometry.as_heard(receiver_m, states, self._at_reception)
        has_given = np.count_nonzero(self._as_given)
        states = np.where(self._as_given, states, heard) if has_given else heard
        states[..., 3:] -= receiver[..., 3:]
        return receiver_m, states

    def _sine(self, quantities: Quantities) -> Array:
        """Return the sines of the elevations, near enough to weight the rows."""
        receiver_m = quantities["receiver"][:, :3] + self._site_m
        sine = geometry.sine_of_elevation(receiver_m, self.rows.nominal_states)
        return np.maximum(sine, _LOWEST_SINE)


class RangeRate(_OfPath):
    """A Doppler shift, as c (1 - received / nominal frequency)."""

    shows_frequency_steps = True
    row_attributes = (*_OfPath.row_attributes, "_m_per_tecu")

    def __init__(
        self,
        rows: Rows,
        path: list[Term],
        delays: list[ReportDelay],
        oscillators: list[Oscillator],
        motion_variances: Variances,
    ) -> None:
        self._motion_variances = motion_variances
        transmitter = [kind.term(rows) for kind in (Transmitter, TransmitterDrift, Multipath)]
        of_ionosphere, self._m_per_tecu = ionosphere.terms(rows), ionosphere.metres_per_tecu(rows)
        self._has_ionosphere = bool(of_ionosphere)
        super().__init__(rows, path + transmitter + of_ionosphere, delays, oscillators)
        self.observed = np.array([one.rate_m_s for one in rows.associated])
        self.stated_m_s = np.array([one.sigma_m_s for one in rows.associated])
        # Precise and coarse rows form separate series, since coarse ones would hide a precise
        # outlier. A series spans the whole flight, since bursts that collisions have thrown off
        # their track can form a pass of their own.
        flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides])
        self.series = 2 * flights + (self.stated_m_s > _PRECISE_M_S)
        for receiver in rows.receivers[1:]:  # each radio has an offset of its own
            self.series = 2 * self.series + rows.is_from(receiver)

    def _by_ionosphere(self, receiver_m: Array, states: Array) -> Array:
        """Return the derivatives of the phase's advance, -d(M TEC)/dt, by the content and rate."""
        factor, factor_rate = ionosphere.slant_factor(receiver_m, states)
        return -self._m_per_tecu[:, None] * np.stack([factor_rate, factor], axis=-1)

    def expected(self, quantities: Quantities) -> Array:
        relative = self._relative(quantities)
        rate = geometry.doppler_rate_m_s(*relative)
        if self._has_ionosphere:
            rate += geometry.dot(self._by_ionosphere(*relative), quantities["ionosphere"])
        oscillator = quantities["oscillator"][..., 0]
        # The oscillator scales the shift as well as the carrier.
        return rate * (1 - oscillator / C_M_S) + oscillator + quantities["transmitter"][..., 0]

    def partials(self, quantities: Quantities) -> Quantities:
        receiver_m, states = self._relative(quantities)
        by_satellite = geometry.range_rate_partials(receiver_m, states)
        by_receiver = -by_satellite
        by_receiver[:, :3] += geometry.troposphere_partials(receiver_m, states)
        ones = np.ones((len(states), 1))
        # The slant factor's change with position, a thousandth of the geometry's, is left out.
        partials = {
            "receiver": by_receiver,
            "orbit": by_satellite,
            "time bias": _by_time_bias(self.rows, quantities, by_satellite),
            "oscillator": ones,
            "transmitter": ones,
        }
        if self._has_ionosphere:
            partials["ionosphere"] = self._by_ionosphere(receiver_m, states)
        return partials

    def variances(self, quantities: Quantities) -> Variances:
        is_precise, stated_m2_s2 = self.stated_m_s <= _PRECISE_M_S, self.stated_m_s**2
        of_radios: dict[NoiseParameter | None, Array] = {}
        for receiver in self.rows.receivers:  # each has a front end of its own
            own_m2_s2 = np.where(self.rows.is_from(receiver), stated_m2_s2, 0.0)
            of_radios[self._own(PRECISE).of(receiver)] = np.where(is_precise, own_m2_s2, 0.0)
            of_radios[self._own(COARSE).of(receiver)] = np.where(is_precise, 0.0, own_m2_s2)
        return {
            **of_radios,
            **self._motion_variances,
            None: (_ATMOSPHERE_M_S / self._sine(quantities)) ** 2
            + self._motion_variances.get(None, 0),
            **self._oscillators_wander(of_clock_bias=False),
            **self._rounding(quantities),
        }

    def _rounding(self, quantities: Quantities) -> Variances:
        """Return the variance of an error in time that is spread evenly over each row's step."""
        step_s = np.array([one.time_step_s for one in self.rows.associated])
        if not step_s.any():
            return {}
        acceleration_m_s2 = self.partials(quantities)["time bias"][:, 0]
        return {ROUNDING: (acceleration_m_s2 * step_s) ** 2 / 12}


class SmoothedPseudorange(_OfPath):
    """The range as the receiver's clock counts it, plus the clock biases at both ends."""

    def __init__(
        self,
        rows: Rows,
        path: list[Term],
        delays: list[ReportDelay],
        oscillator: OscillatorWithBias,
    ) -> None:
        pseudoranges = np.array([one.pseudorange for one in rows.associated])
        self.observed, self._sigma_m, age_s, slot, arc = pseudoranges.T
        clocks = [
            oscillator.clock_bias_term(rows),
            ArcBias.term(rows.station, arc),
            SlotOffset.term(rows.station, slot),
            RateMismatch.term(rows.station, np.zeros(len(rows)), age_s),
            FrameClock.term(rows),
            FrameDrift.term(rows),
        ]
        super().__init__(rows, path + clocks, delays, [oscillator])
        self.series = (3 * rows.pass_index + slot + 3 * len(rows.ephemerides) * arc).astype(int)

    def expected(self, quantities: Quantities) -> Array:
        receiver_m, states = self._relative(quantities)
        range_m = np.linalg.norm(states[..., :3] - receiver_m, axis=-1)
        range_m += geometry.troposphere_m(geometry.sine_of_elevation(receiver_m, states))
        return (
            range_m * (1 + quantities["oscillator"][..., 0] / C_M_S) + quantities["clock"][..., 0]
        )

    def partials(self, quantities: Quantities) -> Quantities:
        receiver_m, states = self._relative(quantities)
        line = states[:, :3] - receiver_m
        range_m = np.linalg.norm(line, axis=1, keepdims=True)
        by_satellite = np.hstack([line / range_m, np.zeros_like(line)])
        return {
            "receiver": -by_satellite,
            "orbit": by_satellite,
            "time bias": _by_time_bias(self.rows, quantities, by_satellite),
            "oscillator": range_m / C_M_S,
            "clock": np.ones_like(range_m),
        }

    def variances(self, quantities: Quantities) -> Variances:
        return {
            self._own(PSEUDORANGES): self._sigma_m**2,
            None: (_IONOSPHERE_M / np.maximum(self._sine(quantities), _THINNEST_SINE)) ** 2,
            **self._oscillators_wander(of_clock_bias=True),
        }


class ReportedPosition(Measurement):
    """The positions that satellites report, along the axes of their orbits.

    A report is rounded to 4 km, so beside a predicted orbit only its along-track component is
    informative. The other two are used for an orbit that was fitted to the reports, and for
    elements that are old enough to gain from them.
    """

    row_attributes = ("rows", "_direction", "_early_s")

    def __init__(
        self, rows: Rows, satellite: list[Term], reporting: Array, delay: ReportDelay
    ) -> None:
        predicted = rows.per_row(
            [ephemeris.source != "broadcast" for ephemeris in rows.ephemerides]
        )[reporting]
        is_vague = rows.per_row([one.sigmas_m[CROSS] > _VAGUE_M for one in rows.ephemerides])
        uses_all = ~predicted | is_vague[reporting]
        which, axis = np.nonzero(uses_all[:, None] | (np.arange(3) == ALONG))
        chosen = reporting[which]
        self._direction = ecef_orbit_axes(rows.nominal_states[chosen])[
            np.arange(len(axis)), :, axis
        ]
        rows, delayed = delay.applied(rows.take(chosen), np.where(predicted[which], -1.0, 0.0))
        reports = np.array([one.report for one in rows.associated])
        self._early_s, self._sigma_m = (rows.time_s - reports[:, 0])[:, None], reports[:, 4]
        self.rows, self.epoch_s, self.series = rows, rows.epoch_s, 3 * rows.pass_index + axis
        self.observed = geometry.dot(self._direction, reports[:, 1:4])
        self.terms = [*(term.take(chosen) for term in satellite), delayed]

    def expected(self, quantities: Quantities) -> Array:
        states = _satellite(self.rows, quantities)
        return geometry.dot(self._direction, states[..., :3] - self._early_s * states[..., 3:])

    def partials(self, quantities: Quantities) -> Quantities:
        by_state = np.hstack([self._direction, -self._early_s * self._direction])
        return {"orbit": by_state, "time bias": _by_time_bias(self.rows, quantities, by_state)}

    def variances(self, quantities: Quantities) -> Variances:
        return {None: self._sigma_m**2}
