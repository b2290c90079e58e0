"""Open a command's input files, whatever they are."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Iterator
from contextlib import closing
from typing import cast

import numpy as np

from ..core.records import Array, Notice, Observation, Tick
from ..io.observations.inputs import TextInput, open_first
from ..io.observations.streams import LineStream
from ..io.recordings.opening import Overrides, describe, format_named, open_recording
from ..io.recordings.samples import Recording, SampleReader
from ..signals.registry import signal_named
from ..transport.text import Source
from . import console

_ROWS_BETWEEN_UPDATES = 100
_SAMPLES_AT_ONCE = 1 << 19


def open_input(options: Namespace, any_band: bool = False) -> Recording | TextInput:
    """Return a recording, or a log or table."""
    first = open_first(options.inputs)
    if first and first.is_text and not options.format:
        return text_input(options, first)
    return recording_of(options, first, any_band)


def text_input(options: Namespace, first: Source | LineStream) -> TextInput:
    """Return the log or the table that begins with an open file or a stream."""
    return TextInput(
        options.inputs,
        first,
        start_unix=options.start,
        carrier_hz=options.carrier,
        norad=options.norad,
        signal=options.signal,
        duration_s=options.duration,
        ppm=options.ppm,
    )


def recording_of(options: Namespace, first: Source | None, any_band: bool = False) -> Recording:
    """Return the recording that begins with an open file."""
    overrides = Overrides(options.rate, options.center, format_named(options.format), options.start)
    return open_recording(options.inputs, overrides, first, any_band, signal_named(options.signal))


def described(options: Namespace, source: Recording | TextInput) -> list[str]:
    """Return lines that say what the input is."""
    names = ", ".join(options.inputs)
    return (
        [f"recording: {names}", *describe(source)]
        if isinstance(source, Recording)
        else [f"{source.kind}: {names}"]
    )


def with_progress(source: TextInput, shown: bool = True) -> Iterator[Observation | Notice]:
    """Yield a log's or a table's records, under a progress bar."""
    with console.progress("reading", source.total_bytes, shown and not source.live) as advance:
        for count, record in enumerate(source):
            if count % _ROWS_BETWEEN_UPDATES == 0:
                advance(source.position)
            yield record


def tagged_samples(
    options: Namespace, recording: Recording, shown: bool = True
) -> Iterator[tuple[Array, dict[str, float]]]:
    """Yield a recording's samples and the tags that its block would give, under a progress bar."""
    samples = np.empty(_SAMPLES_AT_ONCE, np.complex64)
    with (
        closing(SampleReader(recording, options.duration)) as reader,
        console.progress("receiving", _total_s(options, recording), shown) as advance,
    ):
        while count := reader.read(samples):
            tags = {
                "rx_time": (recording.start_unix or 0.0) + reader.time_s,
                "rx_rate": reader.piece.samp_rate or 0,
                "rx_freq": reader.piece.center_freq or 0,
            }
            yield samples[:count], tags if reader.at_break else {}
            advance(reader.end_s)
    for text in recording.warnings + reader.warnings:
        console.warn(text)


def _total_s(options: Namespace, recording: Recording) -> float | None:
    return min(filter(None, (recording.duration_s, options.duration)), default=None)


def measured(
    options: Namespace, recording: Recording, shown: bool = True, start_time: str = ""
) -> Iterator[Observation | Notice | Tick]:
    """Yield what the front end measures in a recording, with no need of GNU Radio."""
    from ..signals.stream import StreamDetector

    detector = StreamDetector(0, 0, start_time, options.ppm, ticks=True, measures=True)
    for line in describe(recording):
        console.note(line)
    for samples, tags in tagged_samples(options, recording, shown):
        yield from cast(list[Observation | Notice | Tick], detector.push(samples, tags))
    yield from cast(list[Observation | Notice | Tick], detector.finish())
    if count := detector.counts["packets"]:
        console.note(f"{detector.counts['passed']} of {count} Orbcomm packets passed their check")


def records(
    options: Namespace, source: Recording | TextInput, shown: bool = True
) -> Iterator[Observation | Notice | Tick]:
    """Yield any input's records, under a progress bar if that is to be `shown`."""
    if isinstance(source, Recording):
        return measured(options, source, shown)
    return with_progress(source, shown)
