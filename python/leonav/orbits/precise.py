"""Precise orbits, from SP3 files of versions a to d."""

from __future__ import annotations

import itertools
import math
import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..core.constants import DAY_S, EARTH_RATE_RAD_S
from ..core.errors import InputError
from ..core.leap_seconds import tai_minus_utc_s
from ..core.records import Array
from ..core.times import unix_from_fields
from ..core.wording import text_of
from ..transport.skipped import Skipped
from .catalog import Catalog
from .earth import inclination_and_mean_motion
from .elements import UNCATALOGUED, ElementSet

HEADER = re.compile(r"\s*#[a-d][PV ]\d{4} ")
# TAI less each time scale, in seconds. A file that names none is in GPS time.
_BEHIND_TAI_S = {"TAI": 0, "BDT": 33, **dict.fromkeys(("GPS", "GAL", "QZS", "IRN", "ccc"), 19)}
# A spline of this degree follows a low orbit to a millimetre at steps of 60 s.
_DEGREE = 9
# A longer step than so many usual ones is a gap, across which nothing is interpolated.
_GAP_STEPS = 2.5
_INERTIAL_FRAMES = re.compile("[GI]CR[FS]|EME|J2[0K]|ECI|TEME|[TM]OD|INER|CIRF|B1950|M50", re.I)
# A header may be wrong, so low orbits are tested too. In this time the Earth turns by 30 degrees,
# while an orbit's plane wobbles by less than this angle in radians.
_PLANE_SPAN_S, _WOBBLE, _HIGHEST_TESTED_M = 7200.0, 0.002, 15e6


def _tai_s(unix: Array) -> Array:
    return unix + np.array([tai_minus_utc_s(one) for one in unix.tolist()])


@dataclass(frozen=True)
class PreciseOrbit(ElementSet):
    """Tabulated Earth-fixed positions. They stand in a catalogue in place of an element set.

    `table` has rows of TAI, as Unix seconds would count it, and x, y and z in metres. Of the
    elements, only the inclination and the mean motion have values.
    """

    table: Array = field(default_factory=lambda: np.zeros((0, 4)), compare=False, repr=False)

    @cached_property
    def _splines(self) -> list[Any]:
        from scipy.interpolate import make_interp_spline

        return [make_interp_spline(one[:, 0], one[:, 1:], _DEGREE) for one in _arcs(self.table)]

    def ecef_states(self, unix: Array) -> Array:
        """Return rows of position (m) and velocity (m/s), with NaN where the file has none."""
        states, tai_s = np.full((len(unix), 6), np.nan), _tai_s(unix)
        for spline in self._splines:
            inside = (spline.t[0] <= tai_s) & (tai_s <= spline.t[-1])
            states[inside] = np.hstack([spline(tai_s[inside]), spline(tai_s[inside], nu=1)])
        return states

    def age_days(self, unix: float) -> float:
        """Return the distance in time from the table, which is zero within it."""
        tai_s = unix + tai_minus_utc_s(unix)
        return max(self.table[0, 0] - tai_s, tai_s - self.table[-1, 0], 0.0) / DAY_S

    def along_sigma_m(self, unix: float) -> float:
        return 0.0

    @property
    def may_be_iridium(self) -> bool:
        """Bursts are associated with element sets alone."""
        return False


def _arcs(table: Array) -> list[Array]:
    """Return the parts of a table that have no gap, and enough rows to interpolate."""
    steps_s = np.diff(table[:, 0])
    gaps = np.flatnonzero(steps_s > _GAP_STEPS * np.median(steps_s)) + 1
    return [arc for arc in np.split(table, gaps) if len(arc) > _DEGREE]


def _epoch_s(line: str, before_s: float) -> float:
    """Read an epoch, as Unix seconds would count it. `before_s` is the one before."""
    year, month, day, hour, minute, second = (float(text) for text in line.split()[:6])
    if not (0 <= hour <= 24 and 0 <= minute <= 60 and 0 <= second <= 61 and 1900 < year < 2100):
        raise ValueError
    stated_s = unix_from_fields(year, month, day, 0, 0, 0) + 3600 * hour + 60 * minute + second
    # Hour 24 is found under the day that has ended, and under the one that begins.
    if hour == 24 and abs(stated_s - DAY_S - before_s) < abs(stated_s - before_s):
        return stated_s - DAY_S
    return stated_s


def _positions(lines: list[str], name: str, skipped: Skipped) -> Iterator[tuple[str, list[float]]]:
    """Yield each position's satellite, and its row of a table."""
    scale = next((line[9:12] for line in lines if line.startswith("%c")), "ccc")
    if scale not in (*_BEHIND_TAI_S, "UTC"):
        raise InputError(f"{name}: its time system, {scale!r}, is not understood")
    tai_s = stated_s = math.nan
    with suppress(ValueError, OverflowError):
        stated_s = _epoch_s(lines[0][3:], math.nan)
    seen: set[str] = set()
    for number, line in enumerate((one.replace(",", ".") for one in lines), 1):
        try:
            if line.startswith("*"):
                tai_s, seen = math.nan, set()
                stated_s = _epoch_s(line[1:], stated_s)
                tai_s = stated_s + _BEHIND_TAI_S.get(scale, tai_minus_utc_s(stated_s))
            elif line.startswith("P"):
                satellite = line[1:4].strip()
                position_m = [1e3 * float(line[at : at + 14]) for at in (4, 18, 32)]
                # A satellite's second position belongs to an epoch whose line is lost.
                if (
                    len(line) < 46
                    or satellite in seen
                    or not math.isfinite(tai_s + sum(position_m))
                ):
                    raise ValueError
                seen.add(satellite)
                if any(position_m):  # zeros stand for a position that is not known
                    yield satellite, [tai_s, *position_m]
        except (ValueError, OverflowError):
            skipped.add(name, f"line {number}", "is not an epoch, or a position under one")


def _is_inertial(arc: Array) -> bool:
    """Tell whether an orbit's plane stands still in a table's axes, as it cannot if they turn."""
    part = arc[arc[:, 0] <= arc[0, 0] + _PLANE_SPAN_S]
    normals = np.cross(part[:-1, 1:], part[1:, 1:])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True).clip(1.0)
    if not len(normals):
        return False
    sine_of_tilt = math.hypot(*normals[0, :2])
    with_earth = EARTH_RATE_RAD_S * np.ptp(part[:, 0]) * sine_of_tilt
    is_low = np.linalg.norm(part[0, 1:]) < _HIGHEST_TESTED_M
    return bool(is_low and np.ptp(normals, axis=0).max() < with_earth / 10 - _WOBBLE)


def read_sp3(text: str, name: str) -> Catalog:
    """Return a file's orbits. Each is named by its SP3 identifier, and has no NORAD number."""
    rows: dict[str, list[list[float]]] = {}
    frame = text.partition("\n")[0][46:51].strip()
    not_earth_fixed = InputError(
        f"{name}: its positions are in an inertial frame (its header says {frame!r}); export them "
        "in an Earth-fixed one, such as ITRF"
    )
    if _INERTIAL_FRAMES.match(frame):
        raise not_earth_fixed
    skipped = Skipped()
    for satellite, row in _positions(text.splitlines(), name, skipped):
        rows.setdefault(satellite, []).append(row)
    orbits, numbers = [], itertools.count(UNCATALOGUED)
    for satellite, own in rows.items():
        table = np.array(own)
        table = table[np.unique(table[:, 0], return_index=True)[1]]
        if len(table) <= _DEGREE or not (arcs := _arcs(table)):
            continue
        if _is_inertial(arcs[0]):
            raise not_earth_fixed
        before, after = arcs[0][:2]
        velocity_m_s = (after - before)[1:] / (after - before)[0]
        inclination_deg, rev_day = inclination_and_mean_motion(np.append(before[1:], velocity_m_s))
        middle_unix = float(table[[0, -1], 0].mean())
        elements = middle_unix, rev_day, 0.0, inclination_deg, 0.0, 0.0, 0.0, 0.0
        orbits.append(PreciseOrbit(next(numbers), satellite, *elements, table=table))
    if not orbits and skipped.count:
        raise skipped.refusal()
    if not orbits:
        raise InputError(f"{name}: holds no orbit with {_DEGREE + 1} positions in a row")
    return Catalog(orbits, filter(None, [text_of(skipped.finding())]))
