"""A sample stream with gaps and retunes in it, as a series of unbroken ones for the detector."""

from __future__ import annotations

import time
from collections.abc import Mapping

from ..errors import InputError
from ..records import Array, Burst, Notice
from ..times import parse_utc, plausible_unix
from .detector import BurstDetector, check_band

# A Unix time in a double is good to a quarter of a microsecond.
_SAME_TIME_S = 2e-6
_LONGEST_GAP_S = 30 * 86_400.0


class StreamClock:
    """Follows a stream's rate, tuning and time through its tags.

    `start_time` is a time, "" for the one in the tags, or "now" for the host's clock unless the
    tags have a plausible one. `segment` counts the losses of unknown length.
    """

    def __init__(self, samp_rate: float, center_freq: float, start_time: str = "") -> None:
        self.samp_rate, self.center_freq = samp_rate, center_freq
        self._live = start_time == "now"
        self.start_unix = parse_utc(start_time) if start_time and not self._live else None
        self.segment = self.losses = 0
        self.doubted_time = False
        self._zero_s: float | None = None
        self._run_s, self._run_samples = 0.0, 0
        self._begun = False

    @property
    def now_s(self) -> float:
        """The time of the next sample since the first."""
        return self._run_s + (self._run_samples / self.samp_rate if self.samp_rate > 0 else 0)

    def count(self, samples: int) -> None:
        """Let samples pass."""
        self._run_samples += samples

    def follow(self, tags: Mapping[str, float], retuned_by_hand: bool = False) -> bool:
        """Take the tags on the next sample. Return whether a new unbroken run begins there."""
        now_s, stamp_s = self.now_s, tags.get("rx_time")
        band = tags.get("rx_rate", self.samp_rate), tags.get("rx_freq", self.center_freq)
        retuned = band != (self.samp_rate, self.center_freq)
        gap_s = 0.0
        if not self._begun:
            self._begin(stamp_s)
        elif stamp_s is not None and self._zero_s is not None:
            gap_s = stamp_s - self._zero_s - now_s
            if abs(gap_s) < _SAME_TIME_S + 0.5 / max(self.samp_rate, 1):
                gap_s = 0.0
            elif not 0 < gap_s < _LONGEST_GAP_S:  # somebody has set the radio's clock
                self._zero_s, gap_s, retuned = stamp_s - now_s, 0.0, True
                self.segment += 1
            self.losses += gap_s > 0
        elif tags and not retuned_by_hand:
            # gr-soapy marks an overflow only by repeating its tags.
            self.segment, self.losses, retuned = self.segment + 1, self.losses + (not retuned), True
        if self._begun and not retuned and not gap_s:
            return False
        self._begun = True
        self.samp_rate, self.center_freq = band
        self._run_s, self._run_samples = now_s + gap_s, 0
        return True

    def _begin(self, stamp_s: float | None) -> None:
        self._zero_s, tagged = stamp_s, plausible_unix(stamp_s)
        if (
            self._live
            and tagged
            and abs(tagged - time.time()) > 365 * 86_400
            and plausible_unix(time.time())
        ):
            tagged, self.doubted_time = None, True
        if self.start_unix is None:
            self.start_unix = tagged or (plausible_unix(time.time()) if self._live else None)


class StreamDetector:
    """Runs a `BurstDetector` over each unbroken run."""

    def __init__(self, samp_rate: float, center_freq: float, start_time: str = "") -> None:
        if samp_rate and center_freq:
            check_band(samp_rate, center_freq)
        self.clock = StreamClock(samp_rate, center_freq, start_time)
        self._detector: BurstDetector | None = None

    def push(
        self, samples: Array, tags: Mapping[str, float], retuned_by_hand: bool = False
    ) -> list[Burst | Notice]:
        """Take samples, and the tags that are on the first of them."""
        clock, out = self.clock, list[Burst | Notice]()
        if clock.follow(tags, retuned_by_hand):
            out += self.finish()
            try:
                self._detector = BurstDetector(
                    clock.samp_rate, clock.center_freq, clock.now_s, clock.start_unix, clock.segment
                )
            except InputError as error:
                out.append(Notice("band", f"samples were passed over: {error}"))
            if clock.losses:
                out.append(
                    Notice("gaps", f"the stream has lost samples in {clock.losses} place(s)")
                )
            if clock.doubted_time:
                out.append(Notice("clock", "the radio's time is not plausible, and was ignored"))
        clock.count(len(samples))
        return out + self._detector.push(samples) if self._detector else out

    def finish(self) -> list[Burst | Notice]:
        """Return the bursts at the end of the present run."""
        detector, self._detector = self._detector, None
        return detector.finish() if detector else []
