"""Fixes as NMEA 0183 sentences that gpsd accepts, to a file, a socket or a serial port."""

from __future__ import annotations

import fcntl
import math
import os
import re
import socket
import sys
import termios
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass
from functools import reduce
from operator import xor

from ...constants import KNOT_M_S
from ...errors import InputError
from ...geoid import undulation_or_zero_m
from ...magnetism import variation_deg
from ...records import STALE_S, Fix
from ...times import parse_utc
from ..compression import reading
from ..net.addresses import parse_address
from ..net.line_server import LineServer
from ..net.serial_port import is_serial_port, open_serial_port
from .files import TextOutput

# gpsd turns dilutions into 95 % errors by these factors, and wants four satellites for 3D.
_HDOP_M, _VDOP_M = 19.0, 23.0
_MIN_SATELLITES = 4
_95_PERCENT = 1.96
# Under way, a fix with no bursts is marked as dead reckoning until it is this old.
_RECKONED_S = 300.0
# Number 001 is for GNSS that disagrees.
_ALARM_NUMBERS = {"gnss_lost": "002", "sensor_failed": "003", "fix_lost": "004"}


def checksum(body: str) -> str:
    """Return that of a sentence or a tag block, as two digits."""
    return f"{reduce(xor, body.encode('latin-1', 'replace'), 0):02X}"


def framed(*fields: object, talker: str = "GP") -> str:
    """Return a whole sentence, whose first field is its type."""
    body = talker + ",".join(map(str, fields))
    return f"${body}*{checksum(body)}\r\n"


def tagged(unix: float, sentence: str) -> str:
    """Put a tag block with a time, in milliseconds, before a sentence."""
    tag = f"c:{round(1000 * unix)}"
    return f"\\{tag}*{checksum(tag)}\\{sentence}"


def angle(degrees: float, width: int, letters: str) -> str:
    """Return a latitude's or a longitude's two fields."""
    whole, rest = divmod(round(abs(degrees) * 600_000), 600_000)
    return f"{whole:0{width}d}{rest / 1e4:07.4f},{letters[int(degrees < 0)]}"


@dataclass(frozen=True)
class NmeaStyle:
    """`talker` begins each sentence. A stream that `replaces_gnss` says each fix's source."""

    talker: str = "GP"
    replaces_gnss: bool = False

    def __post_init__(self) -> None:
        if not re.fullmatch("[A-OQ-Z][A-Z0-9]", self.talker):
            raise InputError(
                f"a talker is two capitals such as GP or IN, and not P first: not {self.talker!r}"
            )


def _time_and_date(fix: Fix) -> tuple[str, str]:
    utc = fix.time_utc or ""
    return utc[11:22].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]


def _alarm_fields(fix: Fix) -> Iterator[tuple[object, ...]]:
    """Yield the verdict on GNSS as text, and each alarm as one that is set or cleared."""
    time = _time_and_date(fix)[0]
    if fix.gnss_check:
        is_alarm = fix.gnss_check == "disagrees"
        text = f"GNSS {fix.gnss_check.upper()} {fix.gnss_distance_m:.0f} M"
        text += f" LIMIT {fix.gnss_detectable_m:.0f} M"
        yield "TXT,01,01", "01" if is_alarm else "02", text
        yield "ALR", time, "001", "A" if is_alarm else "V", "V", text
    for code, is_active in {one["code"]: one["active"] for one in fix.alarms}.items():
        if code in _ALARM_NUMBERS:
            text = code.replace("_", " ").upper()
            yield "ALR", time, _ALARM_NUMBERS[code], "A" if is_active else "V", "V", text


def _variation(fix: Fix) -> str:
    """Return RMC's two fields. Empty ones would erase the variation that a server has."""
    assert fix.lat_deg is not None and fix.lon_deg is not None
    if not fix.time_utc:
        return ","
    east_deg = variation_deg(fix.lat_deg, fix.lon_deg, parse_utc(fix.time_utc))
    return f"{abs(east_deg):.1f},{'W' if east_deg < 0 else 'E'}"


def _position_fields(fix: Fix, is_estimated: bool) -> Iterator[tuple[object, ...]]:
    assert fix.lat_deg is not None and fix.lon_deg is not None and fix.height_m is not None
    assert fix.h95_m and fix.sigma_enu_m and fix.ellipse
    (time, date), (east, north, up) = _time_and_date(fix), fix.sigma_enu_m
    place = f"{angle(fix.lat_deg, 2, 'NS')},{angle(fix.lon_deg, 3, 'EW')}"
    knots = f"{fix.speed_m_s / KNOT_M_S:.2f}" if fix.speed_m_s else "0.0"
    course = f"{fix.course_deg or 0:.1f}"
    yield (
        "RMC",
        time,
        "A",
        place,
        knots,
        course,
        date,
        _variation(fix),
        "E" if is_estimated else "A",
    )

    geoid_m = undulation_or_zero_m(fix.lat_deg, fix.lon_deg)
    heights = f"{fix.height_m - geoid_m:.1f},M,{geoid_m:.1f},M"
    count = min(max(len(fix.satellites), _MIN_SATELLITES), 12)
    hdop, vdop = fix.h95_m / _HDOP_M, _95_PERCENT * up / _VDOP_M
    yield "GGA", time, place, 6 if is_estimated else 1, f"{count:02d}", f"{hdop:.2f}", heights, ","

    numbers = [f"{n:02d}" if n <= count else "" for n in range(1, 13)]
    yield "GSA", "A,3", *numbers, *(f"{dop:.2f}" for dop in (math.hypot(hdop, vdop), hdop, vdop))
    yield "GBS", time, north, east, up, ",,,"
    ellipse = (fix.ellipse[key] for key in ("major_m", "minor_m", "azimuth_deg"))
    yield "GST", time, "", *ellipse, north, east, up


def _cycle(fix: Fix, style: NmeaStyle) -> Iterator[tuple[object, ...]]:
    (time, date), age_s = _time_and_date(fix), fix.age_s or 0.0
    if fix.lat_deg is None or age_s > (STALE_S if fix.speed_m_s is None else _RECKONED_S):
        yield "RMC", time, "V,,,,,,", date, ",,N"
        yield "GGA", time, ",,,,0,00,,,M,,M,,"
    else:
        stands_in = style.replaces_gnss and fix.position_source != "gnss"
        yield from _position_fields(fix, is_estimated=stands_in or age_s > STALE_S)
        if stands_in:
            yield "TXT,01,01,01", f"NOT GNSS: {(fix.position_source or '').upper()}"
    if age_s > STALE_S:
        yield "TXT,01,01,01", f"NO BURST FOR {age_s:.0f} S"
    yield from _alarm_fields(fix)


def sentences(fix: Fix, style: NmeaStyle | None = None) -> str:
    """Return one cycle. Without a fix it says so, rather than repeating an old position."""
    style = style or NmeaStyle()
    return "".join(framed(*fields, talker=style.talker) for fields in _cycle(fix, style))


class _SerialPort:
    """A port that is opened again if it was unplugged. It drops a cycle that has no room."""

    def __init__(self, target: str) -> None:
        self._target = target
        self._port: int | None = open_serial_port(target, os.O_WRONLY)

    def write(self, text: str) -> None:
        try:
            if self._port is None:
                self._port = open_serial_port(self._target, os.O_WRONLY)
            # At 4800 baud a cycle takes most of a second, and a queue of them would grow stale.
            unsent = fcntl.ioctl(self._port, termios.TIOCOUTQ, bytes(4))
            if int.from_bytes(unsent, sys.byteorder) < len(text):
                os.write(self._port, text.encode())
        except (OSError, InputError):
            self.close()

    def close(self) -> None:
        if self._port is not None:
            os.close(self._port)
        self._port = None


class _Datagrams:
    def __init__(self, target: str) -> None:
        _, family, address = parse_address(target, "udp")
        with reading(target):
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.setsockopt(socket.SOL_SOCKET, socket.SO_BROADCAST, 1)
            self._socket.connect(address)

    def write(self, text: str) -> None:
        with suppress(OSError):  # nobody is listening yet
            self._socket.send(text.encode())

    def close(self) -> None:
        self._socket.close()


class NmeaWriter:
    """Writes to a file or a serial port, serves `tcp://HOST:PORT`, or sends to `udp://HOST:PORT`.

    With no host, the address is the loopback one.
    """

    def __init__(self, target: str, append: bool = False, style: NmeaStyle | None = None) -> None:
        self._style = style
        self._output: TextOutput | LineServer | _Datagrams | _SerialPort
        if is_serial_port(target):
            self._output = _SerialPort(target)
        elif "://" not in target:
            self._output = TextOutput(target, append)
        elif parse_address(target, "tcp", "udp")[0] == "tcp":
            self._output = LineServer(target, backlog=1)
        else:
            self._output = _Datagrams(target)

    def write(self, fix: Fix) -> None:
        """Send one cycle."""
        self._output.write(sentences(fix, self._style))

    def close(self) -> None:
        """Close the file, or free the port."""
        self._output.close()
