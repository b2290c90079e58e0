"""leonav diagnose: one small file to attach to a bug report."""

from __future__ import annotations

import json
from argparse import ArgumentParser, Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..checkup.diagnosis_file import diagnosis, masked, with_private
from ..checkup.examination import Findings
from ..core.errors import InputError
from ..core.records import Fix, Notice, Observation, plain
from ..io.recordings.samples import Recording
from ..navigation.truth import truth_from
from ..pipeline import build_pipeline
from ..report import words
from ..report.heard import Heard
from ..transport.files import write_atomically
from . import console, sources
from .check import examine_recording
from .options import add_input_options, add_matching_options, add_motion_option, add_radio_options
from .settings import check_outputs, matching_config, uses_elements
from .values import site

_LISTEN_S = 600.0
_PLAIN_SETTINGS = (
    "rate",
    "center",
    "format",
    "duration",
    "ppm",
    "carrier",
    "signal",
    "bias_tee",
    "antenna",
    "clock",
    "orbit_model",
    "time_sigma",
    "motion",
    "offline",
)


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser, required=False)
    add_radio_options(parser, keeps=False)
    add_matching_options(parser)
    group = parser.add_argument_group("the file")
    group.add_argument(
        "--output",
        default="leonav-diagnosis.json",
        metavar="FILE.json",
        help="(default: %(default)s)",
    )
    group.add_argument(
        "--observations",
        action="store_true",
        help="add the observation table, which gives away the place",
    )
    group.add_argument(
        "--site", type=site, metavar="LAT,LON,H", help="add the true site, and the fix beside it"
    )
    group = parser.add_argument_group("positioning")
    add_motion_option(group)
    group.add_argument("--sensors", metavar="SOURCE", help="speed and heading, as for locate")


def _heard(options: Namespace) -> tuple[str, Findings | None, Iterable[Observation | Notice]]:
    """Return what kind of input it is, what `check` finds in it, and its observations."""
    if options.device:
        from .radio_check import examine_radio

        options.duration = options.duration or _LISTEN_S
        examination, options.gain = examine_radio(options)
        kind = options.device.partition(",")[0].partition("=")[0].partition(":")[0]
    elif isinstance(source := sources.open_input(options, any_band=True), Recording):
        kind, examination = "recording", examine_recording(options, source)
    else:
        return source.kind, None, sources.with_progress(source)
    return kind, examination.findings(), examination.observations


def _settings(options: Namespace, kind: str) -> dict[str, Any]:
    """Return the options, without names, addresses or serial numbers."""
    elements = "CelesTrak" if not options.tle else "a file" if uses_elements(options) else "none"
    settings = {name: getattr(options, name) for name in _PLAIN_SETTINGS}
    return {"input": kind, "gain": options.gain, "elements": elements, **settings}


def run(options: Namespace) -> int:
    """Run the command."""
    if bool(options.inputs) == bool(options.device):
        raise InputError("give either an INPUT or --device")
    tle = options.tle if uses_elements(options) else None
    names = [name for name in (*options.inputs, tle, options.sensors) if name]
    check_outputs([options.output], names)
    config = replace(matching_config(options), motion=options.motion, sensors=options.sensors)
    pipeline, heard = build_pipeline(replace(config, final_only=True)), Heard()
    kind, findings, source = _heard(options)
    records = list(source)
    for record in records:
        heard.take(record)
    try:
        *_, fix = pipeline.run(records)
    except InputError:
        raise
    except Exception as error:  # that is just what a bug report is for
        fix = Fix("no_fix", f"internal error: {masked(repr(error), [])}")
    content = diagnosis(
        _settings(options, kind), findings, heard, fix, pipeline.last.candidate, names
    )
    observations = [one for one in records if isinstance(one, Observation)]
    result = None
    if truth := truth_from(options.site):
        result = vars(truth.scored(fix)) | {"truth": words.true_place(truth.positions_m[0])}
    content = with_private(content, observations if options.observations else None, result)
    write_atomically(options.output, json.dumps(plain(content), indent=1) + "\n")
    console.say(f"Wrote {options.output}.", *content["holds"], "Read it before you send it.")
    return 0
