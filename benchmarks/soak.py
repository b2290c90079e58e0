"""Many cold starts with every fix on the way: none may crash, and h95 must hold at each stage.

Usage: ./run benchmark soak [COUNT [FIRST_SEED]]. The exit status is 1 if a requirement is missed.
"""

import sys
import tempfile
import traceback
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from pathlib import Path

import numpy as np

import runs
from leonav.config.receiver import Config
from leonav.earth.geodesy import azimuth_elevation_deg, ecef_from_geodetic, horizontal_distance_m
from leonav.earth.geoid import undulation_m
from leonav.orbits.catalog import Catalog
from leonav.orbits.propagation import ecef_states
from leonav.pipeline import build_pipeline
from leonav.signals.iridium.simulation.sky import Sky
from leonav.simulation.faults import FAULTS

# Nothing was tuned on these seeds. Take others to tune on.
FIRST_SEED, COLD_STARTS = 500_000, 1000

MOTIONS = ("static", "boat", "static", "car", "static", "ship")
SENSOR_FAULTS = ("compass", "low-log", "late-sensors", "silent-sensors")
FAULTS_OF_MOTION = {"static": (), "boat": SENSOR_FAULTS, "car": SENSOR_FAULTS, "ship": ("turn",)}
# Most runs are short, since a cold start is hardest in its first minutes.
SHORTEST_S, MEAN_S, LONGEST_S = 150, 240, 720
EARLY_S = 120
STAGES = ("first two minutes", "the rest", "final")
LEAST_INSIDE, MOST_BEYOND_TWICE = 0.9, 0.001


@dataclass(frozen=True)
class Scene:
    """What a seed stands for. `satellites` is None for the whole constellation."""

    seed: int
    motion: str
    satellites: int | None
    faults: tuple[str, ...]
    duration_s: float

    @classmethod
    def of(cls, seed):
        rng = np.random.default_rng([2028, seed])
        motion = MOTIONS[seed % len(MOTIONS)]
        possible = [*FAULTS, *FAULTS_OF_MOTION[motion]]
        faults = rng.choice(possible, rng.choice([0, 0, 1, 1, 1, 2]), replace=False)
        satellites = (1, 2, None, None, None)[rng.integers(5)]
        duration_s = min(SHORTEST_S + rng.exponential(MEAN_S - SHORTEST_S), LONGEST_S)
        return cls(seed, motion, satellites, tuple(faults.tolist()), round(duration_s))


@dataclass(frozen=True)
class Outcome:
    """`fixes` has rows of seconds from the start, error and h95. `crash` is a traceback."""

    scene: Scene
    fixes: np.ndarray
    ends_in_fix: bool = False
    crash: str = ""

    def of_stage(self, stage):
        on_the_way = self.fixes[:-1] if self.ends_in_fix else self.fixes
        if stage == "final":
            return self.fixes[len(on_the_way) :]
        is_early = on_the_way[:, 0] < on_the_way[:, 0].min(initial=np.inf) + EARLY_S
        return on_the_way[is_early if stage == STAGES[0] else ~is_early]


def highest(catalog, count, site, unix):
    """Return a catalogue of the satellites that stand highest over a site."""

    def elevation_deg(elements):
        position_m = ecef_states(elements, np.array([unix]), "sgp4")[:, :3]
        return azimuth_elevation_deg(ecef_from_geodetic(*site), position_m)[1][0]

    working = [one for one in catalog.iridium(unix) if not one.is_spare]
    return Catalog(sorted(working, key=elevation_deg)[-count:])


def simulate(scene):
    """Return the sky, the older element file that a user has, and the observations."""
    rng = np.random.default_rng([2027, scene.seed])
    number, start_unix, (lat_deg, lon_deg, height_m) = runs.random_place(rng)
    if scene.motion != "static":
        lat_deg = np.clip(lat_deg, -80, 80)
    if scene.motion in ("boat", "ship"):
        height_m = undulation_m(lat_deg, lon_deg) + rng.uniform(2, 30)
    site, flown = (lat_deg, lon_deg, height_m), runs.all_sets()
    if scene.satellites:
        flown = highest(flown, scene.satellites, site, start_unix + scene.duration_s / 2)
    sky = Sky(
        flown,
        site,
        start_unix,
        scene.duration_s,
        seed=scene.seed,
        motion=scene.motion,
        faults=scene.faults,
        oscillator=str(rng.choice(["tcxo", "tcxo", "crystal", "gpsdo"])),
    )
    return sky, runs.series()[number], list(sky.observations(start_unix + rng.uniform(-9, 9)))


def results_of(sky, elements, observations):
    with tempfile.TemporaryDirectory() as folder:
        sensors = None
        if sky.motion in ("boat", "car"):
            sensors = Path(folder, "sensors.nmea")
            sensors.write_text("".join(sky.voyage.sensor_lines(sky.start_unix)))
        config = Config(tle=elements, motion=sky.motion, sensors=sensors)
        return list(build_pipeline(config).run(observations))


def cold_start(seed):
    return outcome_of(Scene.of(seed))


def outcome_of(scene, until_s=np.inf):
    sky, elements, observations = simulate(scene)
    observations = [one for one in observations if one.time_s < until_s]
    try:
        results = results_of(sky, elements, observations)
    except Exception:
        return Outcome(scene, np.zeros((0, 3)), crash=traceback.format_exc())
    rows = []
    for fix in results:
        if fix.status == "fix":
            time_s = runs.seconds_into(sky, fix)
            error_m = horizontal_distance_m(sky.position_m(time_s)[0], fix.ecef_m)
            rows.append((time_s, error_m, fix.h95_m))
    return Outcome(scene, np.reshape(rows, (-1, 3)), results[-1].status == "fix")


def report(outcomes):
    """Print the table, and tell whether every requirement is met."""
    crashed = [one for one in outcomes if one.crash]
    for one in crashed:
        print(one.scene, one.crash, sep="\n")
    print(f"{len(outcomes)} cold starts, {len(crashed)} tracebacks\n")
    print("| Motion | Stage | Runs with a fix | Fixes | Median error | Median h95 ", end="")
    print("| Inside h95 | Beyond twice h95 | Worst error / h95 |\n" + "|---" * 9 + "|")
    is_met = not crashed
    for motion in dict.fromkeys(MOTIONS):
        own = [one for one in outcomes if one.scene.motion == motion]
        for stage in STAGES:
            by_run = [rows for one in own if len(rows := one.of_stage(stage))]
            if not by_run:
                continue
            _, error_m, h95_m = np.vstack(by_run).T
            ratio = error_m / h95_m
            is_met &= np.mean(ratio < 1) >= LEAST_INSIDE and np.mean(ratio > 2) < MOST_BEYOND_TWICE
            print(
                f"| {motion} | {stage} | {len(by_run)} of {len(own)} | {len(ratio)} "
                f"| {np.median(error_m):.0f} | {np.median(h95_m):.0f} "
                f"| {100 * np.mean(ratio < 1):.1f} % | {np.sum(ratio > 2)} | {ratio.max():.2f} |"
            )
    print()
    for one in outcomes:
        ratio = one.fixes[:, 1] / one.fixes[:, 2]
        if np.any(ratio > 2):
            print(f"{one.scene}: {np.sum(ratio > 2)} beyond twice h95, by up to {ratio.max():.1f}")
    return is_met


if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    count = int(sys.argv[1]) if len(sys.argv) > 1 else COLD_STARTS
    first = int(sys.argv[2]) if len(sys.argv) > 2 else FIRST_SEED
    with ProcessPoolExecutor() as workers:
        sys.exit(0 if report(list(workers.map(cold_start, range(first, first + count)))) else 1)
