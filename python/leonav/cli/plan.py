"""leonav plan: the coming passes over a site, and the error to expect."""

from __future__ import annotations

import json
import time
from argparse import Namespace
from typing import Any

from ..config.option import Option
from ..config.values import Number, utc
from ..core.errors import InputError
from ..core.times import format_utc
from ..earth.geodesy import ecef_from_geodetic
from ..integrity.plausibility import MAX_FIX_H95_M
from ..orbits.downlink import ComingPass, coming_passes
from ..orbits.elements import DEFAULT_GROUP
from ..orbits.source import ElementSource
from ..report.words import printable
from ..signals.downlink import downlink_of
from ..signals.registry import DEFAULT, signal_named
from ..studies.planning import hearing_of, outlook
from . import console
from .shared import DOWNLINK_OPTIONS, JSON, site_option, tle_option

_LONGEST_S = 2 * 86_400.0
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


OPTIONS = [
    site_option("the place, roughly", required=True),
    tle_option(),
    *DOWNLINK_OPTIONS,
    Option("start", utc, "the run's start (default: now)", "TIME"),
    Option(
        "duration",
        Number(0, _LONGEST_S, is_above=True),
        "list passes for so long (default: as long as the errors are given for)",
        "S",
    ),
    JSON,
]


def _entry(one: ComingPass) -> dict[str, Any]:
    return {
        "name": one.elements.label,
        "norad": one.elements.norad,
        "rise_utc": format_utc(one.rise_unix, 0),
        "set_utc": format_utc(one.set_unix, 0),
        "max_elevation_deg": round(one.max_elevation_deg, 1),
        "azimuth_deg": round(one.azimuth_deg, 1),
    }


def _show(plan: dict[str, Any], conditions: str) -> None:
    rows = [
        [
            printable(one["name"]),
            one["rise_utc"][:19].replace("T", " "),
            one["set_utc"][11:19],
            f"{one['max_elevation_deg']:.0f}°",
            _POINTS[round(one["azimuth_deg"] / 45) % 8],
        ]
        for one in plan["passes"]
    ]
    console.print_table(("Satellite", "Rises (UTC)", "Sets", "Highest", "Toward"), rows)
    print(f"\nFrom {plan['start_utc']}, at rest under open sky, with {conditions}:")
    for one in plan["expected"]:
        error = f"within {one['h95_m']:.0f} m (95 %)" if one["h95_m"] else "no fix"
        few = {0: "no pass", 1: "one pass, which may fit two places"}
        heard = few.get(one["passes"], f"{one['passes']} passes")
        print(f"After {one['minutes']:2} minutes: {error}, from {heard}")


def run(options: Namespace) -> int:
    """Run the command."""
    start_unix = round(time.time()) if options.start is None else options.start
    group = (signal_named(options.signal) or DEFAULT.signal).celestrak_group
    if not (options.tle or group):
        raise InputError(f"give the elements of {options.signal} with --tle FILE")
    source = ElementSource(options.tle, options.offline, group or DEFAULT_GROUP)
    if not (catalog := source.catalog(start_unix)):
        raise InputError("; ".join(["there are no elements: give --tle FILE", *source.warnings]))
    catalog.check_age(start_unix)
    downlink = downlink_of(catalog, options.signal, options.carrier)
    for warning in source.warnings:
        console.warn(warning)
    site_m = ecef_from_geodetic(*options.site)
    spans = (hearing := hearing_of(downlink)).minutes
    duration_s = options.duration or 60.0 * spans[-1]
    expected = outlook(downlink, site_m, start_unix, [60 * minutes for minutes in spans])
    plan = {
        "start_utc": format_utc(start_unix, 0),
        "signal": downlink.signal.name,
        "passes": list(map(_entry, coming_passes(downlink, site_m, start_unix, duration_s))),
        "expected": [
            {
                "minutes": minutes,
                "h95_m": h95_m if h95_m and h95_m < MAX_FIX_H95_M else None,
                "passes": count,
            }
            for minutes, (h95_m, count) in zip(spans, expected, strict=True)
        ],
    }
    if options.json:
        print(json.dumps(plan))
    else:
        _show(plan, hearing.conditions)
    return 0
