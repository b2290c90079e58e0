"""The Satellite Matcher: it hands each observation to the stage that can name its satellite."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Sequence
from typing import Protocol

from ..core.findings import Finding
from ..core.records import Fix, Matched, Notice, Observation, Tick, TimeOffset
from ..core.wording import notice
from ..orbits.earth import orientation_known_until_unix
from ..orbits.ephemeris import Orbits
from .aiding import Aiding
from .by_label import LabelAssociation, has_label
from .repeats import Repeats

# Bursts whose arrivals are this close may overlap.
_OVERLAP_S = 0.015
_TICK_S = 0.5


class SignalProcessor(Protocol):
    """One signal's back end. It knows how that signal gives its satellite, orbit and time."""

    def accepts(self, observation: Observation) -> bool:
        """Tell whether an observation is for this processor."""

    def push(self, observation: Observation) -> list[Matched]:
        """Take an observation that it accepts, and return the records that are now ready."""

    def finish(self) -> list[Matched]:
        """Return whatever it has held back."""


class Corrections(Protocol):
    """A supply of a base station's measurements."""

    def after(self, records: list[Matched], last: bool = False) -> list[Matched]:
        """Return the base's records that belong after some of the rover's."""


class Matcher:
    """Tells which satellite sent each observation, where that satellite was, and when."""

    def __init__(
        self,
        orbits: Orbits,
        aiding: Aiding,
        processors: Sequence[SignalProcessor],
        by_label: LabelAssociation,
        corrections: Corrections | None = None,
        ticks: bool = False,
    ) -> None:
        """With `ticks` it says each second how far the input has come, whatever it has matched."""
        self._next_tick_s = -math.inf if ticks else math.inf
        self.orbits, self._aiding = orbits, aiding
        self._processors, self._by_label, self._corrections = processors, by_label, corrections
        self._repeats: dict[str | None, Repeats] = defaultdict(Repeats)
        self._overlapping: list[Observation] = []
        self._unsent_near = aiding.near
        self._notice_texts: dict[str, str] = {}

    def aid(self, result: Fix) -> None:
        """Take the positioner's latest result."""
        self._aiding.take(result)

    def push(self, record: Observation | Notice | Tick) -> list[Matched]:
        """Take one record. Notices and ticks pass through."""
        if not isinstance(record, Observation):
            return [record]
        # Bursts that overlap come in any order, so they are held and then sorted.
        records = [] if self._overlaps_held(record) else self._release_held()
        self._overlapping.append(record)
        if record.arrival_s is None:
            records += self._release_held()
        if record.time_s >= self._next_tick_s:
            self._next_tick_s = record.time_s + _TICK_S
            records.append(Tick(record.time_s, record.start_unix))
        return self._completed(records, last=False)

    def finish(self) -> list[Matched]:
        """Return whatever was held back for the end of the input."""
        records = self._release_held()
        for repeats in self._repeats.values():
            records += self._associate_all(repeats.finish())
        for processor in self._processors:
            records += processor.finish()
        return self._completed(records, last=True)

    def _overlaps_held(self, observation: Observation) -> bool:
        first_s = self._overlapping[0].arrival_s if self._overlapping else None
        if first_s is None or observation.arrival_s is None:
            return False
        return abs(observation.arrival_s - first_s) < _OVERLAP_S

    def _release_held(self) -> list[Matched]:
        held, self._overlapping = self._overlapping, []
        held.sort(key=lambda one: one.arrival_s or 0.0)
        news = [new for one in held for new in self._repeats[one.signal].push(one)]
        return self._associate_all(news)

    def _associate_all(self, records: list[Observation | Notice]) -> list[Matched]:
        matched: list[Matched] = []
        for record in records:
            matched += [record] if isinstance(record, Notice) else self._associate(record)
        return matched

    def _associate(self, observation: Observation) -> list[Matched]:
        for processor in self._processors:
            if processor.accepts(observation):
                return processor.push(observation)
        if has_label(observation):
            return self._by_label.push(observation)
        left_out = Finding("unlabelled_rows")
        return [notice("band", left_out), notice("band hint", left_out, "hint")]

    def _completed(self, records: list[Matched], last: bool) -> list[Matched]:
        """Add the rough place, a base's records and warnings. Drop notices that are no news."""
        if self._unsent_near:
            records, self._unsent_near = [self._unsent_near, *records], None
        if self._corrections:
            records = records + self._corrections.after(records, last)
        completed: list[Matched] = []
        for record in records:
            completed.append(record)
            if isinstance(record, TimeOffset) and record.offset_s > orientation_known_until_unix():
                completed.append(notice("iers", Finding("iers_run_out")))
        return [one for one in completed if not isinstance(one, Notice) or self._is_news(one)]

    def _is_news(self, one: Notice) -> bool:
        before = self._notice_texts.get(one.code, "")
        self._notice_texts[one.code] = one.text
        return one.text != before
