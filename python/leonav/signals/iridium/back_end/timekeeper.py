"""Tie each segment of the timeline to UTC, from the best source that there is."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import replace

from ....core.findings import Finding
from ....core.records import BY_COUNTER, BY_REPORTS, Delay, Matched, Segment, TimeOffset
from ....core.wording import notice
from ....estimation.model.time_bias import TESTABLE_DELAY, UNKNOWN_DELAY
from ....orbits.catalog import Catalog
from ..channels import FRAME_S
from ..signal import IRIDIUM
from ..system_time import frame_start_unix, frames_since_epoch
from .time_vote import Reading, Vote, vote

# The frame grid's offset from UTC is unconfirmed below a millisecond.
_GRID_SIGMA_S = 0.0005
# The first burst's flight time is guessed, and another program may stamp another point of a burst.
_FIRST_FLIGHT_SIGMA_S = 0.003
# The odds that the nearest point of the grid must have over the next, and how far off it may be.
_GRID_ODDS, _GRID_SIGMAS = 100.0, 4.0
# Losses of samples are mostly short, and now and then many seconds.
_LOSS_SIGMA_S = 3.0
# The positioner weighs the reported positions again, so it gets their result as a start only.
_ROUGH_SIGMA_S = 5.0
# How well a first, short pass dates itself against plain SGP4.
_FIRST_PASS_SIGMA_S = 0.2
_AGREEING_SIGMAS = 2.5
_SEGMENTS_KEPT = 200


def _on_frame_grid(time_offset: TimeOffset, origin_s: float) -> TimeOffset:
    """Move an offset to the nearest frame, if it is good enough to say which frame that is."""
    sigma_s = math.hypot(time_offset.sigma_s, _FIRST_FLIGHT_SIGMA_S)
    count = frames_since_epoch(time_offset.offset_s + origin_s)
    miss_s = (round(count) - count) * FRAME_S
    log_odds = ((FRAME_S - abs(miss_s)) ** 2 - miss_s**2) / (2 * sigma_s**2)
    if log_odds > math.log(_GRID_ODDS) and abs(miss_s) < _GRID_SIGMAS * sigma_s:
        return replace(
            time_offset, offset_s=time_offset.offset_s + miss_s, sigma_s=2 * _GRID_SIGMA_S
        )
    # A clock that misses the grid by more than it claims to be off has shown that it is worse.
    return replace(time_offset, sigma_s=max(sigma_s, abs(miss_s) / 2))


class Timekeeper:
    """Holds each segment's time offset, and sends the positioner those that are in use.

    `offset_s` is the best that the sky has said of the present segment. `delay` is the prior of the
    reported positions' delay, and `vote` says how the sources of time compare.
    """

    def __init__(self, time_sigma_s: float, delay: Delay, send: Callable[[Matched], None]) -> None:
        self.segment = Segment(IRIDIUM.name)
        self.start_unix: float | None = None
        self.offset_s: float | None = None
        self.time_offsets: dict[Segment, TimeOffset] = {}
        self._time_sigma_s, self._send = time_sigma_s, send
        self._last_offset_s: float | None = None
        self._began = False
        self._told: dict[Segment, TimeOffset] = {}
        self.vote: Vote | None = None
        # What each source would give the positioner for the present segment, if it won the vote.
        self._by_source: dict[str, TimeOffset] = {}
        self._clock: Reading | None = None
        self._clock_less_counter: Reading | None = None
        self.delay = self._told_delay = delay
        send(delay)

    @property
    def source(self) -> str | None:
        """What in the sky has dated the present segment, if anything has."""
        return None if self.offset_s is None else self._source

    @property
    def guess_s(self) -> float | None:
        """The likeliest offset of the present segment."""
        return self._last_offset_s or self.start_unix

    @property
    def ever_dated(self) -> bool:
        """Whether the sky has given the time at all."""
        return self._last_offset_s is not None

    def begin(self, segment: Segment, origin_s: float | None) -> None:
        """Start a segment, with the input's own clock. `origin_s` is a frame's start, if any."""
        first, self._began = not self._began, True
        self.segment, self.offset_s = segment, None
        self._by_source, self._clock, self.vote = {}, None, None
        for kept in (self.time_offsets, self._told):
            kept.pop(segment.later(-_SEGMENTS_KEPT), None)
        if self.guess_s is not None:
            sigma_s = self._time_sigma_s if first else math.hypot(self._time_sigma_s, _LOSS_SIGMA_S)
            time_offset = TimeOffset(
                segment, self.guess_s, sigma_s, "input", self.start_unix, stated=True
            )
            self.time_offsets[segment] = (
                time_offset if origin_s is None else _on_frame_grid(time_offset, origin_s)
            )
            self._clock = Reading(self.guess_s, math.hypot(sigma_s, _FIRST_FLIGHT_SIGMA_S))

    def allow_rate(self, error: float) -> None:
        """Allow for a clock that may or may not run at the rate of the tuner's oscillator."""
        for segment, time_offset in self.time_offsets.items():
            if time_offset.stated and segment not in self._told:
                self.time_offsets[segment] = replace(time_offset, rate_sigma=abs(error))

    def tell(self, segment: Segment) -> TimeOffset:
        """Return a segment's time offset, and send it to the positioner unless it has it."""
        time_offset = self.time_offsets[segment]
        if self._told.get(segment) != time_offset:
            self._told[segment] = time_offset
            self._send(time_offset)
        return time_offset

    def _settle(self, offset_s: float, source: str) -> None:
        self.offset_s = self._last_offset_s = offset_s
        self._source = source

    def by_counter(self, count: int, frame_s: float, catalog: Catalog | None) -> None:
        """Date the segment by a value of the frame counter."""
        near = self.start_unix
        if catalog:
            # The elements must be of the right era to be of any use; a clock need not be.
            epoch = catalog.nearest_epoch_unix(near or catalog.epochs_unix[-1])
            if near is None or abs(frame_start_unix(count, epoch) - epoch) < 3e7:
                near = epoch
        unix = frame_start_unix(count, near)
        self._settle(unix - frame_s, BY_COUNTER)
        counter = TimeOffset(
            self.segment, unix - frame_s, _GRID_SIGMA_S, BY_COUNTER, self.start_unix
        )
        # Only the first segment has the input's own clock. Later ones know it through the counter.
        if known := self._clock_less_counter:
            self._clock = Reading(counter.offset_s + known.offset_s, known.sigma_s)
        elif clock := self._clock:
            self._clock_less_counter = Reading(clock.offset_s - counter.offset_s, clock.sigma_s)
        self._by_source, self.vote = {"counter": counter}, None
        if clock := self._clock:  # a counter that is wrong says nothing of where the frames lie
            self._by_source["clock"] = TimeOffset(
                self.segment, clock.offset_s, clock.sigma_s, "input", self.start_unix, stated=True
            )
        self._decide(None)

    def by_positions(self, offset_s: float) -> None:
        """Date the segment by the offset at which reported positions agree with the elements."""
        is_first, stated = self.offset_s is None, self.time_offsets.get(self.segment)
        self._settle(offset_s, BY_REPORTS)
        if not is_first:
            return
        likeliest_s = offset_s + self.delay.delay_s
        time_offset = TimeOffset(
            self.segment, likeliest_s, _ROUGH_SIGMA_S, BY_REPORTS, self.start_unix
        )
        if stated and stated.sigma_s < _LOSS_SIGMA_S:
            # A clock that the sky bears out still counts, even if it is too poor to vote.
            sigma_s = math.hypot(stated.sigma_s, self.delay.sigma_s, _FIRST_PASS_SIGMA_S)
            by_alerts = replace(stated, source=BY_REPORTS)
            if abs(stated.offset_s - likeliest_s) < _AGREEING_SIGMAS * sigma_s:
                time_offset = by_alerts
            self._by_source["clock"] = stated if stated.sigma_s < FRAME_S else by_alerts
        self._by_source["positions"] = time_offset
        self.check_by_positions(offset_s, _FIRST_PASS_SIGMA_S)

    def check_by_positions(self, offset_s: float, sigma_s: float) -> None:
        """Let the reported positions vote. They would agree with the elements at this offset."""
        standard = self._by_source.get("counter") or self._by_source.get("clock")
        with_delay_s, is_delay_wrong = offset_s + self.delay.delay_s, False
        if standard:  # positions that fit with no delay at all speak against the stated one
            miss_s = abs(with_delay_s - standard.offset_s)
            is_delay_wrong = abs(offset_s - standard.offset_s) < miss_s - _FIRST_PASS_SIGMA_S
        self._decide(Reading(offset_s if is_delay_wrong else with_delay_s, sigma_s))

    def _decide(self, positions: Reading | None) -> None:
        counter = self._by_source.get("counter")
        outcome = vote(
            Reading(counter.offset_s, counter.sigma_s) if counter else None,
            self._clock if "clock" in self._by_source else None,
            positions,
            self.vote,
        )
        if self.vote and outcome.is_much_like(self.vote):
            outcome = self.vote
        self.vote, winner = outcome, self._by_source[outcome.winner]
        self.time_offsets[self.segment] = replace(winner, disputed_s=outcome.time_dispute_s)
        self.tell(self.segment)
        if counter and positions and self.delay == UNKNOWN_DELAY:
            self.delay = TESTABLE_DELAY
        delay = replace(self.delay, disputed_s=max(self.delay.disputed_s, outcome.delay_dispute_s))
        if delay != self._told_delay:
            self._told_delay = delay
            self._send(delay)
        if counter:
            self._settle(winner.offset_s, BY_COUNTER)
            ahead_s = counter.offset_s - winner.offset_s
            outvoted = Finding("counter_outvoted", ahead_s=ahead_s) if ahead_s else None
            self._send(notice("counter", outvoted))
