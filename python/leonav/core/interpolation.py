"""Cubic interpolation of evenly spaced samples."""

from __future__ import annotations

import numpy as np

from .records import Array

_NEIGHBOURS = np.arange(-1, 3)
# This matrix turns samples at -1, 0, 1 and 2 into the coefficients of 1, x, x² and x³.
_COEFFICIENTS = np.array([[0, 6, 0, 0], [-2, -3, 6, -1], [3, -6, 3, 0], [-1, 3, -3, 1]]) / 6


def _second_sample(index: Array, count: int) -> Array:
    return np.minimum(np.maximum(index.astype(np.intp), 1), count - 3)


def cubic(samples: Array, index: Array) -> Array:
    """Interpolate along the first axis at fractional indices, through four samples each."""
    whole = _second_sample(index, len(samples))
    x = index - whole
    if samples.dtype == np.complex64:
        x = x.astype(np.float32)
    x = x.reshape(-1, *[1] * (samples.ndim - 1))
    # This is Newton's form of the cubic through samples at -1, 0, 1 and 2.
    a, b, c, d = samples.take(whole + _NEIGHBOURS[:, None], axis=0)
    rise = c - b
    bend = rise - (b - a)
    return b + x * (rise + (x - 1) * (bend * 0.5 + (x + 1) / 6 * (d - c - rise - bend)))


def cubic_around(samples: Array, index: Array) -> Array:
    """Interpolate rows of samples at a stack of nearly equal indices, of shape (stack, count).

    One cubic serves the whole stack, whose axis is the innermost in the result's memory.
    """
    whole = _second_sample(index.sum(axis=0) / len(index), len(samples))[:, None]
    powers = np.ones((len(whole), 4, len(index)))
    powers[:, 1:] = (index.T - whole)[:, None]
    powers[:, 2:] *= powers[:, 1:2]
    powers[:, 3] *= powers[:, 1]
    coefficients = _COEFFICIENTS @ samples.take(whole + _NEIGHBOURS, axis=0)
    return (coefficients.swapaxes(1, 2) @ powers).transpose(2, 0, 1)
