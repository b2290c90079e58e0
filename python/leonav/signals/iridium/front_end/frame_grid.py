"""Predict ring alerts on the 90 ms grid, for aided detection.

It needs no header, no elements and no fix. The tracker sorts the alerts by satellite, and follows
each Doppler curve. The shift says how a satellite's arrivals move against the grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from ....core.records import Array, Observation
from ..channels import BROADCAST_SLOTS_S, FRAME_S, RING_HZ, SIMPLEX_SLOT_S
from ..tracks import Track, Tracker

# Arrivals must also agree to some microseconds here, so fewer alerts confirm a track than usual.
_ALERTS_TO_CONFIRM, _MISSES_TO_RESTART = 3, 3
# A beam's turn comes every 4.32 s. A track lives on what the blind search finds, never on its own
# weak alerts alone, so it cannot go on following noise or a spur.
_UNHEARD_S = 30.0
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


class _Predictor:
    """A Kalman filter of one track's latest arrival, and of the sample clock's slip."""

    def __init__(self, track: Track, alert: Observation) -> None:
        self._track, self.alerts, self.misses = track, 1, 0
        self.first_s = self.heard_s = alert.time_s
        self._shift_hz = alert.frequency_hz - RING_HZ
        self._arrival_s, self._slip = alert.arrival_s or 0.0, 0.0
        self._covariance = self._variance(alert), 0.0, _SLIP**2

    @property
    def is_confirmed(self) -> bool:
        return self.alerts >= _ALERTS_TO_CONFIRM

    @staticmethod
    def _variance(alert: Observation) -> float:
        return (alert.arrival_sigma_s or 0.0) ** 2 + _FLOOR_S**2

    def _covariance_after(self, t: float) -> tuple[float, float, float]:
        (aa, ab, bb), walked = self._covariance, _SLIP_WALK**2 * abs(t)
        return aa + t * (2 * ab + t * (bb + walked / 3)), ab + t * (bb + walked / 2), bb + walked

    def due(self, near_s: float) -> Due:
        """Return the alert of the frame that is nearest to a time."""
        elapsed_s = FRAME_S * round((near_s - self._arrival_s) / FRAME_S)
        shift_hz, sigma_hz = self._track.curve.at(self._arrival_s + elapsed_s)
        pace = 1 / (1 + (shift_hz + self._shift_hz) / 2 / RING_HZ) + self._slip
        sigma_s = math.sqrt(self._covariance_after(elapsed_s)[0])
        return Due(self._arrival_s + pace * elapsed_s, sigma_s, RING_HZ + shift_hz, sigma_hz)

    def due_between(self, from_s: float, to_s: float) -> Iterator[Due]:
        """Yield the alerts in a span, as long as their places are known well enough."""
        due = self.due(from_s)
        while due.arrival_s < to_s and due.is_known:
            if due.arrival_s >= from_s:
                yield due
            due = self.due(due.arrival_s + FRAME_S)

    def update(self, alert: Observation) -> bool:
        """Take in an alert's arrival if it is inside the gate, and tell whether it was."""
        arrival_s = alert.arrival_s or 0.0
        due, (aa, ab, bb) = self.due(arrival_s), self._covariance_after(arrival_s - self._arrival_s)
        miss_s, variance = arrival_s - due.arrival_s, aa + self._variance(alert)
        if miss_s**2 > _GATE_SIGMAS**2 * variance:
            return False
        a, b = aa / variance, ab / variance
        self._arrival_s, self._slip = due.arrival_s + a * miss_s, self._slip + b * miss_s
        self._covariance = aa - a * aa, ab - a * ab, bb - b * ab
        self._shift_hz = due.frequency_hz - RING_HZ
        return True

    def is_near(self, alert: Observation) -> bool:
        """Tell whether a look for this track's alert would find another one."""
        due = self.due(arrival_s := alert.arrival_s or 0.0)
        apart_s, apart_hz = due.arrival_s - arrival_s, due.frequency_hz - alert.frequency_hz
        return abs(apart_s) < _SAME_S and abs(apart_hz) < _SAME_HZ


class FrameGrid:
    """The predictions of one unbroken stream."""

    def __init__(self) -> None:
        self._tracker = Tracker(_ALERTS_TO_CONFIRM)
        self._predictors: dict[Track, _Predictor] = {}
        self._whole_s = -math.inf

    def _tracked(self, observations: Iterable[Observation]) -> Iterator[tuple[Track, Observation]]:
        for alert in (one for one in observations if one.kind == "ring"):
            for tracked in self._tracker.assign(alert):
                if tracked.track:
                    yield tracked.track, tracked.burst.observation

    def take_found(self, observations: Iterable[Observation]) -> None:
        """Take what the blind search has found, in order of time."""
        for track, alert in self._tracked(observations):
            predictor = self._predictors.get(track)
            if predictor and predictor.update(alert):
                predictor.alerts += 1
                predictor.misses, predictor.heard_s = 0, alert.time_s
                if predictor.alerts == _ALERTS_TO_CONFIRM:
                    self._take_over(predictor, alert)
            elif predictor and predictor.is_confirmed and predictor.misses + 1 < _MISSES_TO_RESTART:
                predictor.misses += 1
            else:
                self._predictors[track] = _Predictor(track, alert)

    def _take_over(self, successor: _Predictor, alert: Observation) -> None:
        """End the predictions that a step of the oscillator or a short loss has left behind."""
        self._predictors = {
            track: one
            for track, one in self._predictors.items()
            if one.heard_s > successor.first_s or not one.is_near(alert)
        }

    def take_expected(self, alerts: Iterable[Observation]) -> None:
        """Take the weak alerts that were where they were due."""
        for track, alert in self._tracked(alerts):
            if track in self._predictors:
                self._predictors[track].update(alert)

    def due(self, from_s: float, to_s: float) -> list[list[Due]]:
        """Return each track's alerts that may arrive in a span. Tracks that are over end here."""
        self._predictors = {
            track: one
            for track, one in self._predictors.items()
            if from_s - one.heard_s < _UNHEARD_S
        }
        confirmed = (one for one in self._predictors.values() if one.is_confirmed)
        return [list(one.due_between(from_s, to_s)) for one in confirmed]

    def worth_searching(self, unique_word_s: Array) -> Array:
        """Mark the times, over a second or so, near which any satellite's wanted burst can come."""
        now_s = float(unique_word_s[0])
        predictors = self._predictors.values()
        is_sure = any(one.is_confirmed and now_s - one.heard_s < _SURE_S for one in predictors)
        if not is_sure or now_s - self._whole_s > _WHOLE_EVERY_S:
            self._whole_s = now_s
            return np.ones(len(unique_word_s), bool)
        slots_s = np.add.outer([one.due(now_s).arrival_s for one in predictors], _SLOTS_S)
        since_s = np.subtract.outer(unique_word_s + _SLOT_REACH_S, slots_s.ravel()) % FRAME_S
        return (since_s < 2 * _SLOT_REACH_S).any(axis=1)
