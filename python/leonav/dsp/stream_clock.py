"""Follow a sample stream's rate, tuning and time through its tags."""

from __future__ import annotations

import time
from collections.abc import Mapping

from ..core.times import parse_utc, plausible_unix

# A Unix time in a double is good to a quarter of a microsecond.
_SAME_TIME_S = 2e-6
_LONGEST_GAP_S = 30 * 86_400.0
# A tag this near to what was typed is the same setting, as the hardware could make it.
_COERCED = 1e-6
# A filter can delay the first tags by this much.
_FIRST_TAGS_S = 0.1


class Setting:
    """A rate or a centre frequency. What was typed wins over the first tag, and follows later ones.

    A block that narrows or shifts a stream passes the radio's tags on unchanged, so a retune moves
    the typed value as it moves the tag: a rate in proportion, and a frequency by the difference.
    """

    def __init__(self, typed: float, proportional: bool) -> None:
        self.value, self.overruled = typed, 0.0
        self._proportional, self._tag = proportional, 0.0
        self._scale, self._shift = 1.0, 0.0

    def set(self, typed: float) -> None:
        """Take a new value from the user. Zero means the tags'."""
        if not typed:
            self._scale, self._shift = 1.0, 0.0
        self.value = typed or self._tag

    def follow(self, tag: float | None) -> None:
        """Take a tag's value, if there is one."""
        if tag is None or tag <= 0 or tag == self._tag:
            return
        if not self._tag and self.value and abs(self.value / tag - 1) > _COERCED:
            self.overruled = tag
            if self._proportional:
                self._scale = self.value / tag
            else:
                self._shift = self.value - tag
        else:
            self.value = tag * self._scale + self._shift
        self._tag = tag


class StreamClock:
    """Follows a stream's rate, tuning and time through its tags.

    `start_time` is a time, "" for the one in the tags, or "now" for the host's clock unless the
    tags have a plausible one. `segment` counts the losses of unknown length.
    """

    def __init__(self, samp_rate: float, center_freq: float, start_time: str = "") -> None:
        self.rate, self.center = Setting(samp_rate, True), Setting(center_freq, False)
        self.samp_rate, self.center_freq = samp_rate, center_freq
        self._live = start_time == "now"
        self.start_unix = parse_utc(start_time) if start_time and not self._live else None
        self.segment = self.losses = 0
        self.doubted_time = False
        self._zero_s: float | None = None
        self._run_s, self._run_samples = 0.0, 0
        self._begun = self._tagged = False

    @property
    def now_s(self) -> float:
        """The time of the next sample since the first."""
        return self._run_s + (self._run_samples / self.samp_rate if self.samp_rate > 0 else 0)

    def count(self, samples: int) -> None:
        """Let samples pass."""
        self._run_samples += samples

    def follow(self, tags: Mapping[str, float]) -> bool:
        """Take the tags on the next sample. Return whether a new unbroken run begins there."""
        now_s, stamp_s = self.now_s, tags.get("rx_time")
        self.rate.follow(tags.get("rx_rate"))
        self.center.follow(tags.get("rx_freq"))
        band = self.rate.value, self.center.value
        retuned = band != (self.samp_rate, self.center_freq)
        gap_s, unmeasured = 0.0, False
        if not self._begun:
            now_s = max(tags.get("rx_since", 0.0), 0.0)  # a recording's start may be skipped
            self._begin(None if stamp_s is None else stamp_s - now_s)
        elif stamp_s is not None and self._zero_s is not None:
            gap_s = stamp_s - self._zero_s - now_s
            if abs(gap_s) < _SAME_TIME_S + 0.5 / max(self.samp_rate, 1):
                gap_s = 0.0
            self.losses += 0 < gap_s < _LONGEST_GAP_S
            # SoapyRTLSDR 0.3.3's uptime runs at double speed, so each gap outlasts the run before.
            hasty = (
                self._live and not plausible_unix(stamp_s) and gap_s > 0.9 * (now_s - self._run_s)
            )
            unmeasured = hasty or not 0 <= gap_s < _LONGEST_GAP_S  # or somebody has set the clock
        elif "rx_lost" in tags or (tags and (self._tagged or now_s > _FIRST_TAGS_S)):
            # gr-soapy marks an overflow only by repeating its tags.
            self.losses, unmeasured = self.losses + (not retuned), True
        self._tagged = self._tagged or bool(tags)
        if unmeasured:
            self.segment, gap_s = self.segment + 1, max(tags.get("rx_lost", 0.0), 0.0)
        if stamp_s is not None and (unmeasured or self._zero_s is None):
            self._zero_s = stamp_s - now_s
        if self._begun and not (retuned or gap_s or unmeasured):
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
