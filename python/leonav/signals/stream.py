"""A sample stream with gaps and retunes in it, as a series of unbroken ones for a front end."""

from __future__ import annotations

from collections import Counter
from collections.abc import Mapping

from ..core.errors import InputError
from ..core.records import Array, Notice
from ..core.tuning import speed_of
from ..dsp.stream_clock import (
    StreamClock,
)
from .bands import check_band, signal_at
from .iridium.front_end.detector import BurstDetector, Detected
from .iridium.signal import IRIDIUM
from .orbcomm.front_end import CarrierTracker


class StreamDetector:
    """Runs the front end that suits its band over each unbroken run.

    Unless it `measures`, it gives Iridium's snippets. `counts` counts Orbcomm's packets.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_time: str = "",
        ppm: float = 0.0,
        ticks: bool = False,
        measures: bool = False,
    ) -> None:
        if samp_rate and center_freq:
            check_band(samp_rate, center_freq, None if measures else IRIDIUM)
        self.clock, self._speed = StreamClock(samp_rate, center_freq, start_time), speed_of(ppm)
        self._detector: BurstDetector | CarrierTracker | None = None
        self.counts = Counter[str]()
        self._said: dict[str, str] = {}
        self._problem = ""
        self._ticks, self._measures = ticks, measures

    def push(self, samples: Array, tags: Mapping[str, float]) -> list[Detected]:
        """Take samples, and the tags that are on the first of them."""
        out = list[Detected]()
        if self.clock.follow(tags):
            out += self.finish()
            self._begin_run()
        self.clock.count(len(samples))
        out += self._news()
        return [*out, *self._detector.push(samples)] if self._detector else out

    def _begin_run(self) -> None:
        clock, speed = self.clock, self._speed
        try:
            if not (clock.samp_rate and clock.center_freq):
                raise InputError(
                    "the band is unknown; set samp_rate and center_freq, or use a source that "
                    "tags its stream with rx_rate and rx_freq"
                )
            band = clock.samp_rate * speed, clock.center_freq * speed
            run = *band, clock.now_s / speed, clock.start_unix, clock.segment, self._ticks
            if self._measures and signal_at(clock.center_freq) is not IRIDIUM:
                check_band(clock.samp_rate, clock.center_freq)
                self._detector = CarrierTracker(*run, self.counts)
            else:
                self._detector = BurstDetector(*run, self._measures)
        except InputError as error:
            self._problem = f"samples were passed over: {error}"

    def _news(self) -> list[Notice]:
        clock = self.clock
        settings = {"samp_rate": clock.rate, "center_freq": clock.center}
        differing = [f"{n} {one.overruled:.10g}" for n, one in settings.items() if one.overruled]
        texts = {"band": self._problem, "tags": "", "gaps": "", "clock": ""}
        if differing:
            texts["tags"] = (
                "the stream's tags differ from the typed values, which are used; the tags say "
                + " and ".join(differing)
            )
        if clock.losses:
            texts["gaps"] = f"the stream has lost samples in {clock.losses} place(s)"
        if clock.doubted_time:
            texts["clock"] = "the radio's time is not plausible, and was ignored"
        before, self._said = self._said, texts
        return [Notice(code, text) for code, text in texts.items() if text != before.get(code, "")]

    def finish(self) -> list[Detected]:
        """Return the bursts at the end of the present run."""
        detector, self._detector = self._detector, None
        return list(detector.finish()) if detector else []
