"""Single lines of gr-iridium's, iridium-sniffer's and iridium-toolkit's logs."""

from __future__ import annotations

import math
import re
import time
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from ...core.times import parse_utc, plausible_unix
from ...signals.iridium import channels, headers
from ...signals.iridium.coding import decode_block
from ...signals.iridium.headers import Header
from ...signals.iridium.system_time import frames_since_epoch

# A driver marks an overflow with a letter and no line break, so those can lead a line.
FRAME_LINE = re.compile(
    r"(?<![A-Z0-9])[ODULS]*?([A-Z][A-Z0-9]{2}): +(\S.{0,255}?)"
    r" +(\d{1,12}(?:[.,]\d+)?) +(\d{10}(?:[.,]\d+)?|\S{3,4}\|[+-]\d+) (.*)",
    re.ASCII,
)
_NAMES_A_BURST = re.compile("(?:RAW|RWA|IRA|IBC): ")
_RAW_REST = re.compile(
    r" *(?:N:(-?\d+[.,]\d+)\S*|A:\w+) +[IL]:\w+ +\d+% +\S+ +(\d{1,5}) +([01<>\[\] ]{0,400})",
    re.ASCII,
)
_PARSED_REST = re.compile(r" *\d+% +(\S+) +(\d{1,5}) +(DL|UL)\b(.*)", re.ASCII)
_RING_FIELDS = re.compile(r"sat:(\d{1,3}) +beam:(\d\d?).*?RAI:(\d\d?)", re.ASCII)
_XYZ = re.compile(r"xyz=\(([+-]?\d{1,4}),([+-]?\d{1,4}),([+-]?\d{1,4})\)", re.ASCII)
_POS = re.compile(r"pos=\(([+-]?\d{1,3}\.\d+)/([+-]?\d{1,3}\.\d+)\) +alt=(-?\d{1,5})", re.ASCII)
_BROADCAST_FIELDS = re.compile(r"bc:0 +sat:(\d{1,3}) +cell:(\d\d?) .*?slot:([01])", re.ASCII)
_UNIQUE_WORD = 0b001100000011000011110011
_OLD_STEP_HZ = 128
# The pair of two digits, by their byte values' sum with the first doubled. RWA lines swap them.
_PAIRS = {
    prefix: bytes.maketrans(bytes(range(3 * ord("0"), 3 * ord("1") + 1)), bytes(pairs))
    for prefix, pairs in (("RAW", (0, 1, 2, 3)), ("RWA", (0, 2, 1, 3)))
}
_HEADER_SYMBOLS = headers.BROADCAST_TYPE_SYMBOLS + 2 * headers.BROADCAST_BLOCK_SYMBOLS

# The detector's peak over noise, against Es/N0, in simulation at 2 MS/s.
_PEAK_DB, _ESN0_DB = (14, 21, 23, 26, 28, 30, 35, 75), (0, 7, 10, 13, 16, 20, 25, 65)


@lru_cache(maxsize=4096)
def _esn0_db(peak_db: float) -> float:
    return round(float(np.interp(peak_db, _PEAK_DB, _ESN0_DB)), 1)


class Unused(Enum):
    """Why a line gives no burst. Each value follows a number of lines."""

    STRAY = "hold no frame"
    DAMAGED = "are damaged"
    OUT_OF_BAND = "are outside Iridium's band"
    NO_DOWNLINK = "lack a downlink's unique word"
    TRAFFIC = "are traffic"


class Line(NamedTuple):
    """One downlink burst as a log has it. `stamp_decimals` and `on_step` tell the writer's age."""

    run: str
    stamp_s: float
    stamp_decimals: int
    frequency_hz: float
    on_step: bool
    peak_db: float | None
    symbols: int
    header: Header

    @property
    def snr_db(self) -> float | None:
        """An estimate of Es/N0."""
        return self.peak_db and _esn0_db(round(self.peak_db, 1))


def run_start_unix(run: str) -> float | None:
    """Return the start that a line's second column names, if it names a date."""
    if match := re.fullmatch(
        r"[ip]-(\d{1,11}(?:\.\d+)?)(?:-e\w{3}|-[vbsrtl]1(?:\.([a-z])([a-z]))?)?(?:-o[+-]?\d+)?",
        run,
        re.ASCII,
    ):
        part = 26 * (ord(match[2]) - 97) + ord(match[3]) - 97 if match[2] else 0
        return plausible_unix(float(match[1]) + 600 * part)
    try:
        return plausible_unix(time.mktime(time.strptime(run[:19], "%m-%d-%YT%H-%M-%S")))
    except (ValueError, OverflowError):
        return None


def _frequency_hz(text: str) -> float:
    channel, bar, offset = text.partition("|")
    if not bar:
        return float(text)
    band, access = channel.split(".")
    number = 8 * (30 if band == "S" else int(band) - 1) + int(access) - 1
    return channels.carrier_hz(number) + float(offset)


def _raw_header(prefix: str, frequency_hz: float, text: str) -> Header | Unused | None:
    bits = text.encode().translate(None, b"<>[] ")[: 24 + 2 * _HEADER_SYMBOLS]
    if len(bits) < 24:
        return Unused.DAMAGED
    if (int(bits[:24], 2) ^ _UNIQUE_WORD).bit_count() > 4:
        return Unused.NO_DOWNLINK
    first, second = (int.from_bytes(bits[n : len(bits) // 2 * 2 : 2], "big") for n in (24, 25))
    pairs = (2 * first + second).to_bytes(len(bits) // 2 - 12, "big").translate(_PAIRS[prefix])

    def read(first: int, count: int) -> int | None:
        return decode_block(pairs[first : first + count]) if first + count <= len(pairs) else None

    header = headers.read_header(frequency_hz, pairs, read)
    if header and header.kind == "broadcast" and not headers.is_proven_broadcast(pairs):
        return None
    return header


def _reported_xyz(fields: str) -> tuple[int, ...] | None:
    if match := _XYZ.search(fields):
        return tuple(map(int, match.groups()))
    if match := _POS.search(fields):
        # Geocentric angles to 0.01 degree, and the radius less 6355 km, cut to a whole one.
        lat, lon = math.radians(float(match[1])), math.radians(float(match[2]))
        radius = (int(match[3]) + 6355.5) * 1e3 / headers.POSITION_UNIT_M
        unit = math.cos(lat) * math.cos(lon), math.cos(lat) * math.sin(lon), math.sin(lat)
        return tuple(round(radius * part) for part in unit)
    return None


def _printed_count(fields: str) -> int | None:
    match = re.search(r"(?<![a-z_])time:(\S+)", fields)
    if not match:
        return None
    # The toolkit of 20 and 21 February 2026 printed dates two seconds early.
    for early_s in (0, 2):
        count = frames_since_epoch(parse_utc(match[1]) + early_s, as_printed=True)
        if abs(count - round(count)) < 0.12 and 0 <= count < 2**32:
            return round(count)
    return None


def _parsed_header(prefix: str, frequency_hz: float, fields: str) -> Header | None:
    if prefix == "IBC":
        match = _BROADCAST_FIELDS.search(fields)
        if not match or not 1 <= int(match[2]) <= 48:
            return None
        sat_id, beam, slot = map(int, match.groups())
        return Header("broadcast", sat_id, beam, frame=_printed_count(fields), slot=slot)
    if not channels.is_simplex(frequency_hz):
        return None
    if prefix == "ITL":
        return Header("time")
    if (
        prefix == "IRA"
        and (match := _RING_FIELDS.search(fields))
        and (xyz := _reported_xyz(fields))
    ):
        sat_id, beam, interval = map(int, match.groups())
        if header := headers.ring_header(sat_id, beam, xyz, interval):
            return header
    return Header(channels.undecoded_kind(frequency_hz))


def _peak_symbols_and_header(
    prefix: str, frequency_hz: float, rest: str
) -> tuple[str | None, str, Header | Unused | None]:
    """Read what follows a line's frequency."""
    if prefix in _PAIRS and (raw := _RAW_REST.match(rest)):
        return raw[1], raw[2], _raw_header(prefix, frequency_hz, raw[3])
    if not (parsed := _PARSED_REST.match(rest)):
        return None, "", Unused.DAMAGED if prefix in (*_PAIRS, "IRA", "IBC") else Unused.TRAFFIC
    if parsed[3] != "DL":
        return None, "", Unused.NO_DOWNLINK
    peak = parsed[1].rpartition("|")[2] if "|" in parsed[1] else None
    return peak, parsed[2], _parsed_header(prefix, frequency_hz, parsed[4])


def parse_line(text: str, speed: float = 1.0) -> Line | Unused:
    """Return a line's burst, or why it has none."""
    match = FRAME_LINE.search(text[:4096]) if text.count(": ", 0, 4096) < 20 else None
    if not match:
        return Unused.DAMAGED if _NAMES_A_BURST.search(text[:4096]) else Unused.STRAY
    prefix, run, stamp, frequency, rest = match.groups()
    if prefix == "NC1":
        return Unused.TRAFFIC
    try:
        logged_hz = _frequency_hz(frequency.replace(",", "."))
        frequency_hz = logged_hz * speed
        if not 1.615e9 < frequency_hz < 1.627e9:
            return Unused.OUT_OF_BAND
        peak, symbols, header = _peak_symbols_and_header(prefix, frequency_hz, rest)
        peak_db = float(peak.replace(",", ".")) if peak else math.nan
    except ValueError:
        return Unused.DAMAGED
    if not isinstance(header, Header):
        return header or Unused.TRAFFIC
    stamp = stamp.replace(",", ".")
    return Line(
        run=run if prefix in _PAIRS else re.sub(r"-e\w{3}$", "", run),
        stamp_s=float(stamp) / 1e3 / speed,
        stamp_decimals=len(stamp.partition(".")[2]),
        frequency_hz=frequency_hz,
        on_step=logged_hz % _OLD_STEP_HZ == 0,
        peak_db=peak_db if math.isfinite(peak_db) else None,
        symbols=int(symbols),
        header=header,
    )
