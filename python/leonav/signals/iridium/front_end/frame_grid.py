"""Predict ring alerts on the 90 ms grid, for aided detection and for the gate.

It needs no header, no elements and no fix. The tracker sorts the alerts by satellite, and follows
each Doppler curve. The shift says how a satellite's arrivals move against the grid.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from typing import NamedTuple

from ....core.records import Observation
from ..channels import FRAME_S, RING_HZ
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

# A beam's turn comes once in a round. Its energy in so many earlier rounds counts for a faint
# alert, each up to a limit, so that one strong alert cannot vouch for the noise after it.
_BEAMS, _ROUNDS_ADDED, _MOST_ENERGY = 48, 3, 18.0
_NOISE_ENERGY = 2.5
ROUND_S = _BEAMS * FRAME_S


class Due(NamedTuple):
    """When and where an alert will come if it is sent our way, and how well that is known.

    `frame` counts its track's frames, and `energies` has what that track has heard in each.
    """

    arrival_s: float
    sigma_s: float
    frequency_hz: float
    sigma_hz: float
    frame: int
    energies: dict[int, float]

    def _earlier(self, rounds: int) -> list[float]:
        frames = range(self.frame - _BEAMS * rounds, self.frame, _BEAMS)
        return [self.energies[frame] for frame in frames if frame in self.energies]

    @property
    def earlier_energy(self) -> float:
        """The mean energy of this beam's last turns, or zero if fewer than two were listened to."""
        heard = self._earlier(_ROUNDS_ADDED)
        return sum(max(one, 0.0) for one in heard) / len(heard) if len(heard) > 1 else 0.0

    @property
    def points_away(self) -> bool:
        """Whether this beam's last turn held only noise. It is then spared one turn."""
        return min(map(abs, self._earlier(1)), default=math.inf) < _NOISE_ENERGY

    def note(self, energy: float = _MOST_ENERGY) -> None:
        """Keep the energy that was heard in its place, over the noise density."""
        self.energies[self.frame] = min(energy, _MOST_ENERGY)
        if len(self.energies) > _BEAMS * (_ROUNDS_ADDED + 1):
            del self.energies[next(iter(self.energies))]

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
        self._frame, self._energies = 0, dict[int, float]()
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
        frames = round((near_s - self._arrival_s) / FRAME_S)
        elapsed_s = FRAME_S * frames
        shift_hz, sigma_hz = self._track.curve.at(self._arrival_s + elapsed_s)
        pace = 1 / (1 + (shift_hz + self._shift_hz) / 2 / RING_HZ) + self._slip
        sigma_s = math.sqrt(self._covariance_after(elapsed_s)[0])
        place = self._arrival_s + pace * elapsed_s, sigma_s, RING_HZ + shift_hz, sigma_hz
        return Due(*place, self._frame + frames, self._energies)

    def due_between(self, from_s: float, to_s: float) -> Iterator[Due]:
        """Yield the alerts in a span, as long as their places are known well enough."""
        due = self.due(from_s)
        while due.arrival_s < to_s and due.is_known:
            if due.arrival_s >= from_s and not due.points_away:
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
        self._shift_hz, self._frame = due.frequency_hz - RING_HZ, due.frame
        if due.frame not in self._energies:  # the blind search has found it
            due.note()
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

    @property
    def heard_s(self) -> float:
        """When the blind search last found an alert of a confirmed track."""
        heard_s = (one.heard_s for one in self._predictors.values() if one.is_confirmed)
        return max(heard_s, default=-math.inf)

    def arrivals_s(self, near_s: float, confirmed: bool) -> list[float]:
        """Return the arrival nearest to a time of each track, or of each `confirmed` one."""
        predictors = (one for one in self._predictors.values() if one.is_confirmed or not confirmed)
        return [one.due(near_s).arrival_s for one in predictors]
