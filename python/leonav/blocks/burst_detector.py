"""The Burst Detector block."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import cache
from typing import Any

import numpy as np
from gnuradio import gr

from ..core.records import Array, Notice, Record, Tick
from ..dsp.shedding import Pacer, Shedding
from ..flowgraph.kept import Kept
from ..flowgraph.stream_tags import tagged_runs
from ..flowgraph.turns import TURN
from ..runtime.wired import flowgraphs_crystal
from ..signals.iridium.reception import Iridium
from ..signals.reception import Reception
from ..signals.stream import StreamDetector
from .message_block import DONE, SYSTEM, MessageBlock
from .messages import to_message


class _Emitter(MessageBlock):
    """Owns the output port, so that the last bursts leave before "done" does.

    A stream block learns of its input's end only after it has told the others that it is done.
    """

    def __init__(
        self,
        band: tuple[float, float],
        start_time: str,
        ppm: float,
        ticks: bool,
        only: Reception | None,
    ) -> None:
        MessageBlock.__init__(self, "front_end", out_ports=("out", "observations"))
        self.typed = {"samp_rate": band[0], "center_freq": band[1]}
        self.is_live, self._measures = start_time == "now", not only or only.measures
        # A radio starts from what earlier runs have learned of its oscillator.
        remembered_ppm = cache(lambda reception: flowgraphs_crystal(reception).ppm)
        self._others = start_time, remembered_ppm if self.is_live and not ppm else ppm, ticks, only
        self.input_ended = False
        self.renew()

    def renew(self) -> None:
        samp_rate, center_freq = self.typed["samp_rate"], self.typed["center_freq"]
        self.detector = StreamDetector(samp_rate, center_freq, *self._others)
        self.pacer = Pacer(self.detector.shedding if self.is_live else Shedding())
        self._hints: dict[str, str] = {}

    def flush(self) -> Iterable[Record]:
        yield from self.detector.finish()
        for text in filter(None, self._hints.values()):
            self.log.warn(text)

    def ports_for(self, record: Record) -> list[str]:
        return self.out_ports if self._measures and not isinstance(record, Tick) else ["out"]

    def encode(self, record: Record) -> Any:
        if isinstance(record, Notice) and record.severity == "hint":
            self._hints[record.code] = record.text  # it says what is lacking so far, and may pass
        elif isinstance(record, Notice) and record.text:
            (self.log.error if record.code == "band" else self.log.warn)(record.text)
        # Stock PDU blocks die of anything but a PDU.
        return to_message(record, as_pdu=not self._measures, sender=self.sender)

    def handle_system(self, message: Any) -> None:
        if self.input_ended:  # otherwise it is left over from a lock() and unlock()
            MessageBlock.handle_system(self, message)


class _Feeder(gr.sync_block):
    def __init__(self, emitter: _Emitter, use_tags: bool) -> None:
        gr.sync_block.__init__(
            self, name="burst_detector_input", in_sig=[np.complex64], out_sig=None
        )
        self._emitter, self._use_tags = emitter, use_tags
        self.settings: dict[str, float] = {}

    def work(self, input_items: Any, output_items: Any) -> int:
        emitter = self._emitter
        try:
            emitter.pacer.begin_work()
            with emitter.busy():
                for tags, samples in tagged_runs(self, input_items[0]):
                    self._take(samples, tags if self._use_tags else {})
            emitter.pacer.end_work(emitter.waiting)
        except Exception as error:
            emitter.fail(error)
            return -1
        return len(input_items[0])

    def _take(self, samples: Array, tags: Mapping[str, float]) -> None:
        emitter = self._emitter
        while self.settings:
            name, value = self.settings.popitem()
            clock, emitter.typed[name] = emitter.detector.clock, value
            (clock.rate if name == "samp_rate" else clock.center).set(value)
        with TURN:
            found = emitter.detector.push(samples, tags)
        emitter.publish(found)

    def start(self) -> bool:
        self._emitter.input_ended = False
        return True

    def stop(self) -> bool:
        self._emitter.input_ended = True
        self._emitter._post(SYSTEM, DONE)
        return True


class burst_detector(Kept, gr.hier_block2):
    """Finds Iridium ring alerts, broadcasts and time/location bursts in complex samples.

    Input: complex samples. Output `out`: a PDU for each burst, and empty ones for the rest.

    Args:
        samp_rate: Sample rate in S/s, or 0 to take it from the rx_rate tag.
        center_freq: Centre frequency in Hz, or 0 to take it from the rx_freq tag.
        start_time: UTC of the first sample; "" for the rx_time tag's; "now" for a live radio.
        use_tags: Whether rx_time, rx_rate and rx_freq tags are obeyed. A rate or a frequency that
            is given here wins over the first tags, and later ones move it.
        ppm: The oscillator's known error, positive if it runs fast.
        ticks: Also send the time, every second or less, so that results keep coming while no burst
            does.
    """

    only: Reception | None = Iridium(measures=False)

    def __init__(
        self,
        samp_rate: float = 0,
        center_freq: float = 0,
        start_time: str = "",
        use_tags: bool = True,
        ppm: float = 0.0,
        ticks: bool = False,
    ) -> None:
        gr.hier_block2.__init__(
            self,
            "burst_detector",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("out")
        self.emitter = _Emitter((samp_rate, center_freq), start_time, ppm, ticks, self.only)
        self.feeder = _Feeder(self.emitter, use_tags)
        self.connect(self, self.feeder)
        self.msg_connect(self.emitter, "out", self, "out")

    def set_samp_rate(self, samp_rate: float) -> None:
        """Change the rate from the next sample on."""
        self.feeder.settings["samp_rate"] = samp_rate

    def set_center_freq(self, center_freq: float) -> None:
        """Change the centre frequency from the next sample on."""
        self.feeder.settings["center_freq"] = center_freq


class FrontEnd(burst_detector):
    """A detector and an estimator in one, so that no snippet is sent or measured twice.

    Output `out` has observations, notices, health and any ticks. `observations` lacks the ticks.
    """

    only: Reception | None = None

    def __init__(self, *arguments: Any, **keywords: Any) -> None:
        burst_detector.__init__(self, *arguments, **keywords)
        self.message_port_register_hier_out("observations")
        self.msg_connect(self.emitter, "observations", self, "observations")
