"""The tracks of the last half hour, as the search for their satellites needs them."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Iterator, Mapping
from dataclasses import dataclass, field

import numpy as np

from ..navigation.window import WINDOW_S
from ..orbits.elements import ElementSet
from ..records import Timing
from .curve_search import POINTS, Piece
from .passes import Pass
from .timeline import Placed
from .tracks import Track

_PIECE_S = 15.0
# The search takes the latest few tracks, which show the oscillator as it is now, and the longest.
_LATEST_PIECES, _MAX_PIECES = 4, 12
_MAX_STRAYS = 5000


@dataclass(eq=False)
class Fragment:
    """A track's bursts in one segment. `owner` is the pass of a named track.

    The bursts of any other are `waiting` until each is given to a satellite.
    """

    owner: Pass | None = None
    bursts: list[Placed] = field(default_factory=list)
    waiting: list[Placed] = field(default_factory=list)

    @property
    def segment(self) -> int:
        """The timeline's segment."""
        return self.bursts[0].segment

    @property
    def last_s(self) -> float:
        """When it was last heard."""
        return self.bursts[-1].time_s

    @property
    def span_s(self) -> float:
        """How long it has been heard."""
        return self.last_s - self.bursts[0].time_s

    @property
    def is_piece(self) -> bool:
        """Whether it is long enough to show a curve."""
        return len(self.bursts) >= POINTS and self.span_s >= _PIECE_S

    @property
    def is_stranger(self) -> bool:
        """Whether it shows a curve, and yet most of its bursts have no satellite."""
        return self.is_piece and 2 * len(self.waiting) > len(self.bursts)

    @property
    def known(self) -> ElementSet | None:
        """Its satellite, if its headers or labels have named that."""
        return self.owner.elements if self.owner and not self.owner.by_curve else None

    @property
    def unlabelled(self) -> list[Placed]:
        """The bursts that only their curve can give a satellite."""
        if self.owner is None:
            return self.waiting
        return self.bursts if self.owner.wants_a_name else []

    def piece(self, timing: Timing) -> Piece:
        """Return a few points of its curve."""
        some = [self.bursts[n] for n in np.linspace(0, len(self.bursts) - 1, POINTS, dtype=int)]
        time_s, rate_m_s = np.array([(one.time_s, one.heard.rate_m_s) for one in some]).T
        return Piece(time_s, rate_m_s, timing, self.known.norad if self.known else None)


class Fragments:
    """All recent fragments, oldest first, and the `strays` that made no track."""

    def __init__(self) -> None:
        self.strays: deque[Placed] = deque(maxlen=_MAX_STRAYS)
        self._by_track: dict[tuple[Track, int], Fragment] = {}

    def __iter__(self) -> Iterator[Fragment]:
        return iter(self._by_track.values())

    def add(self, placed: Placed, owner: Pass | None) -> list[Placed]:
        """Take a burst. If its track has just been named, return the earlier ones that waited."""
        if placed.track is None:
            self.strays.append(placed)
            return []
        fragment = self._by_track.setdefault((placed.track, placed.segment), Fragment())
        fragment.bursts.append(placed)
        fragment.owner = owner
        if owner is None:
            fragment.waiting.append(placed)
            return []
        waiting, fragment.waiting = fragment.waiting, []
        return waiting

    def expire(self, now_s: float) -> list[Fragment]:
        """Drop what is older than the window, and return the fragments among it."""
        oldest_s = now_s - WINDOW_S
        self.strays = deque((one for one in self.strays if one.time_s >= oldest_s), _MAX_STRAYS)
        old = [key for key, fragment in self._by_track.items() if fragment.last_s < oldest_s]
        return [self._by_track.pop(key) for key in old]

    def for_search(self, timings: Mapping[int, Timing], norads: Collection[int]) -> list[Fragment]:
        """Return the fragments that are most worth searching with."""
        usable = [
            one
            for one in sorted(self, key=lambda one: -one.last_s)
            if one.is_piece
            and one.segment in timings
            and (not one.known or one.known.norad in norads)
        ]
        offsets_s = [timings[one.segment].offset_s for one in usable]
        usable = [
            f for f, s in zip(usable, offsets_s, strict=True) if abs(s - offsets_s[0]) < WINDOW_S
        ]
        longest = sorted(usable[_LATEST_PIECES:], key=lambda one: -one.span_s)
        return (usable[:_LATEST_PIECES] + longest)[:_MAX_PIECES]
