"""leonav simulate: a recording or a table with a known truth."""

from __future__ import annotations

import json
import os
import sys
from argparse import Namespace
from collections.abc import Callable
from contextlib import closing, nullcontext

from ..config.receiver import Config
from ..core.errors import InputError
from ..core.records import Array
from ..core.times import format_utc
from ..io.observations.table_writer import TableWriter
from ..io.recordings.names import read_name
from ..io.recordings.samples import FORMATS
from ..io.recordings.sigmf import stem_of
from ..io.recordings.sigmf_writer import SigmfWriter
from ..signals.registry import DEFAULT
from ..simulation.constellation import omm_json
from ..simulation.scene import Scene
from ..transport.files import check_outputs, open_output, write_atomically
from . import console
from .parser import Positional
from .scene import SAMPLES_OF_KNOWN_SIGNALS, SCENE_OPTIONS, build_sky, uses_nominal
from .shared import JSON

_OUTPUT_HELP = "NAME.csv for a table, NAME for SigMF, any other extension or - for raw samples"
OPTIONS = [
    Positional("output", "OUTPUT", None, _OUTPUT_HELP),
    *SCENE_OPTIONS,
    *Config.some("motion"),
    JSON,
]


def _write_samples(sky: Scene, band: tuple[float, float], write: Callable[[Array], object]) -> None:
    done = 0
    with console.progress("simulating", sky.duration_s * band[0]) as advance:
        for chunk in sky.samples(*band):
            write(chunk)
            advance(done := done + len(chunk))


def _write_table(sky: Scene, path: str, named: bool) -> None:
    with open_output(path) as file, console.progress("simulating", sky.duration_s) as advance:
        writer = TableWriter(file, named)
        for observation in sky.observations(sky.start_unix):
            writer.write(observation)
            advance(observation.time_s)


def run(options: Namespace) -> int:
    """Run the command."""
    path = options.output
    check_outputs([path], [options.tle])
    sky, reception, samp_rate, center_freq = build_sky(options)
    stem, extension = os.path.splitext(path)
    if not samp_rate and extension.lower() != ".csv":
        raise InputError(SAMPLES_OF_KNOWN_SIGNALS)
    format = FORMATS[options.format] if options.format else read_name(path).format or FORMATS["ci8"]
    truth = dict(zip(("lat_deg", "lon_deg", "height_m"), sky.site, strict=True)) | {
        "start_utc": format_utc(sky.start_unix),
        "duration_s": sky.duration_s,
        "elements": f"{stem}.elements.json"
        if uses_nominal(options) and path != "-"
        else options.tle,
    }
    if path != "-" and sky.voyage.has_instruments:
        truth |= {"instruments": f"{stem}.nmea", "track": f"{stem}.track.csv"}
        check_outputs([f"{stem}.nmea", f"{stem}.track.csv"], [path, options.tle])
        sky.voyage.write_instruments(f"{stem}.nmea", sky.start_unix)
        write_atomically(f"{stem}.track.csv", "".join(sky.voyage.track_lines(sky.start_unix)))
    if extension.lower() == ".csv":
        _write_table(sky, path, named=reception is not DEFAULT)
    else:
        truth |= {"rate": samp_rate, "center": center_freq, "format": format.name}
        if path != "-" and (not extension or stem_of(path) != path):
            with closing(SigmfWriter(path, format, samp_rate, "A simulated sky")) as writer:
                writer.capture(center_freq, sky.start_unix)
                _write_samples(sky, (samp_rate, center_freq), writer.write)
        else:
            with nullcontext(sys.stdout.buffer) if path == "-" else open_output(path, "wb") as file:
                _write_samples(
                    sky, (samp_rate, center_freq), lambda chunk: file.write(format.encode(chunk))
                )
    text = (
        json.dumps(truth)
        if options.json
        else "\n".join(f"{key}: {value}" for key, value in truth.items())
    )
    print(text, file=sys.stderr if path == "-" else sys.stdout)
    if path != "-":
        write_atomically(f"{stem}.truth.json", json.dumps(truth, indent=1) + "\n")
        if uses_nominal(options):
            write_atomically(f"{stem}.elements.json", omm_json(sky.catalog))
    return 0
