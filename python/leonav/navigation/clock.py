"""The one estimate of UTC, which results, sensors and GNSS all use."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from ..core.constants import C_M_S
from ..core.records import AssociatedMeasurement, Matched, Tick, TimeOffset
from ..core.times import format_utc
from ..estimation.candidates import Candidate
from ..estimation.model.time_bias import TimeBias
from .feeds import Feed


class Clock:
    """Ties the matcher's timeline to UTC: its time offset, and the bias that the solution finds.

    Of several signals' timelines it follows the best dated, and leaves that only for one that is
    better than it has ever been. `latest` is the measurement whose burst was sent last.
    """

    def __init__(self) -> None:
        self.latest: AssociatedMeasurement | None = None
        self._first: AssociatedMeasurement | None = None
        self._first_flight_s: float | None = None
        self._tick = Tick(0.0)
        # Only the first segment's time offset and the present one's are needed.
        self._at_start: TimeOffset | None = None
        self._present: TimeOffset | None = None
        self._best_sigma_s = math.inf
        self._biases_s: dict[TimeOffset, float] = {}

    def take(self, record: Matched) -> None:
        """Note a time offset, a measurement or a tick."""
        if isinstance(record, Tick):
            self._tick = record
        elif isinstance(record, TimeOffset):
            self._take_offset(record)
        elif isinstance(record, AssociatedMeasurement):
            self._first = self._first or record
            if record.time_s >= (self.latest or record).time_s:
                self.latest = record

    def _take_offset(self, offset: TimeOffset) -> None:
        if offset.segment == (self._at_start or offset).segment:
            self._at_start = offset
        present = self._present or offset
        if offset.segment.timeline == present.segment.timeline:
            is_better = offset.segment.number >= present.segment.number
        else:
            is_better = offset.sigma_s < self._best_sigma_s
        if is_better:
            self._present, self._best_sigma_s = offset, min(self._best_sigma_s, offset.sigma_s)

    def learn(self, candidate: Candidate) -> None:
        """Take the time biases that a candidate has found, and the first burst's flight time."""
        solution = candidate.solution
        self._biases_s = {
            one: float(solution.mean(TimeBias(one))[0])
            if TimeBias(one) in solution.layout
            else self._biases_s.get(one, 0.0)
            for one in filter(None, (self._at_start, self._present))
        }
        for row in np.flatnonzero(candidate.rows.associated[:50] == self._first):
            range_m = np.linalg.norm(candidate.states[row, :3] - candidate.position_m)
            self._first_flight_s = float(range_m) / C_M_S

    def _estimate_s(self, offset: TimeOffset) -> float:
        return offset.offset_s + self._biases_s.get(offset, 0.0)

    @property
    def offset_s(self) -> float | None:
        """Unix time less the timeline's, once the timeline has been dated."""
        return self._estimate_s(self._present) if self._present else None

    @property
    def has_date(self) -> bool:
        """Whether the sky or the input has given a date."""
        return bool(self._present or self._start_unix)

    @property
    def _start_unix(self) -> float:
        return (self.latest or self._tick).start_unix or 0.0

    def time_s(self, input_s: float) -> float:
        """Return a moment of the input on the timeline."""
        return input_s + (self.latest.time_s - self.latest.input_s if self.latest else 0.0)

    def unix(self, time_s: float, feed: Feed | None = None) -> float:
        """Return a moment's Unix time, as a feed has it. With no date at all, it is in 1970."""
        latest_unix = self._start_unix + (self.latest or self._tick).input_s
        if (feed and feed.is_on_inputs_clock(latest_unix)) or not self._present:
            return self._start_unix + time_s - self.time_s(0.0)
        return time_s + self._estimate_s(self._present)

    def fields(self, time_s: float, oscillator_m_s: float) -> dict[str, Any]:
        """Return a result's `time_utc`, `time_source` and `time_offset_s`, if they are known."""
        first, at_start = self._first, self._at_start
        if not (first and at_start and self._present):
            return {}
        fields: dict[str, Any] = {
            "time_utc": format_utc(self.unix(time_s)),
            "time_source": self._present.source,
        }
        if at_start.start_unix is not None:
            behind_s = self._estimate_s(at_start) - at_start.start_unix
            if first.time_s != first.input_s and self._first_flight_s:
                # The timeline holds emissions. Go back to the input's zero at its true rate.
                arrival_s = first.time_s + self._first_flight_s
                behind_s += arrival_s - first.input_s * (1 - oscillator_m_s / C_M_S)
            fields["time_offset_s"] = round(behind_s, 4)
        return fields
