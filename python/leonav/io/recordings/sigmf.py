"""Read SigMF recordings: pairs of files, and archives, which are read in place.

The `sigmf` package writes ours. Its reader maps or unpacks a whole dataset, with no limit on what
an archive may unpack to, and it takes no account of gaps between captures.
"""

from __future__ import annotations

import io
import math
import os
import re
import tarfile
import zipfile
from collections.abc import Callable
from functools import partial
from pathlib import PurePosixPath
from typing import IO, Any

from ...core.errors import InputError
from ...core.times import parse_utc, plausible_unix
from ...transport.compression import check_expansion
from ...transport.text import InputFile, parse_json
from .samples import (
    Opener,
    Piece,
    Recording,
    SampleFormat,
    file_size,
    open_unpacked,
    opener_of,
    skip,
)

MAX_META_BYTES = 64 << 20
_MAX_MEMBERS = 10_000
_META, _DATA = ".sigmf-meta", ".sigmf-data"
# Stamps in whole milliseconds scatter this much with no sample lost.
_STAMP_SLACK_S = 0.0015


def stem_of(path: str) -> str:
    """Return a path without SigMF's extensions."""
    return re.sub(r"\.sigmf(-meta|-data|-)?$", "", path)


def is_pair(path: str) -> bool:
    """Tell whether a path is either file of a pair, or their stem."""
    if path.endswith(_META):
        return True
    return os.path.isfile(stem_of(path) + _META) and (
        path.endswith(_DATA) or not os.path.isfile(path)
    )


def is_archive(path: str, head: bytes) -> bool:
    """Tell whether a file is a tar or zip archive, by its unpacked first bytes or its name."""
    named = re.search(r"\.sigmf(\.gz|\.xz|\.zip)?$", path)
    return bool(named) or head.startswith(b"PK\x03\x04") or head[257:262] == b"ustar"


def _number(fields: dict[str, Any], key: str, default: Any = None) -> Any:
    value = fields.get(key)
    if value is None or value == "":
        return default
    try:
        if (
            not isinstance(value, bool)
            and math.isfinite(float(value))
            and 0 <= float(value) < 2**63
        ):
            return value if isinstance(value, int) else float(value)
    except (TypeError, ValueError, OverflowError):
        pass
    raise ValueError(f"{key} is {str(value)[:40]!r}, which is not a usable number")


def _format(fields: dict[str, Any]) -> SampleFormat:
    datatype = str(fields.get("core:datatype")).strip().lower()
    match = re.fullmatch(r"c(f32|f64|[iu](?:8|16|32))(?:_([lb])e)?", datatype)
    if not match:
        raise ValueError(
            f"core:datatype is {datatype[:40]!r}; complex samples are needed, such as cf32_le"
        )
    dtype = f"{'>' if match[2] == 'b' else '<'}{match[1][0]}{int(match[1][1:]) // 8}"
    channels = int(_number(fields, "core:num_channels", 1))
    if not 1 <= channels <= 64:
        raise ValueError(f"core:num_channels is {channels}")
    return SampleFormat(datatype.removesuffix("_le"), dtype, channels=channels)


def _pieces(meta: Any, opener: Opener, offset: int, size: int) -> tuple[list[Piece], float | None]:
    fields, captures = meta["global"], meta.get("captures") or [{}]
    if not isinstance(captures, list) or not all(isinstance(capture, dict) for capture in captures):
        raise ValueError("captures is not a list of objects")
    format, rate = _format(fields), _number(fields, "core:sample_rate") or None
    captures = sorted(captures, key=lambda capture: _number(capture, "core:sample_start", 0))
    starts = [int(_number(capture, "core:sample_start", 0)) for capture in captures]
    end = offset + size - int(_number(fields, "core:trailing_bytes", 0))
    base = int(_number(fields, "core:offset", 0))
    offset += (starts[0] - base if starts[0] >= base else starts[0]) * format.size
    pieces: list[Piece] = []
    center_freq = start_unix = None
    elapsed_s, lost_before = 0.0, 0
    for capture, first, following in zip(captures, starts, [*starts[1:], 1 << 62], strict=True):
        offset += int(_number(capture, "core:header_bytes", 0))
        center_freq = _number(capture, "core:frequency", center_freq)
        stamp = capture.get("core:datetime")
        unix = plausible_unix(parse_utc(str(stamp))) if stamp else None
        lost = int(_number(capture, "core:global_index", first + lost_before)) - first
        gap_s = 0.0
        if pieces and rate and "core:global_index" in capture:
            gap_s = max(0, lost - lost_before) / rate
        elif unix and start_unix and rate and unix - start_unix - elapsed_s > _STAMP_SLACK_S:
            gap_s = unix - start_unix - elapsed_s
        if unix and start_unix is None:
            start_unix = unix - elapsed_s - gap_s
        length = max(0, min((following - first) * format.size, end - offset))
        pieces.append(Piece(opener, min(offset, end), length, format, rate, center_freq, gap_s))
        offset, lost_before = offset + length, lost
        elapsed_s += gap_s + (pieces[-1].duration_s or 0.0)
    return pieces, start_unix


def _recording(
    name: str, text: str, locate: Callable[[str | None], tuple[Opener, int, int]]
) -> Recording:
    meta = parse_json(text, name)
    if not isinstance(meta, dict) or not isinstance(meta.get("global"), dict):
        raise InputError(f"{name}: is not SigMF metadata: it has no global object")
    dataset = meta["global"].get("core:dataset")
    if dataset and (not isinstance(dataset, str) or re.search(r"[/\\\0]", dataset)):
        raise InputError(f"{name}: core:dataset must name a file in the same folder")
    where = locate(dataset)
    try:
        pieces, start_unix = _pieces(meta, *where)
    except ValueError as error:
        raise InputError(f"{name}: {error}") from None
    origins = dict.fromkeys(("rate", "center", "format", "start"), "the SigMF metadata")
    return Recording(name, pieces, start_unix, origins)


def read_pair(path: str) -> Recording:
    """Describe a pair of files."""
    stem = stem_of(path)

    def locate(dataset: str | None) -> tuple[Opener, int, int]:
        data = os.path.join(os.path.dirname(stem), dataset) if dataset else stem + _DATA
        return opener_of(data), 0, file_size(data)

    return _recording(stem + _META, InputFile(stem + _META).text(MAX_META_BYTES), locate)


def _open_zipped(path: str, member: str) -> IO[bytes]:
    with zipfile.ZipFile(path) as archive:
        return archive.open(member)


def _members(path: str, head: bytes) -> dict[str, tuple[Opener, int, int]]:
    packed, members, unpacked = file_size(path), {}, 0
    if head.startswith(b"PK"):
        with zipfile.ZipFile(path) as archive:
            infos = archive.infolist()
        check_expansion(path, packed, sum(info.file_size for info in infos))
        return {
            i.filename: (partial(_open_zipped, path, i.filename), 0, i.file_size) for i in infos
        }
    opener = opener_of(path)
    with (
        open_unpacked(path) as file,
        tarfile.open(fileobj=file, mode="r:" if file.seekable() else "r|") as tar,
    ):
        for count, member in enumerate(tar, 1):
            unpacked += member.size
            check_expansion(path, packed, unpacked)
            if count > _MAX_MEMBERS:
                raise InputError(f"{path}: holds more than {_MAX_MEMBERS} files")
            if member.isreg() and not member.issparse():
                members[member.name] = opener, member.offset_data, member.size
    return members


def read_archive(path: str, head: bytes) -> list[Recording]:
    """Describe each recording in an archive. The names in it are never used as paths."""
    try:
        members = _members(path, head)
        recordings = []
        for name in sorted(members):
            if not name.endswith(_META) or PurePosixPath(name).name.startswith("._"):
                continue
            opener, offset, size = members[name]
            if size > MAX_META_BYTES:
                raise InputError(
                    f"{path}: its metadata exceed the limit of {MAX_META_BYTES >> 20} MiB"
                )
            with opener() as file:
                skip(file, offset)
                text = InputFile(path, io.BytesIO(file.read(size))).text(MAX_META_BYTES)
            recordings.append(_recording(path, text, partial(_dataset_in, path, members, name)))
    except (
        tarfile.TarError,
        zipfile.BadZipFile,
        NotImplementedError,
        RuntimeError,
        MemoryError,
    ) as error:
        raise InputError(f"{path}: is not a readable SigMF archive ({error})") from None
    if not recordings:
        raise InputError(f"{path}: the zip or tar archive holds no {_META} file; unpack it first")
    return recordings


def _dataset_in(
    path: str, members: dict[str, tuple[Opener, int, int]], meta: str, dataset: str | None
) -> tuple[Opener, int, int]:
    name = meta[: meta.rfind("/") + 1] + dataset if dataset else meta.removesuffix(_META) + _DATA
    if name not in members:
        raise InputError(f"{path}: the archive lacks {name[:80]!r}")
    return members[name]
