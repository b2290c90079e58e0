"""Run samples through the front end, and gather all that a verdict needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

from ..config.receiver import Config
from ..core.records import Array, Notice, Observation, Record
from ..core.wording import finding_in
from ..dsp.levels import LevelMeter
from ..pipeline import build_matcher
from ..signals.checks import Evidence, is_clear
from ..signals.registry import reception_at
from ..signals.stream import StreamDetector


class Examination:
    """Takes one stream. The levels are those of its first rate and tuning.

    `observations` has all that were measured. `delivered_rate` goes into the evidence.
    """

    def __init__(
        self, samp_rate: float, center_freq: float, ppm: float = 0.0, start_time: str = ""
    ) -> None:
        self._band, self._ppm = (samp_rate, center_freq), ppm
        self._reception = reception_at(center_freq)
        self._meter = LevelMeter(*self._band, self._reception.band_hz)
        # The band comes as tags, so that a wrong one is a finding and no error.
        self._detector = StreamDetector(0, 0, start_time, ppm)
        self._matcher = build_matcher(Config(tle="none"))
        self._first_tags = {"rx_rate": samp_rate, "rx_freq": center_freq}
        self.observations: list[Observation] = []
        self._notices: dict[str, Notice] = {}
        self.seconds = 0.0
        self.delivered_rate: float | None = None

    def push(self, samples: Array, tags: Mapping[str, float]) -> None:
        """Take samples, and the tags that are on the first of them."""
        tags, self._first_tags = {**self._first_tags, **tags}, {}
        self.seconds += len(samples) / self._band[0]
        self._meter.push(samples)
        self._take(self._detector.push(samples, tags))

    def _take(self, records: Iterable[Record]) -> None:
        for record in records:
            if isinstance(record, Notice):
                self._notices[record.code] = record
            elif isinstance(record, Observation):
                self.observations.append(record)
                if is_clear(record):
                    self._take(self._matcher.push(record))

    def evidence(self) -> Evidence:
        """End the stream, and sum it up."""
        self._take(self._detector.finish())
        self._take(self._matcher.finish())
        return self._reception.checks.evidence(
            self.observations,
            self._band,
            self._ppm,
            self._detector.counts,
            seconds=round(self.seconds, 2),
            levels=self._meter.levels(),
            notices={finding_in(one).code: one.text for one in self._notices.values() if one.text},
            signal=self._reception.signal.name,
            delivered_rate=self.delivered_rate,
        )
