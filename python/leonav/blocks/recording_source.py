"""The Recording Source block."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.errors import InputError
from ..core.times import parse_utc
from ..flowgraph.kept import Kept
from ..flowgraph.stream_tags import add_tags
from ..io.recordings.opening import Overrides, format_named, open_recording
from ..io.recordings.samples import Recording, SampleReader

# Python blocks cost time for each call, so they want few calls with many samples.
BUFFER_SAMPLES = 1 << 20


class recording_source(Kept, gr.sync_block):
    """Streams an I/Q recording of any supported form, and ends the flowgraph at its end.

    Output: complex samples, with rx_time, rx_rate and rx_freq tags at the start and after each gap
    or retune.

    Args:
        path: A file, or a list of the files of one run.
        samp_rate: Sample rate in S/s, or 0 for the file's own.
        center_freq: Centre frequency in Hz, or 0 for the file's own.
        sample_format: "cu8", "ci8", "ci16" or "cf32", or "" for the file's own.
        start_time: UTC of the first sample, or "" for the file's own.
        duration: The seconds to play, or 0 for all.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Sequence[str] | Recording,
        samp_rate: float = 0,
        center_freq: float = 0,
        sample_format: str = "",
        start_time: str = "",
        duration: float = 0,
    ) -> None:
        gr.sync_block.__init__(self, name="recording_source", in_sig=None, out_sig=[np.complex64])
        if not isinstance(path, Recording):
            start_unix = parse_utc(start_time) if start_time else None
            overrides = Overrides(
                samp_rate or None, center_freq or None, format_named(sample_format), start_unix
            )
            paths = [path] if isinstance(path, (str, os.PathLike)) else path
            path = open_recording([os.fspath(one) for one in paths], overrides)
        self.recording = path
        self.error: Exception | None = None
        self.logs_input_errors = True
        self._logged = 0
        self._reader = SampleReader(path, duration or None)
        self.set_min_output_buffer(0, BUFFER_SAMPLES)

    @property
    def elapsed_s(self) -> float:
        """The recording's time so far."""
        return self._reader.end_s

    @property
    def warnings(self) -> list[str]:
        """What has been found wrong with the files so far."""
        return self.recording.warnings + self._reader.warnings

    def work(self, input_items: Any, output_items: Any) -> int:
        reader = self._reader
        try:
            count = reader.read(output_items[0])
        except InputError as error:
            self.error = error
            if self.logs_input_errors:
                gr.logger(self.alias()).error(str(error))
            return -1
        if self.logs_input_errors:
            for text in self.warnings[self._logged :]:
                gr.logger(self.alias()).warn(text)
            self._logged = len(self.warnings)
        if count and reader.at_break:
            time_s = (self.recording.start_unix or 0.0) + reader.time_s
            piece = reader.piece
            add_tags(
                self, self.nitems_written(0), piece.samp_rate or 0, piece.center_freq or 0, time_s
            )
        return count or -1
