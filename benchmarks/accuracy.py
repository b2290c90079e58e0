"""Position and orbit accuracy, for the tables of docs/accuracy.md.

Usage: ./run benchmark accuracy [PART ...], with parts from `PARTS`; by default all.
"""

import csv
import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import replace
from functools import cache
from pathlib import Path

import numpy as np

from leonav.formats.inputs import read_observations
from leonav.geodesy import ecef_from_geodetic, horizontal_distance_m
from leonav.locator import fixes
from leonav.matching.matcher import Matcher
from leonav.navigation.positioner import Positioner
from leonav.orbits.element_files import read_elements
from leonav.orbits.elements import Catalog
from leonav.orbits.propagation import ecef_states
from leonav.simulation.sky import Sky
from leonav.times import unix_from_fields
from processes import LEONAV

DATA = Path(__file__).resolve().parents[2] / "shared" / "data"
OWN_SCENES = 100


def lose_samples(observations):
    """Lose 131 ms every 4 minutes."""
    for one in observations:
        lost_s = 0.131 * (one.arrival_s // 240)
        if one.arrival_s % 240 > 0.131:
            yield replace(one, time_s=one.time_s - lost_s, arrival_s=one.arrival_s - lost_s)


def spoil_frequencies(observations):
    """Make one frequency in ten wrong by 100 to 900 Hz."""
    rng = np.random.default_rng(1)
    for one in observations:
        wrong_hz = rng.choice([-1, 1]) * rng.uniform(100, 900) * (rng.random() < 0.1)
        yield replace(one, frequency_hz=one.frequency_hz + wrong_hz)


def drop_broadcasts(observations):
    return (one for one in observations if one.kind != "broadcast")


def first_ten_minutes(observations):
    return (one for one in observations if one.time_s < 600)


CASES = {
    "30 minutes": ([], {}),
    "10 minutes": ([first_ten_minutes], {}),
    "30 minutes, plain SGP4": ([], {"orbit_model": "sgp4"}),
    "131 ms lost every 4 minutes": ([lose_samples], {}),
    "one frequency in ten wrong": ([spoil_frequencies], {}),
    "no broadcasts": ([drop_broadcasts], {}),
    "no elements": ([], {"tle": "none"}),
}


def score(observations, site_m, **options):
    """Return the final error and h95, the error before the second look, and the worst ratio."""
    results = list(fixes(observations, Matcher(**options), Positioner()))
    errors = [horizontal_distance_m(site_m, f.ecef_m) if f.ecef_m else np.inf for f in results]
    ratios = [e / f.h95_m for e, f in zip(errors, results, strict=True) if f.h95_m]
    return errors[-1], results[-1].h95_m or np.nan, errors[-2], max(ratios, default=0)


def shared_scene(job):
    row, case = job
    changes, options = CASES[case]
    observations = read_observations(DATA / "scenes" / row["log"])
    for change in changes:
        observations = change(observations)
    site_m = ecef_from_geodetic(*(float(row[key]) for key in ("lat_deg", "lon_deg", "height_m")))
    return score(observations, site_m, **{"tle": DATA / "scenes" / row["elements"], **options})


@cache
def series():
    return [read_elements(path) for path in sorted((DATA / "elements" / "series").iterdir())]


def own_scene(seed):
    """Fly the satellites on the elements of that hour, and give the user an earlier file."""
    rng = np.random.default_rng([2027, seed])
    given = series()[rng.integers(2, 44)]
    truth = Catalog(one for file in series() for sets in file.by_norad.values() for one in sets)
    start_unix = given.epochs_unix[-1] + rng.uniform(0.1, 0.9) * 86_400
    site = np.degrees(np.arcsin(rng.uniform(-1, 1))), rng.uniform(-180, 180), rng.uniform(0, 1500)
    oscillator = ("tcxo", "tcxo", "crystal", "gpsdo")[seed % 4]
    sky = Sky(
        truth, site, start_unix, (1800, 1800, 600)[seed % 3], oscillator=oscillator, seed=seed
    )
    return score(sky.observations(start_unix + rng.uniform(-9, 9)), sky.site_m, tle=given)


def print_row(label, scores):
    error, h95, causal, worst = np.array(scores).T
    fixed = np.isfinite(error)
    print(
        f"| {label} | {fixed.sum()} of {len(error)} | {np.median(error):.0f} "
        f"| {np.median(causal):.0f} | {error[fixed].max():.0f} | {np.nanmedian(h95):.0f} "
        f"| {np.mean(error[fixed] < h95[fixed]):.0%} | {np.nanmax(error / h95):.2f} "
        f"| {worst.max():.2f} |",
        flush=True,
    )


def print_head():
    print("| Case | Fixes | Median error | Before the second look | Worst | Median h95 ", end="")
    print("| Inside h95 | Worst error / h95 | The same, at any moment |\n" + "|---" * 9 + "|")


def scenes(pool):
    with (DATA / "scenes" / "truth.csv").open() as file:
        rows = list(csv.DictReader(file))
    print_head()
    for case in CASES:
        print_row(case, list(pool.map(shared_scene, [(row, case) for row in rows])))


def own(pool):
    print_head()
    print_row("our own scenes", list(pool.map(own_scene, range(OWN_SCENES))))


def hong_kong(_):
    site_m = ecef_from_geodetic(22.3045966, 114.180121, 61.384)
    error, h95, *_ = score(
        read_observations(DATA / "doppler" / "hong-kong.csv"), site_m, tle="none"
    )
    print(f"Hong Kong: {error:.0f} m off, h95 {h95:.0f} m")


def samples(_):
    """Run fifteen minutes of a band that has ring alerts alone through the whole receiver."""
    elements = DATA / "elements" / "iridium-NEXT_2026-04-27.tle"
    for seed, site in enumerate(("-33.9,151.2,40", "1.3,103.8,20", "61.2,-149.9,100")):
        scene = "--rate", "250k", "--duration", "900", "--site", site, "--seed", str(seed)
        ran = subprocess.run(
            [*LEONAV, "demo", "--tle", elements, "--json", *scene], capture_output=True, check=True
        )
        print("250 kS/s: {error_m:.0f} m off, h95 {h95_m:.0f} m".format(**json.loads(ran.stdout)))


def orbits(_):
    lines = (DATA / "precise" / "sentinel-3a.sp3").read_text().splitlines()
    tai = np.array([unix_from_fields(*map(float, s.split()[1:])) for s in lines if s[0] == "*"])
    precise_m = 1e3 * np.array([s.split()[1:4] for s in lines if s[0] == "P"], float)
    for model in ("sgp4", "refined"):
        misses = []
        for elements in read_elements(DATA / "precise" / "sentinel-3a.tle").by_norad[41335]:
            day = np.abs(tai - 37 - elements.epoch_unix - 43_200) < 43_200
            misses.append(ecef_states(elements, tai[day] - 37, model)[:, :3] - precise_m[day])
        print(f"Sentinel-3A, {model}: {np.sqrt(3 * np.mean(np.vstack(misses) ** 2)):.0f} m 3D RMS")


PARTS = {"orbits": orbits, "hong-kong": hong_kong, "samples": samples, "scenes": scenes, "own": own}

if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {DATA}")
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](workers)
