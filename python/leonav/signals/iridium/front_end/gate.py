"""Decide which moments of the stream can hold a wanted burst, so that the rest is not transformed.

All satellites send on one 90 ms grid, and their flights differ by under 9 ms. So once one is
tracked, every ring alert falls within about a third of the frame. A broadcast that has been heard
comes again a whole number of frames later. A search of the whole frame now and then finds new
broadcasts, and takes over whenever the grid is in doubt.
"""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from ....core.records import Array, Observation
from ....dsp.shedding import Shedding
from ..bursts import wrap_frame_s
from ..channels import FRAME_S
from .frame_grid import ROUND_S, FrameGrid

_FLIGHTS_APART_S = 8.8e-3
# These are times from a unique word. Its preamble shows in the blocks that end within the first.
# Its snippet begins, and a header, a broadcast and a ring alert are over, after the others.
_SHOWS_S, _BEFORE_S = 2.4e-3, 4.6e-3
_HEADER_S, _BROADCAST_S, _ALERT_S = 5.0e-3, 6.5e-3, 18.5e-3
# Aided detection also listens to the noise before an alert.
_BEFORE_AIDED_S = 6.5e-3
# A beam broadcasts every other frame or so, and gives the time in every third broadcast. One in
# eight frames has each kind in turn. Fewer would cost accuracy, since they give pseudoranges too.
_BROADCAST_EVERY_S, _FOLLOWED_S = 8 * FRAME_S, 3.5
# The whole frame is searched for the first of these times, after each of the second. That comes
# sooner while no broadcast is followed, and later while load is shed.
_WHOLE_S, _WHOLE_EVERY_S, _SEEKING_EVERY_S, _SHEDDING_EVERY_S = 0.75, 7.0, 3.0, 30.0
# At first it is searched until so many broadcasts have given the time, but no longer than this.
_COUNTS_WANTED, _FIRST_SEARCH_S = 2, 20.0
# Samples that were lost once, unannounced, may well be lost again.
_WARY_S = 30.0
_SURELY_HEARD_DB = 8.0


class Plan(NamedTuple):
    """Masks over some blocks: those to transform, those to search, and those free of bursts."""

    is_needed: Array
    is_sought: Array
    is_quiet: Array
    is_whole: Array

    @classmethod
    def of_all(cls, count: int, is_heard: bool = True) -> Plan:
        """Return the plan that takes every block, or none."""
        return cls(*np.full((4, count), is_heard))


def _within(since_s: Array, period_s: float, first_s: float, last_s: float) -> Array:
    return (since_s - first_s) % period_s <= last_s - first_s


class Gate:
    """Plans one unbroken stream, chunk by chunk, from what the chunks before have held."""

    def __init__(self, grid: FrameGrid, start_s: float, shedding: Shedding) -> None:
        self._grid, self._shedding = grid, shedding
        self._counts, self._first_search_until_s = 0, start_s + _FIRST_SEARCH_S
        self._whole_from_s = self._wary_until_s = -math.inf
        self._has_missed = False
        self._strong_s: deque[float] = deque(maxlen=200)
        self._broadcasts_s: dict[tuple[int, int | None], float] = {}
        self._chunks = 0

    def take(self, found: Sequence[Observation], from_s: float, to_s: float) -> None:
        """Take what the blind search has found in a span, before the grid does."""
        alerts = [one for one in found if one.kind == "ring"]
        was_due = any(from_s < one_s + ROUND_S < to_s for one_s in self._strong_s)
        self._has_missed = not alerts and (was_due or self._has_missed)
        if tracked_s := self._grid.arrivals_s(to_s, confirmed=True):
            decoded_s = (one.arrival_s or 0.0 for one in alerts if one.sat_id is not None)
            apart_s = (abs(wrap_frame_s(one_s - tracked_s[0])) for one_s in decoded_s)
            if max(apart_s, default=0.0) > _FLIGHTS_APART_S + _SHOWS_S:
                self._wary_until_s = to_s + _WARY_S
        self._strong_s.extend(o.time_s for o in alerts if (o.snr_db or 0.0) > _SURELY_HEARD_DB)
        for one in found:
            if one.kind == "broadcast" and one.sat_id is not None:
                self._broadcasts_s[one.sat_id, one.slot] = one.arrival_s or 0.0
                self._counts += one.frame is not None

    def plan(self, ends_s: Array, hop_s: float) -> Plan:
        """Return the plan for the next blocks, which end at some times and last for `hop_s`."""
        now_s, self._chunks = float(ends_s[0]), self._chunks + 1
        if self._chunks % self._shedding.one_in:
            return Plan.of_all(len(ends_s), is_heard=False)
        followed_s = _FOLLOWED_S * self._shedding.one_in
        self._broadcasts_s = {k: s for k, s in self._broadcasts_s.items() if now_s - s < followed_s}
        tracked_s = self._grid.arrivals_s(now_s, confirmed=True)
        if not tracked_s or self._is_whole_due(now_s):
            return Plan.of_all(len(ends_s))
        since_s = ends_s - tracked_s[0]
        tracked_s, heard_s = (
            [wrap_frame_s(one_s - tracked_s[0]) for one_s in some_s]
            for some_s in (tracked_s, self._grid.arrivals_s(now_s, confirmed=False))
        )
        first_s, last_s = max(tracked_s) - _FLIGHTS_APART_S, min(tracked_s) + _FLIGHTS_APART_S
        if first_s > min(tracked_s) + _SHOWS_S:  # no flights differ so, and some track is stale
            return Plan.of_all(len(ends_s))
        # A satellite that is not yet tracked is heard only as far as its header.
        from_s = min(first_s - _BEFORE_S, min(tracked_s) - _BEFORE_AIDED_S)
        latest_s = max(one_s for one_s in heard_s if one_s < last_s + _SHOWS_S)
        to_s = max(last_s + _HEADER_S, latest_s + _ALERT_S) + hop_s
        is_needed = _within(since_s, FRAME_S, from_s, to_s)
        is_sought = _within(since_s, FRAME_S, first_s - _SHOWS_S, last_s + _SHOWS_S)
        is_quiet = _within(since_s, FRAME_S, from_s, from_s + hop_s)
        for arrival_s in self._followed_s():
            since_s = ends_s - arrival_s
            is_needed |= _within(since_s, _BROADCAST_EVERY_S, -_BEFORE_S, _BROADCAST_S + hop_s)
            is_sought |= _within(since_s, _BROADCAST_EVERY_S, -_SHOWS_S, _SHOWS_S)
        return Plan(is_needed, is_sought, is_quiet, np.zeros(len(ends_s), bool))

    def _followed_s(self) -> list[float]:
        """Return a broadcast of each sender that is followed. Under load, one gives the time."""
        arrivals_s = sorted(self._broadcasts_s.values())
        return arrivals_s[-1:] if self._shedding.spares_search else arrivals_s

    def _is_whole_due(self, now_s: float) -> bool:
        unheard_s = now_s - self._grid.heard_s
        is_in_doubt = self._has_missed or unheard_s > (ROUND_S + 1) * self._shedding.one_in
        if is_in_doubt or now_s < self._wary_until_s:
            return True
        if self._counts < _COUNTS_WANTED and now_s < self._first_search_until_s:
            return True
        every_s = _WHOLE_EVERY_S if self._broadcasts_s else _SEEKING_EVERY_S
        if self._shedding.spares_search and self._counts >= _COUNTS_WANTED:
            every_s = _SHEDDING_EVERY_S
        if now_s > self._whole_from_s + every_s:
            self._whole_from_s = now_s
        return now_s < self._whole_from_s + _WHOLE_S
