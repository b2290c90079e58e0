"""One pass's reported positions, and the arcs that the matcher makes of orbits."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from ..interpolation import cubic
from ..orbits import broadcast, hill
from ..orbits.broadcast import REPORT_SIGMA_M, STEP_S, FittedOrbit
from ..orbits.elements import ElementSet
from ..orbits.propagation import can_refine, ecef_states, error_sigmas_m
from ..records import Arc, Array

# One sigma at the ring-alert carrier. Real-sky projects report 50 to 60 Hz for Iridium.
IRIDIUM_OFFSET_HZ = 50.0
OTHER_OFFSET_HZ = 500.0

_ARC_LEAD_S = 120.0
ARC_LENGTH_S = 1500.0


@dataclass(frozen=True)
class Comparison:
    """Reported positions minus elements: the mean and its sigma along the orbit's three axes."""

    mean_m: Array
    sigma_m: float
    mean_ecef_m: Array
    speed_m_s: float


@dataclass(eq=False)
class Pass:
    """What the matcher knows of one satellite during one pass."""

    pass_id: int
    segment: int
    sat_id: int | None
    first_s: float
    last_s: float
    report_s: list[float] = field(default_factory=list)
    report_xyz: list[tuple[int, ...]] = field(default_factory=list)
    reports_seen: int = 0
    reviewed_s: float = -np.inf
    elements: ElementSet | None = None
    comparison: Comparison | None = None
    elements_rejected: bool = False
    arc: Arc | None = None
    _compared: tuple[object, dict[str, Comparison]] = (None, {})
    _fit: tuple[tuple[int, str], FittedOrbit | None] = ((0, ""), None)

    def reports(self, rounding: str) -> tuple[Array, Array]:
        """Return the times and positions that the satellite has reported."""
        time_s = np.array(self.report_s) + broadcast.REPORT_DELAY_S
        return time_s, broadcast.reported_positions_m(np.array(self.report_xyz), rounding)

    def compared(self, rounding: str, offset_s: float) -> Comparison:
        """Return the reports so far minus the elements' arc, given the timeline's offset."""
        assert self.arc
        key = len(self.report_s), offset_s, self.arc.norad
        if self._compared[0] != key:
            index = (self.reports(rounding)[0] + offset_s - self.arc.first_s) / self.arc.step_s
            states, xyz = cubic(self.arc.states, index), np.array(self.report_xyz)
            axes = hill.ecef_orbit_axes(states)
            positions_m = {r: broadcast.reported_positions_m(xyz, r) for r in broadcast.ROUNDINGS}
            self._compared = key, {r: _compare(m, states, axes) for r, m in positions_m.items()}
        return self._compared[1][rounding]

    def fitted(self, rounding: str) -> FittedOrbit | None:
        """Return the orbit that fits the reports so far."""
        key = len(self.report_s), rounding
        if self.report_s and key != self._fit[0]:
            self._fit = key, broadcast.fit_orbit(*self.reports(rounding))
        return self._fit[1]


def _median(rows: Array) -> Array:
    ordered = np.sort(rows, axis=0)  # np.median's overhead dominates on so few
    return (ordered[len(rows) // 2] + ordered[(len(rows) - 1) // 2]) / 2


def _compare(position_m: Array, states: Array, axes: Array) -> Comparison:
    """Compare reported positions with predicted states, leaving out wrong reports."""
    miss = position_m - states[:, :3]
    in_axes = np.einsum("nij,ni->nj", axes, miss)
    spread = np.linalg.norm(in_axes - _median(in_axes), axis=1)
    good = spread <= max(4 * REPORT_SIGMA_M, 2 * _median(spread))
    sigma_m = REPORT_SIGMA_M / np.sqrt(good.sum())
    speed = float(np.linalg.norm(states[0, 3:]))
    return Comparison(in_axes[good].mean(axis=0), sigma_m, miss[good].mean(axis=0), speed)


def elements_arc(pass_id: int, segment: int, elements: ElementSet, unix: float, model: str) -> Arc:
    """Return the arc of a pass that begins at a Unix time."""
    model = model if can_refine(elements) else "sgp4"
    times = unix + np.arange(-_ARC_LEAD_S, ARC_LENGTH_S + _ARC_LEAD_S, STEP_S)
    age_days = elements.age_days(unix)
    sigmas = error_sigmas_m(age_days, model)
    # The figures are Iridium's. Drag makes lower orbits far less predictable.
    if elements.mean_motion_rev_day > 14.6:
        sigmas[hill.ALONG] *= 10
    return Arc(
        pass_id=pass_id,
        segment=segment,
        name=elements.label,
        source=model,
        dated=True,
        first_s=float(times[0]),
        step_s=STEP_S,
        epoch_s=unix + 240,
        states=ecef_states(elements, times, model),
        covariance=np.diag(sigmas**2),
        offset_sigma_hz=IRIDIUM_OFFSET_HZ if elements.may_be_iridium else OTHER_OFFSET_HZ,
        norad=elements.norad,
        age_days=age_days,
    )


def broadcast_arc(one: Pass, orbit: FittedOrbit) -> Arc:
    """Return the arc of an orbit fitted to reported positions."""
    return Arc(
        pass_id=one.pass_id,
        segment=one.segment,
        name=one.elements.label if one.elements else f"Iridium id {one.sat_id}",
        source="broadcast",
        dated=False,
        first_s=orbit.first_s,
        step_s=STEP_S,
        epoch_s=orbit.epoch_s,
        states=orbit.states,
        covariance=orbit.covariance,
        offset_sigma_hz=IRIDIUM_OFFSET_HZ,
        norad=one.elements.norad if one.elements else None,
    )


def given_arc(pass_id: int, segment: int, name: str, time_s: float) -> Arc:
    """Return the arc of a pass whose rows bring their own states.

    Nothing says how good those are, so they are taken to be as good as a day-old refined orbit.
    """
    return Arc(
        pass_id=pass_id,
        segment=segment,
        name=name,
        source="given",
        dated=False,
        first_s=time_s,
        step_s=STEP_S,
        epoch_s=time_s + 240,
        states=np.zeros((0, 6)),
        covariance=np.diag(error_sigmas_m(1.0, "refined") ** 2),
        offset_sigma_hz=IRIDIUM_OFFSET_HZ,
    )
