"""Open a command's input files, whatever they are."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import closing
from typing import TYPE_CHECKING, Any

import numpy as np

from ..io.observations.inputs import TextInput, open_first
from ..io.recordings.opening import Overrides, describe, format_named, open_recording
from ..io.recordings.samples import Recording, SampleReader
from ..records import Array, Fix, Notice, Observation
from . import console

if TYPE_CHECKING:  # logs and tables need no GNU Radio
    from ..blocks.back_end import BackEnd

_ROWS_BETWEEN_UPDATES = 100
_SAMPLES_AT_ONCE = 1 << 19


def open_input(options: Namespace, any_band: bool = False) -> Recording | TextInput:
    """Return a recording, or a log or table."""
    first = open_first(options.inputs)
    if first and first.is_text and not options.format:
        return TextInput(
            options.inputs,
            first,
            start_unix=options.start,
            carrier_hz=options.carrier,
            duration_s=options.duration,
            ppm=options.ppm,
        )
    overrides = Overrides(options.rate, options.center, format_named(options.format), options.start)
    return open_recording(options.inputs, overrides, first, any_band)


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


def play(
    options: Namespace,
    recording: Recording,
    back_end: BackEnd[Any],
    callback: Callable[[Fix], object],
    shown: bool = True,
) -> bool:
    """Run a recording through the blocks. Tell whether the user stopped the run."""
    from ..blocks.burst_detector import FrontEnd
    from ..blocks.recording_source import recording_source
    from .flowgraph import Flowgraph

    source = recording_source(recording, duration=options.duration or 0)
    graph = Flowgraph(source)
    graph.add_chain(FrontEnd(ppm=options.ppm, ticks=True), back_end, callback)
    for line in describe(recording):
        console.note(line)
    with console.progress("receiving", _total_s(options, recording), shown) as advance:
        graph.run(lambda: advance(source.elapsed_s))
    for text in source.warnings:
        console.warn(text)
    if graph.interrupted:
        console.warn(f"stopped after {source.elapsed_s:.0f} s of the recording")
    return graph.interrupted
