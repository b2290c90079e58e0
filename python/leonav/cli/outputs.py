"""Where a command's fixes go: the sinks, the report and the terminal."""

from __future__ import annotations

import threading
from argparse import Namespace
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any, TypeVar

from ..core.alarms import POSITION_IGNORED, AlarmLog, raising
from ..core.errors import InputError
from ..core.records import Array, Fix
from ..estimation.candidates import Candidate
from ..navigation.residuals import Residual, ResidualLog
from ..outputs.alarm_command import AlarmCommand
from ..outputs.nmea_sentences import NmeaStyle
from ..outputs.residual_table import ResidualWriter
from ..outputs.sinks import SINK_KINDS, FixOutlet, FixWriter, fix_json, open_sink
from ..report import words
from ..report.freshness import LatestResult
from ..report.heard import Heard
from ..report.history import History
from ..runtime.saved_state import SavedState, TrackPoint
from ..transport.files import write_atomically
from ..transport.outlet import Outlet
from . import console
from .settings import check_outputs, fix_config, gnss_to_use, uses_elements

if TYPE_CHECKING:
    from ..outputs.signalk import SignalKWriter

T = TypeVar("T")

_NOTHING = "no Iridium bursts or other observations were found before the run was stopped"
# The options for outputs that are no outlets.
_OTHER_OUTPUTS = ("report", "web", "record")


class Results:
    """Keeps the latest result, and the outlets that a run writes to. Use it in a `with` statement.

    An outlet that fails costs the others nothing. Its error is raised by `raise_any_failure`, at
    the end. With a `live` input, results grow old by the host's clock.
    """

    def __init__(self, live: bool = False) -> None:
        self.history, self.heard, self.is_live = History(), Heard(), live
        self.outlets: list[Outlet[Any]] = []
        self.failures: list[Exception] = []
        self.earlier_track: list[TrackPoint] = []
        self._latest = LatestResult(Fix("no_fix", _NOTHING))
        self._said: set[str] = set()

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *_: object) -> None:
        for outlet in self.outlets:
            outlet.end()
        for outlet in self.outlets:
            outlet.finish()

    @property
    def latest(self) -> Fix:
        """The latest result, at its present age."""
        return self._latest.now if self.is_live else self._latest.as_given

    def take(self, fix: Fix) -> None:
        """Take the next result."""
        self._latest.take(fix)

    def noting(self, records: Iterable[T]) -> Iterator[T]:
        """Pass an input's records on, and note in `heard` what they are."""
        for record in records:
            self.heard.take(record)
            yield record

    def show(self, line: str) -> None:
        """Print a line on how the run is going."""
        console.note(line)

    def watch_outlets(self) -> None:
        """Warn, once, of each output that has failed or stalled while a live run goes on."""
        troubles = [str(error) for error in self.failures]
        writers = (one.writer for one in self.outlets if isinstance(one, FixOutlet))
        for writer in writers:
            troubles += filter(None, (getattr(writer, name, "") for name in ("problem", "advice")))
        for outlet in self.outlets if self.is_live else ():
            if isinstance(outlet.error, BrokenPipeError):
                troubles.append(f"{outlet.name}: its reader has gone")
            elif outlet.error:
                troubles.append(str(outlet.error))
            elif outlet.is_stalled:
                troubles.append(f"{outlet.name}: its reader has stalled")
            if outlet.dropped:
                troubles.append(f"{outlet.name}: the oldest of what is waiting for it is dropped")
        for trouble in troubles:
            if trouble not in self._said:
                self._said.add(trouble)
                console.warn(f"{trouble}; the other outputs go on")

    def raise_any_failure(self) -> None:
        """Raise the first error of an output. A reader may leave a pipe without causing one."""
        for error in (*self.failures, *(outlet.error for outlet in self.outlets)):
            if error and not isinstance(error, BrokenPipeError):
                raise error


class Outputs(Results):
    """Takes fixes as they come, and ends with the final result.

    `config` is that of the options, for the pipeline whose results these are.
    """

    def __init__(
        self,
        options: Namespace,
        inputs: Sequence[str] = (),
        live: bool = False,
        saved: SavedState | None = None,
    ) -> None:
        """With a `saved` state, the run goes on from the one before it, and saves its own."""
        super().__init__(live)
        self._saved = saved
        self._signalk: SignalKWriter | None = None
        self._server_alarms = AlarmLog()
        self._options = options
        self._targets = [
            (kind, target) for kind in SINK_KINDS for target in getattr(options, kind) if target
        ]
        self._style = NmeaStyle(options.nmea_talker)
        others = options.tle, options.corrections, options.sensors, options.check_gnss
        files = [options.report, options.residuals, *(target for _, target in self._targets)]
        check_outputs(files, [*inputs, *others, *options.gnss, options.truth])
        self.config = fix_config(options)
        if saved:
            self.config = replace(self.config, memory=saved.memory)
            self.earlier_track = list(saved.track)
        self._residuals: Outlet[list[Residual]] | None = None
        if options.residuals:
            log = ResidualLog(self._write_residuals if live else None)
            self.config = replace(self.config, residuals=log)
        self._sinks: list[FixOutlet] = []
        self._active_alarms: set[object] = set()
        self._lock = threading.Lock()

    def __enter__(self) -> Outputs:
        options = self._options
        try:
            for kind, target in self._targets:
                self._add(open_sink(kind, target, style=self._style), target)
            if options.signalk:
                self._add_signalk()
            if options.on_alarm:
                self._add(AlarmCommand(options.on_alarm, self.config.memory.alarms), "--on-alarm")
            if options.residuals:
                table = ResidualWriter(options.residuals)
                self._residuals = Outlet(options.residuals, table.write, table.close, self.is_live)
                self.outlets.append(self._residuals)
        except BaseException:
            self.__exit__()
            raise
        self.watch_outlets()
        return self

    def watch_outlets(self) -> None:
        """Warn of the saved state's troubles too."""
        super().watch_outlets()
        if self._saved and (problem := self._saved.problem) and problem not in self._said:
            self._said.add(problem)
            console.warn(problem)

    def _add_signalk(self) -> None:
        from ..outputs.signalk import SignalKWriter
        from ..transport.signalk import Server  # its library is slow to load

        url, sources = (
            self._options.signalk,
            [*gnss_to_use(self._options), self._options.check_gnss],
        )
        server = Server(url, self._options.signalk_token, gives_gnss=url in sources)
        self._signalk = SignalKWriter(server, is_live=self.is_live)
        self._add(self._signalk, url)

    def _with_servers_alarm(self, fix: Fix) -> Fix:
        """Add the alarm that only the Signal K server can raise, by ignoring our position."""
        if not self._signalk:
            return fix
        causes = {POSITION_IGNORED: self._signalk.objection}
        own = self._server_alarms.entered(replace(fix, alarms=[]), causes).alarms
        return replace(fix, alarms=[*fix.alarms, *own]) if own else fix

    def __exit__(self, *_: object) -> None:
        if self.config.residuals:
            self._write_residuals(self.config.residuals.rows())
        super().__exit__()

    def _write_residuals(self, rows: list[Residual]) -> None:
        if self._residuals:
            self._residuals.put(rows)

    def _add(self, writer: FixWriter, name: str) -> None:
        self._sinks.append(FixOutlet(writer, name, self.is_live, ages=self.is_live))
        self.outlets.append(self._sinks[-1])

    @property
    def stdout_is_free(self) -> bool:
        """Whether text for people may go to standard output."""
        targets = [self._options.residuals, *(target for _, target in self._targets)]
        return not self._options.json and "-" not in targets

    @property
    def wants_every_fix(self) -> bool:
        """Whether anything is written but the last result."""
        options = self._options
        return bool(options.report or options.signalk or options.on_alarm or self._targets)

    def take(self, fix: Fix) -> None:
        """Pass a fix to every sink. When no output is left, raise the last one's error."""
        with self._lock:
            super().take(fix := self._with_servers_alarm(fix))
            if self._saved:
                self._saved.take(fix)
            self.history.add(fix)
            active = {(one["code"], raising(one)): one for one in fix.alarms if one["active"]}
            for alarm in (active[key] for key in active if key not in self._active_alarms):
                when = alarm["since_utc"] or fix.time_utc or fix.elapsed_s
                console.warn(f"at {when}, {alarm['text']}")
            self._active_alarms = set(active)
            for sink in self._sinks:
                sink.put(fix)
            self.watch_outlets()
            errors = [outlet.error for outlet in self.outlets if outlet.error]
            has_others = any(getattr(self._options, name, None) for name in _OTHER_OUTPUTS)
            if errors and len(errors) == len(self.outlets) and not (has_others or fix.final):
                raise errors[-1]

    def show(self, line: str) -> None:
        """Print a line on how the run is going."""
        if self.stdout_is_free:
            console.say(line)
        else:
            console.note(line)

    def conclude(
        self,
        candidate: Candidate | None,
        inputs: Sequence[str],
        patient: bool = True,
    ) -> int:
        """Write the report, print the last result, and return the exit status.

        Unless `patient`, it does not wait for a reader that has stalled.
        """
        fix, options, truth = self.latest, self._options, self.config.truth
        if options.report:
            from ..report.fix_report import fix_report

            settings = f"elements: {options.tle or 'the default'}; solver: {options.solver}"
            advice = words.advice(fix, uses_elements(options))
            run = fix, self.history.fixes, candidate, self.heard
            page = fix_report(*run, [*inputs, settings], advice, truth)
            try:
                write_atomically(options.report, page)
            except InputError as error:
                self.failures.append(error)
        for outlet in self.outlets:
            outlet.finish(patient)
        self.watch_outlets()
        if patient:
            console.catch_up(patient)
        self._print(fix, truth.at(fix.time_utc) if truth else None)
        self.raise_any_failure()
        return 0 if fix.status == "fix" else 1

    def _print(self, fix: Fix, truth_m: Array | None) -> None:
        for warning in fix.warnings:
            console.warn(warning)
        if self._options.json:
            extra = {}
            if self._options.command == "demo" and truth_m is not None:
                extra["truth"] = words.true_place(truth_m)
            console.say(fix_json(fix, **extra))
        elif self.stdout_is_free:
            console.say(*words.summary(fix, truth_m))
            if fix.lat_deg is not None and fix.lon_deg is not None:
                console.say(f"Map: {words.map_url(fix.lat_deg, fix.lon_deg)}", "")
                console.print_table(words.SATELLITE_HEADER, words.satellite_rows(fix))
            else:
                console.say(*words.advice(fix, uses_elements(self._options)))
