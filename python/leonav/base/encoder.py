"""Turn a base's matched bursts into corrections."""

from __future__ import annotations

import zlib
from collections import deque

from ..formats.corrections import Correction, Ration
from ..records import Arc, Arrival, Matched, Sighting, Timing

_MOST_WAITING, _WAIT_S = 4000, 600.0
_KEPT = 200
# A burst that is this many times worse than its pass's best lately adds too little to be sent.
_WORSE, _LATELY = 4.0, 12


class Encoder:
    """Holds each burst until its satellite and its time are known."""

    def __init__(self, site: tuple[float, float, float]) -> None:
        self._site, self._run = site, 0
        self._arcs: dict[int, Arc] = {}
        self._timings: dict[int, tuple[int, Timing]] = {}
        self._sigmas: dict[int, deque[float]] = {}
        self._waiting: deque[Sighting] = deque(maxlen=_MOST_WAITING)
        self._clocks, self._ration = 0, Ration()

    def push(self, record: Matched) -> list[Correction]:
        """Take one of the matcher's records."""
        if isinstance(record, Sighting):
            if ready := self._corrected(record):
                return [ready] * (self._is_worth_sending(record) and self._ration.allows(ready))
            self._waiting.append(record)
            return []
        if isinstance(record, Arc):
            self._arcs = {**dict(list(self._arcs.items())[-_KEPT:]), record.pass_id: record}
            self._sigmas = {key: one for key, one in self._sigmas.items() if key in self._arcs}
        elif isinstance(record, Timing):
            self._clocks += 1
            kept = dict(list(self._timings.items())[-_KEPT:])
            self._timings = {**kept, record.segment: (self._clocks, record)}
        else:
            return []
        waiting = list(self._waiting)
        self._waiting.clear()
        fresh = (one for one in waiting if waiting[-1].time_s - one.time_s < _WAIT_S)
        return [ready for one in fresh for ready in self.push(one)]

    def _is_worth_sending(self, one: Sighting) -> bool:
        lately = self._sigmas.setdefault(one.pass_id, deque(maxlen=_LATELY))
        lately.append(one.sigma_m_s)
        return one.arrival is not None or one.sigma_m_s < _WORSE * min(lately)

    def _corrected(self, one: Sighting) -> Correction | None:
        arc = self._arcs.get(one.pass_id)
        # With no frame count, a row's time is not its emission's.
        if arc is None or arc.norad is None or arc.light_time or arc.segment not in self._timings:
            return None
        clock, timing = self._timings[arc.segment]
        unix = one.time_s + timing.offset_s
        # The same input gives the same stream, and another run another number.
        self._run = self._run or zlib.crc32(repr((self._site, unix, one.rate_m_s)).encode())
        arrival = Arrival._make(one.arrival) if one.arrival else None
        when = clock, timing.sigma_s, unix
        return Correction(
            self._run, *self._site, *when, arc.norad, one.rate_m_s, one.sigma_m_s, arrival
        )
