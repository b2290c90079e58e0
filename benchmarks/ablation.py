"""What each defence earns: turn it off, and run again every input on which it had acted.

Usage: ./run benchmark ablation [WORD ...], for the defences with such a word in their names.
Real runs and reference logs give their final fixes. Our own scenes give every fix on the way.
"""

import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np

import runs
import soak
from defences import DEFENCES
from leonav.config.receiver import Config
from leonav.core.times import parse_utc
from leonav.earth.geodesy import ecef_from_geodetic, horizontal_distance_m
from leonav.io.observations.inputs import read_observations
from leonav.io.observations.joining import Joiner
from leonav.orbits.catalog import Catalog
from leonav.pipeline import build_matcher, build_positioner
from leonav.signals.iridium.signal import IRIDIUM
from leonav.signals.iridium.simulation.sky import Sky
from leonav.simulation.constellation import nominal_catalog
from leonav.simulation.faults import FAULTS

FIRST_SEED, DURATION_S = 400_000, 270
UNDER_WAY = (
    ("boat", "compass"),
    ("boat", "late-sensors"),
    ("car", "low-log"),
    ("ship", "turn"),
    ("car", "late-sensors"),
)
# All are run as if at rest. The last is a ship's, so it must give no fix.
FAULT_LOGS = ("leap-second", "late-reports", "carried", "aloft")
# These cold starts of the soak met rare faults. Each is run for so many seconds.
RARE_STARTS = {200_136: 84, 200_031: 90, 188: 130}
DELFT, ADELAIDE = (51.9989, 4.3733585, 95), (-34.72, 138.69, 0)
HONG_KONG = (22.3045966, 114.180121, 61)


@dataclass(frozen=True)
class Result:
    """The final fix's error and h95, infinite if there is none, and each fix's error over h95."""

    error_m: float
    h95_m: float
    ratios: np.ndarray


def final_only(observations, site_m, **options):
    config = Config(solver="lsm", final_only=True, **options)
    return list(observations), config, lambda fix: site_m


def beijing(truth, folder):
    path, start_unix = truth["folder"] / truth["run"], parse_utc(truth["corrected_start_utc"])
    heard = read_observations(f"{path}.csv", start_unix=start_unix)
    return final_only(heard, runs.site_of(truth), tle=f"{path}.tle", time_sigma_s=0.01)


def beijing_with_near(truth, folder):
    """Give a real run a rough place, so that its fixes begin when they rest on a few bursts."""
    heard, config, truth_m = beijing(truth, folder)
    near = runs.near_place(runs.site_of(truth), 30, bearing_deg=206)
    config = replace(config, near=near, solver="ickf", final_only=False)
    return [one for one in heard if one.time_s < 600], config, truth_m


def tables(names, elements, site, folder, until_s=np.inf):
    joiner, paths = Joiner(), (runs.DATA / "doppler" / f"{name}.csv" for name in names)
    rows = (one for path in paths for one in read_observations(path) if one.time_s < until_s)
    heard = map(joiner.push, rows)
    tle = runs.DATA / "doppler" / elements if elements else "none"
    return final_only(heard, ecef_from_geodetic(*site), tle=tle)


def log(truth, elements_folder, folder):
    heard = read_observations(truth["folder"] / truth["log"])
    return final_only(heard, runs.site_of(truth), tle=elements_folder / truth["elements"])


def manoeuvred_alike(folder):
    """Put all satellites but the first two 3 km ahead of their elements."""
    start_unix = 1_782_043_200.0
    sky = Sky(flown := nominal_catalog(start_unix, IRIDIUM), DELFT, start_unix, 900, seed=2)
    heard = list(sky.observations(start_unix))
    given = Catalog(
        one
        if one.norad in sky.heard[:2]
        else replace(one, mean_anomaly_deg=one.mean_anomaly_deg + 0.025)
        for one in flown.iridium(start_unix)
    )
    return final_only(heard, sky.site_m, tle=given)


def short_loss(truth, folder):
    """Lose 20 µs of samples in the middle of a reference log."""
    heard, config, truth_m = log(truth, truth["folder"], folder)
    early = [replace(one, arrival_s=one.arrival_s - 20e-6) for one in heard if one.time_s > 300]
    return [one for one in heard if one.time_s <= 300] + early, config, truth_m


def own(scene, folder, until_s=np.inf):
    sky, elements, heard = soak.simulate(scene)
    heard = [one for one in heard if one.time_s < until_s]
    config = Config(tle=elements, motion=scene.motion)
    if scene.motion in ("boat", "car"):
        config = replace(config, sensors=Path(folder, "sensors.nmea"))
        config.sensors.write_text("".join(sky.voyage.sensor_lines(sky.start_unix)))
    return heard, config, lambda fix: sky.position_m(runs.seconds_into(sky, fix))[0]


def inputs():
    """Return each input's name, with a function for its observations, options and truth."""
    found = {f"Beijing {one['run']}": partial(beijing, one) for one in runs.truths("beijing")}
    found["Beijing with --near"] = partial(beijing_with_near, runs.truths("beijing")[4])
    found["Hong Kong"] = partial(tables, ["hong-kong"], None, HONG_KONG)
    found["cubesats"] = partial(tables, ["cubesats-stale-elements"], "cubesats.tle", ADELAIDE)
    week = ["delfi-c3-2020-04-01-to-07"]
    found["a day of Delfi-C3"] = partial(tables, week, "delfi-c3.tle", DELFT, until_s=60_000)
    both = ["hong-kong", "delfi-c3-excerpt"]
    found["tables of two places"] = partial(tables, both, "delfi-c3.tle", HONG_KONG)
    found["manoeuvred alike"] = manoeuvred_alike
    found["a short loss"] = partial(short_loss, runs.truths("hard")[3])
    for seed, until_s in RARE_STARTS.items():
        found[f"soak seed {seed}"] = partial(own, soak.Scene.of(seed), until_s=until_s)
    for one in runs.truths("hard"):
        found[one["log"].partition(".")[0]] = partial(log, one, one["folder"])
    for one in runs.truths("faults"):
        if (name := one["log"].partition(".")[0]) in FAULT_LOGS:
            found[name] = partial(log, one, runs.DATA)
    cases = [*(("static", fault) for fault in FAULTS), *UNDER_WAY]
    for seed, (motion, fault) in enumerate(cases, FIRST_SEED):
        scene = soak.Scene(seed, motion, None, (fault,), DURATION_S)
        found[f"{motion}, {fault}"] = partial(own, scene)
    return found


def matched(observations, config):
    matcher = build_matcher(config)
    return [record for one in observations for record in matcher.push(one)] + matcher.finish()


def solved(records, config, truth_m):
    positioner = build_positioner(config)
    results = [*(fix for one in records for fix in positioner.push(one)), positioner.finish()]
    fixes = [fix for fix in results if fix.status == "fix"]
    errors_m = np.array([horizontal_distance_m(truth_m(fix), fix.ecef_m) for fix in fixes])
    ratios = errors_m / [fix.h95_m for fix in fixes]
    if results[-1].status != "fix":
        return Result(np.inf, np.inf, ratios)
    return Result(errors_m[-1], fixes[-1].h95_m, ratios)


def ablate(prepare, words):
    """Return an input's result, and its results without each defence that acted on it."""
    chosen = [one for one in DEFENCES if not words or any(word in one.name for word in words)]
    with tempfile.TemporaryDirectory() as folder:
        (observations, config, truth_m), acted, without = prepare(folder), set(), {}
        with ExitStack() as watches:
            for defence in chosen:
                watches.enter_context(defence.watched(acted))
            records = matched(observations, config)
            whole = solved(records, config, truth_m)
        for defence in acted:
            with defence.off():
                own_records = matched(observations, config) if defence.is_in_matcher else records
                without[defence.name] = solved(own_records, config, truth_m)
    return whole, without


def harm(whole, without):
    """Return the factor by which the error, h95 or the worst ratio of the two is larger without."""
    if not np.isfinite(whole.error_m):
        return without.ratios.max(initial=0)
    of_ratio = without.ratios.max(initial=0) / whole.ratios.max()
    return max(without.error_m / whole.error_m, without.h95_m / whole.h95_m, of_ratio)


def described(result):
    if not np.isfinite(result.error_m):
        return "no fix"
    return f"{result.error_m:.0f}, {result.h95_m:.0f}, {result.ratios.max():.1f}"


def print_row(name, pairs):
    """`pairs` has the results with and without a defence, by the input's name."""
    if not pairs:
        print(f"| {name} | 0 | | | |")
        return
    worst = max(pairs, key=lambda key: harm(*pairs[key]))
    sides = list(zip(*pairs.values(), strict=True))
    beyond = (sum(np.count_nonzero(one.ratios > 2) for one in side) for side in sides)
    factors = [
        b.error_m / a.error_m for a, b in pairs.values() if np.isfinite(a.error_m + b.error_m)
    ]
    print(
        f"| {name} | {len(pairs)} | {np.exp(np.mean(np.log(factors or [1]))):.2f} "
        f"| {' → '.join(map(str, beyond))} "
        f"| {worst}: {' → '.join(map(described, pairs[worst]))} |"
    )


if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    every, words = inputs(), sys.argv[1:]
    with ProcessPoolExecutor() as workers:
        results = list(workers.map(partial(ablate, words=words), every.values()))
    print(f"{len(every)} inputs\n")
    print("| Defence | Acts on | Final error without it | Fixes beyond twice h95 ", end="")
    print("| Where it matters most: error, h95, worst error / h95 |\n" + "|---" * 5 + "|")
    for name in (one.name for one in DEFENCES if not words or any(w in one.name for w in words)):
        by_input = zip(every, results, strict=True)
        print_row(name, {key: (whole, off[name]) for key, (whole, off) in by_input if name in off})
