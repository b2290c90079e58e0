"""leonav extract: the observation table, as CSV."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter

from ..formats.samples import Recording
from ..formats.tables import TableWriter
from ..matching.repeats import Repeats
from ..records import Notice, Observation
from . import console, sources
from .options import add_input_options


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)


def run(options: Namespace) -> int:
    """Run the command."""
    source = sources.open_input(options)
    writer = TableWriter(
        sys.stdout, named=not isinstance(source, Recording) and source.kind == "table"
    )
    counts: Counter[str] = Counter()
    notices: dict[str, str] = {}

    repeats = Repeats()

    def take(record: Observation | Notice) -> None:
        for new in [record] if isinstance(record, Notice) else repeats.push(record):
            write(new)

    def write(record: Observation | Notice) -> None:
        if isinstance(record, Notice):
            notices[record.code] = record.text
        else:
            writer.write(record)
            counts.update(["rows"] + ["decoded"] * (record.sat_id is not None))

    bar_fits = not sys.stdout.isatty()
    if isinstance(source, Recording):
        sources.play(
            options, source, lambda graph: graph.add_front_end(take, options.ppm), bar_fits
        )
    else:
        for record in sources.with_progress(source, bar_fits):
            take(record)
    for record in repeats.finish():
        write(record)
    for text in filter(None, notices.values()):
        console.warn(text)
    console.note(f"{counts['rows']} observations, {counts['decoded']} with a decoded header")
    return 0
