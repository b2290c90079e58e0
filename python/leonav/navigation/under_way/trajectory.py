"""The smoothed trajectory: where the receiver was, by all that was heard before and after."""

from __future__ import annotations

from typing import Any, cast

import numpy as np

from ...core.records import Array
from ...core.times import format_utc
from ...earth.geodesy import geodetic_from_ecef
from ...estimation import summary
from ...estimation.candidates import Candidate
from ...estimation.model.motion import POSITION
from ...estimation.model.rows import EPOCH_S
from ...estimation.model.under_way import UnderWay
from ...integrity.assessment import inflation_of

_MOST_POINTS = 20_000
_RADII = 16
# A window's first minutes are better known from the window before, which saw what led up to them.
_OVERLAP_S = 300.0


def _h95_m(candidate: Candidate, motion_states: UnderWay, time_s: Array) -> Array:
    """Return h95 at some times, interpolated between a few epochs."""
    solution, layout = candidate.solution, candidate.solution.layout
    some = np.unique(np.linspace(0, len(layout.epochs_s[motion_states]) - 1, _RADII).astype(int))
    columns = np.append(layout.columns(POSITION), layout.history(motion_states)[some, :3])
    joint = solution.model.covariance(solution.reduced, solution.step, columns)
    joint = joint.reshape(len(some) + 1, 3, -1, 3).swapaxes(1, 2)
    own = np.arange(1, len(some) + 1)
    radii_m = [
        summary.place(candidate.position_m, inflation_of(candidate).around(covariance_m2))["h95_m"]
        for covariance_m2 in joint[0, 0] + joint[0, own] + joint[own, 0] + joint[own, own]
    ]
    return np.interp(time_s, layout.epochs_s[motion_states][some], radii_m)


def _smoothed(candidate: Candidate) -> Array:
    """Return rows of time, position and h95, an epoch apart."""
    motion_states = cast(UnderWay, candidate.model.motion)
    epochs_s, values = candidate.solution.estimate[motion_states]

    def reckoned(epoch: Array, time_s: Array) -> Array:
        basis, sensed = motion_states.carried(epochs_s[epoch], time_s)
        return np.einsum("nij,nj->ni", basis[:, :3], values[epoch]) + sensed[:, :3]

    # Between epochs the track follows the sensors, and shares out their miss at the next epoch.
    time_s = np.arange(epochs_s[0], epochs_s[-1] + EPOCH_S / 2, EPOCH_S)
    before = epochs_s.searchsorted(time_s, "right") - 1
    after = np.minimum(before + 1, len(epochs_s) - 1)
    share = (time_s - epochs_s[before]) / np.maximum(epochs_s[after] - epochs_s[before], EPOCH_S)
    miss_m = values[after, :3] - reckoned(before, epochs_s[after])
    places_m = candidate.position_m + reckoned(before, time_s) + share[:, None] * miss_m
    return np.column_stack([time_s, places_m, _h95_m(candidate, motion_states, time_s)])


class SmoothedTrajectory:
    """Keeps the best track so far, thinned so that a long run takes no more room."""

    def __init__(self) -> None:
        self._points = np.zeros((0, 5))

    def enter(self, candidate: Candidate) -> None:
        """Replace the part of the track that a batch solution has covered."""
        old, new = self._points, _smoothed(candidate)
        if len(old) and old[0, 0] < new[0, 0] - EPOCH_S:
            new = new[new[:, 0] > min(new[0, 0] + _OVERLAP_S, old[-1, 0])]
        if len(new):
            old = old[old[:, 0] < new[0, 0]]
            self._points = np.vstack([old[:: 1 + (len(old) > _MOST_POINTS)], new])

    def track(self, offset_s: float | None) -> list[dict[str, Any]]:
        """Return a result's `track`. `offset_s` makes Unix times of the timeline's, if any does."""
        return [
            {
                "time_utc": None if offset_s is None else format_utc(time_s + offset_s),
                "lat_deg": round(lat_deg, 7),
                "lon_deg": round(lon_deg, 7),
                "height_m": round(height_m, 1),
                "h95_m": round(h95_m, 1),
            }
            for time_s, *place_m, h95_m in self._points.tolist()
            for lat_deg, lon_deg, height_m in [geodetic_from_ecef(np.array(place_m))]
        ]
