"""One pass's reported positions, and how they compare with its elements."""

from __future__ import annotations

from array import array
from dataclasses import dataclass, field

import numpy as np

from ....association.rounding import time_step_s
from ....association.tracklets import Detection
from ....core.constants import C_M_S
from ....core.interpolation import cubic
from ....core.records import Array, AssociatedMeasurement, Beam, Ephemeris, Report, Segment
from ....orbits import hill
from ....orbits.elements import ElementSet
from ....orbits.ephemeris import STEP_S
from ..channels import RING_HZ
from ..headers import POSITION_UNIT_M, is_beam_centre, is_satellite_position
from ..signal import IRIDIUM
from .reported_orbit import REPORT_SIGMA_M, FittedOrbit, fit_orbit
from .timeline import TimedBurst

# The positioner weighs the reports itself, so a fitted orbit is given as a start and little more.
_FITTED_SLACK = 6.0

MIN_REPORTS = 3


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
    segment: Segment
    sat_id: int | None
    first_s: float
    last_s: float
    framed: bool = True
    report_s: list[float] = field(default_factory=list)
    report_m: array[float] = field(default_factory=lambda: array("d"))
    reports_seen: int = 0
    reports_learned: int = 0
    updated_s: float = -np.inf
    elements: ElementSet | None = None
    comparison: Comparison | None = None
    elements_rejected: bool = False
    by_curve: bool = False
    ephemeris: Ephemeris | None = None
    _compared: object = None
    _fit: tuple[int, FittedOrbit | None] = (0, None)

    @property
    def needs_curve(self) -> bool:
        """Whether only its Doppler curve can tell which satellite it is."""
        return self.elements is None and len(self.report_s) < MIN_REPORTS

    @property
    def reports(self) -> tuple[Array, Array]:
        """The times and positions that the satellite has reported."""
        return np.array(self.report_s), np.array(self.report_m).reshape(-1, 3)

    def compare(self, offset_s: float) -> None:
        """Set `comparison` to the reports so far minus the ephemeris, at a timeline offset."""
        assert self.ephemeris
        if (key := (len(self.report_s), offset_s, self.ephemeris.norad)) != self._compared:
            time_s, position_m = self.reports
            states = cubic(
                self.ephemeris.states,
                (time_s + offset_s - self.ephemeris.first_s) / self.ephemeris.step_s,
            )
            self._compared, self.comparison = key, _compare(position_m, states)

    def fitted(self) -> FittedOrbit | None:
        """Return the orbit that fits the reports so far."""
        if len(self.report_s) != self._fit[0]:
            self._fit = len(self.report_s), fit_orbit(*self.reports)
        return self._fit[1]


def detection_of(timed: TimedBurst, pass_id: int) -> Detection:
    """Return a burst in the terms that the association and the positioner use."""
    burst, observation, report, beam = timed.burst, timed.burst.observation, None, None
    if observation.xyz:
        x_m, y_m, z_m = (POSITION_UNIT_M * steps for steps in observation.xyz)
        if is_satellite_position(observation.xyz):
            report = Report(timed.unique_word_s, x_m, y_m, z_m, REPORT_SIGMA_M)
        elif is_beam_centre(observation.xyz):
            beam = Beam(x_m, y_m, z_m, observation.snr_db or 0.0)
    measurement = AssociatedMeasurement(
        pass_id=pass_id,
        time_s=timed.time_s,
        input_s=observation.time_s,
        rate_m_s=burst.rate_m_s,
        sigma_m_s=burst.sigma_hz * C_M_S / burst.carrier_hz,
        sigma_stated=observation.sigma_hz is not None,
        report=report,
        pseudorange=timed.pseudorange,
        start_unix=observation.start_unix,
        time_step_s=0.0 if timed.framed else time_step_s(observation),
        receiver=observation.receiver,
        beam=beam,
        detuning=1 - RING_HZ / burst.carrier_hz,
        row=observation.row,
    )
    return Detection(measurement, timed.segment, is_emission_time=timed.framed)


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


def ephemeris_from_reports(one: Pass, orbit: FittedOrbit) -> Ephemeris:
    """Return the ephemeris of an orbit that was fitted to reported positions."""
    return Ephemeris(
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
        signal=IRIDIUM,
        norad=one.elements.catalogue_number if one.elements else None,
    )
