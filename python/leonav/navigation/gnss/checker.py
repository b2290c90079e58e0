"""`--check-gnss`: the satellites' own results, with a verdict on a receiver that is never used."""

from __future__ import annotations

import math
from dataclasses import replace

from ...core.alarms import GNSS_DISAGREES, GNSS_LOST, active_alarms, disagreement_in
from ...core.findings import Finding
from ...core.records import Fix, Matched, Tick
from ...core.wording import text_of, with_warnings
from ..alarm_log import AlarmLog
from ..feeds import Feed
from ..positioner import Positioner
from .check import Comparison, GnssCheck
from .judged import BesideJudge
from .memory import Memory
from .protection import Region, protected

_STALE_S = 20.0


class Checker(BesideJudge):
    """Stands in the positioner's place when GNSS is to be judged and no more."""

    def __init__(self, judge: Positioner, feed: Feed, memory: Memory) -> None:
        super().__init__(judge, [feed])
        self._check, self._alarms = GnssCheck(feed, judge), AlarmLog(memory.alarms)
        self._disagreement = active_alarms(memory.alarms).get(GNSS_DISAGREES, "")
        self._ticked_s = self._read_s = -math.inf

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher, and return any results that are due."""
        if isinstance(record, Tick):
            self._ticked_s = self.judge.clock.time_s(record.input_s)
        return [self._checked(fix) for fix in self.judge.push(record)]

    def finish(self) -> Fix:
        """Return the final result."""
        return self._checked(self.judge.finish())

    def _read_until(self, now_s: float) -> None:
        """Follow the receiver's movement second by second, since results may be minutes apart."""
        second_s = max(self._read_s, now_s - self.judge.window.age_s(now_s)) + 1
        while self._check.movement and second_s < now_s:
            self._check.latest(second_s)
            second_s += 1
        self._read_s = now_s

    def _checked(self, fix: Fix) -> Fix:
        silence = None
        if judged := Region.of(fix):
            now_s = self.judge.clock.time_s(fix.elapsed_s or 0.0)
            if not self.judge.moving:  # at rest, a fix has the time of its last burst
                now_s = max(now_s, self._ticked_s)
            self._read_until(now_s)
            fix, silence = self._with_verdict(fix, judged, now_s)
        # With no verdict, a disagreement has not been shown to be over.
        if fix.gnss_check == "disagrees":
            self._disagreement = text_of(disagreement_in(fix))
        elif fix.gnss_check == "agrees":
            self._disagreement = ""
        causes = {GNSS_DISAGREES: self._disagreement, GNSS_LOST: text_of(silence)}
        return self._alarms.entered(fix, active_alarms(fix.alarms) | causes)

    def _with_verdict(self, fix: Fix, judged: Region, now_s: float) -> tuple[Fix, Finding | None]:
        """Return a fix with its `gnss_` fields, and why there is no position to check, if so."""
        check, receiver = self._check, self._check.receiver
        receiver.note_own(fix, now_s)
        reading, age_s = check.latest(now_s)
        regions = check.regions(judged, now_s)
        if len(regions) > 1:
            fix = replace(fix, **protected(judged.centre_m, regions))
        if reading is None or abs(age_s) > _STALE_S:
            silence = Finding("gnss_silent", cause=receiver.trouble(now_s))
            return with_warnings(fix, [silence]), silence
        if jump_s := receiver.false_time_s():
            fix = with_warnings(fix, [Finding("gnss_time_jumped", jump_s=jump_s)])
        comparison = Comparison.of(reading, regions, check.run_m(fix.speed_m_s, age_s))
        return replace(fix, **check.decided(comparison, now_s).fields()), None
