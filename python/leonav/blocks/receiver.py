"""The whole receiver as one block."""

from __future__ import annotations

from collections.abc import Iterable
from typing import Any

from gnuradio import gr

from ..config.receiver import MATCHING, POSITIONING, Config
from ..core.records import Input, Notice, Observation, Record, Tick
from ..flowgraph.kept import Kept
from ..pipeline import Positioning
from ..runtime.session import Session
from .burst_detector import FrontEnd
from .configured import ConfiguredBlock, taking


class _BackEnd(ConfiguredBlock):
    """A session, which gets its records as messages.

    Its matcher and its positioner share a thread. So each fix aids the very next observation, the
    result does not depend on the scheduler, and no record between them becomes a message.
    """

    def __init__(self, config: Config) -> None:
        ConfiguredBlock.__init__(self, "leonav_back_end", (Observation, Notice, Tick), config)

    def renew(self) -> None:
        self.session = Session[Positioning](self.config, on_error=self.fail)

    def apply(self, config: Config) -> None:
        pipeline = self.session.pipeline
        pipeline.matcher.orbits.model = config.orbit_model
        pipeline.last.set_height(config.height_m, config.altitude_m)

    def process(self, record: Input) -> Iterable[Record]:
        return self.session.push(record)

    def flush(self) -> Iterable[Record]:
        return self.session.finish()


class receiver(Kept, gr.hier_block2):
    """Turns complex samples into fixes. The band decides which signal it hears.

    Input: complex samples. Outputs: `fixes`, and `observations`. The arguments are those of the
    Burst Detector, the Satellite Matcher and the ICKF Positioner.
    """

    @taking(MATCHING, POSITIONING, by_position=False)
    def __init__(
        self,
        samp_rate: float = 0,
        center_freq: float = 0,
        start_time: str = "",
        use_tags: bool = True,
        *,
        ppm: float = 0.0,
        **options: Any,
    ) -> None:
        gr.hier_block2.__init__(
            self,
            "leonav_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("fixes")
        self.message_port_register_hier_out("observations")
        self.back_end = _BackEnd(Config.from_arguments(options))
        self.front_end = FrontEnd(samp_rate, center_freq, start_time, use_tags, ppm, ticks=True)
        self.connect(self, self.front_end)
        self.msg_connect(self.front_end, "out", self.back_end, "in")
        self.msg_connect(self.front_end, "observations", self, "observations")
        self.msg_connect(self.back_end, "out", self, "fixes")

    def set_samp_rate(self, samp_rate: float) -> None:
        """Change the rate from the next sample on."""
        self.front_end.set_samp_rate(samp_rate)

    def set_center_freq(self, center_freq: float) -> None:
        """Change the centre frequency from the next sample on."""
        self.front_end.set_center_freq(center_freq)

    def set_orbit_model(self, orbit_model: str) -> None:
        """Change the model for the passes that begin from now on."""
        self.back_end.change(orbit_model=orbit_model)

    def set_height(self, height: float | None, altitude: float | None = None) -> None:
        """Give or withdraw a known height. It counts from the next batch solution on."""
        self.back_end.change(height_m=height, altitude_m=altitude)
