"""The interface of a measurement equation, and the factor that ties one to a state vector."""

from __future__ import annotations

import copy
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import ClassVar, NamedTuple

import numpy as np

from ...core.priors import NoiseParameter
from ...core.records import Array
from .noise import Noise
from .states import Layout, Process, StateBlock, Term

Quantities = Mapping[str, Array]
# A row's variance is the sum of these parts. Each part is multiplied by the square of its noise
# parameter, if it has one.
Variances = Mapping[NoiseParameter | None, Array]


class Measurement(ABC):
    """Rows of one kind, with independent errors. It knows nothing of solvers or of columns.

    `terms` says which blocks make up the quantities that it depends on. Each quantity has shape
    (..., rows, elements); the cubature filters put their points on the leading axis.
    """

    observed: Array
    epoch_s: Array
    terms: list[Term]
    # Residuals run smoothly within a series, which exposes outliers. It is None if there can be
    # none.
    series: Array | None = None
    # This says whether a step in a process shows in the measurement at once, and in full.
    shows_frequency_steps = False
    # A datum only chooses the zero of some states for least squares, so a filter skips it.
    is_datum = False
    # These name a subclass's own attributes that `expected` or `partials` reads row by row.
    row_attributes: ClassVar[tuple[str, ...]] = ()

    @property
    def blocks(self) -> list[StateBlock]:
        """The state blocks that the measurement depends on."""
        return [block for term in self.terms for block in term.blocks]

    def showing_steps(self, process: Process) -> Array:
        """Mark the rows in which a step of a process would show at once, and in full."""
        shows = np.zeros(len(self.observed), bool)
        for term in self.terms if self.shows_frequency_steps else ():
            if process in term.blocks:
                reads = term.basis[..., process.stepping].any(axis=1)
                shows |= reads & (term.index == term.blocks.index(process))
        return shows

    def take(self, rows: Array) -> Measurement:
        """Return some of the rows, for `Factor.take`. Their terms are not needed again."""
        part = copy.copy(self)
        for name in ("observed", "epoch_s", *self.row_attributes):
            setattr(part, name, getattr(self, name)[rows])
        part.terms = []
        return part

    @abstractmethod
    def expected(self, quantities: Quantities) -> Array:
        """Return the values that it would have without noise."""

    @abstractmethod
    def partials(self, quantities: Quantities) -> Quantities:
        """Return the derivatives of each row's expected value by each quantity."""

    @abstractmethod
    def variances(self, quantities: Quantities) -> Variances:
        """Return the parts of each row's variance."""


def total_variance(parts: Variances, noise: Noise) -> Array:
    """Return each row's variance."""
    first, *others = (
        part * (noise[parameter] ** 2 if parameter else 1) for parameter, part in parts.items()
    )
    return sum(others, first)


class _Sum(NamedTuple):
    """One quantity as a linear function: `basis[i] @ vector[columns[i]] + known[i]` in row i."""

    columns: Array
    basis: Array
    known: Array | None

    @classmethod
    def of(cls, terms: list[Term], layout: Layout, epoch_s: Array) -> _Sum:
        columns = [layout.read_by(term, epoch_s) for term in terms]
        if len(terms) == 1:
            return cls(columns[0], terms[0].basis, terms[0].known)
        known = [term.known for term in terms if term.known is not None]
        return cls(
            np.concatenate(columns, axis=1),
            np.concatenate([term.basis for term in terms], axis=2),
            np.sum(known, axis=0) if known else None,
        )

    def at(self, vectors: Array) -> Array:
        """Return the quantity at one vector of states, or at a stack of them."""
        if vectors.ndim == 1:
            values = np.einsum("nij,nj->ni", self.basis, vectors.take(self.columns))
        else:  # the stack's axis is the innermost in memory, which keeps NumPy's loops long
            values = (self.basis @ vectors.T.take(self.columns, axis=0)).transpose(2, 0, 1)
        if self.known is not None:
            values += self.known
        return values


class _OnDemand(dict[str, Array]):
    """Quantities that are computed when they are first read. A variance reads few of them."""

    def __init__(self, sums: Mapping[str, _Sum], vectors: Array) -> None:
        self._sums, self._vectors = sums, vectors

    def __missing__(self, name: str) -> Array:
        self[name] = values = self._sums[name].at(self._vectors)
        return values


class Factor:
    """A measurement together with the columns that its states have in one layout.

    `sums` has the linear function that gives each quantity from the state vector.
    """

    def __init__(self, measurement: Measurement, layout: Layout) -> None:
        self.measurement = measurement
        by_quantity: dict[str, list[Term]] = {}
        for term in measurement.terms:
            by_quantity.setdefault(term.quantity, []).append(term)
        self.sums = {
            quantity: _Sum.of(terms, layout, measurement.epoch_s)
            for quantity, terms in by_quantity.items()
        }

    def take(self, rows: Array, new_columns: Array) -> Factor:
        """Return some of the rows, in a layout that has `new_columns` for this one's."""
        part = copy.copy(self)
        part.measurement = self.measurement.take(rows)
        part.sums = {
            name: _Sum(new_columns[columns[rows]], basis[rows], None if k is None else k[rows])
            for name, (columns, basis, k) in self.sums.items()
        }
        return part

    def quantities(self, vectors: Array) -> Quantities:
        """Return the quantities at one vector of states, or at a stack of them."""
        return _OnDemand(self.sums, vectors)

    def partials(self, quantities: Quantities) -> tuple[Array, Array]:
        """Return the columns that each row reads, and its derivatives by them."""
        by_quantity = self.measurement.partials(quantities)
        partials = [
            np.einsum("ni,nij->nj", by_quantity[name], one.basis) for name, one in self.sums.items()
        ]
        return np.hstack([one.columns for one in self.sums.values()]), np.hstack(partials)

    def jacobian(self, vector: Array) -> Array:
        """Return the derivatives by the whole vector."""
        columns, partials = self.partials(self.quantities(vector))
        jacobian = np.zeros((len(columns), len(vector)))
        np.add.at(jacobian, (np.arange(len(columns))[:, None], columns), partials)
        return jacobian
