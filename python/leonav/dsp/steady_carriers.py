"""Find steady carriers, the DC spike among them, and subtract them from block spectra."""

from __future__ import annotations

import numpy as np

from ..core.records import Array
from .channelizer import GROUP_BINS, Channelizer, group_power

_MAX_CARRIERS = 8
_SMOOTHING_BLOCKS, _FEWEST_BLOCKS = 32, 16
# Irregular, so that no burst that repeats with the frame is in them all.
_SAMPLED = np.array([0.03, 0.17, 0.38, 0.52, 0.71, 0.97])
_PATCH_BINS = 128


def _steady_bins(sampled: Array, wanted_groups: Array) -> list[int]:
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
    (filled,) = channelizer.is_filled[rows].nonzero()
    line = np.zeros(len(spectra), complex)
    line[filled] = spectra[filled, peak]
    level = np.median(np.abs(line[filled]))
    line *= np.minimum(1, 1.5 * level / (np.abs(line) + 1e-30))  # against passing preambles
    count = np.arange(len(line))
    # The phase step from block to block gives the frequency within the bin.
    step = 0.0
    for lag in (1, min(8, len(line) // 2)):
        step += np.angle(np.vdot(line[:-lag], line[lag:]) * np.exp(-1j * step * lag)) / lag
    fraction = ((step / (2 * np.pi) - 7 * peak / 8 + 0.5) % 1 - 0.5) * 8 / 7
    turn = np.exp(1j * step * count)
    window = np.ones(min(_SMOOTHING_BLOCKS, len(line)))
    counted = np.convolve(channelizer.is_filled[rows], window, "same")
    carrier = np.convolve(line / turn, window, "same")[filled] / counted[filled] * turn[filled]

    # A carrier between bins leaks, as 1 / distance. Follow it down into the noise.
    noise = np.median(channelizer.power[rows][filled[0]])
    reach = abs(np.sin(np.pi * fraction)) * level / np.sqrt(noise + 1e-30)
    groups = min(int(reach / GROUP_BINS) + 1, 24, size // GROUP_BINS // 2 - 1)
    touched = (peak // GROUP_BINS + np.arange(-groups, groups + 1)) % (size // GROUP_BINS)
    columns = (touched[:, None] * GROUP_BINS + np.arange(GROUP_BINS)).ravel()
    leak = 1 / (1 - np.exp(2j * np.pi * (fraction + 1e-9 + peak - columns) / size))
    shape = (leak / leak[columns == peak]).astype(np.complex64)
    cells = np.ix_(filled, columns)
    spectra[cells] = cleaned = spectra[cells] - carrier.astype(np.complex64)[:, None] * shape
    channelizer.power[rows][np.ix_(filled, touched)] = group_power(np.ascontiguousarray(cleaned))


def remove_carriers(
    channelizer: Channelizer, rows: slice, quiet_rows: Array, wanted_groups: Array
) -> None:
    """Subtract the strongest steady carriers in the wanted groups of bins from some blocks.

    They are sought in some of the `quiet_rows`, which bursts seldom fill.
    """
    if channelizer.is_filled[rows].sum() < _FEWEST_BLOCKS:
        return
    if len(quiet_rows) >= len(_SAMPLED):
        sampled = channelizer.spectra[quiet_rows[(_SAMPLED * len(quiet_rows)).astype(int)]]
        channelizer.cleaned_bins = _steady_bins(sampled, wanted_groups)
    for peak in channelizer.cleaned_bins:
        _subtract(channelizer, rows, peak)
