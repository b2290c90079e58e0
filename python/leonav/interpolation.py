"""Cubic interpolation of evenly spaced samples."""

from __future__ import annotations

import numpy as np

from .records import Array

_NEIGHBOURS = np.arange(-1, 3)[:, None]


def cubic(samples: Array, index: Array) -> Array:
    """Interpolate along the first axis at fractional indices, through four samples each."""
    whole = np.minimum(np.maximum(index.astype(np.intp), 1), len(samples) - 3)
    x = index - whole
    if samples.dtype == np.complex64:
        x = x.astype(np.float32)
    x = x.reshape(-1, *[1] * (samples.ndim - 1))
    return _through(samples.take(whole + _NEIGHBOURS, axis=0), x)


def cubic_around(samples: Array, index: Array) -> Array:
    """Interpolate rows of samples at a stack of nearly equal indices, of shape (stack, count).

    One cubic serves the whole stack, whose axis is the innermost in the result's memory.
    """
    whole = np.minimum(np.maximum(index.mean(axis=0).astype(np.intp), 1), len(samples) - 3)
    x = (index - whole).T[:, None]
    return _through(samples.take(whole + _NEIGHBOURS, axis=0)[..., None], x).transpose(2, 0, 1)


def _through(four: Array, x: Array) -> Array:
    """Evaluate Newton's form of the cubic through samples at -1, 0, 1 and 2."""
    a, b, c, d = four
    rise = c - b
    bend = rise - (b - a)
    return b + x * (rise + (x - 1) * (bend * 0.5 + (x + 1) / 6 * (d - c - rise - bend)))
