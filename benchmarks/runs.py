"""Runs with a known truth, real and simulated, and how a result is scored against it."""

import csv
import os
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache, partial
from pathlib import Path

import numpy as np

from leonav.config.receiver import Config
from leonav.core.records import Fix
from leonav.core.times import parse_utc
from leonav.differential.corrections import write_line
from leonav.differential.encoder import Encoder
from leonav.earth.geodesy import (
    ecef_from_geodetic,
    enu_axes,
    geodetic_from_ecef,
    horizontal_distance_m,
)
from leonav.io.observations.inputs import read_observations
from leonav.orbits.catalog import Catalog
from leonav.orbits.element_files import read_elements
from leonav.pipeline import build_matcher, build_pipeline
from leonav.signals.downlink import downlink_of
from leonav.signals.iridium.simulation.sky import Sky
from leonav.studies.planning import outlook
from operators_sets import operators_set

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
HONG_KONG_M = ecef_from_geodetic(22.3045966, 114.180121, 61.384)
DELFT_M = ecef_from_geodetic(51.9989, 4.3733585, 95)


@dataclass(frozen=True)
class Score:
    """A run's last result, and the error over h95 of each fix on the way to it."""

    final: Fix = field(repr=False)
    error_m: float
    before_final_m: float
    ratios: list[float] = field(repr=False)
    restarts: int
    first_fix_s: float

    @property
    def h95_m(self):
        return self.final.h95_m or np.nan


def score(observations, site_m, **options):
    """Run the pipeline with an empty cache. The options are the fields of a `Config`."""
    results, trackings = [], set()
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        pipeline = build_pipeline(Config(**options))
        for fix in pipeline.run(observations):
            results.append(fix)
            if pipeline.last.tracking:
                trackings.add(pipeline.last.tracking)
    errors = [horizontal_distance_m(site_m, f.ecef_m) if f.ecef_m else np.inf for f in results]
    return Score(
        final=results[-1],
        error_m=errors[-1],
        before_final_m=errors[-2:][0],
        ratios=[e / f.h95_m for e, f in zip(errors, results, strict=True) if f.h95_m],
        restarts=sum(one.restarts + 1 for one in trackings) - bool(trackings),
        first_fix_s=next((one.elapsed_s for one in results if one.status == "fix"), np.inf),
    )


def truths(folder):
    with (DATA / folder / "truth.csv").open() as file:
        return [{"folder": DATA / folder, **row} for row in csv.DictReader(file)]


def site_of(truth):
    return ecef_from_geodetic(*(float(truth[key]) for key in ("lat_deg", "lon_deg", "height_m")))


def beijing(truth, start="stated", wrong_s=0, **options):
    path, start_unix = truth["folder"] / truth["run"], parse_utc(truth[f"{start}_start_utc"])
    observations = read_observations(f"{path}.csv", start_unix=start_unix + wrong_s)
    return score(observations, site_of(truth), tle=f"{path}.tle", **options)


def hong_kong(**options):
    observations = read_observations(DATA / "doppler" / "hong-kong.csv")
    return score(observations, HONG_KONG_M, tle="none", **options)


def near_place(site_m, distance_km, bearing_deg):
    """Return `--near` for a place at some distance from a site."""
    east, north, _ = enu_axes(site_m)
    bearing_rad = np.radians(bearing_deg)
    away_m = 1e3 * distance_km * (np.sin(bearing_rad) * east + np.cos(bearing_rad) * north)
    return geodetic_from_ecef(site_m + away_m)[:2]


def beijing_near(truth, distance_km, bearing_deg):
    near = near_place(site_of(truth), distance_km, bearing_deg)
    return beijing(truth, "corrected", time_sigma_s=0.01, near=near)


def delfi(name, day=None):
    observations = [
        one
        for one in read_observations(DATA / "doppler" / f"delfi-c3-{name}.csv")
        if day in (None, (one.start_unix + one.time_s - parse_utc("2020-03-31T00:00")) // 86_400)
    ]
    return score(observations, DELFT_M, tle=DATA / "doppler" / "delfi-c3.tle")


def logged(truth, change=None, **options):
    observations = read_observations(truth["folder"] / truth["log"])
    options = {"tle": truth["folder"] / truth["elements"], **options}
    return score(change(observations, truth) if change else observations, site_of(truth), **options)


def corrections(observations, site, path, tle):
    """Run a base, and return the file of its corrections."""
    matcher, encoder = build_matcher(Config(tle=tle)), Encoder(site)
    records = [record for one in observations for record in matcher.push(one)] + matcher.finish()
    Path(path).write_text("".join(write_line(one) for r in records for one in encoder.push(r)))
    return path


def paired(truths, help, duration_s, **options):
    """Run a rover of `pairs` for a time, with no help, the operator's sets or its base."""
    rover, base = truths
    options["change"] = lambda heard, _: (one for one in heard if one.time_s < duration_s)
    with tempfile.NamedTemporaryFile() as file:
        if help == "operator":
            options["tle"] = rover["folder"] / rover["day_ahead_elements"]
        elif help:
            site = tuple(float(base[key]) for key in ("lat_deg", "lon_deg", "height_m"))
            heard = read_observations(base["folder"] / base["log"])
            options["corrections"] = corrections(
                heard, site, file.name, base["folder"] / base["elements"]
            )
        return logged(rover, **options)


def with_old_file(truth, days, **options):
    """Run a reference scene with the file of some days before, or after if there is none before."""
    start_unix = float(truth["true_start_unix"])

    def miss_days(catalog):
        return abs(abs(start_unix - np.median(catalog.epochs_unix)) / 86_400 - days)

    earlier = [one for one in series() if one.epochs_unix[-1] < start_unix and miss_days(one) < 1]
    catalog = min(earlier or series(), key=miss_days)
    return logged(truth, tle=catalog, **options) if miss_days(catalog) < 2 else None


def drop_broadcasts(observations, _):
    return (one for one in observations if one.kind != "broadcast")


def drop_headers(observations, truth):
    """Keep times and frequencies alone, with a start that is wrong by a normal second."""
    true_unix = int(truth["true_start_unix"])
    start_unix = true_unix + np.random.default_rng(true_unix).normal()
    blank = dict.fromkeys(("sat_id", "beam", "xyz", "frame", "slot"))
    return (replace(one, kind="other", start_unix=start_unix, **blank) for one in observations)


def first_ten_minutes(observations, _):
    return (one for one in observations if one.time_s < 600)


@cache
def series():
    return [read_elements(path) for path in sorted((DATA / "elements" / "series").iterdir())]


@cache
def all_sets():
    return Catalog(one for file in series() for sets in file.by_norad.values() for one in sets)


def random_place(rng):
    """Return the element file that a user has, a start, and a site."""
    number = rng.integers(2, 44)
    start_unix = series()[number].epochs_unix[-1] + rng.uniform(0.1, 0.9) * 86_400
    site = np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(-180, 180), rng.uniform(0, 1500)
    return number, start_unix, site


def seconds_into(sky, fix):
    """Return the true time of a fix, from the start of a simulated scene."""
    return parse_utc(fix.time_utc) - sky.start_unix if fix.time_utc else fix.elapsed_s


def planned_over_reached(seed, minutes=(5, 10, 30)):
    number, start_unix, site = random_place(np.random.default_rng([2027, seed]))
    durations_s = [60 * one for one in minutes]
    planned = outlook(
        downlink_of(series()[number]), ecef_from_geodetic(*site), start_unix, durations_s
    )
    return [
        (h95_m or np.nan) / own_scene(seed, duration_s, final_only=True).h95_m
        for (h95_m, _), duration_s in zip(planned, durations_s, strict=True)
    ]


def own_scene(seed, duration_s, faults=(), help=None, **options):
    """Fly the satellites on the elements of that hour, and give the user an earlier file.

    `help` is "operator", or the kilometres to a base, which has a TCXO and a file of its own.
    """
    rng = np.random.default_rng([2027, seed])
    number, start_unix, site = random_place(rng)
    given, truth = series()[number], all_sets()
    scene = partial(
        Sky, truth, duration_s=duration_s, start_unix=start_unix, seed=seed, faults=faults
    )
    oscillator = ("tcxo", "tcxo", "crystal", "gpsdo")[seed % 4]
    # The operator knows what refinement would leave of an orbit.
    sky = scene(site, oscillator=oscillator, orbit_error=float(help != "operator"))
    heard, options["tle"] = list(sky.observations(start_unix + rng.uniform(-9, 9))), given
    with tempfile.NamedTemporaryFile() as file:
        if help == "operator":
            flown = (truth.nearest(norad, start_unix + duration_s / 2) for norad in sky.heard)
            sets = [
                operators_set(one, start_unix - rng.uniform(0.05, 0.5) * 86_400, rng)
                for one in flown
            ]
            options["tle"] = Catalog(
                [*sets, *(one for own in given.by_norad.values() for one in own)]
            )
        elif help:
            toward = (
                np.cos(rng.uniform(0, 2 * np.pi) + np.array([0, np.pi / 2]))
                @ enu_axes(sky.site_m)[:2]
            )
            there = (
                *geodetic_from_ecef(sky.site_m + 1e3 * help * toward)[:2],
                rng.uniform(0, 1500),
            )
            theirs = scene(there, station=1).observations(start_unix + rng.uniform(-9, 9))
            options["corrections"] = corrections(theirs, there, file.name, series()[number - 1])
        return score(heard, sky.site_m, **options)
