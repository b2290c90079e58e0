"""The ICKF Positioner block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import get_args

from ..errors import InputError
from ..locator import build_positioner
from ..navigation.first_guess import DEFAULT_GRID_LEVEL
from ..records import Matched, Record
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
        sensors: Speed and heading: a file, or a tcp://, udp:// or gpsd:// address.
        check_gnss: Such a source of a GNSS receiver's positions, to be judged and never used.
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
    ) -> None:
        MessageBlock.__init__(self, "ickf_positioner", get_args(Matched))
        self._solving, self._instruments = (solver, grid_level), (motion, sensors, check_gnss)
        self._new_height: list[tuple[float | None, float | None]] = []
        self._height = height, altitude
        self.renew()

    def renew(self) -> None:
        self.positioner = build_positioner(*self._solving, *self._height, *self._instruments)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next review on."""
        self._new_height.append((height, altitude))

    def process(self, record: Matched) -> Iterable[Record]:
        while self._new_height:  # applied here, so that it never changes during a review
            try:
                self.positioner.set_height(*(height := self._new_height.pop(0)))
                self._height = height
            except InputError as error:
                self.log.error(str(error))
        return self.positioner.push(record)

    def flush(self) -> Iterable[Record]:
        return [self.positioner.finish()]
