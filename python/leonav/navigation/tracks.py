"""Sort Iridium bursts by sender, with no knowledge of where the receiver is.

All bursts leave on one 90 ms grid, so a satellite's arrival times modulo 90 ms move smoothly, at
the rate that its Doppler shift dictates. That ties a burst with no readable header to its
satellite, and it shows when samples have been lost.
"""

from __future__ import annotations

from collections import deque
from dataclasses import dataclass, field

from ..iridium import channels
from ..iridium.channels import FRAME_S, RING_HZ
from ..records import Observation

_FORGET_AFTER_S = 240.0
_LONGEST_PASS_S = 1080.0
_COAST_S = 30.0
_MAX_RATE_HZ_S = 400.0
_WRONG_FREQUENCY_HZ = 2500.0
# Covers the turn of the Doppler curve, and a sample clock that does not share the tuner's crystal.
_PHASE_SLACK = 60e-6
_MAX_UNNAMED = 8


def wrap_frame_s(seconds: float) -> float:
    """Return a time modulo the frame, between -45 and 45 ms."""
    return (seconds + FRAME_S / 2) % FRAME_S - FRAME_S / 2


@dataclass(frozen=True)
class Heard:
    """A burst with its slot and carrier resolved.

    `phase_s` is the arrival less the slot's place in the frame, and `ratio` the received frequency
    over the carrier.
    """

    observation: Observation
    slot_s: float
    phase_s: float
    carrier_hz: float
    ratio: float
    jitter_s: float


@dataclass(eq=False)
class Track:
    """One satellite's bursts through one pass."""

    sat_id: int | None
    first_s: float
    last: Heard
    phase_known: bool = True
    waiting: deque[Heard] = field(default_factory=lambda: deque(maxlen=500))

    def phase_miss_s(self, heard: Heard) -> float:
        """Return how much later than expected a burst came."""
        elapsed_s = heard.phase_s - self.last.phase_s
        return wrap_frame_s(elapsed_s * (heard.ratio + self.last.ratio) / 2)

    def phase_slack_s(self, heard: Heard) -> float:
        """Return the largest miss that needs no lost samples to explain it."""
        jitter_s = 4 * (heard.jitter_s + self.last.jitter_s)
        return 50e-6 + jitter_s + _PHASE_SLACK * abs(heard.phase_s - self.last.phase_s)

    def frequency_fits(self, heard: Heard) -> bool:
        """Tell whether a burst's Doppler can follow the last one's."""
        slack_hz = _WRONG_FREQUENCY_HZ + _MAX_RATE_HZ_S * abs(heard.phase_s - self.last.phase_s)
        return abs(heard.ratio - self.last.ratio) * RING_HZ < slack_hz

    def continues_with(self, heard: Heard) -> bool:
        """Tell whether a burst belongs here by its time and frequency alone."""
        return (
            self.phase_known
            and abs(heard.phase_s - self.last.phase_s) < _COAST_S
            and abs(self.phase_miss_s(heard)) < self.phase_slack_s(heard)
            and self.frequency_fits(heard)
        )


@dataclass(frozen=True)
class Assigned:
    """A burst and its track. `after_jump` marks the first burst after lost samples."""

    track: Track
    heard: Heard
    after_jump: bool = False


def _readings(observation: Observation, track: Track | None) -> list[Heard]:
    """Return the carriers that a burst can be on, the likeliest first."""
    assert observation.arrival_s is not None
    frequency_hz = observation.frequency_hz
    slot_s = channels.SIMPLEX_SLOT_S
    if observation.kind == "broadcast":
        if observation.slot is None:
            return []
        slot_s = channels.BROADCAST_SLOTS_S[observation.slot]
        carriers = [channels.nearest_broadcast_hz(frequency_hz)]
        if track and abs(observation.arrival_s - track.last.phase_s) < _COAST_S:
            carriers.append(channels.nearest_carrier_hz(frequency_hz / track.last.ratio))
    elif observation.sat_id is not None:
        carriers = [RING_HZ]
    else:
        carriers = sorted(channels.SIMPLEX_HZ, key=lambda hz: abs(hz - frequency_hz))
    jitter_s = observation.arrival_sigma_s or 60e-6
    return [
        Heard(observation, slot_s, observation.arrival_s - slot_s, hz, frequency_hz / hz, jitter_s)
        for hz in carriers
        if abs(frequency_hz - hz) < channels.MAX_SHIFT_HZ
    ]


class Tracker:
    """Assigns bursts to tracks, as they come."""

    def __init__(self) -> None:
        self._named: dict[int, Track] = {}
        self._unnamed: list[Track] = []
        self._suspect: tuple[Track, Heard, float] | None = None
        self._jumped = False
        self._slips: deque[float] = deque(maxlen=200)

    @property
    def clock_mismatch(self) -> float:
        """How much faster the frame grid runs than the carriers imply, as a fraction."""
        return sorted(self._slips)[len(self._slips) // 2] if len(self._slips) >= 20 else 0.0

    def lose_phase(self) -> None:
        """Note that an unknown number of samples has been lost."""
        for track in self._named.values():
            track.phase_known = False
        self._unnamed.clear()
        self._suspect = None
        self._jumped = True

    def assign(self, observation: Observation) -> list[Assigned]:
        """Return the bursts whose sender is now known: usually just this one."""
        if observation.sat_id is None:
            self._named = {n: t for n, t in self._named.items() if self._alive(t, observation)}
            return self._assign_unnamed(_readings(observation, None))
        track = self._named.get(observation.sat_id)
        if track and not self._alive(track, observation):
            track = None
        readings = _readings(observation, track)
        if not readings:
            return []
        if track is None:
            return self._start(observation.sat_id, readings[0])
        heard = next(filter(track.frequency_fits, readings), readings[0])
        # A ring alert's carrier is certain, so it can correct a track. A broadcast's is not.
        less_sure = observation.kind != "ring" and track.last.observation.kind == "ring"
        if less_sure and not track.frequency_fits(heard):
            return []
        return self._extend(track, heard)

    @staticmethod
    def _alive(track: Track, observation: Observation) -> bool:
        silent_s = abs(observation.time_s - track.last.phase_s)
        return silent_s < _FORGET_AFTER_S and observation.time_s - track.first_s < _LONGEST_PASS_S

    def _accept(self, track: Track, heard: Heard) -> Assigned:
        track.last, track.phase_known = heard, True
        jumped, self._jumped = self._jumped, False
        return Assigned(track, heard, jumped)

    def _start(self, sat_id: int, heard: Heard) -> list[Assigned]:
        track = next((t for t in self._unnamed if t.continues_with(heard)), None)
        if track:
            self._unnamed.remove(track)
        track = self._named[sat_id] = track or Track(None, heard.phase_s, heard)
        track.sat_id = sat_id
        earlier = list(track.waiting)
        track.waiting.clear()
        return [self._accept(track, one) for one in [*earlier, heard]]

    def _extend(self, track: Track, heard: Heard) -> list[Assigned]:
        if not track.phase_known:
            return [self._accept(track, heard)]
        miss_s, slack_s = track.phase_miss_s(heard), track.phase_slack_s(heard) + 200e-6
        elapsed_s = heard.phase_s - track.last.phase_s
        if max(0.05, 1e4 * heard.jitter_s) < elapsed_s < 10:
            self._slips.append(miss_s / elapsed_s)
        suspect, self._suspect = self._suspect, None
        if abs(miss_s) < slack_s:
            return [self._accept(track, heard)]
        # One burst off the grid may be a wrong id. Two that are off by the same are a jump.
        if suspect and abs(wrap_frame_s(miss_s - suspect[2])) < 2 * slack_s:
            self.lose_phase()
            return [self._accept(*suspect[:2]), self._accept(track, heard)]
        self._suspect = track, heard, miss_s
        return []

    def _assign_unnamed(self, readings: list[Heard]) -> list[Assigned]:
        for tracks in (self._named.values(), self._unnamed):
            fits = [(t, heard) for t in tracks for heard in readings if t.continues_with(heard)]
            if len(fits) > 1:
                return []
            if fits:
                track, heard = fits[0]
                if track.sat_id is not None:
                    return [self._accept(track, heard)]
                track.last = heard
                track.waiting.append(heard)
                return []
        if readings:
            track = Track(None, readings[0].phase_s, readings[0])
            track.waiting.append(readings[0])
            self._unnamed.sort(key=lambda other: -other.last.phase_s)
            self._unnamed[_MAX_UNNAMED - 1 :] = [track]
        return []
