"""leonav paper: the published experiment, with its numbers beside ours."""

from __future__ import annotations

import itertools
import json
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ..core.constants import RESULT_CARRIER_HZ
from ..core.errors import InputError
from ..core.times import format_utc
from ..orbits.element_files import read_elements
from ..signals.downlink import downlink_of
from ..simulation.constellation import nominal_downlink
from ..studies.paper import PAPER_START_UNIX, Settings, find_scene
from ..studies.paper_report import paper_report
from ..studies.paper_results import Results, total_runs
from ..transport.files import write_atomically
from . import console
from .options import add_downlink_options
from .settings import check_outputs
from .values import number, positive, site, utc, whole

_MAX_RUNS = 100_000


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    parser.add_argument(
        "--tle", metavar="FILE", help="element sets (default: a nominal constellation)"
    )
    add_downlink_options(parser)
    parser.add_argument(
        "--sky-errors",
        action="store_true",
        help="add errors of the elements and an ionosphere, which the paper leaves out",
    )
    parser.add_argument("--runs", type=whole, default=1000, metavar="N", help="(default: 1000)")
    parser.add_argument("--seed", type=whole, default=0)
    parser.add_argument("--json", action="store_true", help="print all figures as one JSON object")
    parser.add_argument("--report", metavar="FILE.html", help="write a report with figures 3 to 6")
    group, usual = parser.add_argument_group("what the paper leaves unstated"), Settings()
    group.add_argument(
        "--site",
        type=site,
        default=(39.9, 116.4, 50.0),
        metavar="LAT,LON,H",
        help="(default: 39.9,116.4,50)",
    )
    group.add_argument(
        "--start",
        type=utc,
        metavar="TIME",
        help="the first fix (default: the paper's, as UTC, or else a time with four satellites up)",
    )
    for flag, kind, default, meaning in (
        ("--noise", positive, usual.noise_hz, "the Doppler noise in Hz"),
        ("--sf", positive, usual.sf_hz2_s, "the offset's process noise in Hz^2/s"),
        ("--offset", number, usual.offset_hz, "the receiver's true offset in Hz"),
        (
            "--first-offset-sigma",
            positive,
            usual.first_offset_sigma_hz,
            "the first offset's sigma in Hz",
        ),
    ):
        purpose = f"{meaning} (default: {default:g}, on Iridium's carrier)"
        group.add_argument(flag, type=kind, metavar="X", help=purpose)
    group.add_argument(
        "--grid-level",
        type=whole,
        default=usual.grid_level,
        metavar="N",
        help="the first guess's GeoSOT level (default: %(default)s)",
    )
    group.add_argument(
        "--first-sigma",
        type=positive,
        metavar="M",
        help="the first position's sigma (default: a cell's side)",
    )


def _settings(options: Namespace, carrier_hz: float) -> Settings:
    """Return the settings. The defaults in hertz stand for the same speeds on any carrier."""
    usual, scale = Settings(), round(carrier_hz / RESULT_CARRIER_HZ, 6)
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
    if not (1 <= options.runs <= _MAX_RUNS and 1 <= options.grid_level <= 32):
        raise InputError(f"--runs must be from 1 to {_MAX_RUNS}, and --grid-level from 1 to 32")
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
        print(*map(console.printable, inputs), sep="\n")
        for title, header, rows in results.tables():
            print(f"\n{title}")
            console.print_table(header, rows)
        print("", *results.claims(), sep="\n")
    if options.report:
        write_atomically(options.report, paper_report(results, inputs))
    return 0
