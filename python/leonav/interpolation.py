"""Cubic interpolation of evenly spaced samples."""

from __future__ import annotations

import numpy as np

from .records import Array

# Rows are the powers 0 to 3 of the fraction; columns are the samples at -1, 0, 1 and 2.
_LAGRANGE = np.array([[0, 6, 0, 0], [-2, -3, 6, -1], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def cubic(samples: Array, index: Array) -> Array:
    """Interpolate along the first axis at fractional indices, through four samples each."""
    whole = np.clip(index.astype(np.intp), 1, len(samples) - 3)
    fraction = (index - whole)[:, None]
    weights = (_LAGRANGE[3] * fraction + _LAGRANGE[2]) * fraction + _LAGRANGE[1]
    weights = weights * fraction + _LAGRANGE[0]
    return np.einsum("nk,nk...->n...", weights, samples[whole[:, None] + np.arange(-1, 3)])
