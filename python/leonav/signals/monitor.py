"""The health of a stream of samples, and `check`'s verdict on it, while it runs."""

from __future__ import annotations

import time
from collections import Counter, deque
from dataclasses import asdict, replace

from ..core.findings import Finding
from ..core.records import Array, Health, Notice, Observation
from ..core.wording import finding_in, text_of
from ..dsp.levels import Intruder, LevelMeter, Levels
from .checks import GOOD, Diagnosis, Evidence
from .registry import reception_at

# Each report rests on four looks. At one report a second, they are out of step with a 90 ms frame.
_LOOK_EVERY = 0.253
# The first report comes after one look, or after this time, so that it precedes any result.
_FIRST_SAMPLES, _FIRST_S = 4096, 0.1
# A verdict covers this time: two rounds of a satellite's beams, yet short enough to aim by.
WINDOW_S = 8.0
_TOO_EARLY_S = 5.0
_LISTENING = Diagnosis("short", "listening; it is too early to judge", "wait a few seconds")


class SampleMonitor:
    """Reports on the samples at fixed counts of them, however they are divided.

    The reports' interval grows from a second to `every_s`. `due_in` samples remain until the next.
    """

    def __init__(self, every_s: float) -> None:
        self._every_s, self._band = every_s, (0.0, 0.0)
        self._heard_s = self._reported_s = 0.0
        self._counted = Counter[str]()
        self._times_s: deque[tuple[float, float]] = deque(maxlen=5)

    def _begin(self, span_s: float) -> None:
        band_hz = reception_at(self._band[1]).band_hz
        self._meter = LevelMeter(*self._band, band_hz, _LOOK_EVERY * span_s)
        self.due_in = max(1, round(span_s * self._band[0]))

    def tune(self, samp_rate: float, center_freq: float) -> None:
        """Take the band of the next samples."""
        if (samp_rate, center_freq) != self._band:
            self._band = samp_rate, center_freq
            self._begin(min(_FIRST_SAMPLES / samp_rate, _FIRST_S))

    def push(self, samples: Array) -> None:
        """Take up to `due_in` samples."""
        self._meter.push(samples)
        self.due_in -= len(samples)
        self._heard_s += len(samples) / self._band[0]

    def _load(self) -> float | None:
        """Return the whole program's processor time over the time that the samples cover."""
        self._times_s.append((time.process_time(), self._heard_s))
        (first_s, first_heard_s), (last_s, heard_s) = self._times_s[0], self._times_s[-1]
        if heard_s == first_heard_s:
            return None
        return round((last_s - first_s) / (heard_s - first_heard_s), 3)

    def report(self, known_ppm: float, overflows: int, counts: Counter[str]) -> Health:
        """Return the health since the last report, given the stream's totals."""
        levels, next_s = self._meter.levels(), min(max(round(self._heard_s), 1), self._every_s)
        health = Health(
            reception_at(self._band[1]).signal.name,
            *self._band,
            heard_s=round(self._heard_s, 3),
            span_s=round(self._heard_s - self._reported_s, 3),
            next_s=next_s,
            known_ppm=known_ppm,
            overflows=overflows,
            counts={"packets": 0, **(counts - self._counted)},
            load=self._load(),
            levels=asdict(levels) if levels else None,
            spectrum_dbfs=self._meter.spectrum_dbfs,
        )
        self._reported_s, self._counted = self._heard_s, counts.copy()
        self._begin(next_s)
        return health


def _levels_in(health: Health) -> Levels | None:
    if not (fields := health.levels):
        return None
    return Levels(**{**fields, "intruders": [Intruder(**one) for one in fields["intruders"]]})


class Judge:
    """Adds the bursts' figures and a verdict to each report, from the latest observations."""

    def __init__(self) -> None:
        self._heard: list[Observation] = []
        self._notices: dict[str, Notice] = {}
        self._window: deque[tuple[Health, list[Observation]]] = deque()
        self._earlier_overflows = 0

    def hear(self, record: object) -> None:
        """Take an observation or a notice. Any other record is passed over."""
        if isinstance(record, Notice):
            self._notices[record.code] = record
        # With no reports, as behind another's detector, nothing would ever drop an observation.
        elif isinstance(record, Observation) and self._window:
            self._heard.append(record)

    def _evidence(self, health: Health) -> Evidence:
        notices = {finding_in(one).code: one.text for one in self._notices.values() if one.text}
        notices.pop("stream_gaps", None)  # only the latest losses count
        if lost := health.overflows - self._earlier_overflows:
            notices["stream_gaps"] = text_of(Finding("stream_gaps", count=lost))
        found = reception_at(health.center_freq).checks.evidence(
            [one for _, heard in self._window for one in heard],
            (health.samp_rate, health.center_freq),
            health.known_ppm,
            sum((Counter(one.counts) for one, _ in self._window), Counter[str]()),
            seconds=sum(one.span_s for one, _ in self._window),
            levels=_levels_in(health),
            notices=notices,
            signal=health.signal,
        )
        # In so few seconds a Doppler shift can pass for an error of the crystal.
        is_doubtful = abs((found.ppm or 0) - found.known_ppm) < 3 * (found.ppm_within or 0)
        return replace(found, ppm=found.known_ppm) if is_doubtful or found.ppm is None else found

    def judged(self, health: Health) -> Health:
        """Return a report with its last fields filled in."""
        self._window.append((health, self._heard))
        while (
            len(self._window) > 1 and self._window[0][0].heard_s < health.heard_s - WINDOW_S + 0.5
        ):
            self._earlier_overflows = self._window.popleft()[0].overflows
        self._heard, found = [], self._evidence(health)
        diagnosis = next(reception_at(health.center_freq).checks.faults(found), GOOD)
        if health.heard_s < _TOO_EARLY_S and diagnosis.cause in ("short", "antenna", "weak"):
            diagnosis = _LISTENING
        bursts_per_s = round(found.bursts / max(found.seconds, 1.0), 2)
        return replace(
            health, bursts_per_s=bursts_per_s, snr_db=found.median_snr_db, **asdict(diagnosis)
        )
