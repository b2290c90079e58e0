"""The Burst Detector: a stream of samples in, snippets around ring alerts and broadcasts out.

The stream is worked in chunks that are counted from its first sample, so the result does not depend
on how it arrives.
"""

from __future__ import annotations

import numpy as np

from ....core.findings import Finding
from ....core.records import Array, Burst, Notice, Observation, Tick
from ....core.wording import notice
from ....dsp.channelizer import Channelizer
from ....dsp.conditioning import Conditioner
from ....dsp.fourier import is_aligned
from ....dsp.steady_carriers import remove_carriers
from .. import channels
from .estimator import measure_each
from .frame_grid import FrameGrid
from .grouping import Orientation
from .snippets import CLIP_S, SnippetExtractor

Detected = Burst | Observation | Notice | Tick
# A snippet, and what was measured in it.
_Measured = tuple[Burst, list[Observation]]

_BEFORE, _LOOK_AHEAD, _AFTER = 5, 6, 20  # blocks of context around a chunk
_BATCH_SAMPLES, _CHUNK_SAMPLES = 1 << 17, 1 << 21
_DECODES_TO_SETTLE = 3


def _measured(snippets: list[Burst]) -> list[_Measured]:
    return list(zip(snippets, measure_each(snippets), strict=True))


class BurstDetector:
    """Finds bursts with a long preamble in one unbroken stream. `ticks` end each chunk.

    It gives their snippets or, if it `measures`, their observations. It measures ring alerts
    anyway, since the same input must give the same tracks, whatever the blocks behind it are doing.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_s: float = 0.0,
        start_unix: float | None = None,
        segment: int = 0,
        ticks: bool = False,
        measures: bool = False,
    ) -> None:
        self.samp_rate, self.start_s, self.samples_seen = samp_rate, start_s, 0
        self._ticks, self._measures = ticks, measures
        chan = self._channelizer = Channelizer(samp_rate)
        self._extractor = SnippetExtractor(chan, center_freq, start_s, start_unix, segment)
        self._start_unix = start_unix
        self._grid, self._found = FrameGrid(), list[Observation]()
        # Samples are transformed in batches that fit the cache, and searched in longer chunks.
        self._batch = min(max(_BATCH_SAMPLES // chan.size, 4), 100)
        self._chunk = min(max(_CHUNK_SAMPLES // chan.size, 128), 400) // self._batch * self._batch
        chan.reserve(_BEFORE + _AFTER + self._chunk, -_BEFORE - _AFTER)
        self._row = _BEFORE + _AFTER
        self._pending = np.zeros(self._batch * chan.hop + 2 * chan.guard, np.complex64)
        self._filled = chan.guard
        self._conditioner = Conditioner()
        self._orientations = [Orientation(chan, center_freq, sign) for sign in (1, -1)]
        self._swapped = False

    def push(self, samples: Array) -> list[Detected]:
        """Take any number of samples."""
        samples = np.ascontiguousarray(samples, np.complex64)
        self.samples_seen += len(samples)
        out: list[Detected] = []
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

    def finish(self) -> list[Detected]:
        """Return the bursts in the last samples."""
        chan = self._channelizer
        out: list[Detected] = []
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

    def _search(self, whole_rows: int, last: bool = False) -> list[Detected]:
        chan = self._channelizer
        wanted = np.any([one.search.wanted for one in self._orientations], axis=0)
        remove_carriers(chan, slice(_BEFORE + _AFTER, min(whole_rows, self._row)), wanted)
        was_swapped, heard = self._swapped, self._blind()
        is_clip = last and chan.first_block < 0 and self.samples_seen < CLIP_S * self.samp_rate
        if is_clip and not any(found for _, found in heard):
            heard = _measured(self._extractor.clip(self.samples_seen))
        else:
            heard += self._expected([one for _, found in heard for one in found])
        heard.sort(key=lambda pair: pair[0].start_s + pair[0].tone_s[0])
        chan.slide(self._chunk)
        self._row -= self._chunk
        searched_s = self.start_s + (chan.first_block + _BEFORE) * chan.hop_s
        detected: list[Detected] = [*self._conditioner.notices()]
        for snippet, observations in heard:
            detected += observations if self._measures else [snippet]
        if self._swapped != was_swapped:
            detected.append(notice("swapped", Finding("swapped") if self._swapped else None))
        if self._ticks and not last:
            detected.append(Tick(searched_s, self._start_unix))
        return detected

    def _blind(self) -> list[_Measured]:
        """Search the chunk for preambles."""
        chan = self._channelizer
        rows = np.arange(_BEFORE, _BEFORE + self._chunk + _LOOK_AHEAD)
        # A preamble that fills a block is followed by its unique word at that block's end.
        rows = rows[
            self._grid.worth_searching(self.start_s + (chan.first_block + rows + 1) * chan.hop_s)
        ]
        end_s = (chan.first_block + _BEFORE + self._chunk - 0.25) * chan.hop_s
        snippets = [
            [self._extractor.around(group, one.search.sign) for group in one.groups(rows, end_s)]
            for one in self._orientations
        ]
        if len(snippets) == 1:
            # If the snippets go on to an estimator, only those that the grid needs are measured
            # here.
            needed, others = list[Burst](), list[_Measured]()
            for snippet in snippets[0]:
                if self._measures or channels.is_simplex(snippet.center_freq):
                    needed.append(snippet)
                else:
                    others.append((snippet, []))
            return _measured(needed) + others

        # Only a decoded header shows which way round I and Q are. An image decodes too, but weakly.
        each = list(map(_measured, snippets))
        for one, heard in zip(self._orientations, each, strict=True):
            for observation in (o for _, found in heard for o in found if o.sat_id is not None):
                one.decodes += 1
                one.evidence += 10 ** ((observation.snr_db or 0) / 10)
        self._swapped = self._orientations[1].evidence > self._orientations[0].evidence
        if self._orientations[self._swapped].decodes >= _DECODES_TO_SETTLE:
            self._orientations = [self._orientations[self._swapped]]
        return each[self._swapped]

    def _expected(self, found: list[Observation]) -> list[_Measured]:
        """Look where the grid expects ring alerts that the blind search has not found."""
        chan, before, self._found = self._channelizer, self._found, found
        self._grid.take_found(found)
        # It lags a little, since the last preambles of a chunk may fall to the next one's search.
        first_block = chan.first_block + _BEFORE - 1
        span_s = (self.start_s + (first_block + n) * chan.hop_s for n in (0, self._chunk))
        snippets = self._extractor.expected(
            self._grid.due(*span_s), before + found, -1 if self._swapped else 1
        )
        heard = _measured(snippets)
        self._grid.take_expected(one for _, alerts in heard for one in alerts)
        return heard
