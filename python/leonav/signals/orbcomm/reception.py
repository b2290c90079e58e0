"""How Orbcomm is received."""

from __future__ import annotations

from collections.abc import Mapping
from itertools import pairwise
from typing import Any, ClassVar

from ...association.matcher import SignalProcessor
from ...core.constants import DAY_S
from ...core.phrases import AWAIT_A_PASS, LISTEN_LONGER
from ...core.records import Site
from ...earth.geodesy import ecef_from_geodetic
from ...orbits.downlink import Downlink, coming_passes
from ...simulation.scene import Scene
from ..reception import FrontEnd, Hearing, Matching, Reception, Stretch
from . import channels
from .checks import OrbcommChecks
from .processor import ASSUMED_DELAY, ORBIT_SIGMAS_M, OrbcommProcessor
from .signal import ORBCOMM

_NEXT_PASS = "Listen until another satellite has passed, which takes half an hour or more."
_GOOD_DEG = 25.0


class Orbcomm(Reception):
    """Its passes are few, so it is slow."""

    signal, band_hz, rates = ORBCOMM, channels.BAND_HZ, (9600.0, 20e6)
    # This rate holds all the channels. The gain is low, since broadcast stations and pagers are
    # near, and the sky's own noise is high.
    rtl_sdr = 1.024e6, 30.0
    checks = OrbcommChecks()
    channels_hz: ClassVar = {"channels": channels.CARRIERS_HZ}
    hearing = Hearing(
        "the ephemerides' delay not given",
        minutes=(30, 60, 120),
        time_sigma_s=5e-4,
        has_code_minus_carrier=True,
        ephemeris_delay=ASSUMED_DELAY,
        orbit_sigmas_m=ORBIT_SIGMAS_M,
    )
    unit, usual_wait = "frames", "an hour"
    silence_advice = (
        "An Orbcomm satellite is in view only a third of the time, and gaps of an hour are usual. "
        "`leonav plan --signal orbcomm` lists the passes."
    )
    advice: ClassVar[Mapping[str, str]] = {LISTEN_LONGER: _NEXT_PASS, AWAIT_A_PASS: _NEXT_PASS}
    # Two channels, for long enough to hear two passes.
    scene_rate = 48e3
    scene_duration_s: float = 2400.0

    def front_end(self, stretch: Stretch) -> FrontEnd:
        from .front_end import CarrierTracker  # a table's run need not load it

        return CarrierTracker(
            stretch.samp_rate,
            stretch.center_freq,
            stretch.start_s,
            stretch.start_unix,
            stretch.segment,
            stretch.ticks,
            stretch.counts,
        )

    def processor(self, matching: Matching) -> SignalProcessor:
        return OrbcommProcessor(matching.orbits, matching.delay_s)

    def default_center_hz(self, samp_rate: float) -> float:
        return channels.default_center_hz(samp_rate)

    def scene_start_unix(self, downlink: Downlink, site: Site, unix: float) -> float:
        """Two good passes must follow each other."""
        passes = coming_passes(downlink, ecef_from_geodetic(*site), unix, DAY_S)
        good = [one for one in passes if one.max_elevation_deg > _GOOD_DEG and one.rise_unix > unix]
        for first, second in pairwise(good):
            end_unix = first.rise_unix + self.scene_duration_s
            if first.set_unix < second.rise_unix and second.set_unix < end_unix:
                return first.rise_unix
        return unix

    def scene(
        self, downlink: Downlink, band: tuple[float, float], *scene: Any, **choices: Any
    ) -> Scene:
        from .simulation.sky import OrbcommSky  # it needs much of SciPy, which is slow to load

        return OrbcommSky(downlink, *scene, band=band, **choices)


RECEPTION = Orbcomm()
