"""Turn a base's matched bursts into corrections."""

from __future__ import annotations

import zlib
from collections import deque

from ..core.records import (
    AssociatedMeasurement,
    Ephemeris,
    Matched,
    Pseudorange,
    Segment,
    Site,
    TimeOffset,
)
from .corrections import Correction, RateLimit

_MOST_WAITING, _WAIT_S = 4000, 600.0
_KEPT = 200
# A burst that is this many times worse than its pass's best lately adds too little to be sent.
_WORSE, _LATELY = 4.0, 12


class Encoder:
    """Holds each burst until its satellite and its time are known."""

    def __init__(self, site: Site) -> None:
        self._site, self._run = site, 0
        self._ephemerides: dict[int, Ephemeris] = {}
        self._time_offsets: dict[Segment, tuple[int, TimeOffset]] = {}
        self._sigmas: dict[int, deque[float]] = {}
        self._waiting: deque[AssociatedMeasurement] = deque(maxlen=_MOST_WAITING)
        self._clocks, self._rate_limit = 0, RateLimit()

    def push(self, record: Matched) -> list[Correction]:
        """Take one of the matcher's records."""
        if isinstance(record, AssociatedMeasurement):
            ready = self._corrected(record)
            if ready is None:
                self._waiting.append(record)
            elif self._is_worth_sending(record) and self._rate_limit.allows(ready):
                return [ready]
            return []
        if isinstance(record, Ephemeris):
            self._ephemerides = {
                **dict(list(self._ephemerides.items())[-_KEPT:]),
                record.pass_id: record,
            }
            self._sigmas = {
                key: one for key, one in self._sigmas.items() if key in self._ephemerides
            }
        elif isinstance(record, TimeOffset):
            self._clocks += 1
            kept = dict(list(self._time_offsets.items())[-_KEPT:])
            self._time_offsets = {**kept, record.segment: (self._clocks, record)}
        else:
            return []
        waiting = list(self._waiting)
        self._waiting.clear()
        fresh = (one for one in waiting if waiting[-1].time_s - one.time_s < _WAIT_S)
        return [ready for one in fresh for ready in self.push(one)]

    def _is_worth_sending(self, one: AssociatedMeasurement) -> bool:
        lately = self._sigmas.setdefault(one.pass_id, deque(maxlen=_LATELY))
        lately.append(one.sigma_m_s)
        return one.pseudorange is not None or one.sigma_m_s < _WORSE * min(lately)

    def _corrected(self, one: AssociatedMeasurement) -> Correction | None:
        ephemeris = self._ephemerides.get(one.pass_id)
        # With no frame count, a row's time is not its emission's.
        if (
            ephemeris is None
            or ephemeris.norad is None
            or ephemeris.light_time
            or ephemeris.segment not in self._time_offsets
        ):
            return None
        clock, time_offset = self._time_offsets[ephemeris.segment]
        unix = one.time_s + time_offset.offset_s
        # The same input gives the same stream, and another run another number.
        self._run = self._run or zlib.crc32(repr((self._site, unix, one.rate_m_s)).encode())
        pseudorange = Pseudorange._make(one.pseudorange) if one.pseudorange else None
        when = clock, time_offset.sigma_s, unix
        return Correction(
            self._run, *self._site, *when, ephemeris.norad, one.rate_m_s, one.sigma_m_s, pseudorange
        )
