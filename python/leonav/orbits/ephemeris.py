"""Tabulate a satellite's states over one pass, with the sigmas of their errors."""

from __future__ import annotations

import itertools
import math

import numpy as np

from ..core.records import Array, Ephemeris, Segment
from ..core.signal import Signal
from .elements import ElementSet
from .precise import PreciseOrbit
from .propagation import (
    ahead_m,
    can_refine,
    drag_sigma_m,
    ecef_states,
    error_sigmas_m,
    thrust_sigmas_m,
)
from .source import ElementSource
from .station_keeping import CarriedSet, aside_sigmas_m

STEP_S = 15.0
_EPHEMERIS_LEAD_S = 240.0
EPHEMERIS_LENGTH_S = 1500.0
# The orbit's errors are referred to the middle of a typical pass, this long after its first burst.
_MIDDLE_S = 240.0
# Sets of the two kinds that are so many sigmas apart show a manoeuvre.
_MANOEUVRE_SIGMAS, _FLOORS_M, _COMPARABLE_DAYS = 5.0, 100.0, 3.0
_OPERATORS_SHARE = 0.3
# A change in the upper air, or a plane's manoeuvres, move all satellites alike by this share of
# their own sigma along the track.
_COMMON_SHARE = 0.4
_FEWEST_STATES = 4


class Orbits:
    """What all signals' passes share: the element sets, the orbit model, and the supply of ids.

    A new `model` counts for the passes that begin from then on.
    """

    def __init__(self, elements: ElementSource, model: str) -> None:
        self.elements, self.model, self.pass_ids = elements, model, itertools.count()


def _against_other_kind(
    elements: ElementSet, other: ElementSet | None, unix: float, model: str
) -> tuple[float | None, float]:
    """Return how far ahead a set of the other kind is, and the sigma that this calls for."""
    if other is None or other.age_days(unix) > _COMPARABLE_DAYS:
        return None, 0.0
    apart_m = ahead_m(elements, other, unix, model)
    if not np.isfinite(apart_m):
        return None, 0.0
    usual_m = np.linalg.norm([elements.along_sigma_m(unix), other.along_sigma_m(unix), _FLOORS_M])
    # The operator knows of its own manoeuvres, but SGP4 fits a day with a burn in it badly.
    share = _OPERATORS_SHARE if elements.operator else 1.0
    has_manoeuvred = abs(apart_m) > _MANOEUVRE_SIGMAS * usual_m
    return apart_m, share * abs(apart_m) if has_manoeuvred else 0.0


def _common_m(signal: Signal, elements: ElementSet, unix: float) -> float:
    """Return the sigma of the error along the track that a set shares with its constellation's."""
    return math.hypot(signal.common_lag_m, _COMMON_SHARE * elements.along_sigma_m(unix))


def _known_around(states: Array, row: int) -> slice:
    """Return the rows without NaN that adjoin one, or all rows if they are too few to be of use."""
    unknown = np.flatnonzero(np.isnan(states[:, 0]))
    first = unknown[unknown <= row].max(initial=-1) + 1
    end = unknown[unknown > row].min(initial=len(states))
    return slice(first, end) if end - first >= _FEWEST_STATES else slice(None)


def ephemeris_from_elements(
    pass_id: int,
    segment: Segment,
    signal: Signal,
    elements: ElementSet,
    unix: float,
    model: str,
    other: ElementSet | None = None,
) -> Ephemeris:
    """Return the ephemeris of a pass that begins at a time. `other` is a set of the other kind."""
    model = model if can_refine(elements) else "sgp4"
    source = "operator" if elements.operator and model == "refined" else model
    times = unix + np.arange(-_EPHEMERIS_LEAD_S, EPHEMERIS_LENGTH_S + _EPHEMERIS_LEAD_S, STEP_S)
    states = ecef_states(elements, times, model)
    if isinstance(elements, PreciseOrbit):
        source, kept = "precise", _known_around(states, round(_EPHEMERIS_LEAD_S / STEP_S))
        times, states = times[kept], states[kept]
    age_days = elements.age_days(unix)
    apart_m, moved_m = _against_other_kind(elements, other, unix + _MIDDLE_S, model)
    along_m = math.hypot(elements.along_sigma_m(unix), drag_sigma_m(elements, age_days), moved_m)
    aside_m = aside_sigmas_m(elements.fitted, unix) if isinstance(elements, CarriedSet) else None
    sigmas = np.hypot(
        error_sigmas_m(age_days, source, along_m, aside_m), thrust_sigmas_m(elements, age_days)
    )
    return Ephemeris(
        pass_id=pass_id,
        flight=pass_id,
        segment=segment,
        name=elements.label,
        source=source,
        dated=True,
        first_s=float(times[0]),
        step_s=STEP_S,
        epoch_s=unix + _MIDDLE_S,
        states=states,
        sigmas_m=sigmas,
        signal=signal,
        norad=elements.catalogue_number,
        age_days=age_days,
        other_kind_m=apart_m,
        manoeuvred=moved_m > 0,
        common_m=_common_m(signal, elements, unix) if source == "refined" else 0.0,
    )


def reaches(ephemeris: Ephemeris, unix: float) -> bool:
    """Tell whether an ephemeris covers a later pass of its flight that begins at a time."""
    return 2 * STEP_S < unix - ephemeris.first_s < _EPHEMERIS_LEAD_S + EPHEMERIS_LENGTH_S


def ephemeris_from_table(
    pass_id: int, segment: Segment, signal: Signal, name: str, time_s: float
) -> Ephemeris:
    """Return the ephemeris of a pass whose rows bring their own states.

    Nothing says how good those are, so they are taken to be as good as a day-old refined orbit.
    """
    return Ephemeris(
        pass_id=pass_id,
        flight=pass_id,
        segment=segment,
        name=name,
        source="given",
        dated=False,
        first_s=time_s,
        step_s=STEP_S,
        epoch_s=time_s + _MIDDLE_S,
        states=np.zeros((0, 6)),
        sigmas_m=error_sigmas_m(1.0, "refined", 240.0),
        signal=signal,
    )
