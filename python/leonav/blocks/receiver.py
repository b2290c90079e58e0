"""The whole chain as one block."""

from __future__ import annotations

from gnuradio import gr

from ..matching.timekeeper import DEFAULT_TIME_SIGMA_S
from ..navigation.first_guess import DEFAULT_GRID_LEVEL
from ..orbits.source import Elements
from .burst_detector import FrontEnd
from .ickf_positioner import ickf_positioner
from .kept import Kept
from .message_block import MessageBlock
from .satellite_matcher import satellite_matcher


class Chain(Kept, gr.hier_block2):
    """A front end, a matcher, and a last stage that gives fixes."""

    def __init__(self, detector: FrontEnd, matcher: satellite_matcher, last: MessageBlock) -> None:
        gr.hier_block2.__init__(
            self,
            "leonav_receiver",
            gr.io_signature(1, 1, gr.sizeof_gr_complex),
            gr.io_signature(0, 0, 0),
        )
        self.message_port_register_hier_out("fixes")
        self.message_port_register_hier_out("observations")
        self.detector, self.matcher, self.last = detector, matcher, last
        self.connect(self, detector)
        self.msg_connect(detector, "out", matcher, "in")
        self.msg_connect(matcher, "out", last, "in")
        self.msg_connect(detector, "observations", self, "observations")
        self.msg_connect(last, "out", self, "fixes")


class receiver(Chain):
    """Turns complex samples into fixes.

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
    ) -> None:
        detector = FrontEnd(samp_rate, center_freq, start_time, use_tags, ppm, ticks=True)
        matcher = satellite_matcher(
            tle, orbit_model, offline, time_sigma, position_delay, corrections
        )
        self.positioner = ickf_positioner(
            solver, grid_level, height, altitude, motion, sensors, check_gnss
        )
        Chain.__init__(self, detector, matcher, self.positioner)

        self.set_samp_rate = self.detector.set_samp_rate
        self.set_center_freq = self.detector.set_center_freq
        self.set_orbit_model = self.matcher.set_orbit_model
        self.set_height = self.positioner.set_height
