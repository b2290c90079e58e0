"""Reject outliers: by their neighbours before there is a solution, and by a gate after it."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy.special import betaln

from ...core.records import Array
from ...core.robust import MAD_TO_SIGMA
from ..model.noise import Noise
from .least_squares import Linearised

GATE_SIGMAS, _GROSS_SIGMAS = 4.0, 10.0
# Hampel's test compares a row with the median of so many, and allows it so many sigmas.
_NEIGHBOURS, _HAMPEL_SIGMAS, _FEWEST_ROWS = 11, 5.0, 5
# Rows that come at random leave a gap of so many median gaps once in 256 times, so a longer one is
# a silence. It isolates rows from their series if it also lasts this long.
SILENCE_GAPS, _ISOLATING_S = 8.0, 60.0
# Rows beyond such a gap count as isolated if they are under this share of the largest group.
_ISOLATED_SHARE = 0.2
# Outliers are spread evenly over this range. Their share of the rows has a beta prior whose mean
# is 1 %, and which allows anything from a clean log to one with many collisions.
_OUTLIER_RANGE_M_S, _OUTLIER_SHARE_PRIOR = 200.0, (0.3, 30.0)


def _isolated(epoch_s: Array) -> Array:
    """Mark the few rows that lie far from the rest. They could all be wrong together."""
    gaps_s = np.diff(epoch_s, prepend=epoch_s[0])
    group = np.cumsum(gaps_s > max(_ISOLATING_S, SILENCE_GAPS * float(np.median(gaps_s))))
    counts = np.bincount(group)
    return counts[group] < _ISOLATED_SHARE * counts.max()


def _passes_hampel(residual: Array, sigma: Array) -> Array:
    """Mark the residuals of one series that are near the median of their neighbours."""
    half = min(_NEIGHBOURS // 2, len(residual) - 1)
    reflected = np.concatenate([residual[half:0:-1], residual, residual[-2::-1][:half]])
    windows = sliding_window_view(reflected, 2 * half + 1)
    median = np.sort(windows, axis=1)[:, half]
    scatters = MAD_TO_SIGMA * np.sort(np.abs(windows - median[:, None]), axis=1)[:, half]
    # Where most neighbours are outliers, as at the horizon, their own scatter would pass them all.
    scatter = np.median(scatters)
    return np.abs(residual - median) < _HAMPEL_SIGMAS * (sigma + scatter)


def _each_series(model: Linearised) -> Iterator[Array]:
    """Yield the rows of each series that is long enough for its rows to have neighbours."""
    for measurement, span in model.problem.rows.items():
        for series in () if measurement.series is None else np.unique(measurement.series):
            rows = span.start + np.flatnonzero(measurement.series == series)
            if len(rows) >= _FEWEST_ROWS:
                yield rows


def near_neighbours(model: Linearised, noise: Noise) -> Array:
    """Mark the rows that agree with their neighbours in the same series (Hampel's test).

    The test needs no good solution, only one whose residuals are smooth. Isolated rows have no
    neighbours to vouch for them, so they must pass the gate of a solution from the rest.
    """
    is_near, sigma = np.ones(model.problem.count, bool), np.sqrt(model.variance(noise))
    for rows in _each_series(model):
        is_near[rows] = _passes_hampel(model.residual[rows], sigma[rows])
        is_near[rows] &= ~_isolated(model.problem.epoch_s[rows])
    return is_near


def gross_without_neighbours(model: Linearised, residual: Array, noise: Noise) -> Array:
    """Mark the rows that a solution misses by far, in series too short for Hampel's test.

    One such row would drag the solution along, and its noise model would learn the damage.
    """
    normalised = np.abs(residual) / np.sqrt(model.variance(noise))
    is_gross = np.zeros(len(residual), bool)
    for measurement, span in model.problem.rows.items():
        if measurement.series is None or span.stop - span.start < _FEWEST_ROWS:
            continue
        _, series, counts = np.unique(measurement.series, return_inverse=True, return_counts=True)
        widening = max(1.0, MAD_TO_SIGMA * float(np.median(normalised[span])))
        is_far = normalised[span] > _GROSS_SIGMAS * widening
        is_gross[span] = is_far & (counts[series] < _FEWEST_ROWS)
    return is_gross


def _among_outliers(is_inside: Array) -> Array:
    """Mark the rows of one series that are in a run of `_FEWEST_ROWS`, most of which are outside.

    Some outliers fall inside the gate by chance. At the horizon, where they come in runs, one such
    row can move the fix by its whole error circle.
    """
    outside = np.convolve(~is_inside, np.ones(_FEWEST_ROWS, int), "valid")
    return np.pad(2 * outside > _FEWEST_ROWS, _FEWEST_ROWS // 2, "edge")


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
    is_inside = normalised < GATE_SIGMAS * widening
    for rows in _each_series(model):
        is_inside[rows] &= ~_among_outliers(is_inside[rows])
    return is_inside


def outlier_cost(used: Array) -> float:
    """Return -2 log of the likelihood of the rejected rows, with their share integrated out."""
    (alpha, beta), inliers = _OUTLIER_SHARE_PRIOR, np.count_nonzero(used)
    outliers = len(used) - inliers
    of_share = betaln(alpha + outliers, beta + inliers) - betaln(alpha, beta)
    # The other rows' costs leave out the Gaussian's 2 pi.
    of_values = outliers * math.log(_OUTLIER_RANGE_M_S**2 / (2 * math.pi))
    return float(of_values - 2 * of_share)
