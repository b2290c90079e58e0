"""Give passes and orbits to table rows that name their satellite or bring its state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..constants import C_M_S, DAY_S, GM_M3_S2
from ..errors import InputError
from ..iridium.channels import RING_HZ, is_in_band
from ..orbits.earth import spin_velocity
from ..orbits.elements import check_age, is_iridiums_shell
from ..orbits.source import ElementSource
from ..records import Arc, Array, Matched, Notice, Observation, Sighting, Timing
from .bursts import DEFAULT_SIGMA_HZ
from .passes import ARC_LENGTH_S, elements_arc, given_arc, time_step_s

_SEGMENT = -1


def _is_iridiums_orbit(state: Array) -> bool:
    """Tell whether an Earth-fixed state lies in the shell whose transmitters are disciplined."""
    position_m = state[:3]
    normal = np.cross(position_m, state[3:] + spin_velocity(position_m))
    inclination_deg = np.degrees(np.arctan2(np.hypot(*normal[:2]), normal[2]))
    rev_day = np.sqrt(GM_M3_S2 / np.linalg.norm(position_m) ** 3) * DAY_S / (2 * np.pi)
    return is_iridiums_shell(float(inclination_deg), float(rev_day))


class TableMatcher:
    """The part of the matcher that needs no decoding. It serves any constellation."""

    def __init__(
        self, source: ElementSource, orbit_model: str, pass_ids: Iterator[int], time_sigma_s: float
    ) -> None:
        self._time_sigma_s = time_sigma_s
        self.orbit_model = orbit_model
        self._source = source
        self._pass_ids = pass_ids
        self._passes: dict[object, tuple[float, int | None]] = {}
        self._start_unix: float | None = None
        self._missing: set[int] = set()
        self._iridium: dict[int, bool] = {}

    def is_iridium(self, row: Observation) -> bool:
        """Tell whether a row names an Iridium satellite, and has all that is needed to place it."""
        if row.norad is None or row.state is not None or row.start_unix is None:
            return False
        if row.norad not in self._iridium:
            catalog = self._source.catalog(row.start_unix + row.time_s)
            sets = catalog.by_norad.get(row.norad, []) if catalog else []
            self._iridium[row.norad] = any(one.may_be_iridium for one in sets)
        return self._iridium[row.norad]

    def push(self, row: Observation) -> list[Matched]:
        """Take one row."""
        out: list[Matched] = []
        step_s, row = time_step_s(row), self._on_first_clock(row, out)
        carrier_hz = row.carrier_hz or RING_HZ
        key = row.satellite, row.norad, row.state is None, round(carrier_hz, -7)
        if key not in self._passes or not -60 < row.time_s - self._passes[key][0] < ARC_LENGTH_S:
            self._passes = {
                k: p for k, p in self._passes.items() if row.time_s - p[0] < ARC_LENGTH_S
            }
            arc = self._arc(row, out)
            self._passes[key] = row.time_s, arc.pass_id if arc else None
            out += [replace(arc, carrier_hz=carrier_hz)] if arc else []
        pass_id = self._passes[key][1]
        if pass_id is not None:
            wavelength_m = C_M_S / carrier_hz
            sighting = Sighting(
                pass_id=pass_id,
                time_s=row.time_s,
                input_s=row.time_s,
                rate_m_s=(carrier_hz - row.frequency_hz) * wavelength_m,
                sigma_m_s=(row.sigma_hz or DEFAULT_SIGMA_HZ) * wavelength_m,
                sigma_stated=row.sigma_hz is not None,
                state=row.state,
                start_unix=row.start_unix,
                time_step_s=step_s,
            )
            out.append(sighting)
        return out

    def _on_first_clock(self, row: Observation, out: list[Matched]) -> Observation:
        """Return a row with its time counted from the first start, which alone has a timing."""
        if row.start_unix is None or row.start_unix == self._start_unix:
            return row
        if self._start_unix is None:
            self._start_unix = start_unix = row.start_unix
            sigma_s = self._time_sigma_s
            out.append(Timing(_SEGMENT, start_unix, sigma_s, "input", start_unix, stated=True))
        time_s = row.time_s + (row.start_unix - self._start_unix)
        return replace(row, time_s=time_s, start_unix=self._start_unix)

    def _arc(self, row: Observation, out: list[Matched]) -> Arc | None:
        if row.state is not None:
            name = row.satellite or f"NORAD {row.norad}"
            steady = is_in_band(row.frequency_hz) and _is_iridiums_orbit(np.array(row.state))
            return given_arc(next(self._pass_ids), _SEGMENT, name, row.time_s, steady)
        try:
            return self._arc_from_elements(row, out)
        except InputError as error:
            out.append(Notice("table", str(error), "error"))
            return None

    def _arc_from_elements(self, row: Observation, out: list[Matched]) -> Arc | None:
        if row.norad is None:
            raise InputError("a row has a satellite label but neither its state nor a norad number")
        if row.start_unix is None:
            raise InputError("rows with a norad number need a date: add time_utc, or give --start")
        unix = row.start_unix + row.time_s
        catalog = self._source.catalog(unix)
        out.append(Notice("elements", "; ".join(self._source.warnings)))
        if catalog is None:
            raise InputError("rows with a norad number need element sets: give --tle FILE")
        if row.norad in catalog.by_norad:
            elements = catalog.nearest(row.norad, unix)
            check_age(elements.epoch_unix, unix)
            other, pass_id = catalog.other_kind(elements, unix), next(self._pass_ids)
            arc = elements_arc(pass_id, _SEGMENT, elements, unix, self.orbit_model, other)
            if np.isfinite(arc.states).all():
                return replace(arc, light_time=True)
        self._missing.add(row.norad)
        listed = ", ".join(map(str, sorted(self._missing)[:8]))
        out.append(Notice("missing", f"there are no usable elements for NORAD {listed}"))
        return None
