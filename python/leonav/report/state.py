"""One statement of a live receiver's state. The terminal and the page both show it."""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

from ..core.alarms import GNSS_DISAGREES, active_alarms
from ..core.records import STALE_S, Fix, Observation
from ..core.signal import Signal
from ..core.times import parse_utc
from ..orbits.elements import Catalog
from ..signals.iridium.signal import IRIDIUM
from ..signals.orbcomm.signal import ORBCOMM
from . import words
from .heard import Heard
from .waiting import Rise, coming_rises, waiting_for

_RECENT_S, _SAME_SKY_S = 15.0, 120.0
_FORECAST_EVERY_S = 30.0
_BROADCASTS_DUE_S = 60.0
_NO_BROADCASTS = (
    "No broadcast has given the time yet. Most beams send them below 1624.7 MHz, so at 2 MS/s one "
    "may take minutes to come; a higher --rate hears more."
)
_NO_BURSTS = (
    "No bursts: give the antenna a clear view of the sky, check that it passes 1626 MHz, power its "
    "amplifier (--bias-tee), and try more --gain."
)
_NO_FRAMES = (
    "An Orbcomm satellite is in view only a third of the time, and gaps of an hour are usual. "
    "`leonav plan --signal orbcomm` lists the passes."
)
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
    has ended.
    """

    level: str
    title: str
    fix: Fix
    alarms: list[str]
    trouble: str
    details: list[str]
    advice: list[str]


def _alarm_lines(fix: Fix) -> list[str]:
    lines = []
    for alarm in (one for one in fix.alarms if one["active"]):
        # The alarm's own text is that of its first moment.
        text = words.gnss_alarm(fix) if alarm["code"] == GNSS_DISAGREES else alarm["text"]
        since = f"Since {alarm['since_utc'][11:19]} UTC: " if alarm["since_utc"] else ""
        if alarm["code"] == GNSS_DISAGREES and fix.gnss_check is None and "receivers" not in alarm:
            text = "GNSS DISAGREED, and has not agreed since"
        lines.append(f"{since}{text}")
    return lines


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
    `signal` is the one that is expected until anything is heard.
    """

    def __init__(
        self,
        heard: Heard,
        catalog: Callable[[], Catalog | None],
        uses_elements: bool = True,
        signal: Signal = IRIDIUM,
    ) -> None:
        self.heard, self.source_problem, self.ending = heard, "", ""
        self._catalog, self._uses_elements, self._expected = catalog, uses_elements, signal
        self._rises: list[Rise] = []
        self._forecast_s, self._forecast_status = -math.inf, ""

    @property
    def _signal(self) -> Signal:
        """Orbcomm if that is all that the run hears, and otherwise Iridium."""
        if not self.heard.count:
            return self._expected
        return ORBCOMM if self.heard.signals == {ORBCOMM.name} else IRIDIUM

    def with_notices(self, fix: Fix) -> Fix:
        """Add the front end's warnings, which reach the positioner's fixes only with bursts."""
        warnings = filter(None, [*self.heard.notices.values(), *fix.warnings])
        return replace(fix, warnings=list(dict.fromkeys(warnings)))

    def _waiting_for(self, fix: Fix, recent: list[Observation]) -> str:
        unix = parse_utc(fix.time_utc) if fix.time_utc else 0.0
        if fix.speed_m_s is None:  # at rest, a result has the time of its last burst
            unix += fix.age_s or 0
        now_s = self.heard.running_s
        if fix.status != self._forecast_status or now_s - self._forecast_s > _FORECAST_EVERY_S:
            alerts = [one for one in self.heard.latest(_SAME_SKY_S) if one.xyz]
            sky = self._catalog(), unix, self._signal
            self._rises = coming_rises(fix, alerts, *sky) if unix else []
            self._forecast_s, self._forecast_status = now_s, fix.status
        satellites = len({one.sat_id for one in recent} - {None}) or min(len(recent), 1)
        return waiting_for(fix, satellites, self._rises, unix, self._signal)

    def _details(self, fix: Fix, recent: list[Observation]) -> list[str]:
        span_s = max(1.0, min(_RECENT_S, self.heard.span_s))
        unit = "frames" if self._signal is ORBCOMM else "bursts"
        details = [f"{len(recent) / span_s:.1f} {unit}/s", _satellites_line(fix, recent)]
        if fix.time_utc:
            source = fix.time_source or "input"
            details.append(f"Last result: {words.clock_time(fix.time_utc)}, timed by the {source}")
        details += words.agreement_lines(fix)
        return details if self.ending else [*details, self._waiting_for(fix, recent)]

    def _advice(self, fix: Fix, recent: list[Observation]) -> list[str]:
        advice = words.advice(replace(fix, reason=None), self._uses_elements)
        has_alerts = any(one.xyz for one in recent)
        if has_alerts and fix.time_source != "broadcasts" and self.heard.span_s > _BROADCASTS_DUE_S:
            advice.append(_NO_BROADCASTS)
        if self.heard.silent_s > _RECENT_S and not (self.source_problem or self.ending):
            advice.append(_NO_FRAMES if self._signal is ORBCOMM else _NO_BURSTS)
        return advice

    def state(self, fix: Fix) -> ReceiverState:
        """Return the state, given the latest result at its present age."""
        fix, silent_s = self.with_notices(fix), self.heard.silent_s
        recent = self.heard.latest(_RECENT_S - silent_s)
        if fix.status == "no_fix" and not fix.final:
            if silent_s > _RECENT_S or not self.heard.count:
                fix = replace(fix, reason=f"nothing has been heard for {words.duration(silent_s)}")
            elif fix.elapsed_s is None:
                fix = replace(fix, reason="the observations are too few so far")
        level, title = _level_and_title(fix, self.source_problem)
        trouble = self.source_problem and f"The source is down: {self.source_problem}"
        if self.ending:
            level, title, trouble = "ended", "Ended", f"The receiver has ended: {self.ending}"
        details, advice = self._details(fix, recent), self._advice(fix, recent)
        return ReceiverState(level, title, fix, _alarm_lines(fix), trouble, details, advice)
