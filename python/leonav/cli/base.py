"""leonav base: corrections from a receiver at a known place."""

from __future__ import annotations

import json
from argparse import Namespace
from contextlib import closing
from functools import partial

from ..config import values
from ..config.option import Option
from ..config.receiver import Config
from ..config.source import SourceConfig
from ..config.values import text
from ..core.errors import InputError
from ..differential.station import BaseStation
from ..differential.survey import summary_lines
from ..differential.targets import CorrectionTargets
from ..outputs.output import KEPT
from ..outputs.registry import output_options
from ..report import words
from ..runtime.files import open_files
from ..runtime.session import Session
from ..runtime.streams import live_source
from ..signals.registry import DEFAULT
from ..transport.files import check_outputs, write_atomically
from . import console
from .dashboard import follow
from .parser import inputs
from .reading import LOG
from .shared import INPUT_OPTIONS, ORBIT_OPTIONS, RADIO_OPTIONS, site_option, source_of
from .station_file import CONFIG

OPTIONS = [
    inputs("*"),
    CONFIG,
    site_option(
        "the antenna's place, with its height above the WGS-84 ellipsoid",
        read=partial(values.site, needs_height=True),
        group="base",
        required=True,
    ),
    Option(
        "serve",
        text,
        "serve the corrections over TCP instead of writing them (default host: loopback)",
        "[HOST:]PORT",
        group="base",
    ),
    Option("summary", text, "write what was measured of the sky", "FILE.json", group="base"),
    *INPUT_OPTIONS,
    *ORBIT_OPTIONS,
    *RADIO_OPTIONS,
    *SourceConfig.some("record"),
    *output_options(KEPT),
]


def _conclude(options: Namespace, session: Session[BaseStation]) -> int:
    station, fix = session.pipeline.last, session.run.latest
    session.conclude(patient=False)
    if not fix.final:
        station.look()
    summary = station.survey.summary()
    for warning in fix.warnings:
        console.warn(warning)
    console.note(f"{station.sent} corrections. Without the site: {words.headline(fix)}")
    if not station.sent:
        console.warn("corrections need elements, the time, and bursts with arrival times")
    for line in summary_lines(summary):
        console.note(line)
    if options.summary:
        whole = {**summary, "warnings": fix.warnings}
        write_atomically(options.summary, json.dumps(whole, indent=1) + "\n")
    session.raise_any_failure()
    return 0 if station.sent and not station.misplaced else 1


def _read_files(session: Session[BaseStation]) -> None:
    try:
        for _ in session.results():
            pass
    except KeyboardInterrupt:
        if session.sources[0].is_quick:
            raise


def run(options: Namespace) -> int:
    """Run the command."""
    (wanted := source_of(options)).check_origin()
    if options.inputs and options.save:
        raise InputError("--save keeps what a radio hears, so it needs --device")
    if wanted.reception is not DEFAULT:
        raise InputError(f"a base station corrects {DEFAULT.title} alone")
    check_outputs([options.summary], [*options.inputs, options.tle, options.save])
    source = live_source(wanted, LOG) if options.device else open_files(wanted, LOG)
    target = f"tcp://{options.serve.removeprefix('tcp://')}" if options.serve else "-"
    with closing(CorrectionTargets([target], live=bool(options.device))) as targets:
        config, station = Config.from_names(vars(options)), BaseStation(options.site, targets.write)
        with Session(config, [source], vars(options), LOG, lambda _: station) as session:
            if options.device:
                with console.never_waiting(), console.stop_requests() as stop:
                    follow(session, stop, console.note)
                    return _conclude(options, session)
            _read_files(session)
            targets.flush()
            status = _conclude(options, session)
        if options.serve and options.inputs[0] != "-":
            console.note("the input has ended; serving its last hour until Ctrl-C")
            with console.stop_requests() as stop:
                stop.wait()
    return status
