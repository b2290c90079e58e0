"""The options that several commands share, and the sources that they name."""

from __future__ import annotations

from argparse import Namespace
from dataclasses import replace
from typing import Any

from ..config import values
from ..config.option import Option
from ..config.receiver import Config
from ..config.source import INPUT, RADIO, SAMPLES, SourceConfig
from ..config.values import Choice, switch, text
from ..core.errors import InputError
from ..outputs.output import OUTPUT
from ..outputs.registry import output_options
from ..runtime.files import by_signal
from ..signals.registry import CONSTELLATIONS, DEFAULT
from .parser import Declarations, inputs, parse_line

OFFLINE = replace(Config.options()["offline"], group="")
JSON = Option("json", switch, "print the result as one JSON object", default=False, group=OUTPUT)
INPUT_OPTIONS = SourceConfig.some(SAMPLES, INPUT)
RADIO_OPTIONS = SourceConfig.some(RADIO)
ORBIT_OPTIONS = Config.some("tle", "orbit_model", "time_sigma")
FIX_OPTIONS = [*Config.options().values(), JSON, *output_options(OUTPUT)]
SECOND = Option(
    "second", text, "the other signal's input or radio, with its own options, in quotes", "OPTIONS"
)
# These choose the constellation of a plan or a simulation.
DOWNLINK_OPTIONS = [
    Option(
        "signal",
        Choice(one.name for one in CONSTELLATIONS),
        f"the constellation (default: that of the elements, or else {DEFAULT.signal.name})",
    ),
    Option("carrier", values.carrier, "its carrier (default: a usual one)", "HZ"),
]


def tle_option(default: str = "Iridium NEXT's from CelesTrak") -> Option:
    """Return `--tle` for a command that needs element sets, and receives nothing."""
    return replace(Config.options()["tle"], help=f"element sets in any form (default: {default})")


def site_option(help: str, **more: Any) -> Option:
    """Return a command's `--site`."""
    return Option("site", more.pop("read", values.site), help, "LAT,LON,H", **more)


def source_of(options: Namespace) -> SourceConfig:
    """Return what a command's options say of its one source."""
    return SourceConfig.from_names(vars(options), inputs=options.inputs)


def sources_of(options: Namespace, on_radio: bool = False) -> list[SourceConfig]:
    """Return the options of each source: from `--second`, or by the signals in the files."""
    first = source_of(options)
    if not getattr(options, "second", None):
        return by_signal(first)
    declared: Declarations = [inputs("*"), *INPUT_OPTIONS, *(RADIO_OPTIONS if on_radio else [])]
    shared = {"duration": first.duration_s, "skip": first.skip_s}
    second = source_of(parse_line(options.second, "--second", declared, shared))
    if bool(second.inputs) == bool(second.device):
        raise InputError("--second needs either an INPUT or, on live, --device")
    return [first, replace(second, speed=first.speed) if second.inputs else second]
