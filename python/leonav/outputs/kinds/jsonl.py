"""Every result as a line of JSON."""

from __future__ import annotations

from ...core.records import Fix, fix_json
from ...transport.files import TextOutput
from ..output import Kind, Output, sink_option
from ..run import Run
from ..threaded import Sink


class _JsonLinesWriter:
    def __init__(self, path: str, append: bool) -> None:
        self._output = TextOutput(path, append)

    def write(self, fix: Fix) -> None:
        self._output.write(fix_json(fix) + "\n")

    def close(self) -> None:
        self._output.close()


def _open(target: str, run: Run) -> Output:
    return Sink(_JsonLinesWriter(target, run.resumes), target, run)


KINDS = [Kind(sink_option("jsonl", "write every result as a line of JSON"), _open)]
