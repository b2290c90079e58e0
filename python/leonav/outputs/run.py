"""What outputs and displays may know of the run whose results they get."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

from ..config.receiver import Config
from ..core.findings import Finding
from ..core.records import Fix
from ..core.wording import no_fix
from ..estimation.candidates import Candidate
from ..report.freshness import LatestResult
from ..report.heard import Heard
from ..report.history import History, TrackPoint
from ..report.state import ReceiverState, StateKeeper
from ..report.trust_log import LIVE_SPAN_S, Period, TrustLog


class Log(NamedTuple):
    """Where a run's remarks go. By default that is nowhere."""

    note: Callable[[str], object] = str
    warn: Callable[[str], object] = str


@dataclass
class Run:
    """`options` has the outputs' own, by their names, and `inputs` describes the sources.

    If it `is_live`, no reader may hold it up. If it `ages`, a result grows old by the host's clock
    while no other comes. If it `resumes`, files are added to. With `named_rows`, its observations
    may need a table's further columns. If it `is_present`, it hears the sky now, and no recording.
    """

    options: Mapping[str, Any] = field(default_factory=dict)
    config: Config = field(default_factory=Config)
    log: Log = field(default_factory=Log)
    is_live: bool = False
    is_present: bool = False
    ages: bool = False
    resumes: bool = False
    named_rows: bool = True
    title: str = ""
    inputs: Sequence[str] = ()
    keeper: StateKeeper = field(default_factory=lambda: StateKeeper(Heard(), lambda: None))
    candidate: Callable[[], Candidate | None] = lambda: None
    earlier_track: Sequence[TrackPoint] = ()
    earlier_periods: Sequence[Period] = ()

    def __post_init__(self) -> None:
        self.history, self.results = History(), 0
        self.trust = TrustLog(LIVE_SPAN_S if self.is_present else math.inf, self.earlier_periods)
        self._latest = LatestResult(no_fix(Finding("nothing_heard")))

    def begin_anew(self) -> None:
        """Forget the results and all that was heard, since another input begins."""
        self.__post_init__()
        self.keeper.heard.forget()
        self.keeper.ending = ""

    def take(self, fix: Fix) -> None:
        """Take the next result."""
        self._latest.take(fix)
        self.results += 1
        self.history.add(fix)
        self.trust.add(fix)

    @property
    def latest(self) -> Fix:
        """The latest result, at its present age."""
        return self._latest.now if self.ages else self._latest.as_given

    def state(self) -> ReceiverState:
        """Return the receiver's state now."""
        return self.keeper.state(self.latest)
