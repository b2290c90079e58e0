"""The Recording Source block."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
from gnuradio import gr

from ..config.source import SourceConfig
from ..config.values import each, text
from ..core.errors import InputError
from ..flowgraph.kept import Kept
from ..flowgraph.running import BUFFER_SAMPLES
from ..flowgraph.stream_tags import add_since_tag, add_tags
from ..io.recordings.samples import SampleReader
from ..runtime.files import recording_of


class recording_source(Kept, gr.sync_block):
    """Streams an I/Q recording of any supported form, and ends the flowgraph at its end.

    Output: complex samples, with rx_time, rx_rate and rx_freq tags at the start and after each gap
    or retune.

    Args:
        path: A file, or a list of the files of one run.
        samp_rate: Sample rate in S/s, or 0 for the file's own.
        center_freq: Centre frequency in Hz, or 0 for the file's own.
        sample_format: One that `--format` takes, such as "ci8", or "" for the file's own.
        start_time: UTC of the first sample, or "" for the file's own.
        duration: The seconds to play, or 0 for all.
        skip: The seconds to leave out before those.
    """

    def __init__(
        self,
        path: str | os.PathLike[str] | Sequence[str],
        samp_rate: float = 0,
        center_freq: float = 0,
        sample_format: str = "",
        start_time: str = "",
        duration: float = 0,
        skip: float = 0,
    ) -> None:
        gr.sync_block.__init__(self, name="recording_source", in_sig=None, out_sig=[np.complex64])
        if not (paths := each(text)(path)):
            raise InputError("the Recording Source needs a file")
        given = {
            "rate": samp_rate,
            "center": center_freq,
            "format": sample_format,
            "start": start_time,
            "skip": skip,
        }
        stated = {name: value for name, value in given.items() if value}
        options = SourceConfig.from_names(stated, inputs=paths)
        self.recording, self._logged = recording_of(options), 0
        self._reader = SampleReader(self.recording, duration or None, options.skip_s)
        self.set_min_output_buffer(0, BUFFER_SAMPLES)

    def work(self, input_items: Any, output_items: Any) -> int:
        reader = self._reader
        try:
            count = reader.read(output_items[0])
        except InputError as error:
            gr.logger(self.alias()).error(str(error))
            return -1
        warnings = self.recording.warnings + reader.warnings
        for warning in warnings[self._logged :]:
            gr.logger(self.alias()).warn(warning)
        self._logged = len(warnings)
        if count and reader.at_break:
            time_s = (self.recording.start_unix or 0.0) + reader.time_s
            piece = reader.piece
            if reader.time_s and not self.nitems_written(0):
                add_since_tag(self, 0, reader.time_s)
            add_tags(
                self, self.nitems_written(0), piece.samp_rate or 0, piece.center_freq or 0, time_s
            )
        return count or -1
