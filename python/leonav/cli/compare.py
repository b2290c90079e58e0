"""leonav compare: several runs, each alone, by several solvers or options."""

from __future__ import annotations

import csv
import io
import itertools
import json
import os
import shlex
import time
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from collections.abc import Iterator, Sequence
from copy import copy
from dataclasses import replace

from ..core.errors import InputError
from ..core.records import Fix, Notice, Observation, Tick
from ..estimation.solvers.filters import SOLVERS
from ..io.observations.joining import side_by_side
from ..io.observations.table_writer import text_cell
from ..orbits.propagation import forget_refinements
from ..pipeline import build_pipeline
from ..report.history import History
from ..studies.comparison import Outcome, comparison_report, failures, method_rows, tables
from ..transport.files import write_atomically
from ..transport.text import Source
from . import console, sources
from .options import add_input_options, add_positioning_options
from .parser import Parser, joined_negatives
from .second_source import parts_of
from .settings import check_outputs, fix_config

# These options decide what is read, so a method that changes none of them reads nothing again.
_OF_THE_INPUT = (
    "rate",
    "center",
    "format",
    "start",
    "duration",
    "ppm",
    "carrier",
    "norad",
    "signal",
)


def _solvers(text: str) -> list[str]:
    names = list(SOLVERS) if text == "all" else text.split(",")
    if not {*names} <= {*SOLVERS}:
        raise ArgumentTypeError(f"{text!r} is not all, or a list from {','.join(SOLVERS)}")
    return names


def _add_run_options(parser: ArgumentParser) -> None:
    add_input_options(parser, required=False, help="one file to each run")
    add_positioning_options(parser)


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    _add_run_options(parser)
    group = parser.add_argument_group("comparison")
    group.add_argument(
        "--runs", metavar="FILE", help="more runs: each line has one's inputs and its own options"
    )
    group.add_argument("--solvers", type=_solvers, metavar="LIST", help="such as ickf,lsm, or all")
    group.add_argument(
        "--variant",
        action="append",
        default=[],
        metavar="OPTIONS",
        help='options in quotes, such as "--height 40"; it may be given several times, and "" '
        "stands for none",
    )
    group.add_argument(
        "--every-fix", action="store_true", help="compute and score the fixes on the way too"
    )
    group = parser.add_argument_group("output")
    group.add_argument("--json", action="store_true", help="print both tables as one JSON object")
    group.add_argument("--csv", metavar="FILE.csv", help="write the table of runs")
    group.add_argument("--report", metavar="FILE.html", help="write a report")


def _with(options: Namespace, text: str, where: str) -> Namespace:
    """Return the options with a line of further ones. Any inputs in it replace the others."""
    parser = Parser(prog="leonav compare", add_help=False, allow_abbrev=False)
    _add_run_options(parser)
    try:
        changed = parser.parse_args(
            joined_negatives(shlex.split(text, comments=True)), copy(options)
        )
    except (InputError, ValueError) as error:
        raise InputError(f"{where}: {error}") from None
    changed.inputs = changed.inputs or options.inputs
    return changed


def _runs(options: Namespace) -> Iterator[Namespace]:
    for path in options.inputs:
        yield Namespace(**{**vars(options), "inputs": [path]})
    common = Namespace(**{**vars(options), "inputs": []})
    for number, line in enumerate(Source(options.runs).lines() if options.runs else (), 1):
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


def _outcome(
    run: str, method: str, options: Namespace, records: Sequence[Observation | Notice | Tick]
) -> Outcome:
    config, earlier = replace(fix_config(options), final_only=not options.every_fix), History()
    pipeline, fix = build_pipeline(config), Fix("no_fix")
    forget_refinements()  # or else the first method would pay for all
    began_s = time.process_time()
    for fix in pipeline.run(records):
        if options.every_fix and not fix.final:
            earlier.add(fix)
    processor_s = time.process_time() - began_s
    truth_m = config.truth.at(fix.time_utc) if config.truth else None
    return Outcome(run, method, fix, earlier.fixes, truth_m, processor_s)


def _outcomes(name: str, methods: dict[str, Namespace]) -> Iterator[Outcome]:
    read_with, records = None, []
    for method, options in methods.items():
        if read_with != (wanted := [getattr(options, one) for one in _OF_THE_INPUT]):
            each = [
                sources.records(one, sources.open_input(one), False) for one in parts_of(options)
            ]
            records = list(side_by_side(each))
            read_with = wanted
        try:
            yield _outcome(name, method, options, records)
        except InputError as error:  # one run's wrong elements must not cost the others
            yield Outcome(name, method, Fix("no_fix", str(error)), [], None, 0.0)


def _csv(outcomes: Sequence[Outcome]) -> str:
    rows, text = [one.row() for one in outcomes], io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow(rows[0])
    for row in rows:
        writer.writerow(text_cell(cell) if isinstance(cell, str) else cell for cell in row.values())
    return text.getvalue()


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
            build_pipeline(fix_config(own))
    if not runs:
        raise InputError("give some INPUTs, or --runs")
    return runs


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
    if options.csv:
        write_atomically(options.csv, _csv(outcomes))
    if options.report:
        write_atomically(options.report, comparison_report(outcomes))
    return 0
