"""The Satellite Matcher block."""

from __future__ import annotations

from collections.abc import Iterable

from ..errors import InputError
from ..matching.matcher import Matcher
from ..matching.timekeeper import DEFAULT_TIME_SIGMA_S
from ..orbits.source import Elements
from ..records import Matched, Notice, Observation, Record, Tick
from .message_block import MessageBlock


class satellite_matcher(MessageBlock):
    """Tells which satellite sent each observation, where that satellite was, and when.

    Input `in`: observations. Output `out`: sightings, arcs, timings and the like.

    Args:
        tle: A file of element sets; "" for CelesTrak's; "none" for the broadcast positions.
        orbit_model: "refined" or "sgp4".
        offline: Never use the network.
        time_sigma: How well the input's start is known, in seconds, one sigma.
        position_delay: Seconds before its burst at which a ring alert's position holds, or None.
        corrections: A base station's file or its tcp://HOST:PORT, or "" for none.
    """

    def __init__(
        self,
        tle: Elements = "",
        orbit_model: str = "refined",
        offline: bool = False,
        time_sigma: float = DEFAULT_TIME_SIGMA_S,
        position_delay: float | None = None,
        corrections: str = "",
    ) -> None:
        MessageBlock.__init__(self, "satellite_matcher", (Observation, Notice, Tick))
        self._orbit_model = orbit_model
        self._tle, self._others = tle, (offline, time_sigma, position_delay, corrections)
        self.renew()

    def renew(self) -> None:
        self.matcher = Matcher(self._tle, self._orbit_model, *self._others)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.matcher.set_orbit_model(orbit_model)
        self._orbit_model = orbit_model

    def process(self, record: Observation | Notice | Tick) -> Iterable[Record]:
        return self._noting_errors(self.matcher.push(record))

    def flush(self) -> Iterable[Record]:
        return self._noting_errors(self.matcher.finish())

    def _noting_errors(self, records: list[Matched]) -> list[Matched]:
        for record in records:
            if isinstance(record, Notice) and record.severity == "error":
                self.fail(InputError(record.text))
        return records
