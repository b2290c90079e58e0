"""leonav paper: the published experiment, with its numbers beside ours."""

from __future__ import annotations

import itertools
import json
from argparse import Namespace
from dataclasses import asdict, replace

from ..config.option import Option, Reader
from ..config.receiver import Config
from ..config.values import NUMBER, POSITIVE, WHOLE, Number, switch, text, utc
from ..core.constants import RESULT_CARRIER_HZ
from ..core.times import format_utc
from ..orbits.element_files import read_elements
from ..outputs.output import OUTPUT
from ..report.words import printable
from ..signals.downlink import downlink_of, nominal_downlink
from ..studies.paper import PAPER_START_UNIX, Settings, find_scene
from ..studies.paper_report import paper_report
from ..studies.paper_results import Results, total_runs
from ..transport.files import check_outputs, write_atomically
from . import console
from .shared import DOWNLINK_OPTIONS, JSON, site_option, tle_option

_MAX_RUNS = 100_000


_USUAL, _UNSTATED = Settings(), "what the paper leaves unstated"


def _in_hertz(name: str, read: Reader, meaning: str, usual: float) -> Option:
    help = f"{meaning} (default: {usual:g}, on Iridium's carrier)"
    return Option(name, read, help, "X", group=_UNSTATED)


OPTIONS = [
    tle_option("a nominal constellation"),
    *DOWNLINK_OPTIONS,
    Option(
        "sky_errors",
        switch,
        "add errors of the elements and an ionosphere, which the paper leaves out",
        default=False,
    ),
    Option("runs", Number(1, _MAX_RUNS, is_whole=True), "the number of runs", "N", 1000),
    Option("seed", WHOLE, "the seed of all that is random", "N", 0),
    JSON,
    Option("report", text, "write a report with figures 3 to 6", "FILE.html", group=OUTPUT),
    site_option("the receiver's place", default="39.9,116.4,50", group=_UNSTATED),
    Option(
        "start",
        utc,
        "the first fix (default: the paper's, as UTC, or else a time with four satellites up)",
        "TIME",
        group=_UNSTATED,
    ),
    _in_hertz("noise", POSITIVE, "the Doppler noise in Hz", _USUAL.noise_hz),
    _in_hertz("sf", POSITIVE, "the offset's process noise in Hz^2/s", _USUAL.sf_hz2_s),
    _in_hertz("offset", NUMBER, "the receiver's true offset in Hz", _USUAL.offset_hz),
    _in_hertz(
        "first_offset_sigma",
        POSITIVE,
        "the first offset's sigma in Hz",
        _USUAL.first_offset_sigma_hz,
    ),
    replace(Config.options()["grid_level"], default=_USUAL.grid_level, group=_UNSTATED),
    Option(
        "first_sigma",
        POSITIVE,
        "the first position's sigma (default: a cell's side)",
        "M",
        group=_UNSTATED,
    ),
]


def _settings(options: Namespace, carrier_hz: float) -> Settings:
    """Return the settings. The defaults in hertz stand for the same speeds on any carrier."""
    usual, scale = _USUAL, round(carrier_hz / RESULT_CARRIER_HZ, 6)
    return Settings(
        noise_hz=options.noise or scale * usual.noise_hz,
        sf_hz2_s=options.sf or scale**2 * usual.sf_hz2_s,
        offset_hz=scale * usual.offset_hz if options.offset is None else options.offset,
        grid_level=options.grid_level,
        first_sigma_m=options.first_sigma,
        first_offset_sigma_hz=options.first_offset_sigma or scale * usual.first_offset_sigma_hz,
        sky_errors=options.sky_errors,
    )


def run(options: Namespace) -> int:
    """Run the command."""
    check_outputs([options.report], [options.tle])
    if options.tle:
        downlink = downlink_of(read_elements(options.tle), options.signal, options.carrier)
    else:
        start_unix = options.start or PAPER_START_UNIX
        downlink = nominal_downlink(start_unix, options.signal, options.carrier)
    scene = find_scene(downlink, options.site, options.start)
    settings = _settings(options, downlink.carrier_hz)
    done = itertools.count(1)
    with console.progress("running", total_runs(options.runs)) as advance:
        results = Results.of(
            scene, settings, options.runs, options.seed, lambda: advance(next(done))
        )
    names = ", ".join(one.label for one in scene.satellites)
    inputs = [
        f"Elements: {options.tle or 'a nominal constellation'}",
        f"Window: 100 s from {format_utc(scene.start_unix, 0)}, with {names} up",
        f"Runs: {options.runs}; "
        + ", ".join(
            f"{k} {v:.4g}" for k, v in asdict(settings).items() if isinstance(v, (int, float))
        ),
    ]
    if options.json:
        print(json.dumps(results.as_json()))
    else:
        print(*map(printable, inputs), sep="\n")
        for title, header, rows in results.tables():
            print(f"\n{title}")
            console.print_table(header, rows)
        print("", *results.claims(), sep="\n")
    if options.report:
        write_atomically(options.report, paper_report(results, inputs))
    return 0
