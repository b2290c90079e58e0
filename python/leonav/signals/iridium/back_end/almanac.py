"""A station's own almanac: who flies in each of Iridium's slots, and in what plane.

A pass's reported positions give both, and they hold for months. So a station that has no elements,
or very old ones, soon has its own. Only a run on a radio reads or writes this cache, so a file's
result never depends on an earlier run.
"""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from ....core.constants import DAY_S
from ....core.records import Array
from ....core.times import format_utc, parse_utc
from ....orbits.catalog import Catalog
from ....orbits.earth import sidereal_angle_rad, turn_axes
from ....orbits.elements import UNCATALOGUED, ElementSet
from ....orbits.hill import CROSS, ecef_orbit_axes
from ....orbits.propagation import ecef_states
from ....orbits.station_keeping import (
    ORBIT_RADIUS_M,
    LearnedSet,
    aside_sigmas_m,
    at_drift,
    keeps_slot,
    nearest_slot,
)
from ....transport.cache import CacheFile
from .reported_orbit import FittedOrbit

_VERSION = 1
# These are the medians of the working satellites. Their inclinations differ by about this much.
_REV_DAY, _ECCENTRICITY, _PERIGEE_DEG, _INCLINATION_DEG = 14.34217, 0.00022, 90.0, 86.396
_INCLINATION_SIGMA_M = 300.0
# Plain SGP4 is this far off across the track, and the reports' unknown delay turns the Earth.
_FIT_FLOOR_M = 200.0
# Near a pole, a pass says too little of its node.
_WORST_SIGMA_M = 1500.0
_STEPS = 3


class _Entry(NamedTuple):
    """One satellite. `phase_deg` is its mean argument of latitude at `unix`."""

    sat_id: int
    norad: int | None
    name: str
    unix: float
    inclination_deg: float
    node_deg: float
    phase_deg: float
    plane_sigma_m: float

    @property
    def elements(self) -> LearnedSet:
        """Its orbit. One with no catalogue number is known by its id."""
        elements = LearnedSet(
            norad=UNCATALOGUED + 1 + self.sat_id if self.norad is None else self.norad,
            name=self.name,
            epoch_unix=self.unix,
            mean_motion_rev_day=_REV_DAY,
            eccentricity=_ECCENTRICITY,
            inclination_deg=self.inclination_deg,
            node_deg=self.node_deg,
            perigee_deg=_PERIGEE_DEG,
            mean_anomaly_deg=(self.phase_deg - _PERIGEE_DEG) % 360,
            bstar=0.0,
            plane_sigma_m=self.plane_sigma_m,
        )
        return replace(elements, mean_motion_rev_day=at_drift(elements, 0.0).mean_motion_rev_day)


def _entries(saved: dict[str, Any]) -> dict[int, _Entry]:
    """Return a file's entries by their slots, without any that no run can have written."""
    entries = {}
    for one in saved["satellites"]:
        numbers = [float(one[name]) for name in _Entry._fields[4:]]
        norad = None if one["norad"] is None else int(one["norad"])
        identity = int(one["sat_id"]), norad, str(one["name"])
        entry = _Entry._make([*identity, parse_utc(one["time_utc"]), *numbers])
        if all(map(math.isfinite, numbers)) and keeps_slot(entry.elements):
            entries[nearest_slot(entry.elements)[0]] = entry
    return entries


def _saved(entry: _Entry) -> dict[str, Any]:
    fields = entry._asdict()
    return {"time_utc": format_utc(fields.pop("unix")), **fields}


def _fitted(entry: _Entry, state: Array) -> _Entry:
    """Return an entry with the node and the phase that put it at an Earth-fixed state's place."""
    unix, axes = np.array([entry.unix]), ecef_orbit_axes(state)
    x, y, _ = turn_axes(axes[None, :, CROSS], -sidereal_angle_rad(unix))[0]
    up_z, ahead_z, _ = axes[2]
    node_rad, phase_rad = math.atan2(x, -y), math.atan2(up_z, ahead_z)
    entry = entry._replace(node_deg=math.degrees(node_rad), phase_deg=math.degrees(phase_rad))
    # A turn of the node moves a satellite along its track by cos i, and across by -sin i cos u.
    inclination_rad = math.radians(entry.inclination_deg)
    cos_i, across = math.cos(inclination_rad), -math.sin(inclination_rad) * math.cos(phase_rad)
    for _ in range(_STEPS):
        miss_m = state[:3] - ecef_states(entry.elements, unix, "sgp4")[0, :3]
        _, along_deg, cross_deg = np.degrees(miss_m @ axes / ORBIT_RADIUS_M).tolist()
        entry = entry._replace(
            node_deg=(entry.node_deg + cross_deg / across) % 360,
            phase_deg=(entry.phase_deg + along_deg - cos_i * cross_deg / across) % 360,
        )
    return entry


class Almanac:
    """The latest that passes have shown of each slot's satellite."""

    def __init__(self) -> None:
        self._file = CacheFile("almanac.json", _VERSION)
        self._entries = self._file.read(_entries) or {}
        self._made_for: tuple[Catalog | None, float] | None = None
        self._made: Catalog | None = None

    def learn(
        self, sat_id: int, known: ElementSet | None, orbit: FittedOrbit, offset_s: float
    ) -> None:
        """Take the orbit of a pass's reports, unless it is too vague or in no slot.

        `offset_s` is Unix time less the orbit's. `known` is the set that has named the satellite.
        """
        unix = round(orbit.epoch_s + offset_s)
        (state,) = orbit.at(np.array([unix - offset_s]))
        sine = abs(state[2]) / float(np.linalg.norm(state[:3]))
        sigmas_m = orbit.covariance[CROSS, CROSS] ** 0.5, _FIT_FLOOR_M, sine * _INCLINATION_SIGMA_M
        node_sigma_m = math.hypot(*sigmas_m) / math.sqrt(1 - sine**2)
        if node_sigma_m > _WORST_SIGMA_M:
            return
        norad = known.catalogue_number if known else None
        name = known.label if known and norad else f"Iridium id {sat_id}"
        sigma_m = round(max(node_sigma_m, _INCLINATION_SIGMA_M))
        entry = _fitted(_Entry(sat_id, norad, name, unix, _INCLINATION_DEG, 0, 0, sigma_m), state)
        if not keeps_slot(entry.elements):
            return
        # Another run may have added to the file, and a satellite may have moved to another slot.
        entries = self._file.read(_entries) or self._entries
        self._entries = {slot: one for slot, one in entries.items() if one.sat_id != sat_id}
        self._entries[nearest_slot(entry.elements)[0]], self._made_for = entry, None
        self._file.write({"satellites": list(map(_saved, self._entries.values()))})

    def added_to(self, catalog: Catalog | None, unix: float | None) -> Catalog | None:
        """Return a catalogue with our own sets in place of those that are worse or missing."""
        if not self._entries:
            return catalog
        day_unix = (unix or max(one.unix for one in self._entries.values())) // DAY_S * DAY_S
        if self._made_for != (catalog, day_unix):
            self._made_for, self._made = (catalog, day_unix), catalog
            if better := {one.norad: [one] for one in self._better(catalog, day_unix)}:
                by_norad = {**(catalog.by_norad if catalog else {}), **better}
                self._made = Catalog(one for sets in by_norad.values() for one in sets)
        return self._made

    def _better(self, catalog: Catalog | None, unix: float) -> Iterator[ElementSet]:
        by_norad = catalog.by_norad if catalog else {}
        latest = (min(sets, key=lambda one: one.age_days(unix)) for sets in by_norad.values())
        by_slot = {nearest_slot(one)[0]: one for one in latest if keeps_slot(one)}
        for slot, entry in self._entries.items():
            theirs, ours = by_slot.get(slot), entry.elements
            if theirs and entry.norad is None:
                ours = replace(ours, norad=theirs.norad, name=theirs.name)
            elif theirs is None and ours.norad in by_norad:  # it has since left, or arrived
                theirs = min(by_norad[ours.norad], key=lambda one: one.age_days(unix))
            if theirs is None or aside_sigmas_m(ours, unix)[1] < aside_sigmas_m(theirs, unix)[1]:
                yield ours
