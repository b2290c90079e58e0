"""leonav live: fixes from a radio."""

from __future__ import annotations

import os
from argparse import ArgumentParser, Namespace
from contextlib import ExitStack
from dataclasses import replace

from gnuradio import blocks, gr

from ..blocks.receiver import receiver
from ..blocks.recording_source import BUFFER_SAMPLES
from ..blocks.sample_recorder import sample_recorder
from ..errors import InputError
from ..formats.output import open_output
from ..formats.samples import FORMATS
from ..formats.sigmf import stem_of
from ..formats.tables import TableWriter
from ..radios.driver_log import DriverLog, captured_driver_log
from ..radios.opening import open_radio
from ..radios.radio import Radio, RadioOptions
from ..radios.watchdog import RadioSilent, Watchdog
from ..records import Notice, Observation
from . import console
from .dashboard import Dashboard
from .flowgraph import Flowgraph
from .options import (
    add_fix_options,
    add_ppm_option,
    check_outputs,
    hertz,
    number,
    positive,
    receiver_arguments,
)
from .outputs import Outputs


def _gains(text: str) -> dict[str, float]:
    """Read 30, or LNA=32,VGA=20."""
    stages = (part.rpartition("=") for part in text.split(","))
    return {stage.strip(): number(value) for stage, _, value in stages}


def add_options(parser: ArgumentParser) -> None:
    """Add the command's options."""
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device",
        required=True,
        help="hackrf, usrp, rtlsdr, airspy, sdrplay or bladerf, then any ,key=value; "
        "or a Soapy device string",
    )
    group.add_argument(
        "--rate", type=hertz, metavar="HZ", help="(default: one that suits the radio)"
    )
    group.add_argument(
        "--center", type=hertz, metavar="HZ", help="(default: one that suits the rate)"
    )
    group.add_argument(
        "--gain",
        type=_gains,
        default={},
        metavar="DB",
        help="overall, or by stage as LNA=32,VGA=20",
    )
    group.add_argument("--bias-tee", action="store_true", help="power the antenna's amplifier")
    group.add_argument("--antenna", metavar="PORT", help="the input to use, such as RX2")
    group.add_argument(
        "--clock",
        choices=("internal", "external", "gpsdo"),
        default="internal",
        help="the frequency reference",
    )
    group.add_argument(
        "--duration", type=positive, metavar="S", help="stop after this many seconds"
    )
    group.add_argument("--save", metavar="FILE.csv", help="keep the observation table as it grows")
    group.add_argument(
        "--record", metavar="NAME", help="keep the samples as NAME.sigmf-data and NAME.sigmf-meta"
    )
    add_ppm_option(parser)
    add_fix_options(parser)


def _check_keepsakes(options: Namespace) -> None:
    """A sky cannot be heard twice, so what an earlier run kept is never overwritten."""
    kept = [options.save, options.record and stem_of(options.record) + ".sigmf-data"]
    for path in filter(None, kept):
        if os.path.isfile(path) and os.path.getsize(path):
            raise InputError(f"{path}: exists already; choose another name")
    check_outputs(kept, [options.tle])


def _graph(options: Namespace, radio: Radio) -> Flowgraph:
    graph = Flowgraph(radio.block)
    if options.duration:
        graph.source = blocks.head(gr.sizeof_gr_complex, round(options.duration * radio.samp_rate))
        graph.source.set_min_output_buffer(0, BUFFER_SAMPLES)
        graph.top.connect(radio.block, graph.source)
    return graph


def _add_keepsakes(
    options: Namespace, graph: Flowgraph, chain: receiver, radio: Radio, files: ExitStack
) -> list[sample_recorder]:
    """Add what --save and --record need. Return the blocks that read samples."""
    if options.save:
        table = TableWriter(files.enter_context(open_output(options.save)))

        def save(record: Observation | Notice) -> None:
            if isinstance(record, Observation):
                table.write(record)

        graph.tap(chain, "observations", save)
    if not options.record:
        return []
    band, format = (radio.samp_rate, radio.center_freq), FORMATS[f"ci{radio.bits}"]
    recorder = sample_recorder(options.record, format, *band, _title(radio))
    graph.top.connect(graph.source, recorder)
    graph.watch(recorder)
    return [recorder]


def _title(radio: Radio) -> str:
    title = f"{radio.name} at {radio.samp_rate / 1e6:.6g} MS/s, "
    title += f"tuned to {radio.center_freq / 1e6:.6f} MHz"
    return title + f", on {radio.antenna}" * bool(radio.antenna)


def _listen(options: Namespace, outputs: Outputs, radio: Radio, log: DriverLog) -> int:
    graph, dashboard = _graph(options, radio), Dashboard(_title(radio))
    band = {"samp_rate": radio.samp_rate, "center_freq": radio.center_freq, "ppm": options.ppm}
    chain = graph.add_receiver(
        outputs.take, start_time="now", **band, **receiver_arguments(options)
    )
    graph.tap(chain, "observations", dashboard.take)
    silence = None
    with outputs, ExitStack() as files:
        recorders = _add_keepsakes(options, graph, chain, radio, files)
        watchdog = Watchdog(radio, [chain.detector.feeder, *recorders], log)

        def poll() -> None:
            if not chain.detector.emitter.input_ended:
                for line in watchdog.check(graph.started):
                    console.note(line)
            refresh()

        try:
            with dashboard.shown(outputs) as refresh:
                graph.run(poll)
        except RadioSilent as error:
            silence = error
        log.muted = graph.stuck
        if not outputs.latest.final:
            outputs.take(replace(dashboard.with_notices(outputs.latest), final=True))
    if silence and not watchdog.samples:
        raise silence
    status = outputs.conclude(chain.positioner.positioner.candidate, [_title(radio)])
    if silence:
        raise silence
    for line in log.unread():
        console.note(line)
    return status


def run(options: Namespace) -> int:
    """Run the command."""
    _check_keepsakes(options)
    outputs = Outputs(options, [options.save])
    names = "device", "rate", "center", "gain", "bias_tee", "antenna", "clock"
    with captured_driver_log() as log:
        radio = open_radio(RadioOptions(*(getattr(options, name) for name in names)), log)
        for line in log.unread():
            console.note(line)
        return _listen(options, outputs, radio, log)
