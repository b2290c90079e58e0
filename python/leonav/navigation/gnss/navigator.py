"""Choose the source of the position, second by second.

The positioner never gets a GNSS position, and so stays the judge. A GNSS receiver is passed on
while nothing stands against it. When all are lost or false, a filter that one of them has
calibrated holds over, for as long as that is better than the judge's own fix. Whatever the source,
`h95_m` is what the judge can vouch for.
"""

from __future__ import annotations

import math
from collections.abc import Iterable, Sequence
from dataclasses import replace
from typing import Any

from ...core.alarms import FIX_LOST, GNSS_DISAGREES, GNSS_LOST, SENSOR_FAILED, active_alarms
from ...core.findings import Finding
from ...core.records import (
    RESTS_ON_GNSS,
    AssociatedMeasurement,
    Fix,
    Hypotheses,
    Matched,
    Notice,
    Tick,
)
from ...core.times import format_utc
from ...core.wording import no_fix, text_of, with_reasons
from ...estimation.epochs import FilterOrbits
from ...estimation.failure import NUMERICAL_FAILURES
from ...estimation.model.assembly import Model
from ...estimation.model.platforms import UNDECLARED
from ...estimation.model.rows import EPOCH_S, Rows, epoch_of, is_placed
from ...estimation.model.under_way import UnderWay
from ..alarm_log import AlarmLog
from ..feeds import Feed
from ..positioner import Positioner
from . import results
from .channel import LOST_S, Channel
from .check import position_of
from .judged import BesideJudge
from .memory import Memory
from .protection import Region, protected

# An epoch's last bursts come this long after its end.
_LATE_S = 0.3
# A measurement whose satellite is not known by then is of no more use to a filter.
_OLDEST_S = 30.0


def _joined(findings: Iterable[Finding | None]) -> str:
    return "; ".join(map(text_of, filter(None, findings)))


class Navigator(BesideJudge):
    """Stands in the positioner's place when GNSS is to be used. It has a channel to a receiver."""

    def __init__(self, judge: Positioner, feeds: Sequence[Feed], memory: Memory) -> None:
        super().__init__(judge, feeds)
        self._clock, self._alarms = judge.clock, AlarmLog(memory.alarms)
        distrusted = memory.distrusted([feed.name for feed in feeds])
        self._channels = [
            Channel(feed, judge, f"GNSS {number + 1}" if feeds[1:] else "GNSS", distrusted[number])
            for number, feed in enumerate(feeds)
        ]
        self._in_use = self._channels[0]
        self._undeclared_motion = UnderWay(UNDECLARED)
        self._orbits = FilterOrbits()
        self._waiting: list[AssociatedMeasurement] = []
        self._judged = no_fix(Finding("nothing_yet"), solver=judge.solver)
        self._rests_on_gnss = False
        self._first_s = self._second_s = self._epoch_s = self._utc_s = math.nan

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher, and return any results that are due."""
        if isinstance(record, Notice) and record.code == RESTS_ON_GNSS:
            self._rests_on_gnss = bool(record.text)
        judges = [self._unless_on_gnss(fix) for fix in self.judge.push(record)]
        now_s = -math.inf
        if isinstance(record, Hypotheses) and record.withdrawn:
            self._drop_filters()  # they have used the wrong satellites
        elif isinstance(record, Tick):
            now_s = self._clock.time_s(record.input_s)
        elif isinstance(record, AssociatedMeasurement) and not record.station:
            self._waiting.append(record)
            now_s = record.time_s
        own = self._each_second(now_s, judges) if self._clock.has_date else []
        self._judged = judges[-1] if judges else self._judged
        if any(channel.has_filters for channel in self._channels):
            return own
        return own or [self._completed(self._of_judge(fix)) for fix in judges]

    def finish(self) -> Fix:
        """Return the final result. Its `track` is the judge's, which owes GNSS nothing."""
        self._judged = self._unless_on_gnss(self.judge.finish())
        own = None if math.isnan(self._second_s) else self._guarded_result(self._second_s)
        return replace(self._completed(own or self._of_judge(self._judged)), final=True)

    def _unless_on_gnss(self, fix: Fix) -> Fix:
        """Withhold the judge's fix while its satellites were named with GNSS's help."""
        if not (self._rests_on_gnss and fix.status == "fix"):
            return fix
        kept = "time_utc", "elapsed_s", "solver", "satellites", "observations"
        return no_fix(Finding("rests_on_gnss"), **{name: getattr(fix, name) for name in kept})

    def _drop_filters(self) -> None:
        for channel in self._channels:
            channel.drop_filters()

    def _each_second(self, now_s: float, judges: list[Fix]) -> list[Fix]:
        """Return the results for the whole seconds of UTC up to a time."""
        if now_s == -math.inf:
            return []
        fixes: list[Fix] = []
        utc_s = self._clock.unix(0.0)
        # Until its first line comes, a stream is on the host's clock, and not on its own.
        if not abs(utc_s - self._utc_s) < LOST_S:
            self._first_s = self._second_s = now_s - 1
            self._epoch_s = epoch_of(now_s) - EPOCH_S
            self._drop_filters()
        self._utc_s = utc_s
        while (second_s := math.floor(self._second_s + utc_s + 1.5) - utc_s) <= now_s:
            self._second_s, alarms_before = second_s, self._alarms.active
            for judged in judges:
                if not self.judge.moving or self._later_s(judged, second_s) > -0.5:
                    self._judged = judged
            fix = self._guarded_result(second_s)
            judged = self._of_judge(self._judged)
            completed = self._completed(
                fix or (judged if judged.h95_m else replace(judged, **self._times(second_s)))
            )
            is_judges_turn = judges and not fixes and second_s + 1 > now_s
            if fix or is_judges_turn or self._alarms.active != alarms_before:
                fixes.append(completed)
        return fixes

    def _guarded_result(self, now_s: float) -> Fix | None:
        try:
            self._advance(now_s)
            judged = Region.of(self._judged, self._later_s(self._judged, now_s))
            start = self._model(), self._epoch_s
            for channel in self._channels:
                channel.step(now_s, now_s - self._first_s, judged, self._judged.speed_m_s, start)
            return self._result(now_s)
        except NUMERICAL_FAILURES:
            self._drop_filters()
            return None

    def _later_s(self, judged: Fix, now_s: float) -> float:
        """Return how long after one of the judge's results a moment is."""
        return now_s - self._clock.time_s(judged.elapsed_s or 0.0)

    def _model(self) -> Model:
        """Return the judge's model, in which a receiver that is said to rest may yet move."""
        model = replace(self.judge.model, offset_s=self._clock.unix(0.0))
        return model if self.judge.moving else replace(model, motion=self._undeclared_motion)

    def _advance(self, now_s: float) -> None:
        """Give the filters the epochs that have ended."""
        while now_s >= self._epoch_s + 1.5 * EPOCH_S + _LATE_S:
            self._epoch_s += EPOCH_S
            model, rows = self._model(), self._rows_until(self._epoch_s + EPOCH_S / 2)
            for channel in self._channels:
                channel.advance(model, rows, self._epoch_s)

    def _rows_until(self, end_s: float) -> Rows | None:
        """Return the measurements before a time that have an orbit by now. The others wait."""
        window = self.judge.window
        due: list[AssociatedMeasurement] = []
        later: list[AssociatedMeasurement] = []
        for one in self._waiting:
            has_orbit = is_placed(window.ephemerides.get(one.pass_id), window.time_offsets)
            if one.time_s > end_s - _OLDEST_S:
                (due if has_orbit and one.time_s < end_s else later).append(one)
        self._waiting = later
        self._orbits.keep_only(window.ephemerides)
        return self._orbits.rows(due, window)

    def _regions(self) -> list[Region]:
        """Return the judge's region, and the others that any receiver's movement leaves open."""
        others = [one for channel in self._channels for one in channel.regions[1:]]
        return self._channels[0].regions[:1] + others

    def _of_judge(self, fix: Fix) -> Fix:
        """Return one of the judge's results, wide enough for any movement that is still open."""
        judged, others = Region.of(fix), self._regions()[1:]
        if judged is None or not others:
            return fix
        return replace(fix, **protected(judged.centre_m, [judged, *others]))

    def _result(self, now_s: float) -> Fix | None:
        """Return the result from GNSS or from holdover, if the source is one of them."""
        fields = self._of_gnss(now_s) or self._of_holdover(now_s)
        if fields is None:
            return None
        if self._in_use.is_at_rest:
            fields |= {"speed_m_s": None, "course_deg": None}
        # A position that is unchecked keeps the judge's reason for having no fix.
        fix = replace(self._judged, **fields, **self._times(now_s))
        if fix.status == "unchecked":
            return fix if fix.reason else with_reasons(fix, Finding("too_early"))
        return with_reasons(fix) if fix.reason else fix

    def _of_gnss(self, now_s: float) -> dict[str, Any] | None:
        """Pass on the first receiver that is in use. The user lists the best one first."""
        for channel in self._channels:
            if (passed := channel.passed_on(now_s)) and channel.aided:
                self._in_use, (reading, age_s) = channel, passed
                state, doubt_s = (
                    channel.aided.state_at(now_s),
                    channel.check.receiver.time_doubt_s(),
                )
                return results.of_gnss(reading, state, age_s, doubt_s, self._regions())
        return None

    def _of_holdover(self, now_s: float) -> dict[str, Any] | None:
        """Hold over on the filter that had GNSS last, and rather on one that had honest GNSS."""
        held = [(one, holdover) for one in self._channels if (holdover := one.holdover())]
        if not held:
            return None
        self._in_use, holdover = min(
            held, key=lambda pair: (bool(pair[0].disagreement), -pair[1].aided_s)
        )
        last, _ = self._in_use.check.receiver.latest(now_s)
        fields = results.of_holdover(holdover, now_s, last, self._regions())
        return fields | ({"speed_m_s": None, "course_deg": None} if holdover.is_at_rest else {})

    def _times(self, now_s: float) -> dict[str, Any]:
        elapsed_s = round(now_s - self._clock.time_s(0.0), 3)
        return {"time_utc": format_utc(self._clock.unix(now_s)), "elapsed_s": elapsed_s}

    def _entry(self, channel: Channel, fix: Fix) -> dict[str, Any]:
        """Return what a result says of one receiver."""
        if channel.disagreement or channel.loss:
            state = "disagrees" if channel.disagreement else "lost"
        elif channel.aided:
            is_used = channel is self._in_use and fix.position_source == "gnss"
            state = "used" if is_used else "standby"
        else:
            state = "waiting"
        compared = channel.comparison.fields() if channel.comparison else {}
        return {
            "source": channel.check.receiver.name,
            "state": state,
            **{key: compared.get(f"gnss_{key}") for key in ("distance_m", "position")},
        }

    def _verdict(self, fix: Fix) -> dict[str, Any]:
        """Return the `gnss_` fields, of the receiver that is passed on or else of a false one."""
        if fix.position_source == "gnss":
            if comparison := self._in_use.comparison:
                return comparison.fields()
            reading, _ = self._in_use.check.receiver.latest(self._second_s)
            return {"gnss_position": reading and position_of(reading)}
        compared = [one.comparison for one in self._channels if one.comparison]
        compared.sort(key=lambda one: one.verdict != "disagrees")
        return compared[0].fields() if compared and fix.ecef_m else {}

    def _sensor_failure(self, fix: Fix) -> Finding | None:
        moving, now_s = self.judge.moving, self._second_s
        if not (moving and now_s - self._first_s > LOST_S):
            return None
        moving.watch_instruments(now_s, fix)
        return moving.failure(now_s)

    def _completed(self, fix: Fix) -> Fix:
        """Add the verdict on GNSS and the alarms to a result, which may come back as an echo."""
        channels = self._channels
        for channel in channels:
            channel.check.receiver.note_own(fix, self._second_s)
        entries = [self._entry(channel, fix) for channel in channels]
        fix = replace(fix, **self._verdict(fix), gnss_receivers=entries)
        causes = {
            GNSS_DISAGREES: _joined(one.disagreement for one in channels),
            GNSS_LOST: _joined(one.loss for one in channels),
            SENSOR_FAILED: text_of(self._sensor_failure(fix)),
            FIX_LOST: active_alarms(self._judged.alarms).get(FIX_LOST, ""),
        }
        return self._alarms.entered(fix, causes)
