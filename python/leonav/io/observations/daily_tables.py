"""Observation tables in a folder, a new one for each day and each run."""

from __future__ import annotations

import itertools
import os
import time
from typing import IO

from ...core.constants import DAY_S
from ...core.records import Observation
from ...core.times import format_utc
from ...transport.compression import reading
from ...transport.files import check_writable, open_output
from .table_writer import TableWriter


def is_folder(path: str) -> bool:
    """Tell whether a name for `--save` means a folder."""
    return path.endswith(os.sep) or os.path.isdir(path)


class DailyTables:
    """Names each table by the UTC of its first row, and never overwrites one.

    `named` is the `TableWriter`'s.
    """

    def __init__(self, folder: str, named: bool = False) -> None:
        with reading(folder):
            os.makedirs(folder, exist_ok=True)
        check_writable(os.path.join(folder, "table.csv"))
        self._folder, self._named, self._day = folder, named, -1.0
        self._file: IO[str] | None = None

    def write(self, observation: Observation) -> None:
        """Add a row."""
        start_unix = observation.start_unix
        unix = time.time() if start_unix is None else start_unix + observation.time_s
        if unix // DAY_S > self._day:
            self.close()
            stem = os.path.join(self._folder, "leonav_" + format_utc(unix // 1, 0).replace(":", ""))
            names = (f"{stem}_{n}.csv" if n > 1 else f"{stem}.csv" for n in itertools.count(1))
            self._file = open_output(next(name for name in names if not os.path.lexists(name)), "x")
            self._day, self._table = unix // DAY_S, TableWriter(self._file, self._named)
        self._table.write(observation)

    def close(self) -> None:
        """Close the present table."""
        if self._file:
            self._file.close()
