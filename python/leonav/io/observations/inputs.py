"""Tell recordings, logs and tables apart, and read the last two."""

from __future__ import annotations

import itertools
import math
import os
from collections.abc import Iterator, Sequence
from numbers import Real

from ...core.errors import InputError
from ...core.findings import Finding
from ...core.records import Notice, Observation
from ...core.tuning import corrected, speed_of
from ...core.wording import notice
from ...signals.reception import Reception
from ...signals.registry import DEFAULT, reception_of, signal_named
from ...transport.text import InputFile, path_of
from ..recordings import sigmf
from . import strf
from .joining import Joiner
from .log_lines import FRAME_LINE
from .logs import read_log
from .pacing import with_pauses
from .streams import LineStream
from .table_reader import Tally, read_table
from .tables import parse_header

_LINES_TO_TELL, _ROWS_TO_TELL = 5000, 200
# A first row that comes later than this is on a clock that began before the input did.
_USUAL_SILENCE_S = 60.0


def open_first(paths: Sequence[str]) -> InputFile | None:
    """Open the first input, unless it is a SigMF pair. Its `is_text` tells a log or a table."""
    if sigmf.is_pair(paths[0]):
        return None
    source = InputFile(paths[0])
    if not source.head:
        source.close()
        raise InputError(f"{source.name}: is empty")
    return source


class TextInput:
    """One or more logs, or one or more tables, read as one. A `signal` keeps its own rows alone."""

    def __init__(
        self,
        paths: Sequence[str],
        first: InputFile | LineStream | None = None,
        *,
        start_unix: float | None = None,
        carrier_hz: float | None = None,
        norad: int | None = None,
        signal: str | None = None,
        duration_s: float | None = None,
        skip_s: float = 0.0,
        ppm: float = 0.0,
    ) -> None:
        self._skip_s = skip_s
        self._speed, self._norad, self._signal = speed_of(ppm), norad, signal_named(signal)
        self._sources: list[InputFile | LineStream] = [
            first or InputFile(paths[0]),
            *map(InputFile, paths[1:]),
        ]
        self._start_unix, self._carrier_hz, self._duration_s = start_unix, carrier_hz, duration_s
        self.live = isinstance(first, LineStream) or not os.path.isfile(paths[0])
        self.total_bytes = None if self.live else sum(map(os.path.getsize, paths))
        kinds, self._lines = zip(*map(self._classify, self._sources), strict=True)
        if len(set(kinds)) > 1:
            raise InputError(
                "logs and tables cannot be read together, nor strf files with either; extract "
                "them first"
            )
        self.kind: str = kinds[0]

    @property
    def position(self) -> int:
        """The bytes read so far."""
        return sum(source.position for source in self._sources)

    def _classify(self, source: InputFile | LineStream) -> tuple[str, Iterator[str]]:
        lines, seen = source.lines(), list[str]()
        for line in itertools.islice(lines, None if self.live else _LINES_TO_TELL):
            if len(seen) < _LINES_TO_TELL:
                seen.append(line)
            if FRAME_LINE.search(line[:400]) or line.startswith("RAW: "):
                return "log", itertools.chain(seen[:-1], [line], lines)
            if parse_header(line):
                return "table", itertools.chain(seen, lines)
            if strf.LINE.fullmatch(line):
                return "strf file", itertools.chain(seen, lines)
        source.close()
        raise InputError(
            f"{source.name}: is neither a log with RAW or parsed lines, nor a table whose header "
            "names a time and a frequency, as time_utc,frequency_hz does"
        )

    @property
    def _files(self) -> list[tuple[str, Iterator[str]]]:
        return [(one.name, lines) for one, lines in zip(self._sources, self._lines, strict=True)]

    def _tables(self) -> Iterator[Observation | Notice]:
        joiner, tally, files = Joiner(), Tally(), self._files
        if self.kind == "strf file":  # each has one satellite, and they may overlap in time
            table = strf.as_table(files, self._norad, self._carrier_hz, tally.skipped)
            files = [(files[0][0], table)]
        for index, (name, lines) in enumerate(files):
            joiner.begin_input()
            paced = with_pauses(lines) if self.live else lines
            start_unix = None if index else self._start_unix
            for row in read_table(paced, name, self._carrier_hz, start_unix, self._norad, tally):
                yield row if isinstance(row, Notice) else joiner.push(corrected(row, self._speed))

    def _is_wanted(self, record: Observation | Notice) -> bool:
        if self._signal and isinstance(record, Observation):
            return self._signal.is_in_band(record.frequency_hz)
        return True

    def _in_span(self, records: Iterator[Observation | Notice]) -> Iterator[Observation | Notice]:
        """Yield the rows of the duration that follows the skipped time, and all notices."""
        end_s, zero_s, last_s = self._skip_s + (self._duration_s or math.inf), None, math.inf
        for record in records:
            if isinstance(record, Observation):
                if zero_s is None:  # a clock may plainly not have started with the input
                    span_s = self._skip_s + (self._duration_s or _USUAL_SILENCE_S)
                    zero_s = 0.0 if 0 <= record.time_s < span_s else record.time_s
                if (last_s := record.time_s - zero_s) > end_s:
                    break
                if self._skip_s and last_s < self._skip_s:
                    continue
            yield record
        if last_s < self._skip_s and self._skip_s and not self.live:
            name = self._sources[0].name
            raise InputError(f"{name}: lasts {last_s:.1f} s, so --skip leaves nothing")

    def __iter__(self) -> Iterator[Observation | Notice]:
        if self.kind == "log":
            records = read_log(self._files, self._start_unix, self.live, self._speed)
        else:
            records = self._tables()
        try:
            yield from filter(self._is_wanted, self._in_span(records))
            if damage := [text for source in self._sources for text in source.warnings]:
                yield notice("damage", Finding("damaged_file", cause="; ".join(damage)))
        finally:
            # A pipe's table is read by another thread, and closing it here would wait for that.
            for source in () if self.live and self.kind != "log" else self._sources:
                source.close()


def read_observations(
    path: str | os.PathLike[str],
    *,
    start_unix: float | None = None,
    carrier_hz: float | None = None,
    ppm: float = 0.0,
) -> Iterator[Observation | Notice]:
    """Yield the observations of a log or a table in order of time, and notices about the file."""
    if not all(isinstance(one, Real) for one in (start_unix or 0, carrier_hz or 0, ppm)):
        raise InputError("start_unix, carrier_hz and ppm must be numbers")
    return iter(TextInput([path_of(path)], start_unix=start_unix, carrier_hz=carrier_hz, ppm=ppm))


def reception_in(path: str) -> Reception:
    """Return the one signal with which a log or a table begins, or else the default."""
    heard = (one for one in TextInput([path]) if isinstance(one, Observation))
    names = {one.signal for one in itertools.islice(heard, _ROWS_TO_TELL)}
    return (reception_of(names.pop()) if len(names) == 1 else None) or DEFAULT
