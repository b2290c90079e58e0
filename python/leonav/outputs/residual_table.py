"""The file of residuals."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable

from ..io.observations.table_writer import text_cell
from ..navigation.residuals import COLUMNS, Residual
from ..transport.files import TextOutput


class ResidualWriter:
    """Writes rows as CSV. What is unknown is empty, and `used` is 1 or 0."""

    def __init__(self, path: str) -> None:
        self._output, self._header = TextOutput(path), ",".join(COLUMNS) + "\n"

    def write(self, rows: Iterable[Residual]) -> None:
        """Add some rows."""
        text = io.StringIO()
        writer = csv.DictWriter(text, COLUMNS, lineterminator="\n")
        for row in rows:
            name = text_cell(row["satellite"] or "")
            writer.writerow({**row, "used": int(row["used"]), "satellite": name})
        self._output.write(self._header + text.getvalue())
        self._header = ""

    def close(self) -> None:
        """Close the file."""
        self._output.close()
