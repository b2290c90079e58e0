"""The error to expect from passes that are still to come, by the positioner's own model."""

from __future__ import annotations

from collections.abc import Iterator, Sequence

import numpy as np

from ..core.interpolation import cubic
from ..core.records import (
    BY_COUNTER,
    Array,
    AssociatedMeasurement,
    CodeMinusCarrier,
    Ephemeris,
    Pseudorange,
    Report,
    Segment,
    TimeOffset,
)
from ..earth.geodesy import azimuth_elevation_deg
from ..estimation import summary
from ..estimation.candidates import Candidate
from ..estimation.model.assembly import Model
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.rows import build_rows
from ..estimation.model.states import constant
from ..estimation.model.time_bias import TESTABLE_DELAY, ReportDelay
from ..estimation.solvers.least_squares import Linearised, Problem
from ..estimation.solvers.solution import Solution
from ..integrity.assessment import reported_covariance_m2
from ..signals.reception import Hearing

SEGMENT = Segment("forecast")
# A good antenna gives one precise frequency every two seconds. Every second Iridium burst
# reports the position, and every third has a pseudorange.
_EVERY_S, _RANGE_SIGMA_M, _REPORT_SIGMA_M, _CODE_SIGMA_M = 2.0, 150.0, 1400.0, 60.0


def _expected_measurements(
    ephemeris: Ephemeris, site_m: Array, start_unix: float, duration_s: float, hearing: Hearing
) -> Iterator[AssociatedMeasurement]:
    """Yield what would be heard. The values are left at zero, since only the geometry counts."""
    time_s = np.arange(_EVERY_S / 2, duration_s, _EVERY_S)
    index = (start_unix + time_s - ephemeris.first_s) / ephemeris.step_s
    covered = (index > 1) & (index < len(ephemeris.states) - 3)
    elevation_deg = azimuth_elevation_deg(site_m, cubic(ephemeris.states[:, :3], index[covered]))[1]
    signal = ephemeris.signal
    for count, now_s in enumerate(time_s[covered][elevation_deg > signal.lowest_deg].tolist()):
        report = Report(now_s, 0.0, 0.0, 0.0, _REPORT_SIGMA_M)
        pseudorange = Pseudorange(0.0, _RANGE_SIGMA_M, now_s, 0, 0)
        code = CodeMinusCarrier(0.0, _CODE_SIGMA_M, _EVERY_S * count, ephemeris.pass_id)
        yield AssociatedMeasurement(
            *(ephemeris.pass_id, now_s, now_s, 0.0, signal.usual_sigma_m_s),
            report=report if hearing.has_ranges_and_reports and count % 2 == 0 else None,
            pseudorange=pseudorange if hearing.has_ranges_and_reports and count % 3 == 0 else None,
            code_minus_carrier=code if hearing.has_code_minus_carrier else None,
        )


def expected_h95_m(
    ephemerides: Sequence[Ephemeris],
    site_m: Array,
    start_unix: float,
    duration_s: float,
    hearing: Hearing,
) -> tuple[float | None, int]:
    """Return the radius after a run at rest that knows the time, and its number of passes."""
    associated = [
        one
        for ephemeris in ephemerides
        for one in _expected_measurements(ephemeris, site_m, start_unix, duration_s, hearing)
    ]
    time_offset = TimeOffset(SEGMENT, start_unix, hearing.time_sigma_s, BY_COUNTER)
    if not (
        rows := build_rows(
            associated,
            {ephemeris.pass_id: ephemeris for ephemeris in ephemerides},
            {SEGMENT: time_offset},
        )
    ):
        return None, 0
    model = Model(
        delay=ReportDelay(TESTABLE_DELAY),
        ephemeris_delay=ReportDelay(hearing.ephemeris_delay) if hearing.ephemeris_delay else None,
        ranging=frozenset(rows.receivers if hearing.has_ranges_and_reports else ()),
    )
    noise = Noise()
    problem = Problem(model.of_window(rows))
    point = problem.layout.vector({POSITION: constant(*site_m)})
    for factor in problem.factors:
        factor.measurement.observed = factor.measurement.expected(factor.quantities(point))
    linear, used = Linearised(problem, point), np.ones(problem.count, bool)
    reduced = linear.reduce(noise, used)
    step = linear.solve(reduced, linear.prior_sigmas(noise))
    solution = Solution(linear, reduced, step, noise, used, point, linear.residual, step.cost, True)
    candidate = Candidate(model, rows, solution)
    covariance_m2 = reported_covariance_m2(candidate)
    return summary.place(site_m, covariance_m2)["h95_m"], len(rows.ephemerides)
