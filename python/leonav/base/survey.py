"""What the real sky does, as a receiver at a known site measures it."""

from __future__ import annotations

from contextlib import suppress
from typing import Any

import numpy as np

from ..constants import C_M_S
from ..navigation.candidates import Candidate, solve_near, start_at
from ..navigation.failure import NUMERICAL_FAILURES
from ..navigation.model.assembly import Model
from ..navigation.model.memory import Memory
from ..navigation.model.motion import POSITION
from ..navigation.model.noise import Noise
from ..navigation.model.oscillator import PhasedOscillator
from ..navigation.model.passes import FrameClock, FrameDrift, OrbitError, Transmitter
from ..navigation.model.rows import Rows
from ..navigation.model.stations import SiteError
from ..navigation.model.timing import ReportDelay
from ..navigation.solvers.solution import THOROUGH
from ..navigation.summary import hertz
from ..orbits.hill import ALONG
from ..records import Arc, Array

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


def _of_pass(candidate: Candidate, arc: Arc) -> dict[str, Any]:
    solution, orbit = candidate.solution, OrbitError.of(arc)
    radial, along, cross, *_ = solution.mean(orbit).tolist()
    figures = {"offset_hz": hertz(solution.mean(Transmitter.of(arc))[0])}
    if FrameClock.of(arc) in solution.layout:
        figures["frame_clock_us"] = 1e6 * solution.mean(FrameClock.of(arc))[0] / C_M_S
        figures["frame_drift_hz"] = hertz(solution.mean(FrameDrift.of(arc))[0])
    if arc.source != "broadcast":
        kinds = ["public", "operator"][:: -1 if arc.source == "operator" else 1]
        figures |= {"radial_m": radial, "cross_m": cross, f"{kinds[0]}_along_m": along}
        figures["along_sigma_m"] = solution.covariance(orbit)[ALONG, ALONG] ** 0.5
        if arc.other_kind_m is not None:
            figures[f"{kinds[1]}_along_m"] = along - arc.other_kind_m
    return {
        "name": arc.name,
        "norad": arc.norad,
        "orbit_source": arc.source,
        "elements_age_days": arc.age_days and round(arc.age_days, 2),
        **{key: round(float(value), 2) for key, value in figures.items()},
    }


class Survey:
    """Solves the model with the position held at the site, and keeps what it says of each pass."""

    def __init__(self, site_m: Array) -> None:
        sigmas_m = np.full(3, SiteError.sigma_m)
        pinned = Memory([POSITION], site_m, np.diag(sigmas_m**-2), np.zeros(3), sigmas_m)
        self._site_m, self._model = site_m, Model(memory=pinned, oscillator=PhasedOscillator())
        self._passes: dict[int, tuple[int, dict[str, Any]]] = {}
        self._delays: list[tuple[float, float]] = []

    def look(self, rows: Rows) -> None:
        """Solve some recent rows. A pass that was seen before counts where it had most rows."""
        with suppress(*NUMERICAL_FAILURES):
            found = solve_near(self._model, rows, start_at(self._site_m, rows), Noise(), THOROUGH)
            for arc, count in zip(rows.arcs, found.rows_used.tolist(), strict=True):
                if count >= max(_FEWEST_ROWS, self._passes.get(arc.flight, (0,))[0]):
                    self._passes[arc.flight] = count, _of_pass(found, arc)
            self._passes = dict(list(self._passes.items())[-_PASSES_KEPT:])
            if any(arc.reports for arc in rows.arcs):
                delay = ReportDelay()
                measured = found.solution.mean(delay)[0], found.solution.covariance(delay)[0, 0]
                self._delays = [*self._delays[-_PASSES_KEPT:], measured]

    def summary(self) -> dict[str, Any]:
        """Return each figure's size over all passes, the delay, and the passes themselves."""
        passes = [{**one, "observations": count} for count, one in self._passes.values()]
        summary: dict[str, Any] = {"version": 1}
        for key in FIGURES:
            if len(sizes := np.abs([one[key] for one in passes if key in one])):
                figures = {"rms": np.sqrt(np.mean(sizes**2)), "median": np.median(sizes)}
                rounded = {
                    k: round(float(v), 2) for k, v in (figures | {"largest": sizes.max()}).items()
                }
                summary[key] = {"passes": len(sizes), **rounded}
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
