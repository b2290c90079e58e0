"""Run a chain on a radio, for `live` and `base`."""

from __future__ import annotations

from argparse import Namespace
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..blocks.back_end import BackEnd
from ..blocks.burst_detector import FrontEnd
from ..blocks.recording_source import BUFFER_SAMPLES
from ..core.records import Fix
from ..flowgraph.sample_recorder import sample_recorder
from ..io.recordings.samples import FORMATS
from ..radios.driver_log import DriverLog, captured_driver_log
from ..radios.opening import open_radio
from ..radios.radio import Radio, RadioOptions
from ..radios.watchdog import RadioSilent, Watchdog
from ..runtime.crystals import Crystal
from ..runtime.last_fix import LastFixSaver
from . import console
from .flowgraph import Flowgraph
from .live_run import STOPPED, LiveRun, check_saved_files
from .outputs import Results
from .settings import tuned_signal


def limited(graph: Flowgraph, radio: Radio, duration_s: float | None) -> Any:
    """Return the block that gives a radio's samples, for a time if there is one."""
    if not duration_s:
        return radio.block
    head = blocks.head(gr.sizeof_gr_complex, round(duration_s * radio.samp_rate))
    head.set_min_output_buffer(0, BUFFER_SAMPLES)
    graph.top.connect(radio.block, head)
    return head


def _recorders(options: Namespace, graph: Flowgraph, radio: Radio) -> list[sample_recorder]:
    """Add the block that --record needs, if it is given."""
    if not options.record:
        return []
    band, format = (radio.samp_rate, radio.center_freq), FORMATS[f"ci{radio.bits}"]
    recorder = sample_recorder(options.record, format, *band, radio_title(radio))
    graph.top.connect(graph.source, recorder)
    graph.watch(recorder)
    return [recorder]


def radio_title(radio: Radio) -> str:
    title = f"{radio.name} at {radio.samp_rate / 1e6:.6g} MS/s, "
    title += f"tuned to {radio.center_freq / 1e6:.6f} MHz"
    return f"{title}, on {radio.antenna}" if radio.antenna else title


def radio_options(options: Namespace) -> RadioOptions:
    """Return what a command's options ask of a radio."""
    names = "device", "rate", "center", "gain", "bias_tee", "antenna", "clock"
    asked = RadioOptions(*(getattr(options, name) for name in names))
    return replace(asked, signal=tuned_signal(options))


def _run(
    options: Namespace,
    results: Results,
    back_end: BackEnd[Any],
    radio: Radio,
    log: DriverLog,
    crystal: Crystal,
) -> RadioSilent | None:
    """Run until the end. Return why the radio ended it, if it did after sending something."""
    graph, silence, last_fix = Flowgraph(radio.block), None, LastFixSaver()
    graph.source = limited(graph, radio, options.duration)
    elements = back_end.pipeline.matcher.orbits.elements

    def take(fix: Fix) -> None:
        results.take(fix)
        crystal.learn(fix)
        last_fix.take(fix)

    front_end = FrontEnd(radio.samp_rate, radio.center_freq, "now", ppm=crystal.ppm, ticks=True)
    chain = graph.add_chain(front_end, back_end, take)
    with results, LiveRun(options, results, radio_title(radio), elements) as run:
        graph.tap(chain, "observations", run.take)
        recorders = _recorders(options, graph, radio)
        watchdog = Watchdog(radio, [front_end.feeder, *recorders], log)

        def poll() -> None:
            if not front_end.emitter.input_ended:
                for line in watchdog.check(graph.started):
                    console.note(line)
            results.failures = [one.failure for one in recorders if one.failure]
            refresh()

        try:
            with run.displayed(radio.problem or str) as refresh:
                graph.run(poll)
        except RadioSilent as error:
            silence = error
        log.muted = graph.stuck
        run.end(str(silence or (STOPPED if graph.interrupted else "its --duration is over")))
    crystal.learn(results.latest)
    last_fix.take(results.latest)
    if silence and not watchdog.samples:
        raise silence
    return silence


def listen(
    options: Namespace,
    results: Results,
    back_end: BackEnd[Any],
    conclude: Callable[[str], int],
) -> int:
    """Open the radio, and run its samples through a front end and a back end.

    `conclude` takes the radio's description, and returns the exit status.
    """
    check_saved_files(options)
    crystal = Crystal(f"{options.device} on its {options.clock} clock", options.ppm)
    with captured_driver_log() as log, console.never_waiting():
        radio = open_radio(radio_options(options), log)
        if crystal.is_remembered:
            console.note(f"starting from --ppm {crystal.ppm:g}, as an earlier run measured")
        for line in log.unread():
            console.note(line)
        silence = _run(options, results, back_end, radio, log, crystal)
        status = conclude(radio_title(radio))
        if silence:
            raise silence
        results.raise_any_failure()
        for line in log.unread():
            console.note(line)
    return status
