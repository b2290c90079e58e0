"""The Satellite Matcher block."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

from ..config.receiver import MATCHING, Config
from ..core.errors import InputError
from ..core.records import Fix, Health, Input, Matched, Notice, Record
from ..pipeline import build_matcher
from .configured import Configured, taking
from .ickf_positioner import ickf_positioner
from .merging import MergingBlock

# These options are the positioner's, and bear on the matcher too.
_SHARED = "motion", "height_m", "altitude_m", "gnss"


class satellite_matcher(Configured, MergingBlock):
    """Tells which satellite sent each observation, where that satellite was, and when.

    Input `in`: the observations of one source or of several. Input `fixes`, which is optional: the
    ICKF Positioner's results, which let it follow bursts with no headers under way. Output `out`:
    the messages for that positioner.
    """

    @taking(MATCHING)
    def __init__(self, **options: Any) -> None:
        MergingBlock.__init__(self, "satellite_matcher")
        self.add_port("fixes", self._handle_fix)
        self.configure(Config.from_arguments(options))

    def start(self) -> bool:
        is_new = self.has_ended or not self.stopped
        MergingBlock.start(self)
        receivers = (wire.receiver for wire in self.wires_out)
        positioner = next((one for one in receivers if isinstance(one, ickf_positioner)), None)
        if positioner and is_new:
            theirs = {name: getattr(positioner.config, name) for name in _SHARED}
            if theirs != {name: getattr(self.config, name) for name in _SHARED}:
                self.configure(replace(self.config, **theirs))
        return True

    def renew(self) -> None:
        self._matcher = build_matcher(self.config)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.change(orbit_model=orbit_model)

    def apply(self, config: Config) -> None:
        self._matcher.orbits.model = config.orbit_model

    def _handle_fix(self, message: Any) -> None:
        with suppress(ValueError):  # a malformed message only aids nothing
            if isinstance(result := self.read(message), Fix):
                self._matcher.aid(result)

    def process(self, record: Input) -> Iterable[Record]:
        if isinstance(record, Health):
            return [record]
        return self._noting_errors(self._matcher.push(record))

    def flush(self) -> Iterable[Record]:
        yield from MergingBlock.flush(self)
        yield from self._noting_errors(self._matcher.finish())

    def _noting_errors(self, records: list[Matched]) -> list[Matched]:
        for record in records:
            if isinstance(record, Notice) and record.severity == "error":
                self.fail(InputError(record.text))
        return records
