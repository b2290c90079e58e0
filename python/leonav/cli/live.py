"""leonav live: fixes as they come, from a radio, a stream or a replayed file."""

from __future__ import annotations

from argparse import Namespace

from ..config.option import Option
from ..config.receiver import Config
from ..config.source import SourceConfig
from ..config.values import text
from ..outputs.output import KEPT, PAGE
from ..outputs.registry import output_options
from ..pipeline import Positioning
from ..runtime.session import Session
from ..runtime.streams import live_source
from . import console
from .conclusion import conclude, printer
from .dashboard import follow
from .parser import inputs
from .reading import LOG
from .shared import FIX_OPTIONS, SECOND, sources_of
from .station_file import CONFIG

_INPUT_HELP = (
    "in place of a radio: - or a pipe, a file, or the tcp://HOST:PORT or zmq://HOST:PORT of "
    "another receiver's lines"
)
OPTIONS = [
    inputs("*", _INPUT_HELP),
    Option("input", text, "the same, as an option", "INPUT", rival="device"),
    SECOND,
    CONFIG,
    *SourceConfig.options().values(),
    *FIX_OPTIONS,
    *output_options(PAGE, KEPT),
]


def run(options: Namespace) -> int:
    """Run the command."""
    options.inputs = options.inputs or list(filter(None, [options.input]))
    sources = [live_source(one, LOG) for one in sources_of(options, on_radio=True)]
    session = Session[Positioning](Config.from_names(vars(options)), sources, vars(options), LOG)
    with session, console.never_waiting(), console.stop_requests() as stop:
        follow(session, stop, printer(options, session))
        return conclude(options, session, patient=False)
