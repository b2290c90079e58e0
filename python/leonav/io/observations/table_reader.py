"""Whole observation tables, ours and other people's, as observations in order of time."""

from __future__ import annotations

import itertools
import math
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from typing import NamedTuple

from ...core.errors import InputError
from ...core.findings import Finding
from ...core.records import Notice, Observation
from ...core.wording import notice
from ...signals.iridium.channels import RING_HZ
from ...transport.skipped import Skipped
from .ordering import PIPE_DELAY_S, Sorter, Strays
from .table_clock import TableClock
from .tables import IncompleteError, RowReader, is_remark, parse_header, split_row

_SAMPLE_ROWS, _SAMPLE_ROWS_OF_A_PIPE = 200, 3
# Other people's tables are often grouped by satellite; one of bursts is in order already.
_SORTED_ROWS, _SORTED_BURSTS = 200_000, 10_000
MOST_SATELLITES = 5000


class TableDefaults(NamedTuple):
    """What the user says of a table. The start wins over the table's own, and the others do not."""

    carrier_hz: float | None = None
    start_unix: float | None = None
    norad: int | None = None


@dataclass
class Tally:
    """What goes on from one table of a run to the next."""

    row_numbers: Iterator[int] = field(default_factory=itertools.count)
    skipped: Skipped = field(default_factory=Skipped)


class _Row(NamedTuple):
    """A row that was cut short has no cells."""

    line: int
    cells: list[str]
    follows_header: bool = False


def _rows(
    numbered: Iterator[tuple[int, str | None]], delimiter: str, width: int
) -> Iterator[_Row | None]:
    """Yield the rows of data, and None for each pause."""
    short, follows_header = None, False
    for number, line in numbered:
        if line is None:
            yield None
        elif not line or not any(cells := split_row(line, delimiter)) or is_remark(cells):
            continue
        elif parse_header(line):
            if short:
                yield short._replace(cells=[])
            short, follows_header = None, True
        else:
            if short:  # its last cells are merely empty, since another row follows it
                yield short
            row, follows_header = _Row(number, cells, follows_header), False
            short = row if 1 < len(cells) < width else None
            if not short:
                yield row if len(cells) >= width else row._replace(cells=[])
    if short:
        yield short._replace(cells=[])


def _numbered(lines: Iterable[str | None]) -> Iterator[tuple[int, str | None]]:
    number = 0
    for line in lines:
        number += line is not None
        yield number, line


def _sample(rows: Iterator[_Row | None]) -> tuple[list[_Row], bool]:
    """Take the first rows, which show the table's dialect. Tell whether the input has paused."""
    sample, has_paused = [], False
    for row in rows:
        has_paused |= row is None
        if row:
            sample.append(row)
        if len(sample) >= (_SAMPLE_ROWS if row else _SAMPLE_ROWS_OF_A_PIPE):
            break
    return sample, has_paused


class _Table:
    """Turns one table's rows into observations, and counts those that give none."""

    def __init__(
        self,
        name: str,
        header: tuple[str, list[str]],
        sample: list[_Row],
        defaults: TableDefaults,
        tally: Tally,
    ) -> None:
        self._name, self._defaults, self._tally = name, defaults, tally
        self._clock, self.is_growing = TableClock(defaults.start_unix), False
        self.reader = RowReader(header[1], header[0], [row.cells for row in sample], self._clock)
        if sample and self.reader.take_units(sample[0].cells):
            del sample[0]
        self._sample_ends, self._sampled = sample[-1].line if sample else 0, len(sample)
        self._unreadable, self._satellites = Skipped(), set[object]()

    def skip(self, line: int, cause: object) -> None:
        """Count a row that is left out."""
        self._tally.skipped.add(self._name, f"line {line}", cause)

    def observation(self, row: _Row) -> Observation | None:
        """Return a row's observation, if it has one."""
        self._clock.may_restart |= row.follows_header and self.is_growing
        one, row_number = None, next(self._tally.row_numbers)
        try:
            if not row.cells:
                raise IncompleteError("is cut short")
            values = self.reader.values(row.cells) | {"row": row_number}
            if self._defaults.norad is not None:
                values.setdefault("norad", self._defaults.norad)
            one = self.reader.observation(values, self._defaults.carrier_hz or RING_HZ)
        except IncompleteError as error:
            self.skip(row.line, error)
        except ValueError as error:
            self.skip(row.line, error)
            self._unreadable.add(self._name, f"line {row.line}", error)
        # What spoils most rows is no damage. It is a unit, a carrier or a dialect that is wrong.
        if row.line == self._sample_ends and 2 * self._unreadable.count > self._sampled:
            raise self._unreadable.refusal()
        if one and not self.is_growing:
            self._satellites.add((one.satellite, one.norad))
        if len(self._satellites) > MOST_SATELLITES:
            raise InputError(f"{self._name}: names more than {MOST_SATELLITES} satellites")
        return one


def read_table(
    lines: Iterable[str | None],
    name: str,
    carrier_hz: float | None = None,
    start_unix: float | None = None,
    norad: int | None = None,
    tally: Tally | None = None,
) -> Iterator[Observation | Notice]:
    """Yield a table's observations in order of time. Lines above the header are passed over.

    None in place of a line means that a pipe has paused, and releases the rows held for sorting.
    """
    numbered, tally = _numbered(lines), tally or Tally()
    found = ((n, header) for n, line in numbered if (header := parse_header(line or "")))
    number, header = next(found, (0, None))
    if header is None:
        raise InputError(f"{name}: no header that names a time and a frequency")
    rows = _rows(numbered, header[0], len(header[1]))
    sample, has_paused = _sample(rows)
    try:
        table = _Table(name, header, sample, TableDefaults(carrier_hz, start_unix, norad), tally)
    except ValueError as error:
        raise InputError(f"{name}: line {number}: {error}") from None
    sorter = Sorter(_SORTED_BURSTS if "arrival_s" in table.reader.names else _SORTED_ROWS)
    strays = Strays[tuple[int, Observation]](lambda entry, cause: table.skip(entry[0], cause))
    table.is_growing, said = has_paused, None
    for row in itertools.chain(sample, rows):
        if row is None:
            table.is_growing = True
            yield from sorter.catch_up(PIPE_DELAY_S)
            if (so_far := tally.skipped.finding(has_ended=False)) != said:
                yield notice("rows", said := so_far)
        elif one := table.observation(row):
            for _, passed in strays.push(one.time_s, (row.line, one)):
                yield from sorter.push(passed)
    for _, passed in strays.finish():
        yield from sorter.push(passed)
    yield from sorter.flush()
    if skipped := tally.skipped.finding():
        yield notice("rows", skipped)
        if sorter.released_s == -math.inf:
            yield notice("no rows", skipped, "hint")
    if sorter.late:
        yield notice("late", Finding("late_rows", file=name, count=sorter.late))
