"""Find preambles: tones that fill a block and stand far above the data that follow them."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
import scipy.fft

from ....core.records import Array
from ....dsp.channelizer import GROUP_BINS, Channelizer
from .. import channels
from .gate import Plan

_EDGE_HZ = 6e3
_BLOCKS_FOR_NOISE = 100

# Powers over the noise in one bin, first of a group's mean and then of the tone. A preamble at
# Es/N0 = 0 dB gives 20 to 60, by how it falls on the blocks. Only ring alerts are worth the false
# alarms of the lower pair: the others are of no use unless they are stronger.
_RING_THRESHOLDS = (1.75, 13.3)
_OTHER_THRESHOLDS = (2.2, 18.0)
# A tone over the mean signal power around it: 25 to 80 for a long preamble, 5 for traffic's.
_PURITY = 12.0
# Another satellite's data, just beside a preamble, count as its own and lower that figure.
_PURITY_BESIDE_ANOTHER = 3.5
_BESIDE_HZ, _BESIDE_BLOCKS = (14.5e3, 33e3), (-2, 10)
_IMAGE_RATIO = 8.0
# Where a burst has crossed a carrier, subtracting that leaves a tone of up to this power.
_LEFT_OF_A_CARRIER = 80.0


class Tone(NamedTuple):
    """The start of the block that holds a tone, and its offset from the band's centre."""

    time_s: float
    offset_hz: float
    power: float


def _noise_shape(power: Array) -> Array:
    """Return the noise in each group, from blocks that are spread over whole frames."""
    heard = np.flatnonzero(power[:, 1])  # an input's ends are padded with silence
    rows = power[heard[:: max(1, len(heard) // 32)]] if len(heard) else power[:1]
    some = slice(None, None, max(1, power.shape[1] // 32))
    # Blocks from both sides of a change of gain must be brought level first.
    level = np.sort(rows[:, some])[:, rows[:, some].shape[1] // 3] + np.float32(1e-30)
    level /= np.sort(level)[len(level) // 2]
    rows = rows / np.where((level > 2) | (level < 0.5), level, np.float32(1))[:, None]
    rank = len(rows) * 3 // 10
    shape = np.partition(rows.T.copy(), rank)[:, rank] / np.float32(0.855)
    return np.maximum(shape, 1e-9 * rows.max() + 1e-30)


def _gains(power: Array, shape: Array) -> Array:
    """Return each block's noise, as a multiple of a shape."""
    some = slice(None, None, max(1, power.shape[1] // 32))
    # A harmonic mean all but ignores the groups that hold a burst.
    gain = 1.07 / (shape[some] / (power[:, some] + 1e-4 * shape[some])).mean(axis=1)
    # Only a clear change is a change of gain; the rest is the estimate's own noise.
    return np.where((gain > 1.3) | (gain < 0.6), gain, np.float32(1))


def _within(values: Array, limits: tuple[float, float]) -> Array:
    return (values > limits[0]) & (values < limits[1])


class ToneSearch:
    """Searches the simplex channels and the broadcast carriers.

    `sign` is -1 for a band that is mirrored because I and Q are swapped.
    """

    def __init__(self, channelizer: Channelizer, center_freq: float, sign: int) -> None:
        self.sign = sign
        self._channelizer = channelizer
        self._shape: Array | None = None
        bin_hz, size = channelizer.bin_hz, channelizer.size
        self._edge_hz = size * bin_hz / 2 - _EDGE_HZ
        offset_hz = (scipy.fft.fftfreq(size // GROUP_BINS) * size + GROUP_BINS / 2) * bin_hz
        frequency_hz = center_freq + sign * offset_hz
        carriers = np.array(channels.SIMPLEX_HZ + channels.BROADCAST_HZ)
        self.wanted = np.abs(frequency_hz[:, None] - carriers).min(axis=1) < channels.MAX_SHIFT_HZ
        self._simplex = np.array([channels.is_simplex(hz) for hz in frequency_hz.tolist()])
        ring = np.abs(frequency_hz - channels.RING_HZ) < channels.MAX_SHIFT_HZ
        thresholds = np.where(ring[:, None], _RING_THRESHOLDS, _OTHER_THRESHOLDS)
        thresholds[~self.wanted] = np.inf
        self._group_threshold, self._tone_threshold = thresholds.T.astype(np.float32)

    def _peaks(self, rows: Array, gain: Array, shape: Array) -> tuple[Array, Array, Array]:
        """Return the row, the fractional bin and the power of each peak above the noise."""
        spectra, power = self._channelizer.spectra, self._channelizer.power
        above = np.flatnonzero(power[rows] > gain[rows, None] * (self._group_threshold * shape))
        row, group = rows[above // len(shape)], above % len(shape)
        bins = spectra.reshape(len(spectra), -1, GROUP_BINS)[row, group]
        following = spectra[row, (group + 1) % len(shape) * GROUP_BINS]
        # Neighbouring bins have opposite signs for a tone between them.
        between = (bins - np.column_stack([bins[:, 1:], following])) * np.float32(0.5**0.5)
        fine = np.hstack([bins, between])
        fine = fine.real**2 + fine.imag**2
        peak = fine.max(axis=1)
        keep = peak > self._tone_threshold[group] * gain[row] * shape[group]
        half, whole = np.divmod(fine[keep].argmax(axis=1), GROUP_BINS)
        return row[keep], group[keep] * GROUP_BINS + whole + half / 2, peak[keep]

    def find(self, rows: Array, plan: Plan) -> list[Tone]:
        """Return the tones in some rows, in order of time. A preamble may give several."""
        chan = self._channelizer
        # The gate's blocks are too often full of bursts to show the noise.
        if self._shape is None or plan.is_whole.sum() >= _BLOCKS_FOR_NOISE:
            self._shape = _noise_shape(chan.power[plan.is_whole])
        gain, shape = _gains(chan.power, self._shape), self._shape
        row, position, peak = self._peaks(rows, gain, shape)
        column = position.astype(np.intp)[:, None]

        near = (column // GROUP_BINS + np.arange(-2, 3)) % len(shape)
        now, following = (
            (chan.power[r, near] - gain[r] * shape[near]).mean(axis=1)
            for r in (row[:, None], row[:, None] + 1)
        )
        # A weak steady carrier is in every block, and an image has a stronger twin.
        quiet = np.flatnonzero(plan.is_quiet if plan.is_quiet.any() else chan.is_filled)
        others = quiet[np.arange(1, 10) * len(quiet) // 10]
        usual = np.sort(np.abs(chan.spectra[others, column]) ** 2 / gain[others])[:, 4] * gain[row]
        mirrored = np.abs(chan.spectra[row[:, None], (np.arange(-2, 2) - column) % chan.size])
        offset_hz = ((position + chan.size / 2) % chan.size - chan.size / 2) * chan.bin_hz
        real = (peak > 7 * usual) & (mirrored.max(axis=1) ** 2 < _IMAGE_RATIO * peak)
        real &= np.abs(offset_hz) < self._edge_hz
        for cleaned in chan.cleaned_bins:
            is_clear = (position - cleaned + 2) % chan.size > 4
            real &= is_clear | (peak > _LEFT_OF_A_CARRIER * gain[row] * shape[near[:, 2]])

        around = np.maximum(now, following)
        keep = real & (peak > _PURITY * around)
        doubtful = (
            real & ~keep & (peak > _PURITY_BESIDE_ANOTHER * around) & self._simplex[near[:, 2]]
        )
        apart_hz = np.abs(offset_hz[doubtful, None] - offset_hz[keep])
        later = row[doubtful, None] - row[keep]
        keep[doubtful] = (_within(apart_hz, _BESIDE_HZ) & _within(later, _BESIDE_BLOCKS)).any(
            axis=1
        )
        time_s = (chan.first_block + row - chan.guard / chan.hop) * chan.hop_s
        return list(map(Tone, *(values[keep].tolist() for values in (time_s, offset_hz, peak))))
