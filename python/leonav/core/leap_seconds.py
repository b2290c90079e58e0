"""Leap seconds, from the IERS's own table as the astropy-iers-data package carries it."""

from __future__ import annotations

from bisect import bisect_right
from functools import cache
from pathlib import Path

import astropy_iers_data

from .constants import DAY_S, UNIX_EPOCH_MJD


@cache
def _table() -> tuple[list[float], list[int]]:
    """Return the Unix times from which each value of TAI - UTC holds, and those values."""
    lines = Path(astropy_iers_data.IERS_LEAP_SECOND_FILE).read_text().splitlines()
    rows = [line.split() for line in lines if line.strip() and not line.startswith("#")]
    return [(float(row[0]) - UNIX_EPOCH_MJD) * DAY_S for row in rows], [int(row[4]) for row in rows]


def tai_minus_utc_s(unix: float) -> int:
    """Return TAI - UTC. The table's first and last values hold before and after it."""
    since_unix, seconds = _table()
    return seconds[max(bisect_right(since_unix, unix) - 1, 0)]


def leap_seconds_between(first_unix: float, last_unix: float) -> int:
    """Return how many seconds were inserted into UTC from one time to a later one."""
    return tai_minus_utc_s(last_unix) - tai_minus_utc_s(first_unix)
