"""Sort Iridium bursts by sender, with no knowledge of where the receiver is.

A satellite's bursts lie on one smooth Doppler curve. They also leave on one 90 ms grid, so their
arrival times modulo 90 ms move at the rate that the shift dictates. Both tie a burst with no
readable header to a track, and the second shows when samples have been lost.
"""

from __future__ import annotations

import math
from collections import deque
from dataclasses import dataclass, field

from ..iridium.channels import RING_HZ
from ..iridium.curve import Curve
from ..records import Observation
from .bursts import FLIGHT_SPREAD_S, Heard, opening, readings, wrap_frame_s

_FORGET_AFTER_S = 240.0
_LONGEST_PASS_S = 1080.0
# After this long a curve's gate is kilohertz wide, and would take in a stranger.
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
    confirmed its bursts are `waiting`. `heir_of` is a track whose curve it continued at another
    phase.
    """

    first_s: float
    last: Heard
    curve: Curve
    sat_id: int | None = None
    norad: int | None = None
    phase_known: bool = True
    waiting: list[Heard] = field(default_factory=list)
    heir_of: Track | None = None
    misses: int = 0

    @property
    def named(self) -> bool:
        """Whether its bursts say who sent them."""
        return self.sat_id is not None or self.norad is not None

    def silent_s(self, heard: Heard) -> float:
        """Return the time from its last burst to another."""
        return abs(heard.phase_s - self.last.phase_s)

    def phase_miss_s(self, heard: Heard) -> float:
        """Return how much later than expected a burst came."""
        elapsed_s = heard.phase_s - self.last.phase_s
        return wrap_frame_s(elapsed_s * (heard.ratio + self.last.ratio) / 2)

    def phase_slack_s(self, heard: Heard) -> float:
        """Return the largest miss that needs no lost samples to explain it."""
        return (
            50e-6 + 4 * (heard.jitter_s + self.last.jitter_s) + _PHASE_SLACK * self.silent_s(heard)
        )

    def in_phase(self, heard: Heard) -> bool:
        """Tell whether a burst came when this satellite's would."""
        return self.phase_known and abs(self.phase_miss_s(heard)) < self.phase_slack_s(heard)

    def frequency_fits(self, heard: Heard) -> bool:
        """Tell, very loosely, whether a burst's Doppler can follow the last one's."""
        slack_hz = _WRONG_FREQUENCY_HZ + _MAX_RATE_HZ_S * self.silent_s(heard)
        return abs(heard.ratio - self.last.ratio) * RING_HZ < slack_hz

    def misfit(self, heard: Heard) -> float:
        """Return how badly a burst fits the curve, or infinity if it cannot be on it."""
        if self.silent_s(heard) > _COAST_S or not self.frequency_fits(heard):
            return math.inf
        return self.curve.misfit(*heard.on_curve)

    def take(self, heard: Heard) -> None:
        """Make a burst the last one. A curve that keeps missing begins again."""
        self.last, self.phase_known = heard, True
        self.misses = 0 if self.curve.extend(*heard.on_curve) else self.misses + 1
        if self.misses == _MISSES_TO_RESTART:
            self.curve, self.misses = Curve(*heard.on_curve), 0


def _track_from(heard: Heard) -> Track:
    return Track(heard.phase_s, heard, Curve(*heard.on_curve))


@dataclass(frozen=True)
class Assigned:
    """A burst and its track, if it has one. `after_jump` marks the first after lost samples."""

    track: Track | None
    heard: Heard
    after_jump: bool = False


class Tracker:
    """Assigns bursts to tracks, as they come.

    `slips` tells how much faster the frame grid has lately run than the carriers imply.
    """

    def __init__(self) -> None:
        self._named: dict[tuple[int | None, int | None], Track] = {}
        self._unnamed: list[Track] = []
        self._suspect: tuple[Track, Heard, float] | None = None
        self._jumped = False
        self.slips: deque[float] = deque(maxlen=200)

    def lose_phase(self) -> None:
        """Note that an unknown number of samples has been lost."""
        for track in self._named.values():
            track.phase_known = False
        self._unnamed.clear()
        self._suspect = None
        self._jumped = True

    def assign(self, observation: Observation) -> list[Assigned]:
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
        heard = next(filter(track.frequency_fits, choices), choices[0])
        # A ring alert's carrier is certain, so it can correct a track. A broadcast's is not.
        less_sure = observation.kind != "ring" and track.last.observation.kind == "ring"
        if less_sure and not track.frequency_fits(heard):
            return []
        return self._extend(track, heard)

    def flush(self) -> list[Assigned]:
        """Give up on the tracks that are not confirmed."""
        return self._expire(math.inf)

    @staticmethod
    def _alive(track: Track, observation: Observation) -> bool:
        silent_s = abs(observation.time_s - track.last.phase_s)
        return silent_s < _FORGET_AFTER_S and observation.time_s - track.first_s < _LONGEST_PASS_S

    def _assigned(self, track: Track, bursts: list[Heard]) -> list[Assigned]:
        jumped, self._jumped = self._jumped, False
        return [Assigned(track, heard, jumped and not n) for n, heard in enumerate(bursts)]

    def _accept(self, track: Track, heard: Heard) -> list[Assigned]:
        track.take(heard)
        bursts, track.waiting = [*track.waiting, heard], []
        return self._assigned(track, bursts)

    def _start(self, name: tuple[int | None, int | None], heard: Heard) -> list[Assigned]:
        fits = [t for t in self._unnamed if t.in_phase(heard) and t.misfit(heard) < math.inf]
        track = min(fits, key=lambda one: one.misfit(heard), default=_track_from(heard))
        self._unnamed = [other for other in self._unnamed if other is not track]
        self._named[name] = track
        track.sat_id, track.norad = name
        return self._accept(track, heard)

    def _note_slip(self, track: Track, heard: Heard) -> None:
        elapsed_s = heard.phase_s - track.last.phase_s
        if max(0.05, 1e4 * heard.jitter_s) < elapsed_s < 10:
            self.slips.append(track.phase_miss_s(heard) / elapsed_s)

    def _extend(self, track: Track, heard: Heard) -> list[Assigned]:
        if not track.phase_known:
            return self._accept(track, heard)
        miss_s, slack_s = track.phase_miss_s(heard), track.phase_slack_s(heard) + 200e-6
        self._note_slip(track, heard)
        suspect, self._suspect = self._suspect, None
        if abs(miss_s) < slack_s:
            return self._accept(track, heard)
        # One burst off the grid may be a wrong id. Two that are off by the same are a jump.
        if suspect and abs(wrap_frame_s(miss_s - suspect[2])) < 2 * slack_s:
            self.lose_phase()
            return self._accept(*suspect[:2]) + self._accept(track, heard)
        self._suspect = track, heard, miss_s
        return []

    def _expire(self, now_s: float) -> list[Assigned]:
        self._unnamed.sort(key=lambda track: (bool(track.waiting), -track.last.phase_s))
        live = [t for t in self._unnamed[:_MAX_UNNAMED] if abs(now_s - t.last.phase_s) < _COAST_S]
        ended, self._unnamed = [t for t in self._unnamed if t not in live], live
        return [Assigned(None, heard) for track in ended for heard in track.waiting]

    def _assign_unnamed(self, choices: list[Heard]) -> list[Assigned]:
        claims, out_of_phase = [], None
        for track in (*self._named.values(), *self._unnamed):
            for heard in choices:
                if (misfit := track.misfit(heard)) < math.inf:
                    if track.in_phase(heard):
                        claims.append((bool(track.waiting), misfit, track, heard))
                    elif not track.waiting:
                        out_of_phase = track
        claims.sort(key=lambda claim: claim[:2])
        if not claims:
            if first := opening(choices):
                track = _track_from(first)
                track.waiting, track.heir_of = [first], out_of_phase
                self._unnamed.append(track)
            return []
        tentative, misfit, track, heard = claims[0]
        if tentative:
            track.take(heard)
            track.waiting.append(heard)
            return self._confirm(track) if len(track.waiting) == _BURSTS_TO_CONFIRM else []
        if any(not c[0] and c[2] is not track and c[1] < misfit + _TOO_CLOSE for c in claims[1:]):
            return [Assigned(None, heard)]
        self._note_slip(track, heard)
        return self._accept(track, heard)

    def _follows_a_loss(self, track: Track, elder: Track | None) -> bool:
        """Tell whether all tracks have ended, and a new one takes up the curve of one of them."""
        others = [
            t for t in (*self._named.values(), *self._unnamed) if t is not track and not t.waiting
        ]
        if any(other.last.phase_s > track.first_s for other in others):
            return False
        return (elder is not None and elder.phase_known) or any(
            track.first_s - other.last.phase_s < _ABRUPT_S
            and not other.in_phase(track.last)
            and 0 < (other.curve.skipped_s(track.curve) or 0) < _LONGEST_SKIP_S
            for other in others
        )

    def _confirm(self, track: Track) -> list[Assigned]:
        bursts, track.waiting = track.waiting, []
        elder, track.heir_of = track.heir_of, None
        for other in (*self._named.values(), *self._unnamed):
            apart_s = abs(wrap_frame_s(track.last.phase_s - other.last.phase_s))
            off_grid = apart_s > FLIGHT_SPREAD_S + 4 * track.last.jitter_s
            if off_grid and not other.waiting and other.last.phase_s > bursts[1].phase_s:
                self._unnamed.remove(track)  # another slot's bursts, or an alias
                return []
        if self._follows_a_loss(track, elder):
            self.lose_phase()
            self._unnamed.append(track)
        return self._assigned(track, bursts)
