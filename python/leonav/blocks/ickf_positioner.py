"""The ICKF Positioner block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import get_args

from ..config import Config
from ..core.records import Fix, Matched, Record
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..navigation.truth import GivenTruth, truth_from
from ..pipeline import build_last_stage
from .height_requests import HeightRequests
from .message_block import MessageBlock


class ickf_positioner(MessageBlock):
    """Finds the position of a receiver, from cold, and keeps improving it.

    Input `in`: the Satellite Matcher's messages. Output `out`: a fix every two seconds of input,
    or every second under way, or the reason that there is none; the one at the end of the input is
    marked `final`.

    Args:
        solver: "ickf", "ckf", "ekf" or "lsm".
        grid_level: The finest GeoSOT level of the first guess.
        height: A known height above the WGS-84 ellipsoid in metres, or None.
        altitude: A known height above sea level in metres, or None.
        motion: "static", "boat", "car" or "ship".
        sensors: Speed and heading: a file, a serial port, or the address of a stream.
        check_gnss: Such a source of a GNSS receiver's positions, to be judged and never used.
        gnss: Such a source, to be judged and to be used while it agrees.
        truth: "LAT,LON,H", or a file with the true track. Results then have `error_m`.
    """

    def __init__(
        self,
        solver: str = "ickf",
        grid_level: int = DEFAULT_GRID_LEVEL,
        height: float | None = None,
        altitude: float | None = None,
        motion: str = "static",
        sensors: str = "",
        check_gnss: str = "",
        gnss: str = "",
        truth: GivenTruth = "",
    ) -> None:
        MessageBlock.__init__(self, "ickf_positioner", get_args(Matched))
        self._config = Config(
            solver=solver,
            grid_level=grid_level,
            height_m=height,
            altitude_m=altitude,
            motion=motion,
            sensors=sensors,
            check_gnss=check_gnss,
            gnss=gnss,
        )
        self._truth = truth_from(truth)
        self._heights = HeightRequests(self.log)
        self.renew()

    def renew(self) -> None:
        self._positioner = build_last_stage(self._config)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self._heights.add(height, altitude)

    def process(self, record: Matched) -> Iterable[Record]:
        self._config = self._heights.apply(self._positioner, self._config)
        return self._scored(self._positioner.push(record))

    def flush(self) -> Iterable[Record]:
        return self._scored([self._positioner.finish()])

    def _scored(self, fixes: list[Fix]) -> Iterable[Fix]:
        return map(self._truth.scored, fixes) if self._truth else fixes
