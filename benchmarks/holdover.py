"""`--gnss`: holdover after a loss, drags of several speeds, and an honest receiver.

Usage: ./run benchmark holdover [PART[:COUNT] ...], with parts from `PARTS`; by default all.
"""

import math
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import runs
import voyages
from leonav.config import Config
from leonav.geodesy import enu_axes, geodetic_from_ecef, horizontal_distance_m
from leonav.io.observations.inputs import read_observations
from leonav.pipeline import build_pipeline
from leonav.times import parse_utc

# Nothing was tuned on these seeds. Take others to tune on.
FIRST_SEED = 8000
LOST_S, SCORED_S = 600, 300
# A sound receiver's error on each axis: a part that lasts for minutes, and one that does not.
LASTING_M, LASTING_S, WHITE_M = 2.5, 200, 1.0


@dataclass(frozen=True)
class Attack:
    """A drag of some speed from a time on, and the time at which the receiver falls silent."""

    from_s: float = math.inf
    speed_m_s: float = 0.0
    silent_s: float = math.inf


@dataclass(frozen=True)
class Outcome:
    """`fixes` has rows of seconds from the start, error and h95. `alarm_s` is the first alarm's."""

    fixes: np.ndarray
    alarm_s: float

    def between(self, first_s, last_s=math.inf):
        return self.fixes[(self.fixes[:, 0] > first_s) & (self.fixes[:, 0] <= last_s)]


def gnss_table(track_m, start_unix, duration_s, attack, seed):
    rng, time_s = np.random.default_rng([2029, seed]), np.arange(-20, duration_s + 20)
    kept, kicks = math.exp(-1 / LASTING_S), rng.normal(0, LASTING_M, (2, len(time_s)))
    kicks[:, 1:] *= math.sqrt(1 - kept**2)
    errors_m = lfilter([1], [1, -kept], kicks) + rng.normal(0, WHITE_M, kicks.shape)
    bearing_rad = rng.uniform(0, 2 * np.pi)
    dragged_m = attack.speed_m_s * (time_s - attack.from_s).clip(0)
    errors_m += np.outer([math.sin(bearing_rad), math.cos(bearing_rad)], dragged_m)
    yield "unix,lat_deg,lon_deg\n"
    for second, error_m in zip(time_s, errors_m.T, strict=True):
        if 0 <= second <= attack.silent_s:
            place_m = track_m(second)
            lat_deg, lon_deg, _ = geodetic_from_ecef(place_m + error_m @ enu_axes(place_m)[:2])
            yield f"{start_unix + second:.3f},{lat_deg:.7f},{lon_deg:.7f}\n"


def sailed(observations, track_m, start_unix, duration_s, attack, seed, **options):
    rows, alarm_s = [], math.inf
    with tempfile.NamedTemporaryFile("w") as gnss:
        gnss.writelines(gnss_table(track_m, start_unix, duration_s, attack, seed))
        gnss.flush()
        heard = (one for one in observations if one.time_s < duration_s)
        for fix in build_pipeline(Config(gnss=gnss.name, **options)).run(heard):
            if not fix.time_utc:
                continue
            time_s = parse_utc(fix.time_utc) - start_unix
            if any(alarm["code"] == "gnss_disagrees" for alarm in fix.alarms):
                alarm_s = min(alarm_s, time_s)
            if fix.h95_m:
                rows.append((time_s, horizontal_distance_m(track_m(time_s), fix.ecef_m), fix.h95_m))
    return Outcome(np.array(rows), alarm_s)


def reference_voyage(truth, attack, duration_s):
    track_m, start_unix, options = voyages.reference_voyage(truth)
    observations = read_observations(truth["folder"] / truth["log"])
    return sailed(observations, track_m, start_unix, duration_s, attack, int(start_unix), **options)


def own_voyage(seed, motion, attack, duration_s, faults=()):
    sky, given, observations = voyages.own_sky(seed, motion, faults, duration_s)
    with tempfile.TemporaryDirectory() as folder:
        sensors = Path(folder, "sensors.nmea") if motion in ("boat", "car") else None
        if sensors:
            sensors.write_text("".join(sky.voyage.sensor_lines(sky.start_unix)))
        scene = observations, lambda time_s: sky.position_m(time_s)[0], sky.start_unix, duration_s
        return sailed(*scene, attack, seed, tle=given, motion=motion, sensors=sensors)


def print_holdover(label, outcomes):
    outcomes = list(outcomes)
    first = np.vstack([one.between(LOST_S, LOST_S + SCORED_S) for one in outcomes])
    _, error_m, h95_m = np.vstack([one.between(LOST_S) for one in outcomes]).T
    print(
        f"| {label} | {len(outcomes)} | {np.median(first[:, 1]):.0f} "
        f"| {np.median(first[:, 2]):.0f} "
        f"| {100 * np.mean(error_m < h95_m):.1f} % | {np.max(error_m / h95_m):.2f} "
        f"| {sum(one.alarm_s < math.inf for one in outcomes)} |",
        flush=True,
    )


def print_head():
    print(
        "| Case | Runs | Median error in five minutes | Median h95 | Inside h95 from the loss on ",
        end="",
    )
    print("| Worst error / h95 | False alarms |\n" + "|---" * 7 + "|")


def reference(pool, minutes=40):
    """The count is the minutes of each voyage that are run."""
    print_head()
    run = partial(reference_voyage, attack=Attack(silent_s=LOST_S), duration_s=60 * minutes)
    for platform in voyages.PLATFORMS:
        truths = [one for one in runs.truths("voyages") if one["log"].startswith(platform)]
        print_holdover(f"{platform}, reference", pool.map(run, truths))


def own(pool, count=10):
    print_head()
    for number, platform in enumerate(voyages.PLATFORMS):
        run = partial(own_voyage, motion=platform, attack=Attack(silent_s=LOST_S), duration_s=1200)
        print_holdover(
            f"{platform}, own", pool.map(run, FIRST_SEED + 100 * number + np.arange(count))
        )


def drags(pool, count=10):
    print("| Drag | Runs | Flagged | Median offset when flagged ", end="")
    print("| Worst error / h95 after that | Worst error at any time |\n" + "|---" * 6 + "|")
    cases = (
        ("6.7 m/s", Attack(300, 6.7), 480),
        ("1 m/s", Attack(300, 1.0), 720),
        ("0.2 m/s", Attack(300, 0.2), 1800),
        ("1 m/s for 40 s, and then jamming", Attack(300, 1.0, silent_s=340), 600),
    )
    for number, (label, attack, duration_s) in enumerate(cases):
        run = partial(own_voyage, motion="boat", attack=attack, duration_s=duration_s)
        outcomes = list(pool.map(run, FIRST_SEED + 2000 + 100 * number + np.arange(count)))
        alarms_s = np.array([one.alarm_s for one in outcomes])
        after = np.vstack([one.between(min(one.alarm_s, attack.silent_s + 15)) for one in outcomes])
        print(
            f"| {label} | {count} | {np.sum(alarms_s < math.inf)} "
            f"| {attack.speed_m_s * (np.median(alarms_s) - attack.from_s):.0f} "
            f"| {np.max(after[:, 1] / after[:, 2], initial=0):.2f} "
            f"| {max(one.fixes[:, 1].max() for one in outcomes):.0f} |",
            flush=True,
        )


def honest(pool, count=100):
    """Run ten minutes at rest and on each platform. Every other ship makes a turn."""
    motions = ("static", *voyages.PLATFORMS)
    jobs = [
        pool.submit(own_voyage, FIRST_SEED + 1000 + n, motions[n % 4], Attack(), 600, faults)
        for n in range(count)
        for faults in [["turn"] if n % 8 == 3 else []]
    ]
    alarmed = [
        FIRST_SEED + 1000 + n for n, job in enumerate(jobs) if job.result().alarm_s < math.inf
    ]
    print(f"honest: an alarm in {len(alarmed)} of {count} runs; their seeds are {alarmed}")


PARTS = {part.__name__: part for part in (reference, own, drags, honest)}

if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    with ProcessPoolExecutor() as workers:
        for argument in sys.argv[1:] or PARTS:
            name, *count = argument.split(":")
            PARTS[name](workers, *map(int, count))
