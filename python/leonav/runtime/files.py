"""Sources that are files, or a pipe that is read like one: recordings, logs and tables."""

from __future__ import annotations

import os
from collections.abc import Iterator, Sequence
from contextlib import closing
from dataclasses import replace
from pathlib import Path
from typing import cast

import numpy as np

from ..config.source import SourceConfig
from ..core.errors import InputError
from ..core.records import Array, Input
from ..io.observations.inputs import TextInput, open_first, reception_in
from ..io.observations.streams import LineStream
from ..io.recordings.opening import Overrides, describe, open_recording
from ..io.recordings.samples import FORMATS, Recording, SampleReader
from ..io.recordings.sigmf import is_archive
from ..outputs.run import Log
from ..signals.monitor import WINDOW_S
from ..signals.reception import Reception
from ..signals.registry import DEFAULT, RECEPTIONS, reception_at, reception_of
from ..signals.stream import StreamDetector
from ..transport.text import InputFile
from .source import Source

_SAMPLES_AT_ONCE = 1 << 19


class FileSource(Source):
    """`done` says how far it has been read, of a `total` in the same unit if that is known."""

    kind, done = "", 0.0
    total: float | None = None

    def __init__(self, options: SourceConfig) -> None:
        super().__init__()
        self.options, self.title = options, ", ".join(options.inputs)
        self.is_live = options.inputs[0] == "-" or Path(options.inputs[0]).is_fifo()

    @property
    def description(self) -> list[str]:
        return [f"{self.kind}: {self.title}"]

    @property
    def files(self) -> tuple[Sequence[str], Sequence[str]]:
        return self.options.inputs, ()


class TextSource(FileSource):
    """Logs or tables, of which the `first` is open already."""

    def __init__(self, options: SourceConfig, first: InputFile | LineStream) -> None:
        super().__init__(options)
        self._input = TextInput(
            options.inputs,
            first,
            start_unix=options.start_unix,
            carrier_hz=options.carrier_hz,
            norad=options.norad,
            signal=options.signal,
            duration_s=options.duration_s,
            skip_s=options.skip_s,
            ppm=options.ppm or 0.0,
        )
        self.kind, self.total = self._input.kind, self._input.total_bytes
        self.is_quick = not self._input.live

    def records(self) -> Iterator[Input]:
        for record in self._input:
            self.done = self._input.position
            yield record


class RecordingSource(FileSource):
    """Samples, which it puts through their front end with no need of GNU Radio.

    With `any_band`, one that lacks every signal is not refused.
    """

    kind, is_quick = "recording", False

    def __init__(
        self, options: SourceConfig, first: InputFile | None, log: Log, any_band: bool = False
    ) -> None:
        super().__init__(options)
        self.recording, self._log = recording_of(options, first, any_band), log
        self.reception = reception_at(self.recording.pieces[0].center_freq)
        end_s = options.duration_s and options.skip_s + options.duration_s
        lengths_s = filter(None, (self.recording.duration_s, end_s))
        self.total = min(lengths_s, default=None)

    @property
    def description(self) -> list[str]:
        return [*super().description, *describe(self.recording)]

    def samples(self) -> Iterator[tuple[Array, dict[str, float]]]:
        """Yield the samples, with the tags that the Recording Source block would give them."""
        samples, recording = np.empty(_SAMPLES_AT_ONCE, np.complex64), self.recording
        options = self.options
        with closing(SampleReader(recording, options.duration_s, options.skip_s)) as reader:
            while count := reader.read(samples):
                tags = {
                    "rx_time": (recording.start_unix or 0.0) + reader.time_s,
                    "rx_since": reader.time_s,
                    "rx_rate": reader.piece.samp_rate or 0,
                    "rx_freq": reader.piece.center_freq or 0,
                }
                self.done = reader.end_s
                yield samples[:count], tags if reader.at_break else {}
        for warning in recording.warnings + reader.warnings:
            self._log.warn(warning)

    def records(self, start_time: str = "") -> Iterator[Input]:
        """`start_time` is the Burst Detector's."""
        # Nobody aims an antenna by a file, so its health need not be measured every second.
        every_s = 1.0 if self.is_live else WINDOW_S
        ppm = self.options.ppm or 0.0
        detector = StreamDetector(0, 0, start_time, ppm, ticks=True, report_every_s=every_s)
        for line in describe(self.recording):
            self._log.note(line)
        for samples, tags in self.samples():
            yield from cast(list[Input], detector.push(samples, tags))
        yield from cast(list[Input], detector.finish())
        if count := detector.counts["packets"]:
            good, title = detector.counts["good_packets"], self.reception.title
            self._log.note(f"{good} of {count} {title} packets passed their check")


def recording_of(
    options: SourceConfig, first: InputFile | None = None, any_band: bool = False
) -> Recording:
    """Return the recording that some options describe."""
    format = FORMATS.get(options.format or "")
    overrides = Overrides(options.rate_hz, options.center_hz, format, options.start_unix)
    wanted = reception_of(options.signal)
    recording = open_recording(options.inputs, overrides, first, any_band, wanted)
    if (length_s := recording.duration_s) and options.skip_s >= length_s:
        raise InputError(f"{recording.name}: lasts {length_s:.1f} s, so --skip leaves nothing")
    return recording


def is_text(options: SourceConfig, first: InputFile | None) -> bool:
    """Tell whether the input that begins with an open file is a log or a table."""
    if not first or options.format:
        return False
    # An archive that begins with its metadata looks like text.
    return first.is_text and not is_archive(first.path, first.head)


def open_files(options: SourceConfig, log: Log, any_band: bool = False) -> FileSource:
    """Return the source for some files, whatever they are."""
    first = open_first(options.inputs)
    if first and is_text(options, first):
        return TextSource(options, first)
    return RecordingSource(options, first, log, any_band)


def _reception_in(options: SourceConfig, path: str) -> Reception:
    own = replace(options, inputs=[path], signal=None)
    try:
        first = open_first([path])
        if first and is_text(own, first):
            first.close()
            return reception_in(path)
        return reception_at(recording_of(own, first, any_band=True).pieces[0].center_freq)
    except InputError:  # the error shows when the files are opened together
        return DEFAULT


def by_signal(options: SourceConfig) -> list[SourceConfig]:
    """Divide some files by the signals that they hold, since each has had a radio of its own."""
    if len(options.inputs) < 2 or not all(map(os.path.isfile, options.inputs)):
        return [options]
    held = {path: _reception_in(options, path) for path in options.inputs}
    if len(set(held.values())) == 1:
        return [options]
    wanted = (one for one in RECEPTIONS if options.signal in (None, one.signal.name))
    groups = ([path for path in options.inputs if held[path] is one] for one in wanted)
    return [replace(options, inputs=paths) for paths in groups if paths]
