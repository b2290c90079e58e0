"""What a live receiver is waiting for."""

from __future__ import annotations

from collections.abc import Sequence
from typing import NamedTuple

from ..checkup.crystal import beam_centre_m
from ..core.records import Fix, Observation, places_of
from ..core.signal import Signal
from ..earth.geodesy import ecef_from_geodetic
from ..orbits.elements import Catalog
from ..signals.downlink import Downlink
from ..signals.iridium.signal import IRIDIUM
from ..studies.planning import coming_passes
from .words import counted

_AHEAD_S = 1200.0


class Rise(NamedTuple):
    """A satellite that will rise, and when."""

    label: str
    unix: float


def coming_rises(
    fix: Fix,
    alerts: Sequence[Observation],
    catalog: Catalog | None,
    unix: float,
    signal: Signal = IRIDIUM,
) -> list[Rise]:
    """Return the satellites that rise soon over the fix, a candidate, or the alerts' beams."""
    if places := places_of(fix):
        site_m = ecef_from_geodetic(places[0]["lat_deg"], places[0]["lon_deg"])
    elif (centre_m := beam_centre_m(alerts)) is not None:
        site_m = centre_m
    else:
        return []
    passes = (
        coming_passes(Downlink(catalog, signal, signal.carrier_hz or 0.0), site_m, unix, _AHEAD_S)
        if catalog
        else []
    )
    return [Rise(one.elements.label, one.rise_unix) for one in passes if one.rise_unix > unix]


def waiting_for(
    fix: Fix, satellites: int, rises: Sequence[Rise], unix: float, signal: Signal = IRIDIUM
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
    usually = "ten minutes" if signal is IRIDIUM else "an hour"
    return f"Waiting for a second satellite: {rise or f'one comes within {usually}, as a rule'}"
