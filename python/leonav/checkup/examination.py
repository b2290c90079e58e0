"""Run samples through the front end, and gather all that a verdict needs."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass

import numpy as np

from ..config import Config
from ..core.records import Array, Notice, Observation, Record
from ..dsp.levels import LevelMeter, Levels
from ..pipeline import build_matcher
from ..signals.bands import signal_at
from ..signals.iridium import channels
from ..signals.iridium.signal import IRIDIUM
from ..signals.orbcomm.channels import CARRIERS_HZ
from ..signals.stream import StreamDetector
from .crystal import oscillator_ppm, ppm_of_orbcomm

# A good antenna's figures are of what a blind search finds, so fainter alerts do not count.
_BLIND_DB = -2.0
# A burst is this wide, and Doppler moves it.
_CLEARANCE_HZ = 15e3


@dataclass(frozen=True)
class Findings:
    """What was measured. `ppm` includes any known error, and `notices` are the receiver's own.

    For Orbcomm, the `bursts` are frames, and the last four fields say more of them.
    """

    seconds: float
    samp_rate: float
    center_freq: float
    levels: Levels | None
    ring_alerts_in_band: bool
    broadcast_carriers: int
    bursts: int
    ring_alerts: int
    broadcasts: int
    satellites: int
    median_snr_db: float | None
    best_snr_db: float | None
    known_ppm: float
    ppm: float | None
    ppm_within: float | None
    notices: dict[str, str]
    signal: str
    carriers_in_band: int
    packets: int
    good_packets: int
    ephemerides: int


class Examination:
    """Takes one stream. The levels are those of its first rate and tuning.

    `observations` has all that were measured.
    """

    def __init__(
        self, samp_rate: float, center_freq: float, ppm: float = 0.0, start_time: str = ""
    ) -> None:
        self._band, self._ppm = (samp_rate, center_freq), ppm
        self._meter = LevelMeter(*self._band)
        # The band comes as tags, so that a wrong one is a finding and no error.
        self._detector = StreamDetector(0, 0, start_time, ppm, measures=True)
        self._matcher = build_matcher(Config(tle="none"))
        self._first_tags = {"rx_rate": samp_rate, "rx_freq": center_freq}
        self.observations: list[Observation] = []
        self._notices: dict[str, str] = {}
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
                self._notices[record.code] = record.text
            elif isinstance(record, Observation):
                self.observations.append(record)
                if (record.snr_db or 0) > _BLIND_DB:
                    self._take(self._matcher.push(record))

    def findings(self) -> Findings:
        """End the stream, and sum it up."""
        self._take(self._detector.finish())
        self._take(self._matcher.finish())
        samp_rate, center_freq = self._band
        heard = [one for one in self.observations if (one.snr_db or 0) > _BLIND_DB]
        reach_hz = samp_rate / 2 - _CLEARANCE_HZ
        strengths_db = [one.snr_db or 0.0 for one in heard if one.kind == "ring" or one.carrier_hz]
        median_db, best_db = (
            np.percentile(strengths_db, [50, 90]).round(1).tolist()
            if strengths_db
            else (None, None)
        )
        signal, counts = signal_at(center_freq), self._detector.counts
        crystal = oscillator_ppm(heard) if signal is IRIDIUM else ppm_of_orbcomm(heard)
        return Findings(
            seconds=round(self.seconds, 2),
            samp_rate=samp_rate,
            center_freq=center_freq,
            levels=self._meter.levels(),
            ring_alerts_in_band=abs(channels.RING_HZ - center_freq) < reach_hz,
            broadcast_carriers=sum(
                abs(hz - center_freq) < reach_hz for hz in channels.BROADCAST_HZ
            ),
            bursts=len(heard),
            ring_alerts=sum(one.kind == "ring" for one in heard),
            broadcasts=sum(one.kind == "broadcast" for one in heard),
            satellites=len({one.sat_id for one in heard} - {None}),
            median_snr_db=median_db,
            best_snr_db=best_db,
            known_ppm=self._ppm,
            ppm=crystal and round(self._ppm + crystal[0], 1),
            ppm_within=crystal and round(crystal[1], 1),
            notices={code: text for code, text in self._notices.items() if text},
            signal=signal.name,
            carriers_in_band=sum(abs(hz - center_freq) < samp_rate / 2 for hz in CARRIERS_HZ),
            packets=counts["packets"],
            good_packets=counts["passed"],
            ephemerides=sum(one.ephemeris is not None for one in heard),
        )
