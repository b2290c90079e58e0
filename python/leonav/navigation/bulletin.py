"""What goes with every result, whatever its status: the time, and the other stages' notices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..constants import C_M_S
from ..records import Doubt, Fix, Matched, Notice, Sighting, Timing
from ..times import format_utc
from .candidates import Candidate
from .feeds import Clock
from .integrity import are_worth_listing
from .model.timing import TimeError

# A clock that is further out than this was set to local time, or not at all.
_WRONG_ZONE_S = 600.0
_NOTHING = (
    "no Iridium bursts or other observations were found; suspect the antenna, the centre frequency "
    "or the sample rate"
)


class Bulletin:
    """Watches the matcher's records, and completes results with what they say."""

    def __init__(self) -> None:
        self.clock = Clock()
        self._notices: dict[str, Notice] = {}
        self._is_idle = True
        self._doubt: Doubt | None = None
        self._first: Sighting | None = None
        self._first_flight_s: float | None = None
        self._timings: list[Timing] = []
        self._late_s: dict[Timing, float] = {}

    @property
    def latest(self) -> Sighting | None:
        """The sighting that was sent last."""
        return self.clock.latest

    @property
    def offset_s(self) -> float | None:
        """The best estimate of Unix time less the timeline's."""
        if not self._timings:
            return None
        return self._timings[-1].offset_s + self._late_s.get(self._timings[-1], 0.0)

    def take(self, record: Matched) -> bool:
        """Note one record. Tell whether it is a warning that no sighting's result will carry."""
        is_news = False
        self.clock.take(record)
        if isinstance(record, Notice):
            self._notices[record.code] = record
            if record.text and record.severity != "hint":
                is_news, self._is_idle = self._is_idle, True
        elif isinstance(record, Doubt):
            self._doubt = record
        elif isinstance(record, Timing):
            # Only the first segment's and the last one's are needed.
            first = self._timings[0] if self._timings else record
            last = max([record, *self._timings[-1:]], key=lambda timing: timing.segment)
            self._timings = [record if first.segment == record.segment else first, last]
        elif isinstance(record, Sighting):
            self._first, self._is_idle = self._first or record, False
        return is_news

    def is_overdue(self, sighting: Sighting) -> bool:
        """Tell whether the matcher had held a sighting back, so that a result for it is no news."""
        return self._doubt is not None and sighting.input_s < self._doubt.input_s

    def learn(self, candidate: Candidate) -> None:
        """Take the errors of time that a candidate has found, and the first burst's flight."""
        self._late_s = {
            timing: float(candidate.solution.mean(TimeError(timing))[0])
            if TimeError(timing) in candidate.solution.layout
            else self._late_s.get(timing, 0.0)
            for timing in self._timings
        }
        for row in np.flatnonzero(candidate.rows.sightings[:50] == self._first):
            range_m = np.linalg.norm(candidate.states[row, :3] - candidate.position_m)
            self._first_flight_s = float(range_m) / C_M_S

    def without_rows(self) -> Fix:
        """Return the result for when no sighting has a satellite."""
        if self._doubt:
            if self._doubt.places and are_worth_listing(self._doubt.places):
                return Fix("ambiguous", self._doubt.reason, candidates=self._doubt.places)
            return Fix("no_fix", self._doubt.reason)
        hints = [n.text for n in self._notices.values() if n.severity == "hint" and n.text]
        return Fix(
            "no_fix",
            next(iter(hints), "no observation has a known orbit" if self.latest else _NOTHING),
        )

    def complete(self, fix: Fix, oscillator_m_s: float, time_s: float) -> Fix:
        """Add a time and the warnings to a result, or replace it if a notice forbids a fix."""
        notices = [notice for notice in self._notices.values() if notice.text]
        if faults := [notice.text for notice in notices if notice.severity == "fault"]:
            fix = Fix("no_fix", faults[0])
        warnings = [notice.text for notice in notices if notice.severity in ("warning", "error")]
        times = self._time_fields(oscillator_m_s, time_s)
        if abs(times.get("time_offset_s", 0)) > _WRONG_ZONE_S:
            hours = times["time_offset_s"] / 3600
            warnings.append(
                f"the input's clock is {-hours:+.2f} h from UTC, so the sky's time is used"
            )
        return replace(fix, warnings=warnings + fix.warnings, **times)

    def _time_fields(self, oscillator_m_s: float, time_s: float) -> dict[str, Any]:
        heard_s = [self._doubt.input_s] if self._doubt else []
        heard_s += [self.latest.input_s + time_s - self.latest.time_s] if self.latest else []
        fields: dict[str, Any] = {"elapsed_s": round(max(heard_s), 3)} if heard_s else {}
        if self.offset_s is None or not self._first:
            return fields
        first, last = self._timings
        fields |= {"time_utc": format_utc(time_s + self.offset_s), "time_source": last.source}
        if first.start_unix is not None:
            late_s = first.offset_s - first.start_unix + self._late_s.get(first, 0.0)
            if self._first.time_s != self._first.input_s and self._first_flight_s:
                # The timeline holds emissions. Go back to the input's zero at its true rate.
                arrival_s = self._first.time_s + self._first_flight_s
                late_s += arrival_s - self._first.input_s * (1 - oscillator_m_s / C_M_S)
            fields["time_offset_s"] = round(late_s, 4)
        return fields
