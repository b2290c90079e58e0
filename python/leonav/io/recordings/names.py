"""What recorders put in a file's name."""

from __future__ import annotations

import re
import time
from dataclasses import dataclass
from pathlib import PurePath

from ...core.times import plausible_unix, unix_from_fields
from .samples import FORMATS, SampleFormat

_DATE = r"(?P<Y>\d{4})(?P<m>\d\d)(?P<d>\d\d)_(?P<H>\d\d)(?P<M>\d\d)(?P<S>\d\d)"
_DASHED = r"(?P<Y>\d{4})-(?P<m>\d\d)-(?P<d>\d\d)"
_REAL = r"\d+(?:\.\d+)?(?:e\+?\d\d?)?"
_TUNED = r"(?P<center>\d+(?:\.\d+)?)(?P<unit>[kM]?)H[zZ]"

# The recorder, whether its stamp is local time, and its pattern.
_PATTERNS = (
    ("gqrx", False, rf"gqrx_{_DATE}_(?P<center>\d+)_(?P<rate>\d+)_fc"),
    ("hackrf_transfer", True, rf"HackRF_{_DATE}Z_{_TUNED}"),
    ("airspy_rx", True, rf"AirSpy_{_DATE}Z_{_TUNED}"),
    ("SDR#", False, rf"SDRSharp_{_DATE}Z_{_TUNED}"),
    ("HDSDR", False, rf"HDSDR_{_DATE}Z_{_TUNED}"),
    ("SDRuno", False, rf"SDRuno_{_DATE}Z_{_TUNED}"),
    ("SDRuno", True, rf"SDRuno_{_DATE}_{_TUNED}"),
    ("SDRconnect", True, rf"SDRconnect_IQ_{_DATE}_{_TUNED}"),
    (
        "SDR++",
        True,
        rf"{_TUNED}_(?P<H>\d\d)-(?P<M>\d\d)-(?P<S>\d\d)_(?P<d>\d\d)-(?P<m>\d\d)-(?P<Y>\d{{4}})",
    ),
    (
        "SatDump",
        False,
        rf"{_DASHED}_(?P<H>\d\d)-(?P<M>\d\d)-(?P<S>\d\d)"
        rf"(?:-(?P<ms>\d{{3}})|-(?P<unix>\d{{10}}(?:\.\d+)?))?_(?P<rate>\d+)SPS_{_TUNED}",
    ),
    ("SDRangel", False, rf"{_DASHED}T(?P<H>\d\d)_(?P<M>\d\d)_(?P<S>\d\d)_(?P<ms>\d{{3}})"),
    (
        "osmocom_fft",
        True,
        rf"-f(?P<center>{_REAL})-s(?P<rate>{_REAL})(?:-t{_DATE.replace('_', '')})?",
    ),
    (
        "SigDigger",
        False,
        rf"sigdigger_(?:{_DATE}Z_)?(?P<rate>\d+)_(?P<center>\d+)_(?P<type>\w+)_iq",
    ),
    (
        "rtl_433",
        False,
        rf"_(?P<center>{_REAL})(?P<unit>M)(?:Hz)?_(?P<rate>{_REAL})(?P<rate_unit>k)(?:sps)?[._]",
    ),
    ("", False, rf"(?P<rate>{_REAL})(?P<rate_unit>[kM]?)(?i:sps).*?(?<![\d.]){_TUNED}"),
    ("", False, rf"{_TUNED}.*?(?<![\d.])(?P<rate>{_REAL})(?P<rate_unit>[kM]?)(?i:sps)"),
    ("", False, _TUNED),
)
_EXTENSIONS = {
    "cu8": "cu8 u8 unsigned8",
    "ci8": "ci8 cs8 s8 sc8 signed8",
    "ci16": "ci16 cs16 s16 sc16 signed16",
    "ci32": "ci32 cs32",
    "cf32": "cf32 fc32 f32 cfile float32",
    "cf64": "cf64 fc64",
}
_UNITS = {"": 1.0, "k": 1e3, "M": 1e6}
LOCAL_TIME_NOTE = "in local time; the sky's time will settle it"


@dataclass(frozen=True)
class Named:
    """The facts in a name, and words for where they came from."""

    origin: str = "the file name"
    samp_rate: float | None = None
    center_freq: float | None = None
    start_unix: float | None = None
    local_time: bool = False
    format: SampleFormat | None = None


def stamp_unix(fields: list[float], local: bool) -> float | None:
    """Return the time of year, month, day, hour, minute and second; None if they are no date."""
    try:
        unix = unix_from_fields(*fields)
        if local:
            unix = time.mktime((*time.gmtime(unix)[:8], -1)) + unix % 1
    except (ValueError, OverflowError, OSError):
        return None
    return plausible_unix(unix)


def _format_called(word: str) -> SampleFormat | None:
    return next((FORMATS[k] for k, known in _EXTENSIONS.items() if word in known.split()), None)


def _scaled(found: dict[str, str], key: str, unit: str) -> float | None:
    return round(float(found[key]) * _UNITS[found.get(unit, "")], 6) if key in found else None


def _start_unix(found: dict[str, str], local: bool) -> float | None:
    if "unix" in found:
        return plausible_unix(float(found["unix"]))
    start = stamp_unix([int(found[key]) for key in "YmdHMS"], local) if "Y" in found else None
    return start and start + int(found.get("ms", 0)) / 1e3


def read_name(path: str) -> Named:
    """Return whatever a file's name tells."""
    name = re.sub(r"\.(gz|xz|bz2)$", "", PurePath(path).name)
    format = _format_called(name.rpartition(".")[2].lower())
    for recorder, local, pattern in _PATTERNS:
        if match := re.search(pattern, name, re.ASCII):
            found = {key: value for key, value in match.groupdict().items() if value}
            default_type = "cf32" if recorder == "gqrx" else ""
            return Named(
                origin=f"the {recorder} file name".replace("  ", " "),
                samp_rate=_scaled(found, "rate", "rate_unit"),
                center_freq=_scaled(found, "center", "unit"),
                start_unix=_start_unix(found, local),
                local_time=local,
                format=format or _format_called(found.get("type", default_type)),
            )
    return Named(format=format)
