"""Runs with a known truth, real and simulated, and how a result is scored against it."""

import csv
import os
import tempfile
from dataclasses import dataclass, field, replace
from functools import cache
from pathlib import Path

import numpy as np

from leonav.formats.inputs import read_observations
from leonav.geodesy import ecef_from_geodetic, horizontal_distance_m
from leonav.locator import fixes
from leonav.matching.matcher import Matcher
from leonav.navigation.positioner import Positioner
from leonav.navigation.tracking import Tracking
from leonav.orbits.element_files import read_elements
from leonav.orbits.elements import Catalog
from leonav.records import Fix
from leonav.simulation.sky import Sky
from leonav.times import parse_utc

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
DELFT_M = ecef_from_geodetic(51.9989, 4.3733585, 95)


@dataclass(frozen=True)
class Score:
    """A run's last result, and the error over h95 of each fix on the way to it."""

    final: Fix = field(repr=False)
    error_m: float
    before_second_look_m: float
    ratios: list[float] = field(repr=False)
    restarts: int

    @property
    def h95_m(self):
        return self.final.h95_m or np.nan


def score(observations, site_m, **options):
    """Run the matcher and the positioner with an empty cache."""
    positioner, results, trackings = Positioner(), [], set()
    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        for fix in fixes(observations, Matcher(**options), positioner):
            results.append(fix)
            trackings |= {positioner.state} if isinstance(positioner.state, Tracking) else set()
    errors = [horizontal_distance_m(site_m, f.ecef_m) if f.ecef_m else np.inf for f in results]
    return Score(
        final=results[-1],
        error_m=errors[-1],
        before_second_look_m=errors[-2:][0],
        ratios=[e / f.h95_m for e, f in zip(errors, results, strict=True) if f.h95_m],
        restarts=sum(one.restarts + 1 for one in trackings) - bool(trackings),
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


def lose_samples(observations, _):
    """Lose 131 ms every 4 minutes."""
    for one in observations:
        lost_s = 0.131 * (one.arrival_s // 240)
        if one.arrival_s % 240 > 0.131:
            yield replace(one, time_s=one.time_s - lost_s, arrival_s=one.arrival_s - lost_s)


def spoil_frequencies(observations, _):
    """Make one frequency in ten wrong by 100 to 900 Hz."""
    rng = np.random.default_rng(1)
    for one in observations:
        wrong_hz = rng.choice([-1, 1]) * rng.uniform(100, 900) * (rng.random() < 0.1)
        yield replace(one, frequency_hz=one.frequency_hz + wrong_hz)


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


def own_scene(seed, duration_s, faults=()):
    """Fly the satellites on the elements of that hour, and give the user an earlier file."""
    rng = np.random.default_rng([2027, seed])
    given = series()[rng.integers(2, 44)]
    truth = Catalog(one for file in series() for sets in file.by_norad.values() for one in sets)
    start_unix = given.epochs_unix[-1] + rng.uniform(0.1, 0.9) * 86_400
    site = np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(-180, 180), rng.uniform(0, 1500)
    oscillator = ("tcxo", "tcxo", "crystal", "gpsdo")[seed % 4]
    sky = Sky(truth, site, start_unix, duration_s, oscillator=oscillator, seed=seed, faults=faults)
    return score(sky.observations(start_unix + rng.uniform(-9, 9)), sky.site_m, tle=given)
