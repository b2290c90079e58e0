"""leonav plan: the coming passes over a site, and the error to expect."""

from __future__ import annotations

import json
import time
from argparse import ArgumentParser, Namespace
from typing import Any

from ..core.errors import InputError
from ..core.times import format_utc
from ..earth.geodesy import ecef_from_geodetic
from ..integrity.plausibility import MAX_FIX_H95_M
from ..orbits.celestrak import GROUPS
from ..orbits.elements import check_age
from ..orbits.source import ElementSource
from ..signals.downlink import downlink_of
from ..studies.planning import ComingPass, coming_passes, outlook
from . import console
from .options import add_downlink_options
from .values import positive, site, utc

# The error is given after so many minutes. Orbcomm's passes are few.
_MINUTES, _ORBCOMM_MINUTES = (5, 10, 30), (30, 60, 120)
_CONDITIONS = {"iridium": "broadcasts in the band", "orbcomm": "the ephemerides' delay not given"}
_LONGEST_S = 2 * 86_400.0
_POINTS = ("N", "NE", "E", "SE", "S", "SW", "W", "NW")


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--site", type=site, required=True, metavar="LAT,LON,H", help="the place, roughly"
    )
    parser.add_argument(
        "--tle",
        metavar="FILE",
        help="element sets in any form (default: Iridium NEXT's from CelesTrak)",
    )
    add_downlink_options(parser)
    parser.add_argument("--start", type=utc, metavar="TIME", help="the run's start (default: now)")
    parser.add_argument(
        "--duration",
        type=positive,
        metavar="S",
        help="list passes for so long (default: 1800, or 7200 for Orbcomm)",
    )
    parser.add_argument("--json", action="store_true", help="print the plan as one JSON object")


def _entry(one: ComingPass) -> dict[str, Any]:
    return {
        "name": one.elements.label,
        "norad": one.elements.norad,
        "rise_utc": format_utc(one.rise_unix, 0),
        "set_utc": format_utc(one.set_unix, 0),
        "max_elevation_deg": round(one.max_elevation_deg, 1),
        "azimuth_deg": round(one.azimuth_deg, 1),
    }


def _show(plan: dict[str, Any]) -> None:
    rows = [
        [
            console.printable(one["name"]),
            one["rise_utc"][:19].replace("T", " "),
            one["set_utc"][11:19],
            f"{one['max_elevation_deg']:.0f}°",
            _POINTS[round(one["azimuth_deg"] / 45) % 8],
        ]
        for one in plan["passes"]
    ]
    console.print_table(("Satellite", "Rises (UTC)", "Sets", "Highest", "Toward"), rows)
    timed = _CONDITIONS.get(plan["signal"], "the time known to 10 ms")
    print(f"\nFrom {plan['start_utc']}, at rest under open sky, with {timed}:")
    for one in plan["expected"]:
        error = f"within {one['h95_m']:.0f} m (95 %)" if one["h95_m"] else "no fix"
        few = {0: "no pass", 1: "one pass, which may fit two places"}
        heard = few.get(one["passes"], f"{one['passes']} passes")
        print(f"After {one['minutes']:2} minutes: {error}, from {heard}")


def run(options: Namespace) -> int:
    """Run the command."""
    if (options.duration or 0) > _LONGEST_S:
        raise InputError(f"--duration can be at most {_LONGEST_S:.0f} s")
    start_unix = round(time.time()) if options.start is None else options.start
    if not options.tle and options.signal not in (None, *GROUPS):
        raise InputError(f"give the elements of {options.signal} with --tle FILE")
    source = ElementSource(options.tle, options.offline, options.signal or "iridium")
    if not (catalog := source.catalog(start_unix)):
        raise InputError("; ".join(["there are no elements: give --tle FILE", *source.warnings]))
    check_age(catalog.nearest_epoch_unix(start_unix), start_unix)
    downlink = downlink_of(catalog, options.signal, options.carrier)
    for warning in source.warnings:
        console.warn(warning)
    site_m = ecef_from_geodetic(*options.site)
    spans = _ORBCOMM_MINUTES if downlink.signal.name == "orbcomm" else _MINUTES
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
        _show(plan)
    return 0
