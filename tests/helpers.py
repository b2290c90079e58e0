"""What many tests share."""

import contextlib
import csv
import io
import json
import os
import socket
import subprocess
import sys
import threading
import time
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pytest

from leonav import Observation, read_elements, read_observations
from leonav.cli.main import main
from leonav.config.receiver import Config
from leonav.core.records import AssociatedMeasurement, Burst, Ephemeris, Notice, TimeOffset
from leonav.earth.geodesy import ecef_from_geodetic
from leonav.estimation.model.rows import build_rows
from leonav.pipeline import Pipeline, build_matcher, build_positioner
from leonav.signals.downlink import nominal_downlink
from leonav.signals.iridium.front_end.detector import BurstDetector
from leonav.signals.iridium.front_end.estimator import measure
from leonav.signals.iridium.signal import IRIDIUM
from leonav.signals.iridium.simulation.sky import Sky
from leonav.signals.iridium.simulation.transmitter import render
from leonav.signals.orbcomm.simulation.sky import OrbcommSky
from leonav.simulation.constellation import nominal_catalog

ROOT = Path(__file__).resolve().parents[1]
RELEASED = ROOT / "tests/released"
SHARED = ROOT.parent / "shared"
START_UNIX = 1_782_043_200.0  # 2026-06-21 12:00
RECORDED_UNIX = START_UNIX + 120  # from then on, a narrow band over Munich has broadcasts
ORBCOMM_UNIX = START_UNIX + 48_390  # from then on, an Orbcomm satellite is up over Munich
NOMINAL = nominal_catalog(START_UNIX, IRIDIUM)
MUNICH = (48.1372, 11.5756, 570.0)
LEONAV = [sys.executable, "-m", "leonav"]


def shared(path):
    """Return a reference file, or skip the test."""
    if not (SHARED / path).exists():
        pytest.skip(f"the reference file ../shared/{path} is absent")
    return SHARED / path


def long_case(*values):
    """Return a test's case that only `./run tests -m long` runs."""
    return pytest.param(*values, marks=pytest.mark.long)


def scene(number):
    """Return a reference scene's log, elements and truth."""
    truth = rows_of(shared("data/scenes/truth.csv").read_text())[number]
    folder = shared("data/scenes")
    site = [float(truth[key]) for key in ("lat_deg", "lon_deg", "height_m")]
    return folder / truth["log"], folder / truth["elements"], site, truth


def fault_log(name):
    """Return one of the reference logs with a fault, its elements, and where its antenna ends."""
    rows = rows_of(shared("data/faults/truth.csv").read_text())
    (truth,) = (row for row in rows if row["log"] == f"{name}.bits.gz")
    site = float(truth["lat_deg"]), float(truth["lon_deg"])
    return shared(f"data/faults/{truth['log']}"), shared(f"data/{truth['elements']}"), site


def rows_of(text):
    return list(csv.DictReader(io.StringIO(text)))


@dataclass
class Ran:
    status: int
    out: str
    err: str

    @property
    def json(self):
        return json.loads(self.out)

    @property
    def rows(self):
        return rows_of(self.out)

    def refused(self, cause):
        """Tell whether the command gave exit 2 and one line that names a cause."""
        return (self.status, self.err.count("\n")) == (2, 1) and cause in self.err


def leonav(*arguments):
    """Run the command in this process."""
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        status = main([str(argument) for argument in arguments])
    return Ran(status, out.getvalue(), err.getvalue())


def run(*command, env=None, **options):
    """Run another process."""
    options = {"timeout": 300, "stdin": subprocess.DEVNULL} | options
    environment = {k: str(v) for k, v in (os.environ | (env or {})).items() if v is not None}
    done = subprocess.run(
        [*map(str, command)], env=environment, capture_output=True, text=True, **options
    )
    return Ran(done.returncode, done.stdout, done.stderr)


def miss_m(fix, site):
    """Return the horizontal distance of a result, or its JSON, from a site."""
    fix = fix if isinstance(fix, dict) else vars(fix)
    assert fix["lat_deg"] is not None, fix["reason"]
    return np.linalg.norm(
        ecef_from_geodetic(fix["lat_deg"], fix["lon_deg"]) - ecef_from_geodetic(*site[:2])
    )


def nominal_sky(duration_s=600, site=MUNICH, **options):
    return Sky(NOMINAL, site, START_UNIX, duration_s, **options)


def matcher_for(tle, **options):
    return build_matcher(Config(tle=tle, **options))


def positioner_for(solver="ickf", **options):
    return build_positioner(Config(solver=solver, **options))


def fixes(observations, matcher, positioner):
    return Pipeline(matcher, positioner).run(observations)


def samples_of(emissions, rate, center, duration_s, seed=1):
    emissions = sorted(emissions, key=lambda emission: emission.first_s)
    return np.concatenate(list(render(emissions, rate, center, duration_s, seed)))


def receive(samples, rate, center, cuts=()):
    """Return the front end's observations and notice codes."""
    detector = BurstDetector(rate, center)
    records = [
        r for part in np.split(samples, cuts) for r in detector.push(part)
    ] + detector.finish()
    observations = [one for r in records if isinstance(r, Burst) for one in measure(r)]
    return observations, {r.code for r in records if isinstance(r, Notice)}


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def wait_for(condition, limit_s=120):
    deadline = time.monotonic() + limit_s
    while not (result := condition()):
        assert time.monotonic() < deadline, "timed out"
        time.sleep(0.05)
    return result


@contextlib.contextmanager
def started(*command, env=None, **options):
    """Keep another process running for the length of a `with` block."""
    environment = {k: str(v) for k, v in (os.environ | (env or {})).items()}
    with subprocess.Popen([*map(str, command)], env=environment, text=True, **options) as process:
        try:
            yield process
        finally:
            process.kill()


def settings_of(radio):
    lines = radio["FAKE_RADIO_LOG"].read_text().split()
    return {key: float(value) for key, value in (line.split("=") for line in lines)}


def sky_for(hackrf, seconds):
    path = hackrf["FAKE_RADIO_SAMPLES"]
    scene = "--start", RECORDED_UNIX, "--duration", seconds, "--ppm", 14
    leonav("simulate", f"{path}.ci8", "--rate", "1M", *scene)
    os.rename(f"{path}.ci8", path)
    return f"{path}.elements.json"


@contextlib.contextmanager
def serving(text, after_greeting=False):
    with socket.create_server(("127.0.0.1", 0)) as server:
        done = threading.Event()

        def serve():
            with server.accept()[0] as client:
                if not after_greeting or client.recv(200).startswith(b"?WATCH"):
                    client.sendall(text.encode())
                done.wait(120)

        threading.Thread(target=serve, daemon=True).start()
        yield f"127.0.0.1:{server.getsockname()[1]}"
        done.set()


def pair(number, duration_s):
    folder = shared("data/pairs")
    truth = rows_of((folder / "truth.csv").read_text())[2 * number]
    heard = [one for one in read_observations(folder / truth["log"]) if one.time_s < duration_s]
    files = (read_elements(folder / truth[key]) for key in ("elements", "day_ahead_elements"))
    return heard, *files, (float(truth["lat_deg"]), float(truth["lon_deg"]))


def beijing(name):
    """Return a real run's table, elements, site and truth."""
    folder = shared("data/beijing")
    (truth,) = (row for row in rows_of((folder / "truth.csv").read_text()) if row["run"] == name)
    site = [float(truth[key]) for key in ("lat_deg", "lon_deg", "height_m")]
    return folder / f"{name}.csv", folder / f"{name}.tle", site, truth


def labelled(name, start_unix):
    table = beijing(name)[0]
    labels = [int(row["norad"]) for row in rows_of(table.with_suffix(".labels.csv").read_text())]
    return zip(read_observations(table, start_unix=start_unix), labels, strict=True)


def bare(one):
    return Observation(
        one.time_s,
        one.frequency_hz,
        one.sigma_hz,
        arrival_s=one.arrival_s,
        start_unix=one.start_unix,
    )


def rows_from(observations, tle):
    matcher = matcher_for(tle)
    records = [record for one in observations for record in matcher.push(one)] + matcher.finish()
    return build_rows(
        [one for one in records if isinstance(one, AssociatedMeasurement)],
        {one.pass_id: one for one in records if isinstance(one, Ephemeris)},
        {one.segment: one for one in records if isinstance(one, TimeOffset)},
    )


def orbcomm_sky(duration_s=1850, band=(48e3, 137.675e6), **options):
    """Return a sky over Munich that has two Orbcomm passes, one after the other."""
    downlink = nominal_downlink(START_UNIX, "orbcomm", None)
    return OrbcommSky(downlink, MUNICH, ORBCOMM_UNIX, duration_s, band=band, **options)


class Readings(list):
    """A feed whose readings the test appends."""

    name = "readings"

    def is_on_inputs_clock(self, input_unix):
        return True

    def until(self, unix):
        while self and self[0].unix <= unix:
            yield self.pop(0)

    def trouble(self, unix):
        return ""
