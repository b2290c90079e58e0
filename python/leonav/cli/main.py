"""The entry point: picks a subcommand, and turns any error into one line and an exit status."""

from __future__ import annotations

import gc
import os
import sys
import traceback
from argparse import Namespace
from collections.abc import Sequence
from importlib import import_module

from .. import __version__
from ..core.errors import InputError
from ..flowgraph import is_any_stuck
from .console import note

COMMANDS = {
    "demo": "simulate a sky and show the fix beside the truth",
    "locate": "find the position from a recording, a log or a table",
    "compare": "solve several runs by several solvers or options, into one table",
    "extract": "write the observation table of a recording or a log, as CSV",
    "live": "give fixes as they come, from a radio, a stream or a replay",
    "check": "judge the antenna, the gain and the oscillator, within a minute",
    "diagnose": "write one small file, with no position in it, for a bug report",
    "plan": "list the coming passes over a site, and the error to expect",
    "base": "write or serve corrections, from a receiver at a known place",
    "predict": "write satellites' Earth-fixed states, as CSV",
    "simulate": "write a recording or a table with a known truth",
    "paper": "repeat the published experiment",
    "install-grc": "show the blocks to GNU Radio Companion",
}
_INTERNAL_ERROR = 3
_NEW_OBJECTS_TO_COLLECT = 20_000
_PACKAGE = os.path.dirname(os.path.dirname(os.path.abspath(__file__)))


def parse(arguments: Sequence[str]) -> Namespace:
    """Return a command line's options, with the command's function as `run`."""
    # These load NumPy, whose threads must have been set up first.
    from .parser import Parser, joined_negatives, resolved
    from .shared import OFFLINE
    from .station_file import read_station_file

    parser = Parser(
        prog="leonav", description="A position from the Doppler shifts of low satellites."
    )
    parser.add_argument("--version", action="version", version=f"leonav {__version__}")
    parser.declare([OFFLINE])
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    chosen = next((argument for argument in arguments if not argument.startswith("-")), None)
    for name, purpose in COMMANDS.items():
        command = commands.add_parser(name, help=purpose, description=purpose)
        if name == chosen:  # only its own imports are paid for
            module = import_module(f".{name.replace('-', '_')}", __package__)
            declared = [*(one for one in module.OPTIONS if one.name != OFFLINE.name), OFFLINE]
            command.declare(declared)
            command.set_defaults(run=module.run)
    typed = vars(parser.parse_args(joined_negatives(arguments)))
    earlier = read_station_file(typed["config"], declared) if typed.get("config") else {}
    if "input" in typed:
        earlier.pop("device", None)
    return resolved(declared, typed, earlier)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run the command, and return its exit status."""
    status = _status_of(arguments)
    if is_any_stuck():
        os._exit(status)
    return status


def _internal_error(error: Exception) -> int:
    """Say in one line what failed and where, which is enough for a bug report."""
    frames = traceback.extract_tb(error.__traceback__)
    ours = [frame for frame in frames if frame.filename.startswith(_PACKAGE)] or frames
    where = f"{os.path.relpath(ours[-1].filename, _PACKAGE)}, line {ours[-1].lineno}"
    note(f"leonav: internal error in {where}: {error!r}; please report this, with the input")
    if os.environ.get("LEONAV_TRACEBACK"):
        traceback.print_exception(error)
    return _INTERNAL_ERROR


def _spare_the_collector() -> None:
    """Keep the garbage collector from scanning the modules and the window's rows over and over."""
    if not gc.get_freeze_count():
        gc.freeze()
    gc.set_threshold(_NEW_OBJECTS_TO_COLLECT)


def _status_of(arguments: Sequence[str] | None) -> int:
    # The matrices are small, so BLAS threads would only spin and starve the flowgraph.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # GNU Radio logs to standard output, where the results go.
    os.environ.setdefault("GR_CONF_LOG_LOG_FILE", "stderr")
    if hasattr(sys.stdout, "reconfigure"):
        sys.stdout.reconfigure(errors="replace")
    try:
        options = parse(sys.argv[1:] if arguments is None else arguments)
        _spare_the_collector()
        status = int(options.run(options))
        sys.stdout.flush()
        return status
    except BrokenPipeError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except KeyboardInterrupt:
        return 130
    except ImportError as error:
        # Our own gnuradio.leonav makes `gnuradio` importable, with nothing else in it.
        if (error.name or "").partition(".")[0] not in ("gnuradio", "pmt"):
            return _internal_error(error)
        message = (
            "this needs GNU Radio 3.10, in the Python that it was built for; ./run sets that up"
        )
    except (InputError, OSError) as error:
        message = str(error)
    except Exception as error:
        return _internal_error(error)
    note(f"leonav: {message}")
    return 2
