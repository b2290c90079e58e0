"""Find preambles: tones that fill a block and stand far above the data that follow them."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import scipy.fft
from numpy.lib.stride_tricks import sliding_window_view

from ..records import Array
from . import channels
from .channelizer import GROUP_BINS, Channelizer, group_power

_RING_BINS = 512
_RING_REACH_HZ = 88e3
_EDGE_HZ = 6e3

# Powers over the noise in one bin. A preamble at Es/N0 = 0 dB gives about 45.
_GROUP_THRESHOLD = 1.7
_RING_THRESHOLD = 14.5
_OTHER_THRESHOLD = 17.0
# A tone over the mean signal power around it: 25 to 80 for a long preamble, 5 for traffic's.
_PURITY = 13.0
_IMAGE_RATIO = 8.0


@dataclass(frozen=True)
class Tone:
    """The start of the block that holds a tone, and its offset from the band's centre."""

    time_s: float
    offset_hz: float
    power: float


def _noise(power: Array, live: Array) -> Array:
    """Return the noise in each group: a shape over frequency times a gain over time."""
    heard = np.flatnonzero(power[:, live.argmax()])  # an input's ends are padded with silence
    rows = power[heard[:: max(1, len(heard) // 40)]] if len(heard) else power[:1]
    shape = np.partition(rows, len(rows) * 3 // 10, axis=0)[len(rows) * 3 // 10] / 0.855
    shape = np.maximum(shape, 1e-9 * rows.max() + 1e-35)
    columns = np.flatnonzero(live)
    columns = columns[:: max(1, len(columns) // 32)]
    quartile = len(columns) // 4
    gain = np.partition(power[:, columns] / shape[columns], quartile)[:, quartile] / 0.83
    # Only a clear change is a change of gain; the rest is the estimate's own noise.
    return np.where((gain > 1.3) | (gain < 0.6), np.maximum(gain, 1e-4), 1)[:, None] * shape


def _peaks(
    spectra: Array, power: Array, rows: slice, wanted: Array, live: Array, threshold: float
) -> tuple[Array, Array, Array]:
    """Return the row, the signed fractional bin and the power of each tone."""
    size, noise = spectra.shape[1], _noise(power, live)
    row, group = np.nonzero((power[rows] > _GROUP_THRESHOLD * noise[rows]) & wanted)
    row += rows.start
    columns = (group[:, None] * GROUP_BINS + np.arange(GROUP_BINS + 1)) % size
    bins = spectra[row[:, None], columns]
    # Neighbouring bins have opposite signs for a tone between them.
    both = np.stack([bins[:, :-1], (bins[:, :-1] - bins[:, 1:]) * np.float32(0.5**0.5)], axis=2)
    fine = np.abs(both.reshape(len(row), 2 * GROUP_BINS)) ** 2
    best, peak, floor = fine.argmax(axis=1), fine.max(axis=1), noise[row, group]
    keep = peak > threshold * floor
    row, group, best, peak, floor = (values[keep] for values in (row, group, best, peak, floor))

    near = (group[:, None] + np.arange(-2, 3)) % power.shape[1]
    signal = np.maximum(
        *((power[r[:, None], near] - noise[r[:, None], near]).mean(axis=1) for r in (row, row + 1))
    )
    position = group * GROUP_BINS + best / 2
    others = np.linspace(0, len(spectra) - 1, 9).astype(int)
    usual = np.sort(np.abs(spectra[others, position.astype(int)[:, None]]))[:, 4] ** 2
    keep = (peak > _PURITY * signal) & (peak > 7 * usual)
    return row[keep], (position[keep] + size / 2) % size - size / 2, peak[keep]


class ToneSearch:
    """Searches the simplex channels and the broadcast carriers.

    `sign` is -1 for a band that is mirrored because I and Q are swapped.
    """

    def __init__(self, channelizer: Channelizer, center_freq: float, sign: int) -> None:
        self.sign = sign
        self._channelizer = channelizer
        bin_hz, size = channelizer.bin_hz, channelizer.size
        self._edge_hz = size * bin_hz / 2 - _EDGE_HZ
        ring_hz = sign * (channels.RING_HZ - center_freq)
        self._ring_bin = round(ring_hz / bin_hz)

        def centres_hz(bins: int) -> Array:
            return (scipy.fft.fftfreq(bins // GROUP_BINS) * bins + GROUP_BINS / 2) * bin_hz

        offset_hz = centres_hz(size)
        carriers = sign * (np.array(channels.SIMPLEX_HZ + channels.BROADCAST_HZ) - center_freq)
        distance_hz = np.abs(offset_hz[:, None] - carriers).min(axis=1)
        self.wanted = distance_hz < channels.MAX_SHIFT_HZ
        self._coarse = self.wanted & (np.abs(offset_hz - ring_hz) > _RING_REACH_HZ - 8e3)
        ring_offset_hz = centres_hz(_RING_BINS)
        in_band = np.abs(ring_offset_hz + self._ring_bin * bin_hz) < self._edge_hz + _EDGE_HZ / 2
        self._ring = in_band & (np.abs(ring_offset_hz) < _RING_REACH_HZ)

    def find(self, rows: slice) -> list[Tone]:
        """Return the tones in some rows, in order of time. A preamble may give several."""
        chan = self._channelizer
        found = []
        if self._coarse.any():
            everywhere = np.ones_like(self._coarse)
            found.append(
                _peaks(chan.spectra, chan.power, rows, self._coarse, everywhere, _OTHER_THRESHOLD)
            )
        if self._ring.any():
            # Ring alerts get twice as many looks in time, which is worth 2 dB at worst.
            samples = chan.baseband(slice(0, len(chan.spectra)), self._ring_bin, _RING_BINS)
            half_hop = _RING_BINS * 7 // 16
            spectra = scipy.fft.fft(sliding_window_view(samples, _RING_BINS)[::half_hop])
            halves = slice(2 * rows.start, 2 * rows.stop)
            row, position, peak = _peaks(
                spectra, group_power(spectra), halves, self._ring, self._ring, _RING_THRESHOLD
            )
            found.append(
                (row / 2 + 1 / 14, position + self._ring_bin, peak * (chan.size / _RING_BINS) ** 2)
            )
        tones = [
            Tone((chan.first_block + row - 1 / 14) * chan.hop_s, position * chan.bin_hz, peak)
            for arrays in found
            for row, position, peak in zip(*(values.tolist() for values in arrays), strict=True)
            if abs(position * chan.bin_hz) < self._edge_hz and not self._is_image(row, position)
        ]
        return sorted(tones, key=lambda tone: tone.time_s)

    def _is_image(self, row: float, position: float) -> bool:
        """Tell whether the same tone is far stronger on the other side of the centre."""
        spectra, column = self._channelizer.spectra[int(row) : int(row) + 2], round(position)
        own, mirror = (
            np.abs(spectra.take([c - 1, c, c + 1], axis=1, mode="wrap")).max()
            for c in (column, -column)
        )
        return bool(mirror**2 > _IMAGE_RATIO * own**2)
