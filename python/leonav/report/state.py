"""One statement of a live receiver's state. The terminal and the page both show it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..association.by_label import has_label
from ..core.alarms import active_alarms
from ..core.findings import Finding
from ..core.phrases import FOR_NAMED_ROWS, OTHER_ELEMENTS, SOME_ELEMENTS
from ..core.records import STALE_S, Fix, Observation
from ..core.times import parse_utc
from ..core.wording import advice, finding_in, with_reasons, with_warnings
from ..dsp.shedding import SHEDDING
from ..orbits.catalog import Catalog
from ..signals.reception import Reception
from ..signals.registry import DEFAULT, reception_of
from . import words
from .freshness import OVERDUE_S
from .heard import Heard
from .waiting import Rise, coming_rises, waiting_for

_RECENT_S, _SAME_SKY_S = 15.0, 120.0
_FORECAST_EVERY_S = 30.0
_TITLES = {
    "gnss": "Position from GNSS",
    "holdover": "Holdover",
    "satellites": "Fix from satellites",
}


@dataclass(frozen=True)
class ReceiverState:
    """All that is true of the receiver at one moment.

    `level` is "good", "caution", "alarm", "waiting" or "ended", and `title` says the same in a few
    words. `fix` is the latest result at its present age, with the present reason and warnings.
    `alarms` are the active ones. `trouble` says what is wrong with the source, or why the run
    has ended. `hearing` says in one line what is heard and awaited.
    """

    level: str
    title: str
    fix: Fix
    alarms: list[str]
    trouble: str
    hearing: str
    details: list[str]
    advice: list[str]


def _level_and_title(fix: Fix, trouble: str) -> tuple[str, str]:
    if fix.status == "ambiguous":
        level, title = "caution", f"{words.counted(len(fix.candidates), 'place')} fit"
    elif fix.status == "unchecked":
        level, title = "caution", f"{_TITLES[fix.position_source or 'gnss']}, unchecked"
    elif fix.status != "fix":
        level, title = "waiting", "No fix"
    elif (fix.age_s or 0) > STALE_S:
        level, title = "caution", "Old fix"
    else:
        is_sure = fix.position_source != "holdover" and (fix.age_s or 0) <= words.OLD_S
        level, title = (
            "good" if is_sure else "caution",
            _TITLES.get(fix.position_source or "", "Fix"),
        )
    if active_alarms(fix.alarms):
        return "alarm", title
    return "caution" if trouble else level, title


def _satellites_line(fix: Fix, recent: list[Observation]) -> str:
    strengths_db: dict[int, float] = {}
    for one in recent:
        if one.sat_id is not None:
            strengths_db[one.sat_id] = max(strengths_db.get(one.sat_id, -99.0), one.snr_db or 0.0)
    names = words.names_by_id(fix)
    heard = (f"{names.get(n, f'id {n}')} {db:.0f} dB" for n, db in sorted(strengths_db.items()))
    return f"Satellites: {', '.join(heard) or ('none identified' if recent else 'none')}"


class StateKeeper:
    """Puts together the state from what was heard and from the latest result.

    The run sets `source_problem` while its source is down, and `ending` when it has ended.
    The `expected` signal is assumed until anything is heard. Unless it `gets_observations`, it
    says nothing of them.
    """

    def __init__(
        self,
        heard: Heard,
        catalog: Callable[[], Catalog | None],
        uses_elements: bool = True,
        expected: Reception = DEFAULT,
    ) -> None:
        self.heard, self.source_problem, self.ending = heard, "", ""
        self.gets_observations = True
        self._catalog, self._uses_elements, self._expected = catalog, uses_elements, expected
        self._rises: list[Rise] = []
        self._forecast_s, self._forecast_status = -math.inf, ""

    @property
    def _reception(self) -> Reception:
        """The one signal that the run hears, and otherwise the default."""
        if len(signals := self.heard.signals) == 1:
            return reception_of(*signals) or DEFAULT
        return DEFAULT if signals else self._expected

    def watch_samples(self) -> None:
        """Take the source to be down while its samples have stopped, or if none has ever come."""
        heard = self.heard
        stalls = [one["verdict"] for one in heard.vitals.now() if one["cause"] == "stalled"]
        if not (heard.count or heard.vitals.now()) and heard.running_s > OVERDUE_S:
            stalls = ["nothing has come from it since the start"]
        self.source_problem = "; ".join(stalls)

    def with_notices(self, fix: Fix) -> Fix:
        """Add the front end's warnings, which reach the positioner's fixes only with bursts."""
        notices = (
            one for one in self.heard.notices.values() if one.text and one.severity != "hint"
        )
        return with_warnings(fix, map(finding_in, notices), first=True)

    def advice(self, fix: Fix) -> list[str]:
        """Return what to do about a result's findings, as it suits this run."""
        of_elements = {} if self._uses_elements else {OTHER_ELEMENTS: SOME_ELEMENTS}
        if any(has_label(one) for one in self.heard.sample[:1]):
            return advice(fix, FOR_NAMED_ROWS)
        return advice(fix, {**self._reception.advice, **of_elements})

    def _waiting_for(self, fix: Fix, recent: list[Observation]) -> str:
        unix = parse_utc(fix.time_utc) if fix.time_utc else 0.0
        if fix.speed_m_s is None:  # at rest, a result has the time of its last burst
            unix += fix.age_s or 0
        now_s = self.heard.running_s
        if fix.status != self._forecast_status or now_s - self._forecast_s > _FORECAST_EVERY_S:
            sky = self.heard.latest(_SAME_SKY_S), self._catalog(), unix, self._reception
            self._rises = coming_rises(fix, *sky) if unix else []
            self._forecast_s, self._forecast_status = now_s, fix.status
        satellites = len({one.sat_id for one in recent} - {None}) or min(len(recent), 1)
        return waiting_for(fix, satellites, self._rises, unix, self._reception)

    def _hearing(self, fix: Fix, recent: list[Observation]) -> str:
        if self.ending or not self.gets_observations:
            return ""
        senders = {(one.sat_id, one.norad, one.satellite) for one in recent} - {(None,) * 3}
        heard = words.counted(len(senders), "satellite")
        if not senders:
            heard = "bursts from no known satellite" if recent else "nothing"
        return f"Hearing {heard}. {self._waiting_for(fix, recent)}."

    def _details(self, fix: Fix, recent: list[Observation]) -> list[str]:
        span_s = max(1.0, min(_RECENT_S, self.heard.span_s))
        unit = self._reception.unit
        details = [f"{len(recent) / span_s:.1f} {unit}/s", _satellites_line(fix, recent)]
        if not self.gets_observations:
            details = []
        if fix.time_utc:
            source = fix.time_source or "input"
            details.append(f"Last result: {words.clock_time(fix.time_utc)}, timed by the {source}")
        details += words.agreement_lines(fix)
        return (
            details
            if self.ending or not self.gets_observations
            else [*details, self._waiting_for(fix, recent)]
        )

    def _live_advice(self, fix: Fix, recent: list[Observation]) -> list[str]:
        cures = self.advice(with_reasons(fix))
        cures += self._reception.live_advice(fix, recent, self.heard.span_s)
        is_silent = self.gets_observations and self.heard.silent_s > _RECENT_S
        is_shedding = any(one["code"] == SHEDDING for one in fix.findings)
        if is_silent and not (self.source_problem or self.ending or is_shedding):
            cures.append(self._reception.silence_advice)
        return cures

    def state(self, fix: Fix) -> ReceiverState:
        """Return the state, given the latest result at its present age."""
        fix, silent_s = self.with_notices(fix), self.heard.silent_s
        recent = self.heard.latest(_RECENT_S - silent_s)
        if fix.status == "no_fix" and not fix.final and self.gets_observations:
            if silent_s > _RECENT_S or not self.heard.count:
                fix = with_reasons(fix, Finding("silence", duration=words.duration(silent_s)))
            elif fix.elapsed_s is None:
                fix = with_reasons(fix, Finding("too_early"))
        level, title = _level_and_title(fix, self.source_problem)
        trouble = self.source_problem and f"The source is down: {self.source_problem}"
        if self.ending:
            level, title, trouble = "ended", "Ended", f"The receiver has ended: {self.ending}"
        details, cures = self._details(fix, recent), self._live_advice(fix, recent)
        alarms = [words.alarm_line(fix, one) for one in fix.alarms if one["active"]]
        hearing = self._hearing(fix, recent)
        return ReceiverState(level, title, fix, alarms, trouble, hearing, details, cures)
