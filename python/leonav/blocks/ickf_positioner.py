"""The ICKF Positioner block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, get_args

from ..config.receiver import POSITIONING, Config
from ..core.records import Fix, Health, Matched, Record
from ..estimation.candidates import Candidate
from ..navigation.health import LatestHealth
from ..pipeline import build_last_stage
from .configured import Configured, taking


class ickf_positioner(Configured):
    """Finds the position of a receiver, from cold, and keeps improving it.

    Input `in`: the Satellite Matcher's messages. Output `out`: a fix every two seconds of input,
    or every second under way, or the reason that there is none; the one at the end of the input is
    marked `final`.
    """

    @taking(POSITIONING)
    def __init__(self, **options: Any) -> None:
        Configured.__init__(self, "ickf_positioner", (*get_args(Matched), Health))
        self.configure(Config.from_arguments(options))

    def renew(self) -> None:
        self._positioner, self._health = build_last_stage(self.config), LatestHealth()

    @property
    def candidate(self) -> Candidate | None:
        """The best candidate of the last batch solution, for a report."""
        return self._positioner.candidate

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self.change(height_m=height, altitude_m=altitude)

    def apply(self, config: Config) -> None:
        self._positioner.set_height(config.height_m, config.altitude_m)

    def process(self, record: Matched | Health) -> Iterable[Record]:
        self._health.take(record)
        return (
            ()
            if isinstance(record, Health)
            else map(self._completed, self._positioner.push(record))
        )

    def flush(self) -> Iterable[Record]:
        return [self._completed(self._positioner.finish())]

    def _completed(self, fix: Fix) -> Fix:
        fix, truth = self._health.added_to(fix), self.config.truth
        return truth.scored(fix) if truth else fix
