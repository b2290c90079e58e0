"""Observations in any of the forms that a script may have them."""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import fields, replace
from inspect import GEN_CREATED, getgeneratorstate, isgenerator
from numbers import Real
from typing import Any

import numpy as np

from ..config.source import SourceConfig
from ..config.values import text
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Input, Notice, Observation, Tick
from ..core.tuning import corrected, speed_of
from ..core.wording import notice
from ..io.observations.joining import Joiner
from ..io.observations.table_reader import TableDefaults, read_table
from ..outputs.run import Log
from ..runtime.files import by_signal, open_files
from ..runtime.source import Source

_WANTED = "the input must be a path, a DataFrame, a dictionary of columns, or a list of such rows"
_PATH, _NUMBER = (str, os.PathLike), (Real, type(None))
_NUMBERS = [one.name for one in fields(Observation) if str(one.type).startswith(("float", "int"))]


def _lines(columns: Mapping[Any, Any]) -> Iterator[str]:
    """Yield columns as the lines of a table, so that one reader serves files and scripts."""
    lengths = {len(cells) for cells in columns.values() if np.ndim(cells)}
    if len(lengths) != 1:
        raise InputError("the table's columns must have one length, or be single values")
    count = lengths.pop()
    filled = (cells if np.ndim(cells) else [cells] * count for cells in columns.values())
    for row in itertools.chain([columns], zip(*filled, strict=True)):
        csv.writer(line := io.StringIO()).writerow(row)
        yield " ".join(line.getvalue().splitlines())


def _columns_of(table: Any) -> Mapping[Any, Any] | None:
    """Return the columns of a dictionary, a DataFrame or a structured array."""
    if isinstance(table, Mapping):
        return table
    if isinstance(table, np.ndarray) and table.dtype.names:
        return {name: table[name] for name in table.dtype.names}
    if not hasattr(table, "columns"):
        return None
    columns = {name: list(table[name]) for name in table.columns}
    index = getattr(table, "index", None)
    if name := getattr(index, "name", None):
        columns.setdefault(name, list(table.index))
    elif getattr(index, "inferred_type", None) == "datetime64":
        columns.setdefault("time_utc", list(table.index))
    return columns


def _is_unknown(value: Any) -> bool:
    if isinstance(value, tuple):
        return any(map(_is_unknown, value))
    return isinstance(value, (float, np.floating)) and bool(np.isnan(value))


def _as_given(records: Iterable[Any]) -> Iterator[Input]:
    """Yield records that a script has built. NaN is unknown, and their order is the input's."""
    numbers = itertools.count()
    for one in records:
        if not isinstance(one, (Observation, Notice, Tick)):
            raise InputError(f"{_WANTED} or of Observations, not of {type(one).__name__}")
        if isinstance(one, Observation):
            if wrong := [name for name in _NUMBERS if not isinstance(vars(one)[name], _NUMBER)]:
                raise InputError(f"an Observation's {wrong[0]} must be a number")
            unknown: dict[str, Any] = {k: None for k, v in vars(one).items() if _is_unknown(v)}
            one = replace(one, **unknown, row=next(numbers))
            if None in (one.time_s, one.frequency_hz):
                continue
        yield one


def _read(source: Any, defaults: TableDefaults) -> Iterator[Input] | list[str]:
    """Return the records in memory, or else the paths of files."""
    if isinstance(source, _PATH):
        return [os.fspath(source)]
    if (columns := _columns_of(source)) is not None:
        return read_table(_lines(columns), "the table", *defaults)
    if not isinstance(source, Iterable):
        raise InputError(f"{_WANTED} or of Observations, not {type(source).__name__}")
    is_fresh = isgenerator(source) and getgeneratorstate(source) == GEN_CREATED
    if not (first := list(itertools.islice(items := iter(source), 1))):
        if isinstance(source, Iterator) and not is_fresh:
            raise InputError("the observations have been used up; read them again, or keep a list")
        return iter([notice("empty", Finding("no_observations"), "hint")])
    items = itertools.chain(first, items)
    if isinstance(first[0], _PATH):
        return list(map(text, items))
    if isinstance(first[0], Mapping):
        rows = list(items)
        names = dict.fromkeys(name for row in rows for name in row)
        return _read({name: [row.get(name) for row in rows] for name in names}, defaults)
    if any(defaults):
        raise InputError("start_unix, carrier_hz and norad describe a table, not Observations")
    return _as_given(items)


def sources_of(given: Any, options: SourceConfig) -> list[Source]:
    """Return the sources for what the library's caller has given."""
    read = _read(given, TableDefaults(options.carrier_hz, options.start_unix, options.norad))
    if isinstance(read, list):
        return [open_files(one, Log()) for one in by_signal(replace(options, inputs=read))]
    joiner, speed = Joiner(), speed_of(options.ppm or 0.0)
    records = (
        joiner.push(corrected(one, speed)) if isinstance(one, Observation) else one for one in read
    )
    return [Source(records)]
