"""leonav base: corrections from a receiver at a known place."""

from __future__ import annotations

import json
import signal
import threading
from argparse import ArgumentParser, ArgumentTypeError, Namespace
from contextlib import closing, suppress
from typing import TYPE_CHECKING, Any

from ..base.outlets import Outlets
from ..base.station import BaseStation
from ..base.survey import summary_lines
from ..errors import InputError
from ..formats.output import write_atomically
from ..formats.samples import Recording
from ..locator import fixes
from ..matching.matcher import Matcher
from ..report import words
from . import console, sources
from .options import add_input_options, add_matching_options, add_radio_options, check_outputs, site
from .outputs import Results

if TYPE_CHECKING:  # logs and tables need no GNU Radio
    from ..blocks.receiver import Chain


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
    add_radio_options(parser, required=False)


def _chain(options: Namespace, outlets: Outlets, **detecting: Any) -> Chain:
    from ..blocks.base_station import base_station
    from ..blocks.burst_detector import FrontEnd
    from ..blocks.receiver import Chain
    from ..blocks.satellite_matcher import satellite_matcher

    matcher = satellite_matcher(*_matching(options))
    return Chain(FrontEnd(**detecting), matcher, base_station(options.site, outlets))


def _matching(options: Namespace) -> tuple[Any, str, bool, float]:
    return options.tle, options.orbit_model, options.offline, options.time_sigma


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


def _from_files(options: Namespace, outlets: Outlets, results: Results) -> BaseStation:
    source = sources.open_input(options)
    if isinstance(source, Recording):
        chain = _chain(options, outlets, ppm=options.ppm)
        sources.play(options, source, lambda graph: graph.add_chain(chain, results.take), False)
        return vars(chain.last)["station"]
    station = BaseStation(options.site, outlets.write)
    with suppress(*[KeyboardInterrupt] * source.live):
        for fix in fixes(source, Matcher(*_matching(options)), station):
            results.take(fix)
    return station


def _serve_until_stopped() -> None:
    console.note("the input has ended; serving its last hour until Ctrl-C")
    stopped = threading.Event()
    signal.signal(signal.SIGTERM, lambda *_: stopped.set())
    with suppress(KeyboardInterrupt):
        stopped.wait()


def run(options: Namespace) -> int:
    """Run the command."""
    if bool(options.inputs) == bool(options.device):
        raise InputError("give either an INPUT or --device")
    if options.inputs and (options.save or options.record):
        raise InputError("--save and --record keep what a radio hears; they need --device")
    check_outputs([options.summary], [*options.inputs, options.tle, options.save])
    results = Results(live=bool(options.device))
    target = f"tcp://{options.serve.removeprefix('tcp://')}" if options.serve else "-"
    with closing(Outlets([target], live=bool(options.device))) as outlets:
        if options.device:
            from .listening import listen

            return listen(
                options,
                results,
                lambda **detecting: _chain(options, outlets, **detecting),
                lambda chain, _: _conclude(options, vars(chain.last)["station"], results),
            )
        station = _from_files(options, outlets, results)
        outlets.flush()
        status = _conclude(options, station, results)
        if options.serve and options.inputs[0] != "-":
            _serve_until_stopped()
    return status
