"""What became of each observation: its satellite, its residual, and whether it was used."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np

from ..core.constants import C_M_S
from ..core.records import Array, AssociatedMeasurement, Ephemeris, Hypotheses, Matched, Observation
from ..earth.geodesy import enu_axes_along
from ..estimation.candidates import Candidate
from ..estimation.model.geometry import range_rate_m_s
from ..estimation.model.measurement import Quantities
from ..estimation.model.measurements import RangeRate
from ..estimation.window import WINDOW_S

_OF_THE_OBSERVATION = ("time_s", "frequency_hz", "snr_db")
COLUMNS = (
    *("row", *_OF_THE_OBSERVATION, "norad", "satellite", "pass", "used"),
    *("residual_hz", "sigma_hz", "innovation_hz", "innovation_sigma_hz"),
    *("doppler_hz", "elevation_deg", "azimuth_deg"),
)
Residual = dict[str, Any]
_NOTHING_KNOWN: Residual = {**dict.fromkeys(COLUMNS), "used": False}


def _columns(
    rates: RangeRate, quantities: Quantities, used: Array, in_m_s: Mapping[str, Array]
) -> dict[str, list[Any]]:
    """Return a solution's columns. `in_m_s` has those that are still range rates."""
    receiver = quantities["receiver"]
    states: Array = rates.rows.states(quantities["time bias"][:, 0]) + quantities["orbit"]
    states[:, 3:] -= receiver[:, 3:]
    line_m = states[:, :3] - receiver[:, :3]
    east, north, up = np.einsum("nij,nj->in", enu_axes_along(receiver[:, :3]), line_m)
    hz_per_m_s = rates.rows.per_row([one.carrier_hz for one in rates.rows.ephemerides]) / C_M_S
    columns = {
        "elevation_deg": np.degrees(np.arctan2(up, np.hypot(east, north))),
        "azimuth_deg": np.degrees(np.arctan2(east, north)) % 360,
    }
    for name, values in {"doppler_hz": range_rate_m_s(receiver[:, :3], states), **in_m_s}.items():
        # A range that grows lowers the frequency.
        columns[name] = values * hz_per_m_s * (1 if "sigma" in name else -1)
    return {"used": used.tolist(), **{name: v.round(4).tolist() for name, v in columns.items()}}


class ResidualLog:
    """Has one row for each observation, as the latest solution that held it has left it.

    With `on_settled`, rows that no later solution can change go there and are forgotten, so that
    memory stays bounded.
    """

    def __init__(self) -> None:
        self.on_settled: Callable[[list[Residual]], object] | None = None
        self._rows: dict[int, Residual] = {}
        self._count = self._first = 0
        self._latest_s = 0.0
        self._passes: dict[int, Residual] = {}
        self._pass_of: dict[int, int] = {}
        # These rows are in the positioner's window, and these have been solved for the first time.
        self._in_window: set[int] = set()
        self._new: list[int] = []

    def numbered(self, observation: Observation) -> Observation:
        """Begin an observation's row. Return the observation with its `row`."""
        if observation.row is None:
            observation = replace(observation, row=self._count)
        row, self._latest_s = observation.row or 0, observation.time_s
        self._count = max(self._count, row + 1)
        self._rows[row] = {name: getattr(observation, name) for name in _OF_THE_OBSERVATION}
        return observation

    def take(self, record: Matched) -> None:
        """Note what the matcher says of an observation's satellite."""
        if isinstance(record, AssociatedMeasurement) and record.row in self._rows:
            self._pass_of[record.row] = record.pass_id
            self._in_window.add(record.row)
        elif isinstance(record, Ephemeris):
            names = {"norad": record.norad, "satellite": record.name, "pass": record.flight}
            self._passes[record.pass_id] = names
        elif isinstance(record, Hypotheses):
            for pass_id in record.withdrawn:
                self._passes.pop(pass_id, None)

    def take_solution(
        self, rates: RangeRate, quantities: Quantities, used: Array, **in_m_s: Array
    ) -> None:
        """Enter what a filter's update or a batch solution has found for some range rates."""
        columns = _columns(rates, quantities, used, in_m_s)
        for measurement, *values in zip(rates.rows.associated, *columns.values(), strict=True):
            if (row := self._rows.get(measurement.row)) is not None:
                if "residual_hz" not in row:
                    self._new.append(measurement.row)
                row.update(zip(columns, values, strict=True))

    def take_batch(self, candidate: Candidate | None) -> None:
        """Enter a batch solution of the whole window, or the lack of one."""
        for number in self._in_window:
            self._rows[number]["used"] = False
        if candidate:
            solution = candidate.solution
            sigma_m_s = np.sqrt(solution.model.variance(solution.noise)[: len(candidate.rows)])
            found = {"residual_hz": candidate.residual_m_s, "sigma_hz": sigma_m_s}
            self.take_solution(candidate.rates, candidate.quantities, candidate.used, **found)

    def keep_open(self, window: Iterable[AssociatedMeasurement]) -> None:
        """Say which measurements a later solution may still hold."""
        self._in_window &= {one.row for one in window}
        if not self.on_settled:
            return
        settled, self._new = [], []
        while self._first < self._count and self._is_settled(self._first):
            settled.append(self._row(self._first))
            self._rows.pop(self._first, None)
            self._pass_of.pop(self._first, None)
            self._first += 1
        self.on_settled(settled)

    def _is_settled(self, number: int) -> bool:
        if number not in self._rows:
            return True
        is_old = self._rows[number]["time_s"] < self._latest_s - WINDOW_S
        return bool(is_old and number not in self._in_window)

    def _row(self, number: int) -> Residual:
        of_pass = self._passes.get(self._pass_of.get(number, -1), {})
        return {**_NOTHING_KNOWN, "row": number, **self._rows.get(number, {}), **of_pass}

    def take_new(self) -> list[Residual]:
        """Return the rows that have had their first solution since the last call."""
        new, self._new = sorted(self._new), []
        return list(map(self._row, new))

    def rows(self) -> list[Residual]:
        """Return all rows in the input's order. One that gave no observation is empty."""
        return list(map(self._row, range(self._first, self._count)))
