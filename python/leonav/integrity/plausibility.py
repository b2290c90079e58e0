"""The tests of whether a solution is plausible, each with its threshold and its reason."""

from __future__ import annotations

import numpy as np

from ..core.findings import Finding
from ..core.records import Array, Ephemeris, Fix
from ..earth.geodesy import geodetic_from_ecef
from ..estimation.candidates import Candidate
from ..estimation.model.geometry import sine_of_elevation
from ..estimation.model.height import ANY_HEIGHT
from ..estimation.model.measurement import total_variance
from ..estimation.model.measurements import RangeRate
from ..estimation.model.passes import OrbitError
from ..estimation.model.rows import Rows
from .assessment import motion_of

# Beyond this the model is not linear across the error, and the ellipse would mean little.
MAX_FIX_H95_M = 30e3
# Along the tracks, where an uncertain time draws the ellipse out, it stays linear much further.
# The heavy tail of an unchecked clock alone gives one pass about 110 km.
MAX_FIX_H95_BY_TIME_M = 150e3
# A candidate this vague is no place at all, and nor is one with fewer rows than unknowns.
_MAX_CANDIDATE_H95_M = 500e3
_MIN_ROWS = 6
# Until a pass could have crossed the sky, a poor solution means too few data, not wrong ones.
_EARLY_S = 600.0
# So many rows over so long a time must fit some place, if their orbits are right.
_ENOUGH_TO_FIT_ROWS, _ENOUGH_TO_FIT_S = 20, 120.0


# Collisions and wrong headers spoil a tenth of a real log, and never four tenths.
_LEAST_SHARE_USED = 0.6
# A stated sigma may be a few times too small, and an assumed one many times.
_STATED_SIGMA_FACTOR, _STATED_SIGMA_SLACK_M_S, _ASSUMED_SIGMA_FACTOR = 8.0, 1.8, 40.0
# These limits are six times a plain crystal's walk, and over ten times its drift.
_WILDEST_WALK, _WILDEST_DRIFT = 1.1, 0.74
# One satellite may have manoeuvred. When many seem to have, the elements or the time are wrong.
_MOVED_FACTOR, _MOVED_SHARE, _ROWS_TO_SHOW_A_MOVE = 6.0, 0.4, 10
# These are eight times the largest offsets that anyone has reported, and ten times bad multipath.
_WILDEST_OFFSETS_M_S, _WILDEST_MULTIPATH_M_S = 74.0, 5.0
_WILDEST_JUMP_M_S = 30.0
# Refraction and a mountain top reach some three degrees below the horizon.
_LOWEST_SINE, _SHARE_BELOW_HORIZON = -0.06, 0.05
# A whole pass more than some nine degrees below it belongs to another place or time.
_HIDDEN_SINE = -0.15
_HEIGHT_SIGMAS = 3.5


def fits_nowhere(rows: Rows) -> bool:
    """Tell whether rows that no place fits are enough to blame their orbits.

    A part of one pass is not, since it leaves the fit free to wander out of the satellite's sight.
    """
    enough_s = _ENOUGH_TO_FIT_S if len(rows.ephemerides) > 1 else _EARLY_S
    return len(rows) > _ENOUGH_TO_FIT_ROWS and np.ptp(rows.time_s) > enough_s


def too_little(candidate: Candidate) -> bool:
    """Tell whether the data leave the position wide open."""
    return candidate.used.sum() < _MIN_ROWS or candidate.h95_m > _MAX_CANDIDATE_H95_M


def too_early(candidate: Candidate) -> bool:
    """Tell whether a poor solution is only what a short run gives."""
    poor = too_little(candidate) or not candidate.solution.converged
    return poor and np.ptp(candidate.rows.time_s) < _EARLY_S


def hidden_passes(rows: Rows, position_m: Array, states: Array) -> list[Ephemeris]:
    """Return the passes that are far below a place's horizon from their first row to their last."""
    is_up = sine_of_elevation(position_m, states) > _HIDDEN_SINE
    rows_up = np.bincount(rows.pass_index, is_up, len(rows.ephemerides))
    return [
        ephemeris for ephemeris, count in zip(rows.ephemerides, rows_up, strict=True) if not count
    ]


def _is_below_horizon(candidate: Candidate) -> bool:
    sine = sine_of_elevation(candidate.position_m, candidate.states[candidate.used])
    if np.mean(sine < _LOWEST_SINE) > _SHARE_BELOW_HORIZON:
        return True
    return bool(hidden_passes(candidate.rows, candidate.position_m, candidate.states))


def _is_off_the_ground(candidate: Candidate) -> bool:
    heights = candidate.model.height, ANY_HEIGHT
    return all(abs(h.excess_m(candidate.position_m)) > _HEIGHT_SIGMAS * h.sigma_m for h in heights)


def is_impossible(candidate: Candidate) -> bool:
    """Tell whether a receiver at a candidate's place could not have heard what was heard."""
    return _is_below_horizon(candidate) or _is_off_the_ground(candidate)


def has_grown_too_vague(fix: Fix, batch_h95_m: float) -> Finding | None:
    """Find whether a filter's fix has become too vague since its batch solution."""
    limit_m = MAX_FIX_H95_M if batch_h95_m <= MAX_FIX_H95_M else MAX_FIX_H95_BY_TIME_M
    if (fix.h95_m or 0) <= limit_m:
        return None
    return Finding("too_vague", limit_km=limit_m / 1e3, under_way=fix.speed_m_s is not None)


def _sigmas_far_too_small(candidate: Candidate) -> bool:
    rates, noise = candidate.rates, candidate.solution.noise
    stated = np.array([one.sigma_stated for one in candidate.rows.associated])
    limit_m_s = np.where(
        stated,
        _STATED_SIGMA_SLACK_M_S + _STATED_SIGMA_FACTOR * rates.stated_m_s,
        _ASSUMED_SIGMA_FACTOR * rates.stated_m_s,
    )
    variance = total_variance(rates.variances(candidate.quantities), noise)
    return bool(np.mean(variance > limit_m_s**2) > 0.5)


def _base_is_wild(candidate: Candidate) -> bool:
    solution = candidate.solution
    for measurement, span in solution.model.problem.rows.items():
        if isinstance(measurement, RangeRate) and measurement.rows.station:
            miss_m_s = np.median(np.abs(solution.residual[span]))
            limit_m_s = _STATED_SIGMA_SLACK_M_S + _STATED_SIGMA_FACTOR * np.median(
                measurement.stated_m_s
            )
            few_fit = solution.used[span].mean() < _LEAST_SHARE_USED
            if len(measurement.rows) > _ENOUGH_TO_FIT_ROWS and (few_fit or miss_m_s > limit_m_s):
                return True
    return False


def _transmitters_are_wild(candidate: Candidate) -> bool:
    noise = candidate.solution.noise
    return any(
        noise[signal.offset] > _WILDEST_OFFSETS_M_S
        or noise[signal.multipath] > _WILDEST_MULTIPATH_M_S
        for signal in {ephemeris.signal for ephemeris in candidate.rows.ephemerides}
        if signal.is_disciplined
    )


def _symptom(candidate: Candidate) -> Finding | None:
    ephemerides, noise, used = candidate.rows.ephemerides, candidate.solution.noise, candidate.used
    counts = np.bincount(candidate.rows.pass_index)
    heard = {
        OrbitError.of(a)
        for a, n in zip(ephemerides, counts, strict=True)
        if n >= _ROWS_TO_SHOW_A_MOVE
    }
    moved = sum(noise.scale(orbit) > _MOVED_FACTOR for orbit in heard)
    disciplined = candidate.rows.disciplined
    if not candidate.solution.converged:
        return Finding("not_settled")
    if used.mean() < _LEAST_SHARE_USED:
        return Finding("many_rejected", share=1 - used.mean())
    if _base_is_wild(candidate):
        return Finding("base_rejected")
    if _sigmas_far_too_small(candidate):
        return Finding("large_residuals")
    # A free-running transmitter that is heard alone cannot be told from the oscillator.
    walk, drift = (noise[parameter] for parameter in candidate.oscillator.parameters)
    if disciplined and (walk > _WILDEST_WALK or drift > _WILDEST_DRIFT):
        return Finding("wandering_residuals")
    if moved >= 2 and moved > _MOVED_SHARE * len(heard):
        return Finding("off_their_orbits", count=moved, heard=len(heard))
    if _transmitters_are_wild(candidate):
        return Finding("transmitters_disagree")
    if _is_below_horizon(candidate):
        return Finding("below_horizon")
    if _is_off_the_ground(candidate):
        height_m = geodetic_from_ecef(candidate.position_m)[2]
        return Finding("off_the_ground", height_m=height_m)
    return None


def _is_scattered(candidate: Candidate) -> bool:
    """Tell whether the residuals jump from one row of a pass to the next, as no motion could."""
    by_pass = candidate.rows.pass_index.argsort(kind="stable")
    return bool(np.median(np.abs(np.diff(candidate.residual_m_s[by_pass]))) > _WILDEST_JUMP_M_S)


def contradiction(candidate: Candidate) -> Finding | None:
    """Return how the data contradict the model, if they do."""
    if (motion := motion_of(candidate)) and motion.is_shown and not _is_scattered(candidate):
        return Finding("moves", speed_m_s=motion.speed_m_s)
    symptom = _symptom(candidate)
    return symptom and Finding(symptom.code, **symptom.values, under_way=candidate.moves)
