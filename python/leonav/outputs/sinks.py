"""Every place that fixes can be written to, behind one interface."""

from __future__ import annotations

import json
import math
import os
import time
from dataclasses import replace
from typing import Protocol

from ..core.errors import InputError
from ..core.records import Fix, plain
from ..report.freshness import LatestResult
from ..report.history import History
from ..transport.files import TextOutput, check_writable, write_atomically
from ..transport.outlet import Outlet
from .maps import MAP_FORMATS
from .nmea import NmeaWriter
from .nmea_sentences import NmeaStyle

SINK_KINDS = ("nmea", "jsonl", *MAP_FORMATS)
_MAP_INTERVAL_S = 1.0
_REPEAT_S = 2.0


class FixWriter(Protocol):
    """Takes fixes until it is closed."""

    def write(self, fix: Fix) -> None:
        """Take the next result."""

    def close(self) -> None:
        """Finish the output."""


def fix_json(fix: Fix, **extra: object) -> str:
    """Return a result as one line of JSON."""
    return json.dumps({**vars(fix), **extra}, allow_nan=False, default=plain)


class _JsonLinesWriter:
    def __init__(self, path: str, append: bool) -> None:
        self._output = TextOutput(path, append)

    def write(self, fix: Fix) -> None:
        self._output.write(fix_json(fix) + "\n")

    def close(self) -> None:
        self._output.close()


class _MapWriter:
    """Keeps a file at the latest result, with the track so far until a smoothed one comes."""

    def __init__(self, kind: str, path: str) -> None:
        check_writable(path)
        self._render, self._path = MAP_FORMATS[kind], path
        self._unwritten: Fix | None = None
        self._history = History()
        # A pipe or a device cannot be rewritten, so it gets the last result alone.
        rewritable = os.path.isfile(path) or not os.path.exists(path)
        self._due = 0.0 if rewritable else float("inf")

    def write(self, fix: Fix) -> None:
        self._unwritten = fix
        if fix.speed_m_s is not None:
            self._history.add(fix)
        if (began := time.monotonic()) >= self._due:
            self.close()
            # A long track takes a while to write, and must leave the receiver its time.
            self._due = began + max(_MAP_INTERVAL_S, 30 * (time.monotonic() - began))

    def close(self) -> None:
        if fix := self._unwritten:
            fix = replace(fix, track=fix.track or self._history.track())
            write_atomically(self._path, self._render(fix))
            self._unwritten = None


def open_sink(
    kind: str, target: str, append: bool = False, style: NmeaStyle | None = None
) -> FixWriter:
    """Open one of `SINK_KINDS`."""
    if kind == "nmea":
        return NmeaWriter(target, append, style)
    if kind == "jsonl":
        return _JsonLinesWriter(target, append)
    if kind in MAP_FORMATS:
        return _MapWriter(kind, target)
    raise InputError(f"the kind of sink must be one of {', '.join(SINK_KINDS)}, not {kind!r}")


class FixOutlet(Outlet[Fix]):
    """A sink in a thread of its own.

    If it `ages` and results stop coming, it gives the last one again and again at its true age.
    """

    def __init__(self, writer: FixWriter, target: str, live: bool, ages: bool) -> None:
        self.writer, self._ages, self._repeated_s = writer, ages, -math.inf
        self._latest = LatestResult(Fix("no_fix"))
        name = "standard output" if target == "-" else target
        super().__init__(name, writer.write, writer.close, live)

    def put(self, item: Fix) -> None:
        self._latest.take(item)
        super().put(item)

    def when_idle(self) -> Fix | None:
        fix, now_s = self._latest.now, time.monotonic()
        if not self._ages or fix is self._latest.as_given or now_s - self._repeated_s < _REPEAT_S:
            return None
        self._repeated_s = now_s
        return fix

    def after_stall(self, item: Fix, waited_s: float) -> Fix:
        if not self._ages or item.age_s is None or item.final:
            return item
        return replace(item, age_s=round(item.age_s + waited_s, 1))
