"""From tones to preambles: drop the lines in bursts' data, and group the bursts that overlap."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

from ....core.records import Array
from ....dsp.channelizer import Channelizer
from .tones import Tone, ToneSearch


def _is_echo(tone: Tone, earlier: Tone) -> bool:
    """Tell whether a tone is only a line in the data of an earlier burst."""
    apart_hz, after_s = abs(tone.offset_hz - earlier.offset_hz), tone.time_s - earlier.time_s
    if apart_hz < 1.2e3 and abs(after_s) < 5e-3:
        return True
    return apart_hz < 14e3 and -2e-3 < after_s < 22e-3 and tone.power < 4 * earlier.power


def _echoes(tone: Tone, others: Iterable[Tone]) -> bool:
    return any(_is_echo(tone, other) for other in others)


class Orientation:
    """The search for one sign of the spectrum, and the evidence that this sign is right."""

    def __init__(self, channelizer: Channelizer, center_freq: float, sign: int) -> None:
        self.search = ToneSearch(channelizer, center_freq, sign)
        self.decodes, self.evidence = 0, 0.0
        self._recent: list[Tone] = []

    def groups(self, rows: Array, end_s: float) -> list[list[Tone]]:
        """Return the preambles that begin before `end_s`, with those that overlap put together."""
        tones: list[Tone] = []
        for tone in self.search.find(rows):
            for index, first in enumerate(tones):
                if (
                    abs(tone.offset_hz - first.offset_hz) < 1.2e3
                    and tone.time_s - first.time_s < 3e-3
                ):
                    tones[index] = replace(
                        max(first, tone, key=lambda t: t.power), time_s=first.time_s
                    )
                    break
            else:
                tones.append(tone)
        groups: list[list[Tone]] = []
        for tone in tones:
            if _echoes(tone, self._recent):
                continue
            near_in_time = (t for t in tones if abs(t.time_s - tone.time_s) < 2e-3)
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
