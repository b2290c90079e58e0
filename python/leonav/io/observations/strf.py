"""The Doppler files of strf, the satellite tracking toolkit for radio observations.

Each line has a modified Julian date in UTC, a frequency in hertz, a flux and the site's number. A
fifth column is the site of a radar, whose echo this is. rfplot names a file track_NORAD_MHZ.dat,
and published ones are named TIME_MHZ_SITE_NORAD.dat.
"""

from __future__ import annotations

import os
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from ...core.constants import DAY_S, UNIX_EPOCH_MJD
from ...core.errors import InputError
from ...transport.skipped import Skipped

LINE = re.compile(
    r"\s*([4-9]\d{4}[.,]\d+)\s+(\d{8,11}(?:[.,]\d*)?)\s+\S+\s+(\d{1,5})(?:[.,]0*)?"
    r"(?:\s+(\d{1,5})(?:[.,]0*)?(?!\S))?(?:\s.*)?",
    re.ASCII,
)
_NAME = re.compile(r"_\d+\.\d{3}_\d{4}_(\d{5,9})\.dat|track_(\d{5,9})_\d+\.\d{3}\.dat", re.I)
_UNIDENTIFIED = 99999
# Doppler shifts spread one transmitter's frequencies over less than this share of them.
_SAME_CARRIER = 7e-5


@dataclass
class _Curve:
    """The points of one transmitter, as Unix times and frequencies."""

    norad: int
    points: list[tuple[float, float]]

    @property
    def middle_hz(self) -> float:
        frequencies_hz = [frequency_hz for _, frequency_hz in self.points]
        return (min(frequencies_hz) + max(frequencies_hz)) / 2


def _norad_in(name: str) -> int:
    named = _NAME.search(os.path.basename(name))
    if not named or (norad := int(named[1] or named[2])) in (0, _UNIDENTIFIED):
        raise InputError(f"{name}: its name gives no satellite; give --norad")
    return norad


def _points(
    name: str, lines: Iterable[str], sites: set[int], skipped: Skipped
) -> Iterator[tuple[float, float]]:
    """Yield a file's times and frequencies, and add its site to the others'."""
    for number, line in enumerate(lines, 1):
        if match := LINE.fullmatch(line):
            if int(match[4] or 0):
                raise InputError(
                    f"{name}: line {number}: its fifth column names a second site, so this is a "
                    "radar's echo with two Doppler shifts, which gr-leonav does not model"
                )
            sites.add(int(match[3]))
            if len(sites) > 1:
                listed = " and ".join(map(str, sorted(sites)))
                raise InputError(f"{name}: the files are of the sites {listed}; give those of one")
            mjd, frequency_hz = (float(text.replace(",", ".")) for text in match.group(1, 2))
            yield (mjd - UNIX_EPOCH_MJD) * DAY_S, frequency_hz
        elif line.strip() and not line.lstrip().startswith("#"):
            skipped.add(name, f"line {number}", "is not a date, a frequency, a flux and a site")


def as_table(
    files: Iterable[tuple[str, Iterable[str]]],
    norad: int | None,
    carrier_hz: float | None,
    skipped: Skipped,
) -> Iterator[str]:
    """Yield the lines of one table, from each of some files' name and lines."""
    yield "time_utc,frequency_hz,carrier_hz,norad"
    sites: set[int] = set()
    curves: list[_Curve] = []
    for name, lines in files:
        points = list(_points(name, lines, sites, skipped))
        new = _Curve(norad or _norad_in(name), points)
        for curve in (one for one in curves if one.norad == new.norad):
            if abs(curve.middle_hz / new.middle_hz - 1) < _SAME_CARRIER:
                curve.points += new.points
                break
        else:
            curves.append(new)
    for curve in curves:
        # The transmitter's offset is estimated, so the curve's middle is near enough.
        own_hz = carrier_hz or round(curve.middle_hz)
        for unix, frequency_hz in curve.points:
            yield f"{unix:.4f},{frequency_hz:.3f},{own_hz:.3f},{curve.norad}"
