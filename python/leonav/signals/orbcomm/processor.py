"""Orbcomm's back end: it gives frames their passes, their orbits and their time."""

from __future__ import annotations

import itertools
import math
from dataclasses import dataclass, field

import numpy as np

from ...association.by_label import has_label
from ...core.constants import C_M_S
from ...core.findings import Finding
from ...core.interpolation import cubic
from ...core.records import (
    AssociatedMeasurement,
    Delay,
    Ephemeris,
    Matched,
    Observation,
    Segment,
    TimeOffset,
)
from ...core.wording import notice
from ...orbits import hill
from ...orbits.ephemeris import STEP_S, Orbits
from ...orbits.propagation import drag_sigma_m, ecef_states
from .broadcast_orbit import LENGTH_S, BroadcastOrbit
from .channels import is_in_band
from .frame_counter import Frame, FrameCounter, carrier_of
from .signal import FLIGHT_MODEL_OF_ID, NORAD_BY_ID, ORBCOMM

# In the one real record that allows the test, a state held one second before its frame began. The
# prior also takes in a delay of zero.
ASSUMED_DELAY = Delay(1.0, 0.6, "one case", signal=ORBCOMM.name)
_GIVEN_SIGMA_S = 0.001
# Elements settle the delay if they are this fresh. Plain SGP4 leaves so much along the track.
_FRESH_DAYS, _ELEMENTS_FLOOR_M = 3.0, 600.0

_SEGMENT = Segment(ORBCOMM.name)
# An observation holds for the middle of its frame, which was sent about this long before it came.
_HALF_FRAME_S, _TYPICAL_FLIGHT_S = 0.5, 0.006
# Nobody has measured how closely frames follow UTC.
_TIME_SIGMA_S = 0.05
# The timeline is tied to the input's clock anew, between passes, when they are this far apart.
_MOST_APART_S = 0.5
# The accuracy of the satellites' own GPS receivers is assumed. These are Hill's six weights.
ORBIT_SIGMAS_M = np.array([10.0, 15.0, 10.0, 10.0, 2.0, 10.0])
_MIDDLE_S, _RENEW_EVERY_S = 300.0, 30.0
_DEFAULT_SIGMA_HZ = 0.1


@dataclass
class _Pass:
    """`offset_s` is Unix time less the timeline's. It is None until the orbit is confirmed."""

    pass_id: int
    sat_id: int
    carrier_hz: float
    first_s: float
    orbit: BroadcastOrbit | None = None
    offset_s: float | None = None
    sent_s: float = -math.inf
    counters: dict[float, FrameCounter] = field(default_factory=dict)


class OrbcommProcessor:
    """The `SignalProcessor` for Orbcomm's frames. It needs no elements and no clock.

    `delay_s` is how long before its frame begins an ephemeris holds, if the user knows that.
    """

    def __init__(self, orbits: Orbits, delay_s: float | None) -> None:
        self._orbits, self._arcs = orbits, itertools.count()
        self._given = None
        if delay_s is not None:
            self._given = Delay(delay_s, _GIVEN_SIGMA_S, "option", signal=ORBCOMM.name)
        self._delay: Delay | None = None
        self._passes: dict[int, _Pass] = {}
        self._time_offset: TimeOffset | None = None

    def accepts(self, observation: Observation) -> bool:
        """Tell whether an observation is an Orbcomm frame's."""
        is_ours = observation.signal in (None, ORBCOMM.name) and is_in_band(
            observation.frequency_hz
        )
        return is_ours and observation.sat_id is not None and not has_label(observation)

    def push(self, observation: Observation) -> list[Matched]:
        """Take one frame."""
        records, now_s = list[Matched](), observation.time_s
        self._passes = {n: p for n, p in self._passes.items() if abs(now_s - p.first_s) < LENGTH_S}
        sat_id, carrier_hz = observation.sat_id or 0, carrier_of(observation)
        if sat_id not in self._passes:
            pass_id = next(self._orbits.pass_ids)
            self._passes[sat_id] = _Pass(pass_id, sat_id, carrier_hz, observation.time_s)
        one = self._passes[sat_id]
        counter = one.counters.setdefault(carrier_hz, FrameCounter(self._arcs))
        frames = counter.push(observation, self._trusted_label(one, observation))
        if frames and one.offset_s is None:
            records += self._begin(one, frames[-1])
        if frames and observation.time_s >= one.sent_s + _RENEW_EVERY_S:
            one.sent_s = observation.time_s
            records.append(self._ephemeris(one))
        records += [self._measurement(one, frame) for frame in frames]
        hint = None if self._time_offset else Finding("no_ephemeris")
        return [*records, notice("ephemerides", hint, "hint")]

    def finish(self) -> list[Matched]:
        """Bring every orbit up to date."""
        return [self._ephemeris(one) for one in self._passes.values() if one.offset_s is not None]

    @staticmethod
    def _trusted_label(one: _Pass, observation: Observation) -> float | None:
        """Give any state to the pass's orbit. Return its time, if another state agrees with it."""
        unix = observation.ephemeris_unix
        if unix is None or observation.ephemeris is None:
            return None
        state = np.array(observation.ephemeris)
        if one.orbit and one.orbit.take(unix, state):
            return unix if one.orbit.is_confirmed else None
        if not (one.orbit and one.orbit.is_confirmed):
            one.orbit = BroadcastOrbit(unix, state)
        return None

    def _begin(self, one: _Pass, frame: Frame) -> list[Matched]:
        """Put a pass on the timeline, and say what is known of the time and of the delay."""
        heard, records = frame.observation, list[Matched]()
        offset_s = frame.unix + _HALF_FRAME_S + _TYPICAL_FLIGHT_S - heard.time_s
        if not self._time_offset or abs(offset_s - self._time_offset.offset_s) > _MOST_APART_S:
            self._time_offset = TimeOffset(
                _SEGMENT, offset_s, _TIME_SIGMA_S, "ephemerides", heard.start_unix
            )
            records.append(self._time_offset)
        one.offset_s = self._time_offset.offset_s
        if self._delay in (None, ASSUMED_DELAY):
            delay = self._given or self._delay_by_elements(one) or ASSUMED_DELAY
            if delay != self._delay:
                records.append(delay)
            self._delay = delay
        return records

    def _delay_by_elements(self, one: _Pass) -> Delay | None:
        """Return the delay at which a pass's states agree with the user's elements, if any."""
        source, orbit = self._orbits.elements, one.orbit
        catalog = source.catalog(orbit.epoch_unix) if orbit and source.given else None
        if not (orbit and catalog and NORAD_BY_ID.get(one.sat_id) in catalog.by_norad):
            return None
        unix = orbit.epoch_unix
        elements = catalog.nearest(NORAD_BY_ID[one.sat_id], unix)
        (sent,) = cubic(orbit.states(), np.array([(unix - orbit.first_unix) / STEP_S]))
        (predicted,) = ecef_states(elements, np.array([unix]), self._orbits.model)
        along = hill.ecef_orbit_axes(sent)[:, hill.ALONG]
        speed_m_s, age_days = float(sent[3:] @ along), elements.age_days(unix)
        delay_s = float((predicted - sent)[:3] @ along) / speed_m_s
        sigmas_m = _ELEMENTS_FLOOR_M, elements.along_sigma_m(unix), drag_sigma_m(elements, age_days)
        is_plausible = abs(delay_s - ASSUMED_DELAY.delay_s) < 3 * ASSUMED_DELAY.sigma_s
        if age_days > _FRESH_DAYS or not is_plausible:
            return None
        return Delay(delay_s, math.hypot(*sigmas_m) / speed_m_s, "elements", signal=ORBCOMM.name)

    @staticmethod
    def _ephemeris(one: _Pass) -> Ephemeris:
        assert one.orbit and one.offset_s is not None
        return Ephemeris(
            pass_id=one.pass_id,
            flight=one.pass_id,
            segment=_SEGMENT,
            name=f"ORBCOMM FM{one.sat_id + FLIGHT_MODEL_OF_ID}",
            source="broadcast",
            dated=False,
            first_s=one.orbit.first_unix - one.offset_s,
            step_s=STEP_S,
            epoch_s=one.orbit.epoch_unix - one.offset_s + _MIDDLE_S,
            states=one.orbit.states(),
            sigmas_m=ORBIT_SIGMAS_M,
            signal=ORBCOMM,
            norad=NORAD_BY_ID.get(one.sat_id),
            sat_id=one.sat_id,
            carrier_hz=one.carrier_hz,
            is_growing=True,
        )

    def _measurement(self, one: _Pass, frame: Frame) -> AssociatedMeasurement:
        heard, delay = frame.observation, frame.code_minus_carrier
        wavelength_m = C_M_S / carrier_of(heard)
        return AssociatedMeasurement(
            pass_id=one.pass_id,
            time_s=frame.unix + _HALF_FRAME_S - (one.offset_s or 0.0),
            input_s=heard.time_s,
            rate_m_s=(carrier_of(heard) - heard.frequency_hz) * wavelength_m,
            sigma_m_s=(heard.sigma_hz or _DEFAULT_SIGMA_HZ) * wavelength_m,
            sigma_stated=heard.sigma_hz is not None,
            start_unix=heard.start_unix,
            # No radio hears both bands at once, so this is never Iridium's oscillator.
            receiver=heard.receiver or ORBCOMM.name,
            code_minus_carrier=delay,
            row=heard.row,
        )
