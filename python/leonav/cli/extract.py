"""leonav extract: the observation table, as CSV."""

from __future__ import annotations

import sys
from argparse import ArgumentParser, Namespace
from collections import Counter
from collections.abc import Callable
from typing import Any

from ..association.repeats import Repeats
from ..io.observations.tables import TableWriter
from ..io.recordings.opening import describe
from ..io.recordings.samples import Recording
from ..records import Notice, Observation
from . import console, sources
from .options import add_input_options


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser)


def _measure(
    options: Namespace, recording: Recording, take: Callable[[Any], None], shown: bool
) -> None:
    """Run the front end. It is one stage, so a flowgraph's threads and buffers would only cost."""
    from ..signals.iridium.front_end.stream import StreamDetector

    detector = StreamDetector(0, 0, ppm=options.ppm, measures=True)
    for line in describe(recording):
        console.note(line)
    try:
        with console.interrupted_by_sigterm():
            for samples, tags in sources.tagged_samples(options, recording, shown):
                for record in detector.push(samples, tags):
                    take(record)
            for record in detector.finish():
                take(record)
    except KeyboardInterrupt:
        console.warn(f"stopped after {detector.clock.now_s:.0f} s of the recording")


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
            counts["rows"] += 1
            if record.sat_id is not None:
                counts["decoded"] += 1

    bar_fits = not sys.stdout.isatty()
    if isinstance(source, Recording):
        _measure(options, source, take, bar_fits)
    else:
        for record in sources.with_progress(source, bar_fits):
            take(record)
    for record in repeats.finish():
        write(record)
    for text in filter(None, notices.values()):
        console.warn(text)
    console.note(f"{counts['rows']} observations, {counts['decoded']} with a decoded header")
    return 0
