"""What a live receiver is waiting for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..core.records import Fix, Observation, places_of
from ..earth.geodesy import ecef_from_geodetic
from ..orbits.catalog import Catalog
from ..orbits.downlink import Downlink, coming_passes
from ..signals.reception import Reception
from ..signals.registry import DEFAULT
from .words import counted

_AHEAD_S = 1200.0


class Rise(NamedTuple):
    """A satellite that will rise, and when."""

    label: str
    unix: float


def coming_rises(
    fix: Fix,
    heard: Sequence[Observation],
    catalog: Catalog | None,
    unix: float,
    reception: Reception = DEFAULT,
) -> list[Rise]:
    """Return the satellites that rise soon over the fix, a candidate, or any rough place."""
    if places := places_of(fix):
        site_m = ecef_from_geodetic(places[0]["lat_deg"], places[0]["lon_deg"])
    elif (centre_m := reception.rough_place_m(heard)) is not None:
        site_m = centre_m
    else:
        return []
    if catalog is None:
        return []
    downlink = Downlink(catalog, reception.signal, reception.signal.carrier_hz or 0.0)
    passes = coming_passes(downlink, site_m, unix, _AHEAD_S)
    return [Rise(one.elements.label, one.rise_unix) for one in passes if one.rise_unix > unix]


def waiting_for(
    fix: Fix, satellites: int, rises: Sequence[Rise], unix: float, reception: Reception = DEFAULT
) -> str:
    """Return one line, from the latest result and the number of satellites that are heard."""
    rise = ""
    if coming := [one for one in rises if one.unix > unix]:
        minutes = counted(max(round((coming[0].unix - unix) / 60), 1), "minute")
        rise = f"{coming[0].label} rises in {'about ' if fix.lat_deg is None else ''}{minutes}"
    if fix.position_source == "satellites" or (fix.status == "fix" and fix.satellites):
        return f"Next satellite: {rise or 'not known'}"
    if not satellites:
        return "Waiting for a satellite"
    if satellites > 1 and fix.status != "ambiguous":
        return "Waiting for more of the passes that are under way"
    usually = reception.usual_wait
    return f"Waiting for a second satellite: {rise or f'one comes within {usually}, as a rule'}"
