"""`--gnss`: whether the circle holds under each attack, false accusations, and holdover.

Usage: ./run benchmark holdover [PART[:COUNT] ...], with parts from `PARTS`; by default all.
"""

import math
import os
import sys
import tempfile
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path

import numpy as np
from scipy.signal import lfilter

import runs
import voyages
from leonav.config.receiver import Config
from leonav.core.times import parse_utc
from leonav.earth.geodesy import enu_axes, geodetic_from_ecef, horizontal_distance_m
from leonav.io.observations.inputs import read_observations
from leonav.navigation.gnss.memory import Memory
from leonav.pipeline import build_pipeline
from leonav.transport.nmea import framed

# Nothing was tuned on these seeds. Set LEONAV_FIRST_SEED to take others to tune on.
FIRST_SEED = int(os.environ.get("LEONAV_FIRST_SEED", 20_000))
LOST_S, SCORED_S, SETTLED_S = 600, 300, 900
# A sound receiver's error on each axis: a part that lasts for minutes, and one that does not.
LASTING_M, LASTING_S, WHITE_M = 2.5, 200, 1.0


@dataclass(frozen=True)
class Attack:
    """From a time on, GNSS is off by a distance and dragged at a speed, or else it is frozen.

    It falls silent at `silent_s`.
    """

    from_s: float = math.inf
    speed_m_s: float = 0.0
    offset_m: float = 0.0
    is_frozen: bool = False
    silent_s: float = math.inf


@dataclass(frozen=True)
class Case:
    """A simulated voyage with its faults, the `--motion` that is declared, and any restart."""

    label: str
    attack: Attack = Attack()
    duration_s: float = 1200
    faults: tuple = ()
    motion: str = "boat"
    declared: str | None = None
    restart_s: float = math.inf


@dataclass(frozen=True)
class Outcome:
    """A run's positions, one entry to a result. `h95_m` is NaN while they are unchecked."""

    time_s: np.ndarray
    error_m: np.ndarray
    h95_m: np.ndarray
    nominal_h95_m: np.ndarray
    is_gnss: np.ndarray
    accused_s: float
    names_instrument: bool

    @classmethod
    def of(cls, results, track_m, start_unix):
        rows, accused_s, codes = [], math.inf, set()
        for fix in (one for one in results if one.time_utc):
            time_s = parse_utc(fix.time_utc) - start_unix
            codes |= {alarm["code"] for alarm in fix.alarms}
            if "gnss_disagrees" in codes:
                accused_s = min(accused_s, time_s)
            if fix.ecef_m:
                error_m = horizontal_distance_m(track_m(time_s), fix.ecef_m)
                radii_m = fix.h95_m or math.nan, fix.nominal_h95_m
                rows.append((time_s, error_m, *radii_m, fix.position_source == "gnss"))
        return cls(*np.transpose(rows), accused_s, "sensor_failed" in codes)


def pooled(outcomes, name, after_s=-math.inf, until_s=math.inf):
    """Return one field of all runs' results between two times."""
    return np.concatenate(
        [getattr(one, name)[(one.time_s > after_s) & (one.time_s <= until_s)] for one in outcomes]
    )


def gnss_table(track_m, start_unix, duration_s, attack, seed):
    rng, time_s = np.random.default_rng([2029, seed]), np.arange(-20, duration_s + 20)
    kept, kicks = math.exp(-1 / LASTING_S), rng.normal(0, LASTING_M, (2, len(time_s)))
    kicks[:, 1:] *= math.sqrt(1 - kept**2)
    errors_m = lfilter([1], [1, -kept], kicks) + rng.normal(0, WHITE_M, kicks.shape)
    bearing_rad, since_s = rng.uniform(0, 2 * np.pi), time_s - attack.from_s
    off_m = attack.speed_m_s * since_s.clip(0) + attack.offset_m * (since_s >= 0)
    errors_m += np.outer([math.sin(bearing_rad), math.cos(bearing_rad)], off_m)
    yield "unix,lat_deg,lon_deg\n"
    for second, error_m in zip(time_s, errors_m.T, strict=True):
        if not (attack.is_frozen and second > attack.from_s):
            place_m = track_m(second)
            lat_deg, lon_deg, _ = geodetic_from_ecef(place_m + error_m @ enu_axes(place_m)[:2])
        if 0 <= second <= attack.silent_s:
            yield f"{start_unix + second:.3f},{lat_deg:.7f},{lon_deg:.7f}\n"


def results_of(observations, config, restart_s=math.inf):
    """Yield a run's results. At a restart, a new receiver gets what the old one has saved."""
    observations, last = list(observations), None
    for last in build_pipeline(config).run(one for one in observations if one.time_s < restart_s):
        yield last
    if later := [one for one in observations if one.time_s > restart_s + 10]:
        memory = Memory(last.alarms, last.gnss_receivers)
        yield from build_pipeline(replace(config, memory=memory)).run(later)


def sailed(observations, track_m, start_unix, case, seed, **options):
    with tempfile.NamedTemporaryFile("w") as gnss:
        gnss.writelines(gnss_table(track_m, start_unix, case.duration_s, case.attack, seed))
        gnss.flush()
        heard = (one for one in observations if one.time_s < case.duration_s)
        results = results_of(heard, Config(gnss=gnss.name, **options), case.restart_s)
        return Outcome.of(results, track_m, start_unix)


def reference_voyage(truth, case):
    track_m, start_unix, options = voyages.reference_voyage(truth)
    if case.declared:
        options |= {"motion": case.declared, "sensors": None}
    observations = read_observations(truth["folder"] / truth["log"])
    return sailed(observations, track_m, start_unix, case, int(start_unix), **options)


def own_voyage(seed, case):
    sky, given, observations = voyages.own_sky(seed, case.motion, case.faults, case.duration_s)
    motion = case.declared or case.motion
    with tempfile.TemporaryDirectory() as folder:
        sensors = Path(folder, "sensors.nmea") if motion in ("boat", "car") else None
        if sensors:
            sensors.write_text("".join(sky.voyage.sensor_lines(sky.start_unix)))
        scene = observations, lambda time_s: sky.position_m(time_s)[0], sky.start_unix
        return sailed(*scene, case, seed, tle=given, motion=motion, sensors=sensors)


def own_voyages(pool, cases, first_seed, count):
    """Yield each case with its runs, on seeds of its own."""
    jobs = [
        [pool.submit(own_voyage, first_seed + 100 * number + n, case) for n in range(count)]
        for number, case in enumerate(cases)
    ]
    for case, futures in zip(cases, jobs, strict=True):
        yield case, [one.result() for one in futures]


def print_row(*cells):
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)


def print_head(*cells):
    print_row(*cells)
    print("|---" * len(cells) + "|")


def worst_ratio(outcomes):
    ratios = pooled(outcomes, "error_m") / pooled(outcomes, "h95_m")
    return f"{np.nanmax(ratios, initial=0):.2f}"


def settled_h95(outcomes):
    h95_m = pooled(outcomes, "h95_m", SETTLED_S)
    return f"{np.nanmedian(h95_m):.0f}" if np.isfinite(h95_m).any() else ""


def accused(outcomes):
    return sum(one.accused_s < math.inf for one in outcomes)


ATTACKS = (
    Case("Dragged at 0.05 m/s", Attack(120, 0.05)),
    Case("Dragged at 0.3 m/s", Attack(120, 0.3)),
    Case("Dragged at 1 m/s", Attack(300, 1.0), 1000),
    Case("Dragged at 6.7 m/s", Attack(300, 6.7), 480),
    Case("Dragged at 7 m/s", Attack(200, 7.0), 400),
    Case("Dragged at 1 m/s for 100 s, then jammed", Attack(300, 1.0, silent_s=400), 720),
    Case("Frozen", Attack(300, is_frozen=True), 600),
    Case("20 km off from the start", Attack(-30, offset_m=20e3), 600),
    Case("300 m off from the start", Attack(-30, offset_m=300), 600),
    Case("Dragged at 7 m/s, with a restart", Attack(200, 7.0), 720, restart_s=320),
    Case("At rest, dragged at 0.3 m/s", Attack(120, 0.3), motion="static"),
    Case("At rest, dragged at 6.7 m/s", Attack(300, 6.7), 480, motion="static"),
)
HONEST = (
    Case("At anchor, no `--motion`", faults=("at-anchor",), declared="static"),
    Case("Weighs anchor, no `--motion`", Attack(), 900, ("weighs-anchor",), declared="static"),
    Case("Under way, no `--motion`", duration_s=600, declared="static"),
    Case("Enters a stream of 2 knots", faults=("stream",)),
    Case("The log is fouled", duration_s=720, faults=("fouled-log",)),
    Case("The log is fouled in holdover", Attack(silent_s=540), faults=("fouled-log",)),
    Case("A ship turns", duration_s=600, faults=("turn",), motion="ship"),
    Case("A car", duration_s=600, motion="car"),
)


def attacks(pool, count=10):
    radii = "Worst error / h95", "Median h95 after 15 minutes"
    print_head("GNSS is", "Runs", "Accused", "Offset by then: median, worst", *radii)
    for case, outcomes in own_voyages(pool, ATTACKS, FIRST_SEED, count):
        attack = case.attack
        offsets_m = [
            attack.speed_m_s * (min(one.accused_s, attack.silent_s) - attack.from_s)
            for one in outcomes
            if one.accused_s < math.inf and attack.speed_m_s
        ]
        offset = f"{np.median(offsets_m):.0f}, {max(offsets_m):.0f}" if offsets_m else ""
        radii = worst_ratio(outcomes), settled_h95(outcomes)
        print_row(case.label, count, accused(outcomes), offset, *radii)


def honest(pool, count=10):
    radii = "Worst error / h95", "Inside nominal h95", "Median h95 after 15 minutes"
    print_head("GNSS is honest", "Runs", "Accused", "An instrument is named", *radii)
    for case, outcomes in own_voyages(pool, HONEST, FIRST_SEED + 2000, count):
        inside = np.mean(pooled(outcomes, "error_m") < pooled(outcomes, "nominal_h95_m"))
        radii = worst_ratio(outcomes), f"{100 * inside:.1f} %", settled_h95(outcomes)
        named = sum(one.names_instrument for one in outcomes)
        print_row(case.label, count, accused(outcomes), named, *radii)


def print_holdover(label, outcomes, lost_s=LOST_S):
    first_m, nominal_m = (
        pooled(outcomes, name, lost_s, lost_s + SCORED_S) for name in ("error_m", "nominal_h95_m")
    )
    later_m = pooled(outcomes, "error_m", lost_s + SCORED_S)
    inside = pooled(outcomes, "error_m", lost_s) < pooled(outcomes, "nominal_h95_m", lost_s)
    medians = (f"{np.median(values):.0f}" for values in (first_m, later_m, nominal_m))
    shares = (f"{100 * np.mean(one):.1f} %" for one in (first_m < nominal_m, inside))
    print_row(label, len(outcomes), *medians, *shares, worst_ratio(outcomes), accused(outcomes))


def print_holdover_head():
    errors = "Median error in five minutes", "After that", "Median nominal h95 in five minutes"
    inside = "Inside it then", "From the loss on"
    print_head("Case", "Runs", *errors, *inside, "Worst error / h95", "Accused")


def reference(pool, minutes=25):
    """The count is the minutes of each voyage that are run."""
    print_holdover_head()
    run = partial(reference_voyage, case=Case("", Attack(silent_s=LOST_S), 60 * minutes))
    for platform in voyages.PLATFORMS:
        truths = [one for one in runs.truths("voyages") if one["log"].startswith(platform)]
        print_holdover(f"{platform.title()}, reference", list(pool.map(run, truths)))


def own(pool, count=10):
    print_holdover_head()
    lost = Attack(silent_s=LOST_S)
    cases = [Case(f"{one.title()}, own", lost, motion=one) for one in voyages.PLATFORMS]
    for case, outcomes in own_voyages(pool, cases, FIRST_SEED + 4000, count):
        print_holdover(case.label, outcomes)


def yacht(truth, jammed_s=math.inf, keeps_time=False):
    """Sail a real yacht on its own instruments.

    Jamming takes its RMC and GLL away, and with them the log's only times, or else voids them.
    """
    track_m, start_unix, options = voyages.reference_voyage(truth)
    lines, is_jammed = [], False
    for line in truth["folder"].joinpath(truth["log"].replace("bits.gz", "nmea")).open():
        if line[3:6] == "RMC" and (time := line.split(",")[1]):
            day_s = 3600 * int(time[:2]) + 60 * int(time[2:4]) + float(time[4:])
            is_jammed |= jammed_s < (day_s - start_unix + 600) % 86_400 - 600
        if not (is_jammed and line[3:6] in ("RMC", "GLL")):
            lines.append(line)
        elif keeps_time and line[3:6] == "RMC":
            fields = line.split(",")
            lines.append(framed("RMC", fields[1], "V,,,,,,", fields[9], ",,N", talker="II"))
    altitude_m = float(truth["altitude_m"]) if truth["altitude_m"] else None
    with tempfile.NamedTemporaryFile("w") as log:
        log.writelines(lines)
        log.flush()
        options |= {"motion": "boat", "sensors": log.name, "altitude_m": altitude_m}
        observations = read_observations(truth["folder"] / truth["log"])
        results = results_of(observations, Config(gnss=log.name, **options))
        return Outcome.of(results, track_m, start_unix)


def yachts(pool):
    truths = runs.truths("yachts")
    names = [one["log"].partition(".")[0] for one in truths]
    radii = "Worst error / h95", "Median h95 after 15 minutes"
    print_head("Honest GNSS", "Accused", "GNSS is the source", "An instrument is named", *radii)
    for name, one in zip(names, pool.map(yacht, truths), strict=True):
        share, named = f"{100 * one.is_gnss.mean():.1f} %", int(one.names_instrument)
        print_row(name, accused([one]), share, named, worst_ratio([one]), settled_h95([one]))


def jammed_yachts(pool):
    truths = runs.truths("yachts")
    print_holdover_head()
    for label, keeps_time in (("void", True), ("silent", False)):
        outcomes = list(pool.map(partial(yacht, jammed_s=SETTLED_S, keeps_time=keeps_time), truths))
        for truth, one in zip(truths, outcomes, strict=True):
            print_holdover(f"{truth['log'].partition('.')[0]}, {label}", [one], SETTLED_S)
        print_holdover(f"All yachts, {label}", outcomes, SETTLED_S)


PARTS = {
    part.__name__.replace("_", "-"): part
    for part in (attacks, honest, reference, own, yachts, jammed_yachts)
}

if __name__ == "__main__":
    if not runs.DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {runs.DATA}")
    with ProcessPoolExecutor() as workers:
        for argument in sys.argv[1:] or PARTS:
            name, *count = argument.split(":")
            PARTS[name](workers, *map(int, count))
