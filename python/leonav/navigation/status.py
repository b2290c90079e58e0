"""What goes with every result, whatever its status: the time, and the other stages' notices."""

from __future__ import annotations

from dataclasses import replace

from ..core.findings import Finding
from ..core.records import AssociatedMeasurement, Fix, Hypotheses, Matched, Notice, TimeOffset
from ..core.wording import finding_in, no_fix, notice, with_reasons, with_warnings
from ..integrity.ambiguity import are_worth_listing
from .clock import Clock

# A clock that is further out than this was set to local time, or not at all.
WRONG_ZONE_S = 600.0
_INPUTS_AGREE_S = 5.0


class Status:
    """Watches the matcher's records, and completes results with what they say."""

    def __init__(self, clock: Clock) -> None:
        self._clock = clock
        self._notices: dict[str, Notice] = {}
        self._is_idle = True
        self._hypotheses: Hypotheses | None = None
        self._sky_offsets_s: dict[str, float] = {}

    def take(self, record: Matched) -> bool:
        """Note one record. Tell whether it is a warning that no measurement's result will carry."""
        is_news = False
        if isinstance(record, Notice):
            self._notices[record.code] = record
            if record.text and record.severity != "hint":
                is_news, self._is_idle = self._is_idle, True
        elif isinstance(record, Hypotheses):
            self._hypotheses = record
        elif isinstance(record, AssociatedMeasurement):
            self._is_idle = False
        return is_news

    def compare_inputs(self, time_offset: TimeOffset) -> None:
        """Forbid a fix while two signals disagree on the time, and so on a moving place."""
        if time_offset.stated:
            return
        self._sky_offsets_s[time_offset.segment.timeline] = time_offset.offset_s
        apart_s = max(self._sky_offsets_s.values()) - min(self._sky_offsets_s.values())
        fault = Finding("clocks_apart", apart_s=apart_s) if apart_s > _INPUTS_AGREE_S else None
        self.take(notice("two clocks", fault, "fault"))

    def is_overdue(self, measurement: AssociatedMeasurement) -> bool:
        """Tell whether the matcher had held a measurement back, so that its result is no news."""
        return self._hypotheses is not None and measurement.input_s < self._hypotheses.input_s

    def _findings(self, *severities: str) -> list[Finding]:
        notices = self._notices.values()
        return [finding_in(one) for one in notices if one.text and one.severity in severities]

    def without_rows(self) -> Fix:
        """Return the result for when no measurement has a satellite."""
        if self._hypotheses:
            reason, places = finding_in(self._hypotheses.reason), self._hypotheses.places
            if places and are_worth_listing(places):
                return with_reasons(Fix("ambiguous", candidates=places), reason)
            return no_fix(reason)
        if hints := self._findings("hint"):
            return no_fix(hints[0])
        return no_fix(Finding("no_orbits" if self._clock.latest else "nothing_heard"))

    def complete(self, fix: Fix, oscillator_m_s: float, time_s: float) -> Fix:
        """Add a time and the warnings to a result, or replace it if a notice forbids a fix."""
        if faults := self._findings("fault"):
            fix = no_fix(faults[0])
        warnings, times = (
            self._findings("warning", "error"),
            self._clock.fields(time_s, oscillator_m_s),
        )
        if abs(behind_s := times.get("time_offset_s", 0)) > WRONG_ZONE_S:
            warnings.append(Finding("wrong_zone", ahead_h=-behind_s / 3600))
        heard_s = [self._hypotheses.input_s] if self._hypotheses else []
        if latest := self._clock.latest:
            heard_s.append(latest.input_s + time_s - latest.time_s)
        elapsed_s = round(max(heard_s), 3) if heard_s else None
        return with_warnings(replace(fix, elapsed_s=elapsed_s, **times), warnings, first=True)
