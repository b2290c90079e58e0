"""Least squares over a whole window, with the same model as the filter.

The oscillator's states form a chain, so their normal equations are banded and are eliminated at
little cost. What remains is small: the position, one error to a timing, seven states to a pass.
"""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np
from scipy.linalg import block_diag, cho_factor, cho_solve, cholesky_banded
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csr_matrix

from ..geodesy import enu_axes, geodetic_from_ecef
from ..iridium.channels import RING_HZ
from ..orbits.broadcast import REPORT_DELAY_SIGMA_S
from ..orbits.earth import state_rate
from ..orbits.hill import ALONG
from ..records import Array
from .doppler import doppler_partials, sine_of_elevation, sky_doppler_hz
from .noise import FIRST_DRIFT_HZ_S, FIRST_OFFSET_HZ, Noise
from .window import EPOCH_S, PASS_STATES, Lead, Window


@dataclass(frozen=True)
class Site:
    """What is known of the position apart from the window: its height, and passes long gone.

    Those passes are a Gaussian in information form, about `origin_m`.
    """

    height_m: float
    height_sigma_m: float
    origin_m: Array = field(default_factory=lambda: np.zeros(3))
    information: Array = field(default_factory=lambda: np.zeros((3, 3)))
    pull: Array = field(default_factory=lambda: np.zeros(3))

    def about(self, position_m: Array) -> tuple[Array, Array, float]:
        """Return the information matrix and vector about a position, and the misfit there."""
        up = enu_axes(position_m)[2] / self.height_sigma_m
        too_low = (self.height_m - geodetic_from_ecef(position_m)[2]) / self.height_sigma_m
        away = position_m - self.origin_m
        pull = self.pull - self.information @ away
        misfit = too_low**2 - away @ (self.pull + pull)
        return self.information + np.outer(up, up), pull + too_low * up, float(misfit)


@dataclass(frozen=True)
class Point:
    """Values of the window's parameters. `passes` has one row of `PASS_STATES` to an arc."""

    position_m: Array
    late_s: Array
    passes: Array
    offset_hz: float

    @property
    def vector(self) -> Array:
        """All but the oscillator, in the order of the normal equations."""
        return np.concatenate([self.position_m, self.late_s, self.passes.ravel()])

    def moved(self, step: Array, offset_hz: float) -> Point:
        """Return the point after a step in `vector`."""
        position, late, passes = np.split(self.vector + step, [3, 3 + len(self.late_s)])
        return Point(position, late, passes.reshape(-1, PASS_STATES), offset_hz)


@dataclass(frozen=True)
class Linearised:
    """The model at a point: what it leaves unexplained, and its derivatives by `Point.vector`."""

    window: Window
    point: Point
    states: Array
    residual_hz: Array
    design: Array
    sine_elevation: Array

    def columns(self, pass_index: int) -> slice:
        """Return where a pass's states are in `Point.vector`."""
        first = 3 + len(self.point.late_s) + PASS_STATES * pass_index
        return slice(first, first + PASS_STATES)

    def lead_design(self, lead: Lead) -> Array:
        """Return a lead's derivatives by `Point.vector`."""
        row = np.zeros(self.design.shape[1])
        row[self.columns(lead.pass_index).start + ALONG] = 1 / lead.speed_m_s
        if lead.timing_index >= 0:
            row[3 + lead.timing_index] = 1
        return row


def linearise(window: Window, point: Point) -> Linearised:
    """Evaluate the model, with the oscillator held at the point's mean offset."""
    position = point.position_m
    states = window.heard_states(position, point.passes[:, :6], point.late_s)
    doppler_hz = sky_doppler_hz(position, states, geodetic_from_ecef(position)[2])
    # The oscillator scales the shift as well as the carrier.
    expected_hz = doppler_hz * (1 + point.offset_hz / RING_HZ) + point.offset_hz
    residual_hz = window.doppler_hz - expected_hz - point.passes[window.pass_index, 6]

    partials = doppler_partials(position, states)
    design = np.zeros((len(window), len(point.vector)))
    design[:, :3] = -partials[:, :3]
    timed = np.flatnonzero(window.timing_index >= 0)
    design[timed, 3 + window.timing_index[timed]] = (partials * state_rate(states))[timed].sum(
        axis=1
    )
    rows = np.arange(len(window))[:, None]
    columns = (
        3 + len(point.late_s) + PASS_STATES * window.pass_index[:, None] + np.arange(PASS_STATES)
    )
    design[rows, columns[:, :6]] = np.einsum("ni,nij->nj", partials, window.partials)
    design[rows, columns[:, 6:]] = 1
    return Linearised(
        window, point, states, residual_hz, design, sine_of_elevation(position, states)
    )


@dataclass(frozen=True)
class Reduced:
    """Normal equations with the oscillator eliminated. The last row and column are the residual's.

    `log_volume` holds the determinants that the marginal likelihood needs.
    """

    normal: Array
    log_volume: float
    chain: Array
    coupling: Array


def _chain_band(epochs: Array, noise: Noise) -> tuple[Array, float]:
    """Return the oscillator's prior information in lower band form, and its log volume."""
    transition, covariance = noise.clock_steps(np.diff(epochs) * EPOCH_S)
    (a, b), (_, d) = covariance.transpose(1, 2, 0)
    determinant = a * d - b * b
    inverse = np.stack([d, -b, -b, a], axis=1).reshape(-1, 2, 2) / determinant[:, None, None]
    below = -inverse @ transition
    first = np.array([FIRST_OFFSET_HZ, FIRST_DRIFT_HZ_S]) ** 2
    diagonal = np.concatenate([np.diag(1 / first)[None], inverse])
    diagonal[:-1] -= transition.swapaxes(1, 2) @ below
    band = np.zeros((4, len(epochs), 2))
    band[0, :, 0], band[0, :, 1], band[1, :, 0] = (
        diagonal[:, 0, 0],
        diagonal[:, 1, 1],
        diagonal[:, 1, 0],
    )
    band[1, :-1, 1], band[2, :-1, 0] = below[:, 0, 1], below[:, 0, 0]
    band[2, :-1, 1], band[3, :-1, 0] = below[:, 1, 1], below[:, 1, 0]
    return band, float(np.log(determinant).sum() + np.log(first).sum())


class Problem:
    """A linearised window, which can be solved for many choices of noise and of rows."""

    def __init__(self, model: Linearised, site: Site, extra_columns: Array | None = None) -> None:
        self.model, self.site = model, site
        epoch, self._through = model.window.epoch, model.window.through_epoch
        self._knots = np.union1d(epoch, epoch + 1)
        self._knot_index = self._knots.searchsorted(epoch)
        extra = [] if extra_columns is None else [extra_columns]
        self._extra = 0 if extra_columns is None else extra_columns.shape[1]
        self._rows = np.column_stack([model.design, *extra, model.residual_hz])
        count = len(self._rows)
        where = (2 * self._knot_index[:, None] + [0, 2]).ravel(), np.repeat(np.arange(count), 2)
        shares = np.column_stack([1 - self._through, self._through]).ravel()
        self._clock = csr_matrix((shares, where), shape=(2 * len(self._knots), count))
        self._site_terms = site.about(model.point.position_m)

    def _lead_normal(self, used: Array) -> Array:
        """Return the normal equations of the reported positions, which share one unknown delay."""
        model = self.model
        heard = np.bincount(model.window.pass_index, used) > 0
        leads = [lead for lead in model.window.leads if heard[lead.pass_index]]
        rows = np.zeros((len(leads), self._rows.shape[1]))
        for row, lead in zip(rows, leads, strict=True):
            design = model.lead_design(lead)
            row[: len(design)], row[-1] = design, lead.ahead_s - design @ model.point.vector
        covariance = np.diag([lead.sigma_s**2 for lead in leads]) + REPORT_DELAY_SIGMA_S**2
        return rows.T @ np.linalg.solve(covariance, rows)

    def reduce(self, noise: Noise, used: Array) -> Reduced:
        """Form the normal equations of the rows used."""
        variance = noise.variance_hz2(self.model.window, self.model.sine_elevation)
        weight = used / variance
        band, log_volume = _chain_band(self._knots, noise)
        before, after, knot = 1 - self._through, self._through, self._knot_index
        for row, step, product in ((0, 0, before**2), (2, 0, before * after), (0, 1, after**2)):
            band[row, :, 0] += np.bincount(knot + step, weight * product, len(self._knots))
        chain = cholesky_banded(band.reshape(4, -1), lower=True, check_finite=False)
        root = np.sqrt(weight)
        whitened, clock = self._rows * root[:, None], self._clock.copy()
        clock.data *= root[clock.indices]
        coupling = dtbtrs(chain, clock @ whitened, uplo="L")[0]
        log_volume += 2 * np.log(chain[0]).sum() + np.log(variance[used]).sum()
        normal = whitened.T @ whitened - coupling.T @ coupling + self._lead_normal(used)
        return Reduced(normal, log_volume, chain, coupling)

    def solve(self, reduced: Reduced, noise: Noise) -> tuple[Array, Array, float]:
        """Add the priors. Return the step, its covariance, and -2 log marginal likelihood.

        Extra columns have unit priors, and come last.
        """
        window, point = self.model.window, self.model.point
        passes = np.array([noise.pass_covariance(arc) for arc in window.arcs])
        times = np.array([noise.time_sigma_s(timing) ** 2 for timing in window.timings])
        information, site_pull, misfit = self._site_terms
        prior = block_diag(
            information, np.diag(1 / times), *np.linalg.inv(passes), np.eye(self._extra)
        )
        values = np.concatenate([np.zeros(3), point.vector[3:], np.zeros(self._extra)])
        pull = reduced.normal[:-1, -1] - prior @ values
        pull[:3] += site_pull
        factor = cho_factor(reduced.normal[:-1, :-1] + prior, check_finite=False)
        covariance = cho_solve(factor, np.eye(len(pull)), check_finite=False)
        step = cho_solve(factor, pull, check_finite=False)
        misfit += reduced.normal[-1, -1] + values @ prior @ values - step @ pull
        log_volume = 2 * np.log(np.diag(factor[0])).sum() + np.linalg.slogdet(passes)[1].sum()
        return (
            step,
            covariance,
            float(misfit + reduced.log_volume + log_volume + np.log(times).sum()),
        )

    def after(self, reduced: Reduced, step: Array) -> tuple[Array, Array]:
        """Return each row's residual after a step, and its oscillator offset and drift."""
        weights = np.append(-step, 1.0)
        clock = dtbtrs(reduced.chain, reduced.coupling @ weights[:, None], uplo="L", trans="T")[0]
        offset_hz = self._clock.T @ clock[:, 0]
        drift_hz_s = clock[1::2, 0][self._knot_index]
        clock_rows = np.column_stack([offset_hz + self.model.point.offset_hz, drift_hz_s])
        return self._rows @ weights - offset_hz, clock_rows
