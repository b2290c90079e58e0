"""Every place that fixes can be written to, behind one interface."""

from __future__ import annotations

import json
import os
import sys
import time
from dataclasses import replace
from typing import Protocol

from ..errors import InputError
from ..records import Fix, plain
from .history import History
from .maps import MAP_FORMATS
from .nmea import NmeaWriter
from .output import check_writable, open_output, write_atomically

SINK_KINDS = ("nmea", "jsonl", *MAP_FORMATS)
_MAP_INTERVAL_S = 1.0


class FixWriter(Protocol):
    """Takes fixes until it is closed."""

    def write(self, fix: Fix) -> None:
        """Take the next result."""

    def close(self) -> None:
        """Finish the output."""


def fix_json(fix: Fix, **extra: object) -> str:
    """Return a result as one line of JSON."""
    return json.dumps(plain({**vars(fix), **extra}), allow_nan=False)


class _JsonLinesWriter:
    def __init__(self, path: str, append: bool) -> None:
        self._file = sys.stdout if path == "-" else open_output(path, "a" if append else "w")

    def write(self, fix: Fix) -> None:
        print(fix_json(fix), file=self._file, flush=True)

    def close(self) -> None:
        if self._file is not sys.stdout:
            self._file.close()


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


def open_sink(kind: str, target: str, append: bool = False) -> FixWriter:
    """Open one of `SINK_KINDS`."""
    if kind == "nmea":
        return NmeaWriter("/dev/stdout" if target == "-" else target, append or target == "-")
    if kind == "jsonl":
        return _JsonLinesWriter(target, append)
    if kind in MAP_FORMATS:
        return _MapWriter(kind, target)
    raise InputError(f"the kind of sink must be one of {', '.join(SINK_KINDS)}, not {kind!r}")
