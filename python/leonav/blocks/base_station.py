"""The Base Station block."""

from __future__ import annotations

import weakref
from collections.abc import Iterable, Sequence
from typing import get_args

from ..config import values
from ..core.records import Health, Matched, Record
from ..differential.station import BaseStation
from ..differential.targets import CorrectionTargets
from .message_block import MessageBlock


class base_station(MessageBlock):
    """Makes corrections for rovers, at a known site. It stands in the ICKF Positioner's place.

    Input `in`: the Satellite Matcher's messages. Output `out`: its own fixes, made without the
    site, with a warning if the site is wrong.

    Args:
        site: Latitude and longitude in degrees, and height above the ellipsoid in metres.
        target: A file, "-" for standard output, or tcp://HOST:PORT to serve; or a list of them.
    """

    def __init__(self, site: Sequence[float], target: str | Sequence[str]) -> None:
        MessageBlock.__init__(self, "base_station", (*get_args(Matched), Health))
        self._site = values.site(site, needs_height=True)
        self.renew()
        self._targets = CorrectionTargets(values.each(values.text)(target))
        weakref.finalize(self, self._targets.close)

    def renew(self) -> None:
        self.station = BaseStation(self._site, lambda line: self._targets.write(line))

    def process(self, record: Matched | Health) -> Iterable[Record]:
        return () if isinstance(record, Health) else self.station.push(record)

    def flush(self) -> Iterable[Record]:
        final = self.station.finish()
        self._targets.flush()
        return [final]
