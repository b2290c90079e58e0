"""leonav compare: several runs, each alone, by several solvers or options."""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import time
from argparse import Namespace
from collections import deque
from collections.abc import Iterator, Sequence
from typing import Any

from ..config.option import Option
from ..config.receiver import Config
from ..config.values import switch, text
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Input
from ..core.wording import no_fix
from ..estimation.solvers.filters import SOLVERS
from ..io.observations.joining import side_by_side
from ..io.observations.table_writer import text_cell
from ..orbits.propagation import forget_refinements
from ..outputs.output import OUTPUT
from ..pipeline import Positioning
from ..runtime.files import by_signal, open_files
from ..runtime.session import Session
from ..runtime.source import Source
from ..studies.comparison import (
    Outcome,
    comparison_report,
    conclusion,
    failures,
    method_rows,
    tables,
)
from ..transport.files import check_outputs, write_atomically
from ..transport.text import InputFile
from . import console
from .parser import Declarations, inputs, parse_line
from .reading import LOG
from .shared import INPUT_OPTIONS, JSON, source_of


def _solvers(given: Any) -> list[str]:
    names = given if isinstance(given, list) else given.split(",")
    if names != ["all"] and not {*names} <= {*SOLVERS}:
        raise InputError(f"{given!r} is not all, or a list from {','.join(SOLVERS)}")
    return list(SOLVERS) if names == ["all"] else names


_COMPARISON = "comparison"
_OF_A_RUN: Declarations = [
    inputs("*", "one file to each run"),
    *INPUT_OPTIONS,
    *Config.options().values(),
]
OPTIONS = [
    *_OF_A_RUN,
    Option(
        "runs",
        text,
        "more runs: each line has one's inputs and its own options",
        "FILE",
        group=_COMPARISON,
    ),
    Option("solvers", _solvers, "such as ickf,lsm, or all", "LIST", group=_COMPARISON),
    Option(
        "variant",
        list,
        'options in quotes, such as "--height 40"; it may be given several times, and "" stands '
        "for none",
        "OPTIONS",
        group=_COMPARISON,
        repeats=True,
    ),
    Option(
        "every_fix",
        switch,
        "compute and score the fixes on the way too",
        default=False,
        group=_COMPARISON,
    ),
    JSON,
    Option("csv", text, "write the table of runs", "FILE.csv", group=OUTPUT),
    Option("report", text, "write a report", "FILE.html", group=OUTPUT),
]


def _with(options: Namespace, line: str, where: str) -> Namespace:
    """Return the options with a line of further ones. Any inputs in it replace the others."""
    changed = parse_line(line, where, _OF_A_RUN, vars(options))
    changed.inputs = changed.inputs or options.inputs
    return changed


def _runs(options: Namespace) -> Iterator[Namespace]:
    for path in options.inputs:
        yield Namespace(**{**vars(options), "inputs": [path]})
    common = Namespace(**{**vars(options), "inputs": []})
    for number, line in enumerate(InputFile(options.runs).lines() if options.runs else (), 1):
        if line.strip() and not line.lstrip().startswith("#"):
            where = f"{options.runs}: line {number}"
            if not (own := _with(common, line, where)).inputs:
                raise InputError(f"{where}: names no input")
            yield own


def _methods(run: Namespace) -> dict[str, Namespace]:
    """Return a run's options under each variant and each solver, by a label."""
    methods = {}
    for variant, solver in itertools.product(run.variant or [""], run.solvers or [None]):
        own = _with(run, variant, f"--variant {variant!r}")
        if own.inputs != run.inputs:
            raise InputError(f"--variant {variant!r}: names an input, and may have only options")
        own.solver = solver or own.solver
        methods[f"{own.solver} {variant}".strip()] = own
    return methods


def _session(options: Namespace, records: Sequence[Input] = ()) -> Session[Positioning]:
    config = Config.from_names(vars(options), final_only=not options.every_fix)
    return Session(config, [Source(records)])


def _outcome(run: str, method: str, options: Namespace, records: Sequence[Input]) -> Outcome:
    with _session(options, records) as session:
        forget_refinements()  # or else the first method would pay for all
        began_s = time.process_time()
        fix = deque(session.results(), maxlen=1)[0]
        processor_s = time.process_time() - began_s
    earlier = [one for one in session.run.history.fixes if options.every_fix and not one.final]
    truth = session.run.config.truth
    return Outcome(
        run, method, fix, earlier, truth.at(fix.time_utc) if truth else None, processor_s
    )


def _outcomes(name: str, methods: dict[str, Namespace]) -> Iterator[Outcome]:
    read_with, records = None, []
    for method, options in methods.items():
        try:
            if read_with != (wanted := source_of(options)):  # or else nothing need be read again
                each = [open_files(one, LOG).records() for one in by_signal(wanted)]
                read_with, records = wanted, list(side_by_side(each))
            yield _outcome(name, method, options, records)
        except InputError as error:  # one run's bad file must not cost the others
            refusal = no_fix(Finding("unusable_input", cause=str(error)))
            yield Outcome(name, method, refusal, [], None, 0.0)


def _csv(outcomes: Sequence[Outcome]) -> str:
    rows, table = [one.row() for one in outcomes], io.StringIO()
    writer = csv.writer(table, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in row.values())
    return table.getvalue()


def _checked(options: Namespace) -> dict[str, dict[str, Namespace]]:
    """Return each run's methods, by its name. Any mistake shows now, and not after an hour."""
    runs: dict[str, dict[str, Namespace]] = {}
    for one in _runs(options):
        name = one.inputs[0] if one.inputs[0] not in runs else f"{one.inputs[0]} ({len(runs) + 1})"
        runs[name] = _methods(one)
        for own in runs[name].values():
            if missing := [path for path in own.inputs if not os.path.exists(path)]:
                raise InputError(f"{missing[0]}: no such file")
            check_outputs(
                [options.csv, options.report], [*own.inputs, own.tle, own.truth, own.runs]
            )
            _session(own)
    if not runs:
        raise InputError("give some INPUTs, or --runs")
    return runs


def _described(runs: dict[str, dict[str, Namespace]]) -> list[str]:
    """Return a line on each run's inputs, its elements and its truth."""
    firsts = (next(iter(methods.values())) for methods in runs.values())
    return [
        f"{', '.join(one.inputs)}; elements: {one.tle or 'the default'}; "
        f"truth: {one.truth or 'none'}"
        for one in firsts
    ]


def run(options: Namespace) -> int:
    """Run the command."""
    runs, outcomes = _checked(options), []
    with console.progress("comparing", sum(map(len, runs.values()))) as advance:
        for name, methods in runs.items():
            for outcome in _outcomes(name, methods):
                outcomes.append(outcome)
                advance(len(outcomes))
    if options.json:
        print(
            json.dumps({"runs": [one.row() for one in outcomes], "methods": method_rows(outcomes)})
        )
    else:
        for _, header, rows in tables(outcomes):
            console.print_table(header, rows)
            console.say("")
        for line in failures(outcomes):
            console.say(line)
        console.say(conclusion(outcomes))
    if options.csv:
        write_atomically(options.csv, _csv(outcomes))
    if options.report:
        write_atomically(options.report, comparison_report(outcomes, _described(runs)))
    return 0
