"""A result as one cycle of NMEA 0183 sentences, the position's first."""

from __future__ import annotations

import math
from collections.abc import Iterator

from ..core.alarms import CODES, GNSS_DISAGREES, active_alarms
from ..core.constants import H95_SIGMAS, KNOT_M_S
from ..core.records import STALE_S, Fix
from ..core.times import parse_utc
from ..earth.geoid import undulation_or_zero_m
from ..earth.magnetism import variation_deg
from ..transport.nmea import angle, framed

# gpsd turns dilutions into 95 % errors by these factors, and wants four satellites for 3D.
_HDOP_M, _VDOP_M = 19.0, 23.0
_MIN_SATELLITES = 4
_95_PERCENT = 1.96
# Under way, a fix with no bursts is marked as dead reckoning until it is this old.
_RECKONED_S = 300.0
_WARNING, _NOTICE = "TXT,01,01,01", "TXT,01,01,02"

_Fields = tuple[object, ...]


def _time_and_date(fix: Fix) -> tuple[str, str]:
    utc = fix.time_utc or ""
    return utc[11:22].replace(":", ""), utc[8:10] + utc[5:7] + utc[2:4]


def _alarm_fields(fix: Fix) -> Iterator[_Fields]:
    """Yield the verdict on GNSS as text, and each alarm as one that is set or cleared."""
    texts = {one["code"]: one["code"].replace("_", " ").upper() for one in fix.alarms}
    active = set(active_alarms(fix.alarms))
    if fix.gnss_check:
        verdict = f"GNSS {fix.gnss_check.upper()} {fix.gnss_distance_m:.0f} M"
        verdict += f" LIMIT {fix.gnss_detectable_m:.0f} M"
        if fix.gnss_check == "disagrees":
            active.add(GNSS_DISAGREES)
        yield _WARNING if fix.gnss_check == "disagrees" else _NOTICE, verdict
        # One receiver may agree while the alarm is about another.
        if fix.gnss_check == "disagrees" or GNSS_DISAGREES not in active:
            texts[GNSS_DISAGREES] = verdict
    for number, code in enumerate(CODES, 1):
        if code in texts:
            condition = "A" if code in active else "V"
            yield "ALR", _time_and_date(fix)[0], f"{number:03d}", condition, "V", texts[code]


def _variation(fix: Fix) -> str:
    """Return RMC's two fields. Empty ones would erase the variation that a server has."""
    assert fix.lat_deg is not None and fix.lon_deg is not None
    if not fix.time_utc:
        return ","
    east_deg = variation_deg(fix.lat_deg, fix.lon_deg, parse_utc(fix.time_utc))
    return f"{abs(east_deg):.1f},{'W' if east_deg < 0 else 'E'}"


def _own_error(fix: Fix) -> tuple[float | None, _Fields]:
    """Return HDOP, and GST's ellipse and level sigmas. They are GNSS's while it is passed on."""
    if fix.position_source == "gnss" and fix.nominal_h95_m:
        sigma_m = round(fix.nominal_h95_m / H95_SIGMAS, 1)
        hdop = (fix.gnss_position or {}).get("hdop") or fix.nominal_h95_m / _HDOP_M
        return hdop, (sigma_m, sigma_m, 0.0, sigma_m, sigma_m)
    if not (fix.h95_m and fix.ellipse and fix.sigma_enu_m):
        return None, ("",) * 5
    ellipse = (fix.ellipse[key] for key in ("major_m", "minor_m", "azimuth_deg"))
    return fix.h95_m / _HDOP_M, (*ellipse, fix.sigma_enu_m[1], fix.sigma_enu_m[0])


def _dilution(value: float | None) -> str:
    return "" if value is None else f"{value:.2f}"


def _position_fields(fix: Fix, is_estimated: bool) -> Iterator[_Fields]:
    assert fix.lat_deg is not None and fix.lon_deg is not None and fix.height_m is not None
    time, date = _time_and_date(fix)
    place = f"{angle(fix.lat_deg, 2, 'NS')},{angle(fix.lon_deg, 3, 'EW')}"
    knots = f"{fix.speed_m_s / KNOT_M_S:.2f}" if fix.speed_m_s else "0.0"
    course = f"{fix.course_deg or 0:.1f}"
    # The standard allows mode E only with status V, which plotters take for no position. So an
    # estimate has mode A, and the navigational status "caution" of version 4.10.
    mode = "A,C" if is_estimated else "A"
    yield "RMC", time, "A", place, knots, course, date, _variation(fix), mode

    geoid_m = undulation_or_zero_m(fix.lat_deg, fix.lon_deg)
    heights = f"{fix.height_m - geoid_m:.1f},M,{geoid_m:.1f},M"
    count = min(max(len(fix.satellites), _MIN_SATELLITES), 12)
    hdop, level_errors = _own_error(fix)
    yield (
        "GGA",
        time,
        place,
        6 if is_estimated else 1,
        f"{count:02d}",
        _dilution(hdop),
        heights,
        ",",
    )

    east, north, up = fix.sigma_enu_m or ("", "", "")
    vdop = _95_PERCENT * fix.sigma_enu_m[2] / _VDOP_M if fix.sigma_enu_m else None
    pdop = math.hypot(hdop, vdop) if hdop and vdop else None
    numbers = [f"{n:02d}" if n <= count else "" for n in range(1, 13)]
    yield "GSA", "A,3", *numbers, *map(_dilution, (pdop, hdop, vdop))
    yield "GBS", time, north, east, up, ",,,"
    yield "GST", time, "", *level_errors, up


def _trust_fields(fix: Fix) -> Iterator[_Fields]:
    """Yield the two radii of a position that comes from GNSS, or from holdover."""
    if fix.position_source not in ("gnss", "holdover") or fix.nominal_h95_m is None:
        return
    if_honest = f"{fix.nominal_h95_m:.0f} M IF GNSS HONEST"
    if fix.h95_m is None:
        yield _WARNING, f"UNCHECKED - {if_honest}"
    else:
        yield _NOTICE, f"WITHIN {fix.h95_m:.0f} M - {if_honest}"


def _cycle(fix: Fix) -> Iterator[_Fields]:
    (time, date), age_s = _time_and_date(fix), fix.age_s or 0.0
    if fix.lat_deg is None or age_s > (STALE_S if fix.speed_m_s is None else _RECKONED_S):
        yield "RMC", time, "V,,,,,,", date, ",,N"
        yield "GGA", time, ",,,,0,00,,,M,,M,,"
    else:
        # A result that lists GNSS receivers comes from a run that stands in for them.
        replaces_gnss = bool(fix.gnss_receivers) or fix.position_source == "holdover"
        stands_in = replaces_gnss and fix.position_source != "gnss"
        yield from _position_fields(fix, is_estimated=stands_in or age_s > STALE_S)
        if stands_in:
            yield _WARNING, f"NOT GNSS: {(fix.position_source or '').upper()}"
        if fix.rests_on_near:
            yield _WARNING, "RESTS ON THE GIVEN ROUGH PLACE"
        yield from _trust_fields(fix)
    if age_s > STALE_S:
        yield _WARNING, f"NO BURST FOR {age_s:.0f} S"
    yield from _alarm_fields(fix)


def sentences(fix: Fix, talker: str = "GP") -> str:
    """Return one cycle. Without a fix it says so, rather than repeating an old position."""
    return "".join(framed(*fields, talker=talker) for fields in _cycle(fix))
