"""The descriptions of the blocks that take results."""

from __future__ import annotations

from ...config.receiver import Config
from ...config.values import Number
from ...outputs.output import REPEATS
from ...outputs.registry import KINDS
from ..fix_sink import SINKS
from .description import Block, Parameter, checked, message_ports
from .options import label_of, labelled, parameter_of

_BOTH = message_ports("fixes", "observations")
_PURPOSES = "\n".join(
    f"{label_of(name)}: {KINDS[name].option.help.removesuffix(REPEATS)}."
    for name in SINKS
    if name != "signalk"
)
_IS_NMEA, _IS_SIGNALK = "'nmea' in str(kind)", "'signalk' in str(kind)"

FIX_SINK = Block(
    "fix_sink",
    "Fix Sink",
    "Sinks",
    [
        "Gives results to people or to other programs. One that stalls holds up no other block. To "
        "see what a receiver is doing, choose Text and give - as the target.",
        "Input: fixes.",
        f"{_PURPOSES}\nSignal K: send the position and the alarms to a server. The Position "
        "Receiver's own parameter also takes the sensors and GNSS from it.",
    ],
    [
        Parameter(
            "kind",
            "Format",
            "one of those above",
            "enum",
            "'nmea'",
            is_shown=True,
            choices=labelled(*SINKS),
        ),
        Parameter(
            "target",
            "Target",
            "a file, - for standard output, an address or a command, as the format needs. An "
            "address with no host is the loopback one",
            "file_save",
            "tcp://127.0.0.1:10110",
            is_shown=True,
        ),
        parameter_of(
            KINDS["nmea"].further[0], name="talker", tab="General", hidden_if=f"not {_IS_NMEA}"
        ),
        parameter_of(
            Config.options()["signalk_token"], tab="General", hidden_if=f"not {_IS_SIGNALK}"
        ),
    ],
    inputs=message_ports("in"),
    asserts=[
        "len(target) > 0",
        f"'This format takes no address' and ({_IS_NMEA} or {_IS_SIGNALK} or 'alarm' in str(kind) "
        "or '://' not in target)",
        checked("nmea", f"{_IS_NMEA} and target", "The target"),
        checked("server", f"{_IS_SIGNALK} and target", "The target"),
    ],
)
TABLE_SINK = Block(
    "table_sink",
    "Table Sink",
    "Sinks",
    [
        "Keeps the observation table as CSV, a row at a time, so that a crash loses nothing. "
        "leonav locate and the Observation Source read it.",
        "Input: observations.",
    ],
    [
        Parameter(
            "path",
            "File",
            "the table. An existing one is replaced",
            "file_save",
            "observations.csv",
            is_shown=True,
        )
    ],
    inputs=message_ports("in"),
    asserts=["len(path) > 0"],
)
LIVE_PAGE = Block(
    "live_page",
    "Live Page",
    "Sinks",
    [
        "Serves a page for a browser or a phone, with the position on a map, the alarms and the "
        "sky. It stays up until the program ends.",
        "Inputs: the receiver's two outputs.",
    ],
    [
        parameter_of(
            KINDS["web"].option,
            name="address",
            label="Address",
            default="8080",
            tab="General",
            is_shown=True,
        ),
        parameter_of(KINDS["web"].further[0], tab="General"),
    ],
    inputs=_BOTH,
    asserts=["len(address) > 0"],
)
REPORT_SINK = Block(
    "report_sink",
    "Report Sink",
    "Sinks",
    [
        "Writes one page with a map, the alarms' history and charts, when the input ends or the "
        "flowgraph is stopped. The page needs no network.",
        "Inputs: the receiver's two outputs.",
    ],
    [
        Parameter(
            "path",
            "File",
            "the report. An existing one is replaced",
            "file_save",
            "report.html",
            is_shown=True,
        )
    ],
    inputs=_BOTH,
    asserts=["len(path) > 0"],
)
QT_DISPLAY = Block(
    "qt_display",
    "QT GUI Position Display",
    "Sinks",
    [
        "Shows the position with its radii, and the alarms. For each radio it has a verdict in "
        "words, "
        "meters, and the spectrum with the channels marked. Below are the Doppler curves, the "
        "bursts' strengths, the sky and the error ellipse. It needs pyqtgraph.",
        "Input: observations and fixes, both wired to the one port.",
    ],
    [
        Parameter(
            "update_time",
            "Update Period (s)",
            "the time between redraws",
            "real",
            "0.5",
            limits=Number(0.05),
        )
    ],
    inputs=message_ports("in"),
    callbacks=["set_update_time(${update_time})"],
    has_widget=True,
)
BLOCKS = [FIX_SINK, TABLE_SINK, LIVE_PAGE, REPORT_SINK, QT_DISPLAY]
