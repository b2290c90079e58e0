"""Several runs' results by several methods, as tables and as a report."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core.records import Array, Fix
from ..earth.geodesy import ecef_from_geodetic, enu_axes
from ..report import page
from ..report.conclusion import H95_MEANING
from ..report.error_figures import compared_error_figures, errors_and_h95s_m
from ..report.radii import distance
from ..report.words import counted

Table = tuple[str, list[str], list[list[str]]]

# Two errors that differ by less than this share count as equal.
_SAME_SHARE = 0.05
_GLOSSARY = (
    "A run is one input. A method is a solver with any options: ickf, ckf and ekf are Kalman "
    "filters, and lsm is least squares.",
    H95_MEANING,
    "NEES is the squared horizontal error over its covariance. Its mean should be about 2, and a "
    "larger one means that the method claims too much.",
    "Time is processor time.",
)

# Each column's heading, and the format of its numbers.
_OF_RUNS = {
    "run": ("Run", ""),
    "method": ("Method", ""),
    "status": ("Status", ""),
    "error_m": ("Error (m)", ".0f"),
    "h95_m": ("h95 (m)", ".0f"),
    "nees": ("NEES", ".2f"),
    "first_fix_s": ("First fix (s)", ".0f"),
    "inside_on_the_way": ("Inside h95 on the way", ".1%"),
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


def _described(row: dict[str, Any]) -> str:
    text = f"{row['method']} fixed {row['runs'] - row['failures']} of {counted(row['runs'], 'run')}"
    if row["median_error_m"] is not None:
        return f"{text}, with a median error of {distance(row['median_error_m'])}"
    if row["median_h95_m"] is not None:
        return f"{text}, with a median h95 of {distance(row['median_h95_m'])}"
    return text


def _paired_ratios(outcomes: Sequence[Outcome], method: str, other: str) -> Array:
    """Return one method's errors over another's, on the runs that both have fixed."""
    errors_m = {(one.run, one.method): one.fix.error_m for one in outcomes if one.nees is not None}
    runs = [run for run, own in errors_m if own == method and (run, other) in errors_m]
    return np.array([(errors_m[run, method] or 1) / (errors_m[run, other] or 1) for run in runs])


def conclusion(outcomes: Sequence[Outcome]) -> str:
    """Say which method did best, and whether these runs can show that."""
    rows = method_rows(outcomes)
    best, *others = sorted(rows, key=lambda row: (row["failures"], row["median_error_m"] or 0))
    if not others or best["failures"] == best["runs"]:
        return "No method gave a fix." if others else f"{_described(best)}."
    fewer = [row for row in others if row["failures"] > best["failures"]]
    if len(fewer) == len(others):
        return f"The most fixes came from {best['method']}: {'; '.join(map(_described, rows))}."
    lapses = "".join(f" But {_described(row)}." for row in fewer)
    equals = " and ".join(row["method"] for row in rows if row not in fewer)
    if best["median_error_m"] is None:
        return f"{equals} gave as many fixes, and with no --truth none can be called best.{lapses}"
    ratios = _paired_ratios(outcomes, best["method"], others[0]["method"])
    wins, losses = int(np.sum(ratios < 1 - _SAME_SHARE)), int(np.sum(ratios > 1 + _SAME_SHARE))
    # This is the sign test, two-sided.
    chance = 2 * sum(math.comb(wins + losses, k) for k in range(losses + 1)) / 2 ** (wins + losses)
    if chance < 0.05:
        lead = f"was nearer the truth than {others[0]['method']} in {wins} of {len(ratios)} runs"
        return f"{_described(best)}, and {lead}.{lapses}"
    return f"These runs do not tell {equals} apart: at best, {_described(best)}.{lapses}"


def _worst(outcomes: Sequence[Outcome]) -> str:
    """Return the fix that was furthest outside its circle, or else the first lack of one."""
    outside = [one for one in outcomes if (one.fix.error_m or 0) > (one.fix.h95_m or math.inf)]
    if not outside:
        return next(iter(failures(outcomes)), "")
    one = max(outside, key=lambda one: (one.fix.error_m or 0) / (one.fix.h95_m or 1))
    error, claim = distance(one.fix.error_m or 0), distance(one.fix.h95_m or 0)
    return f"{one.run}, {one.method}: {error} from the truth, while it claimed {claim}"


def comparison_report(outcomes: Sequence[Outcome], inputs: Sequence[str]) -> str:
    """Return the page. Its figures show the final results."""
    groups = {method: [one.fix for one in own] for method, own in _by_method(outcomes).items()}
    of_runs, of_methods = (page.table(*table) for table in tables(outcomes))
    worst = _worst(outcomes)
    return page.page(
        conclusion(outcomes),
        page.paragraph(f"The worst that happened: {worst}.", alarm=True) if worst else "",
        page.bullets("What was compared", inputs),
        of_methods,
        page.bullets("The words in this report", _GLOSSARY),
        page.figures(compared_error_figures(groups)),
        of_runs,
        page.bullets("Runs with no fix", failures(outcomes)),
    )
