"""A source block for a radio at the end of a link, which is made again whenever it drops."""

from __future__ import annotations

import time
from typing import Any, Protocol

import numpy as np
from gnuradio import gr

from ..core.errors import InputError
from ..flowgraph.kept import Kept
from ..flowgraph.stream_tags import add_band_tags, add_loss_tag
from ..io.recordings.samples import SampleFormat
from ..transport.connections import RETRY_S

_IDLE_S = 0.1


class Link(Protocol):
    """A connection to a radio. Any method but `close` raises OSError when it fails."""

    name: str
    format: SampleFormat

    def open(self) -> None:
        """Connect, and set the radio up."""

    def read(self) -> tuple[bytes, bool]:
        """Return the next whole samples, and whether the radio has lost some before them."""

    def close(self) -> None:
        """Disconnect."""


def failure_text(link: Link, error: OSError) -> str:
    """Return a link's failure in words."""
    return f"{link.name}: {error.strerror or error}"


class LinkSource(Kept, gr.sync_block):
    """Streams a link's samples. `problem` says why none come, while none do.

    Its first sample is tagged with its `band`, as those of GNU Radio's own radios are.
    """

    def __init__(self, link: Link) -> None:
        gr.sync_block.__init__(self, name="link_source", in_sig=None, out_sig=[np.complex64])
        try:
            link.open()
        except OSError as error:
            link.close()
            raise InputError(f"cannot use {failure_text(link, error)}") from None
        self.problem, self._link, self._left = "", link, memoryview(b"")
        self.band: tuple[float, float] | None = None
        self._read_s = self._retry_s = time.monotonic()

    def _read(self) -> None:
        if self.problem:
            self._link.open()
        data, has_lost = self._link.read()
        if self.problem or has_lost:
            away_s = time.monotonic() - self._read_s if self.problem else 0.0
            add_loss_tag(self, self.nitems_written(0), away_s)
        self.problem, self._left, self._read_s = "", memoryview(data), time.monotonic()

    def work(self, input_items: Any, output_items: Any) -> int:
        if time.monotonic() < self._retry_s:
            time.sleep(_IDLE_S)
            return 0
        try:
            if not self._left:
                self._read()
        except OSError as error:
            self._link.close()
            self.problem, self._retry_s = (
                failure_text(self._link, error),
                time.monotonic() + RETRY_S,
            )
        format = self._link.format
        count = min(len(self._left) // format.size, len(output_items[0]))
        format.convert(self._left[: count * format.size], output_items[0][:count])
        self._left = self._left[count * format.size :]
        if count and self.band and not self.nitems_written(0):
            add_band_tags(self, 0, *self.band)
        return count

    def stop(self) -> bool:
        self._link.close()
        return True
