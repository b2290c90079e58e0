"""Hands samples to a Python function."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.records import Array
from .kept import Kept
from .stream_tags import tagged_runs


class sample_tap(Kept, gr.sync_block):
    """Calls a function with each run of samples and its tags, until that returns False."""

    def __init__(self, callback: Callable[[Array, Mapping[str, float]], bool]) -> None:
        gr.sync_block.__init__(self, name="sample_tap", in_sig=[np.complex64], out_sig=None)
        self._callback = callback
        self.error: Exception | None = None
        self.has_ended = False

    def work(self, input_items: Any, output_items: Any) -> int:
        try:
            for tags, samples in tagged_runs(self, input_items[0]):
                if not self._callback(samples, tags):
                    return -1
        except Exception as error:
            self.error = error
            return -1
        return len(input_items[0])

    def stop(self) -> bool:
        self.has_ended = True
        return True
