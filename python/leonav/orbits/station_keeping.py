"""Carry an old element set forward, for a satellite that keeps its slot.

Iridium's working satellites fly in 66 slots, which go round in exactly 6028 s. Drag takes each some
way from its slot, and a manoeuvre brings it back. SGP4 knows of the drag alone, so after a few days
the slot is the better prediction. The orbits are also frozen, so their perigees do not turn.
"""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field, replace
from functools import lru_cache

import numpy as np

from ..core.constants import DAY_S
from ..core.records import Array
from ..core.robust import MAD_TO_SIGMA
from .elements import ElementSet
from .gravity import sun_and_moon_m_s2

NODAL_PERIOD_S = 6028.0
ORBIT_RADIUS_M = 7.156e6
# These are the slots' mean arguments of latitude at Unix time zero. Each plane has eleven, and is
# ahead of the last plane by the same angle. Public sets of 2019 to 2026 lie on this one grid.
_FIRST_SLOT_DEG, _PLANE_LEAD_DEG = 15.946, 15.064
_PLANES, _SLOTS_IN_A_PLANE = 6, 11
_SLOTS_DEG = np.add.outer(
    _FIRST_SLOT_DEG + _PLANE_LEAD_DEG * np.arange(_PLANES),
    360 / _SLOTS_IN_A_PLANE * np.arange(_SLOTS_IN_A_PLANE),
).ravel()
# Two slots of the grid are at least 320 km apart. A spare drifts past them far faster than this.
_IN_SLOT_M, _IN_SLOT_M_PER_DAY = 20e3, 5e3
# Satellites kept within 4 km of their slots in 2020, and within this in 2026, one sigma. Just after
# a round of manoeuvres they are nearer, but they do not stay so.
_LEAST_SCATTER_M = 600.0
# Plain SGP4 is as good as the slot until about this age.
_CARRIED_FROM_DAYS = 2.0
# By this age a set's plane is 5 km out, and it does little more than name its satellite.
CARRIED_UNTIL_DAYS = 400.0
_ANY_FROZEN_M = 250.0
_TIDE_STEP_S = DAY_S / 2


@dataclass(frozen=True)
class LearnedSet(ElementSet):
    """Elements that a station has fitted to one pass. They give a slot and a plane, and no more."""

    plane_sigma_m: float = 0.0

    def along_sigma_m(self, unix: float) -> float:
        return _IN_SLOT_M


@dataclass(frozen=True)
class CarriedSet(ElementSet):
    """Elements that have been carried to a new epoch from the set that was `fitted`."""

    fitted: ElementSet = field(kw_only=True)
    sigma_m: float = 0.0

    def age_days(self, unix: float) -> float:
        return self.fitted.age_days(unix)

    def along_sigma_m(self, unix: float) -> float:
        return self.sigma_m


def aside_sigmas_m(fitted: ElementSet, unix: float) -> tuple[float, float]:
    """Return the radial and the cross-track sigma of a set that is carried to a time.

    They grow as the differences between real sets do. Frozen orbits are all much alike, which
    limits the first.
    """
    days = fitted.age_days(unix)
    radial_m, cross_m = min(25 + 5 * days, _ANY_FROZEN_M), math.hypot(75, 10 * days)
    if isinstance(fitted, LearnedSet):
        return _ANY_FROZEN_M, math.hypot(cross_m, fitted.plane_sigma_m)
    return radial_m, cross_m


def slot_phase_deg(slot: int, unix: float) -> float:
    """Return a slot's mean argument of latitude."""
    return float(_SLOTS_DEG[slot]) + 360 * (unix % NODAL_PERIOD_S) / NODAL_PERIOD_S


def nearest_slot(elements: ElementSet) -> tuple[int, float]:
    """Return the number of the slot nearest to a set at its epoch, and the metres ahead of it."""
    phase_deg = elements.perigee_deg + elements.mean_anomaly_deg
    turned_deg = 360 * (elements.epoch_unix % NODAL_PERIOD_S) / NODAL_PERIOD_S
    ahead_deg = (phase_deg - turned_deg - _SLOTS_DEG + 180) % 360 - 180
    slot = int(np.abs(ahead_deg).argmin())
    return slot, ORBIT_RADIUS_M * math.radians(ahead_deg[slot])


def _drift_m_s(elements: ElementSet) -> float:
    """Return how fast a set draws ahead of the slots."""
    nodal_rad_s = (elements.model.mdot + elements.model.argpdot) / 60
    return float(ORBIT_RADIUS_M * (nodal_rad_s - 2 * math.pi / NODAL_PERIOD_S))


def keeps_slot(elements: ElementSet) -> bool:
    """Tell whether a set is of one of Iridium's satellites, in its slot."""
    if not elements.may_be_iridium:
        return False
    is_near = abs(nearest_slot(elements)[1]) < _IN_SLOT_M
    return is_near and abs(_drift_m_s(elements)) * DAY_S < _IN_SLOT_M_PER_DAY


def is_worth_carrying(elements: ElementSet, unix: float) -> bool:
    """Tell whether a satellite's slot says more of its place at a time than its set alone."""
    is_old = isinstance(elements, LearnedSet) or elements.age_days(unix) > _CARRIED_FROM_DAYS
    return is_old and keeps_slot(elements)


def slot_scatter_m(working: Sequence[ElementSet]) -> float | None:
    """Return the sigma of satellites about their slots, or None unless most of them keep one."""
    ahead_m = [nearest_slot(one)[1] for one in working if keeps_slot(one)]
    if 2 * len(ahead_m) <= len(working):
        return None
    return max(MAD_TO_SIGMA * float(np.median(np.abs(ahead_m))), _LEAST_SCATTER_M)


def at_drift(elements: ElementSet, drift_m_s: float) -> ElementSet:
    """Return a set with the mean motion that draws it ahead of the slots at a speed."""
    faster_rev_day = (drift_m_s - _drift_m_s(elements)) * DAY_S / (2 * math.pi * ORBIT_RADIUS_M)
    return replace(elements, mean_motion_rev_day=elements.mean_motion_rev_day + faster_rev_day)


def _tidal_rates_rad_s(elements: ElementSet, unix: Array, node_rad: Array) -> tuple[Array, Array]:
    """Return the rates of the inclination and the node that the Sun and the Moon cause.

    Gauss's equations for a circular orbit are i' = f cos u / v and Ω' = f sin u / (v sin i), where
    f is the acceleration across the plane. A tide is linear in the position, so over an orbit
    f cos u averages half of f at the node, and f sin u half of f at the apex.
    """
    inclination_rad = math.radians(elements.inclination_deg)
    cos_i, sin_i = math.cos(inclination_rad), math.sin(inclination_rad)
    cos, sin, ones = np.cos(node_rad), np.sin(node_rad), np.ones_like(node_rad)
    node = np.column_stack([cos, sin, 0 * ones])
    apex = np.column_stack([-sin * cos_i, cos * cos_i, sin_i * ones])
    normal = np.cross(node, apex)
    at_node, at_apex = (
        np.sum(sun_and_moon_m_s2(unix, ORBIT_RADIUS_M * direction) * normal, axis=1)
        for direction in (node, apex)
    )
    speed_m_s = 2 * math.pi * ORBIT_RADIUS_M / NODAL_PERIOD_S
    return at_node / (2 * speed_m_s), at_apex / (2 * speed_m_s * sin_i)


def _plane_deg(elements: ElementSet, since_s: float) -> tuple[float, float]:
    """Return the inclination and the node of a set in its slot, some time after its epoch."""
    steps = max(math.ceil(abs(since_s) / _TIDE_STEP_S), 1)
    step_s, precession_rad_s = since_s / steps, elements.model.nodedot / 60
    middles_s = (np.arange(steps) + 0.5) * step_s
    node_rad = math.radians(elements.node_deg) + precession_rad_s * middles_s
    tilting, turning = _tidal_rates_rad_s(elements, elements.epoch_unix + middles_s, node_rad)
    tilted_rad = (np.cumsum(tilting) - tilting / 2) * step_s
    # The precession that the Earth's flattening causes is in proportion to cos i.
    slowing = 1 - math.tan(math.radians(elements.inclination_deg)) * tilted_rad
    turned_rad = np.sum(precession_rad_s * slowing + turning) * step_s
    inclination_deg = elements.inclination_deg + math.degrees(tilting.sum() * step_s)
    return inclination_deg, (elements.node_deg + math.degrees(turned_rad)) % 360


@lru_cache(maxsize=512)
def carried(elements: ElementSet, days: int, scatter_m: float) -> CarriedSet:
    """Return the elements of a satellite that keeps its slot, some days after their epoch.

    Along the track, the set's own prediction and the slot are weighted by their variances.
    """
    unix = elements.epoch_unix + days * DAY_S
    slot, ahead_m = nearest_slot(elements)
    weight = scatter_m**2 / (scatter_m**2 + elements.along_sigma_m(unix) ** 2)
    drift_m_s = _drift_m_s(elements)
    ahead_m = weight * (ahead_m + drift_m_s * days * DAY_S)
    phase_deg = slot_phase_deg(slot, unix) + math.degrees(ahead_m / ORBIT_RADIUS_M)
    inclination_deg, node_deg = _plane_deg(at_drift(elements, 0.0), days * DAY_S)
    moved = ElementSet(
        norad=elements.norad,
        name=elements.name,
        epoch_unix=unix,
        mean_motion_rev_day=elements.mean_motion_rev_day,
        eccentricity=elements.eccentricity,
        inclination_deg=inclination_deg,
        node_deg=node_deg,
        perigee_deg=elements.perigee_deg,
        mean_anomaly_deg=(phase_deg - elements.perigee_deg) % 360,
        bstar=0.0,
    )
    return CarriedSet(
        **asdict(at_drift(moved, weight * drift_m_s)),
        fitted=elements,
        sigma_m=scatter_m * math.sqrt(1 - weight),
    )
