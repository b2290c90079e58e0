"""Orbcomm's front end: a stream of samples in, one observation for each frame of each carrier out.

The stream is worked in chunks that are counted from its first sample, so the result does not depend
on how it arrives.
"""

from __future__ import annotations

import math
from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from ...core.findings import Finding
from ...core.records import Array, Input, Notice, Observation, Tick
from ...core.wording import notice
from ...dsp.channelizer import GROUP_BINS, Channelizer
from ...dsp.conditioning import Conditioner
from . import channels, packets, search
from .channels import FRAME_SYMBOLS, SYMBOL_RATE
from .demodulator import Baseband, Chirp, Demodulated, demodulate, sigma_hz, sigma_s
from .signal import ORBCOMM

_BLOCK_S, _BLOCKS_TO_A_CHUNK = 0.08, 4
# This rate is no multiple of the symbol rate, so the interpolator's errors average out.
_BASEBAND_RATE = 22e3
# The samples around a frame that its filter needs.
_MARGIN_S = 0.005
# A search takes in one frame and one packet more, so it holds a whole sync word.
_SEARCHED_HALF = (FRAME_SYMBOLS + 2 * packets.PACKET_BITS) // 2
_SEARCHED_S = 2 * _SEARCHED_HALF / SYMBOL_RATE
# How wrong the carrier's rate may be in a search, and from one frame to the next, in Hz/s.
_ANY_RATE, _RATE_STEP = 40, 2
# A frame is measured if its Es/N0 is above this, and a carrier is dropped after so many frames with
# no sync word. A frame that is strong and has none shows that samples were lost.
_LEAST_ESN0, _STRONG_ESN0, _FRAMES_TO_COAST = 1.0, 8.0, 12
_STRONG_FRAMES_WITHOUT_SYNC = 2


@dataclass
class _Carrier:
    """A carrier that is being followed. `expected` is for the middle of its next frame."""

    expected: Chirp
    sat_id: int | None = None
    frames_without_sync: int = 0
    strong_without_sync: int = 0

    def take(self, sync: packets.Sync) -> None:
        """Take a sync packet's satellite, and its channel unless that is the other carrier's."""
        self.sat_id = sync.sat_id
        if abs(sync.carrier_hz - self.expected.frequency_hz) < channels.MAX_SHIFT_HZ:
            self.expected = replace(self.expected, carrier_hz=sync.carrier_hz)

    @property
    def is_lost(self) -> bool:
        return (
            self.frames_without_sync >= _FRAMES_TO_COAST
            or self.strong_without_sync >= _STRONG_FRAMES_WITHOUT_SYNC
        )


def _symbols_later(chirp: Chirp, count: int) -> Chirp:
    return chirp.at(float(chirp.symbol_times_s(np.array(count))))


class CarrierTracker:
    """Finds and follows every carrier in one unbroken stream. `ticks` end each chunk.

    `counts` gains the numbers of `packets`, and of those that `passed` their check.
    """

    def __init__(
        self,
        samp_rate: float,
        center_freq: float,
        start_s: float = 0.0,
        start_unix: float | None = None,
        segment: int = 0,
        ticks: bool = False,
        counts: Counter[str] | None = None,
    ) -> None:
        self._samp_rate, self._center_freq, self._start_s = samp_rate, center_freq, start_s
        self._start_unix, self._segment, self._ticks = start_unix, segment, ticks
        self.counts = Counter[str]() if counts is None else counts
        chan = self._channelizer = Channelizer(samp_rate, _BLOCK_S)
        rows = math.ceil(_SEARCHED_S / chan.hop_s) + _BLOCKS_TO_A_CHUNK + 2
        chan.reserve(rows, -rows)
        self._bins = GROUP_BINS * round(_BASEBAND_RATE / chan.bin_hz / GROUP_BINS)
        self._pending = np.zeros(_BLOCKS_TO_A_CHUNK * chan.hop + 2 * chan.guard, np.complex64)
        self._filled, self._samples_seen = chan.guard, 0
        self._conditioner, self._is_swapped = Conditioner(), False
        self._carriers: list[_Carrier] = []
        # Times in here count from this stream's first sample.
        self._search_from_s, self._end_s = 0.0, math.inf
        self._hint: Finding | None = None

    def push(self, samples: Array) -> list[Input]:
        """Take any number of samples."""
        self._samples_seen += len(samples)
        return self._fill(samples)

    def finish(self) -> list[Input]:
        """Return what is in the last samples."""
        self._end_s = self._samples_seen / self._samp_rate
        silence, records = np.zeros(len(self._pending), np.complex64), []
        while self._known_s < self._end_s + _SEARCHED_S:
            records += self._fill(silence)
        return [one for one in records if not isinstance(one, Tick)]

    def _fill(self, samples: Array) -> list[Input]:
        records: list[Input] = []
        size, overlap = len(self._pending), 2 * self._channelizer.guard
        while len(samples):
            count = min(len(samples), size - self._filled)
            self._pending[self._filled : self._filled + count] = samples[:count]
            self._filled, samples = self._filled + count, samples[count:]
            if self._filled == size:
                records += self._work()
                self._pending[:overlap], self._filled = self._pending[-overlap:], overlap
        return records

    @property
    def _known_s(self) -> float:
        """The time up to which the channelizer has the stream."""
        chan = self._channelizer
        return (chan.first_block + len(chan.spectra)) * chan.hop_s

    def _work(self) -> list[Input]:
        chan, samples = self._channelizer, self._conditioner.scaled(self._pending)
        samples = samples.conj() if self._is_swapped else samples
        chan.slide(_BLOCKS_TO_A_CHUNK)
        with np.errstate(all="ignore"):
            if not chan.transform(samples, len(chan.spectra) - _BLOCKS_TO_A_CHUNK):
                repaired = self._conditioner.repaired(samples)
                chan.transform(repaired, len(chan.spectra) - _BLOCKS_TO_A_CHUNK)
        records: list[Input] = [*self._conditioner.notices()]
        if self._search_from_s + _SEARCHED_S + _MARGIN_S <= self._known_s:
            records += self._search()
        frames = [one for carrier in self._carriers for one in self._follow(carrier)]
        records += sorted(frames, key=lambda one: one.time_s)
        self._carriers = [one for one in self._carriers if not one.is_lost]
        if self._ticks:  # a frame's observation is for its middle, and comes after its end
            records.append(Tick(self._start_s + max(self._known_s - 1, 0), self._start_unix))
        return records

    def _baseband(self, middle_s: float, half_s: float, frequency_hz: float) -> Baseband:
        chan = self._channelizer
        first = max(math.floor((middle_s - half_s - _MARGIN_S) / chan.hop_s), chan.first_block)
        end = math.ceil((middle_s + half_s + _MARGIN_S) / chan.hop_s)
        end = min(end, chan.first_block + len(chan.spectra))
        centre = round((frequency_hz - self._center_freq) / chan.bin_hz)
        (samples,) = chan.baseband(np.array([first]), end - first, np.array([centre]), self._bins)
        center_hz = self._center_freq + centre * chan.bin_hz
        return Baseband(samples, self._bins * chan.bin_hz, first * chan.hop_s, center_hz)

    def _bumps_hz(self) -> list[float]:
        """Return the frequencies at which there may be a carrier that is not being followed."""
        chan = self._channelizer
        power = np.fft.fftshift(chan.power.mean(axis=0))
        offsets_hz = np.fft.fftshift(np.fft.fftfreq(len(power), 1 / self._samp_rate))
        frequency_hz = self._center_freq + offsets_hz + GROUP_BINS * chan.bin_hz / 2
        in_band = (frequency_hz > channels.BAND_HZ[0]) & (frequency_hz < channels.BAND_HZ[1])
        if not in_band.any():
            return []
        bumps = search.candidates(power[in_band], GROUP_BINS * chan.bin_hz)
        followed_hz = [one.expected.frequency_hz for one in self._carriers]
        return [
            bump_hz
            for bump_hz in frequency_hz[in_band][bumps].tolist()
            if all(abs(bump_hz - other_hz) > SYMBOL_RATE for other_hz in followed_hz)
        ]

    def _search(self) -> list[Notice]:
        """Look for new carriers in the next second, and begin to follow them."""
        middle_s, hint = self._search_from_s + _SEARCHED_S / 2, self._hint or Finding("no_carrier")
        self._search_from_s += 1.0
        for bump_hz in self._bumps_hz():
            band = self._baseband(middle_s, _SEARCHED_S / 2, bump_hz)
            if not (frequency_hz := search.carrier_in(band)):
                continue
            guess = Chirp(middle_s, frequency_hz, 0.0, channels.likely_carrier_hz(frequency_hz))
            heard = demodulate(band, guess, _SEARCHED_HALF, _ANY_RATE)
            may_swap = not (self.counts["good_packets"] or self._is_swapped)
            if (first_bit := packets.find_frame(heard.bits)) is not None:
                self._begin(heard, first_bit)
            elif may_swap and packets.find_frame(~heard.bits) is not None:
                self._is_swapped = True
                return [notice("swapped", Finding("swapped"))]
            elif heard.esn0 > _LEAST_ESN0 / 2:
                hint = Finding("carrier_unread")
        before, self._hint = self._hint, None if self.counts["good_packets"] else hint
        return [notice("carriers", self._hint, "hint")] if self._hint != before else []

    def _begin(self, heard: Demodulated, first_bit: int) -> None:
        chirp = _symbols_later(heard.chirp, first_bit - _SEARCHED_HALF + FRAME_SYMBOLS // 2)
        apart_hz = (one.expected.frequency_hz - chirp.frequency_hz for one in self._carriers)
        if all(abs(one) > SYMBOL_RATE for one in apart_hz):
            self._carriers.append(_Carrier(chirp))
            self._count(
                packets.contents_of(heard.bits[first_bit % packets.PACKET_BITS : first_bit])
            )

    def _count(self, contents: packets.Contents) -> None:
        self.counts.update(packets=contents.count, good_packets=contents.passed)

    def _follow(self, carrier: _Carrier) -> list[Observation]:
        """Measure a carrier's next frame, if all of it has come."""
        guess, half = carrier.expected, FRAME_SYMBOLS // 2
        if guess.time_s + 0.5 + _MARGIN_S > self._known_s or guess.time_s - 0.5 > self._end_s:
            return []
        band = self._baseband(guess.time_s, 0.5, guess.frequency_hz)
        heard = demodulate(band, guess, half, _RATE_STEP + carrier.frames_without_sync)
        # The stream may end within the frame.
        symbols = half + math.ceil(min((self._end_s - guess.time_s) * SYMBOL_RATE, half))
        self._count(contents := packets.contents_of(heard.bits[:symbols]))
        is_measured = heard.esn0 > _LEAST_ESN0 and symbols == FRAME_SYMBOLS
        carrier.expected = _symbols_later(heard.chirp if is_measured else guess, FRAME_SYMBOLS)
        if contents.sync:
            carrier.take(contents.sync)
        carrier.frames_without_sync += 1
        if packets.opens_frame(heard.bits):
            carrier.frames_without_sync = carrier.strong_without_sync = 0
        elif heard.esn0 > _STRONG_ESN0:
            carrier.strong_without_sync += 1
            return []
        return (
            [self._observation(carrier, heard, contents)] if is_measured and carrier.sat_id else []
        )

    def _observation(
        self, carrier: _Carrier, heard: Demodulated, contents: packets.Contents
    ) -> Observation:
        chirp, ephemeris = heard.chirp, contents.ephemeris
        if ephemeris and ephemeris.sat_id != carrier.sat_id:
            ephemeris = None
        return Observation(
            time_s=self._start_s + chirp.time_s,
            frequency_hz=chirp.frequency_hz,
            sigma_hz=round(sigma_hz(FRAME_SYMBOLS * heard.esn0), 4),
            snr_db=round(10 * math.log10(heard.esn0), 1),
            arrival_s=self._start_s + _symbols_later(chirp, -FRAME_SYMBOLS // 2).time_s,
            arrival_sigma_s=sigma_s(FRAME_SYMBOLS * heard.esn0),
            sat_id=carrier.sat_id,
            start_unix=self._start_unix,
            segment=self._segment,
            carrier_hz=carrier.expected.carrier_hz,
            signal=ORBCOMM.name,
            ephemeris=ephemeris.state if ephemeris else None,
            ephemeris_unix=float(ephemeris.unix) if ephemeris else None,
        )
