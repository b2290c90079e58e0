"""Recent tracklets: runs of bursts that came from one satellite, which may not be known yet."""

from __future__ import annotations

from collections import deque
from collections.abc import Collection, Hashable, Iterator, Mapping
from dataclasses import dataclass, field
from typing import Protocol

import numpy as np

from ..core.records import AssociatedMeasurement, Segment, TimeOffset
from ..estimation.window import WINDOW_S
from ..orbits.elements import ElementSet
from .search import POINTS, SampledCurve

# A detection's measurement has this in place of a pass's id until it is associated.
NO_PASS = -1
_SHORTEST_CURVE_S = 15.0
# The search takes the latest few curves, which show the oscillator as it is now, and the longest.
_LATEST_CURVES, _MAX_CURVES = 4, 12
_MAX_UNTRACKED = 5000


@dataclass(frozen=True)
class Detection:
    """A burst on a segment of the timeline.

    If `is_emission_time`, its time is that at which it was sent, and otherwise that of reception.
    """

    measurement: AssociatedMeasurement
    segment: Segment
    is_emission_time: bool

    @property
    def time_s(self) -> float:
        """Its time on the timeline."""
        return self.measurement.time_s


class LabelledPass(Protocol):
    """The pass of a track whose bursts carry a label, such as the id in a header."""

    elements: ElementSet | None
    by_curve: bool

    @property
    def needs_curve(self) -> bool:
        """Whether only its Doppler curve can tell which element set is its satellite's."""


@dataclass(eq=False)
class Tracklet:
    """One track's detections in one segment.

    If the track carries a label, `owner` is its pass. Otherwise each detection is `waiting` until
    it is given to a satellite.
    """

    owner: LabelledPass | None = None
    detections: list[Detection] = field(default_factory=list)
    waiting: list[Detection] = field(default_factory=list)

    @property
    def segment(self) -> Segment:
        """The timeline's segment."""
        return self.detections[0].segment

    @property
    def last_s(self) -> float:
        """The time of its last detection."""
        return self.detections[-1].time_s

    @property
    def span_s(self) -> float:
        """The time from its first detection to its last."""
        return self.last_s - self.detections[0].time_s

    @property
    def shows_curve(self) -> bool:
        """Whether it is long enough to show a Doppler curve."""
        return len(self.detections) >= POINTS and self.span_s >= _SHORTEST_CURVE_S

    @property
    def is_unexplained(self) -> bool:
        """Whether it shows a curve, and yet most of its detections have no satellite."""
        return self.shows_curve and 2 * len(self.waiting) > len(self.detections)

    @property
    def known(self) -> ElementSet | None:
        """Its satellite, if headers or labels have named that."""
        return self.owner.elements if self.owner and not self.owner.by_curve else None

    @property
    def unlabelled(self) -> list[Detection]:
        """The detections that only their curve can give a satellite."""
        if self.owner is None:
            return self.waiting
        return self.detections if self.owner.needs_curve else []

    def curve(self, time_offset: TimeOffset) -> SampledCurve:
        """Return a few evenly spread points of its curve."""
        chosen = np.linspace(0, len(self.detections) - 1, POINTS, dtype=int)
        measurements = [self.detections[index].measurement for index in chosen]
        time_s, rate_m_s = np.array([(one.time_s, one.rate_m_s) for one in measurements]).T
        return SampledCurve(time_s, rate_m_s, time_offset, self.known.norad if self.known else None)


class Tracklets:
    """The tracklets of the last half hour, oldest first, and the detections with no track."""

    def __init__(self) -> None:
        self.untracked: deque[Detection] = deque(maxlen=_MAX_UNTRACKED)
        self._by_track: dict[tuple[Hashable, Segment], Tracklet] = {}

    def __iter__(self) -> Iterator[Tracklet]:
        return iter(self._by_track.values())

    def add(
        self, detection: Detection, track: Hashable | None, owner: LabelledPass | None
    ) -> list[Detection]:
        """Take a detection. If its track has just got a label, return those that were waiting."""
        if track is None:
            self.untracked.append(detection)
            return []
        tracklet = self._by_track.setdefault((track, detection.segment), Tracklet())
        tracklet.detections.append(detection)
        tracklet.owner = owner
        if owner is None:
            tracklet.waiting.append(detection)
            return []
        waiting, tracklet.waiting = tracklet.waiting, []
        return waiting

    def expire(self, now_s: float) -> list[Tracklet]:
        """Drop what is older than the window, and return the tracklets among it."""
        oldest_s = now_s - WINDOW_S
        recent = (one for one in self.untracked if one.time_s >= oldest_s)
        self.untracked = deque(recent, _MAX_UNTRACKED)
        old = [key for key, tracklet in self._by_track.items() if tracklet.last_s < oldest_s]
        return [self._by_track.pop(key) for key in old]

    def for_search(
        self, time_offsets: Mapping[Segment, TimeOffset], norads: Collection[int]
    ) -> list[Tracklet]:
        """Return the tracklets that are most worth searching with, the latest first."""
        usable = [
            one
            for one in sorted(self, key=lambda one: -one.last_s)
            if one.shows_curve
            and one.segment in time_offsets
            and (not one.known or one.known.norad in norads)
        ]
        if not usable:
            return []
        # Segments may be days apart, and one table of orbits covers only the latest.
        latest_s = time_offsets[usable[0].segment].offset_s
        usable = [t for t in usable if abs(time_offsets[t.segment].offset_s - latest_s) < WINDOW_S]
        longest = sorted(usable[_LATEST_CURVES:], key=lambda one: -one.span_s)
        return (usable[:_LATEST_CURVES] + longest)[:_MAX_CURVES]
