"""Keeps a live stream as SigMF, for `leonav live --record`."""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.errors import InputError
from ..dsp.stream_clock import StreamClock
from ..io.recordings.samples import SampleFormat
from ..io.recordings.sigmf_writer import SigmfWriter
from .stream_tags import tagged_runs


class sample_recorder(gr.sync_block):
    """Writes samples, and begins a capture at each gap or retune.

    If the file cannot be written, `failure` says why, and `on_failure` is told. The samples are
    then thrown away, so that the receiver beside it goes on.
    """

    def __init__(
        self,
        path: str,
        format: SampleFormat,
        samp_rate: float,
        center_freq: float,
        description: str,
    ) -> None:
        gr.sync_block.__init__(self, name="sample_recorder", in_sig=[np.complex64], out_sig=None)
        self.failure: InputError | None = None
        self.on_failure: Callable[[str], object] = str
        self._writer = SigmfWriter(path, format, samp_rate, description)
        self._clock = StreamClock(samp_rate, center_freq, "now")
        self._writer.capture(center_freq, None)  # so that the pair is whole if no sample comes

    def work(self, input_items: Any, output_items: Any) -> int:
        clock = self._clock
        if self.failure:
            return len(input_items[0])
        try:
            for tags, samples in tagged_runs(self, input_items[0]):
                if clock.follow(tags):
                    self._writer.capture(
                        clock.center_freq, clock.start_unix and clock.start_unix + clock.now_s
                    )
                clock.count(len(samples))
                self._writer.write(samples)
        except (OSError, InputError) as error:
            self.failure = InputError(f"the recording has stopped: {error}")
            self.on_failure(str(self.failure))
        return len(input_items[0])

    def stop(self) -> bool:
        self._writer.close()
        return True
