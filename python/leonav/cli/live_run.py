"""What a live run has whatever its source: its displays, and the table that it keeps."""

from __future__ import annotations

import os
import time
from argparse import Namespace
from collections.abc import Callable, Iterator
from contextlib import ExitStack, closing, contextmanager
from dataclasses import replace

from ..core.errors import InputError
from ..core.records import Observation
from ..io.observations.daily_tables import DailyTables, is_folder
from ..io.observations.table_writer import TableWriter
from ..io.recordings.sigmf import stem_of
from ..orbits.source import ElementSource
from ..report.live_page import LivePage
from ..report.state import ReceiverState, StateKeeper
from ..report.tiles import Tiles
from ..report.web_server import WebServer
from ..signals.bands import signal_at
from ..signals.iridium.signal import IRIDIUM
from ..signals.registry import signal_named
from ..transport.files import open_output
from ..transport.outlet import Outlet
from . import console
from .dashboard import dashboard
from .outputs import Results, T
from .settings import check_outputs, uses_elements

STOPPED = "it was stopped"
# A page that has asked within this time is still open, and is given as long to learn of the end.
_PAGE_OPEN_S = 3.0


def check_saved_files(options: Namespace) -> None:
    """A sky cannot be heard twice, so what an earlier run kept is never overwritten."""
    table = None if options.save and is_folder(options.save) else options.save
    kept = [table, options.record and stem_of(options.record) + ".sigmf-data"]
    for path in filter(None, kept):
        if os.path.isfile(path) and os.path.getsize(path):
            raise InputError(f"{path}: exists already; choose another name")
    check_outputs(kept, [options.tle, *options.inputs])


def _saved_table(target: str, named: bool) -> Outlet[Observation]:
    if is_folder(target):
        tables = DailyTables(target, named)
        return Outlet(target, tables.write, tables.close, live=True)
    file = open_output(target)
    return Outlet(target, TableWriter(file, named).write, file.close, live=True)


class LiveRun:
    """Use it in a `with` statement, which serves the page. `title` describes the source.

    An error that leaves the statement is shown on the page as the reason for the end.
    """

    def __init__(
        self, options: Namespace, results: Results, title: str, elements: ElementSource
    ) -> None:
        self._options, self._results, self._title = options, results, title
        self._signal = signal = signal_named(options.signal) or signal_at(options.center or 0)
        self._keeper = StateKeeper(
            results.heard, lambda: elements.latest, uses_elements(options), signal
        )
        self._table: Outlet[Observation] | None = None
        self._server: WebServer | None = None
        self._stack = ExitStack()

    def __enter__(self) -> LiveRun:
        options, results = self._options, self._results
        web, tiles = getattr(options, "web", None), getattr(options, "tiles", None)
        if tiles and not web:
            raise InputError("--tiles is for the live page, so it needs --web")
        if web:
            shown = self.state, lambda: results.history.fixes, results.heard
            page = LivePage(
                self._title, *shown, Tiles(tiles) if tiles else None, results.earlier_track
            )
            self._server = self._stack.enter_context(closing(WebServer(web, page.answer)))
            console.note(f"the page is at {' and '.join(self._server.urls)}")
        if getattr(options, "save", None):
            is_one_radio = options.device and not getattr(options, "second", None)
            is_iridium_alone = is_one_radio and self._signal is IRIDIUM
            self._table = _saved_table(options.save, named=not is_iridium_alone)
            results.outlets.append(self._table)
        return self

    def __exit__(self, kind: object, error: BaseException | None, *_: object) -> None:
        with self._stack:
            if error and not self._keeper.ending:
                is_stop = isinstance(error, KeyboardInterrupt)
                self._keeper.ending = STOPPED if is_stop else str(error) or repr(error)
            if self._server and time.monotonic() - self._server.asked_s < _PAGE_OPEN_S:
                time.sleep(_PAGE_OPEN_S)

    def state(self) -> ReceiverState:
        """Return the receiver's state now."""
        return self._keeper.state(self._results.latest)

    def take(self, record: T) -> T:
        """Note one of the source's records, keep it if it is an observation, and return it."""
        self._results.heard.take(record)
        if self._table and isinstance(record, Observation):
            self._table.put(record)
        return record

    def _take_problem(self, problem: str) -> None:
        if problem and not self._keeper.source_problem:
            console.warn(f"{problem}; waiting for it to come back")
        elif self._keeper.source_problem and not problem:
            console.note("the source is back")
        self._keeper.source_problem = problem

    @contextmanager
    def displayed(self, problem: Callable[[], str] = str) -> Iterator[Callable[[], None]]:
        """Yield the call that updates the terminal. `problem` says why the source is down."""
        with dashboard(self._title, self.state, self._results.show) as refresh:

            def poll() -> None:
                self._take_problem(problem())
                self._results.watch_outlets()
                refresh()

            yield poll

    def end(self, reason: str) -> None:
        """Say why the run has ended. The latest result becomes the final one, if none has come."""
        if not self._results.latest.final:
            self._results.take(replace(self._keeper.with_notices(self._results.latest), final=True))
        self._keeper.ending, self._keeper.source_problem = reason, ""
