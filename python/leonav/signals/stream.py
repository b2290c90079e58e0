"""A sample stream with gaps and retunes in it, as a series of unbroken ones for a front end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Mapping

import numpy as np

from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Array, Burst, Input, Notice
from ..core.tuning import speed_of
from ..core.wording import notice
from ..dsp.shedding import SHEDDING, Shedding
from ..dsp.stream_clock import StreamClock
from .monitor import Judge, SampleMonitor
from .reception import FrontEnd, Reception, Stretch
from .registry import checked_reception


class StreamDetector:
    """Runs a front end over each unbroken stretch: that of `only` one signal, or else of the band.

    `ppm` is the oscillator's known error, or a function that gives it for a signal's radio.
    `report_every_s` is the interval of its reports on health. `counts` has what the front ends have
    counted.

    Whoever feeds it from a radio, which cannot wait, sets its `shedding` with a `Pacer`.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_time: str = "",
        ppm: float | Callable[[Reception], float] = 0.0,
        ticks: bool = False,
        only: Reception | None = None,
        report_every_s: float = 1.0,
    ) -> None:
        if samp_rate and center_freq:
            checked_reception(samp_rate, center_freq, only)
        self.clock = StreamClock(samp_rate, center_freq, start_time)
        self._stated_ppm, self._ppm = ppm, 0.0 if callable(ppm) else ppm
        speed_of(self._ppm)  # it refuses an error that no crystal has
        self._monitor, self._judge = SampleMonitor(report_every_s), Judge()
        self.counts = Counter[str]()
        self._ticks, self._only = ticks, only
        self.shedding = Shedding()
        self._front_end: FrontEnd | None = None
        self._problem: Finding | None = None
        self._said: dict[str, Finding | None] = {}

    def push(self, samples: Array, tags: Mapping[str, float]) -> list[Burst | Input]:
        """Take samples, and the tags that are on the first of them."""
        out: list[Burst | Input] = []
        if self.clock.follow(tags):
            out += self.finish()
            self._begin_stretch()
        self.clock.count(len(samples))
        out += self._news()
        if not (self.clock.samp_rate > 0 and self.clock.center_freq > 0):
            return out
        self._monitor.tune(self.clock.samp_rate, self.clock.center_freq)
        while len(samples):
            piece, samples = np.split(samples, [self._monitor.due_in])
            out += self._measured(piece)
        return out

    def _measured(self, samples: Array) -> list[Burst | Input]:
        """Return what is in some samples, and then any report on their health that is due."""
        found = list(self._front_end.push(samples)) if self._front_end else []
        for one in found:
            self._judge.hear(one)
        self._monitor.push(samples)
        if not self._monitor.due_in:
            health = self._monitor.report(self._ppm, self.clock.losses, self.counts)
            is_measured = not self._only or self._only.measures
            found.append(self._judge.judged(health) if is_measured else health)
        return found

    def _begin_stretch(self) -> None:
        clock = self.clock
        try:
            if not (clock.samp_rate and clock.center_freq):
                raise InputError(
                    "the band is unknown; set samp_rate and center_freq, or use a source that "
                    "tags its stream with rx_rate and rx_freq"
                )
            reception = checked_reception(clock.samp_rate, clock.center_freq, self._only)
        except InputError as error:
            self._problem = Finding("unusable_band", cause=str(error))
            return
        if callable(self._stated_ppm):
            self._ppm = self._stated_ppm(reception)
        speed = speed_of(self._ppm)
        stretch = Stretch(
            clock.samp_rate * speed,
            clock.center_freq * speed,
            clock.now_s / speed,
            clock.start_unix,
            clock.segment,
            self._ticks,
            self.counts,
            self.shedding,
        )
        self._front_end = reception.front_end(stretch)

    def _news(self) -> list[Notice]:
        clock, level, one_in = self.clock, self.shedding.level, self.shedding.one_in
        settings = {"samp_rate": clock.rate, "center_freq": clock.center}
        differing = [f"{n} {one.overruled:.10g}" for n, one in settings.items() if one.overruled]
        found = {
            "band": self._problem,
            "tags": Finding("stale_tags", tags=" and ".join(differing)) if differing else None,
            "gaps": Finding("stream_gaps", count=clock.losses) if clock.losses else None,
            SHEDDING: Finding(SHEDDING, level=level, one_in=one_in) if level else None,
            "clock": Finding("implausible_clock") if clock.doubted_time else None,
        }
        before, self._said = self._said, found
        return [notice(code, one) for code, one in found.items() if one != before.get(code)]

    def finish(self) -> list[Burst | Input]:
        """Return the bursts at the end of the present stretch."""
        front_end, self._front_end = self._front_end, None
        return list(front_end.finish()) if front_end else []
