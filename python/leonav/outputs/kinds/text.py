"""Results as lines for people."""

from __future__ import annotations

import math

from ...core.records import Fix
from ...report import words
from ...transport.files import TextOutput
from ..output import Kind, Output, sink_option
from ..run import Run
from ..threaded import Sink

_EVERY_S = 10.0


def _remarks(fix: Fix) -> list[str]:
    """Return a result's alarms, its warnings, and any fault of its samples."""
    faults = (
        f"{one['signal']}: {one['verdict']}; {one['change']}"
        for one in words.each_health(fix)
        if one["cause"] not in ("none", "short", "stalled")
    )
    return [
        *(f"ALARM: {one['text']}" for one in fix.alarms if one["active"]),
        *(f"warning: {text}" for text in (*fix.warnings, *faults)),
    ]


class _TextWriter:
    """Writes a result when its kind changes, or after some seconds, and each remark that is new."""

    def __init__(self, path: str, append: bool) -> None:
        self._output = TextOutput(path, append)
        self._written_s, self._kind = -math.inf, tuple[object, ...]()
        self._remarks: list[str] = []

    def write(self, fix: Fix) -> None:
        now_s, kind = fix.elapsed_s or 0.0, (fix.status, fix.position_source, fix.gnss_check)
        before, self._remarks = self._remarks, _remarks(fix)
        lines = [line for line in self._remarks if line not in before]
        if fix.final:
            lines += words.summary(fix)
        elif kind != self._kind or now_s >= self._written_s + _EVERY_S:
            self._written_s, self._kind = now_s, kind
            lines.append(" | ".join([words.headline(fix), *words.gnss_lines(fix)]))
        self._output.write("".join(f"{now_s:6.0f} s  {words.printable(line)}\n" for line in lines))

    def close(self) -> None:
        self._output.close()


def _open(target: str, run: Run) -> Output:
    return Sink(_TextWriter(target, run.resumes), target, run)


KINDS = [
    Kind(sink_option("text", "write the results, the warnings and the alarms in words"), _open)
]
