"""Reject outliers: by their neighbours before there is a solution, and by a gate after it."""

from __future__ import annotations

import math
from dataclasses import replace

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln

from ...records import Array
from ...robust import MAD_TO_SIGMA
from ..model.noise import Noise
from .least_squares import Linearised

GATE_SIGMAS = 4.0
# Hampel's test compares a row with the median of so many, and allows it so many sigmas.
_NEIGHBOURS, _HAMPEL_SIGMAS, _FEWEST_ROWS = 11, 5.0, 5
# A gap isolates rows from their series if it is this long, both in seconds and in median gaps.
_ISOLATING_S, _ISOLATING_GAPS = 60.0, 20.0
# Rows beyond such a gap count as isolated if they are under this share of the largest group.
_ISOLATED_SHARE = 0.2
# Outliers are spread evenly over this range. Their share of the rows has a beta prior whose mean
# is 1 %, and which allows anything from a clean log to one with many collisions.
_OUTLIER_RANGE_M_S, _OUTLIER_SHARE_PRIOR = 200.0, (0.3, 30.0)


def _isolated(epoch_s: Array) -> Array:
    """Mark the few rows that lie far from the rest. They could all be wrong together."""
    gaps_s = np.diff(epoch_s, prepend=epoch_s[0])
    group = np.cumsum(gaps_s > max(_ISOLATING_S, _ISOLATING_GAPS * float(np.median(gaps_s))))
    counts = np.bincount(group)
    return counts[group] < _ISOLATED_SHARE * counts.max()


def _passes_hampel(residual: Array, sigma: Array) -> Array:
    """Mark the residuals of one series that are near the median of their neighbours."""
    half = min(_NEIGHBOURS // 2, len(residual) - 1)
    reflected = np.concatenate([residual[half:0:-1], residual, residual[-2::-1][:half]])
    windows = sliding_window_view(reflected, 2 * half + 1)
    median = np.sort(windows, axis=1)[:, half]
    scatter = MAD_TO_SIGMA * np.sort(np.abs(windows - median[:, None]), axis=1)[:, half]
    return np.abs(residual - median) < _HAMPEL_SIGMAS * (sigma + scatter)


def near_neighbours(model: Linearised, noise: Noise) -> Array:
    """Mark the rows that agree with their neighbours in the same series (Hampel's test).

    The test needs no good solution, only one whose residuals are smooth. Isolated rows have no
    neighbours to vouch for them, so they must pass the gate of a solution from the rest.

    Outliers that were once accepted raise the learned noise, which would then hide them for good.
    So no sigma counts here as larger than its prior's median. The neighbours' scatter covers it.
    """
    capped = {one: min(value, one.median) for one, value in noise.parameters.items()}
    sigma = np.sqrt(model.variance(replace(noise, parameters=capped)))
    is_near = np.ones(model.problem.count, bool)
    for measurement, span in model.problem.rows.items():
        if measurement.series is None:
            continue
        for series in np.unique(measurement.series):
            own = np.flatnonzero(measurement.series == series)
            if len(own) >= _FEWEST_ROWS:
                rows = span.start + own
                is_near[rows] = _passes_hampel(model.residual[rows], sigma[rows])
                is_near[rows] &= ~_isolated(measurement.epoch_s[own])
    return is_near


def within_gate(model: Linearised, residual: Array, noise: Noise) -> Array:
    """Mark the rows that a solution explains. The gate widens where the sigmas are too small."""
    normalised = np.abs(residual) / np.sqrt(model.variance(noise))
    widening = np.full(len(residual), np.inf)
    # Rows are of one kind if their variances have the same parts.
    parts = np.array(list(model.variances.values()))
    kinds = (1 << np.arange(len(parts))) @ (parts > 0)
    for measurement, span in model.problem.rows.items():
        if measurement.series is None:
            continue
        for kind in np.unique(kinds[span]):
            rows = span.start + np.flatnonzero(kinds[span] == kind)
            widening[rows] = max(1.0, MAD_TO_SIGMA * float(np.median(normalised[rows])))
    return normalised < GATE_SIGMAS * widening


def outlier_cost(used: Array) -> float:
    """Return -2 log of the likelihood of the rejected rows, with their share integrated out."""
    (alpha, beta), inliers = _OUTLIER_SHARE_PRIOR, np.count_nonzero(used)
    outliers = len(used) - inliers
    of_share = betaln(alpha + outliers, beta + inliers) - betaln(alpha, beta)
    # The other rows' costs leave out the Gaussian's 2 pi.
    of_values = outliers * math.log(_OUTLIER_RANGE_M_S**2 / (2 * math.pi))
    return float(of_values - 2 * of_share)
