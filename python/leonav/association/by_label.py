"""Associate table rows that name their satellite or bring its state. This serves any signal."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from ..core.constants import C_M_S, DEFAULT_SIGMA_HZ, RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import (
    AssociatedMeasurement,
    Ephemeris,
    Matched,
    Observation,
    Segment,
    TimeOffset,
)
from ..core.signal import Signal
from ..core.wording import notice
from ..orbits.catalog import check_age
from ..orbits.earth import inclination_and_mean_motion
from ..orbits.ephemeris import (
    EPHEMERIS_LENGTH_S,
    Orbits,
    ephemeris_from_elements,
    ephemeris_from_table,
)
from .rounding import time_step_s

# Labelled rows are on the input's own clock.
_SEGMENT = Segment("labelled rows")
# A row may come this long before the first of its pass.
_DISORDER_S = 60.0
_MOST_LISTED = 8
# Each pass has states of its own, and the work grows with their square.
_MOST_AT_ONCE = 300


def has_label(row: Observation) -> bool:
    """Tell whether a row names its satellite or brings its state."""
    return row.norad is not None or row.state is not None or row.satellite is not None


@dataclass(frozen=True)
class _Pass:
    """`pass_id` is None if the satellite has no usable orbit."""

    first_s: float
    pass_id: int | None


class LabelAssociation:
    """Groups labelled rows into passes, and gives each pass its ephemeris."""

    def __init__(self, orbits: Orbits, signals: Sequence[Signal], time_sigma_s: float) -> None:
        self._orbits, self._signals, self._time_sigma_s = orbits, signals, time_sigma_s
        self._passes: dict[object, _Pass] = {}
        self._start_unix: float | None = None
        self._missing: set[str] = set()

    def push(self, row: Observation) -> list[Matched]:
        """Take one row."""
        records: list[Matched] = []
        if self._start_unix is None and row.start_unix is not None:
            self._start_unix = start_unix = row.start_unix
            sigma_s = self._time_sigma_s
            records.append(
                TimeOffset(_SEGMENT, start_unix, sigma_s, "input", start_unix, stated=True)
            )
        step_s, row = time_step_s(row), self._on_first_clock(row)
        carrier_hz = row.carrier_hz or RESULT_CARRIER_HZ
        key = row.satellite, row.norad, row.state is None, round(carrier_hz, -7)
        if not self._continues(self._passes.get(key), row):
            records += self._begin_pass(key, row, carrier_hz)
        pass_id, wavelength_m = self._passes[key].pass_id, C_M_S / carrier_hz
        if pass_id is not None:
            measurement = AssociatedMeasurement(
                pass_id=pass_id,
                time_s=row.time_s,
                input_s=row.time_s,
                rate_m_s=(carrier_hz - row.frequency_hz) * wavelength_m,
                sigma_m_s=(row.sigma_hz or DEFAULT_SIGMA_HZ) * wavelength_m,
                sigma_stated=row.sigma_hz is not None,
                state=row.state,
                start_unix=row.start_unix,
                time_step_s=step_s,
                receiver=row.receiver,
                row=row.row,
            )
            records.append(measurement)
        return records

    def _on_first_clock(self, row: Observation) -> Observation:
        """Return a row with its time counted from the first input's start."""
        if self._start_unix is None or row.start_unix is None or row.start_unix == self._start_unix:
            return row
        time_s = row.time_s + (row.start_unix - self._start_unix)
        return replace(row, time_s=time_s, start_unix=self._start_unix)

    @staticmethod
    def _continues(earlier: _Pass | None, row: Observation) -> bool:
        return (
            earlier is not None and -_DISORDER_S < row.time_s - earlier.first_s < EPHEMERIS_LENGTH_S
        )

    def _begin_pass(self, key: object, row: Observation, carrier_hz: float) -> list[Matched]:
        """Begin a pass. Return any notices, and then its ephemeris if it has one."""
        oldest_s = row.time_s - EPHEMERIS_LENGTH_S
        self._passes = {name: one for name, one in self._passes.items() if one.first_s > oldest_s}
        records: list[Matched] = []
        try:
            if len(self._passes) >= _MOST_AT_ONCE:
                raise InputError(
                    f"the rows name more than {_MOST_AT_ONCE} satellites within "
                    f"{EPHEMERIS_LENGTH_S / 60:.0f} minutes"
                )
            ephemeris = self._from_state(row) if row.state else self._from_elements(row)
        except InputError as error:
            ephemeris = None
            records.append(notice("table", Finding("unusable_input", cause=str(error)), "error"))
        if not row.state:
            records.insert(0, self._orbits.elements.notice())
        if self._missing:
            listed = ", ".join(sorted(self._missing)[:_MOST_LISTED])
            records.append(notice("missing", Finding("elements_missing", satellites=listed)))
        self._passes[key] = _Pass(row.time_s, ephemeris.pass_id if ephemeris else None)
        if ephemeris:
            records.append(replace(ephemeris, carrier_hz=carrier_hz))
        return records

    def _signal_of(self, row: Observation, claims: Callable[[Signal], bool]) -> Signal:
        """Return the signal that a row names, or else the first of its band that claims it."""
        named = [one for one in self._signals if one.name == row.signal]
        in_band = (one for one in self._signals if one.is_in_band(row.frequency_hz))
        return named[0] if named else next(filter(claims, in_band))

    def _from_state(self, row: Observation) -> Ephemeris:
        orbit, name = (
            inclination_and_mean_motion(np.array(row.state)),
            row.satellite or f"NORAD {row.norad}",
        )
        signal = self._signal_of(row, lambda one: one.has_orbit(*orbit))
        return ephemeris_from_table(next(self._orbits.pass_ids), _SEGMENT, signal, name, row.time_s)

    def _from_elements(self, row: Observation) -> Ephemeris | None:
        if row.start_unix is None:
            raise InputError(
                "rows with a norad number or a label need a date: add time_utc, or give --start"
            )
        unix = row.start_unix + row.time_s
        catalog = self._orbits.elements.catalog(unix)
        if catalog is None:
            raise InputError(
                "rows with a norad number or a label need element sets: give --tle FILE"
            )
        norad = catalog.key_of(row.satellite or "") if row.norad is None else row.norad
        if norad is None:
            raise InputError(
                f"a row has a satellite label, {row.satellite!r}, that the elements lack, and "
                "neither its state nor a norad number"
            )
        if (key := catalog.key_of(norad)) is not None:
            elements = catalog.nearest(key, unix)
            check_age(elements, unix)
            signal = self._signal_of(row, lambda one: one.has_satellite(elements))
            pass_id, other = next(self._orbits.pass_ids), catalog.other_kind(elements, unix)
            ephemeris = ephemeris_from_elements(
                pass_id, _SEGMENT, signal, elements, unix, self._orbits.model, other
            )
            if np.isfinite(ephemeris.states).all():
                return replace(ephemeris, light_time=True, norad=ephemeris.norad or row.norad)
        self._missing.add(row.satellite or f"NORAD {norad}")
        return None
