"""The Burst Detector: a stream of samples in, cuts around ring alerts and broadcasts out.

The stream is worked in chunks that are counted from its first sample, so the result does not
depend on how it arrives.
"""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace

import numpy as np
import scipy.fft

from ..records import Array, Burst, Notice, Tick
from . import channels
from .carriers import remove_carriers
from .channelizer import Channelizer, overlapping
from .conditioning import Conditioner
from .estimator import measure
from .fourier import is_aligned
from .tones import Tone, ToneSearch
from .waveform import SHORT_PREAMBLE

_CUT_BINS = 256  # about 100 kS/s
_BEFORE, _LOOK_AHEAD, _AFTER = 3, 6, 20  # blocks of context around a chunk
_BATCH_SAMPLES, _CHUNK_SAMPLES = 1 << 17, 1 << 21
_SIMPLEX_S, _BROADCAST_S = 24e-3, 12e-3  # from a tone's block to past the burst's end
_DECODES_TO_SETTLE = 3
# A whole input shorter than this is one burst that somebody has cut out, of whatever kind.
_CLIP_S = 0.03


def _is_echo(tone: Tone, earlier: Tone) -> bool:
    """Tell whether a tone is only a line in the data of an earlier burst."""
    apart_hz, after_s = abs(tone.offset_hz - earlier.offset_hz), tone.time_s - earlier.time_s
    if apart_hz < 1.2e3 and abs(after_s) < 5e-3:
        return True
    return apart_hz < 14e3 and -2e-3 < after_s < 22e-3 and tone.power < 4 * earlier.power


def _echoes(tone: Tone, others: Iterable[Tone]) -> bool:
    return any(_is_echo(tone, other) for other in others)


class _Orientation:
    """The search for one sign of the spectrum, and the evidence that this sign is right."""

    def __init__(self, channelizer: Channelizer, center_freq: float, sign: int) -> None:
        self.search = ToneSearch(channelizer, center_freq, sign)
        self.decodes, self.evidence = 0, 0.0
        self._recent: list[Tone] = []

    def groups(self, rows: slice, end_s: float) -> list[list[Tone]]:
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


class BurstDetector:
    """Finds bursts with a long preamble in one unbroken stream. `ticks` end each chunk."""

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_s: float = 0.0,
        start_unix: float | None = None,
        segment: int = 0,
        ticks: bool = False,
    ) -> None:
        channels.check_band(samp_rate, center_freq)
        self.samp_rate, self.center_freq = samp_rate, center_freq
        self.start_s, self.start_unix, self.segment = start_s, start_unix, segment
        self.samples_seen, self._ticks = 0, ticks
        chan = self._channelizer = Channelizer(samp_rate)
        # Samples are transformed in batches that fit the cache, and searched in longer chunks.
        self._batch = min(max(_BATCH_SAMPLES // chan.size, 4), 100)
        self._chunk = min(max(_CHUNK_SAMPLES // chan.size, 128), 400) // self._batch * self._batch
        chan.reserve(_BEFORE + _AFTER + self._chunk, -_BEFORE - _AFTER)
        self._row = _BEFORE + _AFTER
        self._pending = np.zeros(self._batch * chan.hop + 2 * chan.guard, np.complex64)
        self._filled = chan.guard
        self._conditioner = Conditioner()
        self._orientations = [_Orientation(chan, center_freq, sign) for sign in (1, -1)]
        self._swapped = False

    def push(self, samples: Array) -> list[Burst | Notice | Tick]:
        """Take any number of samples."""
        samples = np.ascontiguousarray(samples, np.complex64)
        self.samples_seen += len(samples)
        out: list[Burst | Notice | Tick] = []
        size, overlap, used = len(self._pending), 2 * self._channelizer.guard, 0
        while used < len(samples):
            count = min(len(samples) - used, size - self._filled)
            batch = samples[max(used - self._filled, 0) : used + count]
            if len(batch) < size or not is_aligned(batch):
                batch = self._pending
                batch[self._filled : self._filled + count] = samples[used : used + count]
            self._filled, used = self._filled + count, used + count
            if self._filled == size:
                self._transform(batch)
                self._pending[:overlap], self._filled = batch[-overlap:], overlap
                if self._row == len(self._channelizer.spectra):
                    out += self._search(self._row)
        return out

    def finish(self) -> list[Burst | Notice | Tick]:
        """Return the bursts in the last samples."""
        chan = self._channelizer
        out: list[Burst | Notice | Tick] = []
        while (chan.first_block + _BEFORE) * chan.hop < self.samples_seen:
            while self._row < len(chan.spectra):
                self._pending[self._filled :] = 0
                self._transform(self._pending)
                self._filled = 2 * chan.guard
                self._pending[: self._filled] = self._pending[-self._filled :]
            out += self._search(self.samples_seen // chan.hop - chan.first_block, last=True)
        return out

    def _transform(self, samples: Array) -> None:
        samples = self._conditioner.scaled(samples)
        if not self._channelizer.transform(samples, self._row):
            self._channelizer.transform(self._conditioner.repaired(samples), self._row)
        self._row += self._batch

    def _search(self, whole_rows: int, last: bool = False) -> list[Burst | Notice | Tick]:
        chan = self._channelizer
        wanted = np.any([one.search.wanted for one in self._orientations], axis=0)
        remove_carriers(chan, slice(_BEFORE + _AFTER, min(whole_rows, self._row)), wanted)
        out = self._bursts()
        is_clip = last and chan.first_block < 0 and self.samples_seen < _CLIP_S * self.samp_rate
        if is_clip and not any(measure(one) for one in out if isinstance(one, Burst)):
            out = [*self._clip()]
        chan.slide(self._chunk)
        self._row -= self._chunk
        searched_s = self.start_s + (chan.first_block + _BEFORE) * chan.hop_s
        return [
            *self._conditioner.notices(),
            *out,
            *[Tick(searched_s)] * (self._ticks and not last),
        ]

    def _bursts(self) -> list[Burst | Notice]:
        chan = self._channelizer
        rows = slice(_BEFORE, _BEFORE + self._chunk + _LOOK_AHEAD)
        end_s = (chan.first_block + _BEFORE + self._chunk - 0.25) * chan.hop_s
        found = [
            [self._cut(group, one.search.sign) for group in one.groups(rows, end_s)]
            for one in self._orientations
        ]
        if len(found) == 1:
            return [*found[0]]

        # Only a decoded header shows which way round I and Q are. An image decodes too, but weakly.
        for one, bursts in zip(self._orientations, found, strict=True):
            for observation in (o for burst in bursts for o in measure(burst)):
                if observation.sat_id is not None:
                    one.decodes += 1
                    one.evidence += 10 ** ((observation.snr_db or 0) / 10)
        swapped = self._orientations[1].evidence > self._orientations[0].evidence
        out: list[Burst | Notice] = [*found[swapped]]
        if swapped != self._swapped:
            self._swapped = swapped
            out.append(Notice("swapped", "I and Q are swapped; this was corrected" * swapped))
        if self._orientations[swapped].decodes >= _DECODES_TO_SETTLE:
            self._orientations = [self._orientations[swapped]]
        return out

    def _clip(self) -> list[Burst]:
        """Return a very short input as one cut, tuned to its strongest short tone."""
        chan = self._channelizer
        if self.start_s or self.samples_seen < chan.size:
            return []
        level = np.sum([np.roll(chan.power.sum(axis=0), shift) for shift in range(-2, 3)], axis=0)
        centre_hz = float(scipy.fft.fftfreq(len(level))[level.argmax()] * self.samp_rate)
        burst = self._cut(
            [Tone(0.0, centre_hz, 0.0), Tone(_CLIP_S - _BROADCAST_S, centre_hz, 0.0)], 1
        )
        length = round(SHORT_PREAMBLE * channels.SYMBOL_S * burst.samp_rate)
        spectra = np.abs(scipy.fft.fft(overlapping(burst.samples, length, 4), 1024))
        start, column = np.unravel_index(spectra.argmax(), spectra.shape)
        tone_hz = float(scipy.fft.fftfreq(1024)[column] * burst.samp_rate)
        return [
            replace(
                burst, tone_s=(4 * int(start) / burst.samp_rate,), tone_hz=(tone_hz,), clip=True
            )
        ]

    def _cut(self, tones: list[Tone], sign: int) -> Burst:
        chan = self._channelizer
        centre_bin = round(np.mean([tone.offset_hz for tone in tones]) / chan.bin_hz)
        center_freq = self.center_freq + sign * centre_bin * chan.bin_hz
        length_s = _SIMPLEX_S if channels.is_simplex(center_freq) else _BROADCAST_S
        first = int(np.floor((tones[0].time_s - 2.4e-3) / chan.hop_s))
        last = int(np.ceil((tones[-1].time_s + length_s) / chan.hop_s))
        rows = slice(first - chan.first_block, last - chan.first_block)
        samples = chan.baseband(rows, centre_bin, _CUT_BINS)
        return Burst(
            samples=samples if sign > 0 else samples.conj(),
            samp_rate=_CUT_BINS * chan.bin_hz,
            center_freq=center_freq,
            start_s=self.start_s + first * chan.hop_s,
            tone_s=tuple(tone.time_s - first * chan.hop_s for tone in tones),
            tone_hz=tuple(sign * (tone.offset_hz - centre_bin * chan.bin_hz) for tone in tones),
            start_unix=self.start_unix,
            segment=self.segment,
        )
