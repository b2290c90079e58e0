"""Give Iridium bursts their passes, their orbits and their UTC."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..navigation.failure import NUMERICAL_FAILURES
from ..orbits.source import ElementSource
from ..records import Delay, Doubt, Matched, Notice, Observation
from .curve_matcher import CurveMatcher, Outcome
from .delay import remembered
from .pass_book import PassBook
from .passes import Pass
from .ranging import Ranger
from .symptoms import TOO_SOON_S
from .timekeeper import Timekeeper
from .timeline import Placed, Timeline
from .tracks import Assigned, Tracker

_UNREAD = (
    "bursts were heard, but no header could be read, and matching them by their Doppler curves"
)
_SHAKY = (
    "the satellites are known only by the curves of a short run, which relies on the stated start: "
    "if that is minutes wrong, this could be another place altogether"
)


class SkyMatcher:
    """The part of the matcher that handles Iridium's bursts, with or without their headers."""

    def __init__(
        self,
        source: ElementSource,
        orbit_model: str,
        pass_ids: Iterator[int],
        time_sigma_s: float,
        delay: Delay,
    ) -> None:
        self._out: list[Matched] = []
        self.tracker, self.timeline = Tracker(), Timeline()
        self._ranger = Ranger()
        self._time = Timekeeper(time_sigma_s, delay, self._out)
        self.book = PassBook(source, orbit_model, pass_ids, self._time, self._out)
        self._curves = CurveMatcher(self._time.timings)
        self._input_segment: int | None = None
        self._latest: Placed | None = None
        self._first_s = math.inf

    @property
    def knows_date(self) -> bool:
        """Whether the sky has given the time."""
        return self._time.ever_dated

    def use_delay_cache(self) -> None:
        """Start from the delay that earlier runs measured, and keep what this one measures."""
        self.book.keeps_delay = True
        if self._time.delay.source != "option":
            self._time.set_delay(remembered())

    def push(self, observation: Observation) -> list[Matched]:
        """Take one burst."""
        if self._input_segment not in (None, observation.segment):
            self.tracker.lose_phase()
        self._input_segment, self._time.start_unix = observation.segment, observation.start_unix
        self._place(self.tracker.assign(observation))
        if self._latest and self._curves.search_is_due(self._latest.time_s):
            self._search(self._latest, last=False)
        elif self._latest:
            self._label(self._latest, thorough=False)
        return self._drained()

    def finish(self) -> list[Matched]:
        """Release what is held back, and bring every orbit up to date."""
        self._place(self.tracker.flush())
        for placed in self.timeline.flush():
            self._sight(placed)
        self.book.review_all()
        if self._latest and self._curves.wants_search:
            self._search(self._latest, last=True)
        if self._latest and not self._time.ever_dated and self._time.start_unix is not None:
            self.book.catalog(self._time.start_unix + self._latest.time_s, certain=True)
        return self._drained()

    def _drained(self) -> list[Matched]:
        out = self._out.copy()
        self._out.clear()
        return out

    def _place(self, bursts: list[Assigned]) -> None:
        for assigned in bursts:
            for placed in self.timeline.place(assigned):
                self._sight(placed)

    def _sight(self, placed: Placed) -> None:
        placed = self._ranger.take(placed, self.timeline.jumps)
        self._first_s = min(self._first_s, placed.time_s)
        if self._latest is None or placed.segment != self._time.segment:
            self.book.review_all()
            self._time.begin(placed.segment, self.timeline.origin_s if placed.framed else None)
        if self._latest is None or placed.time_s > self._latest.time_s:
            self._latest = placed
        if self.timeline.counter and self.timeline.segment == placed.segment:
            self.book.date_by_counter(*self.timeline.counter)
        owner = self.book.pass_of_track(placed) if placed.track and placed.track.named else None
        earlier = self._curves.fragments.add(placed, owner)
        if owner:
            for one in (*earlier, placed):
                self.book.sight(owner, one)

    def _label(self, latest: Placed, thorough: bool) -> None:
        for elements, found in self._curves.labels(latest.time_s, thorough):
            if isinstance(found, Pass):
                self.book.name(found, elements, by_curve=True)
            else:
                self.book.sight(self.book.pass_of_satellite(elements, found), found)

    def _search(self, latest: Placed, last: bool) -> None:
        guess_s = self._time.guess_s
        catalog = guess_s and self.book.catalog(guess_s + latest.time_s)
        if guess_s is None:
            outcome = Outcome(f"{_UNREAD} needs the time: give --start")
        elif not catalog or not (sets := catalog.iridium(guess_s + latest.time_s)):
            outcome = Outcome(f"{_UNREAD} needs Iridium's elements of that date: give --tle FILE")
        else:
            try:
                outcome = self._curves.search(sets, self.book.orbit_model, last)
            except NUMERICAL_FAILURES:  # the next search starts afresh, and has more bursts
                outcome = Outcome(f"{_UNREAD} failed numerically")
        if outcome.reason and (last or latest.time_s - self._first_s > TOO_SOON_S):
            withdrawn = self.book.withdraw_curves() if outcome.refuted else ()
            input_s = latest.heard.observation.time_s
            self._out.append(Doubt(input_s, outcome.reason, outcome.places, withdrawn))
        if not latest.framed:
            self._time.allow_rate(self._curves.oscillator_error)
        self._label(latest, thorough=True)
        count = self._curves.strangers
        text = (
            f"{count} track{'s' * (count > 1)} of bursts matched no satellite and "
            f"{'were' if count > 1 else 'was'} left out; the element file may lack one"
        )
        self._out.append(Notice("strangers", text if count else ""))
        self._out.append(Notice("shaky", _SHAKY if self._curves.is_shaky else ""))
