"""One pass of overlapping FFTs, from which any part of the band can be brought to baseband.

By default a block lasts about as long as Iridium's preamble, so its spectrum doubles as that tone's
matched filter.
"""

from __future__ import annotations

from collections.abc import Sequence
from functools import cache

import numpy as np
import scipy.fft

from ..core.records import Array
from .fourier import transform_rows, transformed

GROUP_BINS = 16
_BLOCK_S = 2.56e-3
_TRANSITION_BINS = 40
_EIGHTHS = np.exp(-2j * np.pi / 8 * np.arange(8)).astype(np.complex64)


def overlapping(samples: Array, size: int, hop: int) -> Array:
    """Return a view of contiguous samples as overlapping rows."""
    shape, strides = (
        ((len(samples) - size) // hop + 1, size),
        (hop * samples.itemsize, samples.itemsize),
    )
    return np.ndarray(shape, samples.dtype, samples, strides=strides)


def group_power(spectra: Array) -> Array:
    """Return the mean power in each run of `GROUP_BINS` bins."""
    parts = spectra.view(np.float32).reshape(len(spectra), -1, 2 * GROUP_BINS)
    return np.einsum("ijk,ijk->ij", parts, parts) / np.float32(GROUP_BINS)


@cache
def _taper(bins: int) -> tuple[Array, Array]:
    offsets = np.rint(scipy.fft.fftfreq(bins) * bins).astype(np.intp)
    inside = np.clip((bins / 2 - np.abs(offsets)) / _TRANSITION_BINS, 0, 1)
    return offsets, (np.sin(np.pi / 2 * inside) ** 2).astype(np.float32)


class Channelizer:
    """Holds the spectra of a run of blocks. Blocks overlap by an eighth (overlap-save).

    Block b stands for the samples from `b * hop` up to the next block's. `cleaned_bins` are
    those from which a steady carrier was last subtracted. A row that is not `is_filled` was never
    transformed. Its spectrum is stale, and counts as silence.
    """

    def __init__(self, samp_rate: float, block_s: float = _BLOCK_S) -> None:
        self.size = GROUP_BINS * scipy.fft.next_fast_len(
            round(samp_rate * block_s / GROUP_BINS), True
        )
        self.hop = self.size * 7 // 8
        self.guard = self.size // 16
        self.bin_hz = samp_rate / self.size
        self.hop_s = self.hop / samp_rate
        self.first_block = 0
        self.cleaned_bins: list[int] = []
        self.spectra = np.zeros((0, self.size), np.complex64)
        self.power = np.zeros((0, self.size // GROUP_BINS), np.float32)
        self.is_filled = np.zeros(0, bool)

    def reserve(self, rows: int, first_block: int) -> None:
        """Make room for blocks, all silent."""
        self.first_block = first_block
        self.spectra = np.zeros((rows, self.size), np.complex64)
        self.power = np.zeros((rows, self.size // GROUP_BINS), np.float32)
        self.is_filled = np.ones(rows, bool)

    def slide(self, rows: int) -> None:
        """Forget the oldest blocks, leaving stale rows at the end to be overwritten."""
        self.first_block += rows
        for values in (self.spectra, self.power, self.is_filled):
            values[:-rows] = values[rows:]

    def transform(self, samples: Array, row: int, runs: Sequence[slice] = (slice(None),)) -> bool:
        """Store the spectra of the blocks in `samples` from a row on. Tell if they are finite.

        Only some `runs` of those blocks are transformed.
        """
        blocks = overlapping(samples, self.size, self.hop)
        rows = slice(row, row + len(blocks))
        spectra, power, is_filled = self.spectra[rows], self.power[rows], self.is_filled[rows]
        power[:], is_filled[:] = 0, False
        for run in runs:
            transform_rows(blocks[run], spectra[run])
            power[run], is_filled[run] = group_power(spectra[run]), True
        return bool(np.isfinite(power.max()))

    def baseband(self, first_blocks: Array, count: int, centre_bins: Array, bins: int) -> Array:
        """Return bands as rows of samples at `bins * bin_hz`, each over so many blocks."""
        (offsets, taper), block = _taper(bins), first_blocks[:, None] + np.arange(count)
        columns = centre_bins[:, None] + offsets
        rows = block - self.first_block
        band = self.spectra.take((rows * self.size)[..., None] + (columns % self.size)[:, None])
        band[~self.is_filled[rows]] = 0
        in_band = np.abs(columns + 0.5) < self.size / 2
        band *= (taper * in_band / self.size).astype(np.complex64)[:, None]
        samples = transformed(band, inverse=True)
        # Each block's own mixer restarts at zero phase; this makes them one.
        turn = _EIGHTHS[7 * centre_bins[:, None] * block % 8, None]
        return (samples[..., bins // 16 : -bins // 16] * turn).reshape(len(block), -1)
