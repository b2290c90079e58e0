"""Write an observation table."""

from __future__ import annotations

import csv
from typing import IO

from ...core.records import Observation
from ...core.times import format_utc
from ...signals.iridium.system_time import frame_start_unix
from .tables import COLUMNS, FURTHER_COLUMNS, TUPLE_COLUMNS


def text_cell(text: str) -> str:
    """Return text such that a spreadsheet will not take it for a formula."""
    return "'" + text if text.startswith(("=", "+", "-", "@")) else text


class TableWriter:
    """Writes observations as CSV, flushing each row so that a crash loses none.

    The columns of `FURTHER_COLUMNS` are included only if `named`. Iridium's bursts need none.
    """

    def __init__(self, file: IO[str], named: bool = False, headed: bool = True) -> None:
        self._file = file
        columns = COLUMNS + FURTHER_COLUMNS if named else COLUMNS
        self._writer = csv.DictWriter(file, columns, extrasaction="ignore", lineterminator="\n")
        if headed:
            self._writer.writeheader()
        file.flush()

    def write(self, observation: Observation) -> None:
        """Add a row."""
        row, start = dict(vars(observation)), observation.start_unix
        for key, names in TUPLE_COLUMNS.items():
            row.update(zip(names, row[key] or (), strict=False))
        if observation.ephemeris_unix is not None:
            row["ephemeris_utc"] = format_utc(observation.ephemeris_unix, 0)
        for name, decimals in (
            ("time_s", 9),
            ("arrival_s", 9),
            ("arrival_sigma_s", 9),
            ("frequency_hz", 4),
        ):
            row[name] = None if row[name] is None else f"{row[name]:.{decimals}f}"
        for name in ("satellite", "receiver"):
            row[name] = text_cell(row[name] or "")
        if start is not None:
            row["time_utc"] = format_utc(start + observation.time_s, 6)
        if observation.frame is not None:
            row["frame_utc"] = format_utc(frame_start_unix(observation.frame, start), 2)
        self._writer.writerow(row)
        self._file.flush()
