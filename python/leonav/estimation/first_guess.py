"""A cold start: the paper's search over GeoSOT cells, and a rough fit from its best cells."""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np

from ..core.records import Array
from ..core.robust import MAD_TO_SIGMA, robust_weight
from ..earth.geodesy import ecef_from_geodetic, geodetic_from_ecef
from . import geosot
from .model.geometry import range_rate_m_s, range_rate_partials, sine_of_elevation
from .rough_fit import gauss_newton_step

DEFAULT_GRID_LEVEL = 10
_COARSE_LEVEL = 7
_BEAM_WIDTH = 48
SAME_PLACE_M = 20e3
# Seeds that are this far apart lie in different minima of the cost.
_OTHER_VALLEY_M = 900e3
_MAX_SEEDS = 4
# A rough fit at the right place leaves this much, from the orbits, transmitters and oscillator.
ROUGH_M_S = 6.0
# A place is worth a full solution if its rough fit is no more than this worse than another's.
ROUGHLY_FITS_M_S = 5 * ROUGH_M_S
# These are the priors of the oscillator's offset and drift, in m/s and m/s².
_CLOCK_SIGMAS = np.array([1e5, 0.2])
_MOST_STEPS, _SETTLED_M = 25, 100.0


@dataclass(frozen=True)
class Grid:
    """Cells of one level, with the RMS of their range-rate residuals, best first."""

    level: int
    cells: Array
    residual_m_s: Array

    @property
    def centres_deg(self) -> Array:
        """Rows of latitude and longitude."""
        return geosot.centres_deg(self.cells, self.level)

    @property
    def centres_m(self) -> Array:
        """Earth-fixed positions on the ellipsoid."""
        return ecef_from_geodetic(*self.centres_deg.T)


@cache
def whole_earth(level: int = _COARSE_LEVEL) -> tuple[Array, Array]:
    """Return every cell of a level, and their centres on the ellipsoid."""
    cells = geosot.all_cells(level)
    return cells, ecef_from_geodetic(*geosot.centres_deg(cells, level).T)


def rates_and_sines(centres_m: Array, states: Array) -> tuple[Array, Array]:
    """Return the range rate and the sine of the elevation, one row to a cell."""
    # Expanding the products keeps a whole grid to two matrix multiplications.
    position, velocity = states[:, :3], states[:, 3:]
    radius2, toward = (centres_m**2).sum(axis=1, keepdims=True), centres_m @ position.T
    range_m = np.sqrt((position**2).sum(axis=1) - 2 * toward + radius2)
    rate = ((position * velocity).sum(axis=1) - centres_m @ velocity.T) / range_m
    return rate, (toward - radius2) / np.sqrt(radius2) / range_m


def _ranked(cells: Array, level: int, states: Array, rate_m_s: Array) -> Grid:
    centres = ecef_from_geodetic(*geosot.centres_deg(cells, level).T)
    # The standard deviation is the 2-norm once the receiver's offset has been removed.
    residual_m_s = (rate_m_s - rates_and_sines(centres, states)[0]).std(axis=1)
    order = residual_m_s.argsort(kind="stable")
    return Grid(level, cells[order], residual_m_s[order])


def coarse_grid(states: Array, rate_m_s: Array, level: int = _COARSE_LEVEL) -> Grid:
    """Rank the cells from which the satellites can all be seen. There may be none."""
    level = min(level, _COARSE_LEVEL)
    cells, centres = whole_earth(level)
    # Any part of a cell may hold the receiver, and one state in twenty may be a wrong one.
    slack = np.radians(3 + 0.75 * geosot.side_deg(level))
    some = states[:: max(1, len(states) // 40)]
    above = rates_and_sines(centres, some)[1] > -np.sin(min(slack, np.pi / 2))
    return _ranked(cells[above.mean(axis=1) >= 0.95], level, states, rate_m_s)


def refine_grid(grid: Grid, states: Array, rate_m_s: Array, level: int) -> Grid:
    """Split the best cells, level by level."""
    while grid.level < level:
        cells = geosot.children(grid.cells[:_BEAM_WIDTH], grid.level)
        grid = _ranked(cells, grid.level + 1, states, rate_m_s)
    return grid


def grid_search(states: Array, rate_m_s: Array, level: int = DEFAULT_GRID_LEVEL) -> Grid:
    """Search the region of common visibility from coarse to fine."""
    return refine_grid(coarse_grid(states, rate_m_s, level), states, rate_m_s, level)


def _rough_fits(
    starts_m: Array, time_s: Array, states: Array, rate_m_s: Array
) -> list[tuple[Array, float]]:
    """Fit a place, an offset and a drift from each start. Return the places and the RMS misses."""
    clock = np.stack([np.ones_like(time_s), time_s - time_s.mean()], axis=1)
    offset_m_s = np.median(rate_m_s - range_rate_m_s(starts_m[:, None], states), axis=1)
    unknowns = np.column_stack([starts_m, offset_m_s, np.zeros(len(starts_m))])
    design = np.empty((len(starts_m), len(time_s), 5))
    design[..., 3:], moved_m = clock, np.inf
    for _ in range(_MOST_STEPS):
        places_m = unknowns[:, None, :3]
        residual = rate_m_s - range_rate_m_s(places_m, states) - unknowns[:, 3:] @ clock.T
        scatter = MAD_TO_SIGMA * np.median(np.abs(residual), axis=1, keepdims=True)
        weight = robust_weight(residual, 3 * (scatter + ROUGH_M_S)) / ROUGH_M_S**2
        if moved_m < _SETTLED_M:
            break
        design[..., :3] = -range_rate_partials(places_m, states)[..., :3]
        unknowns = gauss_newton_step(unknowns, design, residual, weight, _CLOCK_SIGMAS)[0]
        moved_m = np.abs(unknowns[:, :3] - places_m[:, 0]).max()
    rms_m_s = np.sqrt(np.average(residual**2, axis=1, weights=weight))
    on_ellipsoid = (ecef_from_geodetic(*geodetic_from_ecef(one)[:2]) for one in unknowns[:, :3])
    return list(zip(on_ellipsoid, rms_m_s.tolist(), strict=True))


def mirrored(place_m: Array, states: Array) -> Array:
    """Return the other place that one pass fits, across its ground track."""
    state = states[np.linalg.norm(states[:, :3] - place_m, axis=1).argmin()]
    normal = np.cross(state[:3], state[3:])
    return place_m - 2 * normal * (place_m @ normal) / (normal @ normal)


def starting_places(
    time_s: Array, states: Array, rate_m_s: Array, level: int, guess_m: Array | None = None
) -> list[Array]:
    """Return the distinct places that roughly fit the observations, best first.

    A `guess_m` is tried before the grid's other valleys.
    """
    coarse = coarse_grid(states, rate_m_s, level)
    if not len(coarse.cells):
        return []
    seeds = [refine_grid(coarse, states, rate_m_s, level).centres_m[0]]
    if guess_m is not None:
        seeds.append(guess_m)
    for centre in coarse.centres_m[:_BEAM_WIDTH]:
        if len(seeds) < _MAX_SEEDS and all(
            np.linalg.norm(centre - seed) > _OTHER_VALLEY_M for seed in seeds
        ):
            seeds.append(centre)
    fits = _rough_fits(np.array(seeds), time_s, states, rate_m_s)
    best_m, _ = min(fits, key=lambda fit: fit[1])
    fits += _rough_fits(mirrored(best_m, states)[None], time_s, states, rate_m_s)
    fits.sort(key=lambda fit: fit[1])
    places: list[Array] = []
    for place, rms in fits:
        distinct = all(np.linalg.norm(place - other) > SAME_PLACE_M for other in places)
        visible = np.mean(sine_of_elevation(place, states) > -0.1) > 0.9
        if distinct and visible and rms < 3 * fits[0][1] + ROUGHLY_FITS_M_S:
            places.append(place)
    return places
