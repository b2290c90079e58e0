"""Convert the PDUs of gr-iridium's Tagged Burst to PDU block into our own burst snippets."""

from __future__ import annotations

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import scipy.fft

from ....core.records import Array, Burst
from ....core.times import plausible_unix
from ....dsp.channelizer import overlapping
from ..channels import MAX_RATE, MIN_RATE, SYMBOL_S
from ..waveform import LONG_PREAMBLE

KEYS = ("sample_rate", "center_frequency", "relative_frequency")
WAY_IN = "feed the samples to the Burst Detector, or gr-iridium's log to the Observation Source"

_SNIPPET_RATE = 100e3
# How far that block's frequency may be from the preamble's.
_TONE_WITHIN_HZ = 12e3


def _narrowed(samples: Array, samp_rate: float, offset_hz: float) -> tuple[Array, float, float]:
    """Return the band around an offset, its rate, and the offset to which it is really tuned."""
    size = scipy.fft.next_fast_len(len(samples))
    bin_hz = samp_rate / size
    centre, kept = round(offset_hz / bin_hz), min(size, math.ceil(_SNIPPET_RATE / bin_hz))
    bins = centre + np.rint(scipy.fft.fftfreq(kept) * kept).astype(int)
    narrow = scipy.fft.ifft(scipy.fft.fft(samples, size)[bins % size])
    return narrow / (np.abs(narrow).max() or 1), kept * bin_hz, centre * bin_hz


class ForeignCuts:
    """Converts the PDUs of one stream."""

    def __init__(self) -> None:
        self._zero_ns: int | None = None

    def burst(self, fields: Mapping[str, Any]) -> Burst:
        """Return a PDU's burst, or raise ValueError."""
        numbers = [fields.get(key) for key in KEYS]
        if lacking := [k for k in KEYS if not isinstance(fields.get(k), (int, float))]:
            raise ValueError(f"a PDU with no {' or '.join(lacking)} cannot be measured; {WAY_IN}")
        samp_rate, center_freq, relative = np.array(numbers, float).tolist()
        samples = fields.get("samples", np.zeros(0))
        sound = MIN_RATE <= samp_rate <= MAX_RATE and 1e9 < center_freq < 2e9 and abs(relative) < 1
        if not (sound and np.isfinite(samples).all() and len(samples) > 4e-3 * samp_rate):
            raise ValueError(f"a PDU is too short or its band is not Iridium's; {WAY_IN}")
        narrow, rate, offset_hz = _narrowed(samples, samp_rate, relative * samp_rate)

        near = np.abs(tones_hz := scipy.fft.fftfreq(1024, 1 / rate)) < _TONE_WITHIN_HZ
        blocks = overlapping(narrow, round(LONG_PREAMBLE * SYMBOL_S * rate), 32)
        levels = np.abs(scipy.fft.fft(blocks, 1024))[:, near]
        # A time burst goes on with a second tone, as strong as its preamble.
        block = int(np.argmax(levels.max(axis=1) > 0.85 * levels.max()))

        stamp_ns = stamp if isinstance(stamp := fields.get("timestamp"), int) else 0
        if self._zero_ns is None:
            self._zero_ns = stamp_ns // 10**9 * 10**9 if plausible_unix(stamp_ns / 1e9) else 0
        return Burst(
            samples=narrow.astype(np.complex64),
            samp_rate=rate,
            center_freq=center_freq + offset_hz,
            start_s=(stamp_ns - self._zero_ns) / 1e9,
            tone_s=(32 * block / rate,),
            tone_hz=(float(tones_hz[near][levels[block].argmax()]),),
            start_unix=plausible_unix(self._zero_ns / 1e9),
        )
