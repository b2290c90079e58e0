"""leonav predict: satellites' Earth-fixed states, as CSV."""

from __future__ import annotations

import csv
import sys
import time
from argparse import Namespace
from collections.abc import Iterator

import numpy as np

from ..config.option import Option
from ..config.values import NUMBER, POSITIVE, WHOLE, Choice, each, hertz, utc
from ..core.constants import C_M_S, RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.records import Array
from ..core.times import format_utc
from ..earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic
from ..estimation.model.geometry import as_heard, doppler_rate_m_s
from ..io.observations.table_writer import text_cell
from ..io.observations.tables import STATE_COLUMNS
from ..orbits.catalog import MAX_AGE_DAYS, Catalog, check_age
from ..orbits.elements import ElementSet
from ..orbits.propagation import ORBIT_MODELS, ecef_states
from ..orbits.source import ElementSource
from . import console
from .shared import site_option, tle_option

_MAX_TIMES = 2_000_000
_MAX_REFINED = 500


OPTIONS = [
    tle_option(),
    Option("start", utc, "the first time (default: now)", "TIME"),
    Option("duration", NUMBER, "the span", "S", 600),
    Option("step", POSITIVE, "the time from one row to the next", "S", 60),
    Option(
        "orbit_model",
        Choice(ORBIT_MODELS),
        f"(default: refined, for up to {_MAX_REFINED} satellites)",
    ),
    Option("norad", each(WHOLE), "only this satellite; may be repeated", "N", repeats=True),
    site_option("add azimuth, elevation and Doppler at this place"),
    Option("carrier", hertz, "for the Doppler (default: the ring-alert channel)", "HZ"),
]


def _keys(options: Namespace, catalog: Catalog) -> list[int]:
    """Return the catalogue's keys of the satellites that are wanted."""
    keys = set()
    for norad in sorted(options.norad or catalog.by_norad):
        if (key := catalog.key_of(norad)) is None:
            raise InputError(f"there are no elements for NORAD {norad}")
        keys.add(key)
    return sorted(keys)


def _catalog(options: Namespace, unix: Array) -> Catalog:
    source = ElementSource(options.tle, options.offline)
    catalog = source.catalog(float(unix[0]))
    if catalog is None:
        raise InputError("; ".join(["there are no elements: give --tle FILE", *source.warnings]))
    norads = _keys(options, catalog)
    for end in (unix[0], unix[-1]):
        sets = (one for norad in norads for one in catalog.by_norad[norad])
        check_age(min(sets, key=lambda one: one.age_days(end)), end)
    for warning in source.warnings:
        console.warn(warning)
    return catalog


def _stretches(sets: list[ElementSet], unix: Array) -> Iterator[tuple[ElementSet, Array]]:
    """Give each time to the set that is nearest to it, if that is near enough."""
    sets = sorted(sets, key=lambda one: one.epoch_unix)
    epochs = np.array([one.epoch_unix for one in sets])
    for elements, times in zip(
        sets, np.split(unix, unix.searchsorted((epochs[1:] + epochs[:-1]) / 2)), strict=True
    ):
        times = times[np.abs(times - elements.epoch_unix) <= MAX_AGE_DAYS * 86_400]
        if len(times):
            yield elements, times


def _columns(options: Namespace, states: Array) -> Array:
    if options.site is None:
        return states
    site_m = ecef_from_geodetic(*options.site)
    rate_m_s = doppler_rate_m_s(site_m, as_heard(site_m, states, True))
    carrier_hz = options.carrier or RESULT_CARRIER_HZ
    directions = azimuth_elevation_deg(site_m, states[:, :3])
    return np.column_stack([states, *directions, -rate_m_s * carrier_hz / C_M_S])


def run(options: Namespace) -> int:
    """Run the command."""
    if not 0 <= options.duration / options.step < _MAX_TIMES:
        raise InputError(f"--duration over --step must be from 0 to {_MAX_TIMES}")
    start = round(time.time()) if options.start is None else options.start
    unix = start + options.step * np.arange(int(options.duration / options.step + 1e-9) + 1)
    catalog = _catalog(options, unix)
    norads = _keys(options, catalog)
    model = options.orbit_model or ("refined" if len(norads) <= _MAX_REFINED else "sgp4")
    if model != (options.orbit_model or "refined"):
        console.warn(
            f"plain SGP4 is used for {len(norads)} satellites; --orbit-model refined overrides that"
        )
    writer = csv.writer(sys.stdout, lineterminator="\n")
    extra = ["azimuth_deg", "elevation_deg", "doppler_hz"] if options.site else []
    writer.writerow(["time_utc", "norad", "name", *STATE_COLUMNS, *extra])
    decimals = 6 if (unix * 1000 % 1).round(2).any() else 3
    left_out = len(norads) * len(unix)
    with console.progress("predicting", len(norads), not sys.stdout.isatty()) as advance:
        for done, norad in enumerate(norads):
            for elements, times in _stretches(catalog.by_norad[norad], unix):
                rows = _columns(options, ecef_states(elements, times, model))
                flown = np.isfinite(rows).all(axis=1)
                left_out -= int(flown.sum())
                for when, row in zip(times[flown].tolist(), rows[flown].tolist(), strict=True):
                    writer.writerow(
                        [
                            format_utc(when, decimals),
                            elements.catalogue_number,
                            text_cell(elements.name),
                            *(f"{v:.4f}" for v in row),
                        ]
                    )
            advance(done)
    if left_out:
        console.warn(
            f"{left_out} rows were left out: their elements are too old, SGP4 fails on them, or "
            "a precise orbit does not cover them"
        )
    return 0
