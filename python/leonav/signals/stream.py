"""A sample stream with gaps and retunes in it, as a series of unbroken ones for a front end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Array, Burst, Input, Notice
from ..core.tuning import speed_of
from ..core.wording import notice
from ..dsp.stream_clock import StreamClock
from .reception import FrontEnd, Reception, Stretch
from .registry import checked_reception


class StreamDetector:
    """Runs a front end over each unbroken stretch: that of `only` one signal, or else of the band.

    `counts` has what the front ends have counted.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_time: str = "",
        ppm: float = 0.0,
        ticks: bool = False,
        only: Reception | None = None,
    ) -> None:
        if samp_rate and center_freq:
            checked_reception(samp_rate, center_freq, only)
        self.clock, self._speed = StreamClock(samp_rate, center_freq, start_time), speed_of(ppm)
        self.counts = Counter[str]()
        self._ticks, self._only = ticks, only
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
        return [*out, *self._front_end.push(samples)] if self._front_end else out

    def _begin_stretch(self) -> None:
        clock, speed = self.clock, self._speed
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
        stretch = Stretch(
            clock.samp_rate * speed,
            clock.center_freq * speed,
            clock.now_s / speed,
            clock.start_unix,
            clock.segment,
            self._ticks,
            self.counts,
        )
        self._front_end = reception.front_end(stretch)

    def _news(self) -> list[Notice]:
        clock = self.clock
        settings = {"samp_rate": clock.rate, "center_freq": clock.center}
        differing = [f"{n} {one.overruled:.10g}" for n, one in settings.items() if one.overruled]
        found = {
            "band": self._problem,
            "tags": Finding("stale_tags", tags=" and ".join(differing)) if differing else None,
            "gaps": Finding("stream_gaps", count=clock.losses) if clock.losses else None,
            "clock": Finding("implausible_clock") if clock.doubted_time else None,
        }
        before, self._said = self._said, found
        return [notice(code, one) for code, one in found.items() if one != before.get(code)]

    def finish(self) -> list[Burst | Input]:
        """Return the bursts at the end of the present stretch."""
        front_end, self._front_end = self._front_end, None
        return list(front_end.finish()) if front_end else []
