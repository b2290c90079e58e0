"""The solvers on real data, and other constellations, for the tables of docs/studies.md.

Usage: ./run benchmark studies [PART ...], with parts from `PARTS`; by default all.
"""

import csv
import json
import shlex
import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np

from leonav.signals.registry import signal_named
from processes import LEONAV, measured
from runs import DATA, truths

# Nothing was tuned on these seeds.
FIRST_SEED = 7000
# Each signal's number of scenes, and their length in seconds.
SKIES = {"starlink": (20, 1800), "oneweb": (5, 1800), "orbcomm": (20, 7200)}
STARTS = ("", *(f"--filter-start grid --grid-level {level}" for level in (14, 12, 10, 8)))


def leonav(*arguments):
    done = subprocess.run([*LEONAV, *map(str, arguments)], capture_output=True, text=True)
    return done.stdout or done.stderr


def site_text(truth):
    return f"{truth['lat_deg']},{truth['lon_deg']},{truth['height_m']}"


def compared(folder, runs, *options):
    (folder / "runs").write_text("\n".join(shlex.join(map(str, run)) for run in runs))
    print(leonav("compare", "--runs", folder / "runs", *options), flush=True)


def solvers(folder):
    runs = [[DATA / "doppler/hong-kong.csv", "--tle", "none", "--truth", "22.3045966,114.180121"]]
    for truth in truths("beijing"):
        table = truth["folder"] / f"{truth['run']}.csv"
        start = "--start", truth["corrected_start_utc"], "--time-sigma", 0.01
        runs.append(
            [table, "--tle", table.with_suffix(".tle"), *start, "--truth", site_text(truth)]
        )
    compared(folder, runs, "--solvers", "all", *(f"--variant={start}" for start in STARTS))


def doris(folder):
    runs = []
    for truth in truths("doris"):
        near = f"{float(truth['lat_deg']) + 0.2},{float(truth['lon_deg']) + 0.2}"
        known = "--truth", site_text(truth), "--height", truth["height_m"], "--near", near
        runs.append([truth["folder"] / f"{truth['beacon']}.csv", *known])
    compared(folder, runs, "--tle", DATA / "doris/cryosat-2.tle", "--time-sigma", 0.001)


def scene(folder, signal, seed, duration_s):
    """Return a random site's final result, its number of passes, and what it cost."""
    lat_deg, lon_deg = np.random.default_rng(seed).uniform((-52, -180), (52, 180))
    site = f"{lat_deg},{lon_deg},100"
    choices = "--signal", signal, "--site", site, "--seed", seed, "--duration", duration_s
    leonav("simulate", folder / "sky.csv", *choices, "--carrier", signal_named(signal).carrier_hz)
    given = "--tle", folder / "sky.elements.json", "--time-sigma", 0.01, "--truth", site
    outputs = "--json", "--residuals", folder / "residuals.csv"
    usage = measured([*LEONAV, "locate", folder / "sky.csv", *given, *outputs], folder / "fix")
    with (folder / "residuals.csv").open() as file:
        passes = {row["pass"] for row in csv.DictReader(file)}
    return json.loads((folder / "fix").read_text()), len(passes), usage


def sky(signal):
    def run(folder):
        count, duration_s = SKIES[signal]
        figures = []
        for seed in range(FIRST_SEED, FIRST_SEED + count):
            fix, passes, usage = scene(folder, signal, seed, duration_s)
            error_m, h95_m = fix["error_m"] or np.inf, fix["h95_m"] or np.nan
            figures.append((error_m, h95_m, passes, usage.cpu_s / duration_s, usage.memory_mb))
            print(seed, fix["status"], *np.round(figures[-1], 3), flush=True)
        error_m, h95_m, passes, share, memory_mb = np.transpose(figures)
        print(
            f"{signal}: {np.isfinite(error_m).sum()} fixes, {np.sum(error_m < h95_m)} inside h95, "
            f"at worst {np.nanmax(error_m / h95_m):.2f} times; median error "
            f"{np.median(error_m):.0f} m, h95 {np.nanmedian(h95_m):.0f} m; {passes.min():.0f} to "
            f"{passes.max():.0f} passes; at most {share.max():.3f} of a core and "
            f"{memory_mb.max():.0f} MB"
        )

    return run


def paper(folder):
    for signal in ("iridium", "orbcomm", "oneweb", "starlink"):
        for errors in ((), ("--sky-errors",)):
            text = leonav("paper", "--signal", signal, *errors, "--runs", 100, "--json")
            if text.startswith("{"):
                found = json.loads(text)
                rmse_m = {name: one["mean"] for name, one in found["rmse_m"].items()}
                text = f"{len(found['satellites'])} satellites, RMSE {rmse_m}"
            print(signal, *errors, text, flush=True)


PARTS = {"solvers": solvers, "doris": doris, "paper": paper, **{name: sky(name) for name in SKIES}}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
