"""The odds that a fit of Doppler curves is no coincidence.

Iridium's planes and slots repeat, so with a wrong time, other satellites over some other place draw
nearly the same curves. Only the few kilometres by which each misses its slot tell the two apart.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..earth.geodesy import enu_axes, geodetic_from_ecef
from ..estimation.candidates import Candidate
from ..estimation.model.height import ANY_HEIGHT
from ..estimation.model.noise import Noise
from ..estimation.model.passes import OrbitError
from ..estimation.model.states import StateBlock
from ..estimation.model.time_bias import TimeBias
from ..estimation.solvers.learning import negative_log_prior
from ..estimation.solvers.solution import Solution

# How far satellites are from their slots, as weights of Hill's free motions. Along and across the
# track, an element file of 2020 has 3.7 and 2.5 km, and one of 2026 has 0.9 and 5.3.
_OFF_SLOT_M = np.array([100.0, 1800.0, 3500.0, 100.0, 0.0, 3500.0])
# As the time is varied, 66 satellites, in either hemisphere and direction, offer a fit this often.
_FITS_PER_SECOND = 4 * 66 / 6028
# A time bias with this sigma is as good as unknown.
_ANY_TIME_S = 100.0
# Where antennas stand: the share, mean height and sigma of lowlands, uplands and plateaus. Wrong
# places tend to come out underground or in the air, which the positioner's broad prior allows.
_GROUND = np.array([[0.65, 100.0, 120.0], [0.28, 700.0, 400.0], [0.07, 2500.0, 1300.0]])


def ground_cost(candidate: Candidate) -> float:
    """Return the change in a candidate's cost if `_GROUND` is the prior of an unknown height."""
    if candidate.model.height != ANY_HEIGHT:
        return 0.0
    up, height_m = enu_axes(candidate.position_m)[2], geodetic_from_ecef(candidate.position_m)[2]
    variance, prior = up @ candidate.covariance_m2 @ up, ANY_HEIGHT.sigma_m**2
    # These are the height and its variance by the data alone, without the broad prior.
    alone_m2 = 1 / max(1 / variance - 1 / prior, 1e-3 / prior)
    alone_m = alone_m2 * (height_m / variance - ANY_HEIGHT.height_m / prior)
    shares, means_m, sigmas_m = np.vstack([_GROUND, [1, ANY_HEIGHT.height_m, ANY_HEIGHT.sigma_m]]).T
    total = alone_m2 + sigmas_m**2
    logs = np.log(shares) - ((alone_m - means_m) ** 2 / total + np.log(total)) / 2
    return float(2 * (logs[-1] - np.logaddexp.reduce(logs[:-1])))


def _cost(solution: Solution, noise: Noise, unknown: Sequence[StateBlock], off_slot: bool) -> float:
    """Return a solution's cost if some time biases are unknown, and perhaps the satellites too.

    With `off_slot`, each satellite may be as far from its elements as satellites are from their
    slots, since the curve may really be another's.
    """
    widened = {block: scale for block, scale in noise.widened.items() if block not in unknown}
    noise = replace(noise, widened=widened)
    sigmas = solution.model.prior_sigmas(noise)
    for block in solution.layout.constants:
        columns = solution.layout.columns(block)
        if block in unknown:
            sigmas[columns[0]] = _ANY_TIME_S
        elif off_slot and isinstance(block, OrbitError):
            sigmas[columns] = np.hypot(sigmas[columns], _OFF_SLOT_M)
    return solution.model.solve(solution.reduced, sigmas).cost + negative_log_prior(noise)


def evidence(candidate: Candidate) -> float:
    """Return twice the log of a candidate's Bayes factor against a coincidence."""
    solution = candidate.solution
    biases = [block for block in solution.layout.constants if isinstance(block, TimeBias)]
    stated = [bias for bias in biases if bias.time_offset.stated]
    stated.sort(key=lambda bias: bias.time_offset.sigma_s)

    noises = replace(solution.noise, widened={}), solution.noise
    of_coincidence = min(_cost(solution, noise, stated, off_slot=True) for noise in noises)
    if stated:
        of_coincidence -= 2 * math.log(_FITS_PER_SECOND * _ANY_TIME_S * math.sqrt(2 * math.pi))
    # After a loss of samples the time is unknown either way, so only the best offset counts.
    of_truth = _cost(solution, solution.noise, stated[1:], off_slot=False) + ground_cost(candidate)
    return of_coincidence - of_truth
