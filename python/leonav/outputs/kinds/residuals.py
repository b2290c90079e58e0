"""The file of residuals."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable
from dataclasses import replace

from ...config.option import Option
from ...config.receiver import Config
from ...config.values import text
from ...io.observations.table_writer import text_cell
from ...navigation.residuals import COLUMNS, Residual, ResidualLog
from ...transport.files import TextOutput
from ...transport.outlet import Outlet
from ..output import OUTPUT, Kind
from ..run import Run
from ..threaded import Threaded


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


class _Residuals(Threaded):
    """A live run writes each row once it has settled, and any other run writes all at its end."""

    def __init__(self, path: str, run: Run) -> None:
        writer = ResidualWriter(path)
        super().__init__(Outlet(path, writer.write, writer.close, run.is_live), run)
        self._log = run.config.residuals
        if self._log and run.is_live:
            self._log.on_settled = self.outlet.put

    def end(self) -> None:
        log, self._log = self._log, None
        if log:
            self.outlet.put(log.rows())
        super().end()


def _with_log(config: Config, path: str) -> Config:
    return replace(config, residuals=ResidualLog())


_HELP = "write each observation's satellite and residual"
_OPTION = Option("residuals", text, _HELP, "FILE.csv", group=OUTPUT)
KINDS = [
    Kind(_OPTION, _Residuals, configure=_with_log, wants_every_fix=False, needs_only_fixes=False)
]
