"""Run samples through the front end, and gather all that a verdict needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping

import numpy as np

from ..config.receiver import Config
from ..core.records import Array, Notice, Observation, Record
from ..core.wording import finding_in
from ..dsp.levels import LevelMeter
from ..pipeline import build_matcher
from ..signals.checks import Evidence
from ..signals.registry import reception_at
from ..signals.stream import StreamDetector

# A good antenna's figures are of what a blind search finds, so fainter alerts do not count.
_BLIND_DB = -2.0


class Examination:
    """Takes one stream. The levels are those of its first rate and tuning.

    `observations` has all that were measured.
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
                if (record.snr_db or 0) > _BLIND_DB:
                    self._take(self._matcher.push(record))

    def evidence(self) -> Evidence:
        """End the stream, and sum it up."""
        self._take(self._detector.finish())
        self._take(self._matcher.finish())
        heard = [one for one in self.observations if (one.snr_db or 0) > _BLIND_DB]
        strengths_db = [one.snr_db or 0.0 for one in heard if one.kind == "ring" or one.carrier_hz]
        median_db = best_db = None
        if strengths_db:
            median_db, best_db = np.percentile(strengths_db, [50, 90]).round(1).tolist()
        checks, counts = self._reception.checks, self._detector.counts
        crystal = checks.oscillator_ppm(heard)
        return Evidence(
            seconds=round(self.seconds, 2),
            samp_rate=self._band[0],
            center_freq=self._band[1],
            levels=self._meter.levels(),
            bursts=len(heard),
            satellites=len({one.sat_id for one in heard} - {None}),
            median_snr_db=median_db,
            best_snr_db=best_db,
            known_ppm=self._ppm,
            ppm=crystal and round(self._ppm + crystal[0], 1),
            ppm_within=crystal and round(crystal[1], 1),
            notices={finding_in(one).code: one.text for one in self._notices.values() if one.text},
            signal=self._reception.signal.name,
            counts={"packets": 0, "good_packets": 0, **counts, **checks.counts(heard, self._band)},
        )
