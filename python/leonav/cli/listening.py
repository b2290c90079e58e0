"""Run a chain on a radio, for `live` and `base`."""

from __future__ import annotations

import os
from argparse import Namespace
from collections.abc import Callable
from contextlib import ExitStack, closing
from dataclasses import replace
from typing import Any

from gnuradio import blocks, gr

from ..blocks.back_end import BackEnd
from ..blocks.burst_detector import FrontEnd
from ..blocks.receiver import Chain
from ..blocks.recording_source import BUFFER_SAMPLES
from ..blocks.sample_recorder import sample_recorder
from ..errors import InputError
from ..io.observations.daily_tables import DailyTables, is_folder
from ..io.observations.tables import TableWriter
from ..io.outputs.files import open_output
from ..io.outputs.outlet import Outlet
from ..io.outputs.sinks import fix_json
from ..io.recordings.samples import FORMATS
from ..io.recordings.sigmf import stem_of
from ..radios.crystals import Crystal
from ..radios.driver_log import DriverLog, captured_driver_log
from ..radios.last_fix import LastFixSaver
from ..radios.opening import open_radio
from ..radios.radio import Radio, RadioOptions
from ..radios.watchdog import RadioSilent, Watchdog
from ..records import Fix, Notice, Observation
from ..report.web_server import WebServer
from . import console
from .dashboard import Dashboard
from .flowgraph import Flowgraph
from .options import (
    check_outputs,
)
from .outputs import Results


def _check_saved_files(options: Namespace) -> None:
    """A sky cannot be heard twice, so what an earlier run kept is never overwritten."""
    table = None if options.save and is_folder(options.save) else options.save
    kept = [table, options.record and stem_of(options.record) + ".sigmf-data"]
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


def _saved_table(target: str) -> Outlet[Observation]:
    if is_folder(target):
        tables = DailyTables(target)
        return Outlet(target, tables.write, tables.close, live=True)
    file = open_output(target)
    return Outlet(target, TableWriter(file).write, file.close, live=True)


def _add_saved_files(
    options: Namespace, graph: Flowgraph, chain: Chain, radio: Radio, results: Results
) -> list[sample_recorder]:
    """Add what --save and --record need. Return the blocks that read samples."""
    if options.save:
        results.outlets.append(table := _saved_table(options.save))

        def save(record: Observation | Notice) -> None:
            if isinstance(record, Observation):
                table.put(record)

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
    return f"{title}, on {radio.antenna}" if radio.antenna else title


def _web_server(target: str, dashboard: Dashboard, results: Results) -> WebServer:
    def latest() -> Fix:
        return (
            results.latest
            if results.latest.elapsed_s is not None
            else Fix("no_fix", "no burst yet")
        )

    server = WebServer(
        target,
        lambda: dashboard.web_body(latest(), results.history.fixes),
        lambda: fix_json(latest()),
    )
    console.note(f"the page is at {server.url}")
    return server


def radio_options(options: Namespace) -> RadioOptions:
    """Return what a command's options ask of a radio."""
    names = "device", "rate", "center", "gain", "bias_tee", "antenna", "clock"
    return RadioOptions(*(getattr(options, name) for name in names))


def _run(
    options: Namespace,
    results: Results,
    back_end: BackEnd[Any],
    radio: Radio,
    log: DriverLog,
    crystal: Crystal,
) -> RadioSilent | None:
    """Run until the end. Return why the radio ended it, if it did after sending something."""
    graph, silence = _graph(options, radio), None
    elements, last_fix = back_end.pipeline.matcher.orbits.elements, LastFixSaver()
    dashboard = Dashboard(_title(radio), catalog=lambda: elements.latest)

    def take(fix: Fix) -> None:
        results.take(fix)
        crystal.learn(fix)
        last_fix.take(fix)

    front_end = FrontEnd(radio.samp_rate, radio.center_freq, "now", ppm=crystal.ppm, ticks=True)
    chain = graph.add_chain(front_end, back_end, take)
    graph.tap(chain, "observations", dashboard.take)
    with results, ExitStack() as files:
        recorders = _add_saved_files(options, graph, chain, radio, results)
        if getattr(options, "web", None):
            files.enter_context(closing(_web_server(options.web, dashboard, results)))
        watchdog = Watchdog(radio, [front_end.feeder, *recorders], log)

        def poll() -> None:
            if not front_end.emitter.input_ended:
                for line in watchdog.check(graph.started):
                    console.note(line)
            results.failures = [one.failure for one in recorders if one.failure]
            results.watch_outlets()
            refresh()

        try:
            with dashboard.shown(results) as refresh:
                graph.run(poll)
        except RadioSilent as error:
            silence = error
        log.muted = graph.stuck
        if not results.latest.final:
            take(replace(dashboard.with_notices(results.latest), final=True))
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
    _check_saved_files(options)
    crystal = Crystal(f"{options.device} on its {options.clock} clock", options.ppm)
    with captured_driver_log() as log, console.never_waiting():
        radio = open_radio(radio_options(options), log)
        if crystal.is_remembered:
            console.note(f"starting from --ppm {crystal.ppm:g}, as an earlier run measured")
        for line in log.unread():
            console.note(line)
        silence = _run(options, results, back_end, radio, log, crystal)
        status = conclude(_title(radio))
        if silence:
            raise silence
        results.raise_any_failure()
        for line in log.unread():
            console.note(line)
    return status
