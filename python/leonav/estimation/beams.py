"""What the beams that were heard say of the receiver's side of a ground track.

A receiver hears best the beams that point near it. Nothing else is assumed of their pattern. Beams
that were not heard count for nothing, and strengths are compared only within one round of a
satellite's beams. A wall or an antenna's pattern weakens all of those alike, so it changes nothing.

This evidence only chooses between places and starts the search. It moves no fix.
"""

from __future__ import annotations

import numpy as np

from ..core.constants import EARTH_RADIUS_M
from ..core.records import Array
from .model.rows import Rows

# In this time each beam has given its centre once.
_ROUND_S = 8.64
_FEWEST_ROUNDS = 2
# A beam's weight falls tenfold for so many decibels.
_DECADE_DB = 5.0
# Real beams' centres are some 700 km apart, so the nearest is this far off across the track, one
# sigma. A whole pass counts as one such measurement, since its rounds share their errors.
_SIGMA_M = 200e3


def _unit(vectors: Array) -> Array:
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


def _rounds(rows: Rows) -> tuple[Array, Array, Array]:
    """Return each round's flight, the direction of its beams' mean centre, and its first row."""
    (heard,) = np.array([one.beam is not None for one in rows.associated]).nonzero()
    beams = np.reshape([one.beam for one in rows.associated[heard]], (-1, 4))
    flights = rows.per_row([ephemeris.flight for ephemeris in rows.ephemerides])[heard]
    keys = np.column_stack([flights, rows.time_s[heard] // _ROUND_S])
    _, first, index = np.unique(keys, axis=0, return_index=True, return_inverse=True)
    weights = 10 ** (beams[:, 3:].clip(-100, 100) / _DECADE_DB)
    centres = np.zeros((len(first), 3))
    np.add.at(centres, index.ravel(), weights * beams[:, :3])
    return flights[first], _unit(centres), heard[first]


def suggested_place_m(rows: Rows) -> Array | None:
    """Return a place within some hundreds of kilometres of the receiver, if beams were heard."""
    centres = _rounds(rows)[1]
    return EARTH_RADIUS_M * _unit(np.median(centres, axis=0)) if len(centres) else None


def side_costs(rows: Rows, places_m: Array) -> Array:
    """Return -2 log of the beams' likelihood at each place, from their miss across the tracks."""
    flights, centres, firsts = _rounds(rows)
    states = rows.nominal_states[firsts]
    normals = _unit(np.cross(states[:, :3], states[:, 3:]))
    misses_m = EARTH_RADIUS_M * np.sum((centres - _unit(places_m)[:, None]) * normals, axis=2)
    costs = np.zeros(len(places_m))
    for flight, count in zip(*np.unique(flights, return_counts=True), strict=True):
        if count >= _FEWEST_ROUNDS:
            costs += (np.median(misses_m[:, flights == flight], axis=1) / _SIGMA_M) ** 2
    return costs
