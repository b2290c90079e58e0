"""The whole receiver as one block."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from ..config.receiver import MATCHING, POSITIONING
from ..config.values import Choice
from ..flowgraph.kept import Kept
from ..outputs.output import KEPT, OUTPUT, PAGE
from ..signals.registry import reception_at
from .burst_detector import FrontEnd
from .configured import taking
from .session_block import SessionBlock

TAKES = Choice(["samples", "observations"])


class receiver(Kept, gr.hier_block2):
    """Gives fixes, and whatever outputs the commands can. The band decides which signal it hears.

    Input: complex samples; or, if it `takes` "observations", those of one source or several at the
    port `in`. Outputs: `fixes`, and `observations`. The first arguments are the Burst Detector's.
    With a `start_time` of "now" it is a live receiver: it keeps its state for the next run, and
    its results go on while the radio is silent.
    """

    @taking(MATCHING, POSITIONING, OUTPUT, PAGE, KEPT, by_position=False)
    def __init__(
        self,
        samp_rate: float = 0,
        center_freq: float = 0,
        start_time: str = "",
        use_tags: bool = True,
        *,
        ppm: float = 0.0,
        takes: str = "samples",
        **options: Any,
    ) -> None:
        streams = int(TAKES(takes) == "samples")
        samples = gr.io_signature(streams, streams, streams * gr.sizeof_gr_complex)
        gr.hier_block2.__init__(self, "leonav_receiver", samples, gr.io_signature(0, 0, 0))
        self.message_port_register_hier_out("fixes")
        self.message_port_register_hier_out("observations")
        self.front_end: FrontEnd | None = None
        if streams:
            self.front_end = FrontEnd(samp_rate, center_freq, start_time, use_tags, ppm, ticks=True)
        self.back_end = SessionBlock(options, reception_at(center_freq), start_time == "now")
        self.msg_connect(self.back_end, "out", self, "fixes")
        if self.front_end:
            self.connect(self, self.front_end)
            self.msg_connect(self.front_end, "out", self.back_end, "in")
            self.msg_connect(self.front_end, "observations", self, "observations")
        else:
            self.back_end.repeats_input = True
            self.message_port_register_hier_in("in")
            self.msg_connect(self, "in", self.back_end, "in")
            self.msg_connect(self.back_end, "observations", self, "observations")

    def set_samp_rate(self, samp_rate: float) -> None:
        """Change the rate from the next sample on."""
        if self.front_end:
            self.front_end.set_samp_rate(samp_rate)

    def set_center_freq(self, center_freq: float) -> None:
        """Change the centre frequency from the next sample on."""
        if self.front_end:
            self.front_end.set_center_freq(center_freq)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.back_end.change(orbit_model=orbit_model)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self.back_end.change(height_m=height, altitude_m=altitude)
