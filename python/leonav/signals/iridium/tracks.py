"""Sort Iridium bursts by sender, with no knowledge of where the receiver is.

A satellite's bursts lie on one smooth Doppler curve. They also leave on one 90 ms grid, so their
arrival times modulo 90 ms move at the rate that the shift dictates. Both tie a burst with no
readable header to a track, and the second shows when samples have been lost. The back
end sorts all bursts with it, and the front end the ring alerts that aid its detection.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from ...core.records import Observation
from .bursts import FLIGHT_SPREAD_S, ResolvedBurst, known_symbols, readings, wrap_frame_s
from .channels import RING_HZ
from .doppler_curve import Curve

_FORGET_AFTER_S = 240.0
_LONGEST_PASS_S = 1080.0
# After this long a curve's gate is kilohertz wide, and would take in another satellite.
_COAST_S = 45.0
_MAX_RATE_HZ_S = 400.0
_WRONG_FREQUENCY_HZ = 2500.0
# Covers the turn of the Doppler curve, and a sample clock that does not share the tuner's crystal.
_PHASE_SLACK = 60e-6
_MAX_UNNAMED = 40
# Any three bursts make a curve, so it takes more to make a track.
_BURSTS_TO_CONFIRM = 6
_MISSES_TO_RESTART = 3
# In -2 log likelihood: two tracks that are this close both have a claim to a burst.
_TOO_CLOSE = 5.0
# A track that ends so shortly before its curve goes on, up to so far ahead, was cut by a loss.
_ABRUPT_S, _LONGEST_SKIP_S = 8.0, 30.0


@dataclass(eq=False)
class Track:
    """One satellite's bursts, through one pass or a part of it.

    It is *named* once a header or a table's label tells it from the others, and until it is
    confirmed its bursts are `waiting`. `continues` is a track whose curve it continued at another
    phase.
    """

    first_s: float
    last: ResolvedBurst
    curve: Curve
    sat_id: int | None = None
    norad: int | None = None
    phase_known: bool = True
    waiting: list[ResolvedBurst] = field(default_factory=list)
    continues: Track | None = None
    misses: int = 0

    @property
    def named(self) -> bool:
        """Whether its bursts say who sent them."""
        return self.sat_id is not None or self.norad is not None

    def silent_s(self, burst: ResolvedBurst) -> float:
        """Return the time from its last burst to another."""
        return abs(burst.phase_s - self.last.phase_s)

    def phase_miss_s(self, burst: ResolvedBurst) -> float:
        """Return how much later than expected a burst came."""
        elapsed_s = burst.phase_s - self.last.phase_s
        return wrap_frame_s(elapsed_s * (burst.ratio + self.last.ratio) / 2)

    def phase_slack_s(self, burst: ResolvedBurst) -> float:
        """Return the largest miss that needs no lost samples to explain it."""
        return (
            50e-6 + 4 * (burst.jitter_s + self.last.jitter_s) + _PHASE_SLACK * self.silent_s(burst)
        )

    def in_phase(self, burst: ResolvedBurst) -> bool:
        """Tell whether a burst came when this satellite's would."""
        return self.phase_known and abs(self.phase_miss_s(burst)) < self.phase_slack_s(burst)

    def frequency_fits(self, burst: ResolvedBurst) -> bool:
        """Tell, very loosely, whether a burst's Doppler can follow the last one's."""
        slack_hz = _WRONG_FREQUENCY_HZ + _MAX_RATE_HZ_S * self.silent_s(burst)
        return abs(burst.ratio - self.last.ratio) * RING_HZ < slack_hz

    def misfit(self, burst: ResolvedBurst) -> float:
        """Return how badly a burst fits the curve, or infinity if it cannot be on it."""
        if self.silent_s(burst) > _COAST_S or not self.frequency_fits(burst):
            return math.inf
        return self.curve.misfit(*burst.on_curve)

    def take(self, burst: ResolvedBurst) -> None:
        """Make a burst the last one. A curve that keeps missing begins again."""
        self.last, self.phase_known = burst, True
        self.misses = 0 if self.curve.extend(*burst.on_curve) else self.misses + 1
        if self.misses == _MISSES_TO_RESTART:
            self.curve, self.misses = Curve(*burst.on_curve), 0


def _track_from(burst: ResolvedBurst) -> Track:
    return Track(burst.phase_s, burst, Curve(*burst.on_curve))


@dataclass(frozen=True)
class TrackedBurst:
    """A burst and its track, if it has one. `after_loss` marks the first after lost samples."""

    track: Track | None
    burst: ResolvedBurst
    after_loss: bool = False


class Tracker:
    """Assigns bursts to tracks, as they come.

    `slips` tells how much faster the frame grid has lately run than the carriers imply.
    """

    def __init__(self, bursts_to_confirm: int = _BURSTS_TO_CONFIRM) -> None:
        self._bursts_to_confirm = bursts_to_confirm
        self._named: dict[tuple[int | None, int | None], Track] = {}
        self._unnamed: list[Track] = []
        self._suspect: tuple[Track, ResolvedBurst, float] | None = None
        self._has_lost_samples = False
        self.slips: deque[float] = deque(maxlen=200)

    def lose_phase(self) -> None:
        """Note that an unknown number of samples has been lost."""
        for track in self._named.values():
            track.phase_known = False
        self._unnamed.clear()
        self._suspect = None
        self._has_lost_samples = True

    def assign(self, observation: Observation) -> list[TrackedBurst]:
        """Return the bursts that have now found a track, or never will: usually just this one."""
        name = (
            (observation.sat_id, None) if observation.norad is None else (None, observation.norad)
        )
        if name == (None, None):
            self._named = {n: t for n, t in self._named.items() if self._alive(t, observation)}
            return self._expire(observation.time_s) + self._assign_unnamed(readings(observation))
        track = self._named.get(name)
        if track and not self._alive(track, observation):
            track = None
        recent = track and abs(observation.time_s - track.last.phase_s) < _COAST_S
        choices = readings(observation, track.last.ratio if track and recent else None)
        if not choices:
            return []
        if track is None:
            return self._start(name, choices[0])
        burst = next(filter(track.frequency_fits, choices), choices[0])
        # A ring alert's carrier is certain, so it can correct a track. A broadcast's is not.
        less_sure = observation.kind != "ring" and track.last.observation.kind == "ring"
        if less_sure and not track.frequency_fits(burst):
            return []
        return self._extend(track, burst)

    def flush(self) -> list[TrackedBurst]:
        """Give up on the tracks that are not confirmed."""
        return self._expire(math.inf)

    @staticmethod
    def _alive(track: Track, observation: Observation) -> bool:
        silent_s = abs(observation.time_s - track.last.phase_s)
        return silent_s < _FORGET_AFTER_S and observation.time_s - track.first_s < _LONGEST_PASS_S

    def _assigned(self, track: Track, bursts: list[ResolvedBurst]) -> list[TrackedBurst]:
        is_after_loss, self._has_lost_samples = self._has_lost_samples, False
        return [
            TrackedBurst(track, burst, is_after_loss and not n) for n, burst in enumerate(bursts)
        ]

    def _accept(self, track: Track, burst: ResolvedBurst) -> list[TrackedBurst]:
        track.take(burst)
        bursts, track.waiting = [*track.waiting, burst], []
        return self._assigned(track, bursts)

    def _start(
        self, name: tuple[int | None, int | None], burst: ResolvedBurst
    ) -> list[TrackedBurst]:
        fits = [t for t in self._unnamed if t.in_phase(burst) and t.misfit(burst) < math.inf]
        track = min(fits, key=lambda one: one.misfit(burst), default=_track_from(burst))
        self._unnamed = [other for other in self._unnamed if other is not track]
        self._named[name] = track
        track.sat_id, track.norad = name
        return self._accept(track, burst)

    def _note_slip(self, track: Track, burst: ResolvedBurst) -> None:
        elapsed_s = burst.phase_s - track.last.phase_s
        if max(0.05, 1e4 * burst.jitter_s) < elapsed_s < 10:
            self.slips.append(track.phase_miss_s(burst) / elapsed_s)

    def _extend(self, track: Track, burst: ResolvedBurst) -> list[TrackedBurst]:
        if not track.phase_known:
            return self._accept(track, burst)
        miss_s, slack_s = track.phase_miss_s(burst), track.phase_slack_s(burst) + 200e-6
        self._note_slip(track, burst)
        suspect, self._suspect = self._suspect, None
        if abs(miss_s) < slack_s:
            return self._accept(track, burst)
        # One burst off the grid may be a wrong id. Two that are off by the same show a loss.
        if suspect and abs(wrap_frame_s(miss_s - suspect[2])) < 2 * slack_s:
            self.lose_phase()
            return self._accept(*suspect[:2]) + self._accept(track, burst)
        self._suspect = track, burst, miss_s
        return []

    def _expire(self, now_s: float) -> list[TrackedBurst]:
        self._unnamed.sort(key=lambda track: (bool(track.waiting), -track.last.phase_s))
        live = [t for t in self._unnamed[:_MAX_UNNAMED] if abs(now_s - t.last.phase_s) < _COAST_S]
        ended, self._unnamed = [t for t in self._unnamed if t not in live], live
        return [TrackedBurst(None, burst) for track in ended for burst in track.waiting]

    def _assign_unnamed(self, choices: list[ResolvedBurst]) -> list[TrackedBurst]:
        claims, out_of_phase = [], None
        for track in (*self._named.values(), *self._unnamed):
            for burst in choices:
                if (misfit := track.misfit(burst)) < math.inf:
                    if track.in_phase(burst):
                        claims.append((bool(track.waiting), misfit, track, burst))
                    elif not track.waiting:
                        out_of_phase = track
        claims.sort(key=lambda claim: claim[:2])
        if not claims:
            if first := known_symbols(choices):
                track = _track_from(first)
                track.waiting, track.continues = [first], out_of_phase
                self._unnamed.append(track)
            return []
        tentative, misfit, track, burst = claims[0]
        if tentative:
            track.take(burst)
            track.waiting.append(burst)
            return self._confirm(track) if len(track.waiting) == self._bursts_to_confirm else []
        if any(not c[0] and c[2] is not track and c[1] < misfit + _TOO_CLOSE for c in claims[1:]):
            return [TrackedBurst(None, burst)]
        self._note_slip(track, burst)
        return self._accept(track, burst)

    def _follows_a_loss(self, track: Track, predecessor: Track | None) -> bool:
        """Tell whether all tracks have ended, and a new one takes up the curve of one of them."""
        others = [
            t for t in (*self._named.values(), *self._unnamed) if t is not track and not t.waiting
        ]
        if any(other.last.phase_s > track.first_s for other in others):
            return False
        return (predecessor is not None and predecessor.phase_known) or any(
            track.first_s - other.last.phase_s < _ABRUPT_S
            and not other.in_phase(track.last)
            and 0 < (other.curve.skipped_s(track.curve) or 0) < _LONGEST_SKIP_S
            for other in others
        )

    def _confirm(self, track: Track) -> list[TrackedBurst]:
        bursts, track.waiting = track.waiting, []
        predecessor, track.continues = track.continues, None
        for other in (*self._named.values(), *self._unnamed):
            apart_s = abs(wrap_frame_s(track.last.phase_s - other.last.phase_s))
            off_grid = apart_s > FLIGHT_SPREAD_S + 4 * track.last.jitter_s
            if off_grid and not other.waiting and other.last.phase_s > bursts[1].phase_s:
                self._unnamed.remove(track)  # another slot's bursts, or an alias
                return []
        if self._follows_a_loss(track, predecessor):
            self.lose_phase()
            self._unnamed.append(track)
        return self._assigned(track, bursts)
