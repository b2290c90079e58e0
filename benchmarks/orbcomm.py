"""Orbcomm's figures, for docs/orbcomm.md.

Usage: ./run benchmark orbcomm [PART ...], with parts from `PARTS`; by default all.
"""

import sys
import tempfile
from dataclasses import replace
from importlib import import_module
from pathlib import Path

import numpy as np

import leonav
import runs
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.io.observations.joining import side_by_side
from leonav.orbits.downlink import coming_passes
from leonav.orbits.element_files import read_elements
from leonav.signals.downlink import downlink_of
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.orbcomm import packets
from leonav.signals.orbcomm.simulation import transmitter
from leonav.signals.orbcomm.simulation.sky import OrbcommSky
from leonav.signals.stream import StreamDetector
from processes import LEONAV, measured
from runs import DATA

# The ionosphere's time constant was chosen on the skies 20 to 30. Nothing was tuned on these.
SKIES, PAIR_SEEDS, PAIR_S = range(12), range(8000, 8030), 600
ELEMENTS = DATA / "orbcomm" / "active-2026-07-24.tle"


def independent():
    sys.path.append(str(DATA / "orbcomm"))
    return import_module("make_sky")


def heard_in(path):
    detector = StreamDetector(48e3, 137.675e6)
    with path.open("rb") as file:
        while data := file.read(1 << 20):
            samples = np.frombuffer(data, np.int8).astype(np.float32).view(np.complex64)
            yield from detector.push(samples, {})
    yield from detector.finish()


def with_no_delay(sky, observation):
    """Return a frame with the ephemeris that the sky would have sent with a delay of zero."""
    if getattr(observation, "ephemeris", None) is None:
        return observation
    track, unix = sky.tracks[observation.sat_id], round(observation.ephemeris_unix)
    state = np.append(track(unix - sky.place.start_unix), track(unix - sky.place.start_unix, 1))
    packet = transmitter.ephemeris_packet(observation.sat_id, state, unix)
    return replace(observation, ephemeris=packets.read_ephemeris(packet).state)


def summary(label, finals, worst):
    errors_m = np.array([fix.error_m if fix.status == "fix" else np.inf for fix in finals])
    h95s_m = np.array([fix.h95_m or np.nan for fix in finals])
    print(
        f"| {label} | {np.isfinite(errors_m).sum()} of {len(finals)} | {np.median(errors_m):.0f} "
        f"| {np.nanmedian(h95s_m):.0f} | {np.sum(errors_m < h95s_m)} "
        f"| {np.nanmax(errors_m / h95s_m):.2f}, {worst:.2f} |",
        flush=True,
    )


def skies(folder):
    cases = {"1 s, given": [], "1 s, not given": [], "0 s, not given": []}
    worst = dict.fromkeys(cases, 0.0)
    for seed in SKIES:
        sky = independent().Sky(seed)
        heard = list(heard_in(sky.write(folder / "sky.ci8")))
        site = sky.place.lat_deg, sky.place.lon_deg, sky.place.height_m
        for case, finals in cases.items():
            records = [with_no_delay(sky, one) for one in heard] if case[0] == "0" else heard
            delay_s = None if "not" in case else 1.0
            fixes = list(leonav.fixes(records, "none", truth=site, orbcomm_delay_s=delay_s))
            finals.append(fixes[-1])
            ratios = [one.error_m / one.h95_m for one in fixes if one.status == "fix"]
            worst[case] = max([worst[case], *ratios])
            last = fixes[-1]
            print(
                seed,
                case,
                last.reason or (last.error_m, last.h95_m),
                max(ratios, default=0),
                flush=True,
            )
    for case, finals in cases.items():
        summary(case, finals, worst[case])


def pair_of_skies(seed):
    """Return both signals' observations at a random site, from when an Orbcomm satellite rises."""
    rng, downlink = np.random.default_rng(seed), downlink_of(read_elements(ELEMENTS))
    site, number = tuple(rng.uniform((-52, -180, 0), (56, 180, 1000))), len(runs.series()) - 4
    from_unix = runs.series()[number].epochs_unix[-1] + rng.uniform(0.1, 0.6) * 86_400
    passes = coming_passes(downlink, ecef_from_geodetic(*site), from_unix, 6 * 3600)
    scene = site, next(one.rise_unix for one in passes if one.max_elevation_deg > 15), PAIR_S
    iridium = Sky(runs.all_sets(), *scene, seed=seed)
    orbcomm = OrbcommSky(downlink, *scene, band=(1e6, 137.5e6), seed=seed, station=1)
    heard = [list(sky.observations(scene[1])) for sky in (iridium, orbcomm)]
    return heard, runs.series()[number], site


def pairs(folder):
    alone, both = [], []
    for seed in PAIR_SEEDS:
        heard, elements, site = pair_of_skies(seed)
        alone.append(leonav.locate(heard[0], elements, truth=site))
        both.append(leonav.locate(side_by_side(heard), elements, truth=site, orbcomm_delay_s=1.0))
        print(seed, *((fix.error_m, fix.h95_m) for fix in (alone[-1], both[-1])), flush=True)
    summary("Iridium alone", alone, np.nan)
    summary("With Orbcomm", both, np.nan)
    gains = [one.error_m / other.error_m for one, other in zip(alone, both, strict=True)]
    print(f"The geometric mean of the gain is {np.exp(np.mean(np.log(gains))):.2f}")


def sensitivity(folder):
    rate, seconds, rng = 24_000, 120, np.random.default_rng(1)
    frames = [transmitter.frame_bits(44, 137.2875e6, n, None, rng) for n in range(seconds + 2)]
    time_s = np.arange(seconds * rate) / rate
    wave = independent().modulate(np.concatenate(frames), 4800 * (time_s + 0.7))
    wave = wave * np.exp(2j * np.pi * (1800 - 15 * time_s) * time_s)
    for esn0_db in (10, 8, 6, 4, 2):
        noise = rng.standard_normal(2 * len(wave)).view(complex) / np.sqrt(2)
        samples = wave * np.sqrt(10 ** (esn0_db / 10) * 4800 / rate) + noise
        detector = StreamDetector(rate, 137.2875e6)
        records = detector.push(samples.astype(np.complex64), {}) + detector.finish()
        rows = sum(isinstance(one, leonav.Observation) for one in records)
        passed = detector.counts["good_packets"] / (50 * seconds)
        print(f"{esn0_db} dB: {passed:.1%} of the packets, {rows / seconds:.0%} of the frames")


def speed(folder):
    for duration_s in (30, 300):
        scene = "--signal", "orbcomm", "--rate", "1M", "--duration", duration_s
        measured([*LEONAV, "simulate", folder / "sky", *scene], folder / "truth")
        usage = measured([*LEONAV, "locate", folder / "sky.sigmf-meta"], folder / "fix")
        share = usage.cpu_s / duration_s
        print(f"{duration_s} s at 1 MS/s: {share:.3f} of a core, {usage.memory_mb:.0f} MB")


PARTS = {"skies": skies, "pairs": pairs, "sensitivity": sensitivity, "speed": speed}

if __name__ == "__main__":
    for part in sys.argv[1:] or PARTS:
        with tempfile.TemporaryDirectory() as scratch:
            PARTS[part](Path(scratch))
