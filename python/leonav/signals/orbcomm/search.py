"""Find Orbcomm's carriers among pagers, weather satellites and spurs."""

from __future__ import annotations

import numpy as np
import scipy.fft
from scipy.ndimage import maximum_filter1d, percentile_filter, uniform_filter1d

from ...core.records import Array
from .channels import HALF_WIDTH_HZ, SYMBOL_RATE
from .demodulator import Baseband

# The noise is the lower quartile over this span, and a carrier stands this many times above it.
_FLOOR_SPAN_HZ, _ABOVE_FLOOR = 60e3, 1.4
_MOST_CANDIDATES = 24
# A candidate is within this distance of its carrier.
_UNSURE_HZ = 1500.0
# Segments are short enough for the squared carrier to stay in a bin. It crosses five in a second.
_SEGMENT_S, _BINS_CROSSED = 1 / 16, 5
# Noise alone reaches about 1.3 times its median.
_LINES_ABOVE_NOISE = 1.7


def candidates(power: Array, step_hz: float) -> Array:
    """Return the places in a spectrum that have a bump of a carrier's width, strongest first.

    A band that is too narrow to show its noise gives its highest bump.
    """
    width = round(SYMBOL_RATE / step_hz) | 1
    # In logarithms, a narrow spur adds little to the mean around it.
    level = uniform_filter1d(np.log(power + 1e-30), width)
    if len(power) < 4 * width:
        return level.argmax(keepdims=True)
    floor = percentile_filter(level[::width], 25, round(_FLOOR_SPAN_HZ / SYMBOL_RATE))
    excess = level - floor.repeat(width)[: len(level)]
    is_bump = (level == maximum_filter1d(level, 2 * width)) & (excess > np.log(_ABOVE_FLOOR))
    bumps = np.flatnonzero(is_bump)
    return bumps[np.argsort(-excess[bumps])[:_MOST_CANDIDATES]]


def carrier_in(band: Baseband) -> float | None:
    """Return the frequency of a carrier near a band's middle, to some hertz, if there is one.

    Its square has two lines, at twice the carrier plus and minus half the symbol rate. A tone, a
    pager or a weather satellite has no such pair.
    """
    size = scipy.fft.next_fast_len(round(_SEGMENT_S * band.samp_rate))
    frequency_hz = scipy.fft.fftfreq(size, 1 / band.samp_rate)
    spectra = scipy.fft.fft(band.samples[: len(band.samples) // size * size].reshape(-1, size))
    narrow = scipy.fft.ifft(spectra * (np.abs(frequency_hz) < HALF_WIDTH_HZ + _UNSURE_HZ / 2))
    power = np.sum(np.abs(scipy.fft.fft(narrow**2)).astype(float) ** 2, axis=0)
    power = uniform_filter1d(power, _BINS_CROSSED, mode="wrap")
    half_rate, reach = (
        round(hz * size / band.samp_rate) for hz in (SYMBOL_RATE / 2, 2 * _UNSURE_HZ)
    )
    doubled = np.arange(-reach, reach + 1)
    weaker = np.minimum(power[doubled + half_rate], power[doubled - half_rate])
    best = int(weaker.argmax())
    around = weaker[max(best - 4 * _BINS_CROSSED, 0) : best + 4 * _BINS_CROSSED]
    if not weaker[best] > _LINES_ABOVE_NOISE * np.median(around):
        return None
    return band.center_hz + float(frequency_hz[doubled[best]]) / 2
