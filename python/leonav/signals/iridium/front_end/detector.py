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
from ....dsp.shedding import Shedding
from ....dsp.steady_carriers import remove_carriers
from .estimator import measure_each
from .frame_grid import FrameGrid
from .gate import Gate, Plan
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


def _runs_by_batch(is_needed: Array, batch: int) -> list[list[slice]]:
    """Return the runs of blocks that are needed in each batch."""
    edges = np.diff(is_needed.reshape(-1, batch), prepend=False, append=False)
    numbers, places = edges.nonzero()
    runs: list[list[slice]] = [[] for _ in edges]
    for number, (first, end) in zip(numbers[::2], places.reshape(-1, 2).tolist(), strict=True):
        runs[number].append(slice(first, end))
    return runs


class BurstDetector:
    """Finds bursts with a long preamble in one unbroken stream. `ticks` end each chunk.

    It gives their snippets or, if it `measures`, their observations. It measures them anyway,
    since the same input must give the same tracks and the same gate, whatever is behind it.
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
        shedding: Shedding | None = None,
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
        self._gate = Gate(self._grid, start_s, shedding or Shedding())
        self._plan = Plan.of_all(len(chan.spectra))
        self._runs = _runs_by_batch(self._plan.is_needed[self._row :], self._batch)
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
        runs = self._runs[(self._row - _BEFORE - _AFTER) // self._batch]
        samples = self._conditioner.scaled(samples)
        if not self._channelizer.transform(samples, self._row, runs):
            self._channelizer.transform(self._conditioner.repaired(samples), self._row, runs)
        self._row += self._batch

    def _search(self, whole_rows: int, last: bool = False) -> list[Detected]:
        chan = self._channelizer
        wanted = np.any([one.search.wanted for one in self._orientations], axis=0)
        fresh = slice(_BEFORE + _AFTER, min(whole_rows, self._row))
        quiet_rows = fresh.start + np.flatnonzero(self._plan.is_quiet[fresh])
        remove_carriers(chan, fresh, quiet_rows, wanted)
        was_swapped, heard = self._swapped, self._blind()
        is_clip = last and chan.first_block < 0 and self.samples_seen < CLIP_S * self.samp_rate
        if is_clip and not any(found for _, found in heard):
            heard = _measured(self._extractor.clip(self.samples_seen))
        else:
            heard += self._expected([one for _, found in heard for one in found])
        heard.sort(key=lambda pair: pair[0].start_s + pair[0].tone_s[0])
        chan.slide(self._chunk)
        self._row -= self._chunk
        self._plan_next_chunk()
        searched_s = self.start_s + (chan.first_block + _BEFORE) * chan.hop_s
        detected: list[Detected] = [*self._conditioner.notices()]
        for snippet, observations in heard:
            detected += observations if self._measures else [snippet]
        if self._swapped != was_swapped:
            detected.append(notice("swapped", Finding("swapped") if self._swapped else None))
        if self._ticks and not last:
            detected.append(Tick(searched_s, self._start_unix))
        return detected

    def _plan_next_chunk(self) -> None:
        chan = self._channelizer
        # A preamble that fills a block is followed by its unique word at that block's end.
        blocks = chan.first_block + self._row + np.arange(self._chunk)
        ahead = self._gate.plan(self.start_s + (blocks + 1) * chan.hop_s, chan.hop_s)
        kept = np.array(self._plan)[:, self._chunk :]
        self._plan = Plan(*np.hstack([kept, ahead]))
        self._runs = _runs_by_batch(ahead.is_needed, self._batch)

    def _blind(self) -> list[_Measured]:
        """Search the chunk for preambles."""
        chan, plan = self._channelizer, self._plan
        rows = np.arange(_BEFORE, _BEFORE + self._chunk + _LOOK_AHEAD)
        if not len(rows := rows[plan.is_sought[rows]]):
            return []
        end_s = (chan.first_block + _BEFORE + self._chunk - 0.25) * chan.hop_s
        each = []
        for one in self._orientations:
            groups = one.groups(rows, plan, end_s)
            each.append(_measured(self._extractor.around(groups, one.search.sign)))
        if len(each) == 1:
            return each[0]

        # Only a decoded header shows which way round I and Q are. An image decodes too, but weakly.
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
        # It lags a little, since the last preambles of a chunk may fall to the next one's search.
        first_block = chan.first_block + _BEFORE - 1
        span_s = [self.start_s + (first_block + n) * chan.hop_s for n in (0, self._chunk)]
        if self._plan.is_sought[_BEFORE + _AFTER :].any():
            self._gate.take(found, *span_s)
        self._grid.take_found(found)
        snippets = self._extractor.expected(
            self._grid.due(*span_s), before + found, -1 if self._swapped else 1
        )
        heard = _measured(snippets)
        self._grid.take_expected(one for _, alerts in heard for one in alerts)
        return heard
