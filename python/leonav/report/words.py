"""A result in words, for the terminal and for the report."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from ..core.alarms import (
    FIX_LOST,
    GNSS_DISAGREES,
    GNSS_LOST,
    POSITION_IGNORED,
    SENSOR_FAILED,
    active_alarms,
    disagreement_in,
)
from ..core.constants import KNOT_M_S
from ..core.records import Array, Fix
from ..core.wording import text_of
from ..earth.geodesy import geodetic_from_ecef
from .radii import distance, radii

SATELLITE_HEADER = (
    "Satellite",
    "Used",
    "Rejected",
    "Highest",
    "Residual",
    "Offset",
    "Along track",
    "Orbit",
)

CANDIDATES_SHOWN = 6
OLD_S = 15.0
_TITLES = {"gnss": "Fix from GNSS", "holdover": "Fix in holdover"}
_UNCHECKED_TITLES = {"gnss": "Position from GNSS", "holdover": "Position in holdover"}
_RECEIVER_STATES = {
    "used": "is passed on",
    "standby": "stands by",
    "waiting": "has given no position yet",
    "lost": "is lost",
    "disagrees": "DISAGREES",
}

ALARM_HEADER = ("Alarm", "Began", "Ended", "GNSS at its furthest")
_ALARM_TITLES = {
    GNSS_DISAGREES: "GNSS disagrees",
    GNSS_LOST: "GNSS lost",
    SENSOR_FAILED: "Sensor failed",
    FIX_LOST: "Fix lost",
    POSITION_IGNORED: "Position ignored",
}


def printable(text: str) -> str:
    """Return text with no control characters, which a file's name could carry."""
    return "".join(c if c.isprintable() else " " for c in text)


def sentence(text: str) -> str:
    """Return a clause as a sentence."""
    return text and f"{text[0].upper()}{text[1:].removesuffix('.')}."


def counted(count: int, singular: str, plural: str = "") -> str:
    """Return a number with its noun."""
    return f"{count} {singular if count == 1 else plural or singular + 's'}"


def signed(value: float, decimals: int = 0) -> str:
    """Return a number with its sign, or with none if it rounds to zero."""
    return f"{value:+.{decimals}f}" if round(value, decimals) else f"{0:.{decimals}f}"


def clock_time(utc: str | None) -> str:
    """Return a result's time to the second, with its date."""
    return f"{utc[:10]} {utc[11:19]} UTC" if utc else "an unknown time"


def _degrees_and_minutes(angle_deg: float, digits: int, sides: str) -> str:
    degrees, thousandths = divmod(round(abs(angle_deg) * 60_000), 60_000)
    return f"{degrees:0{digits}d}° {thousandths / 1000:06.3f}' {sides[angle_deg < 0]}"


def place_in_minutes(lat_deg: float, lon_deg: float) -> str:
    """Return a latitude and longitude as a navigator writes them."""
    return f"{_degrees_and_minutes(lat_deg, 2, 'NS')}  {_degrees_and_minutes(lon_deg, 3, 'EW')}"


def place(lat_deg: float, lon_deg: float) -> str:
    """Return a latitude and longitude."""
    return f"{abs(lat_deg):.5f}° {'NS'[lat_deg < 0]}, {abs(lon_deg):.5f}° {'EW'[lon_deg < 0]}"


def map_url(lat_deg: float, lon_deg: float) -> str:
    """Return a map's address with a marker on a place."""
    lat, lon = f"{lat_deg:.6f}", f"{lon_deg:.6f}"
    return f"https://www.openstreetmap.org/?mlat={lat}&mlon={lon}#map=15/{lat}/{lon}"


def duration(seconds: float) -> str:
    """Return a time in the unit that suits it."""
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def names_by_id(fix: Fix) -> dict[int | None, str]:
    """Return the names of a result's satellites, by the ids in their headers."""
    return {one.get("sat_id"): one["name"] for one in fix.satellites}


def each_health(fix: Fix) -> list[dict[str, Any]]:
    """Return the health of each front end behind a result."""
    return [fix.health, *fix.health.get("others", [])] if fix.health else []


def motion(fix: Fix) -> str:
    """Return the speed and the course over the ground, if the receiver is under way."""
    if fix.speed_m_s is None:
        return ""
    speed = f"{fix.speed_m_s:.1f} m/s ({fix.speed_m_s / KNOT_M_S:.1f} kn)"
    return f"{speed} toward {round(fix.course_deg or 0) % 360:03d}°"


def headline(fix: Fix) -> str:
    """Return the result in one line."""
    if fix.lat_deg is not None and fix.lon_deg is not None:
        titles = _UNCHECKED_TITLES if fix.status == "unchecked" else _TITLES
        title = titles.get(fix.position_source or "", "Fix")
        where = f"{title}: {place(fix.lat_deg, fix.lon_deg)}, {radii(fix)}"
        age_s = fix.age_s or 0
        age = f"; no burst has updated it for {duration(age_s)}" if age_s > OLD_S else ""
        if fix.speed_m_s is None:
            return where + age
        return f"{where}{';' if fix.gnss_receivers else ','} {motion(fix)}{age}"
    return f"{'Ambiguous' if fix.status == 'ambiguous' else 'No fix'}: {fix.reason}"


def whose(fix: Fix) -> str:
    """Say in a sentence whose position a result has."""
    if fix.position_source == "holdover":
        return "It is ours, carried on from GNSS's last accepted position."
    if fix.position_source != "gnss":
        return "It is ours, from the satellites, and owes nothing to GNSS."
    if fix.gnss_check == "agrees":
        return "It is GNSS's, and the satellites agree with it."
    if fix.status == "unchecked":
        return "It is GNSS's, and nothing has confirmed it."
    return "It is GNSS's, with no fresh verdict from the satellites."


def gnss_lines(fix: Fix) -> list[str]:
    """Return any verdict on GNSS in one line, and the state of several receivers."""
    alarm = gnss_alarm(fix)
    return [alarm, *receivers_lines(fix)] if alarm else agreement_lines(fix)


def agreement_lines(fix: Fix) -> list[str]:
    """Return those lines, but for any alarm."""
    if fix.gnss_check != "agrees":
        return receivers_lines(fix)
    away = f"it is {fix.gnss_distance_m:.0f} m from the satellites' own fix"
    limit = f"an offset of {fix.gnss_detectable_m:.0f} m or more would show"
    return [f"GNSS agrees: {away}; {limit}", *receivers_lines(fix)]


def receivers_lines(fix: Fix) -> list[str]:
    """Return a line on each receiver's state, if there are several."""
    states = [
        f"GNSS {number} {_RECEIVER_STATES.get(one['state'], one['state'])}"
        for number, one in enumerate(fix.gnss_receivers, 1)
    ]
    return ["; ".join(states)] if len(states) > 1 else []


def alarm_line(fix: Fix, alarm: Mapping[str, Any]) -> str:
    """Return an active alarm with its time. Its own text is that of its first moment."""
    began = f"{alarm['since_utc'][11:19]} UTC" if alarm["since_utc"] else "the start"
    if alarm["code"] != GNSS_DISAGREES:
        return f"Since {began}: {alarm['text']}"
    away = f"{distance(fix.gnss_distance_m or 0)} away"
    if _is_far(fix):
        return f"Since {began}: GNSS DISAGREES: it is {away}"
    now = f"is now {away}, and " if fix.gnss_check == "disagrees" else ""
    return f"At {began}: {alarm['text']}. It {now}is not yet trusted again."


def _is_far(fix: Fix) -> bool:
    """Tell whether the only GNSS receiver is too far from our position at this moment."""
    distance_m, limit_m = fix.gnss_distance_m or 0, fix.gnss_detectable_m or 0
    return fix.gnss_check == "disagrees" and distance_m > limit_m and len(fix.gnss_receivers) < 2


def gnss_alarm(fix: Fix) -> str | None:
    """Return the alarm if GNSS disagrees or is lost. For one receiver it has present figures."""
    if _is_far(fix):
        return text_of(disagreement_in(fix))
    active = active_alarms(fix.alarms)
    return active.get(GNSS_DISAGREES) or active.get(GNSS_LOST)


def true_place(truth_m: Array) -> dict[str, float]:
    """Return a known position as fields for JSON."""
    lat_deg, lon_deg, height_m = (round(value, 7) for value in geodetic_from_ecef(truth_m))
    return {"lat_deg": lat_deg, "lon_deg": lon_deg, "height_m": round(height_m, 2)}


def summary(fix: Fix, truth_m: Array | None = None) -> list[str]:
    """Return the headline, and then whatever else is known."""
    lines = [headline(fix), *gnss_lines(fix)]
    if fix.status == "unchecked":
        lines.append(f"No fix from the satellites: {fix.reason}")
    if truth_m is not None:
        off = "" if fix.error_m is None else f"; the fix is {fix.error_m:.0f} m from it"
        lines.append(f"Truth: {place(*geodetic_from_ecef(truth_m)[:2])}{off}")
    lines += [
        f"Candidate: {place(c['lat_deg'], c['lon_deg'])}, within {c['h95_m']:.0f} m"
        for c in fix.candidates[:CANDIDATES_SHOWN]
    ]
    if (more := len(fix.candidates) - CANDIDATES_SHOWN) > 0:
        lines.append(f"And {more} more, which --json lists.")
    if fix.ellipse and fix.sigma_enu_m:
        lines += [
            f"Height: {fix.height_m:.0f} m above WGS-84, one sigma {fix.sigma_enu_m[2]:.0f} m",
            "Ellipse: one sigma {major_m:.0f} by {minor_m:.0f} m, "
            "long axis toward {azimuth_deg:.0f}°".format(**fix.ellipse),
        ]
    if fix.clock_offset_hz is not None:
        carrier = " at 1626 MHz" if fix.time_source == "ephemerides" else ""
        lines.append(
            f"Oscillator: {signed(fix.clock_offset_hz)} Hz{carrier}, "
            f"drifting {signed(fix.clock_drift_hz_s or 0, 2)} Hz/s"
        )
    if fix.time_utc:
        offset = (
            ""
            if fix.time_offset_s is None
            else f"; UTC minus the input's time is {signed(fix.time_offset_s, 3)} s"
        )
        lines.append(f"Time: {fix.time_utc}, from the {fix.time_source or 'input'}{offset}")
    if fix.satellites:
        lines.append(
            f"Used: {counted(fix.observations, 'observation')}, "
            f"{counted(len(fix.satellites), 'pass', 'passes')}, {fix.orbit_source} orbits"
        )
    if fix.base:
        used, distance_m, age_s = (fix.base[k] for k in ("observations", "distance_m", "age_s"))
        lines.append(
            f"Base: {used} observations from {distance_m / 1e3:.1f} km away, "
            f"the last {age_s:.0f} s old"
        )
    if fix.position_delay_s is not None:
        lines.append(
            f"Ring-alert positions hold {signed(fix.position_delay_s, 3)} s before their bursts, "
            f"one sigma {fix.position_delay_sigma_s:.3f} s"
        )
    if fix.ephemeris_delay_s is not None:
        lines.append(
            f"Ephemerides hold {signed(fix.ephemeris_delay_s, 3)} s before their frames, "
            f"one sigma {fix.ephemeris_delay_sigma_s:.3f} s"
        )
    if difference := fix.reported_minus_elements_m:
        lines.append(
            "Ring-alert positions minus elements: radial {radial:+.0f}, along {along:+.0f}, "
            "across {cross:+.0f} m, over {reports} reports".format(**difference)
        )
    return lines


def satellite_rows(fix: Fix) -> list[list[str]]:
    """Return the cells under `SATELLITE_HEADER`."""
    return [
        [
            one["name"],
            str(one["observations"]),
            str(one["rejected"]),
            f"{one['max_elevation_deg']:.0f}°",
            f"{one['residual_rms_hz']:.{1 if one['residual_rms_hz'] >= 0.1 else 3}f} Hz",
            f"{signed(one['offset_hz'])} Hz",
            f"{signed(one['orbit_correction_m']['along'])} m",
            one["orbit_source"],
        ]
        for one in fix.satellites
    ]


def furthest(alarm: Mapping[str, Any]) -> str:
    """Return how far GNSS was from our position during an alarm, and in which direction."""
    if "distance_m" not in alarm:
        return ""
    return f"{distance(alarm['distance_m'])} toward {alarm['bearing_deg']:03.0f}°"


def alarm_title(alarm: Mapping[str, Any]) -> str:
    """Return an alarm in two words."""
    return _ALARM_TITLES.get(alarm["code"], str(alarm["code"]))


def alarm_rows(fix: Fix) -> list[list[str]]:
    """Return the cells under `ALARM_HEADER`, the latest alarm first."""
    return [
        [
            alarm_title(one),
            clock_time(one["since_utc"]),
            "still active" if one["active"] else clock_time(one["cleared_utc"]),
            furthest(one),
        ]
        for one in reversed(fix.alarms)
    ]
