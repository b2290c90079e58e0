"""Sensitivity, precision and cost of the front end, beside any peer on PATH.

Usage: ./run benchmark front_end [PART ...], with parts from `PARTS`; by default all.
"""

import shutil
import sys
import tempfile
import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import scipy.fft

from leonav.core.records import Observation
from leonav.io.observations.inputs import read_observations
from leonav.io.recordings.samples import FORMATS
from leonav.signals.iridium.channels import FRAME_S, RING_HZ
from leonav.signals.iridium.signal import IRIDIUM
from leonav.signals.iridium.simulation import bench
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.iridium.simulation.transmitter import render
from leonav.simulation.constellation import nominal_catalog
from processes import LEONAV, measured

CENTER_2M, CENTER_10M = 1625.6e6, 1622e6
ALERTS = 300
REPEATS = 7
# Nothing was tuned on these seeds.
FIRST_SEED, EPOCH_UNIX = 7000, 1_782_043_200
FAINT_SITES = (48.1, 11.6, 570), (1.3, 103.8, 20), (-33.9, 151.2, 40), (64.1, -21.9, 30)
FAINT_S, FAINT_BAND = 600, (250e3, RING_HZ + 10e3)

FLOWGRAPH = Path(__file__).with_name("receiver_flowgraph.py")
# Each is followed by the rate, the centre frequency and the file, with these flags.
RECEIVERS = {
    "leonav": ([*LEONAV, "extract"], "--rate", "--center", "--"),
    "blocks": ([sys.executable, FLOWGRAPH], "--rate", "--center", "--"),
    "iridium-extractor": (["iridium-extractor", "--offline", "-f", "ci8"], "-r", "-c", "--"),
    "iridium-sniffer": (["iridium-sniffer", "--format=ci8"], "-r", "-c", "-f"),
}


class Scene:
    """A file of 8-bit samples."""

    def __init__(self, folder, emissions, rate, center, duration_s):
        self.path, self.rate, self.center = (
            Path(folder, f"{rate:.0f}-{duration_s}.ci8"),
            rate,
            center,
        )
        emissions = sorted(emissions, key=lambda emission: emission.first_s)
        with self.path.open("wb") as file:
            for chunk in render(emissions, rate, center, duration_s, seed=len(emissions)):
                file.write(FORMATS["ci8"].encode(chunk * np.float32(0.08)))

    def run(self, receiver):
        """Return a receiver's observations and its use of the machine."""
        program, rate, center, file = RECEIVERS[receiver]
        command = [*program, rate, round(self.rate), center, round(self.center), file, self.path]
        output = self.path.with_suffix(".out")
        usage = measured(command, output)
        if receiver.startswith("iridium") and "RAW:" not in output.read_text():
            return [], usage
        return [one for one in read_observations(output) if isinstance(one, Observation)], usage

    def fft_pass_s(self):
        """Return the processor time to convert the file and run one 2048-point FFT over it."""
        began = time.process_time()
        with self.path.open("rb") as file:
            while len(raw := np.frombuffer(file.read(1 << 19), np.int8)) >= 4096:
                samples = raw[: len(raw) // 4096 * 4096].astype(np.float32).view(np.complex64)
                scipy.fft.fft(samples.reshape(-1, 2048))
        return time.process_time() - began


def aligned(sent, found):
    """Shift observations onto the file's clock, since iridium-sniffer's zero is not the file's."""
    by_header = {(one.sat_id, one.beam, one.xyz): one for one in sent}
    late_s = [
        o.arrival_s - by_header[key].arrival_s
        for o in found
        if (key := (o.sat_id, o.beam, o.xyz)) in by_header
    ]
    shift_s = np.median(late_s) if late_s and abs(np.median(late_s)) > 1e-4 else 0.0
    return [replace(o, time_s=o.time_s - shift_s, arrival_s=o.arrival_s - shift_s) for o in found]


def rms(values):
    return float(np.sqrt(np.mean(np.square(values)))) if len(values) else np.nan


def quality(folder, receivers):
    """Yield rows on sensitivity and precision."""
    for esn0_db in (0, 3, 5, 7, 10, 15, 25):
        sent = bench.ring_alerts(np.random.default_rng(esn0_db), ALERTS + 20, esn0_db)[20:]
        scene = Scene(
            folder, [one.emission for one in sent], 2e6, CENTER_2M, (ALERTS + 22) * FRAME_S
        )
        cells = []
        for receiver in receivers:
            pairs = bench.pair_up(sent, aligned(sent, scene.run(receiver)[0]))
            full, short = (
                rms(
                    [
                        s.error_hz(o) / s.bound_hz
                        for s, o in pairs
                        if (len(s.emission.turns) > 200) == long
                    ]
                )
                for long in (True, False)
            )
            sigmas = rms([s.error_hz(o) / o.sigma_hz for s, o in pairs])
            late_us = rms([1e6 * (o.arrival_s - s.arrival_s) for s, o in pairs])
            cells.append(
                {
                    "measured": f"{len(pairs) / ALERTS:.0%}",
                    "decoded": f"{sum(s.decoded_by(o) for s, o in pairs) / ALERTS:.0%}",
                    "error over the bound, full / short": f"{full:.2f} / {short:.2f}",
                    "error over sigma_hz": f"{sigmas:.2f}",
                    "arrival error (µs)": f"{late_us:.2f}",
                }
            )
        for key in cells[0]:
            yield f"{esn0_db} dB: {key}", [cell[key].replace("nan", "-") for cell in cells]


def faint(folder, receivers):
    """Yield rows on simulated skies whose best alerts are at 10 dB."""
    tallies = {receiver: [] for receiver in receivers}
    for seed, site in enumerate(FAINT_SITES, FIRST_SEED):
        sent = bench.dimmed_sky(nominal_sky(site, FAINT_S, seed), 10)
        scene = Scene(folder, [one.emission for one in sent], *FAINT_BAND, FAINT_S)
        for receiver, tally in tallies.items():
            found = aligned(sent, scene.run(receiver)[0])
            tally.append((sent, found, bench.pair_up(sent, found)))
    cells = []
    for tally in tallies.values():
        sent, found, pairs = ([one for run in tally for one in run[n]] for n in range(3))
        cell = {}
        for esn0_db in (-7, -4, 0):
            near = [(s, o) for s, o in pairs if abs(s.emission.esn0_db - esn0_db) < 0.5]
            count = sum(abs(one.emission.esn0_db - esn0_db) < 0.5 for one in sent)
            sigmas = rms([s.error_hz(o) / o.sigma_hz for s, o in near])
            timely = sum(abs(o.arrival_s - s.arrival_s) < 2 * o.arrival_sigma_s for s, o in near)
            cell[f"{esn0_db} dB: measured"] = f"{len(near) / count:.0%} of {count}"
            cell[f"{esn0_db} dB: error over sigma_hz"] = f"{sigmas:.2f}"
            cell[f"{esn0_db} dB: arrivals within two sigmas"] = f"{timely} of {len(near)}"
        strong = sum(one.emission.esn0_db > 3 for one, _ in pairs)
        count = sum(one.emission.esn0_db > 3 for one in sent)
        cell["above 3 dB: measured"] = f"{strong / count:.1%} of {count}"
        cells.append({**cell, "false rows": f"{len(found) - len(pairs)} of {len(found)}"})
    for key in cells[0]:
        yield f"A faint sky, {key}", [cell[key].replace("nan", "-") for cell in cells]


def nominal_sky(site, duration_s, seed):
    catalog, start_unix = nominal_catalog(EPOCH_UNIX, IRIDIUM), EPOCH_UNIX + 1000 * (seed % 50)
    oscillator = ("tcxo", "crystal")[seed % 2]
    return Sky(catalog, site, start_unix, duration_s, seed=seed, oscillator=oscillator)


def busy_band(rng, duration_s, rate, center, alerts, broadcasts, traffic):
    """Return emissions at so many a second of each kind."""
    low_hz = max(center - 0.45 * rate, 1618e6)
    frames = np.arange(int(duration_s / FRAME_S)) * FRAME_S
    sent = [
        bench.ring_alert(rng, s + 0.007, rng.uniform(10, 25), rng.choice([432, 432, 92]))
        for s in rng.choice(frames, int(alerts * duration_s), replace=False)
    ]
    first_band = int((low_hz - 1616e6) / 333_333) + 2
    sent += [
        bench.broadcast(rng, s + 0.0626, rng.uniform(10, 25), int(rng.integers(first_band, 31)))
        for s in rng.choice(frames, int(broadcasts * duration_s))
    ]
    others = bench.traffic(rng, int(traffic * duration_s), duration_s, low_hz)
    return [one.emission for one in sent] + others


def costly_scenes(folder):
    rng = np.random.default_rng(1)
    for label, duration_s, band, mix in (
        ("60 s at 2 MS/s, 4 bursts a second", 60, (2e6, CENTER_2M), (2.5, 1.5, 0)),
        ("10 s at 10 MS/s, 120 bursts a second", 10, (10e6, CENTER_10M), (2.5, 17.5, 100)),
    ):
        yield label, Scene(folder, busy_band(rng, duration_s, *band, *mix), *band, duration_s)
    sky = nominal_sky(FAINT_SITES[0], 60, FIRST_SEED)
    emissions = [one.emission(rng) for one in sky.receptions()]
    label = f"60 s of sky at 2 MS/s, {len(emissions) / 60:.0f} bursts a second"
    yield label, Scene(folder, emissions, 2e6, CENTER_2M, 60)


def cost(folder, receivers):
    """Yield rows on processor time, memory and false bursts. The receivers take turns."""
    for label, scene in costly_scenes(folder):
        start_up = Scene(folder, [], scene.rate, scene.center, 0.05)
        rounds = [
            [(scene.run(name)[1], start_up.run(name)[1], scene.fft_pass_s()) for name in receivers]
            for _ in range(REPEATS)
        ]
        times_s = np.array([[(a.cpu_s, b.cpu_s, unit) for a, b, unit in runs] for runs in rounds])
        whole_s, start_up_s, _ = np.median(times_s, axis=0).T
        passes = (whole_s - start_up_s) / np.median(times_s[..., 2])
        yield f"FFT passes, {label}", [f"{one:.2f}" for one in passes]
        yield "its memory (MB)", [f"{usage.memory_mb:.0f}" for usage, _, _ in rounds[0]]
    noise = Scene(folder, [], 2e6, CENTER_2M, 300)
    yield "false bursts in 5 minutes of noise", [str(len(noise.run(name)[0])) for name in receivers]


PARTS = {"quality": quality, "faint": faint, "cost": cost}

if __name__ == "__main__":
    peers = filter(shutil.which, ("iridium-extractor", "iridium-sniffer"))
    present = ["leonav", "blocks", *peers]
    print("| |", " | ".join(present), "|\n" + "|---" * (len(present) + 1) + "|")
    with tempfile.TemporaryDirectory() as scratch:
        for part in sys.argv[1:] or PARTS:
            for name, row in PARTS[part](scratch, present):
                print("|", name, "|", " | ".join(row), "|", flush=True)
