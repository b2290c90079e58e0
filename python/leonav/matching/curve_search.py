"""Find the satellites, the place and the oscillator that explain some Doppler curves.

One curve fits nearly every satellite, each from two GeoSOT cells, one on either side of its track.
Those are the seeds. All are grown at once: the other curves take their nearest satellites, and
pull the fit with a force that is relaxed step by step, so that a stranger lets go.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..constants import EARTH_FLATTENING, EARTH_RADIUS_M
from ..interpolation import cubic
from ..navigation.first_guess import SAME_PLACE_M, rates_and_sines, whole_earth
from ..navigation.model.assembly import ANY_HEIGHT
from ..navigation.model.geometry import dot, range_rate_m_s, range_rate_partials, sine_of_elevation
from ..orbits.earth import ecef_from_teme, state_rate
from ..orbits.elements import ElementSet
from ..records import Array, Timing

POINTS = 8
_STEP_S = 30.0
_MARGIN_S = 300.0
# What plain SGP4, a transmitter's offset and the oscillator's wander leave in a point.
_POINT_M_S = 10.0
_FITS_M_S = 25.0
_UNEXPLAINED_COST = POINTS * (_FITS_M_S / _POINT_M_S) ** 2
# The oscillator's offset (20 ppm), drift and change of drift.
_OSCILLATOR_SIGMAS = (6000.0, 0.06, 4e-5)
# A stated time is searched this many sigmas wide, and never less than a careless clock's error.
_TIME_SIGMAS, _LEAST_TIME_S = 6.0, 2.0
_LONGEST_STEP_M = 400e3
LOWEST_SINE = -0.05
# A cell's centre can be three degrees from the receiver.
_LOWEST_SEED_SINE = -0.12
# How far off the other curves may be at each step. At a zero they take their satellites anew.
_RELAXATION_M_S = (0, 2000, 800, 0, 300, 100, 0, 40, 25, 25)
_SEED_STEPS = 7
_MAX_ANCHORS = 3


@dataclass(frozen=True)
class Piece:
    """`POINTS` points of one track. `norad` is its satellite, if that is known already."""

    time_s: Array
    rate_m_s: Array
    timing: Timing
    norad: int | None = None


class Constellation:
    """The states of many satellites over a span of time, by plain SGP4."""

    def __init__(self, sets: Sequence[ElementSet], first_unix: float, last_unix: float) -> None:
        unix = np.arange(first_unix - _MARGIN_S, last_unix + _MARGIN_S + _STEP_S, _STEP_S)
        states = ecef_from_teme(unix, np.array([one.teme_states(unix) for one in sets]))
        sound = np.isfinite(states).all(axis=(1, 2))
        self.sets = [one for one, ok in zip(sets, sound, strict=True) if ok]
        self._first_unix, self._count, self._table = (
            unix[0],
            len(unix),
            states[sound].reshape(-1, 6),
        )

    def covers(self, unix: Array) -> Array:
        """Mark the times for which there are states."""
        step = (unix - self._first_unix) / _STEP_S
        return (step >= 1) & (step <= self._count - 2)

    def states(self, satellite: Array, unix: Array) -> Array:
        """Return states for indices into `sets` and times, which broadcast."""
        step = np.clip((unix - self._first_unix) / _STEP_S, 1, self._count - 2.001)
        index = satellite * self._count + step
        return cubic(self._table, index.ravel()).reshape(*index.shape, 6)


@dataclass(frozen=True)
class Fit:
    """One way to explain the pieces. `satellites` has each piece's elements, or None.

    `oscillator` holds the coefficients of a polynomial about `epoch_s`, the constant first.
    """

    position_m: Array
    covariance_m2: Array
    oscillator: Array
    epoch_s: float
    late_s: dict[Timing, float]
    satellites: tuple[ElementSet | None, ...]
    cost: float

    def oscillator_m_s(self, time_s: Array) -> Array:
        """Return the oscillator's offset."""
        return np.polyval(self.oscillator[::-1], time_s - self.epoch_s)


def _height_and_up(position_m: Array) -> tuple[Array, Array]:
    radius_m = np.sqrt(dot(position_m, position_m))
    up = position_m / radius_m[:, None]
    return radius_m - EARTH_RADIUS_M * (1 - EARTH_FLATTENING * up[:, 2] ** 2), up


class Search:
    """Many hypotheses at once. Arrays are indexed by hypothesis, then by piece, then by point.

    A hypothesis is a row of unknowns: the position, the oscillator, and each timing's error.
    """

    def __init__(self, pieces: Sequence[Piece], sets: Sequence[ElementSet]) -> None:
        self._pieces, self._timings = pieces, list(dict.fromkeys(p.timing for p in pieces))
        time_s = np.array([piece.time_s for piece in pieces])
        self._unix = time_s + [[piece.timing.offset_s] for piece in pieces]
        self._rate_m_s = np.array([piece.rate_m_s for piece in pieces])
        self._epoch_s = float(time_s.mean())
        self._powers = (time_s - self._epoch_s)[..., None] ** np.arange(3)
        self._timed = np.array([[p.timing == timing for timing in self._timings] for p in pieces])
        self.sky = Constellation(sets, self._unix.min(), self._unix.max())
        norads = np.array([one.norad for one in self.sky.sets])
        self._allowed = np.array([(norads == p.norad) | (p.norad is None) for p in pieces])
        late = [
            max(_TIME_SIGMAS * t.sigma_s, _LEAST_TIME_S) if t.stated else t.sigma_s
            for t in self._timings
        ]
        self._sigmas = np.array([*_OSCILLATOR_SIGMAS, *late])

    def from_cold(self, margin: float) -> list[Fit]:
        """Search the whole Earth. Return the fits within a margin of the best cost, best first."""
        spans = [(p.norad is None, -np.ptp(p.rate_m_s)) for p in self._pieces]
        fits: list[Fit] = []
        for anchor in sorted(range(len(spans)), key=spans.__getitem__)[:_MAX_ANCHORS]:
            # The anchor may be the one that is not in the file, so try until all is explained.
            if not fits or None in fits[0].satellites:
                fits = _best(fits + self._grown(self._seeds(anchor), anchor), margin)
        return fits

    def from_fits(self, earlier: Sequence[Fit], margin: float) -> list[Fit]:
        """Grow earlier fits to take in these pieces."""
        unknowns = np.zeros((len(earlier), 3 + len(self._sigmas)))
        for row, fit in zip(unknowns, earlier, strict=True):
            row[:4] = *fit.position_m, fit.oscillator[0]
            row[6:] = [fit.late_s.get(timing, 0.0) for timing in self._timings]
        known = set(earlier[0].satellites)
        satellites = self._nearest(unknowns)
        # The piece that holds the fit in place must be one that the earlier fit explained.
        miss_m_s = self._miss_m_s(self._residuals(unknowns, satellites)[0])[0]
        choices = [
            (miss > _FITS_M_S * 4, self.sky.sets[satellite] not in known, -np.ptp(piece.rate_m_s))
            for piece, satellite, miss in zip(self._pieces, satellites[0], miss_m_s, strict=True)
        ]
        return _best(self._grown((unknowns, satellites), choices.index(min(choices))), margin)

    def _seeds(self, anchor: int) -> tuple[Array, Array]:
        centres_m = whole_earth()[1]
        choices = np.flatnonzero(self._allowed[anchor])
        states = self.sky.states(choices[:, None], self._unix[anchor])
        middle = states[:, POINTS // 2]
        which, cell = np.nonzero(rates_and_sines(centres_m, middle)[1].T > _LOWEST_SEED_SINE)
        few = [0, POINTS // 4, POINTS // 2, -1 - POINTS // 4, -1]
        cells = np.split(
            centres_m[cell], np.cumsum(np.bincount(which, minlength=len(choices)))[:-1]
        )
        rates = [rates_and_sines(own, one[few])[0] for own, one in zip(cells, states, strict=True)]
        miss = self._rate_m_s[anchor, few] - np.concatenate(rates)
        side = dot(centres_m[cell], np.cross(middle[:, :3], middle[:, 3:])[which]) > 0
        # Between cells the shape is some tens of metres a second off.
        score = (
            miss.var(axis=1) / (3 * _POINT_M_S) ** 2 + (miss.mean(axis=1) / self._sigmas[0]) ** 2
        )
        order = score.argsort(kind="stable")
        best = order[np.unique((2 * which + side)[order], return_index=True)[1]]
        unknowns = np.zeros((len(best), 3 + len(self._sigmas)))
        unknowns[:, :3], unknowns[:, 3] = centres_m[cell[best]], miss[best].mean(axis=1)
        satellites = np.repeat(choices[which[best], None], len(self._pieces), axis=1)
        for _ in range(_SEED_STEPS):
            unknowns = self._step(unknowns, satellites, anchor, None)[0]
        only = slice(anchor, anchor + 1)
        fitting = self._miss_m_s(self._residuals(unknowns, satellites, only)[0])[:, 0] < _FITS_M_S
        return unknowns[fitting], satellites[fitting]

    def _residuals(
        self, unknowns: Array, satellites: Array, some: slice = slice(None)
    ) -> tuple[Array, Array]:
        late_s = unknowns[:, 6:] @ self._timed[some].T
        states = self.sky.states(satellites[:, some, None], self._unix[some] + late_s[..., None])
        expected = range_rate_m_s(unknowns[:, None, None, :3], states)
        oscillator = np.einsum("hk,pnk->hpn", unknowns[:, 3:6], self._powers[some])
        return self._rate_m_s[some] - expected - oscillator, states

    @staticmethod
    def _miss_m_s(residual: Array) -> Array:
        """Return each piece's RMS residual, without its worst point."""
        return np.sqrt(np.sort(residual**2, axis=-1)[..., :-1].mean(axis=-1))

    def _nearest(self, unknowns: Array) -> Array:
        """Return the satellite whose curve is nearest to each piece."""
        few, count = [1, POINTS // 2, POINTS - 2], len(self.sky.sets)
        states = self.sky.states(np.arange(count)[:, None, None], self._unix[:, few])
        rate, sine = (
            part.reshape(len(unknowns), count, -1, len(few))
            for part in rates_and_sines(unknowns[:, :3], states.reshape(-1, 6))
        )
        oscillator = np.einsum("hk,pnk->hpn", unknowns[:, 3:6], self._powers[:, few])
        miss = np.abs(rate + (oscillator - self._rate_m_s[:, few])[:, None]).sum(axis=-1)
        hidden = sine[..., 1] < _LOWEST_SEED_SINE
        return (miss + 1e6 * hidden + 1e9 * ~self._allowed.T).argmin(axis=1)

    def _step(
        self, unknowns: Array, satellites: Array, anchor: int, slack_m_s: float | None
    ) -> tuple[Array, Array]:
        """Take a Gauss-Newton step, by the anchor alone if there is no slack."""
        some = slice(anchor, anchor + 1) if slack_m_s is None else slice(None)
        residual, states = self._residuals(unknowns, satellites, some)
        miss = self._miss_m_s(residual)
        weight = np.full(miss.shape, _POINT_M_S**-2)
        if slack_m_s:
            sigma = max(_POINT_M_S, slack_m_s * _POINT_M_S / _FITS_M_S)
            weight = (sigma * (1 + (miss / slack_m_s / 1.5) ** 4)) ** -2
            weight[:, anchor] = _POINT_M_S**-2
        weight = weight[..., None] / (1 + (residual / (3 * miss[..., None] + _FITS_M_S)) ** 4)

        partials = range_rate_partials(unknowns[:, None, None, :3], states)
        design = np.empty((*residual.shape, unknowns.shape[1]))
        design[..., :3], design[..., 3:6] = -partials[..., :3], self._powers[some]
        design[..., 6:] = dot(partials, state_rate(states))[..., None] * self._timed[some, None]
        rows = design.reshape(len(unknowns), -1, unknowns.shape[1])
        weighted = (rows * weight.reshape(len(rows), -1, 1)).swapaxes(1, 2)
        normal = weighted @ rows + np.diag([_LONGEST_STEP_M**-2] * 3 + [*self._sigmas**-2.0])
        vector = (weighted @ residual.reshape(len(rows), -1, 1))[..., 0]
        vector[:, 3:] -= unknowns[:, 3:] / self._sigmas**2
        height_m, up = _height_and_up(unknowns[:, :3])
        normal[:, :3, :3] += up[:, :, None] * up[:, None] / ANY_HEIGHT.sigma_m**2
        vector[:, :3] += up * (ANY_HEIGHT.height_m - height_m[:, None]) / ANY_HEIGHT.sigma_m**2

        covariance = np.linalg.inv(normal)
        step = (covariance @ vector[..., None])[..., 0]
        step /= np.maximum(1, np.linalg.norm(step[:, :3], axis=1) / _LONGEST_STEP_M)[:, None]
        moved = unknowns + step
        # A long step along the ground leaves it, since the Earth curves.
        now_m, new_up = _height_and_up(moved[:, :3])
        moved[:, :3] -= new_up * (now_m - height_m - dot(up, step[:, :3]))[:, None]
        return moved, covariance[:, :3, :3]

    def _grown(self, seeds: tuple[Array, Array], anchor: int) -> list[Fit]:
        unknowns, satellites = seeds
        if not len(unknowns):
            return []
        anchored = satellites[:, anchor]
        for slack_m_s in _RELAXATION_M_S if len(self._pieces) > 1 else _RELAXATION_M_S[-1:]:
            if slack_m_s:
                unknowns, covariances = self._step(unknowns, satellites, anchor, slack_m_s)
            else:
                satellites = self._nearest(unknowns)
                satellites[:, anchor] = anchored
        residual, states = self._residuals(unknowns, satellites)
        miss_m_s = self._miss_m_s(residual)
        seen = np.median(sine_of_elevation(unknowns[:, None, None, :3], states), -1) > LOWEST_SINE
        explained = (miss_m_s < _FITS_M_S) & seen
        cost = np.where(explained, POINTS * (miss_m_s / _POINT_M_S) ** 2, _UNEXPLAINED_COST).sum(1)
        cost += ((unknowns[:, 3:] / self._sigmas) ** 2).sum(axis=1)
        excess_m = _height_and_up(unknowns[:, :3])[0] - ANY_HEIGHT.height_m
        cost += (excess_m / ANY_HEIGHT.sigma_m) ** 2
        return [
            Fit(
                position_m=unknowns[n, :3],
                # A piece's points share their errors.
                covariance_m2=covariances[n] * POINTS / 2,
                oscillator=unknowns[n, 3:6],
                epoch_s=self._epoch_s,
                late_s=dict(zip(self._timings, unknowns[n, 6:].tolist(), strict=True)),
                satellites=tuple(
                    self.sky.sets[index] if ok else None
                    for index, ok in zip(satellites[n], explained[n], strict=True)
                ),
                cost=float(cost[n]),
            )
            for n in np.flatnonzero(explained[:, anchor])
        ]


def _best(fits: list[Fit], margin: float) -> list[Fit]:
    fits = sorted(fits, key=lambda fit: fit.cost)
    fits = [fit for fit in fits if fit.cost < fits[0].cost + margin]
    places_m = np.array([fit.position_m for fit in fits]).reshape(-1, 3)
    repeats = np.tril(np.linalg.norm(places_m[:, None] - places_m, axis=2) < SAME_PLACE_M, -1)
    return [fit for fit, repeat in zip(fits, repeats.any(axis=1), strict=True) if not repeat]
