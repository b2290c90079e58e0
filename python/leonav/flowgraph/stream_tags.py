"""The rx_time, rx_rate and rx_freq tags that radios and recordings put on a stream."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import Any

import pmt

from ..core.records import Array

_KEYS = ("rx_time", "rx_rate", "rx_freq")
# Our own tag marks a loss of samples whose length, in seconds, only the host's clock has measured.
_LOST = "rx_lost"
# Another tells how far into a recording its first sample is.
_SINCE = "rx_since"


def add_band_tags(block: Any, offset: int, samp_rate: float, center_freq: float) -> None:
    """Give the rate and the tuning of the samples from an offset on."""
    block.add_item_tag(0, offset, pmt.intern("rx_rate"), pmt.from_double(samp_rate))
    block.add_item_tag(0, offset, pmt.intern("rx_freq"), pmt.from_double(center_freq))


def add_tags(block: Any, offset: int, samp_rate: float, center_freq: float, time_s: float) -> None:
    """Describe the samples from an offset on, as gr-uhd does."""
    stamp = pmt.make_tuple(pmt.from_uint64(int(time_s)), pmt.from_double(time_s % 1))
    block.add_item_tag(0, offset, pmt.intern("rx_time"), stamp)
    add_band_tags(block, offset, samp_rate, center_freq)


def add_since_tag(block: Any, offset: int, since_s: float) -> None:
    """Say how much of a recording was skipped before its first sample."""
    block.add_item_tag(0, offset, pmt.intern(_SINCE), pmt.from_double(since_s))


def add_loss_tag(block: Any, offset: int, about_s: float) -> None:
    """Say that samples were lost before an offset, for about so long."""
    block.add_item_tag(0, offset, pmt.intern(_LOST), pmt.from_double(about_s))


def _value(tag: Any) -> float | None:
    parts = [tag.value]
    if pmt.is_tuple(tag.value):
        parts = [pmt.tuple_ref(tag.value, index) for index in range(pmt.length(tag.value))]
    if not all(pmt.is_real(p) or pmt.is_integer(p) or pmt.is_uint64(p) for p in parts):
        return None
    value = float(sum(pmt.to_python(part) for part in parts))
    return value if math.isfinite(value) else None


def tagged_runs(block: Any, samples: Array) -> Iterator[tuple[dict[str, float], Array]]:
    """Split a work call's input at its tags. Yield each run with the tags on its first sample."""
    first = block.nitems_read(0)
    at: dict[int, dict[str, float]] = {0: {}}
    for tag in block.get_tags_in_window(0, 0, len(samples)):
        key = pmt.symbol_to_string(tag.key) if pmt.is_symbol(tag.key) else ""
        if key in (*_KEYS, _LOST, _SINCE) and (value := _value(tag)) is not None:
            at.setdefault(tag.offset - first, {})[key] = value
    starts = sorted(at)
    for start, stop in zip(starts, [*starts[1:], len(samples)], strict=True):
        yield at[start], samples[start:stop]
