"""The ICKF Positioner block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any, get_args

from ..config.receiver import POSITIONING, Config
from ..core.records import Fix, Matched, Record
from ..pipeline import build_last_stage
from .configured import ConfiguredBlock, taking


class ickf_positioner(ConfiguredBlock):
    """Finds the position of a receiver, from cold, and keeps improving it.

    Input `in`: the Satellite Matcher's messages. Output `out`: a fix every two seconds of input,
    or every second under way, or the reason that there is none; the one at the end of the input is
    marked `final`.
    """

    @taking(POSITIONING)
    def __init__(self, **options: Any) -> None:
        config = Config.from_arguments(options)
        ConfiguredBlock.__init__(self, "ickf_positioner", get_args(Matched), config)

    def renew(self) -> None:
        self._positioner = build_last_stage(self.config)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self.change(height_m=height, altitude_m=altitude)

    def apply(self, config: Config) -> None:
        self._positioner.set_height(config.height_m, config.altitude_m)

    def process(self, record: Matched) -> Iterable[Record]:
        return self._scored(self._positioner.push(record))

    def flush(self) -> Iterable[Record]:
        return self._scored([self._positioner.finish()])

    def _scored(self, fixes: list[Fix]) -> Iterable[Fix]:
        return map(self.config.truth.scored, fixes) if self.config.truth else fixes
