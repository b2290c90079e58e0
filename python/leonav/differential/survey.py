"""What the real sky does, as a receiver at a known site measures it."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.constants import C_M_S
from ..core.records import Array, Ephemeris
from ..estimation.candidates import Candidate, solve_near, start_at
from ..estimation.failure import NUMERICAL_FAILURES
from ..estimation.model.assembly import Model
from ..estimation.model.marginal_prior import MarginalPrior
from ..estimation.model.motion import POSITION
from ..estimation.model.noise import Noise
from ..estimation.model.passes import FrameClock, FrameDrift, OrbitError, Transmitter
from ..estimation.model.rows import Rows
from ..estimation.model.stations import SiteError
from ..estimation.model.time_bias import ReportDelay
from ..estimation.solvers.solution import THOROUGH
from ..estimation.summary import hertz
from ..orbits.hill import ALONG

_FEWEST_ROWS = 30
_PASSES_KEPT = 2000
# Each figure of a pass: its key, and words for it.
FIGURES = {
    "offset_hz": "Transmitters' offsets, Hz",
    "frame_clock_us": "Frame clocks, µs",
    "frame_drift_hz": "Frame clocks' rates, as Hz on the carrier",
    "public_along_m": "Public elements along the track, m",
    "operator_along_m": "Operator's elements along the track, m",
    "radial_m": "Orbits used, radially, m",
    "cross_m": "Orbits used, across the track, m",
}


def _of_pass(candidate: Candidate, ephemeris: Ephemeris) -> dict[str, Any]:
    solution, orbit = candidate.solution, OrbitError.of(ephemeris)
    radial, along, cross, *_ = solution.mean(orbit).tolist()
    figures = {"offset_hz": hertz(solution.mean(Transmitter.of(ephemeris))[0])}
    if FrameClock.of(ephemeris) in solution.layout:
        figures["frame_clock_us"] = 1e6 * solution.mean(FrameClock.of(ephemeris))[0] / C_M_S
        figures["frame_drift_hz"] = hertz(solution.mean(FrameDrift.of(ephemeris))[0])
    if ephemeris.source != "broadcast":
        kinds = ["public", "operator"][:: -1 if ephemeris.source == "operator" else 1]
        figures |= {"radial_m": radial, "cross_m": cross, f"{kinds[0]}_along_m": along}
        figures["along_sigma_m"] = solution.covariance(orbit)[ALONG, ALONG] ** 0.5
        if ephemeris.other_kind_m is not None:
            figures[f"{kinds[1]}_along_m"] = along - ephemeris.other_kind_m
    return {
        "name": ephemeris.name,
        "norad": ephemeris.norad,
        "orbit_source": ephemeris.source,
        "elements_age_days": ephemeris.age_days and round(ephemeris.age_days, 2),
        **{key: round(float(value), 2) for key, value in figures.items()},
    }


class Survey:
    """Solves the model with the position held at the site, and keeps what it says of each pass."""

    def __init__(self, site_m: Array) -> None:
        sigmas_m = np.full(3, SiteError.sigma_m)
        pinned = MarginalPrior([POSITION], site_m, np.diag(sigmas_m**-2), np.zeros(3), sigmas_m)
        self._site_m = site_m
        self._model = Model(marginal_prior=pinned)
        self._passes: dict[int, tuple[int, dict[str, Any]]] = {}
        self._delays: list[tuple[float, float]] = []

    def look(self, rows: Rows) -> None:
        """Solve some recent rows. A pass that was seen before counts where it had most rows."""
        with suppress(*NUMERICAL_FAILURES):
            model = replace(self._model, ranging=frozenset(rows.receivers))
            found = solve_near(model, rows, start_at(self._site_m, rows), Noise(), THOROUGH)
            for ephemeris, count in zip(rows.ephemerides, found.rows_used.tolist(), strict=True):
                if count >= max(_FEWEST_ROWS, self._passes.get(ephemeris.flight, (0,))[0]):
                    self._passes[ephemeris.flight] = count, _of_pass(found, ephemeris)
            self._passes = dict(list(self._passes.items())[-_PASSES_KEPT:])
            if any(ephemeris.reports for ephemeris in rows.ephemerides):
                delay = ReportDelay()
                measured = found.solution.mean(delay)[0], found.solution.covariance(delay)[0, 0]
                self._delays = [*self._delays[-_PASSES_KEPT:], measured]

    def summary(self) -> dict[str, Any]:
        """Return each figure's size over all passes, the delay, and the passes themselves."""
        passes = [{**one, "observations": count} for count, one in self._passes.values()]
        summary: dict[str, Any] = {"version": 1}
        for key in FIGURES:
            if len(parameters := np.abs([one[key] for one in passes if key in one])):
                figures = {"rms": np.sqrt(np.mean(parameters**2)), "median": np.median(parameters)}
                rounded = {
                    k: round(float(v), 2)
                    for k, v in (figures | {"largest": parameters.max()}).items()
                }
                summary[key] = {"passes": len(parameters), **rounded}
        if self._delays:
            # Successive looks share their rows, so the best one's sigma stands for all.
            delays_s, variances = np.array(self._delays).T
            summary["position_delay_s"] = round(
                float(np.average(delays_s, weights=1 / variances)), 4
            )
            summary["position_delay_sigma_s"] = round(float(variances.min() ** 0.5), 4)
        return {**summary, "passes": passes}


def summary_lines(summary: dict[str, Any]) -> list[str]:
    """Return a summary in words."""
    form = "{}: {rms:g} RMS, median {median:g}, largest {largest:g}, over {passes} passes"
    lines = [form.format(words, **summary[key]) for key, words in FIGURES.items() if key in summary]
    if "position_delay_s" in summary:
        lines.append(
            "Ring-alert positions hold {position_delay_s:+.3f} s before their bursts, one sigma "
            "{position_delay_sigma_s:.3f} s".format(**summary)
        )
    return lines
