"""From tones to preambles: drop the lines in bursts' data, and group the bursts that overlap."""

from __future__ import annotations

from bisect import bisect
from collections.abc import Iterable

from ....core.records import Array
from ....dsp.channelizer import Channelizer
from .gate import Plan
from .tones import Tone, ToneSearch


def _is_echo(tone: Tone, earlier: Tone) -> bool:
    """Tell whether a tone is only a line in the data of an earlier burst."""
    apart_hz, after_s = abs(tone.offset_hz - earlier.offset_hz), tone.time_s - earlier.time_s
    if apart_hz < 1.2e3 and abs(after_s) < 5e-3:
        return True
    return apart_hz < 14e3 and -2e-3 < after_s < 22e-3 and tone.power < 4 * earlier.power


def _echoes(tone: Tone, others: Iterable[Tone]) -> bool:
    return any(_is_echo(tone, other) for other in others)


def _merged(found: Iterable[Tone]) -> list[Tone]:
    """Return one tone for each preamble: its strongest, at the time of its first."""
    tones: list[Tone] = []
    oldest = 0
    for tone in found:
        while oldest < len(tones) and tone.time_s - tones[oldest].time_s >= 3e-3:
            oldest += 1
        for index, first in enumerate(tones[oldest:], oldest):
            if abs(tone.offset_hz - first.offset_hz) < 1.2e3:
                if tone.power > first.power:
                    tones[index] = Tone(first.time_s, tone.offset_hz, tone.power)
                break
        else:
            tones.append(tone)
    return tones


class Orientation:
    """The search for one sign of the spectrum, and the evidence that this sign is right."""

    def __init__(self, channelizer: Channelizer, center_freq: float, sign: int) -> None:
        self.search = ToneSearch(channelizer, center_freq, sign)
        self.decodes, self.evidence = 0, 0.0
        self._recent: list[Tone] = []

    def groups(self, rows: Array, plan: Plan, end_s: float) -> list[list[Tone]]:
        """Return the preambles that begin before `end_s`, with those that overlap put together."""
        tones = _merged(self.search.find(rows, plan))
        times_s = [tone.time_s for tone in tones]
        groups: list[list[Tone]] = []
        for tone in tones:
            if _echoes(tone, self._recent):
                continue
            first, end = (bisect(times_s, tone.time_s + step_s) for step_s in (-2e-3, 2e-3))
            near_in_time = tones[first:end]
            rivals = (t for t in near_in_time if t.power > tone.power)
            if _echoes(tone, (t for t in rivals if not _echoes(t, self._recent))):
                continue
            near = (
                g
                for g in groups
                if abs(tone.offset_hz - g[0].offset_hz) < 33e3 and tone.time_s - g[0].time_s < 11e-3
            )
            if (group := next(near, None)) and len(group) < 3:
                group.append(tone)
            elif tone.time_s < end_s:
                groups.append([tone])
            else:
                continue
            self._recent = [t for t in self._recent if tone.time_s - t.time_s < 0.05] + [tone]
        return groups
