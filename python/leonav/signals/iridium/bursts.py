"""Work out which carrier and slot a burst can be on."""

from __future__ import annotations

import math
from dataclasses import dataclass

from ...core.constants import C_M_S, DEFAULT_SIGMA_HZ
from ...core.records import Observation
from . import channels
from .channels import FRAME_S, RING_HZ

# Where nothing says how good arrival times are. One real detector's are up to 1.5 ms late.
_DEFAULT_JITTER_S = 250e-6
# Flight times differ by up to 9 ms.
FLIGHT_SPREAD_S = 0.012


def wrap_frame_s(seconds: float) -> float:
    """Return a time modulo the frame, between -45 and 45 ms."""
    return (seconds + FRAME_S / 2) % FRAME_S - FRAME_S / 2


@dataclass(frozen=True)
class ResolvedBurst:
    """A burst with its slot and carrier resolved.

    `phase_s` is the arrival less the slot's place in the frame, and `ratio` the received frequency
    over the carrier. With no arrival time, `jitter_s` is infinite and any phase will do.
    """

    observation: Observation
    slot_s: float
    phase_s: float
    carrier_hz: float
    ratio: float
    jitter_s: float

    @property
    def sigma_hz(self) -> float:
        """The frequency's sigma, stated or assumed."""
        return self.observation.sigma_hz or DEFAULT_SIGMA_HZ

    @property
    def on_curve(self) -> tuple[float, float, float]:
        """The time, and the shift and its sigma as on the ring-alert carrier."""
        return self.observation.time_s, (self.ratio - 1) * RING_HZ, self.sigma_hz

    @property
    def rate_m_s(self) -> float:
        """The range rate that the shift stands for."""
        return C_M_S * (1 - self.ratio)


def readings(observation: Observation, ratio: float | None = None) -> list[ResolvedBurst]:
    """Return the ways to read a burst, the likeliest first. `ratio` is its sender's latest."""
    frequency_hz, slots_s = observation.frequency_hz, [channels.SIMPLEX_SLOT_S]
    sent_hz = frequency_hz
    if observation.norad is not None:
        carriers = [observation.carrier_hz or RING_HZ]
    elif observation.kind == "broadcast" or not channels.is_simplex(frequency_hz):
        slot = observation.slot
        slots_s = [s for n, s in enumerate(channels.BROADCAST_SLOTS_S) if slot in (None, n)]
        if observation.sat_id is not None and slot is None:
            return []
        sent_hz = frequency_hz / (ratio or 1.0)
        carriers = [channels.nearest_broadcast_hz(sent_hz)]
        if ratio:
            carriers.append(channels.nearest_carrier_hz(sent_hz))
    elif observation.sat_id is not None:
        carriers, sent_hz = [RING_HZ], RING_HZ  # however poor the crystal
    else:
        carriers = sorted(channels.SIMPLEX_HZ, key=lambda hz: abs(hz - frequency_hz))
    arrival_s, jitter_s = observation.arrival_s, observation.arrival_sigma_s or _DEFAULT_JITTER_S
    if arrival_s is None:
        arrival_s, jitter_s, slots_s = observation.time_s, math.inf, [0.0]
    return [
        ResolvedBurst(observation, slot_s, arrival_s - slot_s, hz, frequency_hz / hz, jitter_s)
        for hz in carriers
        if abs(sent_hz - hz) < channels.MAX_SHIFT_HZ
        for slot_s in slots_s
    ]


def known_symbols(choices: list[ResolvedBurst]) -> ResolvedBurst | None:
    """Return the reading with which a burst of no known sender may begin a track.

    Only ring alerts and time bursts come steadily from every satellite.
    """
    for carrier_hz in (RING_HZ, channels.TIME_HZ):
        for burst in choices:
            is_time = burst.observation.kind == "time"
            if burst.carrier_hz == carrier_hz and not (is_time and carrier_hz == RING_HZ):
                return burst
    return None
