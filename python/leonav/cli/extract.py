"""leonav extract: the observation table, as CSV."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter

from ..association.repeats import Repeats
from ..core.records import Notice, Observation, Tick
from ..io.observations.table_writer import TableWriter
from ..io.recordings.samples import Recording
from ..signals.bands import signal_at
from ..signals.iridium.signal import IRIDIUM
from . import console, sources
from .options import add_input_options


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)


def run(options: Namespace) -> int:
    """Run the command."""
    source = sources.open_input(options)
    if isinstance(source, Recording):
        is_iridiums = signal_at(source.pieces[0].center_freq or 0) is IRIDIUM
    else:
        is_iridiums = source.kind == "log"
    writer = TableWriter(sys.stdout, named=not is_iridiums)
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
            counts["rows"] += 1
            if record.sat_id is not None:
                counts["decoded"] += 1

    try:
        with console.interrupted_by_sigterm():
            for record in sources.records(options, source, shown=not sys.stdout.isatty()):
                if not isinstance(record, Tick):
                    take(record)
    except KeyboardInterrupt:
        if not isinstance(source, Recording):
            raise
        console.warn("stopped before the end of the recording")
    for record in repeats.finish():
        write(record)
    for text in filter(None, notices.values()):
        console.warn(text)
    console.note(f"{counts['rows']} observations, {counts['decoded']} with a decoded header")
    return 0
