"""Turn arrival times into Doppler-smoothed pseudoranges.

A burst's arrival less its place on the frame grid is its flight time plus the receiver's clock
bias. The Doppler shifts give the rate of that sum, so some seconds of arrivals can be averaged into
one pseudorange. The same comparison shows a loss of samples that is too short to move a burst out
of its slot. Any loss ends a continuous arc.
"""

from __future__ import annotations

import math
import statistics
from collections import deque
from dataclasses import dataclass, field, replace

import numpy as np

from ....core.constants import C_M_S
from ....core.records import Array, Pseudorange, Segment
from ....core.robust import MAD_TO_SIGMA, robust_weight
from ..channels import BROADCAST_SLOTS_S, FRAME_S, SIMPLEX_SLOT_S
from ..tracks import Track
from .timeline import TimedBurst

_SLOTS_S = (SIMPLEX_SLOT_S, *BROADCAST_SLOTS_S)
_SPAN_S = 12.0
# A parabola follows the range rate for this long, and no longer silence can be checked for losses.
_LONGEST_S = 30.0
# Each continuous arc costs a state, so one that soon breaks is not worth having.
_SETTLING_S = 25.0
_GAPS_TO_JUDGE = 8
_BEST_SIGMA_M = 15.0
# Pseudoranges worse than this add nothing to what the Doppler shifts say.
_WORST_SIGMA_M = 1000.0
_SETTLED_WEIGHT = 0.3
_STEP_SIGMAS, _LEAST_STEP_M = 6.0, 300.0
# A tuner that is not in step with the sample clock moves arrivals against the shifts. The slope of
# a few arrivals gives that to about this speed.
_SLOPE_ERROR_M_S, _FEWEST_PAIRS = 300.0, 2
# A burst's time, range rate, and sigma in hertz.
_Shift = tuple[float, float, float]


@dataclass
class _Series:
    """One track's bursts in one slot since its last pseudorange, and that one with its time."""

    bursts: list[TimedBurst] = field(default_factory=list)
    last: tuple[float, Pseudorange] | None = None


def _shift(timed: TimedBurst) -> _Shift:
    return timed.time_s, timed.burst.rate_m_s, timed.burst.sigma_hz


def _travelled_m(shifts: list[_Shift], now_s: float, time_s: Array) -> Array:
    """Return the range at some times less that at `now_s`, from a robust fit to range rates."""
    heard_s, rate, sigma_hz = np.array(list(zip(*shifts, strict=True)))
    since_s = heard_s - now_s
    orders = np.arange(min(3, len(set(since_s.round().tolist()))))
    design, weight = np.vander(since_s / _SPAN_S, len(orders), True), np.ones(len(shifts))
    for _ in range(4):
        weighted = design.T * weight / (sigma_hz + 3) ** 2
        terms = np.linalg.solve(weighted @ design, weighted @ rate)
        miss = np.abs(rate - design @ terms)
        before, weight = weight, robust_weight(miss, 3 * np.sort(miss)[len(miss) // 2] + 2)
        if np.abs(weight - before).max() < _SETTLED_WEIGHT:
            break
    return _SPAN_S * ((time_s[:, None] - now_s) / _SPAN_S) ** (orders + 1) @ (terms / (orders + 1))


class PseudorangeSmoother:
    """Gives a `Pseudorange` to a burst now and then. It learns the stamps' noise as it goes."""

    def __init__(self) -> None:
        self._recent: dict[Track, deque[_Shift]] = {}
        self._series: dict[tuple[Track, int], _Series] = {}
        self._gaps = [deque[float](maxlen=300) for _ in _SLOTS_S]
        self._mismatches_m_s: deque[float] = deque(maxlen=15)
        self._arc = -1
        self._losses: tuple[Segment, int] | None = None
        self._began_s = self._heard_s = -math.inf
        self._zeros: Array | None = None
        self._slopes_m_s: deque[float] = deque(maxlen=15)

    def take(self, timed: TimedBurst, losses: int) -> TimedBurst:
        """Return a burst, perhaps with a pseudorange. `losses` counts the known losses so far."""
        track, now_s = timed.track, timed.time_s
        if track is None or not timed.framed:
            return timed
        if (timed.segment, losses) != self._losses or now_s - self._heard_s > _LONGEST_S:
            self._losses = timed.segment, losses
            self._break(now_s)
        self._heard_s = max(self._heard_s, now_s)
        self._recent.setdefault(track, deque(maxlen=300)).append(_shift(timed))
        slot = _SLOTS_S.index(timed.burst.slot_s)
        series = self._series.setdefault((track, slot), _Series())
        series.bursts.append(timed)
        while now_s - series.bursts[0].time_s >= _LONGEST_S:
            del series.bursts[0]
        if now_s - series.bursts[0].time_s < _SPAN_S:
            return timed
        pseudorange = self._averaged(track, series, slot, now_s)
        self._recent = {t: b for t, b in self._recent.items() if now_s - b[-1][0] < _LONGEST_S}
        self._series = {key: one for key, one in self._series.items() if key[0] in self._recent}
        settled = self._arc == 0 or now_s - self._began_s > _SETTLING_S
        good = pseudorange and settled and pseudorange.sigma_m < _WORST_SIGMA_M
        return replace(timed, pseudorange=pseudorange) if good else timed

    def _break(self, now_s: float) -> None:
        self._arc, self._began_s, self._heard_s = self._arc + 1, now_s, now_s
        self._recent, self._series, self._zeros = {}, {}, None

    def _averaged(
        self, track: Track, series: _Series, slot: int, now_s: float
    ) -> Pseudorange | None:
        bursts, series.bursts = series.bursts, []
        last = series.last if series.last and now_s - series.last[0] < _LONGEST_S else None
        first_s = last[0] if last else bursts[0].time_s
        sent_s, arrival_s, jitter_s = np.array(
            [(b.unique_word_s, b.burst.observation.arrival_s, b.burst.jitter_s) for b in bursts]
        ).T
        around = [one for one in self._recent[track] if one[0] >= first_s] or [*map(_shift, bursts)]
        *travelled_m, since_last_m = _travelled_m(around, now_s, np.append(sent_s, first_s))
        ranges_m = C_M_S * (arrival_s - sent_s) - travelled_m
        # The positioner estimates the mismatch. Here it is taken out only to judge the stamps.
        level_m = ranges_m - self._mismatch_m_s(arrival_s, ranges_m) * (arrival_s - arrival_s[0])

        gaps = self._gaps[slot]
        gaps.extend((np.abs(np.diff(level_m)) / np.hypot(jitter_s[1:], jitter_s[:-1])).tolist())
        if len(gaps) < _GAPS_TO_JUDGE:
            return None
        sigmas_m = np.maximum(MAD_TO_SIGMA * statistics.median(gaps) * jitter_s, _BEST_SIGMA_M)
        middle_m = np.sort(level_m)[(len(level_m) - 1) // 2]  # stamps are late, never early
        weight = (np.abs(level_m - middle_m) < 3.5 * sigmas_m) / sigmas_m**2
        means = np.array([ranges_m, arrival_s]) @ weight / weight.sum()
        self._zeros = means if self._zeros is None else self._zeros
        range_m, age_s = (means - self._zeros).tolist()
        pseudorange = Pseudorange(range_m, float(weight.sum() ** -0.5), age_s, slot, self._arc)
        series.last = now_s, pseudorange
        if last and self._has_stepped(last[1], pseudorange, float(since_last_m)):
            self._break(now_s)
            return None
        return pseudorange

    def _mismatch_m_s(self, arrival_s: Array, ranges_m: Array) -> float:
        """Take the slope of some ranges that should be level, and return the recent median."""
        if (half := len(ranges_m) // 2) >= _FEWEST_PAIRS:
            apart_s = np.maximum(arrival_s[-half:] - arrival_s[:half], FRAME_S)
            self._slopes_m_s.append(
                float(np.median((ranges_m[-half:] - ranges_m[:half]) / apart_s))
            )
        return self._usual_slope_m_s

    @property
    def _usual_slope_m_s(self) -> float:
        return statistics.median(self._slopes_m_s or [0.0])

    def _has_stepped(self, before: Pseudorange, after: Pseudorange, between_m: float) -> bool:
        miss_m = after.range_m - before.range_m + between_m
        apart_s = max(after.age_s - before.age_s, 1.0)
        allowed_m = _STEP_SIGMAS * math.hypot(before.sigma_m, after.sigma_m) + _LEAST_STEP_M
        known = list(self._mismatches_m_s)
        self._mismatches_m_s.append(miss_m / apart_s)
        if len(known) < 3:
            miss_m -= self._usual_slope_m_s * apart_s
            return abs(miss_m) > allowed_m + _SLOPE_ERROR_M_S * apart_s
        return abs(miss_m - statistics.median(known) * apart_s) > allowed_m
