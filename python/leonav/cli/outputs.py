"""Where a command's fixes go: the sinks, the report and the terminal."""

from __future__ import annotations

import threading
from argparse import Namespace
from collections.abc import Sequence

from ..formats.history import History
from ..formats.output import write_atomically
from ..formats.sinks import SINK_KINDS, FixWriter, fix_json, open_sink
from ..navigation.candidates import Candidate
from ..records import Fix
from ..report import words
from ..report.position_figures import Truth, true_place_m
from . import console
from .options import check_outputs


class Results:
    """Keeps the latest result, for a command whose standard output is for something else."""

    latest = Fix("no_fix", "no Iridium bursts were found before the run was stopped")

    def __init__(self) -> None:
        self.history = History()

    def __enter__(self) -> Results:
        return self

    def __exit__(self, *_: object) -> None:
        """There is nothing to close."""

    def take(self, fix: Fix) -> None:
        """Take the next result."""
        self.latest = fix

    def show(self, line: str) -> None:
        """Print a line on how the run is going."""
        console.note(line)


class Outputs(Results):
    """Takes fixes as they come, and ends with the final result. Use it in a `with` statement."""

    def __init__(self, options: Namespace, inputs: Sequence[str] = ()) -> None:
        super().__init__()
        self._options = options
        self._targets = {kind: target for kind in SINK_KINDS if (target := getattr(options, kind))}
        others = options.tle, options.corrections, options.sensors, options.check_gnss
        check_outputs([options.report, *self._targets.values()], [*inputs, *others])
        self._writers: list[FixWriter] = []
        self._alarmed = False
        self._lock = threading.Lock()

    def __enter__(self) -> Outputs:
        self._writers = [open_sink(kind, target) for kind, target in self._targets.items()]
        return self

    def __exit__(self, *_: object) -> None:
        with self._lock:
            writers, self._writers = self._writers, []
        for writer in writers:
            writer.close()

    @property
    def stdout_is_free(self) -> bool:
        """Whether text for people may go to standard output."""
        return not self._options.json and "-" not in self._targets.values()

    @property
    def wants_every_fix(self) -> bool:
        """Whether anything is written but the last result."""
        return bool(self._options.report or self._targets)

    def take(self, fix: Fix) -> None:
        """Pass a fix to every sink."""
        with self._lock:
            self.latest = fix
            self.history.add(fix)
            if fix.gnss_check and (alarm := words.gnss_alarm(fix)) and not self._alarmed:
                console.warn(f"at {fix.time_utc or fix.elapsed_s}, {alarm}")
            self._alarmed = fix.gnss_check == "disagrees" if fix.gnss_check else self._alarmed
            for writer in self._writers:
                writer.write(fix)

    def show(self, line: str) -> None:
        """Print a line on how the run is going."""
        if self.stdout_is_free:
            print(console.printable(line), flush=True)
        else:
            console.note(line)

    def conclude(
        self, candidate: Candidate | None, inputs: Sequence[str], truth: Truth | None = None
    ) -> int:
        """Print the last result, write the report, and return the exit status."""
        fix, options = self.latest, self._options
        truth_m = true_place_m(fix, truth)
        for warning in fix.warnings:
            console.warn(warning)
        if options.json:
            print(fix_json(fix, **({} if truth_m is None else words.truth(fix, truth_m))))
        elif self.stdout_is_free:
            print(*words.summary(fix, truth_m), sep="\n")
            if fix.lat_deg is not None and fix.lon_deg is not None:
                print(f"Map: {words.map_url(fix.lat_deg, fix.lon_deg)}\n")
                console.print_table(words.SATELLITE_HEADER, words.satellite_rows(fix))
            else:
                print(*words.advice(fix), sep="\n")
        if options.report:
            from ..report.fix_report import fix_report

            settings = f"elements: {options.tle or 'the default'}; solver: {options.solver}"
            write_atomically(
                options.report,
                fix_report(fix, self.history.fixes, candidate, [*inputs, settings], truth),
            )
        return 0 if fix.status == "fix" else 1
