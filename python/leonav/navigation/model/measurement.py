"""What every measurement offers, and how it is read from a vector of states."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Mapping

import numpy as np

from ...records import Array
from .noise import Noise, Size
from .states import Block, Layout, Term

Quantities = Mapping[str, Array]
# A row's variance is the sum of these parts, each times the square of its size if it has one.
Variances = Mapping[Size | None, Array]


class Measurement(ABC):
    """Rows of one kind, with independent errors. It knows nothing of solvers or of columns.

    `terms` says which blocks make up the quantities that it depends on. Each quantity has shape
    (..., rows, elements); the cubature filters put their points on the leading axis.
    """

    observed: Array
    knot_s: Array
    terms: list[Term]
    # Residuals run smoothly within a series, so a wrong row shows. None if no row can be wrong.
    series: Array | None = None
    # Whether a jump in a process that it reads shows in it at once, and in full.
    shows_jumps = False

    @property
    def blocks(self) -> list[Block]:
        """All that it depends on."""
        return [block for term in self.terms for block in term.blocks]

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
    return np.sum([part * (noise[size] ** 2 if size else 1) for size, part in parts.items()], 0)


class Bound:
    """A measurement whose blocks have columns."""

    def __init__(self, measurement: Measurement, layout: Layout) -> None:
        self.measurement = measurement
        self.columns = [layout.read_by(term, measurement.knot_s) for term in measurement.terms]

    def quantities(self, vectors: Array) -> Quantities:
        """Return the quantities at one vector of states, or at a stack of them."""
        quantities: dict[str, Array] = {}
        for term, columns in zip(self.measurement.terms, self.columns, strict=True):
            part = np.einsum("nij,...nj->...ni", term.basis, vectors[..., columns])
            if term.known is not None:
                part += term.known
            quantities[term.quantity] = part + quantities.get(term.quantity, 0)
        return quantities

    def partials(self, quantities: Quantities) -> list[Array]:
        """Return the derivatives by the states, laid out as `columns` is."""
        partials = self.measurement.partials(quantities)
        return [
            np.einsum("ni,nij->nj", partials[term.quantity], term.basis)
            for term in self.measurement.terms
        ]

    def jacobian(self, vector: Array) -> Array:
        """Return the derivatives by the whole vector."""
        jacobian = np.zeros((len(self.measurement.observed), len(vector)))
        rows = np.arange(len(jacobian))[:, None]
        for columns, partials in zip(
            self.columns, self.partials(self.quantities(vector)), strict=True
        ):
            jacobian[rows, columns] += partials
        return jacobian
