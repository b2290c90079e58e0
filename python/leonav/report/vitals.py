"""The front ends' health as it is now, by the host's clock."""

from __future__ import annotations

import time
from collections.abc import Callable
from typing import Any

from ..core.records import Fix, Health
from ..navigation.health import LATE_S, health_fields, stalled
from .freshness import OVERDUE_S
from .words import each_health


class Vitals:
    """Takes the front ends' reports or, where those do not come, the health in results.

    One thread adds to it, and any other may read it. `reports` has the latest of each signal.
    """

    def __init__(self, clock: Callable[[], float] = time.monotonic) -> None:
        self._clock = clock
        self.reports: dict[str, Health] = {}
        self._fields: dict[str, tuple[dict[str, Any], float]] = {}

    def take(self, record: object) -> None:
        """Note a report or a result. Any other record is passed over."""
        if isinstance(record, Health):
            self.reports, news = {**self.reports, record.signal: record}, [health_fields(record)]
        elif isinstance(record, Fix) and not self.reports:
            news = each_health(record)
        else:
            return
        self._fields = self._fields | {one["signal"]: (one, self._clock()) for one in news}

    def excuse(self) -> None:
        """Say that the reports are late through no fault of a radio."""
        self._fields = {name: (one, self._clock()) for name, (one, _) in self._fields.items()}

    def now(self) -> list[dict[str, Any]]:
        """Return each front end's health."""
        return [self._at_present(*entry) for _, entry in sorted(self._fields.items())]

    def _at_present(self, fields: dict[str, Any], came_s: float) -> dict[str, Any]:
        report, silent_s = self.reports.get(fields["signal"]), self._clock() - came_s
        limit_s = report.next_s + LATE_S if report else OVERDUE_S
        return stalled(fields, silent_s) if silent_s > limit_s else fields
