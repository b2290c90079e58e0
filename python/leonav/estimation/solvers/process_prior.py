"""The prior of a time-varying state, as entries of banded normal equations.

Each transition x' = F x + drive + w, with w of covariance Q = G G', is a row of the least-squares
problem: G^-1 (x' - F x - drive) has unit variance.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cache

import numpy as np

from ...core.records import Array
from ..model.noise import Noise
from ..model.states import Layout, Process

# Each of a process's parameters is changed in turn, and the unchanged prior is needed in between.
_PRIORS_KEPT = 6
_lower_triangle = cache(np.tril_indices)


class Band:
    """Says where small blocks of information go in LAPACK's lower band form, once it is flattened.

    Each row of `columns` has the columns of one block. `lower` indexes a block's lower triangle.
    """

    def __init__(self, columns: Array, width: int) -> None:
        self.columns, self.lower = columns, _lower_triangle(columns.shape[1])
        a, b = (columns[:, index] for index in self.lower)
        self.depth = int(np.abs(a - b).max(initial=0)) + 1
        self.places = (np.abs(a - b) * width + np.minimum(a, b)).ravel()


@dataclass(frozen=True)
class PriorEntries:
    """A prior's information, by places in the band, and its information vector, by columns."""

    places: Array
    information: Array
    columns: Array
    vector: Array
    misfit: float
    log_volume: float


def _whitened(design: Array, covariance: Array) -> tuple[Array, float]:
    """Divide a stack of designs by the Cholesky factors, and sum their log determinants."""
    # The matrices are tiny and many, so substitution across the stack beats LAPACK on each.
    root, design = np.linalg.cholesky(covariance), design.copy()
    for row in range(design.shape[1]):
        design[:, row] /= root[:, row, row, None]
        design[:, row + 1 :] -= root[:, row + 1 :, row, None] * design[:, row, None]
    return design, float(np.log(root.diagonal(axis1=1, axis2=2)).sum())


class ProcessPrior:
    """One process's prior at a linearisation point. Columns count from the first process's."""

    def __init__(self, process: Process, layout: Layout, point: Array) -> None:
        self._process, self._epochs_s = process, layout.epochs_s[process]
        self._values = point[layout.history(process)]
        columns = layout.history(process) - layout.constants_width
        self._first_columns, width = columns[0], layout.width - layout.constants_width
        self.band = Band(np.hstack([columns[:-1], columns[1:]]), width)
        self._places = np.concatenate([self.band.places, self._first_columns])
        self._columns = np.concatenate([self.band.columns.ravel(), self._first_columns])
        driven = self._values[1:] - process.drive(self._epochs_s)
        self._pairs = np.hstack([self._values[:-1], driven])
        self._kept: list[tuple[object, PriorEntries]] = []

    def entries(self, noise: Noise) -> PriorEntries:
        """Return the entries for one noise model."""
        parameter = self._process.proportional_to
        if parameter is None:
            return self._cached(noise)
        nominal, scale = self._cached(Noise()), noise[parameter] / parameter.median
        return PriorEntries(
            places=self._places,
            information=nominal.information / scale**2,
            columns=self._columns,
            vector=nominal.vector / scale**2,
            misfit=nominal.misfit / scale**2,
            log_volume=nominal.log_volume + 2 * self._values.size * math.log(scale),
        )

    def _cached(self, noise: Noise) -> PriorEntries:
        values = [noise[parameter] for parameter in self._process.parameters]
        key = values, noise.steps_of(self._process), noise.manoeuvres
        for known, entries in self._kept:
            if known == key:
                return entries
        entries = self._computed(noise)
        self._kept = [(key, entries), *self._kept[: _PRIORS_KEPT - 1]]
        return entries

    def _computed(self, noise: Noise) -> PriorEntries:
        transition, covariance = self._process.transitions_with_steps(self._epochs_s, noise)
        identity = np.broadcast_to(np.eye(self._process.width), transition.shape)
        design, log_root = _whitened(np.concatenate([-transition, identity], axis=2), covariance)
        residual = np.einsum("nij,nj->ni", design, self._pairs)
        information = (design.swapaxes(1, 2) @ design)[:, self.band.lower[0], self.band.lower[1]]
        vector = -np.einsum("ni,nij->nj", residual, design)
        first, sigmas = self._values[0], self._process.sigmas(noise)
        return PriorEntries(
            places=self._places,
            information=np.concatenate([information.ravel(), sigmas**-2.0]),
            columns=self._columns,
            vector=np.concatenate([vector.ravel(), -first / sigmas**2]),
            misfit=np.sum(residual**2) + np.sum((first / sigmas) ** 2),
            log_volume=2 * (log_root + np.log(sigmas).sum()),
        )
