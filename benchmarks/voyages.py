"""Accuracy under way, and the check on GNSS, for the tables of docs/accuracy.md.

Usage: ./run benchmark voyages [PART ...], with parts from `PARTS`; by default all.
"""

import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from itertools import groupby, product
from pathlib import Path

import numpy as np

import runs
from leonav.config.receiver import Config
from leonav.core.times import parse_utc
from leonav.earth.geodesy import ecef_from_geodetic, horizontal_distance_m
from leonav.earth.geoid import undulation_m
from leonav.io.observations.inputs import read_observations
from leonav.pipeline import build_pipeline
from leonav.signals.iridium.simulation.sky import Sky
from leonav.simulation.voyage import Voyage

# Nothing was tuned on these seeds. Take others to tune on.
FIRST_SEED, SCENES_TO_A_CRAFT, SCENES_TO_A_FAULT = 5000, 10, 3
HONEST_RUNS, DRAGGED_RUNS = 100, 10
PLATFORMS = "boat", "car", "ship"
SETTLED_S = 900
SENSORS_FAULTS = "compass", "low-log", "late-sensors", "silent-sensors"
FAULT_SEEDS = {
    (platform, fault): range(FIRST_SEED + 100 + 10 * number, FIRST_SEED + 200)[:SCENES_TO_A_FAULT]
    for number, (fault, platform) in enumerate(product(SENSORS_FAULTS, PLATFORMS[:2]))
} | {("ship", "turn"): range(FIRST_SEED + 210, FIRST_SEED + 216)}


@dataclass(frozen=True)
class Passage:
    """Rows of seconds from the start, error and h95: as the fixes came, and smoothed."""

    fixes: np.ndarray
    smoothed: np.ndarray
    duration_s: float
    verdicts: list

    @property
    def settled(self):
        return self.fixes[self.fixes[:, 0] > SETTLED_S]

    @property
    def median_m(self):
        """A second with no fix counts as infinitely wrong."""
        lacking = max(round(self.duration_s - SETTLED_S) - len(self.settled), 0)
        return np.median([*self.settled[:, 1], *[np.inf] * lacking])

    @property
    def longest_beyond_s(self):
        """The longest that the error stayed beyond twice h95."""
        spells = groupby(self.fixes, lambda row: row[1] > 2 * row[2])
        return max((len(list(rows)) for beyond, rows in spells if beyond), default=0)


def sailed(observations, truth, start_unix, duration_s, **options):
    def row(point):
        time_s = parse_utc(point["time_utc"]) - start_unix
        place_m = ecef_from_geodetic(point["lat_deg"], point["lon_deg"])
        return time_s, horizontal_distance_m(truth(time_s), place_m), point["h95_m"]

    with tempfile.TemporaryDirectory() as os.environ["XDG_CACHE_HOME"]:
        results = list(build_pipeline(Config(**options)).run(observations))
    return Passage(
        np.reshape([row(vars(one)) for one in results if one.h95_m and one.time_utc], (-1, 3)),
        np.reshape([row(point) for point in results[-1].track or ()], (-1, 3)),
        duration_s,
        [(one.gnss_check, one.gnss_detectable_m) for one in results],
    )


def reference_voyage(truth):
    """Return a reference voyage's true track, its start, and the options that suit it."""
    name, folder = truth["log"].partition(".")[0], truth["folder"]
    motion, start_unix = name.partition("-")[0], float(truth["true_start_unix"])
    unix, lat_deg, lon_deg = np.loadtxt(folder / f"{name}.track.csv", delimiter=",", skiprows=1).T
    places_m = ecef_from_geodetic(lat_deg, lon_deg)

    def track_m(time_s):
        return np.array([np.interp(start_unix + time_s, unix, x) for x in places_m.T])

    sensors = {"boat": folder / f"{name}.nmea", "car": folder / f"{name}.sensors.csv"}.get(motion)
    return (
        track_m,
        start_unix,
        {"tle": folder / truth["elements"], "motion": motion, "sensors": sensors},
    )


def logged(truth, headers=True):
    """Run a reference voyage. Without headers it gets `--near`, 30 km from its start."""
    track_m, start_unix, options = reference_voyage(truth)
    observations = read_observations(truth["folder"] / truth["log"])
    if not headers:
        observations = runs.drop_headers(observations, truth)
        options["near"] = runs.near_place(track_m(0), 30, bearing_deg=start_unix % 360)
    return sailed(observations, track_m, start_unix, 2400, **options)


def yacht(truth, has_log=True):
    """Sail a real yacht on her log and compass alone. Her GNSS only dates their readings."""
    track_m, start_unix, options = reference_voyage(truth)
    lines = truth["folder"].joinpath(truth["log"].replace("bits.gz", "nmea")).open()
    altitude_m = float(truth["altitude_m"]) if truth["altitude_m"] else None
    with lines, tempfile.NamedTemporaryFile("w") as log:
        log.writelines(line for line in lines if has_log or line[3:6] != "VHW")
        log.flush()
        options |= {"motion": "boat", "sensors": log.name, "altitude_m": altitude_m}
        observations = read_observations(truth["folder"] / truth["log"])
        return sailed(observations, track_m, start_unix, 2400, **options)


def own_sky(seed, motion, faults, duration_s):
    """Make a scene as `runs.own_scene` does. Return it, the user's elements and the bursts."""
    rng = np.random.default_rng([2027, seed])
    given = runs.series()[rng.integers(2, 44)]
    start_unix = given.epochs_unix[-1] + rng.uniform(0.1, 0.9) * 86_400
    place = np.degrees(np.arcsin(rng.uniform(-0.97, 0.97))), rng.uniform(-180, 180)
    afloat = motion in ("boat", "ship")
    height_m = undulation_m(*place) + rng.uniform(2, 30) if afloat else rng.uniform(100, 1500)
    oscillator = ("tcxo", "tcxo", "crystal", "gpsdo")[seed % 4]
    scene = {"seed": seed, "faults": faults, "motion": motion, "oscillator": oscillator}
    sky = Sky(runs.all_sets(), (*place, height_m), start_unix, duration_s, **scene)
    return sky, given, sky.observations(start_unix + rng.uniform(-9, 9))


def own_voyage(seed, motion, faults=(), duration_s=1800):
    """Run one of our own scenes, with no height given."""
    sky, given, observations = own_sky(seed, motion, faults, duration_s)
    with tempfile.TemporaryDirectory() as folder:
        sky.voyage.write_instruments(on_board := str(Path(folder, "log.nmea")), sky.start_unix)
        return sailed(
            observations,
            lambda time_s: sky.position_m(time_s)[0],
            sky.start_unix,
            duration_s,
            tle=given,
            motion=motion,
            sensors=on_board if motion in ("boat", "car") else None,
            check_gnss=on_board,
        )


def own_without_headers(seed, duration_s=1200):
    """Run a car, whose climb could pass for errors of the orbits, with `--near` 30 km away."""
    sky, given, observations = own_sky(seed, "car", (), duration_s)
    with tempfile.TemporaryDirectory() as folder:
        sky.voyage.write_instruments(on_board := str(Path(folder, "log.nmea")), sky.start_unix)
        return sailed(
            runs.drop_headers(observations, {"true_start_unix": sky.start_unix}),
            lambda time_s: sky.position_m(time_s)[0],
            sky.start_unix,
            duration_s,
            tle=given,
            motion="car",
            sensors=on_board,
            near=runs.near_place(sky.position_m(0)[0], 30, bearing_deg=sky.start_unix % 360),
        )


def print_head():
    print("| Case | Runs | Median of medians | Worst median | Smoothed | Median h95 ", end="")
    print("| Inside h95 | Longest beyond twice h95 | GNSS alarms |\n" + "|---" * 9 + "|")


def print_row(label, passages):
    passages = list(passages)
    medians_m = [one.median_m for one in passages]
    smoothed_m = [
        np.median(one.smoothed[:, 1]) if len(one.smoothed) else np.inf for one in passages
    ]
    _, error_m, h95_m = np.vstack([one.settled for one in passages]).T
    alarms = sum(any(word == "disagrees" for word, _ in one.verdicts) for one in passages)
    print(
        f"| {label} | {len(passages)} | {np.median(medians_m):.0f} | {max(medians_m):.0f} "
        f"| {np.median(smoothed_m):.0f} | {np.median(h95_m):.0f} "
        f"| {100 * np.mean(error_m < h95_m):.1f} % "
        f"| {max(one.longest_beyond_s for one in passages)} s | {alarms} |",
        flush=True,
    )


def reference(pool):
    print_head()
    for platform in PLATFORMS:
        truths = [one for one in runs.truths("voyages") if one["log"].startswith(platform)]
        print_row(f"{platform}, reference", pool.map(logged, truths))


def yachts(pool):
    truths = runs.truths("yachts")
    passages = list(pool.map(yacht, truths))
    print_head()
    for truth, passage in zip(truths, passages, strict=True):
        print_row(truth["log"].partition(".")[0], [passage])
    print_row("all yachts", passages)


def no_headers(pool):
    print_head()
    boats = [truth for truth in runs.truths("voyages") if truth["log"].startswith("boat")]
    print_row("boat, reference, no headers", pool.map(partial(logged, headers=False), boats))
    seeds = range(FIRST_SEED + 300, FIRST_SEED + 300 + SCENES_TO_A_CRAFT)
    print_row("car, own, no headers", pool.map(own_without_headers, seeds))


def own(pool):
    print_head()
    for number, platform in enumerate(PLATFORMS):
        seeds = FIRST_SEED + SCENES_TO_A_CRAFT * number + np.arange(SCENES_TO_A_CRAFT)
        print_row(
            f"{platform}, own", pool.map(partial(own_voyage, motion=platform), seeds.tolist())
        )


def no_log(pool):
    print_head()
    seeds = range(FIRST_SEED + 600, FIRST_SEED + 600 + SCENES_TO_A_CRAFT)
    for fault in ("no-log", "log-fails"):
        sail = partial(own_voyage, motion="boat", faults=[fault])
        print_row(f"boat, `{fault}`", pool.map(sail, seeds))
    print_row("yachts, no log", pool.map(partial(yacht, has_log=False), runs.truths("yachts")))


def faults(pool):
    print_head()
    jobs = {
        (platform, fault): [pool.submit(own_voyage, seed, platform, [fault]) for seed in seeds]
        for (platform, fault), seeds in FAULT_SEEDS.items()
    }
    for (platform, fault), futures in jobs.items():
        print_row(f"{platform}, `{fault}`", (one.result() for one in futures))


def reckoned_m(seed, motion, hours=4):
    """Return the error of dead reckoning each hour. A ship keeps its first minutes' velocity."""
    voyage = Voyage(motion, (40.0, 0.0, 0.0), 3600 * hours, seed)
    time_s, speed_m_s, heading_deg = voyage.readings()
    velocity = (speed_m_s * np.exp(1j * np.radians(heading_deg)))[time_s >= 0]
    _, lat_deg, lon_deg = np.array([line.split(",") for line in voyage.track_lines(0)][1:]).T
    lat, lon = np.radians(lat_deg.astype(float)), np.radians(lon_deg.astype(float))
    true = 6.3618e6 * np.diff(lat) + 6.3870e6j * np.diff(lon) * np.cos(lat[1:])
    sensed = true[:300].mean() if motion == "ship" else velocity[: len(true)]
    return np.abs(np.cumsum(sensed - true))[3599::3600][:hours]


def reckoning(pool):
    for platform in PLATFORMS:
        seeds = range(FIRST_SEED, FIRST_SEED + 30)
        errors_m = np.median(list(pool.map(partial(reckoned_m, motion=platform), seeds)), axis=0)
        print(f"{platform}: dead reckoning alone, median after each hour: {errors_m.round()} m")


def four_hours(pool):
    jobs = [
        pool.submit(own_voyage, FIRST_SEED + 300, platform, (), 14_400) for platform in PLATFORMS
    ]
    for platform, job in zip(PLATFORMS, jobs, strict=True):
        rows, alone_m = job.result().settled, reckoned_m(FIRST_SEED + 300, platform)
        hourly_m = [np.median(rows[rows[:, 0] // 3600 == hour, 1]) for hour in range(4)]
        inside = np.mean(rows[:, 1] < rows[:, 2])
        print(f"{platform}: median in each hour {np.round(hourly_m)} m, {inside:.0%} inside h95")
        print(f"{platform}: dead reckoning alone, after each hour {alone_m.round()} m", flush=True)


def gnss(pool):
    at_rest = partial(own_voyage, motion="static")
    seeds = range(FIRST_SEED + 400, FIRST_SEED + 400 + DRAGGED_RUNS)
    last = [one.verdicts[-1] for one in pool.map(partial(at_rest, faults=["gnss-drag"]), seeds)]
    flagged, limit_m = (
        sum(v == "disagrees" for v, _ in last),
        np.median([m or np.inf for _, m in last]),
    )
    print(
        f"dragged 2 km: {flagged} of {len(last)} flagged at the end; median limit {limit_m:.0f} m"
    )
    honest = [
        one.verdicts for one in pool.map(at_rest, range(seeds.stop, seeds.stop + HONEST_RUNS))
    ]
    alarms = sum(any(word == "disagrees" for word, _ in run) for run in honest)
    checks = sum(word is not None for run in honest for word, _ in run)
    print(f"honest: an alarm in {alarms} of {len(honest)} runs, which made {checks} checks")


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (reference, yachts, no_headers, own, no_log, faults, reckoning, four_hours, gnss)
}

if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    with ProcessPoolExecutor() as workers:
        for part in sys.argv[1:] or PARTS:
            PARTS[part](workers)
