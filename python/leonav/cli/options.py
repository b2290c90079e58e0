"""Options that several commands share, and the readers of their values."""

from __future__ import annotations

import math
import os
import re
from argparse import ArgumentParser, ArgumentTypeError, BooleanOptionalAction, Namespace
from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from ..config import DEFAULT_TIME_SIGMA_S, Config, near_from
from ..errors import InputError
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..estimation.model.platforms import MOTIONS, PLATFORMS
from ..estimation.positioner import FILTER_STARTS
from ..estimation.solvers.filters import SOLVERS
from ..io.outputs.files import check_writable
from ..io.outputs.sinks import SINK_KINDS
from ..io.recordings.samples import FORMATS
from ..orbits.propagation import ORBIT_MODELS
from ..records import DEFAULT_NEAR_KM
from ..signals.bands import RECEIVED, signal_at
from ..signals.known import CONSTELLATIONS, signal_named
from ..signals.signal import Signal
from ..simulation.faults import FAULTS
from ..simulation.oscillator import OSCILLATORS
from ..simulation.voyage import VOYAGE_FAULTS
from ..times import parse_utc
from ..truth import truth_from

LAST_FIX = "last"
_PREFIXES = {"": 1.0, "k": 1e3, "m": 1e6, "g": 1e9}
_CELESTRAKS = "Iridium NEXT's from CelesTrak"
_SINK_HELP = {
    "nmea": "write NMEA to a file, serve it on tcp://HOST:PORT or send it to udp://HOST:PORT",
    "jsonl": "write every result as a line of JSON",
    "geojson": "keep the latest result, and any track, as GeoJSON",
    "gpx": "the same as GPX",
    "kml": "the same as KML",
}


def number(text: str) -> float:
    """Read a finite number."""
    try:
        if math.isfinite(value := float(text)):
            return value
    except ValueError:
        pass
    raise ArgumentTypeError(f"{text!r} is not a number")


def positive(text: str) -> float:
    """Read a number above zero."""
    if number(text) <= 0:
        raise ArgumentTypeError(f"{text!r} is not above zero")
    return number(text)


def whole(text: str) -> int:
    """Read a whole number from zero up."""
    if not re.fullmatch(r"\d{1,18}", text, re.ASCII):
        raise ArgumentTypeError(f"{text!r} is not a whole number")
    return int(text)


def hertz(text: str) -> float:
    """Read a frequency or a rate, such as 2e6, 2M or 1626.27MHz."""
    match = re.fullmatch(r"([\d.]+(?:e[+-]?\d+)?) ?([kmg]?)(?:hz|sps|s/s)?", text.strip().lower())
    if not match:
        raise ArgumentTypeError(f"{text!r} is not a frequency such as 2e6 or 2M")
    return round(positive(match[1]) * _PREFIXES[match[2]], 6)


def _carrier(text: str) -> float:
    if not 30e6 <= hertz(text) <= 100e9:
        raise ArgumentTypeError(f"{text!r} is not a carrier from 30 MHz to 100 GHz")
    return hertz(text)


def utc(text: str) -> float:
    """Read a time."""
    try:
        return parse_utc(text)
    except InputError as error:
        raise ArgumentTypeError(str(error)) from None


def site(text: str) -> tuple[float, float, float]:
    """Read LAT,LON or LAT,LON,H."""
    parts = [number(part) for part in text.split(",")]
    lat, lon, height = [*parts, 0.0, 0.0][:3]
    if len(parts) not in (2, 3) or abs(lat) > 90 or abs(lon) > 360 or not -1000 <= height <= 50e3:
        raise ArgumentTypeError(f"{text!r} is not LAT,LON,H in degrees and metres")
    return lat, (lon + 180) % 360 - 180, height


def _near(text: str) -> str:
    """Check LAT,LON or LAT,LON,KM."""
    try:
        near_from(text)
    except InputError as error:
        hint = "; only live takes last" if text == LAST_FIX else ""
        raise ArgumentTypeError(f"{error}{hint}") from None
    return text


def _near_or_last(text: str) -> str:
    return text if text == LAST_FIX else _near(text)


def add_sample_options(parser: ArgumentParser) -> None:
    """Add the options that describe samples."""
    group = parser.add_argument_group("samples")
    group.add_argument("--rate", type=hertz, metavar="HZ", help="the sample rate")
    group.add_argument("--center", type=hertz, metavar="HZ", help="the centre frequency")
    group.add_argument("--format", choices=FORMATS, help="the sample format")
    group.add_argument(
        "--start",
        type=utc,
        metavar="TIME",
        help="the first sample's time: ISO 8601 or Unix seconds",
    )
    group.add_argument("--duration", type=positive, metavar="S", help="only this many seconds")


def add_signal_option(parser: ArgumentParser) -> None:
    """Add the choice of the signal to receive."""
    parser.add_argument(
        "--signal",
        choices=[one.name for one in RECEIVED],
        help="the one to use (default: whichever the band holds, and iridium on a radio)",
    )


def add_input_options(
    parser: ArgumentParser,
    required: bool = True,
    help: str = "the files of one run, or - for standard input",
) -> None:
    """Add the input files and their description."""
    parser.add_argument(
        "inputs",
        nargs="+" if required else "*",
        metavar="INPUT",
        help=help,
    )
    add_sample_options(parser)
    parser.add_argument(
        "--ppm",
        type=number,
        default=0.0,
        metavar="X",
        help="the oscillator's known error, positive if it runs fast; needed only beyond about 35",
    )
    parser.add_argument(
        "--carrier",
        type=hertz,
        metavar="HZ",
        help="for a table that names none (default: the ring-alert channel)",
    )
    add_signal_option(parser)
    parser.add_argument(
        "--norad", type=whole, metavar="N", help="the satellite, for a table that names none"
    )


def _gains(text: str) -> dict[str, float]:
    """Read 30, or LNA=32,VGA=20."""
    stages = (part.rpartition("=") for part in text.split(","))
    return {stage.strip(): number(value) for stage, _, value in stages}


def _delays(text: str) -> dict[str, float]:
    """Read 0.1 or orbcomm=1, or both with a comma between them."""
    parts = (part.rpartition("=") for part in text.split(","))
    delays_s = {name.strip().lower() or "iridium": number(value) for name, _, value in parts}
    if not delays_s.keys() <= {one.name for one in RECEIVED}:
        raise ArgumentTypeError(f"{text!r} is neither S nor orbcomm=S")
    return delays_s


def gain_text(gains: dict[str, float]) -> str:
    """Write gains as `--gain` takes them."""
    return ",".join(f"{stage}={value:g}".lstrip("=") for stage, value in gains.items())


def add_radio_options(parser: ArgumentParser, keeps: bool = True) -> None:
    """Add a radio's options, except those that a recording has too. `keeps` adds its files."""
    group = parser.add_argument_group("radio")
    group.add_argument(
        "--device",
        help="hackrf, usrp, rtlsdr, airspy, sdrplay, bladerf or pluto, then any ,key=value; "
        "rtl_tcp=HOST:PORT; or a Soapy device string",
    )
    group.add_argument(
        "--gain",
        type=_gains,
        default={},
        metavar="DB",
        help="overall, or by stage as LNA=32,VGA=20",
    )
    group.add_argument(
        "--bias-tee",
        action=BooleanOptionalAction,
        default=False,
        help="power the antenna's amplifier",
    )
    group.add_argument("--antenna", metavar="PORT", help="the input to use, such as RX2")
    group.add_argument(
        "--clock",
        choices=("internal", "external", "gpsdo"),
        default="internal",
        help="the frequency reference",
    )
    if not keeps:
        return
    group.add_argument(
        "--save",
        metavar="FILE.csv",
        help="keep the observation table as it grows; a FOLDER/ gets one for each day",
    )
    group.add_argument(
        "--record", metavar="NAME", help="keep the samples as NAME.sigmf-data and NAME.sigmf-meta"
    )


def add_downlink_options(parser: ArgumentParser) -> None:
    """Add the options that choose a constellation and its carrier."""
    parser.add_argument(
        "--signal",
        choices=[one.name for one in CONSTELLATIONS],
        help="the constellation (default: that of the elements, or else iridium)",
    )
    parser.add_argument(
        "--carrier", type=_carrier, metavar="HZ", help="its carrier (default: a usual one)"
    )


def add_scene_options(parser: ArgumentParser) -> None:
    """Add the options of a simulated sky."""
    add_sample_options(parser)
    add_downlink_options(parser)
    group = parser.add_argument_group("scene")
    group.add_argument(
        "--site", type=site, metavar="LAT,LON,H", help="the receiver's place, at the start"
    )
    group.add_argument(
        "--oscillator",
        choices=OSCILLATORS,
        default="tcxo",
        help="the receiver's kind (default: tcxo)",
    )
    group.add_argument("--ppm", type=number, help="its error (default: random)")
    group.add_argument(
        "--fault",
        action="append",
        default=[],
        choices=(faults := [*FAULTS, *VOYAGE_FAULTS]),
        metavar="NAME",
        help=f"add a fault, as often as wanted: {', '.join(faults)}",
    )
    group.add_argument(
        "--station", type=whole, default=0, metavar="N", help="another receiver under the same sky"
    )
    group.add_argument("--seed", type=whole, default=0, help="the seed of all that is random")


def add_matching_options(parser: ArgumentParser, tle_help: str = _CELESTRAKS) -> None:
    """Add the options that say where the satellites are, and when."""
    group = parser.add_argument_group("orbits and time")
    group.add_argument(
        "--tle",
        metavar="FILE",
        help=f"element sets in any form, or none for the broadcast positions (default: {tle_help})",
    )
    group.add_argument(
        "--orbit-model", choices=ORBIT_MODELS, default="refined", help="(default: refined)"
    )
    group.add_argument(
        "--time-sigma",
        type=positive,
        default=DEFAULT_TIME_SIGMA_S,
        metavar="S",
        help="how well the input's start is known, one sigma; time from the sky overrides it "
        "(default: %(default)s)",
    )


def add_motion_option(group: Any) -> None:
    """Add the way in which the receiver moves."""
    group.add_argument(
        "--motion",
        choices=MOTIONS,
        default="static",
        help="a boat or a car has sensors; a ship holds its course and speed (default: static)",
    )


def add_positioning_options(
    parser: ArgumentParser, tle_help: str = _CELESTRAKS, on_radio: bool = False
) -> None:
    """Add the options of the matcher and the positioner."""
    add_matching_options(parser, tle_help)
    group = parser.add_argument_group("positioning")
    near_help = (
        f"the antenna is within that distance of this place (default: {DEFAULT_NEAR_KM:g} km)"
    )
    group.add_argument(
        "--near",
        type=_near_or_last if on_radio else _near,
        metavar="LAT,LON[,KM]",
        help=f"{near_help}; last takes the last fix" if on_radio else near_help,
    )
    group.add_argument(
        "--corrections", metavar="SOURCE", help="a base station's file, or its tcp://HOST:PORT"
    )
    group.add_argument(
        "--position-delay",
        type=_delays,
        action="append",
        default=[],
        metavar="S",
        help="how long before its burst a ring alert's position holds (default: as measured); or "
        "orbcomm=S, how long before its frame an ephemeris does",
    )
    add_motion_option(group)
    group.add_argument(
        "--sensors",
        metavar="SOURCE",
        help="speed and heading: a file, a serial port as /dev/ttyUSB0[:BAUD], tcp://HOST:PORT, "
        "udp://HOST:PORT, gpsd://HOST:PORT, or a Signal K server's http://HOST:PORT",
    )
    group.add_argument(
        "--gnss",
        metavar="SOURCE",
        help="a GNSS receiver's positions, from such a source, used while they agree",
    )
    group.add_argument(
        "--check-gnss",
        metavar="SOURCE",
        help="a GNSS receiver's positions, from such a source, to be judged and never used",
    )
    group.add_argument(
        "--signalk",
        metavar="URL",
        help="a Signal K server, which gets our position and alarms, and gives the sensors and "
        "GNSS unless other options do",
    )
    group.add_argument(
        "--signalk-token",
        metavar="FILE",
        help="a file with its access token; if there is no such file, access is requested and the "
        "token is kept there",
    )
    group.add_argument("--solver", choices=SOLVERS, default="ickf", help="(default: ickf)")
    group.add_argument(
        "--grid-level",
        type=whole,
        default=DEFAULT_GRID_LEVEL,
        metavar="N",
        help="the first guess's finest GeoSOT level (default: %(default)s)",
    )
    group.add_argument(
        "--filter-start",
        choices=FILTER_STARTS,
        default="solution",
        help="where the filter begins: at the least-squares solution (default), or as in the "
        "paper at the first guess's cell",
    )
    group.add_argument(
        "--truth",
        metavar="LAT,LON,H",
        help="where the antenna really was, or a FILE with its track; results gain error_m",
    )
    heights = group.add_mutually_exclusive_group()
    heights.add_argument(
        "--height", type=number, metavar="M", help="a known height above the WGS-84 ellipsoid"
    )
    heights.add_argument(
        "--altitude", type=number, metavar="M", help="a known height above sea level"
    )


def add_fix_options(
    parser: ArgumentParser, tle_help: str = _CELESTRAKS, on_radio: bool = False
) -> None:
    """Add the options of the matcher, the positioner and the outputs."""
    add_positioning_options(parser, tle_help, on_radio)
    group = parser.add_argument_group("output")
    group.add_argument(
        "--json", action="store_true", help="print the final result as one JSON object"
    )
    group.add_argument("--report", metavar="FILE.html", help="write a report")
    group.add_argument(
        "--residuals", metavar="FILE.csv", help="write each observation's satellite and residual"
    )
    for kind in SINK_KINDS:
        purpose = f"{_SINK_HELP[kind]}; it may be given several times"
        group.add_argument(f"--{kind}", action="append", default=[], metavar="FILE", help=purpose)
    group.add_argument(
        "--nmea-talker", default="GP", metavar="XX", help="begins each sentence (default: GP)"
    )
    group.add_argument(
        "--on-alarm",
        metavar="COMMAND",
        help="a program to run, with no shell, when an alarm rises or clears",
    )


def add_second_option(parser: ArgumentParser) -> None:
    """Add the source of a second signal."""
    parser.add_argument(
        "--second",
        metavar="OPTIONS",
        help="the other signal's input or radio, with its own options, in quotes",
    )


def add_page_options(parser: ArgumentParser, speed_help: str) -> None:
    """Add the options of the live page, and the speed at which a run is played on it."""
    group = parser.add_argument_group("live page")
    group.add_argument(
        "--web",
        metavar="[HOST:]PORT",
        help="serve a page that updates itself (default host: loopback)",
    )
    group.add_argument(
        "--tiles",
        metavar="SOURCE",
        help="a chart for its map: FILE.mbtiles, or https://HOST/{z}/{x}/{y}.png",
    )
    group.add_argument("--speed", type=positive, metavar="X", help=speed_help)


def matching_config(options: Namespace) -> Config:
    """Return the configuration that the options of `add_matching_options` give."""
    return Config(
        tle=options.tle,
        orbit_model=options.orbit_model,
        offline=options.offline,
        time_sigma_s=options.time_sigma,
    )


def tuned_signal(options: Namespace) -> Signal:
    """Return the signal that the options ask a radio for."""
    named = signal_named(options.signal)
    if named and options.center and signal_at(options.center) is not named:
        raise InputError(
            f"--center {options.center / 1e6:.10g}M is not in the band of {named.name}"
        )
    return named or signal_at(options.center or 0)


def uses_elements(options: Namespace) -> bool:
    """Tell whether the options leave the element sets in use."""
    return str(options.tle).lower() != "none"


def gnss_source(options: Namespace) -> str | None:
    """Return the GNSS receiver that is to be used, if there is one."""
    source: str | None = options.gnss or (None if options.check_gnss else options.signalk)
    return source


def fix_config(options: Namespace) -> Config:
    """Return the configuration that the options of `add_positioning_options` give."""
    platform = PLATFORMS.get(options.motion)
    delays_s = {name: one[name] for one in options.position_delay for name in one}
    needs_sensors = bool(platform and platform.has_sensors)
    return replace(
        matching_config(options),
        position_delay_s=delays_s.get("iridium"),
        orbcomm_delay_s=delays_s.get("orbcomm"),
        corrections=options.corrections,
        near=None if options.near == LAST_FIX else near_from(options.near),
        solver=options.solver,
        grid_level=options.grid_level,
        height_m=options.height,
        altitude_m=options.altitude,
        motion=options.motion,
        sensors=options.sensors or (options.signalk if needs_sensors else None),
        gnss=gnss_source(options),
        signalk_token=options.signalk_token,
        check_gnss=options.check_gnss,
        filter_start=options.filter_start,
        truth=truth_from(options.truth),
    )


def check_outputs(outputs: Iterable[str | None], inputs: Iterable[str | None]) -> None:
    """Refuse an output that cannot be written, or that is an input or another output."""
    taken = {os.path.realpath(path) for path in inputs if path}
    for path in outputs:
        if path and path != "-" and "://" not in path and not path.startswith("/dev/"):
            check_writable(path)
            if os.path.realpath(path) in taken:
                raise InputError(
                    f"{path}: is already an input or another output; choose another name"
                )
            taken.add(os.path.realpath(path))
