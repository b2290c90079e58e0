"""Fixes as NMEA 0183 sentences that gpsd accepts, to a file or a socket."""

from __future__ import annotations

import socket
from contextlib import suppress
from functools import reduce
from operator import xor

from ...constants import KNOT_M_S
from ...geoid import undulation_or_zero_m
from ...records import STALE_S, Fix
from ..compression import reading
from ..net.addresses import parse_address
from ..net.line_server import LineServer
from .files import TextOutput

# gpsd turns dilutions into 95 % errors by these factors, and wants four satellites for 3D.
_HDOP_M, _VDOP_M = 19.0, 23.0
_MIN_SATELLITES = 4
_95_PERCENT = 1.96
# Under way, a fix with no bursts is marked as dead reckoning until it is this old.
_RECKONED_S = 300.0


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


def _gnss_check(fix: Fix) -> str:
    """Return the verdict as text, and as an alarm that is set or cleared."""
    if not fix.gnss_check:
        return ""
    alarm, time = fix.gnss_check == "disagrees", (fix.time_utc or "")[11:22].replace(":", "")
    text = f"GNSS {fix.gnss_check.upper()} {fix.gnss_distance_m:.0f} M"
    text += f" LIMIT {fix.gnss_detectable_m:.0f} M"
    return framed("TXT,01,01", "01" if alarm else "02", text) + framed(
        "ALR", time, "001", "VA"[alarm], "V", text
    )


def sentences(fix: Fix) -> str:
    """Return one cycle. Without a fix it says so, rather than repeating an old position."""
    utc = fix.time_utc or ""
    time, date = utc[11:22].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]
    age_s = fix.age_s or 0.0
    is_reckoned = age_s > STALE_S
    age = framed("TXT,01,01,01", f"NO BURST FOR {age_s:.0f} S") * is_reckoned
    is_void = age_s > (STALE_S if fix.speed_m_s is None else _RECKONED_S)
    if fix.lat_deg is None or fix.lon_deg is None or is_void:
        void = framed("RMC", time, "V,,,,,,", date, ",,N") + framed(
            "GGA", time, ",,,,0,00,,,M,,M,,"
        )
        return void + age + _gnss_check(fix)
    assert fix.h95_m and fix.sigma_enu_m and fix.ellipse and fix.height_m is not None
    geoid_m = undulation_or_zero_m(fix.lat_deg, fix.lon_deg)
    east, north, up = fix.sigma_enu_m
    place = f"{angle(fix.lat_deg, 2, 'NS')},{angle(fix.lon_deg, 3, 'EW')}"
    count = min(max(len(fix.satellites), _MIN_SATELLITES), 12)
    hdop, vdop = fix.h95_m / _HDOP_M, _95_PERCENT * up / _VDOP_M
    numbers = [f"{n:02d}" if n <= count else "" for n in range(1, 13)]
    heights = f"{fix.height_m - geoid_m:.1f},M,{geoid_m:.1f},M"
    ellipse = (fix.ellipse[key] for key in ("major_m", "minor_m", "azimuth_deg"))
    way = (
        f"{(fix.speed_m_s or 0) / KNOT_M_S:.{2 if fix.speed_m_s else 1}f},{fix.course_deg or 0:.1f}"
    )
    return (
        framed("RMC", time, "A", place, way, date, ",,E" if is_reckoned else ",,A")
        + framed(
            "GGA", time, place, 6 if is_reckoned else 1, f"{count:02d}", f"{hdop:.2f}", heights, ","
        )
        + framed("GSA", "A,3", *numbers, *(f"{d:.2f}" for d in (abs(hdop + 1j * vdop), hdop, vdop)))
        + framed("GBS", time, north, east, up, ",,,")
        + framed("GST", time, "", *ellipse, north, east, up)
        + age
        + _gnss_check(fix)
    )


class _Datagrams:
    def __init__(self, target: str) -> None:
        _, family, address = parse_address(target, "udp")
        with reading(target):
            self._socket = socket.socket(family, socket.SOCK_DGRAM)
            self._socket.connect(address)

    def write(self, text: str) -> None:
        with suppress(OSError):  # nobody is listening yet
            self._socket.send(text.encode())

    def close(self) -> None:
        self._socket.close()


class NmeaWriter:
    """Writes to a file, serves `tcp://HOST:PORT`, or sends to `udp://HOST:PORT`.

    With no host, the address is the loopback one.
    """

    def __init__(self, target: str, append: bool = False) -> None:
        self._output: TextOutput | LineServer | _Datagrams
        if "://" not in target:
            self._output = TextOutput(target, append)
        elif parse_address(target, "tcp", "udp")[0] == "tcp":
            self._output = LineServer(target, backlog=1)
        else:
            self._output = _Datagrams(target)

    def write(self, fix: Fix) -> None:
        """Send one cycle."""
        self._output.write(sentences(fix))

    def close(self) -> None:
        """Close the file, or free the port."""
        self._output.close()
