"""The blocks of gr-leonav: a position from the Doppler shifts of Iridium and Orbcomm."""

from typing import Any

from leonav.blocks.base_station import base_station
from leonav.blocks.burst_detector import burst_detector
from leonav.blocks.doppler_estimator import doppler_estimator
from leonav.blocks.fix_sink import fix_sink
from leonav.blocks.ickf_positioner import ickf_positioner
from leonav.blocks.live_page import live_page
from leonav.blocks.messages import to_python
from leonav.blocks.observation_merge import observation_merge
from leonav.blocks.observation_source import observation_source
from leonav.blocks.orbcomm_demodulator import orbcomm_demodulator
from leonav.blocks.radio_source import radio_source
from leonav.blocks.receiver import receiver
from leonav.blocks.recording_source import recording_source
from leonav.blocks.report_sink import report_sink
from leonav.blocks.satellite_matcher import satellite_matcher
from leonav.blocks.sky_simulator import sky_simulator
from leonav.blocks.table_sink import table_sink

__all__ = [
    "base_station",
    "burst_detector",
    "doppler_estimator",
    "fix_sink",
    "ickf_positioner",
    "live_page",
    "observation_merge",
    "observation_source",
    "orbcomm_demodulator",
    "radio_source",
    "receiver",
    "recording_source",
    "report_sink",
    "satellite_matcher",
    "sky_simulator",
    "table_sink",
    "to_python",
]


def __getattr__(name: str) -> Any:
    """Load Qt, and the checks that Companion runs, only for those who use them."""
    if name == "accepts":
        from leonav.blocks.companion.checks import accepts

        return accepts
    if name == "qt_display":
        from leonav.blocks.qt_display import qt_display

        return qt_display
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
