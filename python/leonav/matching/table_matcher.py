"""Give passes and orbits to table rows that name their satellite or bring its state."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from ..constants import C_M_S
from ..errors import InputError
from ..iridium.channels import RING_HZ
from ..orbits.elements import check_age
from ..orbits.source import ElementSource
from ..records import Arc, Matched, Notice, Observation, Sighting, Timing
from .bursts import DEFAULT_SIGMA_HZ
from .passes import ARC_LENGTH_S, elements_arc, given_arc

_SEGMENT = -1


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
        self._timed = False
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
        carrier_hz = row.carrier_hz or RING_HZ
        key = row.satellite, row.norad, row.state is None, round(carrier_hz, -7)
        if key not in self._passes or not -60 < row.time_s - self._passes[key][0] < ARC_LENGTH_S:
            self._passes = {
                k: p for k, p in self._passes.items() if row.time_s - p[0] < ARC_LENGTH_S
            }
            arc = self._arc(row, out)
            self._passes[key] = row.time_s, arc.pass_id if arc else None
            out += [arc] if arc else []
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
            )
            out.append(sighting)
        return out

    def _arc(self, row: Observation, out: list[Matched]) -> Arc | None:
        if not self._timed and row.start_unix is not None:
            self._timed = True
            out.append(
                Timing(
                    _SEGMENT,
                    row.start_unix,
                    self._time_sigma_s,
                    "input",
                    row.start_unix,
                    stated=True,
                )
            )
        if row.state is not None:
            name = row.satellite or f"NORAD {row.norad}"
            return given_arc(next(self._pass_ids), _SEGMENT, name, row.time_s)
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
