"""The Orbcomm Demodulator block."""

from __future__ import annotations

from ..signals.orbcomm.reception import RECEPTION
from ..signals.reception import Reception
from .burst_detector import FrontEnd


class orbcomm_demodulator(FrontEnd):
    """Follows every Orbcomm carrier in complex samples, and measures each of its frames.

    Input: complex samples. Output `out`: observations, notices and ticks, for the Satellite
    Matcher. Output `observations`: the same without the ticks, for a Table Sink or a display.

    The arguments are those of the Burst Detector.
    """

    only: Reception = RECEPTION

    def __init__(
        self,
        samp_rate: float = 0,
        center_freq: float = 0,
        start_time: str = "",
        use_tags: bool = True,
        ppm: float = 0.0,
    ) -> None:
        FrontEnd.__init__(self, samp_rate, center_freq, start_time, use_tags, ppm, ticks=True)
