"""How soon a cold start with headers has a fix, and whether that is ever the mirror place.

Usage: ./run benchmark first_fix [PART[:COUNT] ...], with parts from `PARTS`; by default all.
"""

import os
import sys
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import product

import numpy as np

import runs
from leonav.config.receiver import Config
from leonav.earth.geodesy import horizontal_distance_m
from leonav.io.observations.inputs import read_observations
from leonav.pipeline import build_pipeline
from leonav.signals.iridium.simulation.sky import Sky

# Nothing was tuned on these seeds. Take others to tune on.
FIRST_SEED = int(os.environ.get("LEONAV_FIRST_SEED", 700_000))
SOON_S, LISTENED_S = 90, 130
# A fix that is this far off, and beyond twice its radius, is at another place altogether.
ELSEWHERE_M = 30e3


@dataclass(frozen=True)
class Start:
    """One cold start: when its first fix came, and the error and h95 of every fix."""

    first_s: float
    by_beams: bool
    errors_m: np.ndarray
    h95_m: np.ndarray


def cold_start(observations, site_m, tle, from_s=0):
    heard = (one for one in observations if from_s <= one.time_s < from_s + LISTENED_S)
    fixes = [one for one in build_pipeline(Config(tle=tle)).run(heard) if one.status == "fix"]
    return Start(
        first_s=fixes[0].elapsed_s - from_s if fixes else np.inf,
        by_beams=any(one.rests_on_beams for one in fixes),
        errors_m=np.array([horizontal_distance_m(site_m, one.ecef_m) for one in fixes]),
        h95_m=np.array([one.h95_m for one in fixes]),
    )


def own_start(seed, faults=()):
    rng = np.random.default_rng([2027, seed])
    number, start_unix, site = runs.random_place(rng)
    oscillator = ("tcxo", "tcxo", "crystal", "gpsdo")[seed % 4]
    choices = {"seed": seed, "faults": faults, "oscillator": oscillator}
    sky = Sky(runs.all_sets(), site, start_unix, LISTENED_S, **choices)
    heard = sky.observations(start_unix + rng.uniform(-9, 9))
    return cold_start(heard, sky.site_m, runs.series()[number])


def reference_start(truth, from_s):
    heard = read_observations(truth["folder"] / truth["log"])
    return cold_start(heard, runs.site_of(truth), truth["folder"] / truth["elements"], from_s)


def print_head():
    print(f"| Case | Starts | A fix within {SOON_S} s | Median wait | By the beams ", end="")
    print("| At the mirror | Inside h95 | Beyond twice h95 |\n" + "|---" * 8 + "|")


def print_row(label, starts):
    starts = list(starts)
    waits_s = np.array([one.first_s for one in starts])
    ratios = np.concatenate([one.errors_m / one.h95_m for one in starts])
    mirrored = sum(np.any(one.errors_m > np.maximum(2 * one.h95_m, ELSEWHERE_M)) for one in starts)
    print(
        f"| {label} | {len(starts)} | {np.sum(waits_s <= SOON_S)} | {np.median(waits_s):.0f} s "
        f"| {sum(one.by_beams for one in starts)} | {mirrored} "
        f"| {100 * np.mean(ratios < 1):.1f} % | {np.sum(ratios > 2)} of {len(ratios)} |",
        flush=True,
    )


def soon(pool, count=32):
    """Start in our own skies, and at two moments of each reference scene."""
    print_head()
    print_row("own", pool.map(own_start, range(FIRST_SEED, FIRST_SEED + count)))
    jobs = zip(*product(runs.truths("scenes"), (0, 900)), strict=True)
    print_row("reference", pool.map(reference_start, *jobs))


def mirror(pool, count=1000):
    """Start under three patterns of beams, half of the time behind a wall."""
    cases = list(product([[], ["coarse-beams"], ["skewed-beams"]], [[], ["obstructed"]]))
    print_head()
    for number, (pattern, wall) in enumerate(cases):
        seeds = range(FIRST_SEED + 1000, FIRST_SEED + 1000 + count)[number :: len(cases)]
        starts = pool.map(partial(own_start, faults=pattern + wall), seeds)
        print_row(", ".join(pattern + wall) or "usual", starts)


PARTS = {part.__name__: part for part in (soon, mirror)}

if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    with ProcessPoolExecutor() as workers:
        for argument in sys.argv[1:] or PARTS:
            name, *count = argument.split(":")
            PARTS[name](workers, *map(int, count))
