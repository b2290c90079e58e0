"""Give one carrier's frames their time, and set its symbols' delay against its phase."""

from __future__ import annotations

from collections import deque
from collections.abc import Iterator
from typing import NamedTuple

from ...core.constants import C_M_S
from ...core.records import CodeMinusCarrier, Observation
from . import channels

# Frames are a second apart, to within Doppler and an oscillator's error. They are counted across a
# fade of up to a minute.
_RATE_TOLERANCE, _LONGEST_FADE_S = 2e-4, 60
# The phase is carried across a gap of so many seconds, which costs a few metres at most.
_PHASE_BRIDGED_S = 5
_MOST_WAITING = 240
# A step of so many sigmas in the delay is a loss of samples, or a slip of one symbol.
_STEP_SIGMAS = 8.0


class Frame(NamedTuple):
    """An observation, and the time at which its frame began at the satellite."""

    observation: Observation
    unix: float
    code_minus_carrier: CodeMinusCarrier | None


def carrier_of(observation: Observation) -> float:
    """Return the nominal frequency of an observation."""
    return observation.carrier_hz or channels.likely_carrier_hz(observation.frequency_hz)


class FrameCounter:
    """Counts frames on from each ephemeris's label. Those before the first wait for it."""

    def __init__(self, arcs: Iterator[int]) -> None:
        self._arcs = arcs
        self._last: Observation | None = None
        self._count, self._zero_unix = 0, 0.0
        self._is_dated = False
        self._waiting: deque[Frame] = deque(maxlen=_MOST_WAITING)
        self._delay = CodeMinusCarrier(0.0, 0.0, 0.0, -1)

    def _seconds_since_last(self, one: Observation) -> int | None:
        """Return the number of frames since the last observation, if they can be counted."""
        if self._last is None or self._last.segment != one.segment:
            return None
        apart_s = one.time_s - self._last.time_s
        seconds = round(apart_s)
        is_whole = abs(apart_s - seconds) < _RATE_TOLERANCE * seconds
        return seconds if is_whole and seconds <= _LONGEST_FADE_S else None

    def _code_minus_carrier(self, one: Observation, seconds: int | None) -> CodeMinusCarrier | None:
        """Return the symbols' delay less the phase's, since the arc began.

        The phase has turned by the mean frequency times the time. Each second that the satellite
        has sent accounts for one second's worth of its nominal frequency.
        """
        if one.arrival_sigma_s is None:
            return None
        last, delay, sigma_m = self._last, self._delay, C_M_S * one.arrival_sigma_s
        self._delay = CodeMinusCarrier(0.0, sigma_m, 0.0, -1)
        if last and seconds and seconds <= _PHASE_BRIDGED_S and delay.arc >= 0:
            cycles = (one.frequency_hz + last.frequency_hz) / 2 * (one.time_s - last.time_s)
            step_m = C_M_S * (cycles / carrier_of(one) - seconds)
            if abs(step_m) < _STEP_SIGMAS * (sigma_m + delay.sigma_m):
                age_s = delay.age_s + seconds
                self._delay = CodeMinusCarrier(delay.delay_m + step_m, sigma_m, age_s, delay.arc)
        if self._delay.arc < 0:
            self._delay = self._delay._replace(arc=next(self._arcs))
        return self._delay

    def push(self, one: Observation, label_unix: float | None) -> list[Frame]:
        """Take an observation, and any label that is trusted. Return those whose time is known."""
        seconds = self._seconds_since_last(one)
        delay, self._last = self._code_minus_carrier(one, seconds), one
        if seconds is None:
            self._count, self._is_dated = 0, False
            self._waiting.clear()
        self._count += seconds or 0
        self._waiting.append(Frame(one, self._count, delay))
        if label_unix is not None:
            self._zero_unix, self._is_dated = label_unix - self._count, True
        if not self._is_dated:
            return []
        frames = [frame._replace(unix=self._zero_unix + frame.unix) for frame in self._waiting]
        self._waiting.clear()
        return frames
