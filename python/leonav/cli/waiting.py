"""What a live receiver is waiting for."""

from __future__ import annotations

from collections.abc import Sequence

from ..checkup.crystal import beam_centre_m
from ..geodesy import ecef_from_geodetic
from ..orbits.elements import Catalog
from ..planning import coming_passes
from ..records import Fix, Observation
from ..times import parse_utc

_AHEAD_S = 1200.0


def _next_rise(fix: Fix, alerts: Sequence[Observation], catalog: Catalog | None) -> str | None:
    place = vars(fix) if fix.status == "fix" else next(iter(fix.candidates), None)
    site_m = (
        ecef_from_geodetic(place["lat_deg"], place["lon_deg"]) if place else beam_centre_m(alerts)
    )
    if site_m is None or not (catalog and fix.time_utc):
        return None
    unix = parse_utc(fix.time_utc) + (fix.age_s or 0) * (fix.speed_m_s is None)
    for one in coming_passes(catalog, site_m, unix, _AHEAD_S):
        if one.rise_unix > unix:
            minutes = max(round((one.rise_unix - unix) / 60), 1)
            about = "" if fix.status == "fix" else "about "
            unit = "minute" if minutes == 1 else "minutes"
            return f"{one.elements.label} rises in {about}{minutes} {unit}"
    return None


def waiting_for(fix: Fix, alerts: Sequence[Observation], catalog: Catalog | None) -> str:
    """Return one line, from the latest result and the ring alerts of the last minutes."""
    rise, satellites = _next_rise(fix, alerts, catalog), {one.sat_id for one in alerts}
    if fix.status == "fix":
        return f"Next satellite: {rise or 'unknown without elements'}"
    if not alerts:
        return "Waiting for ring alerts"
    if len(satellites) > 1 and fix.status != "ambiguous":
        return "Waiting for more of the passes that are under way"
    return f"Waiting for a second satellite: {rise or 'one comes within ten minutes, as a rule'}"
