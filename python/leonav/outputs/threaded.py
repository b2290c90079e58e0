"""Outputs that write from a thread of their own, so that their readers hold up nothing else."""

from __future__ import annotations

import math
import time
from dataclasses import replace
from typing import Any, Protocol

from ..core.records import Fix
from ..report.freshness import LatestResult
from ..transport.outlet import Outlet
from .output import Output
from .run import Run

_REPEAT_S = 2.0


class Threaded(Output):
    """An output whose work is done by an outlet."""

    def __init__(self, outlet: Outlet[Any], run: Run) -> None:
        self.outlet, self._is_live = outlet, run.is_live

    @property
    def error(self) -> Exception | None:
        return self.outlet.error

    def troubles(self) -> list[str]:
        outlet, troubles = self.outlet, []
        if not self._is_live:  # such a run waits for its readers, and ends with their errors
            return []
        if isinstance(outlet.error, BrokenPipeError):
            troubles.append(f"{outlet.name}: its reader has gone")
        elif outlet.error:
            troubles.append(str(outlet.error))
        elif outlet.is_stalled:
            troubles.append(f"{outlet.name}: its reader has stalled")
        if outlet.dropped:
            troubles.append(f"{outlet.name}: the oldest of what is waiting for it is dropped")
        return troubles

    def end(self) -> None:
        self.outlet.end()

    def finish(self, patient: bool) -> None:
        self.outlet.finish(patient)

    def close(self) -> None:
        self.outlet.finish()


class FixWriter(Protocol):
    """Takes fixes until it is closed."""

    def write(self, fix: Fix) -> None:
        """Take the next result."""

    def close(self) -> None:
        """Finish the output."""


class FixOutlet(Outlet[Fix]):
    """A writer in a thread of its own.

    If it `ages` and results stop coming, it gives the last one again and again at its true age.
    """

    def __init__(self, writer: FixWriter, target: str, live: bool, ages: bool) -> None:
        self._ages, self._repeated_s = ages, -math.inf
        self._latest = LatestResult(Fix("no_fix"))
        name = "standard output" if target == "-" else target
        super().__init__(name, writer.write, writer.close, live)

    def put(self, item: Fix) -> None:
        self._latest.take(item)
        super().put(item)

    def when_idle(self) -> Fix | None:
        fix, now_s = self._latest.now, time.monotonic()
        if not self._ages or fix is self._latest.as_given or now_s - self._repeated_s < _REPEAT_S:
            return None
        self._repeated_s = now_s
        return fix

    def after_stall(self, item: Fix, waited_s: float) -> Fix:
        if not self._ages or item.age_s is None or item.final:
            return item
        return replace(item, age_s=round(item.age_s + waited_s, 1))


class Sink(Threaded):
    """Gives every result to a writer, which may block or raise."""

    def __init__(self, writer: FixWriter, target: str, run: Run) -> None:
        super().__init__(FixOutlet(writer, target, run.is_live, run.ages), run)

    def take(self, fix: Fix) -> None:
        self.outlet.put(fix)
