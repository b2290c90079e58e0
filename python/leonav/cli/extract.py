"""leonav extract: the observation table, as CSV."""

from __future__ import annotations

import sys
from argparse import Namespace
from collections import Counter

from ..association.repeats import Repeats
from ..core.records import Notice, Observation
from ..io.observations.table_writer import TableWriter
from ..runtime.files import RecordingSource, open_files
from ..signals.registry import DEFAULT
from . import console
from .parser import inputs
from .reading import LOG, with_progress
from .shared import INPUT_OPTIONS, source_of

OPTIONS = [inputs("+"), *INPUT_OPTIONS]


def run(options: Namespace) -> int:
    """Run the command."""
    source = open_files(source_of(options), LOG)
    is_recording = isinstance(source, RecordingSource)
    is_plain = source.reception is DEFAULT if is_recording else source.kind == "log"
    writer = TableWriter(sys.stdout, named=not is_plain)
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
            for record in with_progress(source, source.records(), shown=not sys.stdout.isatty()):
                if isinstance(record, (Observation, Notice)):
                    take(record)
    except KeyboardInterrupt:
        if not is_recording:
            raise
        console.warn("stopped before the end of the recording")
    for record in repeats.finish():
        write(record)
    for warning in filter(None, notices.values()):
        console.warn(warning)
    console.note(f"{counts['rows']} observations, {counts['decoded']} with a decoded header")
    return 0
