"""The observation table as it grows: one file, or one for each day."""

from __future__ import annotations

from ...config.option import Option
from ...config.values import text
from ...core.records import Observation
from ...io.observations.daily_tables import DailyTables, is_folder
from ...io.observations.table_writer import TableWriter
from ...transport.files import check_new, open_output
from ...transport.outlet import Outlet
from ..output import KEPT, Kind
from ..run import Run
from ..threaded import Threaded


class _Table(Threaded):
    def __init__(self, target: str, run: Run) -> None:
        if is_folder(target):
            tables = DailyTables(target, run.named_rows)
            outlet = Outlet(target, tables.write, tables.close, run.is_live)
        else:
            file = open_output(target)
            outlet = Outlet(
                target, TableWriter(file, run.named_rows).write, file.close, run.is_live
            )
        super().__init__(outlet, run)

    def observe(self, observation: Observation) -> None:
        self.outlet.put(observation)


def _files(target: str) -> list[str]:
    if is_folder(target):
        return []
    check_new(target)
    return [target]


_HELP = "keep the observation table as it grows; a FOLDER/ gets one for each day"
_OPTION = Option("save", text, _HELP, "FILE.csv", group=KEPT)
KINDS = [Kind(_OPTION, _Table, files=_files, wants_every_fix=False, needs_only_fixes=False)]
