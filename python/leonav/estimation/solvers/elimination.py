"""The Schur complement that eliminates the time-varying states from the normal equations.

Let S and D be the design matrices of the time-varying and the constant states, W the weights, and L
L' the banded information of the time-varying states. The Schur complement is then

    D'WD - Y'Y, where L Y = S'WD.

A pass lasts minutes, so in a short span of time few columns of D are filled, and all earlier ones
reach that span through one epoch. Computed span by span, the cost grows with the window's length
and hardly with its number of passes.
"""

from __future__ import annotations

from dataclasses import dataclass
from functools import cache

import numpy as np
from scipy.linalg.lapack import dtbtrs
from scipy.sparse import csr_matrix

from ...core.records import Array
from ..model.states import Layout

_EPOCHS_PER_SPAN = 100
_upper_triangle = cache(np.triu_indices)


@dataclass(frozen=True)
class _Span:
    """Some epochs: their columns of S, their rows, and the columns of D that those rows fill."""

    process_columns: slice
    rows: Array
    columns: Array
    process_block: csr_matrix
    by_columns: Array


@dataclass(frozen=True)
class Products:
    """D'WD, and each span's part of S'WD."""

    of_constants: Array
    of_spans: list[Array]


def _reaching_back(root: Array, first: int) -> Array:
    """Return the corner of a banded factor that ties its rows from `first` on to those before."""
    reach = min(len(root) - 1, first)
    corner, (row, column) = np.zeros((reach, reach)), _upper_triangle(reach)
    corner[row, column] = root[reach + row - column, first - reach + column]
    return corner[: np.flatnonzero(corner.any(axis=1)).max(initial=-1) + 1]


class Elimination:
    """Holds S and D, divided into spans. The last column of D is the residual."""

    def __init__(
        self,
        process_design: csr_matrix,
        constant_design: csr_matrix,
        epoch_s: Array,
        layout: Layout,
    ) -> None:
        self._width = constant_design.shape[1]
        epochs_s = [layout.epochs_s[process] for process in layout.processes]
        every_s = np.unique(np.concatenate(epochs_s))
        parts = np.array_split(every_s, max(len(every_s) // _EPOCHS_PER_SPAN, 1))
        ends_s = np.array([*(part[0] for part in parts[1:]), np.inf])
        widths = [process.width for process in layout.processes]
        ends = [0, *np.dot(widths, [own_s.searchsorted(ends_s) for own_s in epochs_s])]
        span_of_row = ends_s.searchsorted(epoch_s, "right")
        self._spans = []
        for number in range(len(parts)):
            process_columns = slice(*ends[number : number + 2])
            rows = np.flatnonzero(span_of_row == number)
            design = constant_design[rows].toarray()
            columns = np.append(np.flatnonzero(design[:, :-1].any(axis=0)), self._width - 1)
            by_columns = design.take(columns, axis=1)
            process_block = process_design[rows][:, process_columns].T.tocsr()
            self._spans.append(_Span(process_columns, rows, columns, process_block, by_columns))

    def weighted(self, weight: Array) -> Products:
        """Return the products that depend on the rows' weights, and not on the process noise."""
        of_constants, of_spans = np.zeros((self._width, self._width)), []
        for span in self._spans:
            weighted = span.by_columns * weight[span.rows, None]
            of_constants[span.columns[:, None], span.columns] += span.by_columns.T @ weighted
            of_spans.append(np.asfortranarray(span.process_block @ weighted))
        return Products(of_constants, of_spans)

    def normal(self, root: Array, products: Products, information_vector: Array) -> Array:
        """Return the Schur complement.

        `root` is L in band form. `information_vector` is what the processes' prior adds to S'Wr,
        where r is the residual.
        """
        normal, tail = products.of_constants.copy(), np.zeros((0, self._width))
        for span, product in zip(self._spans, products.of_spans, strict=True):
            count = len(span.columns)
            # Here Y is `solved @ mixing`: the span's own columns, and what its first epoch
            # inherits.
            inherited = -_reaching_back(root, span.process_columns.start) @ tail
            mixing = np.vstack([np.zeros((count, self._width)), inherited])
            mixing[np.arange(count), span.columns] = 1
            sides = np.zeros((span.process_block.shape[0], len(mixing)), order="F")
            sides[:, :count] = product
            sides[:, count - 1] += information_vector[span.process_columns]
            sides[: len(inherited), count:] = np.eye(len(inherited))
            solved = dtbtrs(root[:, span.process_columns], sides, uplo="L", overwrite_b=True)[0]
            normal -= mixing.T @ (solved.T @ solved @ mixing)
            tail = solved[len(solved) + 1 - len(root) :] @ mixing
        return normal
