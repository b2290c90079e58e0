"""Cut bursts out of the channelizer's spectra."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import scipy.fft

from ....core.records import Array, Burst, Observation
from ....dsp.channelizer import Channelizer, overlapping
from .. import channels
from ..waveform import LONG_PREAMBLE, SHORT_PREAMBLE
from . import aided_detection
from .frame_grid import Due
from .tones import Tone

# A whole input shorter than this is one burst that somebody has cut out, of whatever kind.
CLIP_S = 0.03
_BINS = 256  # about 100 kS/s
_SIMPLEX_S, _BROADCAST_S = 24e-3, 12e-3  # from a tone's block to past the burst's end
# A weak alert is not sought under another burst, in whose data it could be imagined.
_COVERS_HZ, _COVERS_FROM_S, _COVERS_TO_S = 15e3, -6e-3, 21e-3
_EDGE_HZ = 10e3
_PREAMBLE_S = LONG_PREAMBLE * channels.SYMBOL_S
# Aided detection reads from the first of these times, from a unique word, to the second.
_LISTENED_S = np.array([-aided_detection.BEFORE_S, aided_detection.AFTER_S]) - _PREAMBLE_S


def _covers(other: Array, due: Array) -> Array:
    """Mark the alerts that lie under other bursts. Both have an arrival and a frequency last."""
    later_s, apart_hz = np.moveaxis(due - other, -1, 0)
    return (later_s > _COVERS_FROM_S) & (later_s < _COVERS_TO_S) & (np.abs(apart_hz) < _COVERS_HZ)


class SnippetExtractor:
    """Makes the `Burst`s of one unbroken stream. A `sign` is -1 if I and Q are swapped."""

    def __init__(
        self,
        channelizer: Channelizer,
        center_freq: float,
        start_s: float,
        start_unix: float | None,
        segment: int,
    ) -> None:
        self._channelizer, self._center_freq = channelizer, center_freq
        self._start_s, self._start_unix, self._segment = start_s, start_unix, segment
        self._samp_rate = _BINS * channelizer.bin_hz

    def _baseband(self, first_blocks: Array, count: int, centre_bins: Array, sign: int) -> Array:
        samples = self._channelizer.baseband(first_blocks, count, centre_bins, _BINS)
        return samples if sign > 0 else samples.conj()

    def _burst(
        self, samples: Array, first_block: int, centre_bin: int, tones: Sequence[Tone], sign: int
    ) -> Burst:
        chan = self._channelizer
        return Burst(
            samples=samples,
            samp_rate=self._samp_rate,
            center_freq=self._center_freq + sign * centre_bin * chan.bin_hz,
            start_s=self._start_s + first_block * chan.hop_s,
            tone_s=tuple(tone.time_s - first_block * chan.hop_s for tone in tones),
            tone_hz=tuple(sign * (tone.offset_hz - centre_bin * chan.bin_hz) for tone in tones),
            start_unix=self._start_unix,
            segment=self._segment,
        )

    def _place(self, tones: Sequence[Tone], sign: int) -> tuple[int, int, int]:
        """Return the first block, the number of blocks and the centre bin of some preambles."""
        chan = self._channelizer
        centre_bin = round(sum(tone.offset_hz for tone in tones) / len(tones) / chan.bin_hz)
        is_simplex = channels.is_simplex(self._center_freq + sign * centre_bin * chan.bin_hz)
        end_s = tones[-1].time_s + (_SIMPLEX_S if is_simplex else _BROADCAST_S)
        first = math.floor((tones[0].time_s - 2.4e-3) / chan.hop_s)
        count = min(math.ceil(end_s / chan.hop_s), chan.first_block + len(chan.spectra)) - first
        return first, count, centre_bin

    def around(self, groups: Sequence[Sequence[Tone]], sign: int) -> list[Burst]:
        """Return the snippet that holds the bursts of each group of preambles."""
        places = np.reshape([self._place(tones, sign) for tones in groups], (-1, 3))
        bursts = {}
        for count in set(places[:, 1].tolist()):
            (alike,) = (places[:, 1] == count).nonzero()
            snippets = self._baseband(places[alike, 0], count, places[alike, 2], sign)
            for number, samples in zip(alike.tolist(), snippets, strict=True):
                first, _, centre_bin = places[number].tolist()
                bursts[number] = self._burst(samples, first, centre_bin, groups[number], sign)
        return [bursts[number] for number in range(len(groups))]

    def clip(self, count: int) -> list[Burst]:
        """Return a very short input as one snippet, tuned to its strongest short tone."""
        chan = self._channelizer
        if self._start_s or count < chan.size:
            return []
        level = np.sum([np.roll(chan.power.sum(axis=0), shift) for shift in range(-2, 3)], axis=0)
        centre_hz = float(scipy.fft.fftfreq(len(level))[level.argmax()] * chan.size * chan.bin_hz)
        (burst,) = self.around([[Tone(s, centre_hz, 0.0) for s in (0, CLIP_S - _BROADCAST_S)]], 1)
        length = round(SHORT_PREAMBLE * channels.SYMBOL_S * burst.samp_rate)
        spectra = np.abs(scipy.fft.fft(overlapping(burst.samples, length, 4), 1024))
        start, column = np.unravel_index(spectra.argmax(), spectra.shape)
        tone_s = 4 * int(start) / burst.samp_rate
        tone_hz = float(scipy.fft.fftfreq(1024)[column] * burst.samp_rate)
        return [replace(burst, tone_s=(tone_s,), tone_hz=(tone_hz,), clip=True)]

    def _sought(self, places: Array, found: Sequence[Observation]) -> Array:
        """Mark the alerts that are in the band, under no other burst, and in filled blocks."""
        chan = self._channelizer
        taken = np.reshape([(one.arrival_s, one.frequency_hz) for one in found], (-1, 1, 2))
        in_band = np.abs(places[:, 1] - self._center_freq) < chan.size * chan.bin_hz / 2 - _EDGE_HZ
        ends_s = places[:, :1] - self._start_s + _LISTENED_S
        rows = (ends_s // chan.hop_s).astype(np.intp) - chan.first_block
        return in_band & chan.is_filled[rows].all(axis=1) & ~_covers(taken, places).any(axis=0)

    def expected(
        self, tracks: Sequence[Sequence[Due]], found: Sequence[Observation], sign: int
    ) -> list[Burst]:
        """Return snippets of those alerts that are due, that were not found, and that are there."""
        chan, bursts, dues = self._channelizer, [], [due for own in tracks for due in own]
        places = np.reshape([(due.arrival_s, due.frequency_hz) for due in dues], (-1, 2))
        if not len(sought := np.flatnonzero(self._sought(places, found))):
            return []
        places = places[sought]
        track = np.repeat(np.arange(len(tracks)), list(map(len, tracks)))[sought]
        first_s = places[:, 0] - self._start_s - _PREAMBLE_S
        offset_hz = sign * (places[:, 1] - self._center_freq)
        blocks = np.floor((first_s - aided_detection.BEFORE_S) / chan.hop_s).astype(int)
        bins = np.rint(offset_hz / chan.bin_hz).astype(int)
        count = math.ceil((aided_detection.BEFORE_S + aided_detection.AFTER_S) / chan.hop_s) + 1
        snippets = self._baseband(blocks, count, bins, sign)
        tones = first_s - blocks * chan.hop_s, sign * (offset_hz - bins * chan.bin_hz)
        energies = aided_detection.energies(snippets, self._samp_rate, *tones, track)
        taken: list[int] = []
        for row, energy in enumerate(energies.tolist()):
            due = dues[sought[row]]
            is_there = aided_detection.is_there(energy, due.earlier_energy)
            if is_there and _covers(places[taken], places[row]).any():
                continue
            due.note(energy)
            if is_there:
                taken.append(row)
                tone = Tone(float(first_s[row]), float(offset_hz[row]), 0.0)
                burst = self._burst(snippets[row], int(blocks[row]), int(bins[row]), [tone], sign)
                bursts.append(replace(burst, expected=True))
        return bursts
