"""A run's two sources, one for each signal: from `--second`, or from the bands of its files."""

from __future__ import annotations

import os
import shlex
from argparse import Namespace

from ..core.errors import InputError
from ..io.observations.inputs import holds_only_orbcomm, open_first
from ..signals.bands import signal_at
from ..signals.orbcomm.signal import ORBCOMM
from . import sources
from .options import add_input_options, add_radio_options
from .parser import Parser, joined_negatives


def _changed(options: Namespace, **changes: object) -> Namespace:
    return Namespace(**{**vars(options), **changes})


def _second(options: Namespace) -> Namespace:
    """Return the options of `--second`. It shares the first source's duration and speed."""
    parser = Parser(prog=f"leonav {options.command}", add_help=False, allow_abbrev=False)
    add_input_options(parser, required=False)
    if options.command == "live":
        add_radio_options(parser, keeps=False)
    try:
        own = parser.parse_args(joined_negatives(shlex.split(options.second)))
    except (InputError, ValueError) as error:
        raise InputError(f"--second: {error}") from None
    if bool(own.inputs) == bool(getattr(own, "device", None)):
        raise InputError("--second needs either an INPUT or, on live, --device")
    own.duration = own.duration or options.duration
    return _changed(options, **vars(own))


def _is_orbcomms(options: Namespace, path: str) -> bool:
    own = _changed(options, inputs=[path], signal=None)
    try:
        first = open_first([path])
        if first and first.is_text and not options.format:
            first.close()
            return holds_only_orbcomm(path)
        center_freq = sources.recording_of(own, first, any_band=True).pieces[0].center_freq
    except InputError:  # the error shows when the files are opened together
        return False
    return signal_at(center_freq or 0) is ORBCOMM


def parts_of(options: Namespace) -> list[Namespace]:
    """Return the options of each of a run's sources. Most runs have one."""
    if getattr(options, "second", None):
        return [options, _second(options)]
    if len(options.inputs) < 2 or not all(map(os.path.isfile, options.inputs)):
        return [options]
    orbcomms = [path for path in options.inputs if _is_orbcomms(options, path)]
    others = [path for path in options.inputs if path not in orbcomms]
    if not (orbcomms and others):
        return [options]
    parts = {"iridium": others, ORBCOMM.name: orbcomms}
    return [
        _changed(options, inputs=parts[name]) for name in parts if options.signal in (None, name)
    ]
