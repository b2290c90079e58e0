"""The Satellite Matcher block."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import suppress
from dataclasses import replace
from typing import Any

import pmt

from ..config import DEFAULT_TIME_SIGMA_S, Config, Place, near_from
from ..core.errors import InputError
from ..core.records import Fix, Matched, Notice, Observation, Record, Tick
from ..orbits.source import Elements
from ..pipeline import build_matcher
from .message_block import MessageBlock

_FIXES = pmt.intern("fixes")


class satellite_matcher(MessageBlock):
    """Tells which satellite sent each observation, where that satellite was, and when.

    Input `in`: observations. Input `fixes`, which is optional: the ICKF Positioner's results, which
    let it follow bursts with no headers under way. Output `out`: the messages for that positioner.

    Args:
        tle: A file of element sets; "" for CelesTrak's; "none" for the broadcast positions.
        orbit_model: "refined" or "sgp4".
        offline: Never use the network.
        time_sigma: How well the input's start is known, in seconds, one sigma.
        position_delay: Seconds before its burst at which a ring alert's position holds, or None.
        corrections: A base station's file or its tcp://HOST:PORT, or "" for none.
        near: "LAT,LON" or "LAT,LON,KM", if the antenna is known to be within that distance.
        orbcomm_delay: Seconds before its frame at which an Orbcomm ephemeris holds, or None.
    """

    def __init__(
        self,
        tle: Elements = "",
        orbit_model: str = "refined",
        offline: bool = False,
        time_sigma: float = DEFAULT_TIME_SIGMA_S,
        position_delay: float | None = None,
        corrections: str = "",
        near: Place = "",
        orbcomm_delay: float | None = None,
    ) -> None:
        MessageBlock.__init__(self, "satellite_matcher", (Observation, Notice, Tick))
        self.message_port_register_in(_FIXES)
        self.set_msg_handler(_FIXES, self.handle_fix)
        self._config = Config(
            tle=tle,
            orbit_model=orbit_model,
            offline=offline,
            time_sigma_s=time_sigma,
            position_delay_s=position_delay,
            orbcomm_delay_s=orbcomm_delay,
            corrections=corrections,
            near=near_from(near),
        )
        self.renew()

    def renew(self) -> None:
        self._matcher = build_matcher(self._config)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self._matcher.orbits.set_model(orbit_model)
        self._config = replace(self._config, orbit_model=orbit_model)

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
