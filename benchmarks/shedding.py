"""Hold `live` to a share of the processor time that it wants, and see what becomes of its fixes.

Usage: ./run benchmark shedding [MINUTES [SHARE]]. It takes those minutes, on the tests' stand-in
for a HackRF. A second receiver runs freely beside it on the same sky, and shows what is wanted.
"""

import json
import os
import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import numpy as np

from processes import LEONAV

STAND_IN = Path(__file__).resolve().parents[1] / "tests" / "soapy" / "fake_radios.cpp"
# A receiver is left alone while it starts, and then checked at this interval.
STARTING_S, STEP_S = 10.0, 0.02


def processor_s(process):
    return time.clock_gettime(~process.pid << 3 | 2)  # Linux's clock_getcpuclockid


def memory_mb(process):
    pages = int(Path(f"/proc/{process.pid}/statm").read_text().split()[1])
    return pages * os.sysconf("SC_PAGE_SIZE") / 2**20


def receiver(folder, name, duration_s):
    environment = {
        "SOAPY_SDR_ROOT": folder,
        "SOAPY_SDR_PLUGIN_PATH": folder,
        "FAKE_RADIO_SAMPLES": folder / "sky.ci8",
        "FAKE_RADIO_LOG": folder / f"{name}.settings",
        "FAKE_RADIO_PACED": "drops",
        "XDG_CACHE_HOME": folder / name,
    }
    options = [
        *("--device", "hackrf", "--bias-tee", "--rate", "2M", "--duration", duration_s),
        *("--tle", folder / "sky.elements.json", "--truth", folder / "sky.truth.json"),
        *("--jsonl", folder / f"{name}.jsonl"),
    ]
    return subprocess.Popen(
        [*LEONAV, "live", *map(str, options)],
        env=os.environ | {key: str(value) for key, value in environment.items()},
        stdout=subprocess.DEVNULL,
        stderr=None if name == "held" else subprocess.DEVNULL,
    )


def hold(held, free, share, duration_s):
    """Stop one process whenever it is ahead of its share of the other's time. Return the memory."""
    time.sleep(STARTING_S)
    began_s, held_from_s, free_from_s = time.monotonic(), processor_s(held), processor_s(free)
    memories_mb, is_stopped = [], False
    while (running_s := time.monotonic() - began_s) < duration_s - STARTING_S - 2:
        wanted_s = processor_s(free) - free_from_s
        if is_stopped != (is_ahead := processor_s(held) - held_from_s > share * wanted_s):
            held.send_signal(signal.SIGSTOP if (is_stopped := is_ahead) else signal.SIGCONT)
        if running_s > 300 * len(memories_mb) + 290 or not memories_mb:
            memories_mb.append((round(memory_mb(held)), round(memory_mb(free))))
        time.sleep(STEP_S)
    print(f"wanted: {wanted_s / running_s:.1%} of a core; memory, held and free: {memories_mb} MB")
    for process in (held, free):
        process.send_signal(signal.SIGCONT)
        process.terminate()
        process.wait()


def report(folder, name):
    results = list(map(json.loads, (folder / f"{name}.jsonl").read_text().splitlines()))
    fixes = [one for one in results if one["h95_m"]]
    ratios = np.array([one["error_m"] / one["h95_m"] for one in fixes] or [np.nan])
    levels = [sum(each.get("level", 0) for each in one["findings"]) for one in results]
    last = results[-1]
    print(
        f"{name}: {len(fixes)} fixes of {len(results)} results;",
        f"{np.mean(ratios < 1):.0%} inside h95, and at worst {ratios.max():.2f} times it;",
        f"at the end {last['error_m']} m off with h95 {last['h95_m']} m;",
        f"{last['health']['overflows']} overflows;",
        f"results by level of shedding: {np.bincount(levels).tolist()}",
    )


if __name__ == "__main__":
    minutes, share = map(float, [*sys.argv[1:], *("30", "0.5")[len(sys.argv) - 1 :]])
    with tempfile.TemporaryDirectory() as scratch:
        folder, duration_s = Path(scratch), 60 * minutes
        module = folder / "libfake.so"
        compiler = "g++", "-std=c++17", "-O2", "-shared", "-fPIC", "-o", module, STAND_IN
        subprocess.run([*compiler, "-lSoapySDR"], check=True)
        scene = "--rate", "2M", "--duration", str(duration_s + 10), "--seed", "7"
        subprocess.run([*LEONAV, "simulate", folder / "sky.ci8", *scene], check=True)
        held, free = (receiver(folder, name, duration_s + 10) for name in ("held", "free"))
        hold(held, free, share, duration_s)
        for name in ("held", "free"):
            report(folder, name)
