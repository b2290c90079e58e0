"""`check` on a radio: try its gains, and then listen at the best."""

from __future__ import annotations

import math
import threading
from collections.abc import Mapping

from ..checkup.examination import Examination
from ..checkup.gain_search import search_gain
from ..config.source import SourceConfig
from ..config.values import gain_text
from ..core.errors import InputError
from ..core.records import Array
from ..dsp.levels import LevelMeter
from ..flowgraph.running import Flowgraph
from ..outputs.run import Log
from ..radios.driver_log import captured_driver_log
from ..radios.opening import BUFFER_S, open_radio
from ..radios.radio import Radio
from ..radios.watchdog import Watchdog

# Samples from before a change of gain may fill the whole buffer.
_SETTLING_S, _TRIAL_S = BUFFER_S + 0.3, 0.4


class _Routine:
    """Takes the radio's samples: first for each trial of the gain, and then for the examination."""

    def __init__(self, radio: Radio, options: SourceConfig, log: Log) -> None:
        self._radio, self._log, self._knob = radio, log, (knob := radio.knob())
        self._duration_s = options.duration_s or math.inf
        self.examination = Examination(
            radio.samp_rate, radio.center_freq, options.ppm or 0.0, "now"
        )
        self._search = search_gain(knob.value, knob.low, knob.high, knob.step)
        self._meter: LevelMeter | None = None
        self._begin(next(self._search), is_trial=True)

    def _begin(self, gain: float, is_trial: bool) -> None:
        radio = self._radio
        self._knob.turn(gain)
        self.gains, self._since_s = {**self._knob.others, self._knob.stage: gain}, -_SETTLING_S
        self._meter = LevelMeter(radio.samp_rate, radio.center_freq) if is_trial else None

    def take(self, samples: Array, tags: Mapping[str, float]) -> bool:
        settled = self._since_s >= 0
        self._since_s += len(samples) / self._radio.samp_rate
        if settled and self._meter is None:
            self.examination.push(samples, tags)
        elif settled and self._meter:
            self._meter.push(samples)
            if self._since_s > _TRIAL_S and (levels := self._meter.levels()):
                self._log.note(
                    f"--gain {gain_text(self.gains)}: noise at {levels.noise_dbfs:.0f} dB of full "
                    f"scale, {levels.clipped_share:.2%} clipped"
                )
                try:
                    self._begin(self._search.send(levels), is_trial=True)
                except StopIteration as best:
                    self._begin(best.value, is_trial=False)
                    self._log.note(
                        f"listening for {self._duration_s:.0f} s at --gain {gain_text(self.gains)}"
                    )
        return bool(self.examination.seconds < self._duration_s)


def examine_radio(
    options: SourceConfig, log: Log, stop: threading.Event
) -> tuple[Examination, dict[str, float]]:
    """Return the examination, and the gains at which it was made."""
    with captured_driver_log() as driver_log:
        radio = open_radio(options, driver_log)
        routine, graph = _Routine(radio, options, log), Flowgraph(radio.block)
        watchdog = Watchdog(radio, graph.readers, driver_log)

        def poll() -> None:
            if problem := radio.problem():
                raise InputError(problem)
            for line in watchdog.check(graph.started):
                log.note(line)

        try:
            graph.run(routine.take, stop, poll)
        finally:
            driver_log.muted = graph.stuck
    routine.examination.delivered_rate = radio.delivered_rate()
    return routine.examination, routine.gains
