"""A whole pipeline in one block, for the Receiver block and for the commands.

The matcher and the last stage share a thread. So each fix aids the very next observation, the
result does not depend on the scheduler, and no record between them becomes a message.
"""

from __future__ import annotations

from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Generic

from ..config import Config
from ..core.records import Notice, Observation, Record, Tick
from ..pipeline import Last, Pipeline, Positioning, build_last_stage, build_matcher
from .height_requests import HeightRequests
from .message_block import MessageBlock


class BackEnd(MessageBlock, Generic[Last]):
    """Turns observations into results. `build_last` makes the stage that follows the matcher."""

    def __init__(self, config: Config, build_last: Callable[[Config], Last]) -> None:
        MessageBlock.__init__(self, "leonav_back_end", (Observation, Notice, Tick))
        self._config, self._build_last = config, build_last
        self.renew()

    def renew(self) -> None:
        matcher, last = build_matcher(self._config), self._build_last(self._config)
        self.pipeline = Pipeline(
            matcher, last, self.fail, self._config.truth, self._config.residuals
        )

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.pipeline.matcher.orbits.set_model(orbit_model)
        self._config = replace(self._config, orbit_model=orbit_model)

    def process(self, record: Observation | Notice | Tick) -> Iterable[Record]:
        return self.pipeline.push(record)

    def flush(self) -> Iterable[Record]:
        return self.pipeline.finish()


class PositioningBackEnd(BackEnd[Positioning]):
    """A back end whose last stage is the positioner."""

    def __init__(self, config: Config) -> None:
        BackEnd.__init__(self, config, build_last_stage)
        self._heights = HeightRequests(self.log)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self._heights.add(height, altitude)

    def process(self, record: Observation | Notice | Tick) -> Iterable[Record]:
        self._config = self._heights.apply(self.pipeline.last, self._config)
        return self.pipeline.push(record)
