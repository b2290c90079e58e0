"""Open recordings of any form, joining what the options, the file and its name each tell."""

from __future__ import annotations

import os
from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import pairwise

from ...core.errors import InputError
from ...core.times import format_utc
from ...signals.reception import Reception
from ...signals.registry import checked_reception, reception_at
from ...transport.compression import reading
from ...transport.text import InputFile
from . import sigmf
from .file_meta import is_file_meta, read_file_meta
from .names import LOCAL_TIME_NOTE, read_name
from .samples import FORMATS, Piece, Recording, SampleFormat, file_size, guess_format, opener_of
from .sdriq import is_sdriq, read_sdriq
from .wav import read_wav

_FIELDS = {"rate": "samp_rate", "center": "center_freq", "format": "format"}
_NEEDED = {
    "rate": "the sample rate is unknown; give --rate",
    "center": "the centre frequency is unknown; give --center",
    "format": "the sample format is unknown; give --format cu8, ci8, ci16 or cf32",
}
_TOLD_APART = ("cu8", "ci8", "ci16", "cf32")
_ALL_OPTIONS = "--rate, --center and --format"
# Names are stamped to the second, by a clock that is not the sample clock.
_CONTIGUOUS_S = 2.0


@dataclass(frozen=True)
class Overrides:
    """What the user says of the samples. It wins over anything that the file says."""

    samp_rate: float | None = None
    center_freq: float | None = None
    format: SampleFormat | None = None
    start_unix: float | None = None


def _described(path: str, source: InputFile | None) -> tuple[list[Recording], bytes]:
    """Return what a file's own headers say, and its first samples if their format is in doubt."""
    if source is None and sigmf.is_pair(path):
        return [sigmf.read_pair(path)], b""
    source = source or InputFile(path)
    head, regular = source.head, os.path.isfile(path)
    is_wav = head[:4] in (b"RIFF", b"RF64") and head[8:12] == b"WAVE"
    if (is_wav or is_sdriq(head) or is_file_meta("", head)) and (source.compressed or not regular):
        raise InputError(
            f"{source.name}: a recording with headers must be a plain file, not packed or piped"
        )
    if not regular:
        stream = source.stream
        return [Recording(source.name, [Piece(lambda: stream, 0, None)])], stream.peek(1 << 16)
    first = source.stream.read(1 << 16)
    source.close()
    if is_wav or is_sdriq(head) or path.endswith(".sdriq"):
        recording = read_wav(path) if is_wav else read_sdriq(path, head)
        return [recording], first[recording.pieces[0].offset :][: recording.pieces[0].length]
    if is_file_meta(path, head):
        return [read_file_meta(path)], b""
    if sigmf.is_archive(path, head):
        return sigmf.read_archive(path, head), b""
    if head.startswith(b"ZIQ"):
        raise InputError(f"{path}: SatDump's ZIQ is not supported; convert it to cs16 or cf32")
    length = None if source.compressed else file_size(path)
    return [Recording(path, [Piece(opener_of(path), 0, length)])], first


def _complete(recording: Recording, path: str, first: bytes, overrides: Overrides) -> None:
    named = read_name(path)
    for key, attribute in _FIELDS.items():
        value, origin = getattr(overrides, attribute), f"--{key}"
        forced = value is not None
        if not forced:
            if all(getattr(piece, attribute) is not None for piece in recording.pieces):
                continue
            value, origin = getattr(named, attribute), named.origin
        if value is None and key == "format":
            value, origin = guess_format(first), "the look of the samples"
        if value is None:
            cause = recording.distrusted and f"{recording.distrusted}; give {_ALL_OPTIONS}"
            raise InputError(f"{recording.name}: {cause or _NEEDED[key]}")
        recording.origins[key] = origin
        recording.pieces = [
            replace(piece, **{attribute: value})
            if forced or getattr(piece, attribute) is None
            else piece
            for piece in recording.pieces
        ]
    # A name in UTC is surer than an auxi chunk, which SDRangel writes in local time.
    unzoned = "auxi" in recording.origins.get("start", "") and not named.local_time
    if named.start_unix and (recording.start_unix is None or unzoned):
        recording.start_unix = named.start_unix
        recording.origins["start"] = named.origin
        if named.local_time:
            recording.origins["start"] += f", {LOCAL_TIME_NOTE}"


def _check_look(recording: Recording, first: bytes) -> None:
    """Compare the format that was stated with the one that the bytes look like."""
    stated, look = recording.pieces[0].format, guess_format(first)
    if stated is None or look in (None, stated) or stated not in map(FORMATS.get, _TOLD_APART):
        return
    assert look
    origin = recording.origins["format"]
    if origin == "the WAV header" and (stated.name, look.name) == ("cu8", "ci8"):
        recording.pieces = [replace(piece, format=look) for piece in recording.pieces]
        recording.origins["format"] = "their look: the bytes are signed, though WAV's are unsigned"
    else:
        recording.warnings.append(
            f"{recording.name}: the bytes look like {look.name}, not {stated.name} as {origin} "
            f"says; if no bursts are found, give --format {look.name}"
        )


def _joined(recordings: list[Recording]) -> Recording:
    if all(recording.start_unix for recording in recordings):
        recordings = sorted(recordings, key=lambda recording: recording.start_unix or 0)
    whole = replace(recordings[0], pieces=list(recordings[0].pieces))
    for before, after in pairwise(recordings):
        gap_s = 0.0
        if before.start_unix and after.start_unix and before.duration_s is not None:
            gap_s = after.start_unix - before.start_unix - before.duration_s
        first, *rest = after.pieces
        whole.pieces += [replace(first, gap_s=gap_s if gap_s > _CONTIGUOUS_S else 0.0), *rest]
    return whole


def open_recording(
    paths: Sequence[str],
    overrides: Overrides,
    source: InputFile | None = None,
    any_band: bool = False,
    reception: Reception | None = None,
) -> Recording:
    """Describe one or more files as one run. `source` is the first, if it is open already.

    A band that lacks the `reception`'s signal, or by default every signal, is refused unless
    `any_band` will do.
    """
    recordings = []
    # A shell pattern gives both files of a pair, or a File Meta file and its header.
    unique = {sigmf.stem_of(p) if sigmf.is_pair(p) else p.removesuffix(".hdr"): p for p in paths}
    for key, path in unique.items():
        path = key if path.endswith(".hdr") else path
        with reading(path):
            found, first = _described(path, source if source and source.path == path else None)
        for recording in found:
            _complete(recording, path, first, overrides)
            _check_look(recording, first)
        recordings += found
    whole = _joined(recordings)
    whole.warnings = [text for recording in recordings for text in recording.warnings]
    if not any(piece.duration_s != 0 for piece in whole.pieces):
        raise InputError(f"{whole.name}: holds no samples")
    if overrides.start_unix is not None:
        whole.start_unix, whole.origins["start"] = overrides.start_unix, "--start"
    problems = []
    for rate, center in {(piece.samp_rate or 0, piece.center_freq or 0) for piece in whole.pieces}:
        try:
            if any_band:
                checked_reception(rate, reception_at(center).default_center_hz(rate), None)
            else:
                checked_reception(rate, center, reception)
            return whole
        except InputError as error:
            problems.append(f"{whole.name}: {error}")
    raise InputError(problems[0])


def describe(recording: Recording) -> list[str]:
    """Say what was taken from where."""
    piece, origins = recording.pieces[0], recording.origins
    assert piece.format and piece.samp_rate and piece.center_freq is not None
    start = "unknown; the sky's time will be used"
    if recording.start_unix is not None:
        start = f"{format_utc(recording.start_unix)}, from {origins['start']}"
    return [
        f"format: {piece.format.name}, from {origins['format']}",
        f"rate: {piece.samp_rate:.10g} S/s, from {origins['rate']}",
        f"center: {piece.center_freq:.0f} Hz, from {origins['center']}",
        f"start: {start}",
    ]
