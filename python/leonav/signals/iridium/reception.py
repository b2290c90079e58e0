"""How Iridium is received."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

from ...association.matcher import SignalProcessor
from ...core.records import BY_COUNTER, Array, Fix, Observation
from ...orbits.downlink import Downlink
from ...simulation.scene import Scene
from ..reception import FrontEnd, Hearing, Matching, Reception, Stretch
from . import channels
from .back_end.processor import IridiumProcessor
from .back_end.time_vote import LONGEST_DELAY_S
from .checks import IridiumChecks
from .crystal import beam_centre_m
from .signal import IRIDIUM

_BROADCASTS_DUE_S = 60.0
_NO_BROADCASTS = (
    "No broadcast has given the time yet. Most beams send them below 1624.7 MHz, so at 2 MS/s one "
    "may take minutes to come; a higher --rate hears more."
)


class Iridium(Reception):
    """Unless it `measures`, its front end gives snippets, for the Doppler Estimator block."""

    signal, band_hz, rates = IRIDIUM, (1616e6, 1626.5e6), (channels.MIN_RATE, channels.MAX_RATE)
    longest_delay_s = LONGEST_DELAY_S
    checks = IridiumChecks()
    channels_hz: ClassVar = {
        "ring alerts": [channels.RING_HZ],
        "time/location": [channels.TIME_HZ],
        "broadcasts": channels.BROADCAST_HZ,
    }
    hearing = Hearing("broadcasts in the band", time_sigma_s=5e-4, has_ranges_and_reports=True)
    silence_advice = (
        "No bursts: give the antenna a clear view of the sky, check that it passes 1626 MHz, power "
        "its amplifier (--bias-tee), and try more --gain."
    )
    # The narrowest band that has ring alerts, time/location bursts and one broadcast carrier.
    scene_rate = 600e3

    def __init__(self, measures: bool = True) -> None:
        self.measures = measures

    def front_end(self, stretch: Stretch) -> FrontEnd:
        from .front_end.detector import BurstDetector  # a table's run need not load it

        times = stretch.start_s, stretch.start_unix, stretch.segment, stretch.ticks
        samp_rate, center_freq = stretch.samp_rate, stretch.center_freq
        return BurstDetector(samp_rate, center_freq, *times, self.measures, stretch.shedding)

    def processor(self, matching: Matching) -> SignalProcessor:
        return IridiumProcessor(matching)

    def default_center_hz(self, samp_rate: float) -> float:
        return channels.default_center_hz(samp_rate)

    def rough_place_m(self, heard: Sequence[Observation]) -> Array | None:
        return beam_centre_m(heard)

    def live_advice(self, fix: Fix, recent: Sequence[Observation], heard_s: float) -> list[str]:
        is_overdue = fix.time_source != BY_COUNTER and heard_s > _BROADCASTS_DUE_S
        return [_NO_BROADCASTS] if is_overdue and any(one.xyz for one in recent) else []

    def can_simulate(self, carrier_hz: float | None) -> bool:
        return not carrier_hz or channels.is_in_band(carrier_hz)

    def scene(
        self, downlink: Downlink, band: tuple[float, float], *scene: Any, **choices: Any
    ) -> Scene:
        from .simulation.sky import Sky

        return Sky(downlink.catalog, *scene, **choices)


RECEPTION = Iridium()
