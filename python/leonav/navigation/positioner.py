"""The ICKF Positioner: sightings in, fixes out.

The filter runs epoch by epoch. From time to time a *review* solves a bounded window of recent
passes by least squares, to find the place from cold, to learn the noise and to test integrity.
If the filter has strayed from the review's answer, it is run again from there.
"""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from ..constants import C_M_S
from ..errors import InputError
from ..geodesy import geodetic_from_ecef
from ..geoid import undulation_m
from ..iridium.channels import RING_HZ, TYPICAL_FLIGHT_S
from ..records import Arc, Array, Fix, Matched, Notice, Sighting, Timing
from ..times import format_utc
from . import integrity, summary
from .filters import SOLVERS
from .first_guess import DEFAULT_GRID_LEVEL
from .geosot import MAX_LEVEL
from .noise import Noise
from .sky_filter import SkyFilter
from .smoother import Site
from .solution import Solution, solve, solve_cold, without_passes
from .window import EPOCH_S, Window, build_window

WINDOW_S = 1800.0
_MAX_PASSES = 24
_MAX_ROWS = 40_000
_MIN_REVIEW_S = 20.0
_REVIEW_GROWTH = 0.2
# A receiver at rest stands on the ground, somewhere between the sea and the high plateaus.
_ANY_HEIGHT_M = (700.0, 2000.0)
_KNOWN_HEIGHT_SIGMA_M = 10.0


class Positioner:
    """A causal positioner with bounded memory."""

    def __init__(
        self,
        solver: str = "ickf",
        grid_level: int = DEFAULT_GRID_LEVEL,
        height_m: float | None = None,
        altitude_m: float | None = None,
    ) -> None:
        if solver not in SOLVERS:
            raise InputError(f"the solver must be one of {', '.join(SOLVERS)}, not {solver!r}")
        if not 1 <= grid_level <= MAX_LEVEL:
            raise InputError(f"the grid level must be from 1 to {MAX_LEVEL}, not {grid_level}")
        self.solver, self.grid_level = solver, grid_level
        self.solution: Solution | None = None
        self._site = Site(*_ANY_HEIGHT_M)
        self.set_height(height_m, altitude_m)
        self._sightings: list[Sighting] = []
        self._fresh: list[Sighting] = []
        self._arcs: dict[int, Arc] = {}
        self._timings: dict[int, Timing] = {}
        self._notices: dict[str, Notice] = {}
        self._filter_orbits: tuple[dict[int, Arc], dict[int, Timing]] = {}, {}
        self._filter: SkyFilter | None = None
        self._noise = Noise()
        self._locked = False
        self._verdict = Fix("no_fix", "no Iridium bursts or other observations were found")
        self._shared_m2, self._variance_factor = np.zeros((3, 3)), 1.0
        self._retired_rows = self._rows_since_review = self._rejected_since_review = 0
        self._reviewed_s = -math.inf
        self._latest: Sighting | None = None
        self._first: Sighting | None = None
        self._first_timing: Timing | None = None
        self._first_flight_s: float | None = None

    def set_height(self, height_m: float | None, altitude_m: float | None = None) -> None:
        """Give a known height above the ellipsoid, or above sea level, or neither."""
        if height_m is not None and altitude_m is not None:
            raise InputError(
                "give a height above the ellipsoid or an altitude above sea level, not both"
            )
        known_m = altitude_m if height_m is None else height_m
        if known_m is not None and not -1000 <= known_m <= 50_000:
            raise InputError(f"a height of {known_m} m is not between -1000 and 50000 m")
        if altitude_m is not None:
            undulation_m(0, 0)  # fail now if the geoid is missing
        self._altitude_m = altitude_m
        mean_m, sigma_m = _ANY_HEIGHT_M if known_m is None else (known_m, _KNOWN_HEIGHT_SIGMA_M)
        self._site = replace(self._site, height_m=mean_m, height_sigma_m=sigma_m)

    def push(self, record: Matched) -> list[Fix]:
        """Take one record from the matcher. Return a fix if an epoch has just ended."""
        fixes = []
        if isinstance(record, Notice):
            self._notices[record.code] = record
        elif isinstance(record, Arc):
            if self._arcs.get(record.pass_id, record).dated != record.dated:
                self._reviewed_s = -math.inf  # the filter is using an orbit that has been replaced
            self._arcs[record.pass_id] = record
        elif isinstance(record, Timing):
            self._timings[record.segment] = record
            if self._first_timing is None or self._first_timing.segment == record.segment:
                self._first_timing = record
        else:
            if self._latest and record.time_s // EPOCH_S > self._latest.time_s // EPOCH_S:
                fixes = self._end_epoch(self._latest.time_s)
            if self._latest is None or record.time_s >= self._latest.time_s:
                self._latest = record
            self._first = self._first or record
            self._sightings.append(record)
            self._fresh.append(record)
        return fixes

    def finish(self, second_look: bool = True) -> Fix:
        """Return the final result. The second look solves the last window again, from cold."""
        if second_look and self._latest:
            self._locked = self._locked and bool(self._site.information.any())
            self._filter = None
            self._review(self._latest.time_s, sweeps=4)
        else:
            self._advance()
        return replace(self._fix(), final=True)

    def _end_epoch(self, now_s: float) -> list[Fix]:
        self._advance()
        span_s = min(now_s - self._sightings[0].time_s, WINDOW_S) if self._sightings else 0.0
        wait_s = _REVIEW_GROWTH * span_s * (1 if self._filter or self._locked else 0.5)
        if self._rejected_since_review > 20 + 0.4 * self._rows_since_review:
            wait_s /= 4
        if (
            now_s - self._reviewed_s >= max(_MIN_REVIEW_S, wait_s)
            or len(self._sightings) > 2 * _MAX_ROWS
        ):
            self._review(now_s, sweeps=1)
        elif self._filter is None:
            return []
        return [self._fix()]

    def _advance(self) -> None:
        fresh, self._fresh = self._fresh, []
        if self._filter is None:
            return
        # The filter's states are errors of the orbits that it began with, so it keeps those.
        arcs, timings = self._filter_orbits
        self._filter_orbits = self._arcs | arcs, self._timings | timings
        if window := build_window(fresh, *self._filter_orbits):
            try:
                accepted = self._filter.advance(window)
            except np.linalg.LinAlgError:
                self._filter_failed()
                return
            self._rows_since_review += len(window)
            self._rejected_since_review += len(window) - accepted

    def _filter_failed(self) -> None:
        self._filter = None
        reason = f"the {self.solver.upper()}'s covariance is no longer positive; use the ICKF"
        self._verdict = Fix("no_fix", reason)

    def _solutions(self, window: Window, sweeps: int) -> list[Solution]:
        if self._altitude_m is not None and self.solution:
            lat_deg, lon_deg, _ = geodetic_from_ecef(self.solution.point.position_m)
            self._site = replace(
                self._site, height_m=self._altitude_m + undulation_m(lat_deg, lon_deg)
            )
        if self._locked and self.solution:
            try:
                return [
                    solve(window, self.solution.point_for(window), self._site, self._noise, sweeps)
                ]
            except np.linalg.LinAlgError:
                return []
        return solve_cold(window, self._site, self._noise, self.grid_level)

    def _review(self, now_s: float, sweeps: int) -> None:
        self._reviewed_s, self._fresh = now_s, []
        self._rows_since_review = self._rejected_since_review = 0
        window = build_window(self._sightings, self._arcs, self._timings)
        had_place = self.solution is not None
        solutions = self._solutions(window, sweeps) if window and len(window) > 3 else []
        self.solution = solutions[0] if solutions else None
        if window and self.solution and self._altitude_m is not None and not had_place:
            solutions = self._solutions(window, sweeps)  # now that the geoid's height is known
            self.solution = solutions[0] if solutions else None
        self._verdict = self._judge(window, solutions)
        self._locked = self._verdict.status == "fix"
        if self._locked and self.solution:
            self._noise = self.solution.noise
            self._adopt(self.solution)
        else:
            self._filter = None
        self._retire(now_s)

    def _judge(self, window: Window | None, solutions: list[Solution]) -> Fix:
        if window is None:
            hints = [n.text for n in self._notices.values() if n.severity == "hint"]
            return Fix("no_fix", hints[0] if hints else "no observation has a known orbit")
        heard = f"{len(window)} observations over {np.ptp(window.time_s):.0f} s"
        few = (
            f"{heard} are too few to fix a position; a fix usually needs two passes, or 10 minutes"
        )
        if not solutions:
            nowhere = (
                "no place on Earth fits the observations; the elements or the time must be wrong"
            )
            return Fix(
                "no_fix", nowhere if np.ptp(window.time_s) > 120 and len(window) > 20 else few
            )
        best = solutions[0]
        short = np.ptp(window.time_s) < WINDOW_S / 3
        if short and (integrity.too_little(best) or not best.converged):
            return Fix("no_fix", few)
        if cause := integrity.contradiction(best):
            self._site = Site(self._site.height_m, self._site.height_sigma_m)
            self._noise, self._retired_rows = Noise(), 0
            return Fix("no_fix", cause)
        if integrity.too_little(best):
            return Fix("no_fix", few)
        described: dict[str, Any] = {
            "satellites": summary.satellites(best),
            "observations": self._retired_rows + int(best.used.sum()),
            "orbit_source": summary.orbit_source(best),
            "reported_minus_elements_m": summary.reported_minus_elements_m(best),
            "warnings": summary.caveats(best),
        }
        if len(rivals := integrity.rivals(solutions)) > 1:
            places = [summary.place(s.point.position_m, s.covariance[:3, :3]) for s in rivals]
            candidates = [{k: p[k] for k in ("lat_deg", "lon_deg", "h95_m")} for p in places]
            reason = "places on both sides of the ground track fit; another pass will decide"
            return Fix("ambiguous", reason, candidates=candidates, **described)
        if best.h95_m > integrity.MAX_FIX_H95_M:
            return Fix("no_fix", few)
        return Fix("fix", **described)

    def _adopt(self, solution: Solution) -> None:
        self._shared_m2 = summary.shared_covariance_m2(solution)
        self._variance_factor = summary.variance_factor(solution)
        if self._first_flight_s is None and self._first in solution.window.sightings[:50]:
            row = solution.window.sightings.index(self._first)
            range_m = np.linalg.norm(solution.window.states[row, :3] - solution.point.position_m)
            self._first_flight_s = float(range_m) / C_M_S
        if self.solver == "lsm" or self._filter_agrees(solution):
            return
        self._filter_orbits = dict(self._arcs), dict(self._timings)
        try:
            self._filter = SkyFilter(SOLVERS[self.solver], solution)
        except np.linalg.LinAlgError:
            self._filter_failed()

    def _filter_agrees(self, solution: Solution) -> bool:
        if self._filter is None or any(not arc.dated for arc in solution.window.arcs):
            return False
        whiten = np.linalg.inv(np.linalg.cholesky(solution.covariance[:3, :3]))
        apart = np.linalg.norm(whiten @ (self._filter.position_m - solution.point.position_m))
        ratios = np.linalg.eigvalsh(whiten @ self._filter.covariance_m2 @ whiten.T)
        return bool(apart < 0.3 and ratios[0] > 0.85 and ratios[-1] < 1.3)

    def _retire(self, now_s: float) -> None:
        """Drop the oldest passes, keeping what they say of the position if there is a fix."""
        last_s: dict[int, float] = {}
        rows: dict[int, int] = {}
        for sighting in self._sightings:
            last_s[sighting.pass_id] = sighting.time_s
            rows[sighting.pass_id] = rows.get(sighting.pass_id, 0) + 1
        gone, passes, total = set(), 0, 0
        for pass_id in sorted(last_s, key=lambda key: -last_s[key]):
            passes, total = passes + (pass_id in self._arcs), total + rows[pass_id]
            if now_s - last_s[pass_id] > WINDOW_S or passes > _MAX_PASSES or total > _MAX_ROWS:
                gone.add(pass_id)
        if not gone:
            return
        if self._locked and self.solution:
            self._site = without_passes(self.solution, gone)
            used = zip(self.solution.window.sightings, self.solution.used, strict=True)
            self._retired_rows += sum(bool(ok) and row.pass_id in gone for row, ok in used)
        self._sightings = [row for row in self._sightings if row.pass_id not in gone]
        newest = max(last_s)
        self._arcs = {
            key: arc
            for key, arc in self._arcs.items()
            if key > newest
            or (key in last_s and (key not in gone or now_s - last_s[key] < WINDOW_S))
        }
        segments = {arc.segment for arc in self._arcs.values()} | {max(self._timings, default=0)}
        self._timings = {key: timing for key, timing in self._timings.items() if key in segments}
        arcs, timings = self._filter_orbits
        self._filter_orbits = (
            {key: arc for key, arc in arcs.items() if key in self._arcs},
            {key: timing for key, timing in timings.items() if key in segments},
        )

    def _time_fields(self, offset_hz: float) -> dict[str, Any]:
        if self._latest is None or self._first is None:
            return {}
        fields: dict[str, Any] = {"elapsed_s": round(self._latest.input_s, 3)}
        if self._timings and self._first_timing:
            timing, first = self._timings[max(self._timings)], self._first_timing
            fields |= {
                "time_utc": format_utc(self._latest.time_s + timing.offset_s),
                "time_source": timing.source,
            }
            if first.start_unix is not None:
                late_s = first.offset_s - first.start_unix
                if first.source != "input":
                    # Go back to the input's zero at the true rate of its clock.
                    flight_s = self._first_flight_s or TYPICAL_FLIGHT_S
                    late_s += (
                        self._first.time_s
                        + flight_s
                        - self._first.input_s * (1 + offset_hz / RING_HZ)
                    )
                if self.solution and first in self.solution.window.timings:
                    late_s += self.solution.point.late_s[self.solution.window.timings.index(first)]
                fields["time_offset_s"] = round(float(late_s), 4)
        return fields

    def _fix(self) -> Fix:
        fix = self._verdict
        notices = [notice for notice in self._notices.values() if notice.text]
        if faults := [notice.text for notice in notices if notice.severity == "fault"]:
            fix = Fix("no_fix", faults[0])
        clock: Array = np.zeros(2)
        if fix.status == "fix" and self.solution:
            position_m, covariance = (
                self.solution.point.position_m,
                self.solution.covariance[:3, :3],
            )
            clock = self.solution.clock[-1]
            if self._filter:
                position_m, covariance = self._filter.position_m, self._filter.covariance_m2
                clock = self._filter.clock
            fix = replace(
                fix,
                **summary.place(position_m, self._variance_factor * (covariance + self._shared_m2)),
                clock_offset_hz=round(float(clock[0]), 2),
                clock_drift_hz_s=round(float(clock[1]), 4),
                observations=fix.observations
                + self._rows_since_review
                - self._rejected_since_review,
            )
        warnings = [notice.text for notice in notices if notice.severity in ("warning", "error")]
        times = self._time_fields(float(clock[0]))
        if abs(times.get("time_offset_s", 0)) > 600:
            hours = times["time_offset_s"] / 3600
            warnings.append(
                f"the input's clock is {-hours:+.2f} h from UTC, so the sky's time is used"
            )
        return replace(fix, solver=self.solver, warnings=warnings + fix.warnings, **times)
