"""What goes with every result, whatever its status: the time, and the other stages' notices."""

from __future__ import annotations

from dataclasses import replace
from typing import Any

import numpy as np

from ..core.constants import C_M_S
from ..core.records import AssociatedMeasurement, Fix, Hypotheses, Matched, Notice, TimeOffset
from ..core.times import format_utc
from ..estimation.candidates import Candidate
from ..estimation.model.time_bias import TimeBias
from ..integrity.ambiguity import are_worth_listing
from .feeds import Clock

# A clock that is further out than this was set to local time, or not at all.
_WRONG_ZONE_S = 600.0
_INPUTS_AGREE_S = 5.0
_NOTHING = (
    "no Iridium bursts or other observations were found; suspect the antenna, the centre frequency "
    "or the sample rate"
)


class Status:
    """Watches the matcher's records, and completes results with what they say."""

    def __init__(self) -> None:
        self.clock = Clock()
        self._notices: dict[str, Notice] = {}
        self._is_idle = True
        self._hypotheses: Hypotheses | None = None
        self._first: AssociatedMeasurement | None = None
        self._first_flight_s: float | None = None
        self._time_offsets: list[TimeOffset] = []
        # The first signal counts its segments up from zero, and a second one's are negative.
        self._sky_offsets_s: dict[bool, float] = {}
        self._time_bias_s: dict[TimeOffset, float] = {}

    @property
    def latest(self) -> AssociatedMeasurement | None:
        """The measurement whose burst was sent last."""
        return self.clock.latest

    @property
    def offset_s(self) -> float | None:
        """The best estimate of Unix time less the timeline's."""
        if not self._time_offsets:
            return None
        return self._time_offsets[-1].offset_s + self._time_bias_s.get(self._time_offsets[-1], 0.0)

    def take(self, record: Matched) -> bool:
        """Note one record. Tell whether it is a warning that no measurement's result will carry."""
        is_news = False
        self.clock.take(record)
        if isinstance(record, Notice):
            self._notices[record.code] = record
            if record.text and record.severity != "hint":
                is_news, self._is_idle = self._is_idle, True
        elif isinstance(record, Hypotheses):
            self._hypotheses = record
        elif isinstance(record, TimeOffset):
            # Only the first segment's and the last one's are needed.
            first = self._time_offsets[0] if self._time_offsets else record
            last = max(
                [record, *self._time_offsets[-1:]], key=lambda time_offset: time_offset.segment
            )
            self._time_offsets = [record if first.segment == record.segment else first, last]
        elif isinstance(record, AssociatedMeasurement):
            self._first, self._is_idle = self._first or record, False
        return is_news

    def compare_inputs(self, time_offset: TimeOffset) -> None:
        """Forbid a fix while two signals disagree on the time, and so on a moving place."""
        if time_offset.stated:
            return
        self._sky_offsets_s[time_offset.segment < 0] = time_offset.offset_s
        apart_s = max(self._sky_offsets_s.values()) - min(self._sky_offsets_s.values())
        text = (
            f"the two inputs' clocks are {apart_s:.0f} s apart, which matters under way; give each "
            "its true --start"
        )
        self.take(Notice("two clocks", text if apart_s > _INPUTS_AGREE_S else "", "fault"))

    def is_overdue(self, measurement: AssociatedMeasurement) -> bool:
        """Tell whether the matcher had held a measurement back, so that its result is no news."""
        return self._hypotheses is not None and measurement.input_s < self._hypotheses.input_s

    def learn(self, candidate: Candidate) -> None:
        """Take the time biases that a candidate has found, and the first burst's flight time."""
        self._time_bias_s = {
            time_offset: float(candidate.solution.mean(TimeBias(time_offset))[0])
            if TimeBias(time_offset) in candidate.solution.layout
            else self._time_bias_s.get(time_offset, 0.0)
            for time_offset in self._time_offsets
        }
        for row in np.flatnonzero(candidate.rows.associated[:50] == self._first):
            range_m = np.linalg.norm(candidate.states[row, :3] - candidate.position_m)
            self._first_flight_s = float(range_m) / C_M_S

    def without_rows(self) -> Fix:
        """Return the result for when no measurement has a satellite."""
        if self._hypotheses:
            if self._hypotheses.places and are_worth_listing(self._hypotheses.places):
                return Fix("ambiguous", self._hypotheses.reason, candidates=self._hypotheses.places)
            return Fix("no_fix", self._hypotheses.reason)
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
        heard_s = [self._hypotheses.input_s] if self._hypotheses else []
        heard_s += [self.latest.input_s + time_s - self.latest.time_s] if self.latest else []
        fields: dict[str, Any] = {"elapsed_s": round(max(heard_s), 3)} if heard_s else {}
        if self.offset_s is None or not self._first:
            return fields
        first, last = self._time_offsets
        fields |= {"time_utc": format_utc(time_s + self.offset_s), "time_source": last.source}
        if first.start_unix is not None:
            time_bias_s = first.offset_s - first.start_unix + self._time_bias_s.get(first, 0.0)
            if self._first.time_s != self._first.input_s and self._first_flight_s:
                # The timeline holds emissions. Go back to the input's zero at its true rate.
                arrival_s = self._first.time_s + self._first_flight_s
                time_bias_s += arrival_s - self._first.input_s * (1 - oscillator_m_s / C_M_S)
            fields["time_offset_s"] = round(time_bias_s, 4)
        return fields
