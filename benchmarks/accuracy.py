"""Position and orbit accuracy, for the tables of docs/accuracy.md.

Usage: ./run benchmark accuracy [PART ...], with parts from `PARTS`; by default all.
"""

import json
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from itertools import product

import numpy as np

import runs
from leonav.core.times import unix_from_fields
from leonav.earth.geodesy import enu_axes, horizontal_distance_m
from leonav.orbits.element_files import read_elements
from leonav.orbits.propagation import ecef_states
from leonav.signals.iridium.simulation.sky import Sky
from leonav.simulation.faults import FAULTS
from processes import LEONAV
from runs import DATA, HONG_KONG_M

# Nothing was tuned on these seeds. Take others to tune on.
FIRST_SEED, CLEAN_SCENES, SCENES_TO_A_FAULT = 4000, 100, 10
LEVER_SEEDS, PLAN_SEEDS = range(3500, 3530), range(6000, 6020)
TUNER_SEEDS = range(8000, 8024)

LEVERS = (
    ("public elements", None, 30),
    ("the operator's sets", "operator", 10),
    ("the operator's sets", "operator", 30),
    ("a base at 30 km", 30, 5),
    ("a base at 30 km", 30, 30),
    ("a base at 300 km", 300, 5),
)
CASES = {
    "30 minutes": {},
    "10 minutes": {"change": runs.first_ten_minutes},
    "no broadcasts": {"change": runs.drop_broadcasts},
    "no headers": {"change": runs.drop_headers},
    "no elements": {"tle": "none"},
}


def print_head():
    print("| Case | Fixes | Median error | Before the final solution | Worst | Median h95 ", end="")
    print("| Inside h95 | Worst error / h95: final, at any moment | Restarts |")
    print("|---" * 9 + "|")


def print_row(label, scores):
    """Medians count a run with no fix as infinitely wrong."""
    scores = list(scores)
    fixed = [one for one in scores if one.final.status == "fix"]
    error_m, h95_m = np.array([(one.error_m, one.h95_m) for one in fixed] or [[np.nan] * 2]).T
    print(
        f"| {label} | {len(fixed)} of {len(scores)} "
        f"| {np.median([one.error_m for one in scores]):.0f} "
        f"| {np.median([one.before_final_m for one in scores]):.0f} "
        f"| {error_m.max():.0f} | {np.median(h95_m):.0f} | {np.sum(error_m < h95_m)} "
        f"| {np.max(error_m / h95_m):.2f}, {max(max(s.ratios, default=0) for s in scores):.2f} "
        f"| {np.median([one.restarts for one in scores]):.0f} |",
        flush=True,
    )


def print_each(labels, scores):
    for label, one in zip(labels, scores, strict=True):
        result = one.final.reason or f"{one.error_m:.0f} m off, h95 {one.h95_m:.0f} m"
        worst = max(one.ratios, default=0)
        print(f"{label}: {one.final.status}: {result}; at worst {worst:.2f} times h95", flush=True)


def print_agreement(filtered, batch):
    """Print how far the ICKF's final fixes are from those of least squares."""
    apart = [
        horizontal_distance_m(np.array(one.final.ecef_m), np.array(other.final.ecef_m)) / one.h95_m
        for one, other in zip(filtered, batch, strict=True)
    ]
    print("From --solver lsm, over h95:", ", ".join(f"{x:.3f}" for x in apart), flush=True)


def beijing(pool):
    truths = runs.truths("beijing")
    for start, options in (("corrected", {"time_sigma_s": 0.01}), ("stated", {})):
        scores = list(pool.map(partial(runs.beijing, start=start, **options), truths))
        print_each([truth["run"] for truth in truths], scores)
        print_row(f"Beijing, {start} start", scores)
        batch = partial(runs.beijing, start=start, solver="lsm", final_only=True, **options)
        print_agreement(scores, pool.map(batch, truths))


def near(pool):
    """Give each Beijing run a rough place in a direction of its own, first right and then wrong."""
    truths = runs.truths("beijing")
    bearings_deg = np.arange(len(truths)) * 360 / len(truths)
    for distance_km in (30, 500):
        distances_km = [distance_km] * len(truths)
        scores = list(pool.map(runs.beijing_near, truths, distances_km, bearings_deg))
        print_each([truth["run"] for truth in truths], scores)
        print_row(f"Beijing, --near {distance_km} km off", scores)
        first_s = [round(one.first_fix_s, 0) for one in scores]
        told = sum("near_wrong" in [each["code"] for each in one.final.findings] for one in scores)
        print(f"first fixes after {first_s} s, median {np.median(first_s):.0f} s")
        print(f"{told} final results say that --near is wrong", flush=True)


def wrong_start(pool):
    for wrong_s in (600, -600, 86_400, -86_400):
        scores = pool.map(partial(runs.beijing, wrong_s=wrong_s), runs.truths("beijing"))
        print_row(f"Beijing, start {wrong_s} s wrong", scores)


def delfi(pool):
    week = "2020-04-01-to-07"
    jobs = [(week, None), *((week, day) for day in range(1, 8)), ("simulated-steady", None)]
    labels = [f"Delfi-C3, {f'day {day}' if day else name}" for name, day in jobs]
    print_each(labels, pool.map(runs.delfi, *zip(*jobs, strict=True)))


def scenes(pool):
    print_head()
    for case, options in CASES.items():
        print_row(case, pool.map(partial(runs.logged, **options), runs.truths("scenes")))


def old_elements(pool):
    """Give the reference scenes older files. Not every scene has one that is 16 days away."""
    truths = runs.truths("scenes")
    print_head()
    for days in (7, 16):
        scores = pool.map(partial(runs.with_old_file, days=days), truths)
        print_row(f"a file {days} days old", filter(None, scores))
    april = DATA / "elements" / "iridium-NEXT_2026-04-27.tle"
    print_row("a file 71 to 86 days old", pool.map(partial(runs.logged, tle=april), truths))


def hard(pool):
    truths = runs.truths("hard")
    print_each([truth["log"] for truth in truths], pool.map(runs.logged, truths))


def own(pool):
    """Run 20-minute scenes, half of them with a fault."""
    every, seed = [], FIRST_SEED
    print_head()
    for fault in (None, *FAULTS):
        seeds = range(seed, seed := seed + (SCENES_TO_A_FAULT if fault else CLEAN_SCENES))
        scene = partial(runs.own_scene, duration_s=1200, faults=[fault] if fault else [])
        every += (scores := list(pool.map(scene, seeds)))
        print_row(fault or "no fault", scores)
    print_row("all", every)
    ratios = np.concatenate([one.ratios for one in every])
    print(f"{np.sum(ratios > 2)} of {len(ratios)} fixes, at any moment, were beyond twice h95")


def _levers(label, run_with):
    for name, help, minutes in LEVERS:
        if help != 300 or label != "pairs":
            print_row(f"{label}, {name}, {minutes} minutes", run_with(help, 60 * minutes))


def _tuner_apart(seed):
    """Return h95 and the error over the usual h95, and the misses of the two errors in ppm."""
    rng = np.random.default_rng([2027, seed])
    number, start_unix, site = runs.random_place(rng)
    scene = partial(Sky, runs.all_sets(), site, start_unix, 600, seed=seed)
    usual, apart = (
        runs.score(sky.observations(start_unix), sky.site_m, tle=runs.series()[number])
        for sky in (scene(), scene(faults=["tuner-apart"]))
    )
    sky, fix = scene(faults=["tuner-apart"]), apart.final
    clock_ppm = 1e6 * (sky.oscillator.rate(fix.elapsed_s) - 1)
    misses_ppm = fix.tuner_ppm - clock_ppm - sky.faults.tuner_ppm, fix.sample_clock_ppm - clock_ppm
    return apart.h95_m / usual.h95_m, max(apart.ratios), *np.abs(misses_ppm)


def tuner(pool):
    """Set the tuner up to 30 ppm from the sample clock, for ten minutes."""
    figures = np.array(list(pool.map(_tuner_apart, TUNER_SEEDS)))
    names = "h95 over the usual", "error / h95", "tuner's miss, ppm", "sample clock's miss, ppm"
    for name, values in zip(names, figures.T, strict=True):
        print(f"{name}: median {np.median(values):.3f}, worst {values.max():.3f}")


def _nees(truth):
    """Return a real run's error, h95 and normalised squared error, allowing for its site's."""
    if truth:
        site_m, one = runs.site_of(truth), runs.beijing(truth, "corrected", time_sigma_s=0.01)
    else:
        site_m, one = HONG_KONG_M, runs.hong_kong()
    site_sigma_m = 55 if truth and truth["site"] == "assumed" else 15
    error_m = enu_axes(site_m)[:2] @ (one.final.ecef_m - site_m)
    covariance_m2 = np.array(one.final.covariance_enu_m2)[:2, :2] + site_sigma_m**2 * np.eye(2)
    return one.error_m, one.h95_m, error_m @ np.linalg.solve(covariance_m2, error_m)


def consistency(pool):
    error_m, h95_m, nees = np.transpose(list(pool.map(_nees, [*runs.truths("beijing"), None])))
    print(f"eight real runs: median error {np.median(error_m):.0f} m, h95 {np.median(h95_m):.0f} m")
    print(f"NEES: mean {nees.mean():.2f}, largest {nees.max():.2f}")


def pairs(pool):
    truths = runs.truths("pairs")
    both = list(zip(truths[::2], truths[1::2], strict=True))
    paired = partial(runs.paired, final_only=True)
    print_head()
    _levers("pairs", lambda help, s: pool.map(partial(paired, help=help, duration_s=s), both))


def levers(pool):
    def run_with(help, duration_s):
        scene = partial(runs.own_scene, help=help, duration_s=duration_s, final_only=True)
        return pool.map(scene, LEVER_SEEDS)

    print_head()
    _levers("own", run_with)


def plans(pool):
    """Set `leonav plan`'s radii beside those that runs at rest then reach."""
    ratios = np.array(list(pool.map(runs.planned_over_reached, PLAN_SEEDS)))
    for minutes, row in zip((5, 10, 30), ratios.T, strict=True):
        row = row[np.isfinite(row)]
        low, middle, high = np.percentile(row, [10, 50, 90])
        print(f"{minutes} minutes, {len(row)} fixes: planned over reached {middle:.2f} ", end="")
        print(f"in the median; eight in ten are from {low:.2f} to {high:.2f}")


def hong_kong(_):
    filtered, batch = (runs.hong_kong(solver=solver) for solver in ("ickf", "lsm"))
    print_each(["Hong Kong"], [filtered])
    print_agreement([filtered], [batch])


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
    for name, model in product(("sentinel-3a", "sentinel-3a-day-ahead"), ("sgp4", "refined")):
        misses = []
        for elements in read_elements(DATA / "precise" / f"{name}.tle").by_norad[41335]:
            day = np.abs(tai - 37 - elements.epoch_unix - 43_200) < 43_200
            misses.append(ecef_states(elements, tai[day] - 37, model)[:, :3] - precise_m[day])
        print(f"{name}, {model}: {np.sqrt(3 * np.mean(np.vstack(misses) ** 2)):.0f} m 3D RMS")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (
        orbits,
        hong_kong,
        beijing,
        consistency,
        near,
        wrong_start,
        delfi,
        samples,
        scenes,
        old_elements,
        hard,
        own,
        tuner,
        pairs,
        levers,
        plans,
    )
}

if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {DATA}")
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](workers)
