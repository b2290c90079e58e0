"""Time and memory against the length of the input.

Usage: ./run benchmark scaling [PART ...], with parts from `PARTS`; by default all.
"""

import json
import resource
import shutil
import sys
import tempfile
from heapq import merge
from pathlib import Path

import numpy as np
from gnuradio import gr, leonav

from accuracy import DATA
from callback_sink import callback_sink
from leonav.earth.geodesy import horizontal_distance_m
from leonav.io.recordings.samples import FORMATS
from leonav.orbits.catalog import Catalog
from leonav.orbits.element_files import read_elements
from leonav.signals.iridium.simulation import bench
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.iridium.simulation.transmitter import render
from processes import LEONAV, measured
from runs import truths

SERIES = DATA / "elements" / "series"
ELEMENTS = DATA / "elements" / "iridium-NEXT_2026-04-27.tle"
SITE = (35.0, -106.6, 1600.0)


def located(folder, *arguments):
    usage = measured([*LEONAV, "locate", *arguments, "--json"], folder / "fix.json")
    return usage, json.loads((folder / "fix.json").read_text())


def short_and_long(folder, name, short_s, *options):
    first = None
    for duration_s in (short_s, 10 * short_s):
        scene = "--tle", ELEMENTS, "--site", ",".join(map(str, SITE)), "--duration", duration_s
        measured([*LEONAV, "simulate", folder / name, *scene, *options], folder / "truth")
        usage, fix = located(folder, folder / name, "--tle", ELEMENTS)
        first = first or usage
        print(
            f"{name}, {duration_s} s: {usage.cpu_s:.1f} s of processor time "
            f"({usage.cpu_s / first.cpu_s:.1f} times), {usage.memory_mb:.0f} MB, {fix['status']}"
        )


def scenes(folder):
    """Time the 30-minute logs, for the result alone and with every fix."""
    ways = {
        "the result alone": [*LEONAV, "locate"],
        "every fix": [*LEONAV, "locate", "--jsonl", folder / "fixes"],
    }
    inputs = [
        (one["folder"] / one["log"], "--tle", one["folder"] / one["elements"])
        for one in truths("scenes")
    ]
    times_s = np.array(
        [[measured([*way, *log], folder / "out").cpu_s for way in ways.values()] for log in inputs]
    )
    for name, own_s in zip(ways, times_s.T, strict=True):
        low, middle, high = np.percentile(own_s / times_s[:, 0], [0, 50, 100])
        print(f"30-minute logs, {name}: median {np.median(own_s):.1f} s; ", end="")
        print(f"{middle:.2f} of the first's time, from {low:.2f} to {high:.2f}")


def tables(folder):
    short_and_long(folder, "sky.csv", 1800)


def recordings(folder):
    short_and_long(folder, "sky.sigmf-meta", 60, "--rate", "2M")


def real_time(folder, duration_s=120, rate=10e6, center=1622e6):
    """Locate from a wide band that has 100 traffic bursts a second beside the sky's own."""
    catalog, rng = read_elements(ELEMENTS), np.random.default_rng(0)
    sky = Sky(catalog, SITE, round(catalog.epochs_unix[-1]), duration_s)
    traffic = bench.traffic(rng, 100 * duration_s, duration_s, 1618e6)
    emissions = merge(
        (one.emission(rng) for one in sky.receptions()),
        sorted(traffic, key=lambda one: one.first_s),
        key=lambda one: one.first_s,
    )
    with (folder / "wide.ci8").open("wb") as file:
        for chunk in render(emissions, rate, center, duration_s, seed=0):
            file.write(FORMATS["ci8"].encode(chunk * np.float32(0.08)))
    band = "--rate", rate, "--center", center
    usage, fix = located(folder, folder / "wide.ci8", *band, "--tle", ELEMENTS)
    print(
        f"10 MS/s: {duration_s / usage.wall_s:.1f} times real time, "
        f"{usage.cpu_s / duration_s:.2f} cores, {usage.memory_mb:.0f} MB, {fix['status']}"
    )


def day(folder):
    """Run a day through the blocks, while the file of elements is renewed as CelesTrak's was."""
    files = {read_elements(path).epochs_unix[-1]: path for path in sorted(SERIES.iterdir())[:6]}
    catalogs = map(read_elements, files.values())
    truth = Catalog(one for file in catalogs for sets in file.by_norad.values() for one in sets)
    sky, given = Sky(truth, SITE, sorted(files)[3] - 43_200, 86_400), folder / "elements.tle"
    shutil.copy(files[min(files)], given)

    def observations():
        coming = [epoch for epoch in sorted(files) if epoch > sky.start_unix]
        # The simulated antenna hears every broadcast down to 3 degrees; a real one hears fewer.
        for one in (one for one in sky.observations(sky.start_unix) if one.snr_db > 19):
            if coming and sky.start_unix + one.time_s > coming[0]:
                shutil.copy(files[coming.pop(0)], folder / "new")
                (folder / "new").replace(given)
            yield one

    due_s = 0

    def show(fix):
        nonlocal due_s
        if fix.status == "fix" and (fix.elapsed_s > due_s + 3600 or fix.final):
            due_s += 10_800
            ages = [one["elements_age_days"] for one in fix.satellites]
            age_days = np.median([age for age in ages if age is not None])
            print(
                f"hour {fix.elapsed_s / 3600:.0f}: "
                f"{resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1024:.0f} MB, "
                f"{horizontal_distance_m(sky.site_m, fix.ecef_m):.0f} m off, "
                f"h95 {fix.h95_m:.0f} m, elements {age_days:.1f} days old",
                flush=True,
            )

    source, sink = leonav.observation_source(observations()), callback_sink(show)
    matcher, positioner = leonav.satellite_matcher(given), leonav.ickf_positioner()
    top = gr.top_block()
    for pair in ((source, matcher), (matcher, positioner), (positioner, sink)):
        top.msg_connect(pair[0], "out", pair[1], "in")
    top.run()


PARTS = {
    "scenes": scenes,
    "tables": tables,
    "recordings": recordings,
    "real-time": real_time,
    "day": day,
}

if __name__ == "__main__":
    if not DATA.is_dir():
        sys.exit(f"this benchmark needs the reference data in {DATA}")
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
