"""Estimate the sensors' lag, which every change of speed or course shows in the Doppler shifts.

Over seconds the model is far from linear in the lag, so it is not a state. Many lags are tried.
"""

from __future__ import annotations

import numpy as np

from ...earth.geodesy import enu_axes
from ...estimation.candidates import Candidate
from ...estimation.model.reckoning import Reckoning
from .odometry import Odometry

_REACH_S = 30.0
_SHIFTS_S = _REACH_S * np.sinh(np.linspace(-3.5, 3.5, 61)) / np.sinh(3.5)
# In -2 log likelihood: what a change must gain, and the sigma of its prior.
_SHOWN, _USUAL_S = 16.0, 4.0
# On a steady course a shift only trades one sample of the sensors' noise for another. Its gain then
# has a mean of zero and a variance of four times the information. Sensors are taken to be on time
# until a gain is so many of those sigmas.
_SIGMAS = 2.5


def better_lag_s(candidate: Candidate, odometry: Odometry) -> float | None:
    """Return a lag that fits a candidate's range rates clearly better than the present one."""
    solution, time_s, rates = candidate.solution, candidate.rows.time_s, candidate.rates
    reckoning: Reckoning = odometry.between(
        time_s[0] - _REACH_S, time_s[-1] + _REACH_S, candidate.position_m
    )
    velocity, now_s = reckoning.velocity_m_s, time_s[:, None]
    by_state = rates.partials(candidate.quantities)["receiver"].reshape(-1, 2, 3)
    by_place, by_velocity = (by_state @ enu_axes(candidate.position_m)[:2].T @ [1, -1j]).T
    moved_m = reckoning.summed(velocity, now_s, now_s + _SHIFTS_S)
    faster_m_s = reckoning.at(velocity, now_s + _SHIFTS_S) - reckoning.at(velocity, now_s)
    change = np.zeros((len(solution.used), len(_SHIFTS_S)))
    change[: len(time_s)] = (by_place[:, None] * moved_m + by_velocity[:, None] * faster_m_s).real

    model = solution.model
    weight = solution.reduced.weight
    information = model.information_on(change, solution.reduced, solution.step)[0].diagonal()
    gains = 2 * (weight * solution.residual) @ change - information - (_SHIFTS_S / _USUAL_S) ** 2
    best = gains.argmax()
    may_be_noise = gains[best] < _SIGMAS * 2 * np.sqrt(max(information[best], 0))
    if gains[best] < _SHOWN or (may_be_noise and odometry.lag_s == 0):
        return None
    return odometry.lag_s + float(_SHIFTS_S[best])
