"""Follow ring alerts on the 90 ms grid, to know where the next ones will be.

It needs no header, no elements and no fix. A satellite's shift lies on a smooth curve, and the
shift says how its arrivals move against the grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....records import Array, Observation
from ..channels import BROADCAST_SLOTS_S, FRAME_S, RING_HZ, SIMPLEX_SLOT_S
from ..doppler_curve import Curve

_ALERTS_TO_CONFIRM, _MOST_TRACKS = 3, 24
# A beam's turn comes every 4.32 s. A track lives on what the blind search finds, never on its own
# weak alerts alone, so it cannot go on following noise or a spur.
_UNCONFIRMED_S, _UNHEARD_S = 10.0, 30.0
_MAX_RATE_HZ_S, _ANY_MISS_HZ = 400.0, 300.0
# A satellite's beams arrive together to some microseconds. The sample clock may have a crystal of
# its own, and then runs at another rate than the shift implies, and wanders.
_FLOOR_S, _SLIP, _SLIP_WALK = 2e-6, 30e-6, 2e-8
_GATE_SIGMAS = 4.0
_KNOWN_S, _KNOWN_HZ = 8e-6, 70.0
# So near to an alert, another is the same one, or would be mistaken for it.
_SAME_S, _SAME_HZ = 3e-3, 1500.0

_SLOTS_S = np.array([SIMPLEX_SLOT_S, *BROADCAST_SLOTS_S]) - SIMPLEX_SLOT_S
# Flights differ by up to 9 ms, and a preamble shows for 3 ms either side of its middle.
_SLOT_REACH_S = 0.012
# A loss of samples that nobody announces moves the grid, so the search is narrowed only briefly.
_SURE_S, _WHOLE_EVERY_S = 2.5, 2.5


class Due(NamedTuple):
    """When and where an alert will come if it is sent our way, and how well that is known."""

    arrival_s: float
    sigma_s: float
    frequency_hz: float
    sigma_hz: float

    @property
    def is_known(self) -> bool:
        """Whether the place is known well enough to be worth a look."""
        return self.sigma_s < _KNOWN_S and self.sigma_hz < _KNOWN_HZ


class _Track:
    """A curve, and a Kalman filter of one arrival and of the sample clock's slip."""

    def __init__(self, alert: Observation) -> None:
        self.alerts, self._sat_id = 1, alert.sat_id
        self.first_s = self.heard_s = alert.time_s
        self._shift_hz = alert.frequency_hz - RING_HZ
        self._curve = Curve(alert.time_s, self._shift_hz, alert.sigma_hz or 0.0)
        self._arrival_s, self._slip = alert.arrival_s or 0.0, 0.0
        self._covariance = self._variance(alert), 0.0, _SLIP**2

    @property
    def confirmed(self) -> bool:
        return self.alerts >= _ALERTS_TO_CONFIRM

    @staticmethod
    def _variance(alert: Observation) -> float:
        return (alert.arrival_sigma_s or 0.0) ** 2 + _FLOOR_S**2

    def _spread(self, t: float) -> tuple[float, float, float]:
        (aa, ab, bb), walked = self._covariance, _SLIP_WALK**2 * abs(t)
        return aa + t * (2 * ab + t * (bb + walked / 3)), ab + t * (bb + walked / 2), bb + walked

    def due(self, near_s: float) -> Due:
        """Return the alert of the frame that is nearest to a time."""
        elapsed_s = FRAME_S * round((near_s - self._arrival_s) / FRAME_S)
        shift_hz, sigma_hz = self._curve.at(self._arrival_s + elapsed_s)
        pace = 1 / (1 + (shift_hz + self._shift_hz) / 2 / RING_HZ) + self._slip
        sigma_s = math.sqrt(self._spread(elapsed_s)[0])
        return Due(self._arrival_s + pace * elapsed_s, sigma_s, RING_HZ + shift_hz, sigma_hz)

    def due_between(self, from_s: float, to_s: float) -> Iterator[Due]:
        """Yield the alerts in a span, as long as their places are known well enough."""
        due = self.due(from_s)
        while due.arrival_s < to_s and due.is_known:
            if due.arrival_s >= from_s:
                yield due
            due = self.due(due.arrival_s + FRAME_S)

    def extend(self, alert: Observation) -> bool:
        """Take in an alert if it fits, and tell whether it did."""
        arrival_s, shift_hz = alert.arrival_s or 0.0, alert.frequency_hz - RING_HZ
        elapsed_s = arrival_s - self._arrival_s
        if abs(shift_hz - self._shift_hz) > _ANY_MISS_HZ + _MAX_RATE_HZ_S * abs(elapsed_s):
            return False
        if len({self._sat_id, alert.sat_id} - {None}) > 1:
            return False
        due, (aa, ab, bb) = self.due(arrival_s), self._spread(elapsed_s)
        miss_s, variance = arrival_s - due.arrival_s, aa + self._variance(alert)
        if miss_s**2 > _GATE_SIGMAS**2 * variance:
            return False
        if not self._curve.extend(alert.time_s, shift_hz, alert.sigma_hz or 0.0):
            return False
        a, b = aa / variance, ab / variance
        self._arrival_s, self._slip = due.arrival_s + a * miss_s, self._slip + b * miss_s
        self._covariance = aa - a * aa, ab - a * ab, bb - b * ab
        self._shift_hz = self._curve.at(arrival_s)[0]
        self._sat_id = self._sat_id if alert.sat_id is None else alert.sat_id
        return True

    def is_near(self, alert: Observation) -> bool:
        """Tell whether a look for this track's alert would find another one."""
        due = self.due(arrival_s := alert.arrival_s or 0.0)
        apart_s, apart_hz = due.arrival_s - arrival_s, due.frequency_hz - alert.frequency_hz
        return abs(apart_s) < _SAME_S and abs(apart_hz) < _SAME_HZ


class FrameGrid:
    """The tracks of one unbroken stream."""

    def __init__(self) -> None:
        self._tracks: list[_Track] = []
        self._whole_s = -math.inf

    def _extended(self, alert: Observation) -> _Track | None:
        by_standing = sorted(self._tracks, key=lambda track: -track.alerts)
        return next((track for track in by_standing if track.extend(alert)), None)

    def take_found(self, observations: Iterable[Observation]) -> None:
        """Take what the blind search has found, in order of time."""
        for alert in (one for one in observations if one.kind == "ring"):
            if not (track := self._extended(alert)):
                self._tracks.append(_Track(alert))
                continue
            track.alerts, track.heard_s = track.alerts + 1, alert.time_s
            if track.alerts == _ALERTS_TO_CONFIRM:
                # After a step of the oscillator or a short loss of samples, it takes over.
                self._tracks = [
                    t for t in self._tracks if t.heard_s > track.first_s or not t.is_near(alert)
                ]

    def take_expected(self, alerts: Iterable[Observation]) -> None:
        """Take the weak alerts that were where they were due."""
        for alert in alerts:
            self._extended(alert)

    def due(self, from_s: float, to_s: float) -> list[list[Due]]:
        """Return each track's alerts that may arrive in a span. Tracks that are over end here."""
        self._tracks.sort(key=lambda track: (track.confirmed, track.heard_s))
        self._tracks = [
            track
            for track in self._tracks[-_MOST_TRACKS:]
            if from_s - track.heard_s < (_UNHEARD_S if track.confirmed else _UNCONFIRMED_S)
        ]
        return [list(track.due_between(from_s, to_s)) for track in self._tracks if track.confirmed]

    def worth_searching(self, unique_word_s: Array) -> Array:
        """Mark the times, over a second or so, near which any satellite's wanted burst can come."""
        now_s = float(unique_word_s[0])
        is_sure = any(t.confirmed and now_s - t.heard_s < _SURE_S for t in self._tracks)
        if not is_sure or now_s - self._whole_s > _WHOLE_EVERY_S:
            self._whole_s = now_s
            return np.ones(len(unique_word_s), bool)
        slots_s = np.add.outer([track.due(now_s).arrival_s for track in self._tracks], _SLOTS_S)
        since_s = np.subtract.outer(unique_word_s + _SLOT_REACH_S, slots_s.ravel()) % FRAME_S
        return (since_s < 2 * _SLOT_REACH_S).any(axis=1)
