"""The normal equations of a linearised problem, for any choice of the noise and the rows."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
from scipy.linalg import cholesky_banded
from scipy.linalg.lapack import dpbtrs
from scipy.sparse import csr_matrix

from ...core.records import Array
from ..model.noise import Noise
from ..model.states import Layout
from .elimination import Elimination, Products
from .process_prior import Band, ProcessPrior


@dataclass(frozen=True)
class SchurComplement:
    """The normal equations of the constants. The last row and column are the residual's.

    `process_cholesky` is the banded Cholesky factor of the time-varying states' information, and
    `information_vector` belongs to their prior. `weight` has the rows' weights. `log_volume` holds
    the log determinants that the marginal likelihood needs.
    """

    normal: Array
    log_volume: float
    process_cholesky: Array
    weight: Array
    information_vector: Array

    def process_covariance_with(self, weights: Array) -> Array:
        """Return the time-varying states' covariance given the constants, times some weights."""
        return dpbtrs(self.process_cholesky, weights, lower=True)[0]


@dataclass(frozen=True)
class _Weighted:
    """The rows' share of the normal equations for one set of weights."""

    weight: Array
    band: Array
    products: Products


class NormalEquations:
    """Keeps the products of the design that every choice of the noise needs.

    `s` and `d` are the designs of the time-varying states and of the constants. `s_blocks` has the
    first of these again, as each measurement's values and their columns.
    """

    def __init__(
        self,
        layout: Layout,
        point: Array,
        s: csr_matrix,
        d: csr_matrix,
        s_blocks: list[tuple[Array, Array]],
        epoch_s: Array,
    ) -> None:
        self._width = s.shape[1]
        self._elimination = Elimination(s, d, epoch_s, layout)
        self._priors = [ProcessPrior(one, layout, point) for one in layout.processes]
        self._row_bands: list[tuple[slice, Band, Array]] = []
        first = 0
        for partials, columns in s_blocks:
            if columns.size:
                band = Band(columns, self._width)
                products = partials[:, band.lower[0]] * partials[:, band.lower[1]]
                self._row_bands.append((slice(first, first + len(columns)), band, products))
            first += len(columns)
        bands = [prior.band for prior in self._priors] + [band for _, band, _ in self._row_bands]
        self._depth = max(band.depth for band in bands)
        # Learning changes one parameter at a time, so the last weights often still hold.
        self._weighted: _Weighted | None = None

    def _with_weights(self, weight: Array) -> _Weighted:
        if self._weighted is None or not np.array_equal(weight, self._weighted.weight):
            self._weighted, information = None, np.zeros(self._depth * self._width)
            for rows, band, products in self._row_bands:
                entries = (products * weight[rows, None]).ravel()
                information += np.bincount(band.places, entries, len(information))
            self._weighted = _Weighted(weight, information, self._elimination.weighted(weight))
        return self._weighted

    def reduce(self, noise: Noise, variance: Array, used: Array) -> SchurComplement:
        """Return the Schur complement for the rows used, which have some variances."""
        width, weight = self._width, used / variance
        priors, weighted = [one.entries(noise) for one in self._priors], self._with_weights(weight)
        places = np.concatenate([prior.places for prior in priors])
        entries = np.concatenate([prior.information for prior in priors])
        band = weighted.band + np.bincount(places, entries, self._depth * width)
        cholesky = cholesky_banded(band.reshape(-1, width), lower=True, check_finite=False)
        vector = np.sum([np.bincount(one.columns, one.vector, width) for one in priors], axis=0)
        normal = self._elimination.normal(cholesky, weighted.products, vector)
        normal[-1, -1] += sum(prior.misfit for prior in priors)
        log_volume = sum(prior.log_volume for prior in priors)
        log_volume += 2 * np.log(cholesky[0]).sum() + np.log(variance[used]).sum()
        return SchurComplement(normal, log_volume, cholesky, weight, vector)
