"""The Doppler Estimator: snippets in, observations out."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import replace

from ....core.records import Array, Burst, Observation
from .. import channels, coding, headers
from ..channels import SYMBOL_S
from ..headers import Header
from ..signal import IRIDIUM
from ..waveform import LONG_PREAMBLE, SHORT_PREAMBLE, known_symbols, nearest_turns
from . import aided_detection
from .demodulator import Demodulated, demodulate, remodulate
from .soft_decoder import decode_soft, pairs_of

_HEADER_SYMBOLS = headers.BROADCAST_TYPE_SYMBOLS + 2 * headers.BROADCAST_BLOCK_SYMBOLS
_ROUNDS = 3
_MIN_ESN0 = 10**0.1


class _Snippet:
    """A snippet's bursts, which are demodulated in turn, each with the others subtracted."""

    def __init__(self, burst: Burst) -> None:
        self.burst = burst
        self.found: dict[int, Demodulated] = {}
        self._copies: dict[int, Array] = {}

    def alone(self, which: int) -> Burst:
        """Return the snippet with only one of its tones."""
        if len((burst := self.burst).tone_s) == 1:
            return burst
        self.found.pop(which, None)
        self._copies.pop(which, None)
        samples = burst.samples - sum(self._copies.values())
        return replace(
            burst, samples=samples, tone_s=burst.tone_s[which:], tone_hz=burst.tone_hz[which:]
        )

    def take(self, which: int, found: Demodulated | None) -> None:
        """Keep what was found at a tone."""
        if found:
            self.found[which] = found
            if len(self.burst.tone_s) > 1:
                self._copies[which] = remodulate(found, self.burst)


def _separate(snippets: list[_Snippet]) -> None:
    for _ in range(_ROUNDS):
        for which in range(max((len(snippet.burst.tone_s) for snippet in snippets), default=0)):
            some = [snippet for snippet in snippets if which < len(snippet.burst.tone_s)]
            results = demodulate([snippet.alone(which) for snippet in some], LONG_PREAMBLE)
            for snippet, found in zip(some, results, strict=True):
                snippet.take(which, found)
        snippets = [snippet for snippet in snippets if len(snippet.found) > 1]


def _header(found: Demodulated, frequency_hz: float) -> Header | None:
    if found.preamble == SHORT_PREAMBLE:
        return Header("other")
    before = len(known_symbols(LONG_PREAMBLE)) - 1
    symbols = found.symbols[before : before + 1 + _HEADER_SYMBOLS]

    pairs = pairs_of(nearest_turns(symbols))

    def read(first: int, count: int) -> int | None:
        if len(block := pairs[first : first + count]) < count or found.esn0 < _MIN_ESN0:
            return None
        if coding.is_whole(block):
            return coding.decode_block(block)
        return decode_soft(symbols[first : first + count + 1], found.esn0)

    # Time/location bursts go on with plain carrier, which shows even when no symbol is safe.
    span = headers.RING_HEADER_SYMBOLS
    may_be_time = channels.is_simplex(frequency_hz) and len(symbols) > span
    if may_be_time and abs(symbols[1 : 1 + span].sum()) > 0.7 * span:
        return Header("time")
    return headers.read_header(frequency_hz, pairs, read)


def _observation(found: Demodulated, burst: Burst, header: Header | None) -> Observation | None:
    frequency_hz, first_s = burst.center_freq + found.offset_hz, burst.start_s + found.first_s
    header = header or _header(found, frequency_hz) or (Header("other") if burst.clip else None)
    if header is None:
        return None
    return Observation(
        time_s=round(first_s + found.middle * SYMBOL_S, 9),
        frequency_hz=round(frequency_hz, 4),
        sigma_hz=max(round(found.sigma_hz, 4), 0.001),
        snr_db=round(10 * math.log10(found.esn0), 1),
        arrival_s=round(first_s + found.preamble * SYMBOL_S, 9),
        arrival_sigma_s=round(found.arrival_sigma_s, 9),
        start_unix=burst.start_unix,
        segment=burst.segment,
        signal=IRIDIUM.name,
        **vars(header),
    )


def measure_each(bursts: Sequence[Burst]) -> list[list[Observation]]:
    """Return the frequency, time and header of the downlink bursts in each snippet.

    Traffic is skipped, unless the snippet is a clip: then its time and frequency alone are
    measured.
    """
    snippets = [_Snippet(burst) for burst in bursts]
    _separate([snippet for snippet in snippets if not snippet.burst.expected])
    expected = [snippet for snippet in snippets if snippet.burst.expected]
    for snippet, alert in zip(
        expected, aided_detection.demodulate([c.burst for c in expected]), strict=True
    ):
        snippet.take(0, alert)
    results = []
    for snippet in snippets:
        if snippet.burst.clip and not snippet.found:
            snippet.take(0, *demodulate([snippet.burst], SHORT_PREAMBLE))
        header = Header("ring") if snippet.burst.expected else None
        found = sorted(snippet.found.values(), key=lambda one: one.first_s)
        results.append([o for one in found if (o := _observation(one, snippet.burst, header))])
    return results


def measure(burst: Burst) -> list[Observation]:
    """Return the observations in one snippet."""
    return measure_each([burst])[0]
