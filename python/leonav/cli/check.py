"""leonav check: a minute's verdict on antenna, gain and oscillator."""

from __future__ import annotations

import json
import shlex
from argparse import Namespace

from ..checkup.diagnosis import as_fields, diagnose, figures
from ..checkup.examination import Examination
from ..config.source import SourceConfig
from ..config.values import gain_text
from ..core.errors import InputError
from ..core.records import plain
from ..runtime.files import RecordingSource, open_files
from ..signals.checks import Evidence
from . import console
from .parser import inputs
from .reading import LOG, with_progress
from .shared import INPUT_OPTIONS, JSON, RADIO_OPTIONS, source_of

_LISTEN_S = 40.0

OPTIONS = [inputs("*"), JSON, *INPUT_OPTIONS, *RADIO_OPTIONS]


def examine(source: RecordingSource) -> Examination:
    """Run a recording through the examination."""
    first, ppm = source.recording.pieces[0], source.options.ppm or 0.0
    examination = Examination(first.samp_rate or 0, first.center_freq or 0, ppm)
    for samples, tags in with_progress(source, source.samples()):
        examination.push(samples, tags)
    return examination


def examine_device(wanted: SourceConfig) -> tuple[Examination, dict[str, float]]:
    """Examine a radio, until its duration is over or the user interrupts. Return its gains too."""
    from ..runtime.radio_check import examine_radio  # only a radio needs GNU Radio

    with console.stop_requests() as stop:
        return examine_radio(wanted, LOG, stop)


def _live_command(options: Namespace, gains: dict[str, float], found: Evidence, cause: str) -> str:
    ppm = round(found.ppm or 0) if cause == "crystal" else options.ppm
    values = {
        "device": options.device,
        "signal": options.signal,
        "gain": gain_text(gains),
        "rate": options.rate and f"{options.rate:.10g}",
        "center": options.center and cause != "band" and f"{options.center:.10g}",
        "antenna": options.antenna,
        "clock": options.clock != "internal" and options.clock,
        "ppm": ppm and f"{ppm:g}",
    }
    words = [word for name, value in values.items() if value for word in (f"--{name}", value)]
    if options.bias_tee:
        words.append("--bias-tee")
    return shlex.join(["leonav", "live", *words])


def run(options: Namespace) -> int:
    """Run the command."""
    options.duration = options.duration or _LISTEN_S
    (wanted := source_of(options)).check_origin()
    if options.device:
        examination, gains = examine_device(wanted)
    elif isinstance(source := open_files(wanted, LOG, any_band=True), RecordingSource):
        examination, gains = examine(source), {}
    else:
        raise InputError(f"this is a {source.kind}; check needs samples, or --device")
    found = examination.evidence()
    diagnosis = diagnose(found)
    command = _live_command(options, gains, found, diagnosis.cause) if options.device else None
    if options.json:
        print(json.dumps(plain({**as_fields(found), "command": command})))
    else:
        lines = list(figures(found))
        if command:
            lines.append(("Run", command))
        lines += [("Verdict", diagnosis.verdict), ("Change", diagnosis.change)]
        print(*(f"{heading + ':':12}{text}" for heading, text in lines), sep="\n")
    return 0 if diagnosis.cause == "none" else 1
