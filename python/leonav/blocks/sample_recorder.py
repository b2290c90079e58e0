"""Keeps a live stream as SigMF, for `leonav live --record`."""

from __future__ import annotations

from typing import Any

import numpy as np
from gnuradio import gr

from ..errors import InputError
from ..formats.samples import SampleFormat
from ..formats.sigmf import SigmfWriter
from ..iridium.stream import StreamClock
from .stream_tags import tagged_runs


class sample_recorder(gr.sync_block):
    """Writes samples, and begins a capture at each gap or retune."""

    def __init__(
        self,
        path: str,
        format: SampleFormat,
        samp_rate: float,
        center_freq: float,
        description: str,
    ) -> None:
        gr.sync_block.__init__(self, name="sample_recorder", in_sig=[np.complex64], out_sig=None)
        self.error: Exception | None = None
        self._writer = SigmfWriter(path, format, samp_rate, description)
        self._clock = StreamClock(samp_rate, center_freq, "now")
        self._writer.capture(center_freq, None)  # so that the pair is whole if no sample comes

    def work(self, input_items: Any, output_items: Any) -> int:
        clock = self._clock
        try:
            for tags, samples in tagged_runs(self, input_items[0]):
                if clock.follow(tags):
                    self._writer.capture(
                        clock.center_freq, clock.start_unix and clock.start_unix + clock.now_s
                    )
                clock.count(len(samples))
                self._writer.write(samples)
        except (OSError, InputError) as error:
            self.error = InputError(f"the recording could not be written: {error}")
            return -1
        return len(input_items[0])

    def stop(self) -> bool:
        if self.error is None:
            self._writer.close()
        return True
