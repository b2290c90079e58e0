"""A cold start: the paper's search over GeoSOT cells, and a rough fit from its best cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..geodesy import ecef_from_geodetic, enu_axes, geodetic_from_ecef
from ..records import Array
from . import geosot
from .doppler import doppler_partials, grid_doppler_hz, plain_doppler_hz, sine_of_elevation

DEFAULT_GRID_LEVEL = 10
_COARSE_LEVEL = 7
_BEAM_WIDTH = 48
_SAME_PLACE_M = 20e3


@dataclass(frozen=True)
class Grid:
    """Cells of one level, with the RMS of their Doppler residuals, best first."""

    level: int
    cells: Array
    residual_hz: Array

    @property
    def centres_deg(self) -> Array:
        """Rows of latitude and longitude."""
        return geosot.centres_deg(self.cells, self.level)

    @property
    def centres_m(self) -> Array:
        """Earth-fixed positions on the ellipsoid."""
        return ecef_from_geodetic(*self.centres_deg.T)


@cache
def _whole_earth(level: int) -> tuple[Array, Array]:
    cells = geosot.all_cells(level)
    return cells, ecef_from_geodetic(*geosot.centres_deg(cells, level).T)


def _ranked(cells: Array, level: int, states: Array, doppler_hz: Array) -> Grid:
    centres = ecef_from_geodetic(*geosot.centres_deg(cells, level).T)
    # The standard deviation is the 2-norm once the receiver's offset has been removed.
    residual_hz = (doppler_hz - grid_doppler_hz(centres, states)).std(axis=1)
    order = residual_hz.argsort(kind="stable")
    return Grid(level, cells[order], residual_hz[order])


def coarse_grid(states: Array, doppler_hz: Array, level: int = _COARSE_LEVEL) -> Grid:
    """Rank the cells from which the satellites can all be seen. There may be none."""
    level = min(level, _COARSE_LEVEL)
    cells, centres = _whole_earth(level)
    # Any part of a cell may hold the receiver, and one state in twenty may be a wrong one.
    slack = np.radians(3 + 0.75 * geosot.side_deg(level))
    some = states[:: max(1, len(states) // 40)]
    above = sine_of_elevation(centres, some) > -np.sin(min(slack, np.pi / 2))
    return _ranked(cells[above.mean(axis=1) >= 0.95], level, states, doppler_hz)


def refine_grid(grid: Grid, states: Array, doppler_hz: Array, level: int) -> Grid:
    """Split the best cells, level by level."""
    while grid.level < level:
        cells = geosot.children(grid.cells[:_BEAM_WIDTH], grid.level)
        grid = _ranked(cells, grid.level + 1, states, doppler_hz)
    return grid


def grid_search(states: Array, doppler_hz: Array, level: int = DEFAULT_GRID_LEVEL) -> Grid:
    """Search the region of common visibility from coarse to fine."""
    return refine_grid(coarse_grid(states, doppler_hz, level), states, doppler_hz, level)


def rough_fit(
    start_m: Array, time_s: Array, states: Array, doppler_hz: Array
) -> tuple[Array, float]:
    """Fit a place on the ellipsoid, an offset and a drift. Return the place and its RMS in Hz."""
    place = start_m
    clock = np.stack([np.ones_like(time_s), time_s - time_s.mean()], axis=1)
    weight = np.ones_like(time_s)
    for _ in range(25):
        east_north = enu_axes(place)[:2]
        design = np.hstack([-doppler_partials(place, states)[:, :3] @ east_north.T, clock])
        residual = doppler_hz - plain_doppler_hz(place, states)
        # Damping of 300 km a step, and a prior on the drift, both against 30 Hz of noise.
        normal = (design.T * weight) @ design + np.diag([1e-8, 1e-8, 0, 900.0])
        step = np.linalg.solve(normal, (design.T * weight) @ residual)
        miss = residual - design @ step
        spread_hz = 1.4826 * float(np.median(np.abs(miss)))
        weight = 1 / (1 + (miss / (3 * spread_hz + 100)) ** 2)
        length_m = np.hypot(step[0], step[1])
        moved = place + step[:2] @ east_north * min(1, 300e3 / (length_m + 1))
        place = ecef_from_geodetic(*geodetic_from_ecef(moved)[:2])
        if length_m < 100:
            break
    return place, float(np.sqrt(np.average(miss**2, weights=weight)))


def _mirrored(place_m: Array, state: Array) -> Array:
    normal = np.cross(state[:3], state[3:])
    return place_m - 2 * normal * (place_m @ normal) / (normal @ normal)


def starting_places(time_s: Array, states: Array, doppler_hz: Array, level: int) -> list[Array]:
    """Return the distinct places that roughly fit the observations, best first."""
    coarse = coarse_grid(states, doppler_hz, level)
    if not len(coarse.cells):
        return []
    seeds = [refine_grid(coarse, states, doppler_hz, level).centres_m[0]]
    for centre in coarse.centres_m[:_BEAM_WIDTH]:
        if len(seeds) < 4 and all(np.linalg.norm(centre - seed) > 900e3 for seed in seeds):
            seeds.append(centre)
    fits = [rough_fit(seed, time_s, states, doppler_hz) for seed in seeds]
    best_m, _ = min(fits, key=lambda fit: fit[1])
    # One pass fits two places, one on each side of its ground track.
    nearest = states[np.linalg.norm(states[:, :3] - best_m, axis=1).argmin()]
    fits.append(rough_fit(_mirrored(best_m, nearest), time_s, states, doppler_hz))
    fits.sort(key=lambda fit: fit[1])
    places: list[Array] = []
    for place, rms_hz in fits:
        distinct = all(np.linalg.norm(place - other) > _SAME_PLACE_M for other in places)
        visible = np.mean(sine_of_elevation(place, states) > -0.1) > 0.9
        if distinct and visible and rms_hz < 3 * fits[0][1] + 150:
            places.append(place)
    return places
