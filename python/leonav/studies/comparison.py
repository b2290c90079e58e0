"""Several runs' results by several methods, as tables and as a report."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.records import Array, Fix
from ..earth.geodesy import ecef_from_geodetic, enu_axes
from ..report import page
from ..report.error_figures import compared_error_figures, errors_and_h95s_m

Table = tuple[str, list[str], list[list[str]]]

# Each column's heading, and the format of its numbers.
_OF_RUNS = {
    "run": ("Run", ""),
    "method": ("Method", ""),
    "status": ("Status", ""),
    "error_m": ("Error (m)", ".0f"),
    "h95_m": ("h95 (m)", ".0f"),
    "nees": ("NEES", ".2f"),
    "first_fix_s": ("First fix (s)", ".0f"),
    "inside_on_the_way": ("Inside h95 on the way", ".0%"),
    "processor_s": ("Time (s)", ".2f"),
}
_OF_METHODS = {
    "method": ("Method", ""),
    "runs": ("Runs", "d"),
    "failures": ("No fix", "d"),
    "median_error_m": ("Median error (m)", ".0f"),
    "worst_error_m": ("Worst (m)", ".0f"),
    "median_h95_m": ("Median h95 (m)", ".0f"),
    "inside_h95": ("Inside h95", "d"),
    "mean_nees": ("Mean NEES", ".2f"),
    "processor_s": ("Time (s)", ".1f"),
}


@dataclass(frozen=True)
class Outcome:
    """One run by one method. `earlier` has the fixes on the way, if they were computed."""

    run: str
    method: str
    fix: Fix
    earlier: Sequence[Fix]
    truth_m: Array | None
    processor_s: float

    @property
    def nees(self) -> float | None:
        """The horizontal normalised estimation error squared. A consistent method's mean is 2."""
        fix = self.fix
        if self.truth_m is None or fix.covariance_enu_m2 is None:
            return None
        place_m = ecef_from_geodetic(fix.lat_deg or 0.0, fix.lon_deg or 0.0)
        error_m = enu_axes(place_m)[:2] @ (self.truth_m - place_m)
        covariance_m2 = np.array(fix.covariance_enu_m2)[:2, :2]
        return round(float(error_m @ np.linalg.solve(covariance_m2, error_m)), 3)

    def row(self) -> dict[str, Any]:
        """Return its row of the table of runs."""
        errors_m, h95s_m = errors_and_h95s_m(self.earlier)
        fields = ("status", "lat_deg", "lon_deg", "height_m", "error_m", "h95_m", "observations")
        return {
            "run": self.run,
            "method": self.method,
            **{name: getattr(self.fix, name) for name in fields},
            "nees": self.nees,
            "first_fix_s": self.earlier[0].elapsed_s if self.earlier else None,
            "inside_on_the_way": float(np.mean(errors_m <= h95s_m)) if len(errors_m) else None,
            "processor_s": round(self.processor_s, 3),
            "reason": self.fix.reason,
        }


def _by_method(outcomes: Sequence[Outcome]) -> dict[str, list[Outcome]]:
    groups: dict[str, list[Outcome]] = {}
    for one in outcomes:
        groups.setdefault(one.method, []).append(one)
    return groups


def method_rows(outcomes: Sequence[Outcome]) -> list[dict[str, Any]]:
    """Sum up each method. Its errors are those of the runs that ended in a fix."""
    rows = []
    for method, own in _by_method(outcomes).items():
        fixes = [one.fix for one in own if one.fix.status == "fix"]
        errors_m, h95s_m = errors_and_h95s_m(fixes)
        nees = [one.nees for one in own if one.nees is not None]
        row = {
            "method": method,
            "runs": len(own),
            "failures": len(own) - len(fixes),
            "median_error_m": float(np.median(errors_m)) if nees else None,
            "worst_error_m": float(errors_m.max()) if nees else None,
            "median_h95_m": float(np.median([one.h95_m or 0 for one in fixes])) if fixes else None,
            "inside_h95": int(np.sum(errors_m <= h95s_m)) if nees else None,
            "mean_nees": float(np.mean(nees)) if nees else None,
            "processor_s": round(sum(one.processor_s for one in own), 3),
        }
        rows.append(row)
    return rows


def _table(title: str, columns: dict[str, tuple[str, str]], rows: list[dict[str, Any]]) -> Table:
    """Return a table of text, without the columns that are empty."""
    shown = {n: c for n, c in columns.items() if any(row[n] is not None for row in rows)}
    cells = [
        ["-" if row[name] is None else format(row[name], form) for name, (_, form) in shown.items()]
        for row in rows
    ]
    return title, [heading for heading, _ in shown.values()], cells


def tables(outcomes: Sequence[Outcome]) -> list[Table]:
    """Return the table of runs, and that of methods."""
    return [
        _table("Runs", _OF_RUNS, [one.row() for one in outcomes]),
        _table("Methods", _OF_METHODS, method_rows(outcomes)),
    ]


def failures(outcomes: Sequence[Outcome]) -> list[str]:
    """Say why each run that has no fix has none."""
    return [f"{one.run}, {one.method}: {one.fix.reason}" for one in outcomes if one.fix.reason]


def comparison_report(outcomes: Sequence[Outcome]) -> str:
    """Return the page. Its figures show the final results."""
    groups = {method: [one.fix for one in own] for method, own in _by_method(outcomes).items()}
    of_runs, of_methods = (page.table(*table) for table in tables(outcomes))
    nees = "NEES is the squared horizontal error over its covariance. Its mean should be about 2."
    return page.page(
        "Runs and methods compared",
        of_methods,
        page.paragraph(nees),
        page.figures(compared_error_figures(groups)),
        of_runs,
        page.bullets("Runs with no fix", failures(outcomes)),
    )
