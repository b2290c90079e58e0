"""leonav base: corrections from a receiver at a known place."""

from __future__ import annotations

import json
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import closing
from dataclasses import replace
from typing import TYPE_CHECKING

from ..core.errors import InputError
from ..differential.station import BaseStation
from ..differential.survey import summary_lines
from ..differential.targets import CorrectionTargets
from ..io.recordings.samples import Recording
from ..pipeline import Pipeline, build_matcher
from ..report import words
from ..signals.iridium.signal import IRIDIUM
from ..transport.files import write_atomically
from . import console, sources
from .options import add_input_options, add_matching_options, add_radio_options
from .outputs import Results
from .settings import check_outputs, matching_config, tuned_signal
from .values import site

if TYPE_CHECKING:  # logs and tables need no GNU Radio
    from ..blocks.back_end import BackEnd


def _site_with_height(text: str) -> tuple[float, float, float]:
    if text.count(",") == 1:
        raise ArgumentTypeError(
            f"{text!r} lacks the height above the ellipsoid, which a base needs"
        )
    return site(text)


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser, required=False)
    group = parser.add_argument_group("base")
    group.add_argument(
        "--site",
        type=_site_with_height,
        required=True,
        metavar="LAT,LON,H",
        help="the antenna's place, with its height above the WGS-84 ellipsoid",
    )
    group.add_argument(
        "--serve",
        metavar="[HOST:]PORT",
        help="serve the corrections over TCP instead of writing them (default host: loopback)",
    )
    group.add_argument("--summary", metavar="FILE.json", help="write what was measured of the sky")
    add_matching_options(parser)
    add_radio_options(parser)


def _back_end(options: Namespace, targets: CorrectionTargets) -> BackEnd[BaseStation]:
    from ..blocks.back_end import BackEnd

    config = replace(matching_config(options), on_radio=True)
    return BackEnd(config, lambda _: BaseStation(options.site, targets.write))


def _conclude(options: Namespace, station: BaseStation, results: Results) -> int:
    if not results.latest.final or options.device:
        station.look()
    summary = station.survey.summary()
    for warning in results.latest.warnings:
        console.warn(warning)
    console.note(f"{station.sent} corrections. Without the site: {words.headline(results.latest)}")
    if not station.sent:
        console.warn("corrections need elements, the time, and bursts with arrival times")
    for line in summary_lines(summary):
        console.note(line)
    if options.summary:
        whole = {**summary, "warnings": results.latest.warnings}
        write_atomically(options.summary, json.dumps(whole, indent=1) + "\n")
    return 0 if station.sent and not station.misplaced else 1


def _from_files(options: Namespace, targets: CorrectionTargets, results: Results) -> BaseStation:
    source = sources.open_input(options)
    station = BaseStation(options.site, targets.write)
    pipeline = Pipeline(build_matcher(matching_config(options)), station)
    try:
        for fix in pipeline.run(sources.records(options, source, shown=False)):
            results.take(fix)
    except KeyboardInterrupt:
        if not (isinstance(source, Recording) or source.live):
            raise
    return station


def _serve_until_stopped() -> None:
    console.note("the input has ended; serving its last hour until Ctrl-C")
    with console.stop_requests() as stop:
        stop.wait()


def run(options: Namespace) -> int:
    """Run the command."""
    if bool(options.inputs) == bool(options.device):
        raise InputError("give either an INPUT or --device")
    if options.inputs and (options.save or options.record):
        raise InputError("--save and --record keep what a radio hears; they need --device")
    if tuned_signal(options) is not IRIDIUM:
        raise InputError("a base station corrects Iridium alone")
    check_outputs([options.summary], [*options.inputs, options.tle, options.save])
    results = Results(live=bool(options.device))
    target = f"tcp://{options.serve.removeprefix('tcp://')}" if options.serve else "-"
    with closing(CorrectionTargets([target], live=bool(options.device))) as targets:
        if options.device:
            from .listening import listen

            back_end = _back_end(options, targets)
            station = back_end.pipeline.last
            return listen(
                options, results, back_end, lambda _: _conclude(options, station, results)
            )
        station = _from_files(options, targets, results)
        targets.flush()
        status = _conclude(options, station, results)
        if options.serve and options.inputs[0] != "-":
            _serve_until_stopped()
    return status
