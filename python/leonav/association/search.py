"""Find the satellites, the place and the oscillator that explain some Doppler curves.

One curve, the anchor, fits nearly every satellite from two GeoSOT cells, one on either side of its
ground track. Those are the seeds. All seeds are then refined at once by Gauss-Newton steps, in
which each other curve takes its nearest satellite. The scale of the robust weights shrinks from
step to step (graduated non-convexity), so that a curve that fits no satellite loses its influence.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..core.records import Array, TimeOffset
from ..core.robust import robust_weight
from ..estimation.first_guess import SAME_PLACE_M, rates_and_sines, whole_earth
from ..estimation.model.geometry import dot, range_rate_m_s, range_rate_partials, sine_of_elevation
from ..estimation.model.height import ANY_HEIGHT
from ..estimation.rough_fit import gauss_newton_step, height_and_up
from ..orbits.earth import state_rate
from ..orbits.elements import ElementSet
from .aiding import Aiding
from .constellation import Constellation

POINTS = 8
# The sigma that plain SGP4, a transmitter's offset and the oscillator's wander leave in a point,
# and the largest RMS residual of a curve that counts as explained.
_POINT_M_S, _EXPLAINED_M_S = 10.0, 25.0
_UNEXPLAINED_COST = POINTS * (_EXPLAINED_M_S / _POINT_M_S) ** 2
# In -2 log likelihood: how much worse than the best a fit may be and still be right.
_COST_MARGIN = 25.0
# The sigmas of the oscillator's offset (20 ppm), of its drift, and of the change in that drift.
_OSCILLATOR_SIGMAS = (6000.0, 0.06, 4e-5)
# A stated time is searched this many sigmas wide, and never less than a careless clock's error.
_TIME_SIGMAS, _LEAST_TIME_S = 6.0, 2.0
LOWEST_SINE = -0.05
# A cell's centre can be three degrees from the receiver.
_LOWEST_SEED_SINE = -0.12
# The scale of the other curves' weights at each step. Before each group of steps, the curves take
# their nearest satellites anew.
_SCALES_M_S = ((2000, 800), (300, 100), (40, 25, 25))
_SEED_STEPS = 7
_MAX_ANCHORS = 3
# The columns of a hypothesis.
_POSITION, _OSCILLATOR, _TIME_BIASES, _OFFSET = slice(0, 3), slice(3, 6), slice(6, None), 3


@dataclass(frozen=True)
class SampledCurve:
    """`POINTS` points of one tracklet. `norad` is its satellite, if that is known already."""

    time_s: Array
    rate_m_s: Array
    time_offset: TimeOffset
    norad: int | None = None


@dataclass(frozen=True, eq=False)
class Fit:
    """One hypothesis that explains the curves. `satellites` has each curve's elements, or None.

    `oscillator` holds the coefficients of a polynomial about `epoch_s`, the constant first. `cost`
    is -2 log likelihood.
    """

    position_m: Array
    covariance_m2: Array
    oscillator: Array
    epoch_s: float
    time_bias_s: dict[TimeOffset, float]
    satellites: tuple[ElementSet | None, ...]
    cost: float

    def oscillator_m_s(self, time_s: Array) -> Array:
        """Return the oscillator's offset at some times."""
        return np.polyval(self.oscillator[::-1], time_s - self.epoch_s)


def _trimmed_rms(residual: Array) -> Array:
    """Return each curve's RMS residual, without its worst point."""
    return np.sqrt(np.sort(residual**2, axis=-1)[..., :-1].mean(axis=-1))


def _time_sigma_s(time_offset: TimeOffset) -> float:
    if time_offset.stated:
        return max(_TIME_SIGMAS * time_offset.sigma_s, _LEAST_TIME_S)
    return time_offset.sigma_s


def _best(fits: list[Fit]) -> list[Fit]:
    """Return the fits within the margin of the best, best first, and one to each place."""
    fits = sorted(fits, key=lambda fit: fit.cost)
    fits = [fit for fit in fits if fit.cost < fits[0].cost + _COST_MARGIN]
    places_m = np.array([fit.position_m for fit in fits]).reshape(-1, 3)
    is_near = np.linalg.norm(places_m[:, None] - places_m, axis=2) < SAME_PLACE_M
    is_repeat = np.tril(is_near, -1).any(axis=1)
    return [fits[index] for index in np.flatnonzero(~is_repeat)]


class Search:
    """Refines many hypotheses at once. Arrays are indexed by hypothesis, curve and point.

    `unknowns` have a row for each hypothesis: the position, the oscillator's polynomial, and a bias
    for each time offset. `satellites` have an index into `sky.sets` for each hypothesis and curve.
    """

    def __init__(
        self, curves: Sequence[SampledCurve], sets: Sequence[ElementSet], aiding: Aiding
    ) -> None:
        self._curves = curves
        self._time_offsets = list(dict.fromkeys(curve.time_offset for curve in curves))
        time_s = np.array([curve.time_s for curve in curves])
        self._unix = time_s + [[curve.time_offset.offset_s] for curve in curves]
        self._rate_m_s = np.array([curve.rate_m_s for curve in curves])
        self._epoch_s = float(time_s.mean())
        self._powers = (time_s - self._epoch_s)[..., None] ** np.arange(3)
        self._has_offset = np.array(
            [[curve.time_offset == one for one in self._time_offsets] for curve in curves]
        )
        self.sky = Constellation(sets, self._unix.min(), self._unix.max(), aiding)
        norads = np.array([one.norad for one in self.sky.sets])
        self._allowed = np.array([(norads == one.norad) | (one.norad is None) for one in curves])
        # These are the prior sigmas of all unknowns but the position.
        self._sigmas = np.array([*_OSCILLATOR_SIGMAS, *map(_time_sigma_s, self._time_offsets)])

    def from_cold(self) -> list[Fit]:
        """Search the whole Earth. Return the fits that may be right, best first."""
        merits = [(curve.norad is None, -np.ptp(curve.rate_m_s)) for curve in self._curves]
        fits: list[Fit] = []
        for anchor in sorted(range(len(merits)), key=merits.__getitem__)[:_MAX_ANCHORS]:
            # The anchor's satellite may not be in the file, so try others until all is explained.
            if not fits or None in fits[0].satellites:
                fits = _best(fits + self._refined(*self._seeds(anchor), anchor))
        return fits

    def from_fits(self, earlier: Sequence[Fit]) -> list[Fit]:
        """Refine earlier fits so that they take in these curves."""
        unknowns = np.zeros((len(earlier), 3 + len(self._sigmas)))
        for row, fit in zip(unknowns, earlier, strict=True):
            row[_POSITION], row[_OFFSET] = fit.position_m, fit.oscillator[0]
            row[_TIME_BIASES] = [fit.time_bias_s.get(one, 0.0) for one in self._time_offsets]
        satellites = self._nearest(unknowns)
        # The anchor must be a curve that the earlier fit explains, with a satellite that it named.
        rms_m_s = _trimmed_rms(self._residuals(unknowns, satellites)[0])[0]
        merits = [
            (
                rms > 4 * _EXPLAINED_M_S,
                self.sky.sets[satellite] not in earlier[0].satellites,
                -np.ptp(curve.rate_m_s),
            )
            for curve, satellite, rms in zip(self._curves, satellites[0], rms_m_s, strict=True)
        ]
        return _best(self._refined(unknowns, satellites, merits.index(min(merits))))

    def _seeds(self, anchor: int) -> tuple[Array, Array]:
        """Return the hypotheses that fit the anchor alone."""
        centres_m = whole_earth()[1]
        choices = np.flatnonzero(self._allowed[anchor])
        states = self.sky.states(choices[:, None], self._unix[anchor])
        middle = states[:, POINTS // 2]
        # Each pair of a satellite and a cell that sees it is scored on a few of the points.
        choice, cell = np.nonzero(rates_and_sines(centres_m, middle)[1].T > _LOWEST_SEED_SINE)
        few = [0, POINTS // 4, POINTS // 2, -1 - POINTS // 4, -1]
        ends = np.cumsum(np.bincount(choice, minlength=len(choices)))[:-1]
        cells = np.split(centres_m[cell], ends)
        rates = [rates_and_sines(own, one[few])[0] for own, one in zip(cells, states, strict=True)]
        residual = self._rate_m_s[anchor, few] - np.concatenate(rates)
        # Between cells the curve's shape is some tens of metres a second off.
        score = residual.var(axis=1) / (3 * _POINT_M_S) ** 2
        score += (residual.mean(axis=1) / self._sigmas[0]) ** 2
        side = dot(centres_m[cell], np.cross(middle[:, :3], middle[:, 3:])[choice]) > 0
        order = score.argsort(kind="stable")
        best = order[np.unique((2 * choice + side)[order], return_index=True)[1]]

        unknowns = np.zeros((len(best), 3 + len(self._sigmas)))
        unknowns[:, _POSITION] = centres_m[cell[best]]
        unknowns[:, _OFFSET] = residual[best].mean(axis=1)
        satellites = np.repeat(choices[choice[best], None], len(self._curves), axis=1)
        for _ in range(_SEED_STEPS):
            unknowns = self._step(unknowns, satellites, anchor, scale_m_s=None)[0]
        residual = self._residuals(unknowns, satellites, slice(anchor, anchor + 1))[0]
        is_explained = _trimmed_rms(residual)[:, 0] < _EXPLAINED_M_S
        return unknowns[is_explained], satellites[is_explained]

    def _residuals(
        self, unknowns: Array, satellites: Array, curves: slice = slice(None)
    ) -> tuple[Array, Array]:
        """Return some curves' residuals, and their satellites' states."""
        bias_s = unknowns[:, _TIME_BIASES] @ self._has_offset[curves].T
        unix = self._unix[curves] + bias_s[..., None]
        states = self.sky.states(satellites[:, curves, None], unix)
        expected = range_rate_m_s(unknowns[:, None, None, _POSITION], states)
        oscillator = np.einsum("hk,pnk->hpn", unknowns[:, _OSCILLATOR], self._powers[curves])
        return self._rate_m_s[curves] - expected - oscillator, states

    def _nearest(self, unknowns: Array) -> Array:
        """Return, for each curve, the visible and allowed satellite that is nearest to it."""
        few, count = [1, POINTS // 2, POINTS - 2], len(self.sky.sets)
        states = self.sky.states(np.arange(count)[:, None, None], self._unix[:, few])
        rate, sine = (
            part.reshape(len(unknowns), count, -1, len(few))
            for part in rates_and_sines(unknowns[:, _POSITION], states.reshape(-1, 6))
        )
        oscillator = np.einsum("hk,pnk->hpn", unknowns[:, _OSCILLATOR], self._powers[:, few])
        distance = np.abs(rate + (oscillator - self._rate_m_s[:, few])[:, None]).sum(axis=-1)
        distance += np.where(sine[..., 1] < _LOWEST_SEED_SINE, 1e6, 0.0)
        distance += np.where(self._allowed.T, 0.0, 1e9)
        return distance.argmin(axis=1)

    def _step(
        self, unknowns: Array, satellites: Array, anchor: int, scale_m_s: float | None
    ) -> tuple[Array, Array]:
        """Take a Gauss-Newton step. Return the unknowns, and the positions' covariances.

        With no `scale_m_s` for the other curves' weights, the anchor is used alone.
        """
        curves = slice(anchor, anchor + 1) if scale_m_s is None else slice(None)
        residual, states = self._residuals(unknowns, satellites, curves)
        rms = _trimmed_rms(residual)
        weight = np.full(rms.shape, _POINT_M_S**-2)
        if scale_m_s:
            sigma = max(_POINT_M_S, scale_m_s * _POINT_M_S / _EXPLAINED_M_S)
            weight = (robust_weight(rms, 1.5 * scale_m_s) / sigma) ** 2
            weight[:, anchor] = _POINT_M_S**-2
        weight = weight[..., None] * robust_weight(residual, 3 * rms[..., None] + _EXPLAINED_M_S)

        partials = range_rate_partials(unknowns[:, None, None, _POSITION], states)
        by_time = dot(partials, state_rate(states))
        design = np.empty((*residual.shape, unknowns.shape[1]))
        design[..., _POSITION], design[..., _OSCILLATOR] = -partials[..., :3], self._powers[curves]
        design[..., _TIME_BIASES] = by_time[..., None] * self._has_offset[curves, None]
        count, width = unknowns.shape
        design, residual = design.reshape(count, -1, width), residual.reshape(count, -1)
        return gauss_newton_step(
            unknowns, design, residual, weight.reshape(count, -1), self._sigmas
        )

    def _refined(self, unknowns: Array, satellites: Array, anchor: int) -> list[Fit]:
        """Refine hypotheses on all the curves. Return those that still explain the anchor."""
        if not len(unknowns):
            return []
        if len(self._curves) == 1:
            unknowns, covariances = self._step(unknowns, satellites, anchor, _EXPLAINED_M_S)
            return self._fits(unknowns, covariances, satellites, anchor)
        of_anchor = satellites[:, anchor]
        for scales_m_s in _SCALES_M_S:
            satellites = self._nearest(unknowns)
            satellites[:, anchor] = of_anchor
            for scale_m_s in scales_m_s:
                unknowns, covariances = self._step(unknowns, satellites, anchor, scale_m_s)
        return self._fits(unknowns, covariances, satellites, anchor)

    def _fits(
        self, unknowns: Array, covariances: Array, satellites: Array, anchor: int
    ) -> list[Fit]:
        residual, states = self._residuals(unknowns, satellites)
        rms_m_s = _trimmed_rms(residual)
        sines = sine_of_elevation(unknowns[:, None, None, _POSITION], states)
        is_explained = (rms_m_s < _EXPLAINED_M_S) & (np.median(sines, axis=-1) > LOWEST_SINE)
        of_curves = np.where(is_explained, POINTS * (rms_m_s / _POINT_M_S) ** 2, _UNEXPLAINED_COST)
        excess_m = height_and_up(unknowns[:, _POSITION])[0] - ANY_HEIGHT.height_m
        cost = of_curves.sum(axis=1) + ((unknowns[:, _OFFSET:] / self._sigmas) ** 2).sum(axis=1)
        cost += (excess_m / ANY_HEIGHT.sigma_m) ** 2
        return [
            Fit(
                position_m=unknowns[n, _POSITION],
                # A curve's points share their errors, so they count as two.
                covariance_m2=covariances[n] * POINTS / 2,
                oscillator=unknowns[n, _OSCILLATOR],
                epoch_s=self._epoch_s,
                time_bias_s=dict(
                    zip(self._time_offsets, unknowns[n, _TIME_BIASES].tolist(), strict=True)
                ),
                satellites=tuple(
                    self.sky.sets[index] if explained else None
                    for index, explained in zip(satellites[n], is_explained[n], strict=True)
                ),
                cost=float(cost[n]),
            )
            for n in np.flatnonzero(is_explained[:, anchor])
        ]
