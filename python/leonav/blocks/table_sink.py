"""The Table Sink block."""

from __future__ import annotations

from collections.abc import Iterable
from dataclasses import replace
from typing import get_args

from ..core.records import Input, Observation, Record
from ..io.observations.table_writer import TableWriter
from ..transport.files import open_output
from .message_block import MessageBlock


class table_sink(MessageBlock):
    """Keeps the observation table as it grows. Each row is on disk before the next is taken.

    Input `in`: the Doppler Estimator's observations.

    Args:
        path: The CSV file to write.
    """

    def __init__(self, path: str) -> None:
        MessageBlock.__init__(self, "table_sink", get_args(Input), out_ports=())
        self._path, self._file = path, open_output(path)
        self._writer = TableWriter(self._file, named=True)
        self._first_segment = self._next_segment = 0

    def renew(self) -> None:
        self._file, self._first_segment = open_output(self._path, "a"), self._next_segment
        self._writer = TableWriter(self._file, named=True, headed=False)

    def process(self, record: Input) -> Iterable[Record]:
        if isinstance(record, Observation):
            segment = self._first_segment + record.segment
            self._next_segment = max(self._next_segment, segment + 1)
            self._writer.write(replace(record, segment=segment))
        return ()

    def flush(self) -> Iterable[Record]:
        self._file.close()
        return ()
