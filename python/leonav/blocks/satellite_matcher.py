"""The Satellite Matcher block."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import pmt

from ..config.receiver import MATCHING, Config
from ..core.errors import InputError
from ..core.records import Fix, Matched, Notice, Observation, Record, Tick
from ..pipeline import build_matcher
from .configured import ConfiguredBlock, taking

_FIXES = pmt.intern("fixes")


class satellite_matcher(ConfiguredBlock):
    """Tells which satellite sent each observation, where that satellite was, and when.

    Input `in`: observations. Input `fixes`, which is optional: the ICKF Positioner's results, which
    let it follow bursts with no headers under way. Output `out`: the messages for that positioner.
    """

    @taking(MATCHING)
    def __init__(self, **options: Any) -> None:
        config = Config.from_arguments(options)
        ConfiguredBlock.__init__(self, "satellite_matcher", (Observation, Notice, Tick), config)
        self.message_port_register_in(_FIXES)
        self.set_msg_handler(_FIXES, self.handle_fix)

    def renew(self) -> None:
        self._matcher = build_matcher(self.config)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.change(orbit_model=orbit_model)

    def apply(self, config: Config) -> None:
        self._matcher.orbits.model = config.orbit_model

    def handle_fix(self, message: Any) -> None:
        with suppress(ValueError):  # a malformed message only aids nothing
            if isinstance(result := self.read(message), Fix):
                self._matcher.aid(result)

    def process(self, record: Observation | Notice | Tick) -> Iterable[Record]:
        return self._noting_errors(self._matcher.push(record))

    def flush(self) -> Iterable[Record]:
        return self._noting_errors(self._matcher.finish())

    def _noting_errors(self, records: list[Matched]) -> list[Matched]:
        for record in records:
            if isinstance(record, Notice) and record.severity == "error":
                self.fail(InputError(record.text))
        return records
