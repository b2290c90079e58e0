"""leonav check: a minute's verdict on antenna, gain and oscillator."""

from __future__ import annotations

import json
import shlex
from argparse import ArgumentParser, Namespace
from dataclasses import asdict

from ..checkup.diagnosis import diagnose, figures
from ..checkup.examination import Examination, Findings
from ..core.errors import InputError
from ..core.records import plain
from ..io.recordings.samples import Recording
from . import sources
from .options import add_input_options, add_radio_options
from .values import gain_text

_LISTEN_S = 40.0


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    add_input_options(parser, required=False)
    parser.set_defaults(duration=_LISTEN_S)
    add_radio_options(parser, keeps=False)
    parser.add_argument("--json", action="store_true", help="print the result as one JSON object")


def examine_recording(options: Namespace, recording: Recording) -> Examination:
    """Run a recording through the examination."""
    first = recording.pieces[0]
    examination = Examination(first.samp_rate or 0, first.center_freq or 0, options.ppm)
    for samples, tags in sources.tagged_samples(options, recording):
        examination.push(samples, tags)
    return examination


def _live_command(options: Namespace, gains: dict[str, float], found: Findings, cause: str) -> str:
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
    if bool(options.inputs) == bool(options.device):
        raise InputError("give either an INPUT or --device")
    if options.device:
        from .radio_check import examine_radio

        examination, gains = examine_radio(options)
    elif isinstance(source := sources.open_input(options, any_band=True), Recording):
        examination, gains = examine_recording(options, source), {}
    else:
        raise InputError(f"this is a {source.kind}; check needs samples, or --device")
    found = examination.findings()
    diagnosis = diagnose(found)
    command = _live_command(options, gains, found, diagnosis.cause) if options.device else None
    if options.json:
        print(json.dumps(plain({**asdict(diagnosis), "command": command, **asdict(found)})))
    else:
        lines = list(figures(found))
        if command:
            lines.append(("Run", command))
        lines += [("Verdict", diagnosis.verdict), ("Change", diagnosis.change)]
        print(*(f"{heading + ':':12}{text}" for heading, text in lines), sep="\n")
    return 0 if diagnosis.cause == "none" else 1
