"""The Doppler files of strf, the satellite tracking toolkit for radio observations.

Each line has a modified Julian date in UTC, a frequency in hertz, a flux and the site's number.
rfplot names a file TIME_MHZ_SITE_NORAD.dat.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator

from ...core.constants import DAY_S, UNIX_EPOCH_MJD
from ...core.errors import InputError

LINE = re.compile(r"\s*([4-9]\d{4}\.\d+)\s+(\d{8,11}(?:\.\d*)?)\s+\S+\s+(\d{1,5})(?:\s.*)?")
_NAME = re.compile(r"_\d+\.\d{3}_\d{4}_(\d{5,9})\.dat")


def _points(name: str, lines: Iterable[str]) -> list[tuple[float, float, int]]:
    points = []
    for number, line in enumerate(lines, 1):
        if match := LINE.fullmatch(line):
            unix = (float(match[1]) - UNIX_EPOCH_MJD) * DAY_S
            points.append((unix, float(match[2]), int(match[3])))
        elif line.strip() and not line.lstrip().startswith("#"):
            raise InputError(
                f"{name}: line {number}: is not a date, a frequency, a flux and a site"
            )
    return points


def as_table(
    files: Iterable[tuple[str, Iterable[str]]], norad: int | None, carrier_hz: float | None
) -> Iterator[str]:
    """Yield the lines of one table, from each of some files' name and lines."""
    yield "time_utc,frequency_hz,carrier_hz,norad"
    sites: set[int] = set()
    for name, lines in files:
        named = _NAME.search(os.path.basename(name))
        if not (satellite := norad or (named and int(named[1]))):
            raise InputError(f"{name}: its name gives no satellite; give --norad")
        times, frequencies_hz, numbers = zip(*_points(name, lines), strict=True)
        if len(sites := sites | {*numbers}) > 1:
            listed = " and ".join(map(str, sorted(sites)))
            raise InputError(f"{name}: the files are from the sites {listed}; give those of one")
        # The transmitter's offset is estimated, so the curve's middle is near enough.
        own_hz = carrier_hz or round((min(frequencies_hz) + max(frequencies_hz)) / 2)
        for unix, frequency_hz in zip(times, frequencies_hz, strict=True):
            yield f"{unix:.4f},{frequency_hz:.3f},{own_hz:.3f},{satellite}"
