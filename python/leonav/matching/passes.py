"""One pass's reported positions, and the arcs that the matcher makes of orbits."""

from __future__ import annotations

import math
from array import array
from dataclasses import dataclass, field

import numpy as np

from ..constants import C_M_S
from ..interpolation import cubic
from ..iridium.headers import POSITION_UNIT_M, is_satellite_position
from ..orbits import hill
from ..orbits.broadcast import REPORT_SIGMA_M, STEP_S, FittedOrbit, fit_orbit
from ..orbits.elements import ElementSet
from ..orbits.propagation import ahead_m, can_refine, drag_sigma_m, ecef_states, error_sigmas_m
from ..records import Arc, Array, Observation, Sighting
from .timeline import Placed

# The positioner weighs the reports itself, so a fitted orbit is given as a start and little more.
_FITTED_SLACK = 6.0

_ARC_LEAD_S = 240.0
ARC_LENGTH_S = 1500.0
MIN_REPORTS = 3
# Sets of the two kinds that are so many sigmas apart show a manoeuvre.
_MANOEUVRE_SIGMAS, _FLOORS_M, _COMPARABLE_DAYS = 5.0, 100.0, 3.0
_OPERATORS_SHARE = 0.3
# The steps to which a table's times may be rounded, and how near a multiple a time must then lie.
_TIME_STEPS_S, _EXACT_S = (1.0, 0.1), 2e-6


@dataclass(frozen=True)
class Comparison:
    """Reported positions minus elements: the mean and its sigma along the orbit's three axes.

    `velocity_m_s` is the Earth-fixed one, along those axes too.
    """

    mean_m: Array
    sigma_m: float
    mean_ecef_m: Array
    velocity_m_s: Array

    @property
    def ahead_s(self) -> float:
        """How far ahead of its elements the satellite reports itself, in seconds of flight."""
        return float(self.mean_m[hill.ALONG] / self.velocity_m_s[hill.ALONG])

    @property
    def aside_m(self) -> tuple[float, float]:
        """The radial and cross-track differences that no shift along the track explains."""
        # The Earth turns under a satellite that is late, but not under one that is merely behind.
        turned_m, cross_m = self.ahead_s * self.velocity_m_s[hill.CROSS], self.mean_m[hill.CROSS]
        cross_m -= np.clip(cross_m, min(turned_m, 0), max(turned_m, 0))
        return abs(self.mean_m[hill.RADIAL]), abs(cross_m)


@dataclass(eq=False)
class Pass:
    """What the matcher knows of one satellite during one pass."""

    pass_id: int
    segment: int
    sat_id: int | None
    first_s: float
    last_s: float
    framed: bool = True
    report_s: list[float] = field(default_factory=list)
    report_m: array[float] = field(default_factory=lambda: array("d"))
    reports_seen: int = 0
    reviewed_s: float = -np.inf
    elements: ElementSet | None = None
    comparison: Comparison | None = None
    elements_rejected: bool = False
    by_curve: bool = False
    arc: Arc | None = None
    _compared: object = None
    _fit: tuple[int, FittedOrbit | None] = (0, None)

    @property
    def wants_a_name(self) -> bool:
        """Whether only its Doppler curve can tell which satellite it is."""
        return self.elements is None and len(self.report_s) < MIN_REPORTS

    @property
    def reports(self) -> tuple[Array, Array]:
        """The times and positions that the satellite has reported."""
        return np.array(self.report_s), np.array(self.report_m).reshape(-1, 3)

    def compare(self, offset_s: float) -> None:
        """Set `comparison` to the reports so far minus the elements' arc, at a timeline offset."""
        assert self.arc
        if (key := (len(self.report_s), offset_s, self.arc.norad)) != self._compared:
            time_s, position_m = self.reports
            states = cubic(
                self.arc.states, (time_s + offset_s - self.arc.first_s) / self.arc.step_s
            )
            self._compared, self.comparison = key, _compare(position_m, states)

    def fitted(self) -> FittedOrbit | None:
        """Return the orbit that fits the reports so far."""
        if len(self.report_s) != self._fit[0]:
            self._fit = len(self.report_s), fit_orbit(*self.reports)
        return self._fit[1]


def sighting(pass_id: int, placed: Placed) -> Sighting:
    """Return a burst as the positioner takes it."""
    heard, observation, report = placed.heard, placed.heard.observation, None
    if observation.xyz and is_satellite_position(observation.xyz):
        position_m = (POSITION_UNIT_M * steps for steps in observation.xyz)
        report = placed.unique_word_s, *position_m, REPORT_SIGMA_M
    return Sighting(
        pass_id=pass_id,
        time_s=placed.time_s,
        input_s=observation.time_s,
        rate_m_s=heard.rate_m_s,
        sigma_m_s=heard.sigma_hz * C_M_S / heard.carrier_hz,
        sigma_stated=observation.sigma_hz is not None,
        report=report,
        arrival=placed.arrival and tuple(placed.arrival),
        start_unix=observation.start_unix,
        time_step_s=0.0 if placed.framed else time_step_s(observation),
    )


def time_step_s(observation: Observation) -> float:
    """Return the step to which a row's time seems to be rounded, or zero if that is negligible."""
    times_s = observation.time_s, observation.time_s + (observation.start_unix or 0.0)
    for step_s in _TIME_STEPS_S:
        if any(abs(math.remainder(time_s, step_s)) < _EXACT_S for time_s in times_s):
            return step_s
    return 0.0


def _median(rows: Array) -> Array:
    ordered = np.sort(rows, axis=0)  # np.median's overhead dominates on so few
    return (ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2


def _compare(position_m: Array, states: Array) -> Comparison:
    """Compare reported positions with predicted states, leaving out wrong reports."""
    miss = position_m - states[:, :3]
    axes = hill.ecef_orbit_axes(states)
    in_axes = np.einsum("nij,ni->nj", axes, miss)
    spread = np.linalg.norm(in_axes - _median(in_axes), axis=1)
    good = spread <= max(4 * REPORT_SIGMA_M, 2 * _median(spread))
    sigma_m, share = REPORT_SIGMA_M / np.sqrt(good.sum()), good / good.sum()
    velocity = states[len(states) // 2, 3:] @ axes[len(states) // 2]
    return Comparison(share @ in_axes, sigma_m, share @ miss, velocity)


def _against_other_kind(
    elements: ElementSet, other: ElementSet | None, unix: float, model: str
) -> tuple[float | None, float]:
    """Return how far ahead a set of the other kind is, and the sigma that this calls for."""
    if other is None or other.age_days(unix) > _COMPARABLE_DAYS:
        return None, 0.0
    apart_m = ahead_m(elements, other, unix, model)
    if not np.isfinite(apart_m):
        return None, 0.0
    usual_m = np.linalg.norm([elements.along_sigma_m(unix), other.along_sigma_m(unix), _FLOORS_M])
    # The operator knows of its own manoeuvres, but SGP4 fits a day with a burn in it badly.
    share = _OPERATORS_SHARE if elements.operator else 1.0
    return apart_m, share * abs(apart_m) * bool(abs(apart_m) > _MANOEUVRE_SIGMAS * usual_m)


def elements_arc(
    pass_id: int,
    segment: int,
    elements: ElementSet,
    unix: float,
    model: str,
    other: ElementSet | None = None,
) -> Arc:
    """Return the arc of a pass that begins at a Unix time. `other` is a set of the other kind."""
    model = model if can_refine(elements) else "sgp4"
    source = "operator" if elements.operator and model == "refined" else model
    times = unix + np.arange(-_ARC_LEAD_S, ARC_LENGTH_S + _ARC_LEAD_S, STEP_S)
    age_days = elements.age_days(unix)
    apart_m, moved_m = _against_other_kind(elements, other, unix + 240, model)
    along_m = math.hypot(elements.along_sigma_m(unix), drag_sigma_m(elements, age_days), moved_m)
    sigmas = error_sigmas_m(age_days, source, along_m)
    return Arc(
        pass_id=pass_id,
        flight=pass_id,
        segment=segment,
        name=elements.label,
        source=source,
        dated=True,
        first_s=float(times[0]),
        step_s=STEP_S,
        epoch_s=unix + 240,
        states=ecef_states(elements, times, model),
        sigmas_m=sigmas,
        steady=elements.may_be_iridium,
        norad=elements.norad,
        age_days=age_days,
        other_kind_m=apart_m,
        manoeuvred=moved_m > 0,
    )


def reaches(arc: Arc, unix: float) -> bool:
    """Tell whether an arc from elements covers a piece of its flight that begins at a time."""
    return 2 * STEP_S < unix - arc.first_s < _ARC_LEAD_S + ARC_LENGTH_S


def broadcast_arc(one: Pass, orbit: FittedOrbit) -> Arc:
    """Return the arc of an orbit fitted to reported positions."""
    return Arc(
        pass_id=one.pass_id,
        flight=one.pass_id,
        segment=one.segment,
        name=one.elements.label if one.elements else f"Iridium id {one.sat_id}",
        source="broadcast",
        dated=False,
        first_s=orbit.first_s,
        step_s=STEP_S,
        epoch_s=orbit.epoch_s,
        states=orbit.states,
        sigmas_m=_FITTED_SLACK * np.sqrt(orbit.covariance.diagonal()),
        steady=True,
        norad=one.elements.norad if one.elements else None,
    )


def given_arc(pass_id: int, segment: int, name: str, time_s: float, steady: bool) -> Arc:
    """Return the arc of a pass whose rows bring their own states.

    Nothing says how good those are, so they are taken to be as good as a day-old refined orbit.
    """
    return Arc(
        pass_id=pass_id,
        flight=pass_id,
        segment=segment,
        name=name,
        source="given",
        dated=False,
        first_s=time_s,
        step_s=STEP_S,
        epoch_s=time_s + 240,
        states=np.zeros((0, 6)),
        sigmas_m=error_sigmas_m(1.0, "refined", 240.0),
        steady=steady,
    )
