"""Element files: TLE in its several forms, and OMM as JSON, CSV, XML and KVN."""

from __future__ import annotations

import csv
import io
import math
import os
import re
from collections.abc import Callable, Iterator, Mapping
from contextlib import suppress
from functools import lru_cache, partial
from typing import Any
from xml.etree.ElementTree import ParseError

from defusedxml import DefusedXmlException, ElementTree

from ..core.constants import DAY_S
from ..core.errors import InputError
from ..core.times import parse_utc, unix_from_fields
from ..transport import cells
from ..transport.text import InputFile, parse_json, path_of
from . import precise
from .catalog import Catalog
from .elements import ElementSet

MAX_FILE_BYTES = 256 << 20
_MAX_WARNINGS = 5
_ALPHA_5 = "0123456789ABCDEFGHJKLMNPQRSTUVWXYZ"
_OMM_NUMBERS = (
    "MEAN_MOTION",
    "ECCENTRICITY",
    "INCLINATION",
    "RA_OF_ASC_NODE",
    "ARG_OF_PERICENTER",
    "MEAN_ANOMALY",
    "BSTAR",
)
_OMM_KEYS = {
    key.replace("_", ""): key
    for key in (
        "OBJECT_NAME",
        "NORAD_CAT_ID",
        "EPOCH",
        "MEAN_ELEMENT_THEORY",
        *_OMM_NUMBERS,
        "CLASSIFICATION_TYPE",
        "DATA_SOURCE",
        "EPHEMERIS_TYPE",
        "REF_FRAME",
        "TIME_SYSTEM",
    )
}
_OMM_CONVENTIONS = {
    "MEAN_ELEMENT_THEORY": ("SGP4", "SGP/SGP4"),
    "REF_FRAME": ("TEME", "TEME OF DATE", "TEMEOFDATE"),
    "TIME_SYSTEM": ("UTC",),
}
# CelesTrak classes the sets that it fits to an operator's ephemeris so.
_OPERATORS = "C"
_SPREADSHEET = ", as in a spreadsheet; use the file as downloaded"
_TLE_LINE = re.compile(r"[12] +[0-9A-Z]\d{0,4}[A-Z ] *[ \d]", re.ASCII)

# Where a record stands in its file, and a call that reads it or raises ValueError.
_Records = Iterator[tuple[str, Callable[[], ElementSet]]]


def _norad(text: str) -> int:
    text = text.strip()
    if len(text) == 5 and text[0] in _ALPHA_5[10:]:
        return _ALPHA_5.index(text[0]) * 10_000 + int(text[1:])
    return int(re.sub(r"[.,]0+$", "", text))


def _checked(
    norad: int, name: str, epoch_unix: float, numbers: list[float], operator: bool
) -> ElementSet:
    motion, eccentricity, inclination, *angles, bstar = numbers
    if not (
        0.01 < motion < 20
        and 0 <= eccentricity < 1
        and 0 <= inclination <= 180
        and all(abs(angle) <= 360 for angle in angles)
        and math.isfinite(bstar)
        and 0 <= norad < 10**9
    ):
        raise ValueError("an element is out of range")
    printable = "".join(c for c in name.strip()[:80] if c.isprintable())
    node, perigee, anomaly = angles
    shape = motion, eccentricity, inclination, node, perigee, anomaly, bstar
    return ElementSet(norad, printable, round(epoch_unix, 6), *shape, operator)


def _check_theory(ephemeris_type: str) -> None:
    """Refuse elements whose numbers look like SGP4's, and mean something else."""
    if ephemeris_type.startswith(tuple("456789")):
        theory = "SGP4-XP" if ephemeris_type[0] == "4" else "another theory"
        raise ValueError(f"it is of ephemeris type {ephemeris_type[0]}, {theory}, and not SGP4")


def tle_checksum(line: str) -> int:
    """Return the check digit for the first 68 columns of a line."""
    return sum(int(c) if c in "0123456789" else c == "-" for c in line[:68]) % 10


def _from_tle(name: str, first: str, second: str) -> ElementSet:
    for number, line in (("1", first), ("2", second)):
        if not line.startswith(number):
            raise ValueError(f"its line {number} is missing")
        if len(line) < 69 or line[69:70].strip():
            raise ValueError(f"its line {number} has {len(line)} columns, not 69")
        if line[68] != str(tle_checksum(line)):
            raise ValueError(f"its line {number} fails the checksum")
    if _norad(first[2:7]) != _norad(second[2:7]):
        raise ValueError("its two lines are of different satellites")
    _check_theory(first[62])
    year = int(first[18:20])
    day = float(first[20:32])
    if not 0 <= day < 368:
        raise ValueError("the epoch is out of range")
    epoch = (
        unix_from_fields(year + (1900 if year >= 57 else 2000), 1, 1, 0, 0, 0) + (day - 1) * DAY_S
    )
    digits = first[54:59].replace(" ", "0")
    bstar = float(f"{first[53].strip()}0.{digits}e{int(first[59:61].strip() or 0)}")
    eccentricity = float("0." + second[26:33].replace(" ", "0"))
    angles = [float(second[start : start + 8]) for start in (8, 17, 34, 43)]
    numbers = [float(second[52:63]), eccentricity, *angles, bstar]
    return _checked(
        _norad(first[2:7]), name.removeprefix("0 "), epoch, numbers, first[7] == _OPERATORS
    )


@lru_cache(maxsize=256)
def _omm_key(heading: str) -> str:
    """Return the standard's spelling of a heading such as "Mean motion (rev/day)"."""
    return _OMM_KEYS.get(re.sub(r"[(\[].*|[^A-Z0-9]", "", heading.upper()), heading)


def _omm_epoch(text: str, day_first: bool | None) -> float:
    with suppress(ValueError):
        if re.search(r"\d:\d\d:\d\d", text):
            return parse_utc(text)
    if re.fullmatch(r"\d\d?:\d\d(?:[.,]\d+)?", text):
        raise ValueError(f"EPOCH {text!r} has lost its date and its hour{_SPREADSHEET}")
    if not re.search(r"\d:\d\d|^\d{5}[.,]\d", text):
        raise ValueError(f"EPOCH {text[:24]!r} has lost its time of day{_SPREADSHEET}")
    if ":" in text and not re.search(r"\d:\d\d:\d\d", text):
        raise ValueError(f"EPOCH {text[:24]!r} has lost its seconds{_SPREADSHEET}")
    try:
        return cells.date(text, cells.day_comes_first([text]) if day_first is None else day_first)
    except ValueError as error:
        raise ValueError(f"EPOCH {text[:24]!r} {error}") from None


def _from_omm(record: Any, day_first: bool | None = None) -> ElementSet:
    if not isinstance(record, Mapping):
        raise ValueError("it is not a set of named fields")
    fields = {_omm_key(str(k)): str(v).strip() for k, v in record.items() if v is not None}
    for key in ("NORAD_CAT_ID", "EPOCH", *_OMM_NUMBERS):
        if not fields.get(key):
            raise ValueError(f"{key} is missing")
    _check_theory(fields.get("EPHEMERIS_TYPE", ""))
    for key, usable in _OMM_CONVENTIONS.items():
        if (stated := fields.get(key) or usable[0]).upper() not in usable:
            raise ValueError(f"its {key} is {stated[:20]}, so its elements are not SGP4's")
    epoch_unix = _omm_epoch(fields["EPOCH"], day_first)
    numbers = [float(fields[key].replace(",", ".")) for key in _OMM_NUMBERS]
    name = fields.get("OBJECT_NAME", "")
    kind, source = (fields.get(key, "") for key in ("CLASSIFICATION_TYPE", "DATA_SOURCE"))
    operator = kind.upper() == _OPERATORS or source.upper().endswith("-E")
    return _checked(_norad(fields["NORAD_CAT_ID"]), name, epoch_unix, numbers, operator)


def _tle_records(text: str) -> _Records:
    name, first, first_number = "", "", 0
    # The line added at the end flushes a last line 1 that has no partner.
    for number, line in enumerate([*map(str.strip, text.splitlines()), "end"], 1):
        if not line or line.startswith("#"):
            continue
        kind = line[0] if len(line) > 30 and _TLE_LINE.match(line) else ""
        if first or kind == "2":
            where = f"line {first_number if first else number}"
            yield where, partial(_from_tle, name, first, line if kind == "2" else "")
            name = first = ""
        if kind == "1":
            first, first_number = line, number
        elif not kind:
            name = line


def _kvn_records(text: str) -> _Records:
    records: list[tuple[int, dict[str, str]]] = []
    for number, line in enumerate(text.splitlines(), 1):
        key, equals, value = (part.strip() for part in line.partition("="))
        if key.upper() == "CCSDS_OMM_VERS":
            records.append((number, {}))
        elif equals and records:
            has_unit = key.upper() != "OBJECT_NAME"
            records[-1][1][key] = value.partition("[")[0] if has_unit else value
    return ((f"line {number}", partial(_from_omm, record)) for number, record in records)


def _csv_records(text: str, header: re.Match[str], name: str) -> _Records:
    start = max(text.rfind("\n", 0, header.start()), text.rfind("\r", 0, header.start())) + 1
    lines = text[start:].splitlines()
    reader = csv.DictReader(
        lines, delimiter=max(",;\t|", key=lines[0].count), skipinitialspace=True
    )
    before = len(text[:start].splitlines())
    try:
        rows = [(before + reader.line_num, row) for row in reader if any(row.values())]
    except csv.Error as error:
        raise InputError(f"{name}: line {before + reader.line_num}: {error}") from None
    day_first = cells.day_comes_first(
        str(cell) for _, row in rows for key, cell in row.items() if _omm_key(str(key)) == "EPOCH"
    )
    return ((f"line {number}", partial(_from_omm, row, day_first)) for number, row in rows)


def _xml_records(text: str, name: str) -> _Records:
    try:
        # The text has been decoded as it declares, so the declaration no longer applies.
        root = ElementTree.fromstring(re.sub(r"^<\?xml[^>]*>", "", text), forbid_dtd=True)
    except DefusedXmlException:
        raise InputError(f"{name}: XML with a DTD or entities is not accepted") from None
    except (ParseError, ValueError) as error:
        raise InputError(f"{name}: is not valid XML ({error})") from None
    level, number = [root], 0
    while level:
        segments = [node for node in level if node.tag.rpartition("}")[2] == "segment"]
        for number, segment in enumerate(segments, number + 1):  # noqa: B020
            record = {node.tag.rpartition("}")[2]: node.text for node in segment.iter()}
            yield f"record {number}", partial(_from_omm, record)
        level = [] if segments else [child for node in level for child in node]


def _records(text: str, name: str) -> _Records:
    body = re.sub(r"\A(?:\s*(?:#|//).*)*\s*", "", text)  # a comment may stand above JSON or XML
    if re.match(r"\{|\[\s*[\[{\]]", body):
        document = parse_json(body, name)
        records = document if isinstance(document, list) else [document]
        return ((f"record {n}", partial(_from_omm, r)) for n, r in enumerate(records, 1))
    if re.match(r"<(\?xml|!DOCTYPE (?!html)|!--|(\w+:)?(ndm|omm)\b)", body):
        return _xml_records(body, name)
    if re.search(r"CCSDS_OMM_VERS *=", text[:4096], re.IGNORECASE):
        return _kvn_records(text)
    if header := re.search("MEAN[ _.-]?MOTION", text[:4096], re.IGNORECASE):
        return _csv_records(text, header, name)
    return _tle_records(text)


def parse_elements(data: bytes, name: str) -> Catalog:
    """Read element sets from bytes, as `read_elements` does from a file."""
    return _parse(InputFile(name, io.BytesIO(data)))


def read_elements(path: str | os.PathLike[str]) -> Catalog:
    """Read a file of element sets in any form, or of SP3 orbits.

    Bad records are skipped and named in `warnings`.
    """
    return _parse(InputFile(path_of(path)))


def _parse(source: InputFile) -> Catalog:
    text = source.text(MAX_FILE_BYTES)
    if precise.HEADER.match(text):
        return precise.read_sp3(text.lstrip(), source.name)
    sets, problems = [], []
    for where, read in _records(text, source.name):
        try:
            sets.append(read())
        except ValueError as error:
            problems.append(f"{where}: skipped an element set: {str(error)[:160]}")
    if not sets:
        cause = problems[0] if problems else f"it begins {text.strip()[:60]!r}"
        raise InputError(f"{source.name}: holds no usable element sets; {cause}")
    public = [one for one in sets if not one.operator]
    if (
        len(public) > 2
        and not re.search(r":\d\d[.,]\d", text)
        and not any(s.epoch_unix % 1 for s in public)
    ):
        problems.insert(0, f"the epochs have lost their fractions of a second{_SPREADSHEET}")
    if len(problems) > _MAX_WARNINGS:
        problems[_MAX_WARNINGS:] = [f"skipped {len(problems) - _MAX_WARNINGS} more element sets"]
    return Catalog(sets, (f"{source.name}: {problem}" for problem in problems))
