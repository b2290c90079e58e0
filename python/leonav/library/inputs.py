"""Observations in any of the forms that a script may have them."""

from __future__ import annotations

import csv
import io
import itertools
import os
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import replace
from inspect import GEN_CREATED, getgeneratorstate, isgenerator
from typing import Any

import numpy as np

from ..core.errors import InputError
from ..core.records import Notice, Observation, Tick
from ..core.tuning import corrected, speed_of
from ..io.observations.inputs import TextInput, holds_only_orbcomm
from ..io.observations.joining import Input, Joiner, side_by_side
from ..io.observations.tables import TableDefaults, read_table

_WANTED = "the input must be a path, a DataFrame, a dictionary of columns, or a list of such rows"
_PATH = (str, os.PathLike)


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
            unknown: dict[str, Any] = {k: None for k, v in vars(one).items() if _is_unknown(v)}
            one = replace(one, **unknown, row=next(numbers))
            if {"time_s", "frequency_hz"} & unknown.keys():
                continue
        yield one


def _read(source: Any, defaults: TableDefaults) -> Iterator[Input]:
    if (columns := _columns_of(source)) is not None:
        return read_table(_lines(columns), "the table", *defaults)
    if not isinstance(source := [source] if isinstance(source, _PATH) else source, Iterable):
        raise InputError(f"{_WANTED} or of Observations, not {type(source).__name__}")
    is_fresh = isgenerator(source) and getgeneratorstate(source) == GEN_CREATED
    if not (first := list(itertools.islice(items := iter(source), 1))):
        if isinstance(source, Iterator) and not is_fresh:
            raise InputError("the observations have been used up; read them again, or keep a list")
        return iter([Notice("empty", "there are no observations at all", "hint")])
    items = itertools.chain(first, items)
    if isinstance(first[0], _PATH):
        paths = list(map(os.fspath, items))
        is_orbcomm = [len(paths) > 1 and holds_only_orbcomm(path) for path in paths]
        groups = [
            [p for p, own in zip(paths, is_orbcomm, strict=True) if own == k] for k in (False, True)
        ]
        return side_by_side([TextInput(group, **defaults._asdict()) for group in groups if group])
    if isinstance(first[0], Mapping):
        rows = list(items)
        names = dict.fromkeys(name for row in rows for name in row)
        return _read({name: [row.get(name) for row in rows] for name in names}, defaults)
    if any(defaults):
        raise InputError("start_unix, carrier_hz and norad describe a table, not Observations")
    return _as_given(items)


def records_of(source: Any, defaults: TableDefaults, ppm: float) -> Iterator[Input]:
    """Return what the library's caller has given, as one run."""
    joiner, speed = Joiner(), speed_of(ppm)
    return (
        joiner.push(corrected(one, speed)) if isinstance(one, Observation) else one
        for one in _read(source, defaults)
    )
