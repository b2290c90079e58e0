"""Checks of typed text, which Companion runs before it lets a flowgraph start."""

from __future__ import annotations

import re
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

from ...config import values
from ...core.errors import InputError
from ...core.times import parse_utc
from ...io.observations import streams
from ...io.sensors import instruments
from ...outputs.registry import KINDS
from ...signals.registry import checked_reception
from ...transport.addresses import SIGNALK_SCHEMES, parse_address
from ..sky_simulator import faults_in


class Check(NamedTuple):
    """`read` raises InputError for a bad value, and `form` says what a good one is like."""

    read: Callable[[Any], object]
    form: str


def _addresses(text: str, schemes: tuple[str, ...]) -> None:
    """Anything with no scheme is a file or a port, which may not exist until the run."""
    for one in (one.strip() for one in text.split(";") if "://" in one):
        if one.partition("://")[0] not in set(schemes) & set(SIGNALK_SCHEMES):
            parse_address(one, *schemes)


def _file_or(*schemes: str) -> Check:
    forms = " or ".join(f"{one}://HOST:PORT" for one in schemes if one not in SIGNALK_SCHEMES[1:])
    return Check(partial(_addresses, schemes=schemes), f"a file or {forms}")


def _truth(text: str) -> None:
    if re.fullmatch(r"[-+\d.,eE ]+", text):
        values.site(text)


def _server(text: str) -> None:
    if text.partition("://")[0] not in SIGNALK_SCHEMES:
        raise InputError("not a server")


CHECKS = {
    "time": Check(parse_utc, "ISO 8601 or Unix seconds"),
    "start": Check(lambda text: text == "now" or parse_utc(text), "ISO 8601, Unix seconds or now"),
    "near": Check(values.near, "LAT,LON or LAT,LON,KM"),
    "truth": Check(_truth, "LAT,LON,H or a file"),
    "gain": Check(values.gains, "a number, or gains by stage in quotes"),
    "band": Check(
        lambda band: all(band) and checked_reception(band[0], band[1], None),
        "in a band that holds a signal",
    ),
    "faults": Check(faults_in, "names from the list of simulated faults"),
    "talker": Check(KINDS["nmea"].further[0].read, "two capitals such as GP"),
    "page": Check(
        lambda text: parse_address(f"http://{text.removeprefix('http://')}", "http"),
        "PORT or HOST:PORT",
    ),
    "server": Check(_server, "http://HOST:PORT"),
    "instruments": _file_or(*instruments.SCHEMES, *SIGNALK_SCHEMES),
    "lines": _file_or(*streams.SCHEMES),
    "corrections": _file_or("tcp"),
    "nmea": _file_or("tcp", "udp"),
}


def accepts(check: str, value: Any) -> bool:
    """Tell whether a parameter's value passes one of the checks. An empty one does."""
    try:
        if value:
            CHECKS[check].read(value)
    except InputError:
        return False
    return True
