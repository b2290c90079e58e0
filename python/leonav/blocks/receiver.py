"""The whole chain as one block."""

from __future__ import annotations

from typing import Any

from gnuradio import gr

from ..config import DEFAULT_TIME_SIGMA_S, Config, Place, near_from
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..flowgraph.kept import Kept
from ..navigation.truth import GivenTruth, truth_from
from ..orbits.source import Elements
from .back_end import BackEnd, PositioningBackEnd
from .burst_detector import FrontEnd


class Chain(Kept, gr.hier_block2):
    """A front end and a back end. Its outputs are `fixes` and `observations`."""

    def __init__(self, front_end: FrontEnd, back_end: BackEnd[Any]) -> None:
        gr.hier_block2.__init__(
            self,
            "leonav_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("fixes")
        self.message_port_register_hier_out("observations")
        self.front_end, self.back_end = front_end, back_end
        self.connect(self, front_end)
        self.msg_connect(front_end, "out", back_end, "in")
        self.msg_connect(front_end, "observations", self, "observations")
        self.msg_connect(back_end, "out", self, "fixes")


class receiver(Chain):
    """Turns complex samples into fixes. The band decides between Iridium and Orbcomm.

    Input: complex samples. Outputs: `fixes`, and `observations`. The arguments are those of the
    Burst Detector, the Satellite Matcher and the ICKF Positioner.
    """

    def __init__(
        self,
        samp_rate: float = 0,
        center_freq: float = 0,
        start_time: str = "",
        use_tags: bool = True,
        tle: Elements = "",
        orbit_model: str = "refined",
        offline: bool = False,
        solver: str = "ickf",
        grid_level: int = DEFAULT_GRID_LEVEL,
        height: float | None = None,
        altitude: float | None = None,
        time_sigma: float = DEFAULT_TIME_SIGMA_S,
        position_delay: float | None = None,
        ppm: float = 0.0,
        corrections: str = "",
        motion: str = "static",
        sensors: str = "",
        check_gnss: str = "",
        near: Place = "",
        gnss: str = "",
        truth: GivenTruth = "",
        orbcomm_delay: float | None = None,
    ) -> None:
        config = Config(
            tle=tle,
            orbit_model=orbit_model,
            offline=offline,
            time_sigma_s=time_sigma,
            position_delay_s=position_delay,
            orbcomm_delay_s=orbcomm_delay,
            corrections=corrections,
            near=near_from(near),
            solver=solver,
            grid_level=grid_level,
            height_m=height,
            altitude_m=altitude,
            motion=motion,
            sensors=sensors,
            check_gnss=check_gnss,
            gnss=gnss,
            truth=truth_from(truth),
        )
        front_end = FrontEnd(samp_rate, center_freq, start_time, use_tags, ppm, ticks=True)
        back_end = PositioningBackEnd(config)
        Chain.__init__(self, front_end, back_end)

        self.set_samp_rate = front_end.set_samp_rate
        self.set_center_freq = front_end.set_center_freq
        self.set_orbit_model = back_end.set_orbit_model
        self.set_height = back_end.set_height
