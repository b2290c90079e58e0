"""The robust scale and the robust weight that every rough fit uses."""

from __future__ import annotations

from .records import Array

# For Gaussian errors, the standard deviation is this many median absolute deviations.
MAD_TO_SIGMA = 1.4826


def robust_weight(residual: Array, scale: Array | float) -> Array:
    """Return the factors 1 / (1 + (residual / scale)⁴) for iteratively reweighted least squares.

    A residual well within the scale keeps its whole weight, and a gross one loses all influence.
    """
    return 1 / (1 + (residual / scale) ** 4)
