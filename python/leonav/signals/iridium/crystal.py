"""The oscillator's error from under a minute of ring alerts, with no elements and no known place.

The error looks just like a Doppler shift, which is up to 23 ppm. But ring alerts say where their
satellite is, and where their beam is, and a beam that is heard well is near.
"""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from ...core.constants import C_M_S
from ...core.records import Array, Observation
from ...earth.geodesy import enu_axes
from ...estimation.model.geometry import range_rate_m_s, range_rate_partials
from ...orbits.earth import state_rate
from .channels import FRAME_S, MAX_DOPPLER_HZ, RING_HZ
from .headers import POSITION_UNIT_M, is_satellite_position

_SHORTEST_S, _COUNTABLE_S, _FEWEST_PAIRS = 8.0, 5.0, 3
# One sigma: of the place that the beams suggest, and of a velocity from 4 km steps over that time.
_PLACE_M, _RATE_M_S = 500e3, 150.0


def beam_centre_m(alerts: Sequence[Observation]) -> Array | None:
    """Return the place that the strongest beams suggest, to some hundreds of kilometres."""
    beams = [one for one in alerts if one.xyz and not is_satellite_position(one.xyz)]
    if not beams:
        return None
    weights = 10 ** (np.array([one.snr_db or 0.0 for one in beams]) / 5)
    centre = weights @ np.array([one.xyz for one in beams], float)
    return centre * 6371e3 / np.linalg.norm(centre)


def _ends(own: list[Observation]) -> tuple[Array, Array] | None:
    """Return a satellite's state and range rate at the first and the last of its reports."""
    time_s, rate_m_s = np.array([(o.time_s, C_M_S * (1 - o.frequency_hz / RING_HZ)) for o in own]).T
    if np.ptp(time_s) < _SHORTEST_S:
        return None
    since_s, places_m = time_s - time_s.mean(), POSITION_UNIT_M * np.array([o.xyz for o in own])
    velocity, position = np.polyfit(since_s, places_m, 1)
    state, ends_s = np.append(position, velocity), since_s[[0, -1], None]
    return state + state_rate(state) * ends_s, rate_m_s[[0, -1]]


def oscillator_ppm(heard: Sequence[Observation]) -> tuple[float, float] | None:
    """Return the error, positive if it runs fast, and how far out that may be."""
    if not (alerts := [one for one in heard if one.xyz]):
        return None
    reports = [one for one in alerts if is_satellite_position(one.xyz or ())]
    by_satellite = ([o for o in reports if o.sat_id == n] for n in {o.sat_id for o in reports})
    ends, near_m = list(filter(None, map(_ends, by_satellite))), beam_centre_m(alerts)
    if not ends or near_m is None:
        shift_hz = float(np.median([one.frequency_hz for one in alerts])) - RING_HZ
        return -1e6 * shift_hz / RING_HZ, 1e6 * MAX_DOPPLER_HZ / RING_HZ
    states, rate_m_s = map(np.concatenate, zip(*ends, strict=True))
    east_north, values = enu_axes(near_m)[:2], np.zeros(3)
    prior = np.diag([_PLACE_M**-2, _PLACE_M**-2, 0])
    for _ in range(6):
        place_m = near_m + values[:2] @ east_north
        by_place = -range_rate_partials(place_m, states)[:, :3] @ east_north.T
        design = np.column_stack([by_place, np.ones(len(states))]) / _RATE_M_S
        miss = (rate_m_s - range_rate_m_s(place_m, states) - values[2]) / _RATE_M_S
        covariance = np.linalg.inv(design.T @ design + prior)
        values = values + covariance @ (design.T @ miss - prior @ values)
    return 1e6 * float(values[2]) / C_M_S, 2.5e6 * float(covariance[2, 2]) ** 0.5 / C_M_S


def mistuning_hz(heard: Sequence[Observation]) -> float | None:
    """Return how far above its stated centre the radio is tuned, if the frames can tell.

    A crystal's error and a Doppler shift stretch the frames just as they lower the carriers, so
    whatever shift is left over is the tuner's alone.
    """
    latest: dict[int | None, Observation] = {}
    offsets_hz = []
    for one in (one for one in heard if one.xyz and one.arrival_s is not None):
        before, latest[one.sat_id] = latest.get(one.sat_id, one), one
        apart_s = (one.arrival_s or 0.0) - (before.arrival_s or 0.0)
        if (frames := round(apart_s / FRAME_S)) and apart_s < _COUNTABLE_S:
            true_hz = RING_HZ * frames * FRAME_S / apart_s
            offsets_hz.append(true_hz - (one.frequency_hz + before.frequency_hz) / 2)
    return float(np.median(offsets_hz)) if len(offsets_hz) >= _FEWEST_PAIRS else None
