"""leonav diagnose: one small file to attach to a bug report."""

from __future__ import annotations

import json
from argparse import Namespace
from collections.abc import Iterable
from typing import Any

from ..config.option import Option
from ..config.receiver import Config
from ..config.values import switch, text
from ..core.errors import InputError
from ..core.findings import Finding
from ..core.records import Input, Observation, plain
from ..core.wording import no_fix
from ..io.truth import truth_from
from ..pipeline import Positioning
from ..report import words
from ..report.diagnosis_file import diagnosis, masked, with_private
from ..runtime.files import RecordingSource, open_files
from ..runtime.session import Session
from ..runtime.source import Source
from ..signals.checks import Evidence
from ..transport.files import check_outputs, write_atomically
from . import console
from .check import examine, examine_device
from .parser import inputs
from .reading import LOG, with_progress
from .shared import INPUT_OPTIONS, ORBIT_OPTIONS, RADIO_OPTIONS, site_option, source_of

_LISTEN_S = 600.0
_PLAIN_SETTINGS = (
    "rate",
    "center",
    "format",
    "duration",
    "skip",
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


_FILE = "the file"
OPTIONS = [
    inputs("*"),
    *INPUT_OPTIONS,
    *RADIO_OPTIONS,
    *ORBIT_OPTIONS,
    *Config.some("motion", "sensors"),
    Option("output", text, "its name", "FILE.json", "leonav-diagnosis.json", group=_FILE),
    Option(
        "observations",
        switch,
        "add the observation table, which gives away the place",
        default=False,
        group=_FILE,
    ),
    site_option("add the true site, and the fix beside it", group=_FILE),
]


def _heard(options: Namespace) -> tuple[str, Evidence | None, Iterable[Input]]:
    """Return what kind of input it is, what `check` finds in it, and its observations."""
    if options.device:
        options.duration = options.duration or _LISTEN_S
        examination, options.gain = examine_device(source_of(options))
        kind = options.device.partition(",")[0].partition("=")[0].partition(":")[0]
    elif isinstance(source := open_files(source_of(options), LOG, any_band=True), RecordingSource):
        kind, examination = source.kind, examine(source)
    else:
        return source.kind, None, with_progress(source, source.records())
    return kind, examination.evidence(), examination.observations


def _settings(options: Namespace, config: Config, kind: str) -> dict[str, Any]:
    """Return the options, without names, addresses or serial numbers."""
    elements = "CelesTrak" if not options.tle else "a file" if config.uses_elements else "none"
    settings = {name: getattr(options, name) for name in _PLAIN_SETTINGS}
    return {"input": kind, "gain": options.gain, "elements": elements, **settings}


def run(options: Namespace) -> int:
    """Run the command."""
    source_of(options).check_origin()
    config, records = Config.from_names(vars(options), final_only=True), list[Input]()
    names = [*options.inputs, *config.files]
    check_outputs([options.output], names)
    session = Session[Positioning](config, [Source(records)])
    kind, evidence, heard = _heard(options)
    records += heard
    try:
        with session:
            *_, fix = session.results()
    except InputError:
        raise
    except Exception as error:  # that is just what a bug report is for
        fix = no_fix(Finding("internal_error", cause=masked(repr(error), [])))
    settings, run = _settings(options, config, kind), session.run
    content = diagnosis(settings, evidence, run.keeper.heard, fix, run.candidate(), names)
    observations = [one for one in records if isinstance(one, Observation)]
    result = None
    if truth := truth_from(options.site):
        result = vars(truth.scored(fix)) | {"truth": words.true_place(truth.positions_m[0])}
    content = with_private(content, observations if options.observations else None, result)
    write_atomically(options.output, json.dumps(plain(content), indent=1) + "\n")
    console.say(f"Wrote {options.output}.", *content["holds"], "Read it before you send it.")
    return 0
