"""The report on a run, which is written at its end."""

from __future__ import annotations

from ...config.option import Option
from ...config.values import text
from ...core.errors import InputError
from ...transport.files import write_atomically
from ..output import OUTPUT, Kind, Output
from ..run import Run


class _Report(Output):
    def __init__(self, path: str, run: Run) -> None:
        self._path, self._run = path, run
        self._error: InputError | None = None

    @property
    def error(self) -> Exception | None:
        return self._error

    def finish(self, patient: bool) -> None:
        self.pause()

    def pause(self) -> None:
        from ...report.fix_report import fix_report  # its charts are slow to load

        run, config, fix = self._run, self._run.config, self._run.latest
        elements = config.tle if isinstance(config.tle, str) else "the default"
        inputs = [*run.inputs, f"elements: {elements}; solver: {config.solver}"]
        found = fix, run.history.fixes, run.candidate(), run.keeper.heard
        page = fix_report(*found, inputs, run.keeper.advice(fix), config.truth, run.trust.periods)
        try:
            write_atomically(self._path, page)
        except InputError as error:
            self._error = error


_OPTION = Option("report", text, "write a report", "FILE.html", group=OUTPUT)
KINDS = [Kind(_OPTION, _Report, needs_only_fixes=False)]
