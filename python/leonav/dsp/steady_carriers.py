"""Find steady carriers, the DC spike among them, and subtract them from block spectra."""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from .channelizer import GROUP_BINS, Channelizer, group_power

_MAX_CARRIERS = 8
_SMOOTHING_BLOCKS = 32
# Irregular, so that no burst that repeats with the frame is in them all.
_SAMPLED = np.array([0.03, 0.17, 0.38, 0.52, 0.71, 0.97])
_PATCH_BINS = 128


def _steady_bins(spectra: Array, wanted_groups: Array) -> list[int]:
    sampled = spectra[(_SAMPLED * len(spectra)).astype(int)]
    least = (sampled.real**2 + sampled.imag**2).min(axis=0)
    patches = least[: len(least) // _PATCH_BINS * _PATCH_BINS].reshape(-1, _PATCH_BINS)
    typical = np.partition(patches, _PATCH_BINS // 2)[:, _PATCH_BINS // 2]
    # The least of six noise powers has a median of 0.115 of their mean.
    bins = np.arange(len(least))
    above = np.flatnonzero(least > 26 * typical.take(bins // _PATCH_BINS, mode="clip"))
    found: list[int] = []
    for peak in above[np.argsort(-least[above])].tolist():
        is_peak = least[peak] >= max(least[peak - 1], least[(peak + 1) % len(least)])
        if is_peak and wanted_groups[peak // GROUP_BINS] and len(found) < _MAX_CARRIERS:
            found.append(peak)
    return found


def _subtract(channelizer: Channelizer, rows: slice, peak: int) -> None:
    spectra, size = channelizer.spectra[rows], channelizer.size
    line = spectra[:, peak].astype(complex)
    level = np.abs(line)
    line *= np.minimum(1, 1.5 * np.median(level) / (level + 1e-30))  # against passing preambles
    count = np.arange(len(line))
    # The phase step from block to block gives the frequency within the bin.
    step = 0.0
    for lag in (1, min(8, len(line) // 2)):
        step += np.angle(np.vdot(line[:-lag], line[lag:]) * np.exp(-1j * step * lag)) / lag
    fraction = ((step / (2 * np.pi) - 7 * peak / 8 + 0.5) % 1 - 0.5) * 8 / 7
    turn = np.exp(1j * step * count)
    window = np.ones(min(_SMOOTHING_BLOCKS, len(line)))
    amplitude = np.convolve(line / turn, window, "same") / np.convolve(
        count * 0 + 1.0, window, "same"
    )

    # A carrier between bins leaks, as 1 / distance. Follow it down into the noise.
    reach = (
        abs(np.sin(np.pi * fraction))
        * np.median(level)
        / np.sqrt(np.median(channelizer.power[rows][0]) + 1e-30)
    )
    groups = min(int(reach / GROUP_BINS) + 1, 24, size // GROUP_BINS // 2 - 1)
    touched = (peak // GROUP_BINS + np.arange(-groups, groups + 1)) % (size // GROUP_BINS)
    columns = (touched[:, None] * GROUP_BINS + np.arange(GROUP_BINS)).ravel()
    leak = 1 / (1 - np.exp(2j * np.pi * (fraction + 1e-9 + peak - columns) / size))
    shape = (leak / leak[columns == peak]).astype(np.complex64)
    cleaned = (
        spectra.take(columns, axis=1) - (amplitude * turn).astype(np.complex64)[:, None] * shape
    )
    spectra[:, columns] = cleaned
    channelizer.power[rows, touched] = group_power(cleaned)


def remove_carriers(channelizer: Channelizer, rows: slice, wanted_groups: Array) -> None:
    """Subtract the strongest steady carriers in the wanted groups of bins from some blocks."""
    if rows.stop - rows.start >= 16:
        channelizer.cleaned_bins = _steady_bins(channelizer.spectra[rows], wanted_groups)
        for peak in channelizer.cleaned_bins:
            _subtract(channelizer, rows, peak)
