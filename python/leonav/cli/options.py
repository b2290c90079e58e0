"""Options that several commands share."""

from __future__ import annotations

from argparse import ArgumentParser, BooleanOptionalAction
from typing import Any

from ..config import DEFAULT_TIME_SIGMA_S
from ..core.records import DEFAULT_NEAR_KM
from ..estimation.first_guess import DEFAULT_GRID_LEVEL
from ..estimation.model.platforms import MOTIONS
from ..estimation.solvers.filters import SOLVERS
from ..io.recordings.samples import FORMATS
from ..navigation.positioner import FILTER_STARTS
from ..orbits.propagation import ORBIT_MODELS
from ..outputs.sinks import SINK_KINDS
from ..signals.bands import RECEIVED
from ..signals.registry import CONSTELLATIONS
from ..simulation.faults import FAULTS
from ..simulation.oscillator import OSCILLATORS
from ..simulation.voyage import VOYAGE_FAULTS
from .values import (
    carrier,
    delays,
    gains,
    hertz,
    near,
    near_or_last,
    number,
    positive,
    site,
    utc,
    whole,
)

_CELESTRAKS = "Iridium NEXT's from CelesTrak"
_SINK_HELP = {
    "nmea": "write NMEA to a file, serve it on tcp://HOST:PORT or send it to udp://HOST:PORT",
    "jsonl": "write every result as a line of JSON",
    "geojson": "keep the latest result, and any track, as GeoJSON",
    "gpx": "the same as GPX",
    "kml": "the same as KML",
}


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
        type=gains,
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
        "--carrier", type=carrier, metavar="HZ", help="its carrier (default: a usual one)"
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
        type=near_or_last if on_radio else near,
        metavar="LAT,LON[,KM]",
        help=f"{near_help}; last takes the last fix" if on_radio else near_help,
    )
    group.add_argument(
        "--corrections", metavar="SOURCE", help="a base station's file, or its tcp://HOST:PORT"
    )
    group.add_argument(
        "--position-delay",
        type=delays,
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
        action="append",
        default=[],
        metavar="SOURCE",
        help="a GNSS receiver's positions, from such a source, used while they agree; give it once "
        "for each receiver, the best first",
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
