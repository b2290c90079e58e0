"""Test whether a receiver at rest was carried elsewhere while it heard nothing."""

from __future__ import annotations

import math
from dataclasses import dataclass, replace

import numpy as np

from ..core.records import Array
from ..earth.geodesy import enu_axes
from ..estimation.model.assembly import Model
from ..estimation.model.geometry import sine_of_elevation
from ..estimation.model.marginal_prior import MarginalPrior
from ..estimation.model.motion import DISPLACEMENT, POSITION, Displaced
from ..estimation.model.noise import Noise
from ..estimation.model.rows import Rows
from ..estimation.solvers.outliers import SILENCE_GAPS
from ..estimation.solvers.solution import Solution, solve
from .alternatives import Mixture

# A shorter silence leaves no time for a move.
SILENCE_S = 20.0
_MOST_TESTED = 4
# The sigmas of a move, on each level axis. Only those that the silence left time for are tried.
_MOVES_M = np.array([300.0, 1e3, 3e3, 10e3, 30e3])
_FASTEST_M_S, _SLOPE = 50.0, 0.1
# The prior odds of a move. A poor antenna often loses the sky between passes, and its bursts thin
# out first. When they stop at once, somebody has probably covered or unplugged it, unless their
# satellite was setting: below about 12 degrees.
_ODDS_AFTER_A_FADE, _ODDS_AFTER_A_CUT = 0.002, 0.1
_CUT_ROWS, _CUT_WITHIN_S = 10, 10.0
_SETTING_SINE = 0.2
# Posterior odds: below the first a move is ruled out for good, and above the last it is shown.
_RULED_OUT, _SUSPECTED, _SHOWN = 1e-4, 0.01, 1e5
_SWEEPS = 2
# A transmitter is steady if its usual wander, with multipath, is no more than this.
_STEADY_M_S = 0.2


@dataclass(frozen=True)
class Relocation:
    """A move that may have come before the rows from `resumed_s` on.

    `odds` are against rest, and `mixture` is what rest or a move would add to the fix's error. If
    it `is_shown`, the earlier rows are surely of another place, and `old_place` is all that they
    still say of the new one.
    """

    resumed_s: float
    odds: float
    mixture: Mixture
    is_shown: bool
    old_place: MarginalPrior

    @property
    def is_suspected(self) -> bool:
        """Whether it is likely enough for a warning, and for frequent new tests."""
        return self.odds > _SUSPECTED


def _prior_odds(rows: Rows, rest: Solution, first_row: int) -> float:
    time_s, last = rows.time_s, first_row - 1
    last_rows = first_row - time_s.searchsorted(time_s[last] - _CUT_WITHIN_S)
    sines = sine_of_elevation(
        rest.mean(POSITION), rows.nominal_states[first_row - last_rows : first_row]
    )
    is_cut = last_rows >= _CUT_ROWS and sines.max() > _SETTING_SINE
    return _ODDS_AFTER_A_CUT if is_cut else _ODDS_AFTER_A_FADE


def _prior(silence_s: float, odds: float) -> tuple[Array, Array]:
    """Return the sigmas of the hypotheses and their odds. The first is rest."""
    moves_m = _MOVES_M[_FASTEST_M_S * silence_s >= _MOVES_M]
    return np.append(0.0, moves_m), np.append(1.0, np.full(len(moves_m), odds / len(moves_m)))


def _move_m2(sigma_m: float, enu: Array) -> Array:
    """Return the covariance of a move over the ground."""
    return (enu.T * (sigma_m * np.array([1, 1, _SLOPE])) ** 2) @ enu


def _old_place(mean: Array, covariance: Array) -> MarginalPrior:
    """Return a prior about the first place, twice as wide as the displacement from it may be."""
    sigma_m = 2 * math.sqrt(mean[3:] @ mean[3:] + np.trace(covariance[3:, 3:]))
    prior_m2 = covariance[:3, :3] + _move_m2(sigma_m, enu_axes(mean[:3]))
    scale_m = np.sqrt(prior_m2.diagonal())
    return MarginalPrior([POSITION], mean[:3], np.linalg.inv(prior_m2), np.zeros(3), scale_m)


def _tested(model: Model, rows: Rows, rest: Solution, first_row: int) -> Relocation | None:
    """Solve with a free displacement after one silence, and weigh each hypothesis by that."""
    resumed_s = float(rows.time_s[first_row])
    moved_s = resumed_s - SILENCE_S / 2
    model = replace(model, motion=Displaced(moved_s))
    measurements = model.of_window(rows)
    for one in measurements:  # residuals need not run smoothly across a move
        if one.series is not None:
            one.series = 2 * one.series + (one.epoch_s > moved_s)
    # The solution at rest may have blamed a move on orbits, transmitters and the oscillator.
    moved = solve(
        measurements, rest.estimate, Noise(rest.noise.parameters, priors=model.priors), _SWEEPS
    )
    if not moved.converged:
        return None
    mean, covariance = moved.mean(POSITION, DISPLACEMENT), moved.covariance(POSITION, DISPLACEMENT)
    axes = enu_axes(rest.mean(POSITION))
    read = np.hstack([axes[:2], axes[:2]])

    # Each hypothesis is a narrower prior on the displacement, applied as a measurement of zero.
    sigmas_m, odds = _prior(
        resumed_s - rows.time_s[first_row - 1], _prior_odds(rows, rest, first_row)
    )
    costs, places_m, covariances_m2 = [], [], []
    for sigma_m in sigmas_m:
        total = covariance[3:, 3:] + _move_m2(sigma_m, axes)
        gain = np.linalg.solve(total, covariance[3:]).T
        log_volume = np.linalg.slogdet(total / DISPLACEMENT.sigma_m**2)[1]
        costs.append(moved.cost + mean[3:] @ np.linalg.solve(total, mean[3:]) + log_volume)
        places_m.append(read @ (mean - gain @ mean[3:]))
        covariances_m2.append(read @ (covariance - gain @ covariance[3:]) @ read.T)
    places_m[0] = axes[:2] @ rest.mean(POSITION)
    log_odds = np.log(odds) - np.array(costs) / 2
    # The solution at rest may have found a better explanation, such as a few outliers.
    log_odds[0] = max(log_odds[0], -rest.cost / 2)
    for_a_move = float(np.logaddexp.reduce(log_odds[1:]))
    is_shown = for_a_move - log_odds[0] > math.log(_SHOWN)
    mixture = Mixture(
        np.exp(log_odds - log_odds.max()),
        np.array(places_m) - places_m[0],
        np.array(covariances_m2) - covariances_m2[0],
    )
    against_rest = math.exp(min(for_a_move - log_odds[0], 700))
    return Relocation(resumed_s, against_rest, mixture, is_shown, _old_place(mean, covariance))


def relocations(model: Model, rows: Rows, rest: Solution) -> list[Relocation]:
    """Return the moves that the data leave open, in order of time.

    The passes of a transmitter that wanders are too poor to show one.
    """
    time_s, gaps_s = rows.time_s, np.diff(rows.time_s)
    is_steady = all(one.signal.multipath.median <= _STEADY_M_S for one in rows.ephemerides)
    if not (rows.disciplined or is_steady) or not len(gaps_s):
        return []
    is_silence = gaps_s >= max(SILENCE_S, SILENCE_GAPS * float(np.median(gaps_s)))
    first_rows = 1 + np.flatnonzero(is_silence & (time_s[1:] > model.unmoved_until_s))
    likeliest = sorted(first_rows, key=lambda row: -_prior_odds(rows, rest, row) * gaps_s[row - 1])
    tested = (_tested(model, rows, rest, row) for row in sorted(likeliest[:_MOST_TESTED]))
    return [one for one in tested if one and one.odds > _RULED_OUT]
